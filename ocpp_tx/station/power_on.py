"""Power-on: restore what was stored, end what a power cut left open, and dial."""

from hashlib import blake2b

from ocpp_tx.clock import Now
from ocpp_tx.drafts import evolve
from ocpp_tx.messages import BootReason, Reason, Role
from ocpp_tx.station import current, hardware
from ocpp_tx.station.availability import operative
from ocpp_tx.station.availability.reservation import expire
from ocpp_tx.station.config import Config, dialect_of, factory_settings
from ocpp_tx.station.effects import SuspendEnergy
from ocpp_tx.station.firmware import update as firmware
from ocpp_tx.station.inputs import CustomDataSet, EnergyFlowing, FaultRaised, MeterRead, PoweredOn
from ocpp_tx.station.link import connection, routes, timekeeping
from ocpp_tx.station.model import security, stored
from ocpp_tx.station.model.evse import Connector, Evse, Meter, Position, Share
from ocpp_tx.station.model.offline_queue import OfflineQueue
from ocpp_tx.station.model.state import Clock, Lane, Registration, Running
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.life import abort, advance
from ocpp_tx.station.transactions.meters import record_reading
from ocpp_tx.wire.channel import Channel


def restored(config: Config, event: PoweredOn, now: Now) -> Running:
    # The count of boots keeps ids unique even if the entropy repeats (E01.FR.08).
    boots = event.stored.get(stored.BOOTS_KEY, "0")
    entropy = blake2b(event.entropy + boots.encode(), digest_size=32).digest()
    reason = stored.boot_reason(event.stored) or event.reason
    state = Running(
        config=config,
        settings=factory_settings(config),
        entropy=entropy,
        evses=tuple(_new_evse(config, index + 1) for index in range(len(config.evses))),
        powered_at=now.monotonic,
        has_past=bool(event.stored),
        meters=(Meter(),) * (len(config.evses) + 1),
        channel=Channel(
            role=Role.STATION,
            id_prefix=blake2b(entropy).hexdigest()[:12],
            dialect=dialect_of(config),
        ),
        registration=Registration(reason=reason, boot_at=now.monotonic),
        clock=Clock(aligned_until=now.wall),
        queues={lane: OfflineQueue(limit=config.max_queued_messages) for lane in Lane},
    )
    state = stored.restore(state, event.stored)
    last = stored.last_time(event.stored)
    clock = timekeeping.clock_at_power_on(state, now, last, is_set=event.clock_set)
    return evolve(state, clock=clock)


def _new_evse(config: Config, evse_id: int) -> Evse:
    built = config.evses[evse_id - 1]
    connectors = tuple(
        Connector(
            id=number,
            fixed_cable=each.fixed_cable,
            has_lock=not each.fixed_cable if each.has_lock is None else each.has_lock,
        )
        for number, each in enumerate(built.connectors, 1)
    )
    # Until the reservations have been matched, any EVSE may be one that they held.
    share = Share.AWAITED if config.smart_charging else Share.GIVEN
    return Evse(id=evse_id, config=built, connectors=connectors, reserved=True, share=share)


def start(turn: Turn, event: PoweredOn) -> None:
    turn.changes |= stored.boot_changes(event.stored)
    if turn.state.network:
        routes.begin(turn)
    for level in event.levels:  # levels, not edges: a cable left in starts nothing
        if isinstance(level, MeterRead):
            record_reading(turn, level.evse_id, level.values, level.time)
        elif isinstance(level, FaultRaised):
            turn.state = operative.with_fault(turn, level)
        elif isinstance(level, CustomDataSet):
            hardware.on_custom_data(turn, level)
        elif not isinstance(level, EnergyFlowing):
            turn.put(hardware.after(turn, level))

    reason = turn.state.registration.reason
    powered_up = reason in (BootReason.POWER_UP, BootReason.UNKNOWN)
    for evse in turn.state.evses:
        # A process that crashed may have left the contactor closed.
        turn.emit(SuspendEnergy(evse.id))
        if evse.transaction is not None:
            turn.put(evolve(evse, flow=evolve(evse.flow, ceased_at=turn.now, cut_at=turn.now)))
        abort(turn, evse.id, Reason.POWER_LOSS if powered_up else Reason.REBOOT)
    for level in event.levels:
        if isinstance(level, EnergyFlowing) and level.flowing:
            evse = turn.evse(level.evse_id)
            turn.put(evolve(evse, flow=evolve(evse.flow, cut_at=turn.now)))
            current.on_energy_flowing(turn, level)
    for evse in turn.state.evses:
        advance(turn, _as_found(turn, evse))
    expire(turn)
    security.log_event(turn, "StartupOfTheDevice" if powered_up else "ResetOrReboot")
    firmware.on_power_on(turn)
    connection.dial(turn)  # B01.FR.03


def _as_found(turn: Turn, evse: Evse) -> Evse:
    """A cable that is in may still be locked. One that is out is no longer anybody's."""
    for connector in evse.connectors:
        if connector.has_lock and evse.is_occupied(connector):
            connector = evolve(connector, lock=Position.CLOSED)
        if not evse.is_connected(connector):
            connector = evolve(connector, used_by=None)
        evse = evse.with_connector(connector)
    return evolve(evse, resumes=evse.has_ev and turn.state.config.resume_after_power_loss)
