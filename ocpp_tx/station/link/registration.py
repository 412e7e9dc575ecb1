"""Booting (B01 to B03): until the CSMS accepts it, the station only speaks when spoken to."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import BootNotificationResponse, BootReason, RegistrationStatus
from ocpp_tx.station.authorization import verdicts
from ocpp_tx.station.effects import RegistrationChanged
from ocpp_tx.station.link import connection, moving, timekeeping
from ocpp_tx.station.model.state import Registration
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v


def boot_answered(turn: Turn, response: BootNotificationResponse) -> None:
    old = turn.state.registration
    accepted = response.status == RegistrationStatus.ACCEPTED
    boot_at = None
    if not accepted:  # B02.FR.04, B02.FR.08, B03.FR.06; B02.FR.07, B03.FR.05
        boot_at = turn.now + (response.interval if response.interval > 0 else _own_interval(turn))
    registration = evolve(old, status=response.status, boot_at=boot_at)
    turn.state = evolve(turn.state, registration=registration)
    if response.status != old.status:
        turn.emit(RegistrationChanged(response.status))
    timekeeping.synchronize(turn, response.current_time)
    moving.boot_answered(turn)
    if not accepted:
        for ask in turn.state.asks:
            verdicts.unanswered(turn, ask)
        return
    if response.interval > 0:  # B01.FR.04, G02.FR.01
        interval = min(response.interval, 2**31 - 1)
        settings = turn.state.settings.changed(v.HEARTBEAT_INTERVAL, interval)
        turn.state = evolve(turn.state, settings=settings)
    link = evolve(turn.state.connection, hold_queue_until=None, last_heartbeat_at=turn.now)
    clock = evolve(turn.state.clock, unset_from=None)  # what may have been sent stays as it is
    turn.state = evolve(turn.state, connection=link, clock=clock)
    connection.come_online(turn, report_all=True)  # B01.FR.05


def boot_failed(turn: Turn) -> None:
    if moving.boot_failed(turn):
        return
    boot_at = turn.now + _own_interval(turn)
    turn.state = evolve(turn.state, registration=evolve(turn.state.registration, boot_at=boot_at))


def boot_again(turn: Turn) -> None:
    """The CSMS answers SecurityError, so it no longer counts this station as accepted (B01.FR.10).

    Without a new boot, every queued event would use up its attempts and be discarded.
    """
    registration = Registration(reason=BootReason.UNKNOWN, boot_at=turn.now + _own_interval(turn))
    turn.state = evolve(turn.state, registration=registration)


def waits_to_boot_again(turn: Turn) -> bool:
    """After `boot_again`: the last answer that the station had to a boot is still Accepted."""
    now = turn.state.registration
    return now.status is None and now.reason == BootReason.UNKNOWN and now.boot_at is not None


def _own_interval(turn: Turn) -> float:
    return turn.delays.boot_retry + turn.jitter(turn.delays.boot_retry)
