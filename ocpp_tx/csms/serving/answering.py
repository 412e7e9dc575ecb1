"""Answering the station's CALLs, one at a time and in order.

A call goes through these stages, and skips those that it does not need:

1. the registration lets it through;
2. a TransactionEvent is stored, after recalls if the reducer cannot tell where it belongs;
3. the host decides on a boot or a token, and the store says whether the token is in use;
4. the host's own handler sees it;
5. it is answered.

The event is stored before the host is asked anything, so a failing host loses none.
"""

from attrs import NOTHING, evolve, fields
from rpds import HashTrieMap

from ocpp_tx.csms.effects import (
    AuthorizationRequested,
    Disconnect,
    RecallRequested,
    RegistrationRequested,
    RequestReceived,
    Send,
    TokenUsersRequested,
)
from ocpp_tx.csms.following import expectations, firmware_statuses
from ocpp_tx.csms.inputs import (
    Answer,
    AuthorizationAnswered,
    QuestionFailed,
    RecallAnswered,
    RegistrationAnswered,
    RequestServed,
    TokenUsersAnswered,
)
from ocpp_tx.csms.model.state import Recalls, Serving
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.notices import FrameRefused, MessageReceived, TokenDecided
from ocpp_tx.csms.serving import authorization, connectors, intake, meter_values, registration
from ocpp_tx.messages import (
    ACTIONS,
    AuthorizeRequest,
    AuthorizeResponse,
    BootNotificationRequest,
    BootNotificationResponse,
    DataTransferResponse,
    DataTransferStatus,
    FirmwareStatusNotificationRequest,
    GenericStatus,
    HeartbeatRequest,
    HeartbeatResponse,
    IdTokenInfo,
    MeterValuesRequest,
    NotifyEVChargingNeedsResponse,
    NotifyEVChargingNeedsStatus,
    NotifyEVChargingScheduleResponse,
    NotifyEventRequest,
    Response,
    StatusNotificationRequest,
    TransactionEventRequest,
    TransactionEventResponse,
)
from ocpp_tx.token_key import token_key
from ocpp_tx.wire import ErrorCode, encode
from ocpp_tx.wire.channel import Called
from ocpp_tx.wire.frames import CALLRESULT, write_error, write_result
from ocpp_tx.wire.json_text import quoted

_PLAIN_NOTIFICATIONS = frozenset(
    action
    for action, request in ACTIONS.items()
    if all(each.default is not NOTHING for each in fields(request.response_type))  # type: ignore[arg-type]
)
_UNLESS_SERVED: dict[str, Response] = {
    "DataTransfer": DataTransferResponse(status=DataTransferStatus.UNKNOWN_VENDOR_ID),  # P02.FR.06
    # Only a host has a schedule to offer (K15.FR.04), or one to hold the EV's against (K15.FR.11).
    "NotifyEVChargingNeeds": NotifyEVChargingNeedsResponse(
        status=NotifyEVChargingNeedsStatus.REJECTED
    ),
    "NotifyEVChargingSchedule": NotifyEVChargingScheduleResponse(status=GenericStatus.ACCEPTED),
}
_FROM_THE_STORE = (RecallAnswered, TokenUsersAnswered)
_HEAD = 200  # characters, within which a frame names its action


def take(turn: Turn, call: Called, frame: str) -> None:
    if turn.serving is None:
        _begin(turn, call, frame)
    elif len(turn.inbox) < (limit := turn.config.limits.max_pending_calls):
        turn.inbox += ((call, frame),)
    else:
        _refuse(turn, call, ErrorCode.GENERIC_ERROR, f"over {limit} calls are waiting", frame)


def if_an_event(frame: str) -> str | None:
    """The frame, if it is meant as a TransactionEvent, however little else of it can be read."""
    return frame if "transactionevent" in frame[:_HEAD].lower() else None


