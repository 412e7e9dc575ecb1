"""The station's one open CALL: what goes next, and what its outcome means.

1. In order of rank: BootNotification, a probe, Authorize, waiting requests, the queues, Heartbeat.
2. A CALLERROR or a timeout costs a queued event an attempt, and after its last it is discarded
   (E13). A lost link costs none.
3. After a timeout a Heartbeat probes the link. If that times out too, the link is dead: the
   station redials and the attempt is not counted. So silence alone never discards an event.
4. Any CALLRESULT means that a queued message has arrived, even one that cannot be read.
"""

from collections.abc import Iterator

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    AuthorizeRequest,
    AuthorizeResponse,
    BootNotificationRequest,
    BootNotificationResponse,
    HeartbeatRequest,
    HeartbeatResponse,
    RegistrationStatus,
    Request,
    Response,
    SecurityEventNotificationRequest,
    TransactionEventRequest,
    TransactionEventResponse,
)
from ocpp_tx.station.authorization import deauthorization, verdicts
from ocpp_tx.station.effects import CallFinished, MessageDropped, Send
from ocpp_tx.station.link import connection, moving, registration, routes, timekeeping
from ocpp_tx.station.model.outbox import (
    dropped,
    firmware_end_is_retried,
    firmware_status_is_unstored,
    set_queue,
    undelivered,
)
from ocpp_tx.station.model.state import Ask, Lane, LinkPhase, Purpose, Running, Waiting
from ocpp_tx.station.model.stored import queue_key
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v
from ocpp_tx.wire import CallError, CallFailed, CallTimeout, ErrorCode
from ocpp_tx.wire.channel import Answered, Failed

_DAY = 86400.0
_UNSERVED = (ErrorCode.NOT_IMPLEMENTED, ErrorCode.NOT_SUPPORTED)


def send_next(turn: Turn) -> None:
    state = turn.state
    if state.connection.phase is not LinkPhase.UP or state.channel.open_call is not None:
        return
    if turn.is_due(state.registration.boot_at):  # B01.FR.01, B01.FR.09
        turn.state = evolve(state, registration=evolve(state.registration, boot_at=None))
        station, reason = state.config.charging_station, state.registration.reason
        _call(turn, BootNotificationRequest(charging_station=station, reason=reason))
    elif not state.online:  # B01.FR.08, B02.FR.02, B03.FR.02
        if state.registration.status == RegistrationStatus.PENDING:
            _send_waiting(turn, [waiting for waiting in state.waiting if waiting.solicited])
    elif state.connection.suspect is not None:
        _call(turn, HeartbeatRequest())
    elif state.asks:
        ask = state.asks[0]
        _call(turn, ask.contract or AuthorizeRequest(id_token=ask.id_token), ask)
    elif state.waiting:
        _send_waiting(turn, list(state.waiting))
    elif lane := next((lane for lane, at in _ready_at(turn) if turn.is_due(at)), None):
        _call(turn, state.queues[lane].head.request, lane)  # E04.FR.02, E11.FR.02
        if lane is Lane.EVENTS:
            moving.event_sent(turn)
    elif turn.is_due(_heartbeat_at(turn)):  # G02.FR.02
        _call(turn, HeartbeatRequest())


def _send_waiting(turn: Turn, candidates: list[Waiting]) -> None:
    if candidates:
        rest = tuple(waiting for waiting in turn.state.waiting if waiting is not candidates[0])
        turn.state = evolve(turn.state, waiting=rest)
        _call(turn, candidates[0].request, candidates[0])


def _call(turn: Turn, request: Request[Response], purpose: Purpose | None = None) -> None:
    deadline = turn.now + turn[v.MESSAGE_TIMEOUT]
    channel, text = turn.state.channel.call(request, purpose or Waiting(request), deadline)
    link = evolve(turn.state.connection, last_call_at=turn.now)  # G02.FR.05
    if isinstance(request, HeartbeatRequest):
        link = evolve(link, last_heartbeat_at=turn.now)
    turn.state = evolve(turn.state, channel=channel, connection=link)
    turn.emit(Send(text))


def _ready_at(turn: Turn) -> Iterator[tuple[Lane, float]]:
    held_until = turn.state.connection.hold_queue_until or turn.now
    for lane in (Lane.OTHERS, Lane.EVENTS):
        queue = turn.state.queues[lane]
        if queue and (
            _is_final(turn.state, queue.head_number)
            if lane is Lane.EVENTS
            else not firmware_status_is_unstored(turn.state)
        ):
            yield lane, max(held_until, queue.retry_at or turn.now)


def _is_final(state: Running, number: int) -> bool:
    """No event is sent that a signature could still change, or a power cut renumber."""
    if moving.holds_events(state):
        return False
    if state.stored_below is not None and number >= state.stored_below:
        return False
    return not any(evse.held and evse.held[0].number <= number for evse in state.evses)


