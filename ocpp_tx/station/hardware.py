"""Physical inputs: each changes an EVSE's facts, and names the cause for any event that follows."""

from collections.abc import Iterator

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import HeartbeatRequest, ReadingContext, Reason, TriggerReason
from ocpp_tx.registers import import_register_wh
from ocpp_tx.station.authorization import cables, grants, tokens, verdicts, waiting
from ocpp_tx.station.firmware import update as firmware
from ocpp_tx.station.inputs import (
    BayOccupied,
    BayVacated,
    CableEnd,
    CablePlugged,
    CableUnplugged,
    ChargingRateChanged,
    CustomDataSet,
    EvReady,
    EvsePreparing,
    EvseReady,
    LocalStop,
    LockMoved,
    SignedDataReady,
)
from ocpp_tx.station.model.conditions import connected
from ocpp_tx.station.model.evse import (
    STATE_CHANGED,
    Cause,
    Connector,
    Evse,
    Facts,
    Holder,
    Position,
)
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import locks, metering, meters, signing
from ocpp_tx.station.transactions.events import report
from ocpp_tx.station.transactions.life import abort, advance, end, revoke
from ocpp_tx.station.transactions.samples import sample, select
from ocpp_tx.station.variables import standard as v
from ocpp_tx.wire.codec import as_received

_EV_LOST = Cause(TriggerReason.EV_COMMUNICATION_LOST, Reason.EV_DISCONNECTED)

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


def after(turn: Turn, event: FactInput) -> Evse:
    """The EVSE with this fact, and nothing done about it yet."""
    evse = turn.evse(event.evse_id)
    match event:
        case BayOccupied() | BayVacated():
            return evolve(evse, facts=evolve(evse.facts, parked=isinstance(event, BayOccupied)))
        case EvReady():
            return evolve(evse, facts=evolve(evse.facts, ev_ready=event.ready))
        case EvseReady():
            return evolve(evse, facts=evolve(evse.facts, evse_ready=event.ready))
    connector = evse.connector(event.connector_id)
    moved = evolve(evse, facts=_with_cable_moved(evse, connector, event))
    if isinstance(event, CableUnplugged):
        gone = evse.is_connected(connector) and not moved.is_connected(connector)
        connector = evolve(connector, used_by=None) if gone else connector
        if not moved.is_occupied(connector):
            connector = evolve(connector, locked_for=None, cable_max_current=None)
        return moved.with_connector(connector)
    if event.cable_max_current is not None:
        connector = evolve(connector, cable_max_current=event.cable_max_current)
    if moved.is_connected(connector) and not evse.is_connected(connector):
        connector = evolve(connector, arrival=cables.arrivals(turn.state) + 1)
    return moved.with_connector(connector)


def _with_cable_moved(
    evse: Evse, connector: Connector, event: CablePlugged | CableUnplugged
) -> Facts:
    facts, this = evse.facts, frozenset({connector.id})
    move = frozenset[int].union if isinstance(event, CablePlugged) else frozenset[int].difference
    if event.end is not CableEnd.EV and not connector.fixed_cable:
        facts = evolve(facts, at_station=move(facts.at_station, this))
    if event.end is not CableEnd.STATION:
        facts = evolve(facts, at_ev=move(facts.at_ev, this))
    return facts


def on_fact(turn: Turn, event: FactInput) -> None:
    before, evse = turn.evse(event.evse_id), after(turn, event)
    if evse.facts == before.facts:
        turn.put(evse)
    elif isinstance(event, BayOccupied):
        advance(turn, evse, Cause(TriggerReason.EV_DETECTED))
    elif isinstance(event, BayVacated):
        advance(turn, evse, Cause(TriggerReason.EV_DEPARTED, Reason.LOCAL))
    elif isinstance(event, CablePlugged) and evse.is_connected(evse.connector(event.connector_id)):
        _plugged(turn, event)
    elif isinstance(event, CableUnplugged):
        _unplugged(turn, before, evse, event.connector_id)
    else:
        advance(turn, evse)


