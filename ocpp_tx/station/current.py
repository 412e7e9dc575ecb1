"""Whether current flows: the host's word and the register, weighed against what is allowed.

After a cut, the flow has ceased when the host says so, or when it stays silent and the register
stands still for `time_to_stop`. Once it says that current still flows, only its word counts.
A register that moved every few seconds must miss a step first, whatever the host says at once.
Current that is found to flow without being allowed is a matter for `stray`.
"""

import math
from collections.abc import Iterator

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import MeterValue
from ocpp_tx.station import stray
from ocpp_tx.station.inputs import EnergyFlowing, MeterRead
from ocpp_tx.station.model.evse import ALLOWANCE_SPENT, EV_PAUSED, Evse, Meter
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import meters
from ocpp_tx.station.transactions.life import advance
from ocpp_tx.station.transactions.power_path import (
    allowance_spent,
    delivered_wh,
    may_flow_untold,
    suspend,
)


def on_energy_flowing(turn: Turn, event: EnergyFlowing) -> None:
    evse = turn.evse(event.evse_id)
    if event.flowing and _only_answers_allow(turn, evse):
        quiet_by = max(evse.flow_by or turn.now, turn.now + turn.delays.time_to_stop)
        turn.put(evolve(evse, flow=evolve(evse.flow, answer_owed=False), flow_by=quiet_by))
        suspend(turn, evse.id)  # a host that does sense a flow will say so again
        return
    # Many a host says that the flow has ceased without sensing it. One that said otherwise knows.
    unsensed = evse.facts.flowing and not evse.flow.said
    step_by = turn.state.meters[evse.id].moved_at + meters.time_to_step(turn, evse.id)
    flow = evolve(
        (evse if event.flowing else meters.with_cease_confirmed(turn, evse)).flow,
        said=event.flowing,
        answer_owed=False,
        tells_starts=evse.flow.tells_starts or event.flowing,
        tells_stops=evse.flow.tells_stops or not event.flowing,
    )
    facts = evolve(evse.facts, phases=event.phases or evse.facts.phases)
    evse = turn.put(evolve(evse, flow=flow))
    if evse.offering is not None:
        facts = evolve(
            facts, flowing=event.flowing, preparing=facts.preparing and not event.flowing
        )
        advance(
            turn,
            evolve(evse, facts=facts, flow_by=None if event.flowing else evse.flow_by),
            EV_PAUSED,
        )
    elif event.flowing:
        stray.record(turn, evse.id, flow.before_rise if _is_rising(turn, evse) else None)
        turn.put(evolve(turn.evse(evse.id), flow_by=None))
        stray.fault_if_late(turn, evse.id, turn.now)
    elif flow.metered:
        if evse.flow_by is None:
            turn.put(evolve(evse, flow_by=turn.now + turn.delays.time_to_stop))
    elif unsensed and not turn.is_due(step_by):
        turn.put(evolve(evse, flow_by=step_by))
    else:
        advance(turn, evolve(evse, facts=evolve(facts, flowing=False), flow_by=None), EV_PAUSED)


def _is_rising(turn: Turn, evse: Evse) -> bool:
    """An open transaction keeps a rise after which the register has come to rest again."""
    flow = evse.flow
    if flow.rose_at is None or turn.is_due(flow.watch_until):
        return False
    return not (evse.transaction and turn.is_due(flow.rose_at + meters.time_to_rest(turn, evse.id)))


def _only_answers_allow(turn: Turn, evse: Evse) -> bool:
    """A host need not answer a cut. Its late answer to AllowEnergy leaves it to the register."""
    failed = turn.state.meters[evse.id].failure is not None and meters.register_lost(turn, evse.id)
    return evse.under_load and evse.flow.answer_owed and not evse.flow.tells_stops and not failed


def on_meter_read(turn: Turn, event: MeterRead) -> None:
    if event.evse_id == 0:
        meters.record_reading(turn, 0, event.values, event.time)
        return
    evse = turn.evse(event.evse_id)
    old = turn.state.meters[evse.id]
    was_stale = not evse.facts.flowing and meters.is_stale(turn, evse)
    meters.record_reading(turn, evse.id, event.values, event.time)
    wh = turn.state.meters[evse.id].wh
    rise = 0.0 if wh is None or old.wh is None else float(wh - old.wh)
    seconds = turn.now - max(old.moved_at, evse.flow.since or -math.inf)  # not the rest before
    drawn = rise * 3600 > evse.config.standby_power_w * seconds
    if rise < 0 and evse.offered:
        evse = turn.put(evolve(evse, register_fell=True))
    if evse.offering is not None:
        _read_while_allowed(turn, evse, drawn=drawn)
        return
    if evse.facts.flowing and drawn:
        if evse.transaction is None or _is_from_after_ev(turn, evse, old):
            stray.record(turn, evse.id, meters.snapshot(turn, old))
        _still_rises(turn, turn.evse(evse.id))
    elif not evse.facts.flowing and rise > 0:
        if drawn and meters.shows_unknown_past(turn, evse):
            evse, was_stale = _flowed_until_power_on(turn, evse), True
        border = turn.state.meters[evse.id] if meters.makes_up(turn, evse, old, rise) else old
        before = None if was_stale else meters.snapshot(turn, border)
        _rises_at_rest(turn, evse, before, drawn=drawn)
    elif rise < 0:
        turn.put(evolve(evse, flow=evolve(evse.flow, rose_at=None)))
    if _awaits_reading(evse := turn.evse(evse.id)):
        advance(turn, evse)


