"""Calls to the station: one at a time (Part 4, 4.1.1), the host's before the library's own."""

from attrs import evolve

from ocpp_tx.csms.effects import CallFinished, Send
from ocpp_tx.csms.errors import TooManyCalls
from ocpp_tx.csms.following import expectations, firmware_statuses, reconciliation
from ocpp_tx.csms.inputs import CallRequested
from ocpp_tx.csms.model.state import Command
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.messages import (
    GetTransactionStatusRequest,
    GetTransactionStatusResponse,
    RegistrationStatus,
    Request,
    Response,
    Role,
    SetNetworkProfileRequest,
    UpdateFirmwareRequest,
    UpdateFirmwareResponse,
)
from ocpp_tx.wire import CallError, CallFailed, InvalidMessage, Offline, encode
from ocpp_tx.wire.channel import Answered, Failed


def check_command(request: Request[Response]) -> None:
    """Raise `InvalidMessage` unless a backend may send this."""
    encode(request)
    if not isinstance(request, Request) or Role.CSMS not in request.senders:
        raise InvalidMessage(f"a backend does not send a {type(request).__name__}")


def issue(turn: Turn, issued: CallRequested) -> None:
    check_command(issued.request)
    if issued.follow is not None and not isinstance(issued.request, expectations.FOLLOWABLE):
        raise TypeError(f"nothing follows from a {type(issued.request).__name__}")
    command = Command(issued.request, issued.ticket, issued.follow)
    hosts = tuple(each for each in turn.outbox if each.ticket is not None)
    if not turn.linked:
        _fail(turn, command, Offline(f"station {turn.station_id} is not connected"))
    elif len(hosts) >= (limit := turn.config.limits.max_pending_calls):
        _fail(turn, command, TooManyCalls(f"{limit} calls wait for station {turn.station_id}"))
    else:
        turn.outbox = (*hosts, command, *turn.outbox[len(hosts) :])


def cancel(turn: Turn, ticket: int) -> None:
    turn.outbox = tuple(each for each in turn.outbox if each.ticket != ticket)
    turn.expectations = tuple(each for each in turn.expectations if each.command.ticket != ticket)
    call = turn.channel.open_call
    if call is not None and call.tag.ticket == ticket:  # it stays open until its reply or deadline
        turn.channel = evolve(turn.channel, open_call=evolve(call, tag=Command(call.request)))


def send_next(turn: Turn) -> None:
    while turn.outbox and turn.channel.open_call is None:
        command, turn.outbox = turn.outbox[0], turn.outbox[1:]
        if turn.record.registration is RegistrationStatus.REJECTED:  # B03.FR.03
            _fail(turn, command, Offline(f"station {turn.station_id} was rejected at its boot"))
        elif command.ticket is not None or _still_worth_asking(turn, command.request):
            deadline = turn.now.monotonic + turn.config.call_timeout
            turn.channel, text = turn.channel.call(command.request, command, deadline)
            turn.effects.append(Send(text))
            expectations.begin(turn)
            if isinstance(command.request, UpdateFirmwareRequest | SetNetworkProfileRequest):
                # Its boots count from here on, so that whoever follows it sees it come back.
                turn.save_record(evolve(turn.record, boots=turn.record.boots or 1))
            if isinstance(command.request, UpdateFirmwareRequest):
                firmware_statuses.begin(turn, command.request)


def answered(turn: Turn, reply: Answered[Command]) -> None:
    command, response = reply.call.tag, reply.response
    if isinstance(command.request, GetTransactionStatusRequest):
        assert isinstance(response, GetTransactionStatusResponse)
        reconciliation.learn(turn, command.request, response)
    elif isinstance(command.request, UpdateFirmwareRequest):
        assert isinstance(response, UpdateFirmwareResponse)
        firmware_statuses.answered(turn, command.request, response.status)
    if command.ticket is not None and command.follow is None:
        turn.effects.append(CallFinished(command.ticket, response))
    expectations.answered(turn, reply.call.message_id, response)


def failed(turn: Turn, failure: Failed[Command] | None) -> None:
    if failure is None:
        return
    command, error = failure.call.tag, failure.error
    expectations.forget(turn, failure.call.message_id)
    _fail(turn, command, error)
    if reconciliation.is_inquiry(command):
        assert isinstance(command.request, GetTransactionStatusRequest)
        reconciliation.learn_nothing(turn, command.request, error)
    elif isinstance(command.request, UpdateFirmwareRequest) and isinstance(error, CallError):
        firmware_statuses.answered(turn, command.request, None)


def expire(turn: Turn) -> None:
    turn.channel, failure = turn.channel.expire(turn.now.monotonic)
    failed(turn, failure)


def fail_all(turn: Turn) -> None:
    turn.channel, failure = turn.channel.drop()
    failed(turn, failure)
    for command in turn.outbox:
        _fail(turn, command, Offline(f"the link dropped before {command.request.action} was sent"))
    turn.outbox = ()


def _still_worth_asking(turn: Turn, request: Request[Response]) -> bool:
    assert isinstance(request, GetTransactionStatusRequest)
    if turn.record.registration is RegistrationStatus.PENDING:  # its queue is held (B02.FR.02)
        return False
    try:
        encode(request)
    except InvalidMessage:  # an id that we tolerated from the station, and may not send
        return False
    return request.transaction_id is not None and turn.known_as(request.transaction_id) is not None


def _fail(turn: Turn, command: Command, error: CallFailed) -> None:
    if command.ticket is not None:
        turn.effects.append(CallFinished(command.ticket, error))