def _plugged(turn: Turn, event: CablePlugged) -> None:
    waiting.claim_cable(turn, event.evse_id, event.connector_id)
    anyone, number = Holder(tokens.NO_AUTHORIZATION), event.connector_id
    free_of_charge = not turn[v.AUTH_ENABLED] and not cables.refusal_to_start(
        turn, turn.evse(event.evse_id), anyone, number
    )
    if free_of_charge:
        waiting.make_way(turn, event.evse_id, number)
    before, evse = turn.evse(event.evse_id), after(turn, event)
    if free_of_charge:
        ask = cables.aim(turn, anyone, [evse], number)
        evse = grants.authorize(turn, evse, anyone, ask)
    elif connected(turn.state, before) or not connected(turn.state, evse):
        advance(turn, evse)
        return
    advance(turn, evse, Cause(TriggerReason.CABLE_PLUGGED_IN))  # E02.FR.06


def _unplugged(turn: Turn, before: Evse, evse: Evse, connector_id: int) -> None:
    connector, was_in_use = evse.connector(connector_id), connected(turn.state, before)
    socket_empty = not connector.fixed_cable and not evse.is_occupied(connector)
    in_use = was_in_use is not None and was_in_use.id == connector_id
    ev_left = before.is_connected(connector) and not evse.is_connected(connector)
    # Current that was not allowed may be going to the other EV.
    insists = evse.flow.metered or (evse.under_load and evse.flow.said)
    if ev_left and (not evse.has_ev or (in_use and not insists)):
        evse = meters.with_cease_confirmed(turn, evse).with_flowing(False)
    elif ev_left and in_use and evse.transaction and not evse.transaction.stray:
        evse = evolve(evse, flow=evolve(evse.flow, ev_left=True, ceased_at=turn.now))
    if ev_left and (in_use or was_in_use is None):
        evse = evolve(evse, facts=evolve(evse.facts, ev_ready=True, preparing=False, phases=None))
    if not in_use:
        # The cable of a suspended transaction can still be taken away.
        if socket_empty and evse.bound_to == connector_id and evse.authorization:
            advance(turn, evolve(evse, authorization=None), _EV_LOST)
        else:
            advance(turn, evse)
        return
    if granted := evse.authorization:
        if not turn[v.UNLOCK_ON_EV_SIDE_DISCONNECT]:  # E09.FR.02, E09.FR.03
            evse = evse.with_cable_kept_for(granted.holder)
        if socket_empty or not evse.transaction or turn[v.STOP_TX_ON_EV_SIDE_DISCONNECT]:
            evse = evolve(evse, authorization=None)  # E09.FR.01
        else:  # it waits for an EV again, on a fixed cable for a time only (E10.FR.02)
            timeout = turn.now + turn[v.EV_CONNECTION_TIMEOUT] if connector.fixed_cable else None
            evse = evolve(evse, authorization=evolve(granted, arrival=None, plug_in_by=timeout))
    advance(turn, evse, _EV_LOST)


def on_preparing(turn: Turn, event: EvsePreparing) -> None:
    evse = turn.evse(event.evse_id)
    if evse.facts.preparing and not event.preparing and evse.offering and not evse.facts.flowing:
        evse = evolve(evse, flow_by=turn.now + turn.delays.time_to_draw)
    advance(turn, evolve(evse, facts=evolve(evse.facts, preparing=event.preparing)))


def on_custom_data(turn: Turn, event: CustomDataSet) -> None:
    """What no message could carry raises now, and not when a stop is to be reported."""
    checked = as_received(HeartbeatRequest(custom_data=event.custom_data)).custom_data
    turn.put(evolve(turn.evse(event.evse_id), custom_data=checked))


def on_rate_changed(turn: Turn, event: ChargingRateChanged) -> None:
    advance(turn, turn.evse(event.evse_id), Cause(TriggerReason.CHARGING_RATE_CHANGED))


def on_local_stop(turn: Turn, event: LocalStop) -> None:
    if event.reason == Reason.REBOOT:
        firmware.on_shutdown(turn)
    verdicts.withdraw(turn, event.evse_id)
    evse = turn.evse(event.evse_id)
    if event.reason not in _ORDERLY_STOPS:
        abort(turn, evse.id, event.reason)
    elif evse.authorization is not None or evse.under_load:
        revoke(turn, evse.id, Cause(_ORDERLY_STOPS[event.reason], event.reason))


