"""Finding out what became of a transaction whose events stop short (E14).

- A boot, or another transaction on its EVSE, makes an ongoing transaction doubtful.
- Its next event, or the station's word that it is ongoing, confirms it.
- Another transaction on its EVSE supersedes a doubtful one, which then waits.
- A stopped transaction waits while the station has events queued for it.
- It is incomplete when the station has none, or when none has come for `give_up_after`.

An event always applies, however late it is.
"""

from datetime import timedelta

from attrs import evolve
from rpds import HashTrieMap

from ocpp_tx.csms.model.state import Command
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.notices import StandingChanged
from ocpp_tx.csms.stored.changes import TransactionChange
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import GetTransactionStatusRequest, GetTransactionStatusResponse


def save(turn: Turn, change: TransactionChange, was: Standing | None) -> None:
    """Persist a transaction, and keep it in memory unless it is finished."""
    summary = change.summary
    turn.changes.append(change)
    if change.publish:
        turn.transactions = turn.transactions.discard(summary.transaction_id)
        turn.inquiries = turn.inquiries.discard(summary.transaction_id)
    else:
        turn.transactions = turn.transactions.insert(summary.transaction_id, summary)
        if summary.give_up_at is not None:
            turn.review_by(turn.now.monotonic + _patience_left(turn, summary))
    if summary.standing is not was:
        notice = StandingChanged(turn.station_id, summary.transaction_id, summary.standing)
        turn.effects.append(notice)


def inquire(turn: Turn, transaction_id: str, delay: float | None = None) -> None:
    """Ask soon. The pause lets a station boot first, or send the missing event by itself."""
    if turn.config.reconcile:
        due = turn.now.monotonic + (turn.config.reconcile_delay if delay is None else delay)
        due = min(due, turn.inquiries.get(transaction_id, due))
        turn.inquiries = turn.inquiries.insert(transaction_id, due)
        turn.review_by(due)


def inquire_again(turn: Turn, transaction_id: str) -> None:
    """After an answer that settled nothing. An ongoing transaction has nothing to settle."""
    if turn.transactions[transaction_id].standing is not Standing.ONGOING:
        inquire(turn, transaction_id, turn.config.reconcile_interval)


def inquire_about_all(turn: Turn) -> None:
    for transaction_id in turn.transactions:
        inquire(turn, transaction_id)


def doubt_all(turn: Turn) -> None:
    for summary in _in_order(turn):
        if summary.standing is Standing.ONGOING:
            _move(turn, summary, Standing.DOUBTFUL)


def doubt_others_on_evse(turn: Turn, newcomer: TransactionSummary) -> None:
    for other in _in_order(turn):
        if other is newcomer or other.evse_id != newcomer.evse_id:
            continue
        if other.standing is Standing.ONGOING:
            _move(turn, other, Standing.DOUBTFUL)
            inquire(turn, other.transaction_id)
        elif other.standing is Standing.DOUBTFUL:
            _move(turn, other, Standing.WAITING)
            inquire(turn, other.transaction_id)


def review(turn: Turn) -> None:
    """Give up what is overdue, and ask what is due."""
    turn.review_at = None
    queued = {command.request for command in turn.outbox if is_inquiry(command)}
    for summary in _in_order(turn):
        transaction_id = summary.transaction_id
        if summary.give_up_at is not None:
            if (left := _patience_left(turn, summary)) <= 0:
                _move(turn, summary, Standing.INCOMPLETE)
                continue
            turn.review_by(turn.now.monotonic + left)
        if (due := turn.inquiries.get(transaction_id)) is None:
            continue
        if due > turn.now.monotonic:
            turn.review_by(due)
            continue
        turn.inquiries = turn.inquiries.discard(transaction_id)
        if (request := GetTransactionStatusRequest(transaction_id=transaction_id)) not in queued:
            turn.outbox += (Command(request),)


def is_inquiry(command: Command) -> bool:
    return command.ticket is None and isinstance(command.request, GetTransactionStatusRequest)


def learn(
    turn: Turn, request: GetTransactionStatusRequest, response: GetTransactionStatusResponse
) -> None:
    """Take the station's word, whether the library or the host asked for it."""
    if request.transaction_id is None:
        return
    if (summary := turn.transactions.get(request.transaction_id)) is None:
        return
    if not summary.progress.ended and response.ongoing_indicator is not False:
        if response.ongoing_indicator:  # E14.FR.02
            _move(turn, summary, Standing.ONGOING)
    elif response.messages_in_queue or turn.serving is not None:
        # The call that we are serving may be the missing event.
        _move(turn, summary, Standing.WAITING)  # E14.FR.04
        inquire_again(turn, summary.transaction_id)
    else:
        _move(turn, summary, Standing.INCOMPLETE)  # E14.FR.01, E14.FR.05


def stop_inquiring(turn: Turn) -> None:
    """The station does not serve GetTransactionStatus; deadlines do the rest."""
    turn.inquiries = HashTrieMap()
    turn.outbox = tuple(command for command in turn.outbox if not is_inquiry(command))


def _move(turn: Turn, summary: TransactionSummary, standing: Standing) -> None:
    if standing is summary.standing:
        return
    patience = timedelta(seconds=turn.config.give_up_after)
    give_up_at = turn.now.wall + patience if standing is Standing.WAITING else None
    moved = evolve(summary, standing=standing, give_up_at=give_up_at)
    save(turn, TransactionChange(moved, publish=standing.finished), summary.standing)


def _patience_left(turn: Turn, summary: TransactionSummary) -> float:
    # The deadline is a wall-clock time because it must outlive the process.
    assert summary.give_up_at is not None
    return (summary.give_up_at - turn.now.wall).total_seconds()


def _in_order(turn: Turn) -> list[TransactionSummary]:
    return [turn.transactions[transaction_id] for transaction_id in sorted(turn.transactions)]
