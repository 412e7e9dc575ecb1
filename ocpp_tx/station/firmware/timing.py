"""When an update may go on, and who may charge meanwhile."""

from datetime import datetime

from ocpp_tx.station.firmware_terms import FirmwareConfig
from ocpp_tx.station.model.conditions import is_idle, obstacle
from ocpp_tx.station.model.firmware import Hold, Phase, Update
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v


def config_of(turn: Turn) -> FirmwareConfig:
    assert turn.state.config.firmware is not None
    return turn.state.config.firmware


def hold(turn: Turn, update: Update) -> Hold | None:
    config, phase = config_of(turn), update.phase
    if phase is Phase.AWAITS_REBOOT and turn.state.reboot_is_near:
        return Hold.ALL
    if phase in (Phase.INSTALLS, Phase.CONFIRMS) and needs_idle(turn, phase):
        return Hold.ALL
    if phase is Phase.DOWNLOADS and needs_idle(turn, phase) and not gives_way(turn):
        return Hold.ALL
    reboot_follows = config.reboots and phase in (Phase.AWAITS_INSTALL, Phase.INSTALLS)
    waits = (needs_idle(turn, phase) or reboot_follows) and is_time(turn, update)
    return Hold.FREE if waits and not turn[v.ALLOW_SESSIONS_PENDING_FIRMWARE] else None  # L01.FR.07


def needs_idle(turn: Turn, phase: Phase) -> bool:
    """Whether the host's part in this phase, or the one that it awaits, rules out a charge."""
    config = config_of(turn)
    if phase in (Phase.AWAITS_DOWNLOAD, Phase.DOWNLOADS, Phase.CHECKS_SIGNATURE):
        return not config.download_while_charging
    if phase in (Phase.AWAITS_INSTALL, Phase.INSTALLS):
        return not config.install_while_charging
    return config.reboots or not config.install_while_charging


def gives_way(turn: Turn) -> bool:
    """Whether a download is abandoned for a charge that is allowed to begin."""
    return not config_of(turn).download_while_charging and config_of(turn).cancellable


def nobody_charges(turn: Turn) -> bool:
    """A cable that was found at power-on counts, if it is about to charge again."""
    state = turn.state
    return all(is_idle(e) and not (e.resumes and not obstacle(state, e)) for e in state.evses)


def is_time(turn: Turn, update: Update) -> bool:
    if update.ticket is None and not turn.is_due(update.deadline or turn.now):
        return False
    time = scheduled_for(update)
    # A clock that has not been set may show any time.
    return time is None or (turn.state.clock.unset_from is None and turn.has_come(time))


def scheduled_for(update: Update) -> datetime | None:
    firmware = update.request.firmware
    if update.phase is Phase.AWAITS_DOWNLOAD:
        return firmware.retrieve_date_time
    return firmware.install_date_time if update.phase is Phase.AWAITS_INSTALL else None