def on_lock_moved(turn: Turn, event: LockMoved) -> None:
    evse = turn.evse(event.evse_id)
    before = evse.connector(event.connector_id)
    if not before.has_lock:
        return
    connector, cause = locks.moved(turn, evse.id, before, locked=event.locked), STATE_CHANGED
    answered = before.unlock_calls and not connector.unlock_calls
    if answered and evse.bound_to == connector.id:
        cause = Cause(TriggerReason.UNLOCK_COMMAND)  # only now, so that it follows the reply
    advance(turn, evse.with_connector(connector), cause)


def on_signed_data(turn: Turn, event: SignedDataReady) -> None:
    evse = turn.evse(event.evse_id)
    meter = turn.state.meters[evse.id]
    meters.record_reading(turn, evse.id, event.values)
    signed = turn.state.meters[evse.id]
    wh = import_register_wh(signed.values)
    if wh in (None, meter.wh):  # a signature makes a late reading no newer
        meters.put_meter(turn, evse.id, signed := evolve(signed, taken_at=meter.taken_at))
    overtaken = wh is not None and meter.wh is not None and wh < meter.wh
    if signing.is_overdue(turn, evse.id, wh):
        pass  # it would run backwards, or pass for a first or last reading
    elif evse.ending is not None:
        metering.take_due(turn, evse.id)
        # The answer for an earlier sample is no last reading.
        if evse.sign_by is not None and not (overtaken and evse.samples_due):
            _end(turn, evse.id)
    elif evse.sign_by is not None:
        _opening_signed(turn, evse)
        metering.take_due(turn, evse.id)
    elif evse.samples_due:
        metering.take_due(turn, evse.id)
    elif evse.bound_to and turn[v.SAMPLED_SIGN_READINGS]:
        values = sample(turn, evse.id, v.TX_UPDATED_MEASURANDS, ReadingContext.OTHER)
        report(turn, evse.id, TriggerReason.SIGNED_DATA_RECEIVED, meter_values=values)
    # The signature vouches for this moment: it must not pass for that of a later begin or end.
    plain = tuple(evolve(each, signed_meter_value=None) for each in signed.values)
    meters.put_meter(turn, evse.id, meter if overtaken else evolve(signed, values=plain))


def _opening_signed(turn: Turn, evse: Evse) -> None:
    reading = meters.snapshot(turn, turn.state.meters[evse.id])
    opening = evse.opening if meters.is_stale(turn, evse) else reading or evse.opening
    signed = evolve(evse, signed=True, sign_by=None, opening=opening)
    if evse.transaction is None:
        advance(turn, signed, Cause(TriggerReason.SIGNED_DATA_RECEIVED))
        return
    turn.put(signed)
    if evse.held:
        signing.sign_held_event(turn, evse.id)
    else:
        begin = select(turn, opening, v.TX_STARTED_MEASURANDS, ReadingContext.TRANSACTION_BEGIN)
        report(turn, evse.id, TriggerReason.SIGNED_DATA_RECEIVED, meter_values=begin)
    advance(turn, turn.evse(evse.id))


def _end(turn: Turn, evse_id: int) -> None:
    end(turn, evse_id)
    advance(turn, turn.evse(evse_id))


def deadlines(turn: Turn) -> Iterator[float | None]:
    for evse in turn.state.evses:
        yield evse.sign_by
        yield from (connector.lock_by for connector in evse.connectors)
        if evse.authorization is not None:
            yield evse.authorization.plug_in_by


def on_timer(turn: Turn, evse_id: int) -> None:
    for connector in turn.evse(evse_id).connectors:
        if turn.is_due(connector.lock_by):  # a lock that says nothing has not moved
            stayed = connector.lock is Position.OPENING
            on_lock_moved(turn, LockMoved(evse_id, connector.id, locked=stayed))
    if turn.is_due((evse := turn.evse(evse_id)).sign_by):
        if evse.ending is not None:
            _end(turn, evse_id)  # an unsigned last reading is better than none
        elif evse.authorization is not None:
            abort(turn, evse_id, Reason.OTHER)
        else:  # it is asked again when a token comes
            turn.put(evolve(evse, sign_by=None))
            signing.release_events(turn, evse_id)
    granted = turn.evse(evse_id).authorization
    if granted is not None and turn.is_due(granted.plug_in_by):
        waiting.lapse(turn, evse_id)
