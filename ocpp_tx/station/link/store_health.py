"""A station that cannot store what it does stops doing it, and delivers what it has stored."""

from collections.abc import Mapping

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import Reason
from ocpp_tx.station.effects import StoreHealthChanged
from ocpp_tx.station.inputs import PersistFailed, PersistRecovered
from ocpp_tx.station.link import connection, moving
from ocpp_tx.station.model.evse import Evse
from ocpp_tx.station.model.outbox import set_queue
from ocpp_tx.station.model.state import Lane, LinkPhase
from ocpp_tx.station.model.stored import queue_key
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.life import abort

NEED_THE_STORE = frozenset({
    "CancelReservation", "ChangeAvailability", "ClearCache", "ClearChargingProfile", "ReserveNow",
    "Reset", "SendLocalList", "SetChargingProfile", "SetVariables", "UpdateFirmware",
})  # fmt: skip
"""Requests whose acceptance promises that something outlasts a power cut (as in K01.FR.27)."""


def on_failed(turn: Turn, event: PersistFailed) -> None:
    if turn.state.store_failed:
        return
    stored_below = None if event.stored is None else _keep_to_stored(turn, event.stored)
    unstored_from = _first_unstored(turn, Lane.OTHERS, event.stored or {})
    firmware = evolve(turn.state.firmware, unstored_from=unstored_from)
    turn.state = evolve(turn.state, store_failed=True, stored_below=stored_below, firmware=firmware)
    turn.emit(StoreHealthChanged(event.cause))
    connection.hang_up(turn)  # the frames that waited for that write were never sent
    moving.store_failed(turn, event.stored)
    for evse in turn.state.evses:
        unconfirmed = evse.offering and evse.flow.said is None and evse.flow.rose_at is None
        abort(turn, evse.id, Reason.OTHER)
        if unconfirmed and len(evse.connectors) > 1:
            _disown_flow(turn, turn.evse(evse.id))


def _disown_flow(turn: Turn, evse: Evse) -> None:
    """AllowEnergy may have waited for the write, so stray current may go to another connector."""
    turn.put(evolve(evse, flow=evolve(evse.flow, ev_left=True, allowed_for=None)))


def _first_unstored(turn: Turn, lane: Lane, stored: Mapping[str, str]) -> int:
    queue = turn.state.queues[lane]
    lacking = (number for number in queue._entries if queue_key(lane, number) not in stored)
    return next(lacking, queue.next_number)


def _keep_to_stored(turn: Turn, stored: Mapping[str, str]) -> int | None:
    """The number of the first event that is not stored; None if nothing stored is left to send.

    An event sent but not stored could have its seqNo used again after a power cut. And one that
    has been changed since it was stored goes as it is stored, for so it would after a power cut.
    """
    queue, below = turn.state.queues[Lane.EVENTS], _first_unstored(turn, Lane.EVENTS, stored)
    for number in queue._entries:
        key = queue_key(Lane.EVENTS, number)
        if number < below and stored[key] != queue.text(number):
            queue, turn.changes[key] = queue.restore(number, stored[key]), stored[key]
    set_queue(turn, Lane.EVENTS, queue)
    waits = any(
        each and queue_key(lane, each.head_number) in stored
        for lane, each in turn.state.queues.items()
    )
    return below if waits else None


def on_recovered(turn: Turn, _: PersistRecovered) -> None:
    if turn.state.store_failed:
        turn.state = evolve(turn.state, store_failed=False, stored_below=None)
        turn.emit(StoreHealthChanged(None))
        if turn.state.connection.phase is LinkPhase.DOWN:
            connection.dial(turn)
