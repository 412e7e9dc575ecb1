"""Physical inputs: each changes an EVSE's facts, and names the cause for any event that follows."""

from collections.abc import Iterator

from attrs import evolve

from ocpp_tx.messages import ReadingContext, Reason, TriggerReason
from ocpp_tx.station.authorization import tokens
from ocpp_tx.station.inputs import (
    BayOccupied,
    BayVacated,
    CableEnd,
    CablePlugged,
    CableUnplugged,
    ChargingRateChanged,
    EnergyFlowing,
    EvReady,
    EvseReady,
    LocalStop,
    LockMoved,
    MeterRead,
    SignedDataReady,
)
from ocpp_tx.station.model.conditions import connected
from ocpp_tx.station.model.evse import (
    ALLOWANCE_SPENT,
    EV_PAUSED,
    STATE_CHANGED,
    Cause,
    Evse,
    Facts,
    Holder,
    Position,
)
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.points import Point
from ocpp_tx.station.transactions import locks
from ocpp_tx.station.transactions.events import report
from ocpp_tx.station.transactions.life import abort, advance, end, revoke
from ocpp_tx.station.transactions.power_path import TIME_TO_STOP, allowance_spent, delivered_wh
from ocpp_tx.station.transactions.samples import record_reading, sample, snapshot
from ocpp_tx.station.variables import standard as v

_EV_LOST = Cause(TriggerReason.EV_COMMUNICATION_LOST, Reason.EV_DISCONNECTED)
_METER_WATCH_INTERVAL = 1.0  # seconds between wake-ups while a refused token uses its allowance

# Any other reason for a local stop is an abnormal condition (E06.FR.16).
_ORDERLY_STOPS = {
    Reason.LOCAL: TriggerReason.STOP_AUTHORIZED,  # E07.FR.05
    Reason.STOPPED_BY_EV: TriggerReason.STOP_AUTHORIZED,  # E15.FR.04, E15.FR.05
    Reason.MASTER_PASS: TriggerReason.STOP_AUTHORIZED,
    Reason.ENERGY_LIMIT_REACHED: TriggerReason.ENERGY_LIMIT_REACHED,
    Reason.SOC_LIMIT_REACHED: TriggerReason.ENERGY_LIMIT_REACHED,
    Reason.LOCAL_OUT_OF_CREDIT: TriggerReason.ENERGY_LIMIT_REACHED,
    Reason.TIME_LIMIT_REACHED: TriggerReason.TIME_LIMIT_REACHED,
}

FactInput = BayOccupied | BayVacated | CablePlugged | CableUnplugged | EvReady | EvseReady


def facts_after(evse: Evse, event: FactInput) -> Facts:
    facts = evse.facts
    match event:
        case BayOccupied() | BayVacated():
            return evolve(facts, parked=isinstance(event, BayOccupied))
        case EvReady():
            return evolve(facts, ev_ready=event.ready)
        case EvseReady():
            return evolve(facts, evse_ready=event.ready)
    connector = evse.connector(event.connector_id)
    plugged = isinstance(event, CablePlugged)
    if plugged and evse.is_connected(connector):
        return facts
    at_station, at_ev = facts.at_station, tuple(n for n in facts.at_ev if n != connector.id)
    if event.end is not CableEnd.EV and not connector.fixed_cable:
        at_station = at_station | {connector.id} if plugged else at_station - {connector.id}
    if event.end is CableEnd.STATION and (not plugged or connector.id not in facts.at_ev):
        at_ev = facts.at_ev
    elif plugged:
        at_ev = (*at_ev, connector.id)
    return evolve(facts, at_station=at_station, at_ev=at_ev)