def _is_from_after_ev(turn: Turn, evse: Evse, meter: Meter) -> bool:
    """Whether this reading showed all that the EV took before it left."""
    taken_at = meter.moved_at - turn.delays.meter_lag if meter.taken_at is None else meter.taken_at
    return evse.flow.ev_left and taken_at >= (evse.flow.ceased_at or 0)


def _flowed_until_power_on(turn: Turn, evse: Evse) -> Evse:
    """A charge that has had no energy yet takes its first reading anew, once the meter can."""
    flow = evolve(evse.flow, ceased_at=turn.state.powered_at)
    return evolve(evse, flow=flow, opening=evse.opening if evse.offered else None)


def _read_while_allowed(turn: Turn, evse: Evse, *, drawn: bool) -> None:
    if drawn and evse.flow.rose_at is None:
        evse = turn.put(evolve(evse, flow=evolve(evse.flow, rose_at=turn.now)))
    if evse.transaction is None and delivered_wh(turn, evse):
        # The meter shows a flow that nobody announced; it must not go unrecorded.
        on_energy_flowing(turn, EnergyFlowing(evse.id, True))
    elif allowance_spent(turn, evse):
        advance(turn, evse, ALLOWANCE_SPENT)


def _still_rises(turn: Turn, evse: Evse) -> None:
    """A register that moves seldom has to stand still for longer."""
    flow, shown_at = evse.flow, meters.shown_at(turn, evse.id)
    gap = 0 if flow.rose_at is None else turn.now - flow.rose_at
    quiet = meters.time_to_step(turn, evse.id)
    if flow.said is not False or gap or not quiet:  # or else it is the tail of a sound stop
        quiet = max(meters.time_to_rest(turn, evse.id), 2 * gap)
    quiet_by = turn.now + quiet
    flow = evolve(
        flow, rose_at=turn.now, metered=not flow.said and shown_at >= stray.fault_at(turn, evse)
    )
    turn.put(
        evolve(evse, flow=flow, flow_by=None if flow.said else max(quiet_by, evse.flow_by or 0))
    )
    stray.fault_if_late(turn, evse.id, shown_at)


def _rises_at_rest(turn: Turn, evse: Evse, before: MeterValue | None, *, drawn: bool) -> None:
    """One rise may be a late reading or a new meter. It takes a run of them to show a flow."""
    flow = evse.flow
    catches_up = before is None and flow.cut_at is None  # after a cut, `fault_at` allows for it
    if flow.rose_at is None or not drawn or catches_up:
        flow = evolve(flow, rising_since=turn.now, before_rise=before)
    lasts = turn.is_due(flow.rising_since + turn.delays.time_to_stop)
    if not evse.has_ev:  # the meter is catching up
        flow = evolve(flow, before_rise=None)
    elif drawn and flow.said is None and flow.cut_at is not None and evse.transaction:
        flow = evolve(flow, ceased_at=turn.now)  # only its standing still had said otherwise
    if lasts and evse.has_ev and meters.shown_at(turn, evse.id) >= stray.fault_at(turn, evse):
        stray.record(turn, evse.id, flow.before_rise)
        evse = turn.evse(evse.id)
        _still_rises(turn, evolve(evse, flow=evolve(evse.flow, rose_at=flow.rose_at)))
    else:
        watch_until = turn.now + turn.delays.contactor_fault if drawn else turn.now
        turn.put(evolve(evse, flow=evolve(flow, rose_at=turn.now, watch_until=watch_until)))


def _awaits_reading(evse: Evse) -> bool:
    """Whether a charge may be waiting for a late meter, to end or to begin."""
    beginning = evse.authorization is not None and not evse.offered
    return bool(evse.ending or beginning) and not evse.facts.flowing and evse.sign_by is None


def deadlines(turn: Turn) -> Iterator[float | None]:
    for evse in turn.state.evses:
        yield evse.flow_by
        if evse.offering is not None:
            may_flow = evse.facts.flowing or may_flow_untold(evse)
            watched = may_flow and bool(evse.authorization and evse.authorization.refused)
        elif evse.facts.flowing:
            watched = not evse.flow.said and evse.flow.rose_at is not None
            if evse.flow.said and not stray.is_faulted(turn, evse.id):
                yield max(stray.fault_at(turn, evse), turn.now)
        elif _awaits_reading(evse) and (caught_up_by := meters.caught_up_by(turn, evse)):
            watched = True
            yield caught_up_by
        else:
            watched = not turn.is_due(evse.flow.watch_until)
        if watched:  # each wake-up brings a reading
            yield turn.now + turn.delays.meter_watch


def on_timer(turn: Turn, evse_id: int) -> None:
    if turn.is_due((evse := turn.evse(evse_id)).flow_by):
        advance(turn, evolve(evse.with_flowing(False) if evse.under_load else evse, flow_by=None))
    evse = turn.evse(evse_id)
    if evse.under_load and evse.flow.said:
        stray.fault_if_late(turn, evse_id, turn.now)
    elif evse.offering is not None and allowance_spent(turn, evse):
        advance(turn, evse, ALLOWANCE_SPENT)
    elif _awaits_reading(evse):
        advance(turn, evse)
