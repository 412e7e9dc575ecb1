"""One firmware update, from its acceptance to its last status (L01, L02).

    AWAITS_DOWNLOAD -> DOWNLOADS -> CHECKS_SIGNATURE -> AWAITS_INSTALL -> INSTALLS
        ^ retry, pause --'          (if secure)                             |
                       Installed <- CONFIRMS <- AWAITS_REBOOT (if it reboots)

1. In the three phases that await something, the station goes on by itself: when the time has come
   and, unless the host can do the next step during a charge, no EVSE is in use. In the other four
   the host has a task. It ends with the answer that has its ticket, or with its timeout.
2. Each new status joins the durable queue in the write that stores the phase. So the CSMS hears
   them in order, whatever the link or the power does, and the last is the update's only end.
3. The hold follows from the phase (`timing.hold`). It is not stored, and ends with its update.
4. A failed download is retried. Any other failure ends the update.
5. After a power cut, a download or a check is done again. An installation is not: the host says
   whether the new firmware runs.

Where L02 has a rule of L01 under another number, only that of L01 is named.
"""

from collections.abc import Iterator
from typing import Any

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    BootReason,
    FirmwareStatusNotificationRequest,
    UpdateFirmwareRequest,
)
from ocpp_tx.messages import FirmwareStatus as Status
from ocpp_tx.station.availability import reservation, status
from ocpp_tx.station.firmware import tasks, timing
from ocpp_tx.station.firmware.timing import config_of
from ocpp_tx.station.firmware_terms import FirmwareChanged, FirmwareOutcome, FirmwareTaskAnswered
from ocpp_tx.station.link import connection
from ocpp_tx.station.model import security
from ocpp_tx.station.model.firmware import FirmwareState, Phase, Update
from ocpp_tx.station.model.outbox import enqueue
from ocpp_tx.station.model.state import Lane, LinkPhase, PendingReset
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v

_TASKS = {
    Phase.DOWNLOADS: tasks.DownloadFirmware,
    Phase.CHECKS_SIGNATURE: tasks.CheckFirmwareSignature,
    Phase.INSTALLS: tasks.InstallFirmware,
    Phase.CONFIRMS: tasks.ConfirmFirmware,
}
_MOST_INTERRUPTIONS = 5  # a task that brings the station down must not do so for ever
_TIME_TO_SHUT_DOWN = 60.0


# What happens to an update.


def begin(turn: Turn, request: UpdateFirmwareRequest) -> None:
    """It takes the place of any update under way (L01.FR.24)."""
    old = turn.state.firmware.update
    if old is not None and old.request.request_id == request.request_id:
        _discard(turn)  # a last status for the old one would pass for that of the new
    elif old is not None:
        has_file = old.phase not in (Phase.AWAITS_DOWNLOAD, Phase.DOWNLOADS)
        failure = Status.INSTALLATION_FAILED if has_file else Status.DOWNLOAD_FAILED
        _end(turn, failure, "a later request has cancelled it")
    _remember(turn, update=Update(request=request), status=None)


def on_answer(turn: Turn, answer: FirmwareTaskAnswered) -> None:
    update, outcome = turn.state.firmware.update, answer.outcome
    if update is None or update.ticket != answer.ticket:
        return
    if outcome in (FirmwareOutcome.WORKING, FirmwareOutcome.PAUSED):
        _change(turn, deadline=_answer_by(turn, update.phase))
        if update.phase is Phase.DOWNLOADS:  # L01.FR.14
            paused = outcome is FirmwareOutcome.PAUSED
            _tell(turn, Status.DOWNLOAD_PAUSED if paused else Status.DOWNLOADING)
    elif outcome is FirmwareOutcome.DONE:
        _change(turn, interruptions=0)
        _done(turn, update)
    elif update.phase is Phase.DOWNLOADS:
        _retry(turn, answer.detail)
    elif outcome is FirmwareOutcome.CORRUPT:
        _end(turn, Status.INSTALL_VERIFICATION_FAILED, answer.detail)  # L01.FR.29
    elif update.phase is Phase.CHECKS_SIGNATURE:
        _refuse_signature(turn, answer.detail)
    else:
        _end(turn, Status.INSTALLATION_FAILED, answer.detail)