def on_fact(turn: Turn, event: FactInput) -> None:
    before = turn.evse(event.evse_id)
    evse = evolve(before, facts=facts_after(before, event))
    if evse.facts == before.facts:
        return
    if isinstance(event, BayOccupied):
        advance(turn, evse, Cause(TriggerReason.EV_DETECTED))
    elif isinstance(event, BayVacated):
        advance(turn, evse, Cause(TriggerReason.EV_DEPARTED, Reason.LOCAL))
    elif isinstance(event, CablePlugged):
        _plugged(turn, before, evse)
    elif isinstance(event, CableUnplugged):
        _unplugged(turn, before, evse, event.connector_id)
    else:
        advance(turn, evse)


def _plugged(turn: Turn, before: Evse, evse: Evse) -> None:
    if connected(turn.state, before) or not connected(turn.state, evse):
        advance(turn, evse)
        return
    anyone = Holder(tokens.NO_AUTHORIZATION)
    if not turn[v.AUTH_ENABLED] and not tokens.refusal_to_start(turn, evse, anyone):
        evse = tokens.authorize(turn, evse, anyone)
    advance(turn, evse, Cause(TriggerReason.CABLE_PLUGGED_IN))  # E02.FR.06


def _unplugged(turn: Turn, before: Evse, evse: Evse, connector_id: int) -> None:
    connector, was_in_use = evse.connector(connector_id), connected(turn.state, before)
    socket_empty = not connector.fixed_cable and not evse.is_occupied(connector)
    if socket_empty:
        evse = evse.with_connector(evolve(connector, locked_for=None))
    if was_in_use is None or was_in_use.id != connector_id:
        # The cable of a suspended transaction can still be taken away.
        taken = socket_empty and evse.transaction and evse.transaction.connector_id == connector_id
        if taken and evse.authorization:
            advance(turn, evolve(evse, authorization=None), _EV_LOST)
        else:
            advance(turn, evse)
        return
    evse = evolve(evse, facts=evolve(evse.facts, flowing=False, ev_ready=True, phases=None))
    if granted := evse.authorization:
        if not turn[v.UNLOCK_ON_EV_SIDE_DISCONNECT]:  # E09.FR.02, E09.FR.03
            evse = evse.with_cable_kept_for(granted.holder)
        if socket_empty or not evse.transaction or turn[v.STOP_TX_ON_EV_SIDE_DISCONNECT]:
            evse = evolve(evse, authorization=None)  # E09.FR.01
        elif connector.fixed_cable:  # E10.FR.02
            timeout = turn.now + turn[v.EV_CONNECTION_TIMEOUT]
            evse = evolve(evse, authorization=evolve(granted, plug_in_by=timeout))
    advance(turn, evse, _EV_LOST)


def on_energy_flowing(turn: Turn, event: EnergyFlowing) -> None:
    evse = turn.evse(event.evse_id)
    facts = evolve(evse.facts, flowing=event.flowing, phases=event.phases or evse.facts.phases)
    flow_by = evse.flow_by
    if event.flowing == (evse.offering is not None):
        flow_by = None
    elif event.flowing and flow_by is None:
        flow_by = turn.now + TIME_TO_STOP
    advance(turn, evolve(evse, facts=facts, flow_by=flow_by), EV_PAUSED)


def on_rate_changed(turn: Turn, event: ChargingRateChanged) -> None:
    advance(turn, turn.evse(event.evse_id), Cause(TriggerReason.CHARGING_RATE_CHANGED))


def on_local_stop(turn: Turn, event: LocalStop) -> None:
    evse = turn.evse(event.evse_id)
    if event.reason not in _ORDERLY_STOPS:
        abort(turn, evse.id, event.reason)
    elif evse.authorization is not None:
        revoke(turn, evse.id, Cause(_ORDERLY_STOPS[event.reason], event.reason))


def on_lock_moved(turn: Turn, event: LockMoved) -> None:
    evse = turn.evse(event.evse_id)
    before = evse.connector(event.connector_id)
    if before.fixed_cable:
        return
    connector, cause = locks.moved(turn, evse.id, before, locked=event.locked), STATE_CHANGED
    answered = before.unlock_calls and not connector.unlock_calls
    if answered and evse.transaction and evse.transaction.connector_id == connector.id:
        cause = Cause(TriggerReason.UNLOCK_COMMAND)  # only now, so that it follows the reply
    advance(turn, evse.with_connector(connector), cause)


