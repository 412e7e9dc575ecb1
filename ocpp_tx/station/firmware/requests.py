"""The answers to UpdateFirmware, and to a trigger for the firmware's status."""

from ocpp_tx.messages import (
    FirmwareStatus,
    FirmwareStatusNotificationRequest,
    StatusInfo,
    UpdateFirmwareRequest,
    UpdateFirmwareResponse,
)
from ocpp_tx.messages import UpdateFirmwareStatus as Answer
from ocpp_tx.station.firmware import update
from ocpp_tx.station.firmware.tasks import CheckFirmwareCertificate
from ocpp_tx.station.firmware.timing import config_of
from ocpp_tx.station.firmware_terms import FirmwareOutcome, FirmwareTaskAnswered
from ocpp_tx.station.model import security
from ocpp_tx.station.model.firmware import PAST_CANCELLING
from ocpp_tx.station.model.outbox import enqueue, firmware_status_waits, has_room, solicited
from ocpp_tx.station.model.state import Lane, Served
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.wire import decode
from ocpp_tx.wire.codec import unchecked_payload


def on_update_firmware(turn: Turn, message_id: str, request: UpdateFirmwareRequest) -> None:
    # As it will be stored, to the millisecond: the host gets the same request after a reboot.
    request = decode(UpdateFirmwareRequest, unchecked_payload(request))[0]
    if (earlier := _unchecked(turn)) is not None:  # its verdict must not cancel the later request
        turn.stop_awaiting(earlier)
        _reply(turn, earlier.message_id, Answer.REJECTED, "FwUpdateInProgress")
    if _answered_as_things_stand(turn, message_id, request):
        return
    if not config_of(turn).secure:
        _accept(turn, message_id, request)
    elif not request.firmware.signing_certificate:  # TC_L_18_CS
        _refuse_certificate(turn, message_id, "the request has no certificate")
    else:  # L01.FR.21
        turn.emit(CheckFirmwareCertificate(turn.await_host(message_id, request), request))


def on_task_answered(turn: Turn, answer: FirmwareTaskAnswered) -> None:
    served, outcome = _unchecked(turn), answer.outcome
    if served is None or served.ticket != answer.ticket:
        update.on_answer(turn, answer)
    elif outcome not in (FirmwareOutcome.WORKING, FirmwareOutcome.PAUSED):  # the CSMS cannot wait
        turn.stop_awaiting(served)
        assert isinstance(served.request, UpdateFirmwareRequest)
        if outcome is not FirmwareOutcome.DONE:
            revoked = outcome is FirmwareOutcome.REVOKED
            _refuse_certificate(turn, served.message_id, answer.detail, revoked=revoked)
        elif not _answered_as_things_stand(turn, served.message_id, served.request):
            _accept(turn, served.message_id, served.request)


def on_timer(turn: Turn) -> None:
    """A certificate that could not be verified counts as invalid (L01, step 3)."""
    if (served := _unchecked(turn)) is not None and turn.is_due(served.deadline):
        turn.stop_awaiting(served)
        _refuse_certificate(turn, served.message_id, "the host did not answer in time")


def can_send_status(turn: Turn) -> bool:
    if firmware_status_waits(turn.state):  # the queue stands still until the station is accepted
        return turn.state.online and not turn.state.queues[Lane.OTHERS].full
    return has_room(turn, 1)


def send_status(turn: Turn) -> None:
    """What a TriggerMessage asks for. It keeps its place behind the statuses that are queued."""
    latest = turn.state.firmware.status
    if latest is None or latest.status == FirmwareStatus.INSTALLED:  # F06.FR.16, L01.FR.25
        latest = FirmwareStatusNotificationRequest(status=FirmwareStatus.IDLE)
    if firmware_status_waits(turn.state):
        enqueue(turn, Lane.OTHERS, latest)
    else:
        solicited(turn, latest)  # L01.FR.26


def _answered_as_things_stand(turn: Turn, message_id: str, request: UpdateFirmwareRequest) -> bool:
    firmware = turn.state.firmware
    if firmware.update is None:
        return False
    if firmware.update.request == request:  # the first reply was lost
        _reply(turn, message_id, Answer.ACCEPTED)
    elif firmware.update.phase in PAST_CANCELLING or (
        firmware.at_work and not config_of(turn).cancellable
    ):
        _reply(turn, message_id, Answer.REJECTED, "FwUpdateInProgress")  # L01.FR.27
    else:
        return False
    return True


def _accept(turn: Turn, message_id: str, request: UpdateFirmwareRequest) -> None:
    cancels = turn.state.firmware.update is not None  # L01.FR.24
    _reply(turn, message_id, Answer.ACCEPTED_CANCELED if cancels else Answer.ACCEPTED)
    update.begin(turn, request)


def _refuse_certificate(
    turn: Turn, message_id: str, detail: str | None, *, revoked: bool = False
) -> None:
    answer = Answer.REVOKED_CERTIFICATE if revoked else Answer.INVALID_CERTIFICATE
    _reply(turn, message_id, answer)  # L01.FR.22
    security.log_event(turn, "InvalidFirmwareSigningCertificate", detail)  # L01.FR.02


def _reply(turn: Turn, message_id: str, answer: Answer, reason_code: str | None = None) -> None:
    info = None if reason_code is None else StatusInfo(reason_code=reason_code)
    turn.reply(message_id, UpdateFirmwareResponse(status=answer, status_info=info))


def _unchecked(turn: Turn) -> Served | None:
    """The request whose certificate the host has yet to judge. A lost link takes it away."""
    if turn.state.config.firmware is None:
        return None
    served = turn.state.served
    return next((each for each in served if isinstance(each.request, UpdateFirmwareRequest)), None)