def on_power_on(turn: Turn) -> None:
    if turn.state.config.firmware is None:  # or an old update would wake when it is turned on again
        turn.state = evolve(turn.state, firmware=FirmwareState())
    if (update := turn.state.firmware.update) is None:
        return
    if update.phase in (Phase.DOWNLOADS, Phase.CHECKS_SIGNATURE, Phase.CONFIRMS):
        _change(turn, interruptions=update.interruptions + 1)
        if update.interruptions + 1 >= _MOST_INTERRUPTIONS:
            _give_up(turn, f"the station went down {_MOST_INTERRUPTIONS} times during it")
            return
    match update.phase:
        case Phase.AWAITS_DOWNLOAD if update.failures:
            _change(turn, deadline=_retry_at(turn))
        case Phase.AWAITS_DOWNLOAD | Phase.DOWNLOADS:
            _enter(turn, Phase.AWAITS_DOWNLOAD)
        case Phase.CHECKS_SIGNATURE | Phase.AWAITS_INSTALL:  # the file may have changed meanwhile
            _check_signature(turn)
        case _:
            _enter(turn, Phase.CONFIRMS)  # L01.FR.32


def on_shutdown(turn: Turn) -> None:
    """A host that ends its charges to shut down must not get an installation for it."""
    if turn.state.firmware.update is not None:
        _change(turn, rests_until=turn.now + _TIME_TO_SHUT_DOWN)


def settle(turn: Turn) -> None:
    if (update := turn.state.firmware.update) is None:
        return
    if update.ticket is not None and turn.is_due(update.deadline):
        silence = "the host did not answer in time"
        if update.phase is Phase.DOWNLOADS:
            _retry(turn, silence, abandon=True)
        else:
            _give_up(turn, silence)
    elif (
        update.phase is Phase.DOWNLOADS
        and timing.gives_way(turn)
        and not timing.nobody_charges(turn)
    ):
        _discard(turn)
        _enter(turn, Phase.AWAITS_DOWNLOAD)
        _tell(turn, Status.DOWNLOAD_PAUSED)  # L01.FR.14
    if (update := turn.state.firmware.update) is None:
        return
    if update.ticket is None and _may_go_on(turn, update):
        _go_on(turn, update)
    elif update.phase is Phase.AWAITS_DOWNLOAD and _latest(turn) is None:
        _tell(turn, Status.DOWNLOAD_SCHEDULED)  # L01.FR.13
    elif update.phase is Phase.AWAITS_INSTALL:
        _tell(turn, Status.INSTALL_SCHEDULED)  # L01.FR.16, L01.FR.34
    _follow_hold(turn)


def deadlines(turn: Turn) -> Iterator[float | None]:
    if (update := turn.state.firmware.update) is not None:
        time = timing.scheduled_for(update)
        scheduled = None if time is None or turn.has_come(time) else turn.deadline_at(time)
        waits = (scheduled, update.deadline, update.drain_by, update.rests_until)
        yield from (wait for wait in waits if not turn.is_due(wait))


# The transitions.


def _go_on(turn: Turn, update: Update) -> None:
    if update.phase is Phase.AWAITS_DOWNLOAD:
        _enter(turn, Phase.DOWNLOADS)
        _tell(turn, Status.DOWNLOADING)
    elif update.phase is Phase.AWAITS_INSTALL:  # L01.FR.05
        _enter(turn, Phase.INSTALLS)
        _follow_hold(turn)  # the CSMS hears of that first: TC_L_01_CS
        _tell(turn, Status.INSTALLING)
    else:
        reset = PendingReset(
            reason=BootReason.FIRMWARE_UPDATE, by=turn.now + turn[v.MESSAGE_TIMEOUT]
        )
        turn.state = evolve(turn.state, reset=reset)  # it does for a scheduled Reset, too
        _follow_hold(turn)
        _tell(turn, Status.INSTALL_REBOOTING)  # L01.FR.15, L01.FR.32


def _done(turn: Turn, update: Update) -> None:
    if update.phase is Phase.DOWNLOADS:
        _tell(turn, Status.DOWNLOADED)
        _check_signature(turn)
    elif update.phase is Phase.CHECKS_SIGNATURE:
        _enter(turn, Phase.AWAITS_INSTALL)
        if _latest(turn) == Status.DOWNLOADED:  # a second check is no news
            _tell(turn, Status.SIGNATURE_VERIFIED)
    elif update.phase is Phase.INSTALLS and config_of(turn).reboots:
        _enter(turn, Phase.AWAITS_REBOOT)
    else:
        _end(turn, Status.INSTALLED)  # L01.FR.28
        security.log_event(turn, "FirmwareUpdated")  # L01.FR.31
        if update.phase is Phase.INSTALLS and turn.state.connection.phase is LinkPhase.UP:
            connection.hang_up(turn, redial_at_once=True)  # a new handshake: TC_L_16_CS


