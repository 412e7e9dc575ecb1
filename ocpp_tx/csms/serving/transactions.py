"""Taking in a TransactionEvent: new, a duplicate, or in conflict with a stored one."""

from collections.abc import Sequence
from datetime import timedelta

from ocpp_tx.csms.following import reconciliation
from ocpp_tx.csms.ledger.event_identity import fingerprint
from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.stored_event import stored_event
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.notices import EventRecorded
from ocpp_tx.csms.stored.changes import TransactionChange
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import TransactionEventRequest


def receive(
    turn: Turn,
    event: TransactionEventRequest,
    frame: str,
    stored: TransactionSummary | None,
    copies: Sequence[str],
) -> str | None:
    """Store the event unless it is a duplicate, or say which limit forbids it.

    `copies` are the frames that are stored under its sequence number.
    """
    if copies and fingerprint(event) in {fingerprint(stored_event(copy)) for copy in copies}:
        return None
    transaction_id = event.transaction_info.transaction_id
    # Ours is at least as new as the store's, whose answer may have crossed a write.
    known = turn.transactions.get(transaction_id, stored)
    limits = turn.config.limits
    if known is None and len(turn.transactions) >= limits.max_open_transactions:
        return f"a station may have {limits.max_open_transactions} unfinished transactions"
    before = TransactionSummary(transaction_id=transaction_id) if known is None else known
    if before.events >= limits.max_events_per_transaction:
        return f"a transaction may have {limits.max_events_per_transaction} events"
    if len(copies) >= limits.max_versions_per_event:
        return f"a sequence number may have {limits.max_versions_per_event} different events"
    after = _with_event(turn, before, event)
    runs = after.progress.runs
    if runs - 1 > limits.max_gaps_per_transaction and runs > before.progress.runs:
        return f"a transaction may have {limits.max_gaps_per_transaction} gaps"

    turn.effects.append(EventRecorded(turn.station_id, event, bool(copies)))
    change = TransactionChange(
        after, publish=after.standing.finished, seq_no=event.seq_no, frame=frame
    )
    reconciliation.save(turn, change, None if known is None else known.standing)
    if after.standing is Standing.ONGOING:
        if _leaves_a_gap(before.progress, after.progress, event.seq_no):
            reconciliation.inquire(turn, transaction_id)
        if before.evse_id is None and after.evse_id is not None:
            reconciliation.doubt_others_on_evse(turn, after)
    elif after.standing is Standing.WAITING:
        reconciliation.inquire(turn, transaction_id)
    return None


def _with_event(
    turn: Turn, before: TransactionSummary, event: TransactionEventRequest
) -> TransactionSummary:
    progress = before.progress.add(event.seq_no, event.event_type)
    standing, give_up_at = Standing.ONGOING, None
    if progress.complete:
        standing = Standing.COMPLETE
    elif before.standing.finished:
        standing = Standing.INCOMPLETE
    elif progress.ended_seq_no is not None or before.standing is Standing.WAITING:
        standing = Standing.WAITING
        give_up_at = turn.now.wall + timedelta(seconds=turn.config.give_up_after)
    return TransactionSummary(
        transaction_id=before.transaction_id,
        progress=progress,
        standing=standing,
        events=before.events + 1,
        evse_id=before.evse_id if event.evse is None else _lowest(before.evse_id, event.evse.id),
        remote_start_id=_lowest(before.remote_start_id, event.transaction_info.remote_start_id),
        token=before.token,
        token_seq_no=before.token_seq_no,
        verdict=before.verdict,
        give_up_at=give_up_at,
    )


def _lowest(known: int | None, reported: int | None) -> int | None:
    """Where events disagree, their content decides and not their order."""
    return known if reported is None else reported if known is None else min(known, reported)


def _leaves_a_gap(before: Progress, after: Progress, seq_no: int) -> bool:
    highest = before.highest
    return not after.started if highest is None else seq_no > highest + 1