def _heartbeat_at(turn: Turn) -> float:
    link, interval = turn.state.connection, turn[v.HEARTBEAT_INTERVAL]
    daily = link.last_heartbeat_at + max(_DAY, interval)  # G02.FR.07
    return min(link.last_call_at + interval, daily)


def deadlines(turn: Turn) -> Iterator[float | None]:
    state = turn.state
    if state.channel.open_call is not None:
        yield state.channel.open_call.deadline
    elif state.online:
        yield _heartbeat_at(turn)
        yield from (at for _, at in _ready_at(turn))
    elif state.connection.phase is LinkPhase.UP:
        yield state.registration.boot_at


def on_timer(turn: Turn) -> None:
    channel, timed_out = turn.state.channel.expire(turn.now)
    if timed_out is None:
        return
    probe_failed = turn.state.connection.suspect is not None
    link = turn.state.connection
    if not probe_failed:
        link = evolve(link, suspect=timed_out.call.tag)
    turn.state = evolve(turn.state, channel=channel, connection=link)
    failed(turn, timed_out)
    if probe_failed:
        connection.hang_up(turn)


def heard_from_csms(turn: Turn) -> None:
    """Any frame proves the link alive, and so makes the last timeout the CSMS's own."""
    if turn.state.network and not turn.state.network.heard:
        routes.update(turn, heard=True)
    if turn.state.connection.suspect is not None:
        turn.state = evolve(turn.state, connection=evolve(turn.state.connection, suspect=None))
        _discard_if_spent(turn, "no reply in time")


def delivered(turn: Turn, lane: Lane) -> None:
    queue = turn.state.queues[lane]
    turn.changes[queue_key(lane, queue.head_number)] = None
    set_queue(turn, lane, queue.without_head())
    if lane is Lane.EVENTS:
        moving.event_delivered(turn)


def answered(turn: Turn, outcome: Answered[Purpose]) -> None:
    request, purpose, response = outcome.call.request, outcome.call.tag, outcome.response
    if isinstance(purpose, Lane):
        delivered(turn, purpose)
    if isinstance(purpose, Waiting) and purpose.ticket is not None:
        turn.emit(CallFinished(purpose.ticket, response))
    match response:
        case TransactionEventResponse() if isinstance(request, TransactionEventRequest):
            deauthorization.event_answered(turn, request, response)
        case AuthorizeResponse() if isinstance(purpose, Ask):
            verdicts.answered(turn, purpose, response)
        case BootNotificationResponse():
            registration.boot_answered(turn, response)
        case HeartbeatResponse():
            timekeeping.synchronize(turn, response.current_time)


def failed(turn: Turn, outcome: Failed[Purpose]) -> None:
    request, purpose, error = outcome.call.request, outcome.call.tag, outcome.error
    code = error.code if isinstance(error, CallError) else None
    if code == ErrorCode.SECURITY_ERROR and turn.state.online:
        registration.boot_again(turn)
    if isinstance(purpose, Ask):
        verdicts.unanswered(turn, purpose)
    elif isinstance(purpose, Lane):
        _attempt_failed(turn, purpose, request, error, unserved=code in _UNSERVED)
    elif isinstance(request, BootNotificationRequest):
        registration.boot_failed(turn)
    elif purpose.ticket is not None:
        turn.emit(CallFinished(purpose.ticket, error))
    elif code not in _UNSERVED:
        undelivered(turn, request, str(error))
    elif not isinstance(request, HeartbeatRequest):
        turn.emit(MessageDropped(request, str(error)))


def _attempt_failed(
    turn: Turn, lane: Lane, request: Request[Response], error: CallFailed, *, unserved: bool
) -> None:
    queue, interval = turn.state.queues[lane], turn[v.MESSAGE_ATTEMPT_INTERVAL]
    if lane is Lane.EVENTS:  # E13.FR.02, E13.FR.03
        set_queue(turn, lane, queue.failed(turn.now, interval=interval))
        if not isinstance(error, CallTimeout):
            _discard_if_spent(turn, str(error))
        return
    # A security event must arrive (A04.FR.02), unless the CSMS says that it never can.
    is_security_event = isinstance(request, SecurityEventNotificationRequest)
    insists = is_security_event or firmware_end_is_retried(turn.state, request)
    if isinstance(error, CallTimeout) or (insists and not unserved):
        set_queue(turn, lane, queue.failed(turn.now, interval=max(interval, 1)))
    else:
        _discard(turn, lane, str(error))


def _discard_if_spent(turn: Turn, cause: str) -> None:
    attempts = turn.state.queues[Lane.EVENTS].failures
    if attempts >= turn[v.MESSAGE_ATTEMPTS] and not moving.spares_event(turn):  # E13.FR.04
        _discard(turn, Lane.EVENTS, f"{attempts} attempts failed, the last with: {cause}")


def _discard(turn: Turn, lane: Lane, cause: str) -> None:
    queue = turn.state.queues[lane]
    set_queue(turn, lane, queue.without_head())
    dropped(turn, lane, queue.head, cause)
