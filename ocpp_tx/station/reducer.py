"""The station's one entry point. It routes; the rules live with their concerns."""

from collections.abc import Callable
from typing import Any

from attrs import frozen

from ocpp_tx.clock import Now
from ocpp_tx.drafts import maker_of
from ocpp_tx.station import current, hardware, host_calls, incoming, inputs, power_on, stray
from ocpp_tx.station.authorization import grants, tokens, verdicts
from ocpp_tx.station.availability import operative, reservation, status
from ocpp_tx.station.effects import CallFinished, Effect, Persist, SuspendEnergy
from ocpp_tx.station.firmware import requests as firmware_requests
from ocpp_tx.station.firmware import update as firmware
from ocpp_tx.station.firmware_terms import FirmwareTaskAnswered
from ocpp_tx.station.inputs import CallRequested, Input, PoweredOn
from ocpp_tx.station.limits import enforcement, external
from ocpp_tx.station.link import connection, delivery, moving, store_health, timekeeping
from ocpp_tx.station.model import security, stored
from ocpp_tx.station.model.state import Running, State
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.remote import device_model, network_profiles, reset
from ocpp_tx.station.smart_charging import ExternalLimitCleared, ExternalLimitSet
from ocpp_tx.station.transactions import metering
from ocpp_tx.wire import Offline


@frozen
class Step:
    """What `reduce` gives: the next state, the effects in order, and when to give `Timer`."""

    state: State
    """Give this to the next call of `reduce`."""
    effects: tuple[Effect, ...]
    """What to carry out, in this order."""
    wake_at: float | None
    """When to give `Timer`, on the monotonic clock. It replaces any earlier one."""


_step, _state = maker_of(Step), maker_of(State)


def reduce(state: State, event: Input, now: Now, /) -> Step:
    """What the station does about one input. The old state is untouched.

    Nothing from the CSMS raises. An input that names what the station does not have, or carries
    what OCPP forbids, raises ValueError, and the old state still holds.
    """
    if not (isinstance(state, State) and isinstance(now, Now)):
        given = ", ".join(type(each).__name__ for each in (state, event, now))
        raise TypeError(f"reduce takes a State, an input and a Now, not {given}")
    if isinstance(event, PoweredOn):
        before = power_on.restored(state.config, event, now)
        turn = Turn(before, now)
        power_on.start(turn, event)
        return _finish(before, turn)
    if type(event) not in _HANDLERS:
        if isinstance(event, type):
            raise TypeError(f"{event.__name__} is a class: give {event.__name__}(...)")
        raise TypeError(f"{type(event).__name__} is not an input of ocpp_tx.station")
    if state._resetting:
        if isinstance(event, CallRequested) and event.ticket is not None:
            return Step(
                state, (CallFinished(event.ticket, Offline("the station is resetting")),), None
            )
        return Step(state, (), None)
    turn = Turn(state._powered, now)
    timekeeping.follow_host(turn)
    _HANDLERS[type(event)](turn, event)
    only_read = not (turn.effects or turn.changes) and turn.state.evses is state._powered.evses
    # The most frequent input by far.
    if only_read and isinstance(event, inputs.MeterRead) and enforcement.is_timely(turn):
        return _step(_state(state.config, turn.state, state._wake_at, False), (), state._wake_at)
    return _finish(state._powered, turn)


def _on_timer(turn: Turn, _: inputs.Timer) -> None:
    delivery.on_timer(turn)
    verdicts.on_timer(turn)
    reservation.expire(turn)
    for evse in turn.state.evses:
        hardware.on_timer(turn, evse.id)
        current.on_timer(turn, evse.id)
    metering.on_timer(turn)
    firmware_requests.on_timer(turn)
    host_calls.on_timer(turn)
    connection.on_timer(turn)


def _finish(before: Running, turn: Turn) -> Step:
    stray.settle(turn)
    enforcement.settle(turn)  # it can end a transaction, which those below must see
    limited = turn.state.evses
    firmware.settle(turn)
    reservation.settle(turn)
    tokens.resume_charges(turn)
    if turn.state.evses is not limited:
        enforcement.settle(turn)
    status.settle(turn)
    moving.settle(turn)
    resetting = reset.settle(turn)
    delivery.send_next(turn)

    changes = turn.changes | stored.differences(before, turn.state)
    changes |= timekeeping.time_to_store(turn, changes)
    effects = (
        *[effect for effect in turn.effects if isinstance(effect, SuspendEnergy)],
        *([Persist(changes)] if changes else []),
        *[effect for effect in turn.effects if not isinstance(effect, SuspendEnergy)],
    )
    if resetting:
        return Step(State(before.config, turn.state, resetting=True), effects, None)
    deadlines = [at for each in _TIMED_CONCERNS for at in each.deadlines(turn) if at is not None]
    wake_at = min(deadlines, default=None)
    return _step(_state(before.config, turn.state, wake_at, False), effects, wake_at)


_TIMED_CONCERNS = (
    verdicts, connection, current, delivery, hardware, host_calls, metering, reservation,
    reset, status, moving, firmware, enforcement,
)  # fmt: skip

_HANDLERS: dict[type, Callable[[Turn, Any], None]] = {
    inputs.BayOccupied: hardware.on_fact,
    inputs.BayVacated: hardware.on_fact,
    inputs.CablePlugged: hardware.on_fact,
    inputs.CableUnplugged: hardware.on_fact,
    inputs.EvReady: hardware.on_fact,
    inputs.EvseReady: hardware.on_fact,
    inputs.EnergyFlowing: current.on_energy_flowing,
    inputs.EvsePreparing: hardware.on_preparing,
    inputs.CustomDataSet: hardware.on_custom_data,
    inputs.ChargingRateChanged: hardware.on_rate_changed,
    inputs.MeterRead: current.on_meter_read,
    inputs.SignedDataReady: hardware.on_signed_data,
    inputs.LockMoved: hardware.on_lock_moved,
    inputs.LocalStop: hardware.on_local_stop,
    inputs.TokenPresented: tokens.on_token_presented,
    inputs.StartButtonPressed: tokens.on_start_button,
    inputs.MasterPassChosen: grants.on_master_pass_chosen,
    inputs.FaultRaised: operative.on_fault_raised,
    inputs.FaultCleared: operative.on_fault_cleared,
    inputs.AvailabilitySet: operative.on_local_change,
    inputs.VariableSet: device_model.on_local_set,
    inputs.SecurityEventOccurred: security.on_security_event,
    inputs.CertificatesChanged: network_profiles.on_certificates_changed,
    inputs.LinkUp: connection.on_link_up,
    inputs.LinkDown: connection.on_link_down,
    inputs.FrameReceived: incoming.on_frame,
    inputs.Timer: _on_timer,
    inputs.PersistFailed: store_health.on_failed,
    inputs.PersistRecovered: store_health.on_recovered,
    inputs.CallRequested: host_calls.on_call_requested,
    inputs.RequestServed: host_calls.on_request_served,
    ExternalLimitSet: external.on_set,
    ExternalLimitCleared: external.on_cleared,
    FirmwareTaskAnswered: firmware_requests.on_task_answered,
}