def on_meter_read(turn: Turn, event: MeterRead) -> None:
    record_reading(turn, event.evse_id, event.values)
    if event.evse_id == 0 or (evse := turn.evse(event.evse_id)).offering is None:
        return
    if evse.transaction is None and delivered_wh(turn, evse):
        # The meter shows a flow that nobody announced; it must not go unrecorded.
        on_energy_flowing(turn, EnergyFlowing(evse.id, True))
    elif allowance_spent(turn, evse):
        advance(turn, evse, ALLOWANCE_SPENT)


def on_signed_data(turn: Turn, event: SignedDataReady) -> None:
    evse = turn.evse(event.evse_id)
    record_reading(turn, evse.id, event.values)
    transaction, cause = evse.transaction, Cause(TriggerReason.SIGNED_DATA_RECEIVED)
    if transaction is not None and transaction.ending is not None:
        if evse.sign_by is not None:
            _end(turn, evse.id)
    elif evse.sign_by is not None:
        signed = evolve(evse, signed=True, sign_by=None, opening=snapshot(turn, evse.id))
        if transaction is not None:
            signed = turn.put(signed)
            begin = sample(turn, evse.id, v.TX_STARTED_MEASURANDS, ReadingContext.TRANSACTION_BEGIN)
            report(turn, evse.id, cause.trigger, meter_values=begin)
            signed, cause = turn.evse(evse.id), STATE_CHANGED
        advance(turn, signed, cause)
    elif transaction is not None and transaction.connector_id and turn[v.SAMPLED_SIGN_READINGS]:
        values = sample(turn, evse.id, v.TX_UPDATED_MEASURANDS, ReadingContext.OTHER)
        report(turn, evse.id, cause.trigger, meter_values=values)
    # The signature vouches for this moment: it must not pass for that of a later begin or end.
    record_reading(turn, evse.id, [evolve(each, signed_meter_value=None) for each in event.values])


def _end(turn: Turn, evse_id: int) -> None:
    end(turn, evse_id)
    advance(turn, turn.evse(evse_id))


def deadlines(turn: Turn) -> Iterator[float | None]:
    for evse in turn.state.evses:
        yield from (evse.flow_by, evse.sign_by)
        yield from (connector.lock_by for connector in evse.connectors)
        if evse.authorization is not None:
            yield evse.authorization.plug_in_by
            if evse.authorization.refused and evse.offering and evse.facts.flowing:
                yield turn.now + _METER_WATCH_INTERVAL


def on_timer(turn: Turn, evse_id: int) -> None:
    for connector in turn.evse(evse_id).connectors:
        if turn.is_due(connector.lock_by):  # a lock that says nothing has not moved
            stayed = connector.lock is Position.OPENING
            on_lock_moved(turn, LockMoved(evse_id, connector.id, locked=stayed))
    if turn.is_due((evse := turn.evse(evse_id)).sign_by):
        if evse.transaction is not None and evse.transaction.ending is not None:
            _end(turn, evse_id)  # an unsigned last reading is better than none
        else:
            abort(turn, evse_id, Reason.OTHER)
    if turn.is_due((evse := turn.evse(evse_id)).flow_by):
        facts = evolve(evse.facts, flowing=evse.facts.flowing and evse.offering is not None)
        advance(turn, evolve(evse, facts=facts, flow_by=None))
    granted = turn.evse(evse_id).authorization
    if granted is not None and turn.is_due(granted.plug_in_by):
        # C01.FR.26; E03.FR.05, F02.FR.07; E03.FR.15, F02.FR.08
        timeout = Cause(
            TriggerReason.EV_CONNECT_TIMEOUT,
            Reason.TIMEOUT,
            ends_transaction=Point.PARKING_BAY_OCCUPANCY not in turn[v.TX_STOP_POINT],
            no_transfer_stopped=True,
        )
        revoke(turn, evse_id, timeout)
