"""Where a request waits for its turn: in a durable queue, or for as long as the link lasts."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    EVSE,
    BootNotificationRequest,
    Component,
    EventData,
    EventNotificationKind,
    EventTrigger,
    FirmwareStatusNotificationRequest,
    HeartbeatRequest,
    NotifyEventRequest,
    Request,
    ReservationStatusUpdateRequest,
    Response,
    StatusNotificationRequest,
    Variable,
)
from ocpp_tx.station.effects import CallFinished, MessageDropped
from ocpp_tx.station.model.offline_queue import ENDS_OF_AN_UPDATE, OfflineQueue, Queued
from ocpp_tx.station.model.state import Lane, Place, Running, Waiting
from ocpp_tx.station.model.stored import queue_key
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v
from ocpp_tx.wire import Offline

_MAX_WAITING = 1000  # a CSMS that triggers faster than it answers must not exhaust the memory


def set_queue(turn: Turn, lane: Lane, queue: OfflineQueue) -> None:
    turn.state = evolve(turn.state, queues={**turn.state.queues, lane: queue})


def enqueue(turn: Turn, lane: Lane, request: Request[Response]) -> None:
    """Store a request until the CSMS has answered it (E04.FR.01, E11.FR.01)."""
    number = turn.state.queues[lane].next_number
    queue = turn.state.queues[lane].add(request)
    turn.changes[queue_key(lane, number)] = queue.text(number)
    queue, thinned = queue.thin()
    set_queue(turn, lane, queue)
    if thinned is not None:
        dropped(turn, lane, thinned, "the queue is full")


def rewrite(turn: Turn, lane: Lane, number: int, request: Request[Response]) -> None:
    """Put another request in the place of one that is queued."""
    set_queue(turn, lane, queue := turn.state.queues[lane].replace(number, request))
    turn.changes[queue_key(lane, number)] = queue.text(number)


def dropped(turn: Turn, lane: Lane, message: Queued, cause: str) -> None:
    turn.changes[queue_key(lane, message.number)] = None
    turn.emit(MessageDropped(message.request, cause))
    _report_status_again(turn, message.request)


def notify(turn: Turn, request: Request[Response]) -> None:
    """Send a request that is no TransactionEvent; offline, QueueAllMessages keeps any."""
    # While older ones are queued, a newer message must not overtake them.
    if turn[v.QUEUE_ALL_MESSAGES] or turn.state.queues[Lane.OTHERS].holds(request.action):
        enqueue(turn, Lane.OTHERS, request)
    elif turn.state.online:
        send_soon(turn, Waiting(request))
    else:
        undelivered(turn, request, "the station is offline")


def firmware_status_waits(state: Running) -> bool:
    """Whether the CSMS has yet to answer a status of the station's own firmware updates."""
    action = FirmwareStatusNotificationRequest.action
    return state.config.firmware is not None and state.queues[Lane.OTHERS].holds(action)


def firmware_status_is_unstored(state: Running) -> bool:
    """Whether the next message is a status that a power cut would undo, and so must wait."""
    queue = state.queues[Lane.OTHERS]
    if not (state.store_failed and firmware_status_waits(state)):
        return False
    number, request = queue.head
    unstored = number >= state.firmware.unstored_from
    return unstored and isinstance(request, FirmwareStatusNotificationRequest)


def firmware_end_is_retried(state: Running, request: Request[Response]) -> bool:
    """No trigger can tell of Installed again, so a passing error must not cost an update's end."""
    is_end = isinstance(request, FirmwareStatusNotificationRequest) and (
        request.status in ENDS_OF_AN_UPDATE
    )
    return is_end and state.config.firmware is not None and state.queues[Lane.OTHERS].failures < 2


def notify_problem(turn: Turn, component: str, place: EVSE, problem: bool) -> None:
    """Tell the CSMS that a part of the hardware has failed, or works again."""
    event = EventData(
        event_id=int.from_bytes(turn.draw()[:4]) // 2,
        timestamp=turn.time,
        trigger=EventTrigger.DELTA,
        actual_value=str(problem).lower(),
        event_notification_type=EventNotificationKind.HARD_WIRED_NOTIFICATION,
        component=Component(name=component, evse=place),
        variable=Variable(name="Problem"),
    )
    notify(turn, NotifyEventRequest(generated_at=turn.time, seq_no=0, event_data=(event,)))


def solicited(turn: Turn, request: Request[Response]) -> None:
    """Send what the CSMS asked for, even before it has accepted the station (B02.FR.02)."""
    send_soon(turn, Waiting(request, solicited=True))


def has_room(turn: Turn, requests: int) -> bool:
    return len(turn.state.waiting) + requests <= _MAX_WAITING


def send_soon(turn: Turn, waiting: Waiting) -> None:
    if has_room(turn, 1):
        turn.state = evolve(turn.state, waiting=(*turn.state.waiting, waiting))
    elif waiting.ticket is not None:
        turn.emit(CallFinished(waiting.ticket, Offline("too many requests are waiting")))
    else:
        turn.emit(MessageDropped(waiting.request, "too many requests are waiting"))
        _report_status_again(turn, waiting.request)


def undelivered(turn: Turn, request: Request[Response], cause: str) -> None:
    """What becomes of a request that was not queued, and did not arrive."""
    if isinstance(request, StatusNotificationRequest):
        _report_status_again(turn, request)
    elif isinstance(request, ReservationStatusUpdateRequest | NotifyEventRequest):
        enqueue(turn, Lane.OTHERS, request)  # nothing later would tell the same
    elif not isinstance(request, HeartbeatRequest | BootNotificationRequest):  # those come again
        turn.emit(MessageDropped(request, cause))


def _report_status_again(turn: Turn, request: Request[Response]) -> None:
    if isinstance(request, StatusNotificationRequest):
        state, place = turn.state, Place(request.evse_id, request.connector_id)
        report_at = state.report_at or turn.now + turn[v.MESSAGE_TIMEOUT]
        turn.state = evolve(state, unreported=state.unreported | {place}, report_at=report_at)
