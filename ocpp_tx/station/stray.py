"""Current that flows without being allowed.

1. It is cut again, and is put on record: in the transaction of the EV's own token if that is open,
   and else in one of its own.
2. If it flows later than `contactor_fault` after the cut, it is a fault until it ceases, and
   its transaction is Charging.
"""

import math

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import EVSE, ChargingState, MeterValue, Reason, TriggerReason
from ocpp_tx.station.availability import operative
from ocpp_tx.station.effects import ContactorFaultChanged
from ocpp_tx.station.inputs import FaultCleared, FaultRaised
from ocpp_tx.station.model.conditions import connected
from ocpp_tx.station.model.evse import Evse
from ocpp_tx.station.model.outbox import notify_problem
from ocpp_tx.station.model.state import Fault, Place
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import locks, meters
from ocpp_tx.station.transactions.events import report
from ocpp_tx.station.transactions.life import abort, advance, end, start_stray
from ocpp_tx.station.transactions.power_path import suspend

_FAULT = "ocpp_tx: current flows though it was cut"


def record(turn: Turn, evse_id: int, before: MeterValue | None) -> None:
    """`before` is the reading from before the flow, if the present one is not."""
    evse, meter = turn.evse(evse_id), turn.state.meters[evse_id]
    if evse.facts.flowing and evse.transaction and not evse.flow.ev_left:  # it is on record
        return
    suspend(turn, evse_id)
    if evse.transaction and _goes_to_own_ev(turn, evse):
        if evse.opening is None and not evse.offered:  # a later first reading would hide some
            evse = evolve(evse, opening=_opening(turn, evse, before), offered=True)
        sign_by = None if evse.ending else evse.sign_by  # it is no last reading now
        advance(turn, evolve(evse.with_flowing(True), sign_by=sign_by))
        return
    if evse.transaction:  # not its driver's EV, so it ends on the reading from before
        earlier = evolve(meter, values=before.sampled_value) if before else meter
        meters.put_meter(turn, evse_id, earlier)
        turn.put(evse.with_flowing(True))  # it holds the locks
        abort(turn, evse_id, Reason.OTHER)
        end(turn, evse_id)
        meters.put_meter(turn, evse_id, meter)
        evse = turn.evse(evse_id)
    flowing = evolve(evse.with_flowing(True), flow=evolve(evse.flow, ev_left=False))
    start_stray(turn, flowing, _opening(turn, evse, before))


def _opening(turn: Turn, evse: Evse, before: MeterValue | None) -> MeterValue | None:
    if meters.is_stale(turn, evse) or meters.caught_up_by(turn, evse):
        return None
    return before or meters.snapshot(turn, turn.state.meters[evse.id])


def _goes_to_own_ev(turn: Turn, evse: Evse) -> bool:
    """Stray current goes where energy went last. After a power cut, that may be to another EV."""
    connector = connected(turn.state, evse)
    if connector is None or connector.used_by is None or evse.flow.ev_left:
        return False
    alone = sum(map(evse.is_connected, evse.connectors)) == 1
    return connector.arrival == evse.flow.allowed_for or (alone and evse.authorization is not None)


def fault_at(turn: Turn, evse: Evse) -> float:
    cut_at = evse.flow.cut_at
    return -math.inf if cut_at is None else cut_at + turn.delays.contactor_fault


def is_faulted(turn: Turn, evse_id: int) -> bool:
    return Fault(_FAULT, Place(evse_id), False) in turn.state.faults


def fault_if_late(turn: Turn, evse_id: int, flowed_at: float) -> None:
    if flowed_at >= fault_at(turn, turn.evse(evse_id)) and not is_faulted(turn, evse_id):
        _tell_fault(turn, evse_id, faulted=True)
        operative.on_fault_raised(turn, FaultRaised(_FAULT, evse_id))
        _tell_charging(turn, turn.evse(evse_id))


def _tell_charging(turn: Turn, evse: Evse) -> None:
    """A backend doubts a register that rises on and on in a pause."""
    turn.put(evolve(evse, flow=evolve(evse.flow, faulted=True)))
    if evse.transaction and evse.transaction.charging_state != ChargingState.CHARGING:
        report(turn, evse.id, TriggerReason.CHARGING_STATE_CHANGED)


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
