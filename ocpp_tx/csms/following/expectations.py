"""Messages that a command brings about: those a host waits for, or a Pending station may send.

An expectation begins when the command is sent, since some stations act before they respond.
"""

from attrs import evolve

from ocpp_tx.csms.effects import CallFinished
from ocpp_tx.csms.model.state import Expectation
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.messages import (
    GetBaseReportRequest,
    GetChargingProfilesRequest,
    GetReportRequest,
    MessageTrigger,
    NotifyReportRequest,
    RegistrationStatus,
    ReportChargingProfilesRequest,
    Request,
    RequestStartTransactionRequest,
    RequestStopTransactionRequest,
    Response,
    TransactionEventKind,
    TransactionEventRequest,
    TriggerMessageRequest,
    TriggerReason,
)

_REPORTS = (GetBaseReportRequest, GetReportRequest)
_SOLICITING = (TriggerMessageRequest, *_REPORTS)  # B02.FR.09
FOLLOWABLE = (
    RequestStartTransactionRequest,
    RequestStopTransactionRequest,
    GetChargingProfilesRequest,
    *_REPORTS,
)

# Seconds for which a Pending station may send what it was asked for, renewed by each part.
_PERMISSION = 300
_TRIGGERED = {
    MessageTrigger.STATUS_NOTIFICATION: ("StatusNotification", "NotifyEvent"),
    MessageTrigger.SIGN_CHARGING_STATION_CERTIFICATE: ("SignCertificate",),
    MessageTrigger.SIGN_V2G_CERTIFICATE: ("SignCertificate",),
    MessageTrigger.SIGN_COMBINED_CERTIFICATE: ("SignCertificate",),
}


def begin(turn: Turn) -> None:
    """For the call that was just opened."""
    call = turn.channel.open_call
    assert call is not None
    pending = turn.record.registration is RegistrationStatus.PENDING
    if call.tag.follow is not None or (pending and isinstance(call.request, _SOLICITING)):
        turn.expectations += (Expectation(call.tag, call.message_id),)


def answered(turn: Turn, message_id: str, response: Response) -> None:
    for each in turn.expectations:
        if each.message_id == message_id:
            follow = each.command.follow
            deadline = turn.now.monotonic + (_PERMISSION if follow is None else follow)
            met = each.met or getattr(response, "status", None) != "Accepted"
            _update(turn, evolve(each, response=response, deadline=deadline, met=met))


def forget(turn: Turn, message_id: str) -> None:
    turn.expectations = tuple(each for each in turn.expectations if each.message_id != message_id)


def solicited(turn: Turn, message: Request[Response]) -> bool:
    return any(
        isinstance(each.command.request, _SOLICITING) and _awaits(each, message)
        for each in turn.expectations
    )


def observe(turn: Turn, message: Request[Response], size: int) -> None:
    for each in turn.expectations:
        if not _awaits(each, message):
            continue
        met = _is_last(each.command.request, message)
        if each.command.follow is None:
            _update(turn, evolve(each, met=met, deadline=turn.now.monotonic + _PERMISSION))
            if met:  # each trigger is good for its own message
                return
        elif each.size + size > turn.config.limits.max_report_bytes:
            _update(turn, evolve(each, met=True))
        else:
            messages = each.messages.push_front(message)
            _update(turn, evolve(each, met=met, messages=messages, size=each.size + size))


def expire(turn: Turn) -> None:
    for each in turn.expectations:
        if each.deadline is not None and each.deadline <= turn.now.monotonic:
            _update(turn, evolve(each, met=True, deadline=None))


def _update(turn: Turn, new: Expectation) -> None:
    if not new.met or new.response is None:
        turn.expectations = tuple(
            new if each.message_id == new.message_id else each for each in turn.expectations
        )
        return
    forget(turn, new.message_id)
    if new.command.ticket is not None and new.command.follow is not None:
        messages = tuple(new.messages)[::-1]
        turn.effects.append(CallFinished(new.command.ticket, new.response, messages))


def _awaits(expectation: Expectation, message: Request[Response]) -> bool:
    if expectation.met:
        return False
    match expectation.command.request, message:
        case RequestStartTransactionRequest() as start, TransactionEventRequest() as event:
            return event.transaction_info.remote_start_id == start.remote_start_id  # F01.FR.25
        case RequestStopTransactionRequest() as stop, TransactionEventRequest() as event:
            # The transaction may outlast its authorization (F03.FR.02).
            return event.transaction_info.transaction_id == stop.transaction_id and (
                event.trigger_reason is TriggerReason.REMOTE_STOP
                or event.event_type is TransactionEventKind.ENDED
            )
        case GetBaseReportRequest() | GetReportRequest() as report, NotifyReportRequest() as part:
            return part.request_id == report.request_id  # B07.FR.04
        case GetChargingProfilesRequest() as asked, ReportChargingProfilesRequest() as profiles:
            return profiles.request_id == asked.request_id  # K09.FR.01
        case TriggerMessageRequest(requested_message=wanted), TransactionEventRequest() as event:
            return wanted == event.action and event.trigger_reason is TriggerReason.TRIGGER
        case TriggerMessageRequest(requested_message=wanted), _:
            return message.action in _TRIGGERED.get(wanted, (wanted,))
        case _:
            return False


def _is_last(request: Request[Response], message: Request[Response]) -> bool:
    if isinstance(message, NotifyReportRequest | ReportChargingProfilesRequest):
        return not message.tbc
    if not isinstance(request, TriggerMessageRequest):
        return True
    # Without an EVSE or a connector, a trigger asks for a message about each (F06.FR.11).
    if request.requested_message == MessageTrigger.STATUS_NOTIFICATION:
        return request.evse is not None and request.evse.connector_id is not None
    per_evse = (MessageTrigger.METER_VALUES, MessageTrigger.TRANSACTION_EVENT)
    return request.evse is not None or request.requested_message not in per_evse
