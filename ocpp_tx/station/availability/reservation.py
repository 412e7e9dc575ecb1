"""Reservations (block H). One without an EVSE holds whichever EVSEs it cannot do without."""

from collections.abc import Iterator, Sequence

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    CancelReservationRequest,
    CancelReservationResponse,
    CancelReservationStatus,
    ReservationStatusUpdateRequest,
    ReservationUpdateStatus,
    ReserveNowRequest,
    ReserveNowResponse,
    ReserveNowStatus,
)
from ocpp_tx.station.model.conditions import in_service, is_faulted
from ocpp_tx.station.model.evse import Evse, Holder
from ocpp_tx.station.model.outbox import notify
from ocpp_tx.station.model.state import Place, Running
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v

Reservation = ReserveNowRequest


def on_reserve_now(turn: Turn, message_id: str, request: Reservation) -> None:
    others = tuple(old for old in turn.state.reservations if old.id != request.id)  # H01.FR.02
    status = _answer(turn, evolve(turn.state, reservations=others), request)
    turn.reply(message_id, ReserveNowResponse(status=status))
    if status == ReserveNowStatus.ACCEPTED:
        turn.state = evolve(turn.state, reservations=(*others, request))


def _answer(turn: Turn, state: Running, request: Reservation) -> ReserveNowStatus:
    if not turn.has(v.RESERVATION) or turn.has_come(request.expiry_date_time):  # H01.FR.01
        return ReserveNowStatus.REJECTED
    if request.evse_id is None and not turn[v.RESERVATION_NON_EVSE_SPECIFIC]:  # H01.FR.19
        return ReserveNowStatus.REJECTED
    targets = [
        Place(evse.id, number)
        for evse in state.evses
        for number, connector in enumerate(evse.config.connectors, 1)
        if request.evse_id in (None, evse.id) and request.connector_type in (None, connector.kind)
    ]
    if not targets:
        return ReserveNowStatus.REJECTED
    if all(is_faulted(state, place) for place in targets):  # H01.FR.12
        return ReserveNowStatus.FAULTED
    if not any(_suits(state, evse, request) for evse in state.evses):  # H01.FR.14
        return ReserveNowStatus.UNAVAILABLE
    if _unserved(state, (*state.reservations, request), _pool(state)):  # H01.FR.11
        return ReserveNowStatus.OCCUPIED
    if state.firmware.hold:  # H01.FR.14
        return ReserveNowStatus.UNAVAILABLE
    return ReserveNowStatus.ACCEPTED  # H01.FR.03, H01.FR.04, H01.FR.06, H01.FR.23


def on_cancel(turn: Turn, message_id: str, request: CancelReservationRequest) -> None:
    known = any(old.id == request.reservation_id for old in turn.state.reservations)
    # H02.FR.01, H02.FR.02
    status = CancelReservationStatus.ACCEPTED if known else CancelReservationStatus.REJECTED
    turn.reply(message_id, CancelReservationResponse(status=status))
    remove(turn, request.reservation_id)


def remove(turn: Turn, reservation_id: int, status: ReservationUpdateStatus | None = None) -> None:
    kept = tuple(old for old in turn.state.reservations if old.id != reservation_id)
    turn.state = evolve(turn.state, reservations=kept)
    if status is not None:
        update = ReservationStatusUpdateRequest(
            reservation_id=reservation_id, reservation_update_status=status
        )
        notify(turn, update)


def held_by(state: Running, evse: Evse, holder: Holder) -> Reservation | None:
    """The reservation that this token would use at this EVSE (H03.FR.01 to H03.FR.06)."""
    rest = [other for other in _pool(state) if other.id != evse.id]
    for reservation in sorted(state.reservations, key=lambda found: found.evse_id is None):
        owner = Holder(reservation.id_token, reservation.group_id_token)
        if owner.includes(holder) and _suits(state, evse, reservation):
            others = [other for other in state.reservations if other.id != reservation.id]
            if not _unserved(state, others, rest):
                return reservation
    return None


def deadlines(turn: Turn) -> Iterator[float]:
    return (turn.deadline_at(found.expiry_date_time) for found in turn.state.reservations)


def expire(turn: Turn) -> None:
    for reservation in turn.state.reservations:
        if turn.has_come(reservation.expiry_date_time):
            remove(turn, reservation.id, ReservationUpdateStatus.EXPIRED)  # H04.FR.01


def settle(turn: Turn) -> None:
    """Drop what can no longer be served, and mark the EVSEs that the rest need."""
    if not turn.state.reservations and not any(evse.reserved for evse in turn.state.evses):
        return
    for reservation in _unserved(turn.state, turn.state.reservations, _pool(turn.state)):
        remove(turn, reservation.id, ReservationUpdateStatus.REMOVED)  # H01.FR.16, H01.FR.17
    # An occupied EVSE that is let go leaves the pool, which can make the others needed. So does
    # any that a firmware update then holds, and those that are reserved stay so if they can.
    held: set[int] = set()
    holding = turn.state.firmware.hold is not None
    for evse in sorted(turn.state.evses, key=lambda e: (holding and e.reserved, _is_idle(e))):
        state = turn.state
        rest = [other for other in _pool(state) if other.id != evse.id and other.id not in held]
        # H01.FR.07, H01.FR.09, H01.FR.20, H01.FR.24
        needed = bool(_unserved(state, state.reservations, rest))
        if needed != evse.reserved:
            turn.put(evolve(evse, reserved=needed))
        if holding and not needed:
            held.add(evse.id)


def _is_idle(evse: Evse) -> bool:
    return evse.transaction is None and not any(map(evse.is_occupied, evse.connectors))


def _pool(state: Running) -> list[Evse]:
    """A cable does not take a reserved EVSE: only the right token does (G01.FR.09)."""
    return [e for e in state.evses if e.authorization is None and (e.reserved or _is_idle(e))]


def _suits(state: Running, evse: Evse, reservation: Reservation) -> bool:
    return reservation.evse_id in (None, evse.id) and any(
        reservation.connector_type in (None, evse.config.connectors[connector.id - 1].kind)
        for connector in in_service(state, evse)
    )


def _unserved(
    state: Running, reservations: Sequence[Reservation], pool: Sequence[Evse]
) -> list[Reservation]:
    """Those left without an EVSE when as many as possible get one, the earlier ones first."""
    given: dict[int, Reservation] = {}

    def seat(reservation: Reservation, tried: set[int]) -> bool:
        for evse in pool:
            if evse.id not in tried and _suits(state, evse, reservation):
                tried.add(evse.id)
                if evse.id not in given or seat(given[evse.id], tried):
                    given[evse.id] = reservation
                    return True
        return False

    return [reservation for reservation in reservations if not seat(reservation, set())]
