"""Actions outside the station's own blocks: the host serves them, and sends its own.

The host may also have a word on a Reset or a SetVariables, which the station then carries out.
"""

from collections.abc import Iterator

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    DataTransferRequest,
    DataTransferResponse,
    DataTransferStatus,
    FirmwareStatusNotificationRequest,
    LogStatusNotificationRequest,
    PublishFirmwareStatusNotificationRequest,
    Request,
    ResetRequest,
    ResetResponse,
    ResetStatus,
    Response,
    Role,
    SetVariablesRequest,
    SetVariablesResponse,
)
from ocpp_tx.station.effects import CallFinished, RequestReceived
from ocpp_tx.station.inputs import CallRequested, RequestServed
from ocpp_tx.station.model.outbox import notify, send_soon
from ocpp_tx.station.model.state import Waiting
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.remote import device_model, reset
from ocpp_tx.wire import CallError, ErrorCode, Offline, encode

Job = (
    FirmwareStatusNotificationRequest
    | LogStatusNotificationRequest
    | PublishFirmwareStatusNotificationRequest
)
_UNDER_WAY = {
    "ChecksumVerified", "Downloaded", "Downloading", "DownloadPaused", "DownloadScheduled",
    "Installing", "InstallRebooting", "InstallScheduled", "SignatureVerified", "Uploading",
}  # fmt: skip
_NOT_THE_HOSTS = {"BootNotification", "StatusNotification", "TransactionEvent"}
_MAX_SERVED = 16  # a CSMS should have one open


def on_call_requested(turn: Turn, event: CallRequested) -> None:
    request, state = event.request, turn.state
    encode(request)
    if Role.STATION not in request.senders:
        raise ValueError(f"only the CSMS sends {request.action}")
    if request.action in _NOT_THE_HOSTS:
        raise ValueError(f"the station sends {request.action} itself: give it the input instead")
    if isinstance(request, FirmwareStatusNotificationRequest) and state.config.firmware:
        raise ValueError("with Config.firmware, the station sends the firmware's status itself")
    if isinstance(request, Job):  # remembered for triggers and resets
        jobs = tuple(job for job in state.jobs if type(job) is not type(request))
        turn.state = evolve(state, jobs=(*jobs, request) if request.status in _UNDER_WAY else jobs)
    if event.ticket is None:
        notify(turn, request)
    elif state.online:
        send_soon(turn, Waiting(request, event.ticket))
    else:
        turn.emit(CallFinished(event.ticket, Offline("the station is not online")))


def pass_to_host(turn: Turn, message_id: str, request: Request[Response]) -> None:
    if request.action in turn.state.config.host_actions:
        _ask_host(turn, message_id, request, request)
    elif isinstance(request, DataTransferRequest):  # P01.FR.05
        turn.reply(message_id, DataTransferResponse(status=DataTransferStatus.UNKNOWN_VENDOR_ID))
    else:
        turn.reply_error(message_id, ErrorCode.NOT_SUPPORTED, f"{request.action} is not served")


def seek_approval(turn: Turn, message_id: str, request: Request[Response]) -> None:
    if not isinstance(request, SetVariablesRequest):
        _ask_host(turn, message_id, request, request)
    elif acceptable := device_model.acceptable(turn, request):
        _ask_host(turn, message_id, request, acceptable)
    else:
        device_model.on_set_variables(turn, message_id, request)


def _ask_host(
    turn: Turn, message_id: str, request: Request[Response], shown: Request[Response]
) -> None:
    if len(turn.state.served) >= _MAX_SERVED:
        turn.reply_error(message_id, ErrorCode.GENERIC_ERROR, "too many requests are open")
    else:
        turn.emit(RequestReceived(turn.await_host(message_id, request), shown))


def on_request_served(turn: Turn, event: RequestServed) -> None:
    served = next((s for s in turn.state.served if s.ticket == event.ticket), None)
    if served is None:  # too late, or the link has dropped
        return
    turn.stop_awaiting(served)
    answer, request, message_id = event.response, served.request, served.message_id
    if isinstance(answer, CallError):
        turn.reply_error(message_id, ErrorCode(answer.code), answer.description)
    elif not isinstance(answer, request.response_type):
        raise TypeError(f"{request.action} needs a {request.response_type.__name__} or a CallError")
    elif isinstance(request, SetVariablesRequest) and isinstance(answer, SetVariablesResponse):
        device_model.on_set_variables(turn, message_id, request, answer.set_variable_result)
    elif isinstance(request, ResetRequest) and _consents(answer):
        reset.on_reset(turn, message_id, request)
    else:
        turn.reply(message_id, answer)


def _consents(answer: Response) -> bool:
    return isinstance(answer, ResetResponse) and answer.status != ResetStatus.REJECTED


def deadlines(turn: Turn) -> Iterator[float]:
    return (served.deadline for served in turn.state.served)


def on_timer(turn: Turn) -> None:
    for served in turn.state.served:
        if turn.is_due(served.deadline):
            error = CallError(ErrorCode.INTERNAL_ERROR, "the station's host did not answer in time")
            on_request_served(turn, RequestServed(served.ticket, error))
