"""Storing a TransactionEvent in its transaction."""

from collections.abc import Sequence
from datetime import timedelta

from attrs import evolve

from ocpp_tx.csms.config import bounds_of
from ocpp_tx.csms.following import reconciliation, standings
from ocpp_tx.csms.ledger.bill import RULES
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.reuse.lifetime import begin_reading, extended
from ocpp_tx.csms.live.gauge import Gauge
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.notices import EventRecorded
from ocpp_tx.csms.serving import authorization, meter_values
from ocpp_tx.csms.stored.changes import TransactionChange
from ocpp_tx.csms.stored.findings import Findings
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.drafts import maker_of
from ocpp_tx.messages import TransactionEventKind, TransactionEventRequest

_BULKY = 16 * 1024  # bytes
_SHARES = 16

_STARTED = TransactionEventKind.STARTED
_ONGOING, _WAITING = Standing.ONGOING, Standing.WAITING
_summary, _change = maker_of(TransactionSummary), maker_of(TransactionChange)
_recorded = maker_of(EventRecorded)


def add(
    turn: Turn,
    before: TransactionSummary,
    event: TransactionEventRequest,
    frame: str,
    *,
    rivals: Sequence[TransactionEventRequest] = (),
    was: Standing | None,
) -> str | None:
    """Store a new event beside its `rivals` under that number, or say which limit forbids it."""
    if before.id_use.pruned is not None:
        return "its transaction was pruned, so the bill cannot be revised"
    limits = turn.config.limits
    if before.events >= limits.max_events_per_transaction:
        return f"a transaction may have {limits.max_events_per_transaction} events"
    if rivals and _versions(event, rivals) >= limits.max_versions_per_event:
        return f"a sequence number may have {limits.max_versions_per_event} different events"
    after = with_event(turn, before, event, frame)
    room = limits.max_bytes_per_transaction
    if after.size - before.size > _BULKY:  # these must crowd out no ordinary event
        room //= _SHARES
    if after.size > room and not _is_vital(before, after):
        return f"a transaction with over {room} bytes has no room for an event of this size"
    runs = after.progress.runs
    if runs - 1 > limits.max_gaps_per_transaction and runs > before.progress.runs:
        return f"a transaction may have {limits.max_gaps_per_transaction} gaps"
    if after.standing.finished and not before.standing.finished:
        after = _unless_a_verdict_is_due(turn, after, event)

    name = turn.subject = after.transaction_id
    recorded_as = None if after.id_use.reported_id is None else name
    turn.effects.append(_recorded(turn.station_id, event, bool(rivals), recorded_as))
    change = _change(after, publish=after.standing.finished, seq_no=event.seq_no, frame=frame)
    standings.save(turn, change, was)
    placed = before.evse_id is None and after.evse_id is not None
    begins = event.event_type == _STARTED and after.evse_id is not None
    if begins or (placed and not after.progress.ended):
        meter_values.displace_others(turn, after)
    if after.standing is _ONGOING:
        if _leaves_a_gap(before.progress, after.progress, event.seq_no):
            reconciliation.inquire(turn, name)
        if placed:
            reconciliation.doubt_others_on_evse(turn, after)
    elif after.standing is _WAITING:
        reconciliation.inquire(turn, name)
    return None


def with_event(
    turn: Turn, before: TransactionSummary, event: TransactionEventRequest, frame: str
) -> TransactionSummary:
    progress = before.progress.add(event.seq_no, event.event_type)
    bounds = bounds_of(turn.config, turn.station_id)
    gauge = before.gauge if before.events else Gauge()
    if progress.complete:
        standing = Standing.COMPLETE
    elif before.standing.finished:
        standing = Standing.INCOMPLETE
    elif progress.ended_seq_no is not None or before.standing is _WAITING:
        standing = _WAITING
    else:
        standing = _ONGOING
    return _summary(
        transaction_id=before.transaction_id,
        progress=progress,
        standing=standing,
        events=before.events + 1,
        evse_id=before.evse_id if event.evse is None else _lowest(before.evse_id, event.evse.id),
        remote_start_id=_lowest(before.remote_start_id, event.transaction_info.remote_start_id),
        token=before.token,
        token_seq_no=before.token_seq_no,
        verdict=before.verdict,
        give_up_at=None if standing.finished else standings.deadline(turn, standing, None),
        last_received_at=turn.now.wall,
        rules=RULES,
        lifetime=extended(before.lifetime, event),
        id_use=before.id_use,
        findings=_findings(turn, before, event, bounds),
        size=before.size + len(frame if frame.isascii() else frame.encode(errors="replace")),
        gauge=gauge and gauge.add(event, before.progress, bounds),
    )


def _versions(event: TransactionEventRequest, rivals: Sequence[TransactionEventRequest]) -> int:
    """By kind, so that a station with only one number still gets its card and both ends in."""
    kind, *others = (
        (each.event_type, each.id_token is None, begin_reading(each) is None)
        for each in (event, *rivals)
    )
    return others.count(kind)


def _is_vital(before: TransactionSummary, after: TransactionSummary) -> bool:
    """Whether the event between them is the first Started or Ended, or has the first token."""
    old, new = (
        (each.progress.started, each.progress.ended, each.lifetime and each.lifetime.token)
        for each in (before, after)
    )
    return old != new


def _findings(
    turn: Turn, before: TransactionSummary, event: TransactionEventRequest, bounds: Bounds
) -> Findings:
    found = before.findings
    metered = found.lacks_readings and meter_values.has_register(event)
    if found.bounds is bounds and not metered:
        return found
    return evolve(
        found,
        first_received_at=found.first_received_at or (None if before.events else turn.now.wall),
        bounds=bounds,
        metered_events=found.metered_events + metered,
    )


def _unless_a_verdict_is_due(
    turn: Turn, summary: TransactionSummary, event: TransactionEventRequest
) -> TransactionSummary:
    """A bill that may rest on this event's token waits for the host, to be right at once."""
    if not authorization.may_decide_who_pays(summary, event):
        return summary
    due = turn.now.wall + timedelta(seconds=turn.config.host_timeout)
    return evolve(summary, standing=_WAITING, give_up_at=due)


def _lowest(known: int | None, reported: int | None) -> int | None:
    """Where events disagree, their content decides and not their order."""
    return known if reported is None else reported if known is None else min(known, reported)


def _leaves_a_gap(before: Progress, after: Progress, seq_no: int) -> bool:
    highest = before.highest
    return not after.started if highest is None else seq_no > highest + 1
