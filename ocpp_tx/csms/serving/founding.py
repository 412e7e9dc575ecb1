"""Beginning a transaction, and what that does to others for which the station used its id."""

from collections.abc import Iterable, Sequence
from typing import Any

from attrs import evolve

from ocpp_tx.csms.following import standings
from ocpp_tx.csms.ledger.reuse.charge import differ
from ocpp_tx.csms.ledger.reuse.lifetime import Lifetime, clock_is_set
from ocpp_tx.csms.ledger.stored_event import stored_event
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.serving import meter_values, transactions
from ocpp_tx.csms.serving.placing import Founding
from ocpp_tx.csms.stored.changes import TransactionChange
from ocpp_tx.csms.stored.findings import Findings
from ocpp_tx.csms.stored.id_use import SOLE_USE, IdUse, digest_of
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.token_key import token_key


def found(turn: Turn, plan: Founding, event: TransactionEventRequest, frame: str) -> str | None:
    """Carry out the plan and store the event, or say which limit forbids it."""
    limit = turn.config.limits.max_open_transactions
    if len(turn.transactions) >= limit and len(plan.parts) > len(plan.before):
        return f"a station may have {limit} unfinished transactions"
    reported_id, reason = event.transaction_info.transaction_id, None
    donors = {name: summary for name in plan.before if (summary := turn.summary(name))}
    for name, frames in plan.parts.items():
        use = SOLE_USE if name == reported_id else IdUse(reported_id)
        summary = donors.get(name) or TransactionSummary(transaction_id=name, id_use=use)
        stored = {each: stored_event(each) for each in frames if each != frame}
        had = set(plan.before.get(name, ()))
        if stored.keys() != had:
            summary = _restocked(turn, summary, had, stored, [*donors.values()])
        if frame in frames:
            rivals = [each for each in stored.values() if each.seq_no == event.seq_no]
            was = summary.standing if had or stored else None
            reason = transactions.add(turn, summary, event, frame, rivals=rivals, was=was)
    if plan.uses > 1:
        _update_use(turn, reported_id, uses=plan.uses)
        _find_the_running_one(turn, [*plan.earlier, *plan.parts])
    return reason


def _restocked(
    turn: Turn,
    old: TransactionSummary,
    had: set[str],
    events: dict[str, TransactionEventRequest],
    donors: Sequence[TransactionSummary],
) -> TransactionSummary:
    """Save a transaction with these events, by frame, in place of those that it had."""
    away = {*old.id_use.moved_out, *map(digest_of, had)} - set(map(digest_of, events))
    summary = TransactionSummary(
        transaction_id=old.transaction_id,
        # Once in the feed it stays finished, and gets a new revision.
        standing=Standing.INCOMPLETE if old.standing.finished else Standing.ONGOING,
        id_use=old.id_use._replace(superseded=False, moved_out=tuple(sorted(away))),
    )
    summary = _with_findings(summary, donors, events.values())
    for frame, event in events.items():
        summary = transactions.with_event(turn, summary, event, frame)
    for frame, event in events.items():
        if frame not in had and digest_of(frame) not in old.id_use.moved_out:
            change = TransactionChange(summary, publish=False, seq_no=event.seq_no, frame=frame)
            turn.changes.append(change)
    change = TransactionChange(summary, publish=summary.standing.finished)
    standings.save(turn, change, old.standing if had else None)
    return summary


def _with_findings(
    summary: TransactionSummary,
    donors: Sequence[TransactionSummary],
    events: Iterable[TransactionEventRequest],
) -> TransactionSummary:
    """With what was found out about these events while the donors had them."""
    shown = {(token_key(each.id_token), each.seq_no) for each in events if each.id_token}
    tokens = {token for token, _ in shown}
    found = [donor.findings for donor in donors]
    findings = Findings(
        first_received_at=min(filter(None, (f.first_received_at for f in found)), default=None),
        verdicts=tuple(dict.fromkeys(v for f in found for v in f.verdicts if v.token in tokens)),
        meter_values=meter_values.thinned({each for f in found for each in f.meter_values}),
    )
    for donor in donors:
        if (token := donor.token, seq_no := donor.token_seq_no) in shown:
            summary = evolve(summary, token=token, token_seq_no=seq_no, verdict=donor.verdict)
    return evolve(summary, findings=findings)


def _find_the_running_one(turn: Turn, names: Sequence[str]) -> None:
    """The station means the latest use by the id. The others can only get late events."""
    summaries = [summary for name in dict.fromkeys(names) if (summary := turn.summary(name))]
    running = max(reversed(summaries), key=lambda each: not each.id_use.superseded)
    for other in summaries:
        if not other.id_use.superseded and _plainly_after(other.lifetime, running.lifetime):
            running = other
    others = [each for each in summaries if each is not running]
    life = running.lifetime
    apart = life is not None and all(_is_over_by(each.lifetime, life) for each in others)
    if not apart and not running.standing.finished:
        _update_use(turn, running.transaction_id, overlaps=True)
    for other in others:
        if not (other.standing.finished or other.id_use.superseded):
            _update_use(turn, other.transaction_id, superseded=True)
            standings.move(turn, turn.transactions[other.transaction_id], Standing.WAITING)


def _is_over_by(other: Lifetime | None, life: Lifetime) -> bool:
    """One that has not ended may go on beside it, at another EVSE."""
    if other is None:
        return True
    beside = other.end is None and differ(other.evse_id, life.evse_id)
    return clock_is_set(life.first.at) and other.latest <= life.first.at and not beside


def _plainly_after(one: Lifetime | None, other: Lifetime | None) -> bool:
    """By the clock, and the meter does not say otherwise."""
    if one is None or other is None:
        return False
    lower = one.begin_wh and other.begin_wh and one.begin_wh < other.begin_wh
    return clock_is_set(other.latest) and one.first.at > other.latest and not lower


def _update_use(turn: Turn, name: str, **changes: Any) -> None:
    """No bill rests on this, so it is not published."""
    summary = turn.summary(name)
    assert summary is not None
    changed = evolve(summary, id_use=summary.id_use._replace(**changes))
    standings.save(turn, TransactionChange(changed, publish=False), summary.standing)
