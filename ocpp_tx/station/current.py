"""Whether current flows: the host's word and the register, weighed against what is allowed.

1. After a cut, the flow has ceased when the host says so, or when it stays silent and the register
   stands still for `time_to_stop`. Once it says that current still flows, only its word counts.
   A register that moved every few seconds must miss a step first, whatever the host says at once.
2. Current that begins without being allowed is cut again, and is put on record: in the
   transaction of the EV's own token if that is open, and else in one of its own.
3. Current that flows later than `contactor_fault` after the cut is a fault, until it ceases.
"""

import math
from collections.abc import Iterator

from attrs import evolve

from ocpp_tx.messages import EVSE, MeterValue, Reason
from ocpp_tx.registers import import_register_wh
from ocpp_tx.station.availability import operative
from ocpp_tx.station.effects import ContactorFaultChanged
from ocpp_tx.station.inputs import EnergyFlowing, FaultCleared, FaultRaised, MeterRead
from ocpp_tx.station.model.conditions import connected
from ocpp_tx.station.model.evse import ALLOWANCE_SPENT, EV_PAUSED, Evse, Meter
from ocpp_tx.station.model.outbox import notify_problem
from ocpp_tx.station.model.state import Fault, Place
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import locks, meters
from ocpp_tx.station.transactions.life import abort, advance, end, start_stray
from ocpp_tx.station.transactions.power_path import (
    allowance_spent,
    delivered_wh,
    may_flow_untold,
    suspend,
)

_FAULT = "ocpp_tx: current flows though it was cut"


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
        recent = flow.rose_at is not None and not turn.is_due(flow.watch_until)
        _flows_uncalled(turn, evse.id, flow.before_rise if recent else None)
        turn.put(evolve(turn.evse(evse.id), flow_by=None))
        _fault_if_late(turn, evse.id, turn.now)
    elif not flow.metered and unsensed and not turn.is_due(step_by):
        turn.put(evolve(evse, flow_by=step_by))
    elif not flow.metered:
        advance(turn, evolve(evse, facts=evolve(facts, flowing=False), flow_by=None), EV_PAUSED)
    elif evse.flow_by is None:
        turn.put(evolve(evse, flow_by=turn.now + turn.delays.time_to_stop))


def _only_answers_allow(turn: Turn, evse: Evse) -> bool:
    """A host need not answer a cut. Its late answer to AllowEnergy leaves it to the register."""
    flow, meter = evse.flow, turn.state.meters[evse.id]
    register_lost = meter.failure is not None and import_register_wh(meter.values) is None
    return evse.under_load and flow.answer_owed and not flow.tells_stops and not register_lost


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
    if evse.offering is not None:
        _read_while_allowed(turn, evse, drawn=drawn)
        return
    if evse.facts.flowing and drawn:
        if evse.transaction is None or _is_from_after_ev(turn, evse, old):
            _flows_uncalled(turn, evse.id, meters.snapshot(turn, old))
        _still_rises(turn, turn.evse(evse.id))
    elif not evse.facts.flowing and rise > 0:
        if drawn and meters.shows_unknown_past(turn, evse):
            evse, was_stale = _flowed_until_power_on(turn, evse), True
        border = turn.state.meters[evse.id] if meters.makes_up(evse, old, rise) else old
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
    flow, shown_at = evse.flow, turn.now - meters.lag(turn, evse.id)
    gap = 0 if flow.rose_at is None else turn.now - flow.rose_at
    quiet = meters.time_to_step(turn, evse.id)
    if flow.said is not False or gap or not quiet:  # or else it is the tail of a sound stop
        quiet = max(meters.time_to_rest(turn, evse.id), 2 * gap)
    quiet_by = turn.now + quiet
    flow = evolve(
        flow, rose_at=turn.now, metered=not flow.said and shown_at >= _fault_at(turn, evse)
    )
    turn.put(
        evolve(evse, flow=flow, flow_by=None if flow.said else max(quiet_by, evse.flow_by or 0))
    )
    _fault_if_late(turn, evse.id, shown_at)


def _rises_at_rest(turn: Turn, evse: Evse, before: MeterValue | None, *, drawn: bool) -> None:
    """One rise may be a late reading or a new meter. It takes a run of them to show a flow."""
    flow = evse.flow
    catches_up = (
        before is None and flow.cut_at is None
    )  # a cut leaves it `contactor_fault` for that
    if flow.rose_at is None or not drawn or catches_up:
        flow = evolve(flow, rising_since=turn.now, before_rise=before)
    lasts = turn.is_due(flow.rising_since + turn.delays.time_to_stop)
    plugged = any(map(evse.is_connected, evse.connectors))
    if not plugged:  # the meter is catching up
        flow = evolve(flow, before_rise=None)
    elif drawn and flow.said is None and flow.cut_at is not None and evse.transaction:
        flow = evolve(flow, ceased_at=turn.now)  # only its standing still had said otherwise
    if lasts and plugged and turn.now - meters.lag(turn, evse.id) >= _fault_at(turn, evse):
        _flows_uncalled(turn, evse.id, flow.before_rise)
        evse = turn.evse(evse.id)
        _still_rises(turn, evolve(evse, flow=evolve(evse.flow, rose_at=flow.rose_at)))
    else:
        watch_until = turn.now + turn.delays.contactor_fault if drawn else turn.now
        turn.put(evolve(evse, flow=evolve(flow, rose_at=turn.now, watch_until=watch_until)))