def _check_signature(turn: Turn) -> None:
    if not config_of(turn).secure:
        _enter(turn, Phase.AWAITS_INSTALL)
    elif _update(turn).request.firmware.signature:
        _enter(turn, Phase.CHECKS_SIGNATURE)  # L01.FR.04
    else:
        _refuse_signature(turn, "the request has no signature")


def _refuse_signature(turn: Turn, detail: str | None) -> None:
    _end(turn, Status.INVALID_SIGNATURE, detail)
    security.log_event(turn, "InvalidFirmwareSignature", detail)  # L01.FR.03


def _retry(turn: Turn, detail: str | None, *, abandon: bool = False) -> None:
    update = _update(turn)
    retries = update.request.retries
    if update.failures >= (config_of(turn).retries if retries is None else retries):
        _end(turn, Status.DOWNLOAD_FAILED, detail)  # L01.FR.30
        return
    if abandon:
        _discard(turn)
    _enter(turn, Phase.AWAITS_DOWNLOAD)
    _change(turn, failures=update.failures + 1, deadline=_retry_at(turn))


def _give_up(turn: Turn, detail: str) -> None:
    failure = {
        Phase.DOWNLOADS: Status.DOWNLOAD_FAILED,
        Phase.CHECKS_SIGNATURE: Status.INSTALL_VERIFICATION_FAILED,  # no sign of a forgery
    }.get(_update(turn).phase, Status.INSTALLATION_FAILED)
    _end(turn, failure, detail)


def _enter(turn: Turn, phase: Phase) -> None:
    _change(turn, phase=phase, ticket=None, deadline=None, drain_by=None)
    if phase in _TASKS:
        _change(turn, ticket=(ticket := turn.ticket()), deadline=_answer_by(turn, phase))
        turn.emit(_TASKS[phase](ticket, _update(turn).request))


def _end(turn: Turn, last: Status, detail: str | None = None) -> None:
    _tell(turn, last, detail)
    _discard(turn)
    _remember(turn, update=None, hold=None)


def _discard(turn: Turn) -> None:
    update = _update(turn)
    turn.emit(tasks.DiscardFirmware(update.ticket or 0, update.request))


def _tell(turn: Turn, news: Status, detail: str | None = None) -> None:
    if news != _latest(turn):  # L01.FR.01
        request_id = _update(turn).request.request_id  # L01.FR.10, L01.FR.20
        message = FirmwareStatusNotificationRequest(status=news, request_id=request_id)
        _remember(turn, status=message)
        enqueue(turn, Lane.OTHERS, message)
        turn.emit(FirmwareChanged(request_id, news, detail))


def _may_go_on(turn: Turn, update: Update) -> bool:
    state = turn.state
    going_down = state.reboot_is_near or not turn.is_due(update.rests_until or turn.now)
    if going_down or state.store_failed or not timing.is_time(turn, update):
        return False
    if not timing.needs_idle(turn, update.phase):
        return True
    if not timing.nobody_charges(turn):  # L01.FR.06, L01.FR.33
        if update.drain_by is not None:
            _change(turn, drain_by=None)
        return False
    if update.drain_by is None:
        _change(turn, drain_by=turn.now + turn[v.MESSAGE_TIMEOUT])
    # The CSMS first gets the last charge's Ended, if it takes it in time.
    return not (state.online and state.queues[Lane.EVENTS]) or turn.is_due(update.drain_by)


def _follow_hold(turn: Turn) -> None:
    if (hold := timing.hold(turn, _update(turn))) != turn.state.firmware.hold:
        _remember(turn, hold=hold)
        reservation.settle(turn)
        status.settle(turn)


def _answer_by(turn: Turn, phase: Phase) -> float:
    config = config_of(turn)
    return turn.now + (
        config.download_timeout if phase is Phase.DOWNLOADS else config.install_timeout
    )


def _retry_at(turn: Turn) -> float:
    asked = _update(turn).request.retry_interval
    return turn.now + (config_of(turn).retry_interval if asked is None else max(asked, 1))


def _update(turn: Turn) -> Update:
    assert turn.state.firmware.update is not None
    return turn.state.firmware.update


def _latest(turn: Turn) -> Status | None:
    latest = turn.state.firmware.status
    return None if latest is None else latest.status


def _change(turn: Turn, **changes: Any) -> None:
    _remember(turn, update=evolve(_update(turn), **changes))


def _remember(turn: Turn, **changes: Any) -> None:
    turn.state = evolve(turn.state, firmware=evolve(turn.state.firmware, **changes))