def resume(turn: Turn, answer: Answer) -> None:
    """Go on with the call that waited for this answer. A late answer does nothing."""
    waiting = turn.serving
    if waiting is None or waiting.ticket != answer.ticket:
        return
    if not isinstance(answer, (waiting.awaits, QuestionFailed)):
        raise TypeError(f"ticket {answer.ticket} is answered with {waiting.awaits.__name__}")
    turn.serving = None
    call, request = waiting.call, waiting.call.request
    match answer:
        case RecallAnswered() if isinstance(request, TransactionEventRequest):
            assert waiting.recalls is not None
            recalls = intake.recalled(turn, waiting.recalls, answer)
            _store(turn, call, request, waiting.frame, recalls)
        case RegistrationAnswered():
            _conclude(turn, call, registration.response(turn, answer.status))
        case AuthorizationAnswered():
            _check_concurrency(turn, call, answer.info)
        case TokenUsersAnswered():
            info = _verdict_in(waiting.draft)
            assert info is not None
            _decided(turn, call, authorization.given_users(turn, info, answer.users))
        case RequestServed():
            _reply(turn, call, _combined(call, answer.response, waiting.draft))
        case QuestionFailed() if waiting.awaits in _FROM_THE_STORE:
            # A CALLERROR would cost the station one of its attempts (E13.FR.04).
            turn.inbox = ()
            turn.effects.append(Disconnect("the store cannot be read"))
        case QuestionFailed():
            _refuse(turn, call, answer.code, answer.description)
    while turn.inbox and turn.serving is None:
        (call, frame), turn.inbox = turn.inbox[0], turn.inbox[1:]
        _begin(turn, call, frame)


def expire(turn: Turn) -> None:
    waiting = turn.serving
    if waiting and waiting.deadline is not None and waiting.deadline <= turn.now.monotonic:
        late = "the backend did not decide in time"
        resume(turn, QuestionFailed(waiting.ticket, ErrorCode.INTERNAL_ERROR, late))


def _begin(turn: Turn, call: Called, frame: str) -> None:
    request = call.request
    if (reason := registration.objection(turn, request)) is not None:
        _refuse(turn, call, ErrorCode.SECURITY_ERROR, reason, frame)
        return
    if turn.at_hand:
        turn.at_hand = HashTrieMap()
    if isinstance(request, TransactionEventRequest):
        _store(turn, call, request, frame, None)
        return
    if turn.expectations:
        expectations.observe(turn, request, len(frame))
    match request:
        case HeartbeatRequest():
            _conclude(turn, call, HeartbeatResponse(current_time=turn.now.wall))
        case StatusNotificationRequest() | NotifyEventRequest():
            if (reason := connectors.update(turn, request)) is None:
                _conclude(turn, call, None)
            else:
                _refuse(turn, call, ErrorCode.GENERIC_ERROR, reason)
        case AuthorizeRequest():
            _authorize(turn, call, request)
        case BootNotificationRequest():
            if registration.begin_boot(turn, request):
                ticket = _wait(turn, call, RegistrationAnswered)
                turn.effects.append(RegistrationRequested(ticket, request))
        case _:
            if isinstance(request, MeterValuesRequest):
                meter_values.take(turn, request)
            elif isinstance(request, FirmwareStatusNotificationRequest):
                firmware_statuses.take(turn, request)
            turn.effects.append(MessageReceived(turn.station_id, request))
            _conclude(turn, call, _UNLESS_SERVED.get(request.action))


def _store(
    turn: Turn, call: Called, event: TransactionEventRequest, frame: str, recalls: Recalls | None
) -> None:
    outcome = intake.receive(turn, event, call.repairs, frame, recalls)
    if isinstance(outcome, Recalls):
        ticket = _wait(turn, call, RecallAnswered, frame=frame, recalls=outcome)
        turn.effects.append(RecallRequested(ticket, *outcome.pending[0]))
        return
    if outcome is not None:
        _refuse(turn, call, ErrorCode.GENERIC_ERROR, outcome, frame)
        return
    if turn.expectations:
        expectations.observe(turn, event, len(frame))
    if event.id_token is None:
        _conclude(turn, call, None)
    else:  # E01.FR.11, whatever the trigger reason
        _authorize(turn, call, event)