def _flows_uncalled(turn: Turn, evse_id: int, before: MeterValue | None) -> None:
    """`before` is the reading from before the flow, if the present one is not."""
    evse, meter = turn.evse(evse_id), turn.state.meters[evse_id]
    if evse.facts.flowing and evse.transaction and not evse.flow.ev_left:  # it is on record
        return
    suspend(turn, evse_id)
    if evse.transaction and _goes_to_own_ev(turn, evse):
        sign_by = None if evse.transaction.ending else evse.sign_by  # it is no last reading now
        advance(turn, evolve(evse, facts=evolve(evse.facts, flowing=True), sign_by=sign_by))
        return
    if evse.transaction:  # not its driver's EV, so it ends on the reading from before
        earlier = evolve(meter, values=before.sampled_value) if before else meter
        meters.put_meter(turn, evse_id, earlier)
        turn.put(evolve(evse, facts=evolve(evse.facts, flowing=True)))  # it holds the locks
        abort(turn, evse_id, Reason.OTHER)
        end(turn, evse_id)
        meters.put_meter(turn, evse_id, meter)
        evse = turn.evse(evse_id)
    flowing = evolve(
        evse, facts=evolve(evse.facts, flowing=True), flow=evolve(evse.flow, ev_left=False)
    )
    opening = None if meters.is_stale(turn, evse) else before or meters.snapshot(turn, meter)
    start_stray(turn, flowing, opening)


def _goes_to_own_ev(turn: Turn, evse: Evse) -> bool:
    """Stray current goes where energy went last. After a power cut, that may be to another EV."""
    connector = connected(turn.state, evse)
    if connector is None or connector.used_by is None or evse.flow.ev_left:
        return False
    alone = sum(map(evse.is_connected, evse.connectors)) == 1
    return connector.arrival == evse.flow.allowed_for or (alone and evse.authorization is not None)


def _fault_at(turn: Turn, evse: Evse) -> float:
    cut_at = evse.flow.cut_at
    return -math.inf if cut_at is None else cut_at + turn.delays.contactor_fault


def _is_faulted(turn: Turn, evse_id: int) -> bool:
    return Fault(_FAULT, Place(evse_id), False) in turn.state.faults


def _fault_if_late(turn: Turn, evse_id: int, flowed_at: float) -> None:
    if flowed_at >= _fault_at(turn, turn.evse(evse_id)) and not _is_faulted(turn, evse_id):
        _tell_fault(turn, evse_id, faulted=True)
        operative.on_fault_raised(turn, FaultRaised(_FAULT, evse_id))


def _tell_fault(turn: Turn, evse_id: int, *, faulted: bool) -> None:
    turn.emit(ContactorFaultChanged(evse_id, faulted))
    notify_problem(turn, "PowerContactor", EVSE(id=evse_id), faulted)


def settle(turn: Turn) -> None:
    for name, place, _ in turn.state.faults:
        if name == _FAULT and turn.evse(place.evse_id).under_load:
            locks.refuse_unlocks(turn, place.evse_id)
        elif name == _FAULT:
            _tell_fault(turn, place.evse_id, faulted=False)
            operative.on_fault_cleared(turn, FaultCleared(_FAULT, place.evse_id))


def _awaits_reading(evse: Evse) -> bool:
    """Whether a charge may be waiting for a late meter, to end or to begin."""
    ending = evse.transaction is not None and evse.transaction.ending is not None
    beginning = evse.authorization is not None and evse.opening is None and not evse.offered
    return (ending or beginning) and not evse.facts.flowing and evse.sign_by is None


def deadlines(turn: Turn) -> Iterator[float | None]:
    for evse in turn.state.evses:
        yield evse.flow_by
        if evse.offering is not None:
            may_flow = evse.facts.flowing or may_flow_untold(evse)
            watched = may_flow and bool(evse.authorization and evse.authorization.refused)
        elif evse.facts.flowing:
            watched = not evse.flow.said and evse.flow.rose_at is not None
            if evse.flow.said and not _is_faulted(turn, evse.id):
                yield max(_fault_at(turn, evse), turn.now)
        elif _awaits_reading(evse) and (caught_up_by := meters.caught_up_by(turn, evse)):
            watched = True
            yield caught_up_by
        else:
            watched = not turn.is_due(evse.flow.watch_until)
        if watched:  # each wake-up brings a reading
            yield turn.now + turn.delays.meter_watch


def on_timer(turn: Turn, evse_id: int) -> None:
    if turn.is_due((evse := turn.evse(evse_id)).flow_by):
        facts = evolve(evse.facts, flowing=evse.facts.flowing and evse.offering is not None)
        advance(turn, evolve(evse, facts=facts, flow_by=None))
    evse = turn.evse(evse_id)
    if evse.under_load and evse.flow.said:
        _fault_if_late(turn, evse_id, turn.now)
    elif evse.offering is not None and allowance_spent(turn, evse):
        advance(turn, evse, ALLOWANCE_SPENT)
    elif _awaits_reading(evse):
        advance(turn, evse)
