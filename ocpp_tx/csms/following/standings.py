"""Changing a transaction's standing, and the deadline that goes with each.

- An ongoing transaction may be silent for `abandon_after`.
- A doubtful one gets `give_up_after`, or as long as an ongoing one while its EVSE is occupied.
- A waiting one gets `give_up_after`.

Deadlines are stored wall-clock times, so that a store can keep them for a station that is gone.
"""

from datetime import datetime, timedelta
from functools import cache

from attrs import evolve

from ocpp_tx.csms.config import Config, bounds_of
from ocpp_tx.csms.ledger.bill import RULES
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.notices import StandingChanged
from ocpp_tx.csms.stored.changes import TransactionChange
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import ConnectorStatus


def save(turn: Turn, change: TransactionChange, was: Standing | None) -> None:
    """Persist a transaction, and keep it in memory unless it is finished."""
    turn.changes.append(change)
    keep(turn, change.summary)
    if (standing := change.summary.standing) is not was:
        notice = StandingChanged(turn.station_id, change.summary.transaction_id, standing)
        turn.effects.append(notice)


def replace(turn: Turn, summary: TransactionSummary, was: Standing) -> None:
    """Save what bears on the bill. For a finished transaction, that is a new revision."""
    if summary.rules != RULES:
        summary = evolve(summary, rules=RULES)
    save(turn, TransactionChange(summary, publish=summary.standing.finished), was)


def keep(turn: Turn, summary: TransactionSummary) -> None:
    """Know a transaction to be as it is stored."""
    name, evse_id = summary.transaction_id, summary.evse_id
    if not summary.standing.finished:
        turn.transactions = turn.transactions.insert(name, summary)
        if summary.give_up_at is not None:
            turn.review_by(turn.now.monotonic + patience_left(turn, summary.give_up_at))
        return
    was_unfinished = name in turn.transactions
    turn.at_hand = turn.at_hand.insert(name, summary)
    turn.transactions = turn.transactions.discard(name)
    turn.inquiries = turn.inquiries.discard(name)
    if not turn.transactions:
        turn.review_at = None
    for place, last in list(turn.unmetered.items()):
        if last.transaction_id == name:
            turn.unmetered = turn.unmetered.insert(place, summary)
    room = len(turn.unmetered) < turn.config.limits.max_connectors or evse_id in turn.unmetered
    if was_unfinished and evse_id is not None and summary.findings.lacks_readings and room:
        turn.unmetered = turn.unmetered.insert(evse_id, summary)


def move(turn: Turn, summary: TransactionSummary, standing: Standing) -> None:
    """To another unfinished standing, with a fresh deadline."""
    if standing is not summary.standing:
        renew(turn, summary, standing)


def renew(turn: Turn, summary: TransactionSummary, standing: Standing) -> None:
    due = deadline(turn, standing, summary.evse_id)
    if (standing, due) != (summary.standing, summary.give_up_at):
        replace(turn, evolve(summary, standing=standing, give_up_at=due), summary.standing)


def give_up(turn: Turn, summary: TransactionSummary) -> None:
    replace(turn, summary.given_up(), summary.standing)


def close(turn: Turn, transaction_id: str) -> None:
    summary = turn.transactions.get(transaction_id)
    if summary is not None and (closed := closed_by_hand(summary)) is not None:
        replace(turn, closed, summary.standing)


def closed_by_hand(summary: TransactionSummary) -> TransactionSummary | None:
    """None if it is finished already."""
    if summary.standing.finished:
        return None
    return evolve(summary.given_up(), findings=evolve(summary.findings, closed_by_hand=True))


def under_todays_rules(
    config: Config, station_id: str, summary: TransactionSummary
) -> TransactionSummary:
    findings = evolve(summary.findings, bounds=bounds_of(config, station_id))
    return evolve(summary, findings=findings, rules=RULES)


def adopted(
    config: Config, now: datetime, station_id: str, summary: TransactionSummary
) -> TransactionSummary:
    """With a deadline and bounds, for an unfinished transaction that was stored without."""
    due = summary.give_up_at or _after(now, config.abandon_after)
    return evolve(under_todays_rules(config, station_id, summary), give_up_at=due)


def deadline(turn: Turn, standing: Standing, evse_id: int | None) -> datetime | None:
    if standing is Standing.ONGOING or (standing is Standing.DOUBTFUL and _occupied(turn, evse_id)):
        return _after(turn.now.wall, turn.config.abandon_after)
    return _after(turn.now.wall, turn.config.give_up_after)


def patience_left(turn: Turn, give_up_at: datetime) -> float:
    return (give_up_at - turn.now.wall).total_seconds()


def _after(now: datetime, seconds: float | None) -> datetime | None:
    return None if seconds is None else now + _span(seconds)


@cache
def _span(seconds: float) -> timedelta:
    return timedelta(seconds=seconds)


def _occupied(turn: Turn, evse_id: int | None) -> bool:
    return any(
        each.status is ConnectorStatus.OCCUPIED and evse_id in (None, each.evse_id)
        for each in turn.record.connectors
    )
