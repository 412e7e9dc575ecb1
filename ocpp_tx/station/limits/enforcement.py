"""After each step: if a limit may have changed, work them all out, and tell host and CSMS.

An EVSE that is ready for energy waits here for its share, so `SetLimit` precedes `AllowEnergy`.
A step that changes nothing of `_basis`, and comes before `Plan.until`, looks at no profile.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from ocpp_tx.charging import Limit
from ocpp_tx.charging.schedule import Walk
from ocpp_tx.charging.track import time_of
from ocpp_tx.drafts import evolve
from ocpp_tx.messages import TriggerReason
from ocpp_tx.station.effects import SetLimit
from ocpp_tx.station.limits import external, held, terms
from ocpp_tx.station.model.evse import Evse, Share
from ocpp_tx.station.model.limits import Plan, Rate, Shares
from ocpp_tx.station.model.turn import SLACK, Turn
from ocpp_tx.station.transactions.events import report
from ocpp_tx.station.transactions.life import advance
from ocpp_tx.station.transactions.power_path import wants_energy

_CLOCK_STEP = 0.05  # seconds; a smaller move of the clock waits for the next boundary


def settle(turn: Turn) -> None:
    if turn.state.limits is None:
        return
    before = plan = turn.state.limits.plan
    for evse in turn.state.evses:
        terms.take_up(turn, evse)
    # A limit of 0 can end a transaction, and that changes the limits again.
    while plan is None or not is_timely(turn) or plan.basis != _basis(turn):
        plan = _new_plan(turn, plan)  # K01.FR.07, K01.FR.32, K10.FR.05, K13.FR.01
        held.put_limits(turn, evolve(held.limits_of(turn), plan=plan, news_due=True))
        _give_shares(turn, plan)
    if turn.state.limits.news_due:
        external.announce(turn)
    if plan is not before:
        given = sum(isinstance(each, SetLimit) for each in turn.effects)
        turn.effects[given:given] = _commands(before, plan)
        _tell_rates(turn, plan)


def is_timely(turn: Turn) -> bool:
    """Whether the limits still hold, as far as time and the clock go."""
    plan = turn.state.limits.plan if turn.state.limits else None
    if plan is None:
        return True
    return not turn.is_due(plan.until) and abs(_offset(turn) - plan.clock_offset) < _CLOCK_STEP


def deadlines(turn: Turn) -> tuple[float | None, ...]:
    plan = turn.state.limits.plan if turn.state.limits else None
    return () if plan is None else (plan.until,)  # K06.FR.01, K07.FR.01: online or not


def _offset(turn: Turn) -> float:
    return turn.time.timestamp() - turn.now


def _basis(turn: Turn) -> tuple[object, ...]:
    state, limits = turn.state, held.limits_of(turn)
    demands = [
        (evse.terms, evse.facts.at_ev, evse.under_load, wants_energy(turn, evse))
        for evse in state.evses
    ]
    return limits.profiles, limits.external, state.settings, demands


def _new_plan(turn: Turn, old: Plan | None) -> Plan:
    supply, evses = held.supply_of(turn), turn.state.evses
    walk = Walk(held.in_force(turn), turn.time + SLACK, supply, 0)
    limits = [walk.limit(evse.id) for evse in evses]
    shares = tuple(
        None if outlet.paused else limit
        for outlet, limit in zip(supply.outlets, limits, strict=True)
    )
    earlier = _earlier_shares(turn, old, shares) if old and walk.maximum is not None else ()
    # The least of its recent shares: whenever an EV obeys, they all fit one moment's maximum.
    for _, those in earlier:
        for index, then in enumerate(those):
            limits[index] = _at_most(limits[index], then) if shares[index] else limits[index]
    # A contactor that sticks, and whose current a share of 0 stops, would start again if idle.
    stuck = frozenset(
        evse.id
        for evse, limit in zip(evses, limits, strict=True)
        if (old and evse.id in old.stuck and evse.has_ev) or _is_crowded_out(evse, limit, walk)
        if not wants_energy(turn, evse)
    )
    for evse_id in stuck:
        limits[evse_id - 1] = _at_most(limits[evse_id - 1], None)
    boundary = time_of(walk.until)
    due = [*(until for until, _ in earlier), *([turn.deadline_at(boundary)] if boundary else ())]
    return Plan(
        basis=_basis(turn),
        clock_offset=_offset(turn),
        until=min(due, default=None),
        limits=tuple(limits),
        shares=shares,
        earlier_shares=earlier,
        stuck=stuck,
    )


def _earlier_shares(turn: Turn, old: Plan, shares: Shares) -> tuple[tuple[float, Shares], ...]:
    """Those that an EV may still be following. One that charges alone holds up nobody."""
    if sum(map(bool, shares)) < 2:
        return ()
    ended = turn.now + held.options_of(turn).time_to_follow, old.shares
    earlier = (*old.earlier_shares, ended) if shares != old.shares else old.earlier_shares
    return tuple((until, those) for until, those in earlier if not turn.is_due(until))


def _is_crowded_out(evse: Evse, limit: Limit, walk: Walk) -> bool:
    return evse.under_load and limit.watts < 1 <= walk.limit(evse.id, alone=True).watts


def _at_most(limit: Limit, other: Limit | None) -> Limit:
    amperes, watts = (other.amperes, other.watts) if other else (Decimal(0), Decimal(0))
    return evolve(limit, amperes=min(limit.amperes, amperes), watts=min(limit.watts, watts))


def _give_shares(turn: Turn, plan: Plan) -> None:
    for evse_id, limit in enumerate(plan.limits, 1):
        evse, share = turn.evse(evse_id), Share.AWAITED
        if wants_energy(turn, evse):
            share = Share.GIVEN if limit.amperes else Share.NONE
        if share is not evse.share:
            advance(turn, evolve(evse, share=share))


def _commands(old: Plan | None, new: Plan) -> Iterator[SetLimit]:
    """What is lowered comes first, so that the sum never passes the maximum (K04.FR.05)."""
    changed = [n for n, limit in enumerate(new.limits) if old is None or limit != old.limits[n]]
    if old is not None:
        changed.sort(key=lambda n: _rises(old.limits[n], new.limits[n]))
    return (SetLimit(n + 1, new.limits[n]) for n in changed)


def _rises(old: Limit, new: Limit) -> tuple[bool, bool]:
    return new.amperes > old.amperes, new.watts > old.watts


def _tell_rates(turn: Turn, plan: Plan) -> None:
    """SC.02, K11.FR.04, K13.FR.03. What the CSMS's own profiles bring about is no news to it."""
    charging = [evse for evse in turn.state.evses if evse.share is not Share.AWAITED]
    known, rates = held.limits_of(turn).rates, {}
    for evse, expected in zip(charging, _by_profiles(turn, charging), strict=True):
        watts = plan.limits[evse.id - 1].watts
        told, expected_before = known.get(evse.id, (watts, expected))
        if evse.transaction is None or watts == expected != expected_before:
            told = watts
        elif held.is_significant(turn, told, watts):
            report(turn, evse.id, TriggerReason.CHARGING_RATE_CHANGED)
            told = watts
        rates[evse.id] = Rate(told, expected)
    held.put_limits(turn, evolve(held.limits_of(turn), rates=rates))


def _by_profiles(turn: Turn, evses: Sequence[Evse]) -> list[Decimal]:
    """The watts of each, if it were alone and had no external limit."""
    if not evses:
        return []
    walk = Walk(held.profiles_in_force(turn), turn.time + SLACK, held.supply_of(turn), 0)
    return [walk.limit(evse.id, alone=True).watts for evse in evses]
