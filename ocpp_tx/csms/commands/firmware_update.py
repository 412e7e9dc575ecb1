"""A firmware update, followed to its outcome through the station's stored record (L01, L02)."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

from ocpp_tx.csms.commands.procedure import Observation, Observe, Procedure, call
from ocpp_tx.csms.commands.results import FirmwareUpdate, UpdateOutcome
from ocpp_tx.csms.commands.vigil import Vigil, check_seconds
from ocpp_tx.csms.stored.firmware_progress import FAILURES, INSTALLING, FirmwareProgress
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.messages import (
    Firmware,
    FirmwareStatus,
    MessageTrigger,
    TriggerMessageRequest,
    UpdateFirmwareRequest,
    UpdateFirmwareResponse,
    UpdateFirmwareStatus,
)
from ocpp_tx.wire import CallError, CallFailed, InvalidMessage

_TAKEN = (UpdateFirmwareStatus.ACCEPTED, UpdateFirmwareStatus.ACCEPTED_CANCELED)
_AT_ONCE = timedelta(hours=-1)  # also by a clock that is slow
_QUIET = 60  # seconds without news until the station is asked; each further wait is twice as long
_TRIGGER = TriggerMessageRequest(requested_message=MessageTrigger.FIRMWARE_STATUS_NOTIFICATION)


def update_firmware(
    location: str,
    *,
    ids: Iterator[int],
    signing_certificate: str | None = None,
    signature: str | None = None,
    retrieve_at: datetime | None = None,
    install_at: datetime | None = None,
    retries: int | None = None,
    retry_interval: int | None = None,
    timeout: float = 3600,
    wait: bool = True,
) -> Procedure[FirmwareUpdate]:
    """Have the station fetch and install an image, and wait `timeout` seconds for the outcome."""
    check_seconds(timeout=timeout)
    if not location:
        raise InvalidMessage("a firmware update needs the location of its image")
    if (signing_certificate is None) != (signature is None):  # L01.FR.11
        raise InvalidMessage("a secure update needs both signing_certificate and signature")
    before: Observation = yield Observe()
    firmware = Firmware(
        location=location,
        retrieve_date_time=before.now.wall + _AT_ONCE if retrieve_at is None else retrieve_at,
        install_date_time=install_at,
        signing_certificate=signing_certificate,
        signature=signature,
    )
    request = UpdateFirmwareRequest(
        request_id=next(ids), firmware=firmware, retries=retries, retry_interval=retry_interval
    )
    response = failure = None
    try:
        response = yield from call(request)
    except CallError:
        raise
    except CallFailed as error:
        failure = error
    vigil = Vigil((yield Observe()), timeout if wait else 0)
    if failure is not None and _progress(vigil.seen.record, request.request_id) is None:
        raise failure  # it is noted before it is sent, so it never was
    outcome: UpdateOutcome
    if response is not None and response.status not in _TAKEN:
        outcome = "rejected"
    elif response is not None and not wait:
        outcome = "accepted"
    else:
        outcome = yield from _follow(vigil, request.request_id)
    return _result(outcome, request.request_id, vigil.seen.record, response)


def follow_firmware(request_id: int, *, timeout: float = 3600) -> Procedure[FirmwareUpdate]:
    """Wait `timeout` seconds for the outcome of one of the station's last eight updates."""
    check_seconds(timeout=timeout)
    vigil = Vigil((yield Observe()), timeout)
    if _progress(vigil.seen.record, request_id) is None:
        raise LookupError(f"the station has no firmware update with request id {request_id!r}")
    outcome = yield from _follow(vigil, request_id)
    return _result(outcome, request_id, vigil.seen.record, None)


def _follow(vigil: Vigil, request_id: int) -> Procedure[UpdateOutcome]:
    news, ask_at, quiet, asked = None, 0.0, _QUIET, False
    while (update := _progress(vigil.seen.record, request_id)) is not None:
        record = vigil.seen.record
        version_changed = None not in (update.version_before, record.firmware_version) and (
            update.version_before != record.firmware_version
        )
        if update.status is FirmwareStatus.INSTALLED:
            return "installed"
        if update.superseded:  # which a station may report as a failure (L01.FR.24)
            return "superseded"
        if update.status in FAILURES:
            return "failed"
        if update.status is FirmwareStatus.IDLE:  # as after Installed (L01.FR.25), or a wiped disk
            return "installed" if version_changed else "unknown"
        if news != (news := (update.status, record.boots, vigil.seen.connected)):
            ask_at, quiet, asked = vigil.elapsed + _QUIET, _QUIET, False
        elif vigil.seen.connected and vigil.elapsed >= ask_at:
            likely = version_changed and update.status in INSTALLING
            if asked and likely:  # it runs another version, and reports no failure
                return "installed"
            with suppress(CallFailed):  # the last status may have been lost with a link
                yield from call(_TRIGGER)
            quiet = _QUIET if likely else 2 * quiet
            ask_at, asked = vigil.elapsed + quiet, True
        if not (yield from vigil.look_again()):
            break
    return "unknown"


def _progress(record: StationRecord, request_id: int) -> FirmwareProgress | None:
    return next((each for each in record.firmware_updates if each.request_id == request_id), None)


def _result(
    outcome: UpdateOutcome,
    request_id: int,
    record: StationRecord,
    response: UpdateFirmwareResponse | None,
) -> FirmwareUpdate:
    update = _progress(record, request_id)
    return FirmwareUpdate(
        outcome=outcome,
        request_id=request_id,
        status=None if update is None else update.status,
        response=response,
        firmware_version=record.firmware_version,
    )
