"""Keeping what a station says of its firmware updates, where every node can read it (L01, L02).

An update is noted before its request leaves, since the reply may be lost or overtaken.
"""

from collections.abc import Iterable

from attrs import evolve

from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.stored.firmware_progress import ENDINGS, INSTALLING, FirmwareProgress
from ocpp_tx.messages import (
    FirmwareStatus,
    FirmwareStatusNotificationRequest,
    UpdateFirmwareRequest,
    UpdateFirmwareStatus,
)

_KEPT = 8


def begin(turn: Turn, request: UpdateFirmwareRequest) -> None:
    updates = turn.record.firmware_updates
    if any(each.request_id == request.request_id and _under_way(each) for each in updates):
        return
    new = FirmwareProgress(request.request_id, turn.record.firmware_version)
    _save(turn, [*(each for each in updates if each.request_id != new.request_id), new][-_KEPT:])


def answered(
    turn: Turn, request: UpdateFirmwareRequest, status: UpdateFirmwareStatus | None
) -> None:
    """`status` is None for a CALLERROR."""
    updates, own = turn.record.firmware_updates, request.request_id
    if status is UpdateFirmwareStatus.ACCEPTED_CANCELED:  # L01.FR.24
        _save(turn, (each if each.request_id == own else _superseded(each) for each in updates))
    elif status is not UpdateFirmwareStatus.ACCEPTED:
        _save(turn, (each for each in updates if each.request_id != own or each.status))


def take(turn: Turn, notice: FirmwareStatusNotificationRequest) -> None:
    updates = turn.record.firmware_updates
    if notice.request_id is not None:  # L01.FR.10
        meant = [at for at, each in enumerate(updates) if each.request_id == notice.request_id]
    else:  # Idle names no update (L01.FR.20), and some stations never do
        meant = [*range(len(updates))]
    if notice.status is FirmwareStatus.IDLE:  # it may be older than an update that is still mute
        meant = [at for at in meant if updates[at].status is not None]
    if not meant:
        return
    at = meant[-1]
    if updates[at].status in ENDINGS and notice.status not in ENDINGS:  # a late repeat
        return
    update = evolve(updates[at], status=notice.status)
    if notice.status not in (*INSTALLING, FirmwareStatus.IDLE):  # an earlier one may just have run
        update = evolve(update, version_before=turn.record.firmware_version)
    # Statuses come in order, so an earlier update that has not ended never will.
    earlier = map(_superseded, updates[:at])
    _save(turn, [*earlier, update, *updates[at + 1 :]])


def _under_way(update: FirmwareProgress) -> bool:
    return not update.superseded and update.status not in (*ENDINGS, FirmwareStatus.IDLE)


def _superseded(update: FirmwareProgress) -> FirmwareProgress:
    return evolve(update, superseded=True) if _under_way(update) else update


def _save(turn: Turn, updates: Iterable[FirmwareProgress]) -> None:
    turn.save_record(evolve(turn.record, firmware_updates=tuple(updates)))
