"""Finding out what became of a transaction whose events stop short (E14).

- A boot, or another transaction on its EVSE, makes an ongoing transaction doubtful.
- Its next event, or the station's word that it is ongoing, confirms it.
- Another transaction on its EVSE supersedes a doubtful one, which then waits.
- A stopped transaction waits while the station has events queued for it.
- It is incomplete when the station has none, or at its deadline.
- Before a silent one is given up, its station is asked, if it is there and can answer.

An event always applies, however late it is.
"""

from collections.abc import Collection

from attrs import evolve
from rpds import HashTrieMap

from ocpp_tx.csms.config import sweep_interval
from ocpp_tx.csms.following import standings
from ocpp_tx.csms.model.state import Command
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import GetTransactionStatusRequest, GetTransactionStatusResponse
from ocpp_tx.wire import CallError, CallFailed, ErrorCode, Offline

_MOST_VAIN_INQUIRIES = 3
_UNSERVED = (ErrorCode.NOT_IMPLEMENTED, ErrorCode.NOT_SUPPORTED)


def take_up(turn: Turn) -> None:
    """The stored transactions of a station that has just connected."""
    for summary in _in_order(turn):
        if summary.give_up_at is None or summary.findings.bounds is None:
            dated = standings.adopted(turn.config, turn.now.wall, turn.station_id, summary)
            if dated != summary:
                standings.replace(turn, dated, summary.standing)
    inquire_about_all(turn)
    review(turn)


def inquire(turn: Turn, transaction_id: str, delay: float | None = None) -> None:
    """Ask soon. The pause lets a station boot first, or send the missing event by itself."""
    if turn.config.reconcile and turn.record.serves_transaction_status:
        due = turn.now.monotonic + (turn.config.reconcile_delay if delay is None else delay)
        due = min(due, turn.inquiries.get(transaction_id, due))
        turn.inquiries = turn.inquiries.insert(transaction_id, due)
        turn.review_by(due)


def inquire_about_all(turn: Turn) -> None:
    if _may_tell(turn):
        for transaction_id in turn.transactions:
            inquire(turn, transaction_id)


def doubt_all(turn: Turn) -> None:
    for summary in _in_order(turn):
        if summary.standing is Standing.ONGOING:
            standings.move(turn, summary, Standing.DOUBTFUL)


def doubt_others_on_evse(turn: Turn, newcomer: TransactionSummary) -> None:
    for other in _in_order(turn):
        if other.transaction_id == newcomer.transaction_id or other.evse_id != newcomer.evse_id:
            continue
        if other.standing is Standing.ONGOING:
            standings.move(turn, other, Standing.DOUBTFUL)
            inquire(turn, other.transaction_id)
        elif other.standing is Standing.DOUBTFUL:
            standings.move(turn, other, Standing.WAITING)
            inquire(turn, other.transaction_id)


def occupancy_changed(turn: Turn, evse_ids: Collection[int]) -> None:
    """A doubtful transaction's deadline depends on whether a vehicle is there."""
    for summary in _in_order(turn):
        if summary.standing is Standing.DOUBTFUL and summary.evse_id in (None, *evse_ids):
            standings.renew(turn, summary, Standing.DOUBTFUL)


def review(turn: Turn) -> None:
    """Give up what is overdue, and ask what is due."""
    turn.review_at = None
    queued = {command.request for command in turn.outbox if is_inquiry(command)}
    for summary in _in_order(turn):
        transaction_id = summary.transaction_id
        if summary.give_up_at is not None:
            if (left := standings.patience_left(turn, summary.give_up_at)) > 0:
                turn.review_by(turn.now.monotonic + left)
            elif _may_ask_first(turn, summary, overdue_by=-left):
                standings.move(turn, summary, Standing.WAITING)
                inquire(turn, transaction_id)
            else:
                standings.give_up(turn, summary)
                continue
        if (due := turn.inquiries.get(transaction_id)) is None:
            continue
        if due > turn.now.monotonic:
            turn.review_by(due)
            continue
        turn.inquiries = turn.inquiries.discard(transaction_id)
        request = GetTransactionStatusRequest(transaction_id=summary.reported_id)
        if request not in queued and not (summary.id_use.superseded or summary.progress.complete):
            turn.outbox += (Command(request),)


def is_inquiry(command: Command) -> bool:
    return command.ticket is None and isinstance(command.request, GetTransactionStatusRequest)


def learn(
    turn: Turn, request: GetTransactionStatusRequest, response: GetTransactionStatusResponse
) -> None:
    """Take the station's word, whether the library or the host asked for it."""
    if request.transaction_id is None:
        return
    vain = _MOST_VAIN_INQUIRIES if response.ongoing_indicator is None else 0
    turn.save_record(evolve(turn.record, serves_transaction_status=True, vain_inquiries=vain))
    summary = turn.known_as(request.transaction_id)
    if summary is None or summary.progress.complete:
        return
    if not summary.progress.ended and response.ongoing_indicator is not False:
        if response.ongoing_indicator:  # E14.FR.02
            standings.renew(turn, summary, Standing.ONGOING)
    elif response.messages_in_queue or turn.serving is not None:
        # The call that we are serving may be the missing event.
        standings.move(turn, summary, Standing.WAITING)  # E14.FR.04
        inquire(turn, summary.transaction_id, turn.config.reconcile_interval)
    else:
        standings.give_up(turn, summary)  # E14.FR.01, E14.FR.05


def learn_nothing(turn: Turn, request: GetTransactionStatusRequest, error: CallFailed) -> None:
    """An inquiry has failed. Where the station cannot answer, deadlines do the rest."""
    if isinstance(error, Offline):
        return
    if isinstance(error, CallError) and error.code in _UNSERVED:
        turn.save_record(evolve(turn.record, serves_transaction_status=False))
        turn.inquiries = HashTrieMap()
        turn.outbox = tuple(command for command in turn.outbox if not is_inquiry(command))
        return
    vain = min(turn.record.vain_inquiries + 1, _MOST_VAIN_INQUIRIES)
    turn.save_record(evolve(turn.record, vain_inquiries=vain))
    summary = None if request.transaction_id is None else turn.known_as(request.transaction_id)
    if summary is None or summary.standing is Standing.ONGOING:  # which has nothing to settle
        return
    if summary.standing is Standing.WAITING or _may_tell(turn):
        inquire(turn, summary.transaction_id, turn.config.reconcile_interval)


def _may_tell(turn: Turn) -> bool:
    """Whether the station can be expected to say if a transaction is ongoing."""
    record = turn.record
    return record.serves_transaction_status and record.vain_inquiries < _MOST_VAIN_INQUIRIES


def _may_ask_first(turn: Turn, summary: TransactionSummary, overdue_by: float) -> bool:
    return (
        summary.standing is Standing.ONGOING
        and turn.config.reconcile
        and _may_tell(turn)
        and overdue_by < sweep_interval(turn.config)  # or the store may have published it already
    )


def _in_order(turn: Turn) -> list[TransactionSummary]:
    return [turn.transactions[transaction_id] for transaction_id in sorted(turn.transactions)]