def _authorize(
    turn: Turn, call: Called, request: AuthorizeRequest | TransactionEventRequest
) -> None:
    assert request.id_token is not None
    if (info := authorization.known_verdict(request, authorization.subject(turn))) is not None:
        _decided(turn, call, info)
    else:
        ticket = _wait(turn, call, AuthorizationAnswered)
        turn.effects.append(AuthorizationRequested(ticket, request.id_token))


def _check_concurrency(turn: Turn, call: Called, info: IdTokenInfo) -> None:
    if not isinstance(info, IdTokenInfo):
        raise TypeError(f"a token is answered with an IdTokenInfo, not a {type(info).__name__}")
    draft = TransactionEventResponse(id_token_info=info)
    encode(draft)  # a verdict that cannot be sent must not be stored
    event = call.request
    if isinstance(event, TransactionEventRequest) and authorization.must_be_free(turn, event, info):
        assert event.id_token is not None
        ticket = _wait(turn, call, TokenUsersAnswered, draft=draft)
        turn.effects.append(TokenUsersRequested(ticket, token_key(event.id_token)))
    else:
        _decided(turn, call, info)


def _decided(turn: Turn, call: Called, info: IdTokenInfo) -> None:
    request = call.request
    assert isinstance(request, AuthorizeRequest | TransactionEventRequest)
    assert request.id_token is not None
    turn.effects.append(TokenDecided(turn.station_id, request.id_token, info))
    if isinstance(request, AuthorizeRequest):
        _conclude(turn, call, AuthorizeResponse(id_token_info=info))  # C09.FR.09
    else:
        authorization.remember(turn, request, info)
        _conclude(turn, call, TransactionEventResponse(id_token_info=info))  # E01.FR.12


def _conclude(turn: Turn, call: Called, draft: Response | None) -> None:
    if call.request.action in turn.host_actions:
        ticket = _wait(turn, call, RequestServed, draft=draft)
        turn.effects.append(RequestReceived(ticket, call.request))
    else:
        _reply(turn, call, draft)


def _combined(call: Called, hosts: Response | None, draft: Response | None) -> Response | None:
    if hosts is None:
        return draft
    if not isinstance(hosts, expected := call.request.response_type):
        raise TypeError(f"expected a {expected.__name__} or None, got a {type(hosts).__name__}")
    if isinstance(hosts, TransactionEventResponse) and hosts.id_token_info is None:
        return evolve(hosts, id_token_info=_verdict_in(draft))
    return hosts


def _verdict_in(draft: Response | None) -> IdTokenInfo | None:
    return draft.id_token_info if isinstance(draft, TransactionEventResponse) else None


def _reply(turn: Turn, call: Called, response: Response | None) -> None:
    request = call.request
    if response is not None:
        text = write_result(call.message_id, response)
        if isinstance(response, BootNotificationResponse):
            assert isinstance(request, BootNotificationRequest)
            registration.end_boot(turn, request, response.status)
        turn.effects.append(Send(text))
    elif request.action in _PLAIN_NOTIFICATIONS:
        turn.effects.append(Send(f"[{CALLRESULT},{quoted(call.message_id)},{{}}]"))
    else:
        _refuse(turn, call, ErrorCode.NOT_SUPPORTED, f"{request.action} is not served here")


def _refuse(
    turn: Turn, call: Called, code: ErrorCode, reason: str, unstored: str | None = None
) -> None:
    event = unstored if isinstance(call.request, TransactionEventRequest) else None
    turn.effects.append(FrameRefused(turn.station_id, code, reason, event_frame=event))
    turn.effects.append(Send(write_error(call.message_id, code, reason)))


def _wait(
    turn: Turn,
    call: Called,
    awaits: type,
    *,
    frame: str = "",
    draft: Response | None = None,
    recalls: Recalls | None = None,
) -> int:
    turn.tickets += 1
    deadline = None if awaits in _FROM_THE_STORE else turn.now.monotonic + turn.config.host_timeout
    turn.serving = Serving(call, frame, turn.tickets, awaits, deadline, draft, recalls)
    return turn.tickets
