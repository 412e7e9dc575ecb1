"""A frame from the CSMS, and the concern that it goes to."""

import re
from collections.abc import Callable
from typing import Any

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    AuthorizationStatus,
    AuthorizeResponse,
    RegistrationStatus,
    Request,
    Response,
    TransactionEventResponse,
)
from ocpp_tx.station import host_calls
from ocpp_tx.station.authorization import token_lists
from ocpp_tx.station.availability import operative, reservation
from ocpp_tx.station.config import answers_itself
from ocpp_tx.station.effects import FrameRefused, MessageRepaired, Send
from ocpp_tx.station.firmware import requests as firmware
from ocpp_tx.station.inputs import FrameReceived
from ocpp_tx.station.limits import profiles, questions
from ocpp_tx.station.link import delivery, store_health
from ocpp_tx.station.model.state import Ask, Lane, LinkPhase, Purpose
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.remote import control, device_model, network_profiles, reports, reset, triggers
from ocpp_tx.station.transactions import tariff
from ocpp_tx.station.variables import standard as v
from ocpp_tx.wire import ErrorCode, Violation, decode
from ocpp_tx.wire.channel import Answered, Called, Channel, Failed, Ignored, Refused
from ocpp_tx.wire.codec import unchecked_payload

HANDLERS: dict[str, Callable[[Turn, str, Any], None]] = {
    "CancelReservation": reservation.on_cancel,
    "ChangeAvailability": operative.on_change,
    "ClearCache": token_lists.on_clear_cache,
    "ClearChargingProfile": profiles.on_clear,
    "CostUpdated": tariff.on_cost_updated,
    "GetBaseReport": reports.on_get_base_report,
    "GetChargingProfiles": questions.on_get_profiles,
    "GetCompositeSchedule": questions.on_get_composite,
    "GetLocalListVersion": token_lists.on_get_version,
    "GetReport": reports.on_get_report,
    "GetTransactionStatus": control.on_get_status,
    "GetVariables": device_model.on_get_variables,
    "RequestStartTransaction": control.on_start,
    "RequestStopTransaction": control.on_stop,
    "ReserveNow": reservation.on_reserve_now,
    "Reset": reset.on_reset,
    "SendLocalList": token_lists.on_send_list,
    "SetChargingProfile": profiles.on_set,
    "SetNetworkProfile": network_profiles.on_set_profile,
    "SetVariables": device_model.on_set_variables,
    "TriggerMessage": triggers.on_trigger,
    "UnlockConnector": control.on_unlock,
    "UpdateFirmware": firmware.on_update_firmware,
}
# The list that is limited, and the variables that limit its items and the frame's bytes.
_SIZE_LIMITS = {
    "GetReport": ("component_variable", v.GET_REPORT_ITEMS, v.GET_REPORT_BYTES),
    "GetVariables": ("get_variable_data", v.GET_VARIABLES_ITEMS, v.GET_VARIABLES_BYTES),
    "SetVariables": ("set_variable_data", v.SET_VARIABLES_ITEMS, v.SET_VARIABLES_BYTES),
    "SendLocalList": (
        "local_authorization_list",
        v.LIST_ITEMS_PER_MESSAGE,
        v.LIST_BYTES_PER_MESSAGE,
    ),
}
_CALLRESULT = re.compile(r"\W*3\s*,").match


def on_frame(turn: Turn, event: FrameReceived) -> None:
    if turn.state.connection.phase is not LinkPhase.UP:  # from a link that has been given up
        return
    delivery.heard_from_csms(turn)
    before = turn.state.channel
    channel, meaning = before.receive(event.text)
    turn.state = evolve(turn.state, channel=channel)
    if isinstance(meaning, Called | Answered) and meaning.repairs:
        request = meaning.request if isinstance(meaning, Called) else meaning.call.request
        turn.emit(MessageRepaired(request.action, meaning.repairs))
    match meaning:
        case Called():
            _serve(turn, meaning, event.text)
        case Answered():
            delivery.answered(turn, meaning)
        case Failed() if _CALLRESULT(event.text):
            _unreadable_result(turn, meaning, before, event.text)
        case Failed():
            delivery.failed(turn, meaning)
        case Refused():
            turn.emit(Send(meaning.reply))
            turn.emit(FrameRefused(meaning.code, meaning.reason))
        case Ignored():
            turn.emit(FrameRefused(None, meaning.reason))


def _unreadable_result(
    turn: Turn, outcome: Failed[Purpose], channel: Channel[Purpose], text: str
) -> None:
    """The request has arrived. And not even a strict station charges on a card that it refuses."""
    purpose = outcome.call.tag
    if isinstance(purpose, Lane | Ask):
        turn.emit(FrameRefused(None, str(outcome.error)))
    _, read = evolve(channel, dialect=evolve(channel.dialect, strict=False)).receive(text)
    if isinstance(read, Answered) and _refuses_token(read.response):
        delivery.answered(turn, read)
    elif isinstance(purpose, Lane):
        delivery.delivered(turn, purpose)
    else:
        delivery.failed(turn, outcome)


def _refuses_token(response: Response) -> bool:
    if not isinstance(response, AuthorizeResponse | TransactionEventResponse):
        return False
    info = response.id_token_info
    return info is not None and info.status != AuthorizationStatus.ACCEPTED


def _serve(turn: Turn, call: Called, text: str) -> None:
    request = call.request
    is_own = answers_itself(turn.state.config, request.action)
    try:
        if turn.state.registration.status == RegistrationStatus.REJECTED:  # B03.FR.08
            raise Violation(ErrorCode.SECURITY_ERROR, "the CSMS has rejected this station")
        if call.repairs:
            # The station may have to repeat any of it, and must send only what is valid.
            decode(type(request), unchecked_payload(request), strict=True)
        _check_size(turn, request, text)
        if is_own and turn.state.store_failed and request.action in store_health.NEED_THE_STORE:
            raise Violation(ErrorCode.INTERNAL_ERROR, "the station's store has failed")
    except Violation as violation:
        turn.reply_error(call.message_id, violation.code, str(violation))
        return
    if request.action in turn.state.config.host_approves:
        host_calls.seek_approval(turn, call.message_id, request)
    elif is_own:
        HANDLERS[request.action](turn, call.message_id, request)
    else:  # K01.FR.29
        host_calls.pass_to_host(turn, call.message_id, request)


def _check_size(turn: Turn, request: Request[Response], text: str) -> None:
    if request.action not in _SIZE_LIMITS:
        return
    attribute, most_items, most_bytes = _SIZE_LIMITS[request.action]
    if len(getattr(request, attribute) or ()) > turn[most_items]:  # B06.FR.16, B08.FR.17
        problem = f"more than {turn[most_items]} items"
        raise Violation(ErrorCode.OCCURRENCE_CONSTRAINT_VIOLATION, problem)
    if len(text.encode(errors="replace")) > turn[most_bytes]:  # B06.FR.17, B08.FR.18
        raise Violation(ErrorCode.FORMAT_VIOLATION, f"more than {turn[most_bytes]} bytes")
