"""Reset of the station or of one EVSE, at once or when idle (B11, B12)."""

from collections.abc import Iterator

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    BootReason,
    FirmwareStatus,
    Reason,
    ResetKind,
    ResetRequest,
    ResetResponse,
    ResetStatus,
    StatusInfo,
    TriggerReason,
)
from ocpp_tx.station.effects import Reset
from ocpp_tx.station.link import connection
from ocpp_tx.station.model.conditions import all_idle, is_idle
from ocpp_tx.station.model.evse import Cause, Evse
from ocpp_tx.station.model.outbox import firmware_status_waits
from ocpp_tx.station.model.state import Lane, PendingReset, Running
from ocpp_tx.station.model.stored import BOOT_REASON_KEY
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.life import revoke
from ocpp_tx.station.variables import standard as v

_BY_COMMAND = Cause(TriggerReason.RESET_COMMAND, Reason.IMMEDIATE_RESET, ends_transaction=True)


def on_reset(turn: Turn, message_id: str, request: ResetRequest) -> None:
    state, evse_id = turn.state, request.evse_id or None
    immediate = request.type == ResetKind.IMMEDIATE
    evses = [evse for evse in state.evses if evse_id in (None, evse.id)]
    if refusal := _refusal(state, evses, evse_id, immediate=immediate):
        info = StatusInfo(reason_code=refusal)
        turn.reply(message_id, ResetResponse(status=ResetStatus.REJECTED, status_info=info))
        return
    idle = is_idle(evses[0]) if evse_id else all_idle(state)
    scheduled = not immediate and not idle  # B11.FR.07, B12.FR.01, B12.FR.02
    turn.reply(
        message_id,
        ResetResponse(status=ResetStatus.SCHEDULED if scheduled else ResetStatus.ACCEPTED),
    )
    if evse_id:  # B11.FR.08, B12.FR.07
        turn.put(evolve(evses[0], reset_when_idle=True))
    elif not state.reboot_is_near:
        reason = BootReason.SCHEDULED_RESET if scheduled else BootReason.REMOTE_RESET
        by = None if scheduled else turn.now + turn[v.MESSAGE_TIMEOUT]
        busy = frozenset(evse.id for evse in evses if not is_idle(evse))
        turn.state = evolve(state, reset=PendingReset(reason=reason, by=by, busy=busy))
    if immediate:
        for evse in evses:
            revoke(turn, evse.id, _BY_COMMAND)  # B12.FR.04, B12.FR.08


def _refusal(
    state: Running, evses: list[Evse], evse_id: int | None, *, immediate: bool
) -> str | None:
    if not evses:
        return "UnknownEvse"
    if evse_id and not evses[0].config.allow_reset:  # B11.FR.09, B12.FR.09
        return "UnsupportedParam"
    statuses = [getattr(job, "status", None) for job in state.jobs]
    installing = state.firmware.installing or FirmwareStatus.INSTALLING in statuses
    if immediate and installing:  # B11.FR.06, B12.FR.10
        return "FwUpdateInProgress"
    return None


def settle(turn: Turn) -> bool:
    """Carry out the resets that are due. True if the station's was."""
    for evse in turn.state.evses:
        if evse.reset_when_idle and is_idle(evse):
            turn.put(evolve(evse, reset_when_idle=False))
            turn.emit(Reset(evse.id))
    reset = turn.state.reset
    if reset is None or _must_wait(turn.state):
        return False
    if reset.by is None and all_idle(turn.state):  # B12.FR.03
        reset = evolve(reset, by=turn.now + turn[v.MESSAGE_TIMEOUT])
        turn.state = evolve(turn.state, reset=reset)
    if reset.by is None or (_has_more_to_say(turn.state) and not turn.is_due(reset.by)):
        return False
    # B11.FR.03. What is still queued goes out after the reboot (B12.FR.05).
    turn.changes[BOOT_REASON_KEY] = reset.reason.value
    connection.hang_up(turn)
    turn.emit(Reset())
    return True


def _must_wait(state: Running) -> bool:
    """A reboot would lose what is not stored, and release a plug under load."""
    return state.store_failed or any(evse.under_load for evse in state.evses)


def _has_more_to_say(state: Running) -> bool:
    unsent = state.queues[Lane.EVENTS] or state.waiting or state.channel.open_call
    has_unsent = bool(unsent) or firmware_status_waits(state)
    return any(evse.transaction for evse in state.evses) or (state.online and has_unsent)


def deadlines(turn: Turn) -> Iterator[float | None]:
    if turn.state.reset is not None and not _must_wait(turn.state):
        yield turn.state.reset.by
