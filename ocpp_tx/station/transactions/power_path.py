"""From authorization to energy: lock the cable, get the opening reading signed, allow energy."""

from decimal import Decimal

from attrs import evolve

from ocpp_tx.messages import ChargingState, TriggerReason
from ocpp_tx.registers import EXACT, import_register_wh
from ocpp_tx.station.effects import AllowEnergy, SignReading, SuspendEnergy
from ocpp_tx.station.model.conditions import connected
from ocpp_tx.station.model.evse import STATE_CHANGED, Cause, Evse, Position
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.samples import is_signed, snapshot
from ocpp_tx.station.variables import standard as v

_TIME_TO_DRAW = 5.0  # seconds in which a ready EV begins to take energy
TIME_TO_STOP = 2.0  # seconds in which the flow stops, once it is cut


def delivered_wh(turn: Turn, evse: Evse) -> Decimal | None:
    """Energy since the opening reading, if the meter tells."""
    first = import_register_wh(evse.opening.sampled_value if evse.opening else ())
    last = import_register_wh(turn.state.readings[evse.id])
    return None if first is None or last is None else EXACT.subtract(last, first)


def allowance_spent(turn: Turn, evse: Evse) -> bool:
    """Whether a token that the CSMS refused has had all it may (E05.FR.02, E05.FR.03)."""
    if evse.authorization is None or not evse.authorization.refused:
        return False
    delivered = delivered_wh(turn, evse) if evse.opening else Decimal(0)
    return delivered is None or delivered >= turn[v.MAX_ENERGY_ON_INVALID_ID]


def _withheld(turn: Turn, evse: Evse) -> bool:
    jammed = any(connector.lock is Position.JAMMED for connector in evse.connectors)
    return jammed or not evse.facts.evse_ready or allowance_spent(turn, evse)


def _ready_connector(turn: Turn, evse: Evse) -> int | None:
    """The connector that may have energy, a signature aside."""
    connector = connected(turn.state, evse)
    if evse.authorization is None or connector is None:  # C01.FR.01
        return None
    if not connector.fixed_cable and connector.lock is not Position.CLOSED:  # G05.FR.01
        return None
    return None if _withheld(turn, evse) else connector.id


def cut_energy_if_due(turn: Turn, evse_id: int) -> None:
    evse = turn.evse(evse_id)
    if evse.offering is not None and evse.offering != _ready_connector(turn, evse):
        turn.emit(SuspendEnergy(evse_id))
        flow_by = turn.now + TIME_TO_STOP if evse.facts.flowing else None
        turn.put(evolve(evse, offering=None, flow_by=flow_by))


def next_towards_energy(turn: Turn, evse_id: int) -> tuple[Evse, Cause] | None:
    """The EVSE after its next move towards energy, if it has one to make, and that move's name."""
    evse = turn.evse(evse_id)
    connector_id = None if evse.offering else _ready_connector(turn, evse)
    if connector_id is None:
        return None
    # Once energy has flowed, no signature can make a new opening reading.
    if turn[v.SAMPLED_SIGN_READINGS] and not evse.signed and not delivered_wh(turn, evse):
        signed = STATE_CHANGED if evse.transaction else Cause(TriggerReason.SIGNED_DATA_RECEIVED)
        if evse.opening is not None and is_signed(evse.opening.sampled_value):
            return evolve(evse, signed=True), signed
        if is_signed(turn.state.readings[evse_id]) and evse.opening is None:
            return evolve(evse, signed=True, opening=snapshot(turn, evse_id)), signed
        if evse.sign_by is None:
            turn.emit(SignReading(evse_id))
            turn.put(evolve(evse, sign_by=turn.now + turn.state.config.host_timeout))
        return None
    turn.emit(AllowEnergy(evse_id, connector_id))
    # Read before the flow begins, so that a transaction which the flow starts misses nothing.
    opening = evse.opening or snapshot(turn, evse_id)
    flow_by = None if evse.facts.flowing else turn.now + _TIME_TO_DRAW
    return evolve(evse, offering=connector_id, opening=opening, flow_by=flow_by), STATE_CHANGED


def charging_state(turn: Turn, evse: Evse) -> ChargingState:
    if connected(turn.state, evse) is None:
        return ChargingState.IDLE
    if evse.authorization is None:
        ending = evse.transaction.ending if evse.transaction else None
        if ending and ending.suspended_by_evse:  # E05.FR.02
            return ChargingState.SUSPENDED_EVSE
        return ChargingState.EV_CONNECTED
    if evse.offering is not None and evse.facts.flowing:
        return ChargingState.CHARGING
    if evse.offering is not None and (evse.flow_by is None or not evse.facts.ev_ready):
        return ChargingState.SUSPENDED_EV  # E01.FR.19
    if _withheld(turn, evse):
        return ChargingState.SUSPENDED_EVSE
    # On the way to charging: not worth an event of its own.
    reported = evse.transaction and evse.transaction.charging_state
    if reported in (ChargingState.SUSPENDED_EV, ChargingState.SUSPENDED_EVSE):
        return reported
    return ChargingState.EV_CONNECTED
