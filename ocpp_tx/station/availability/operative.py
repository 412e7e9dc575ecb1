"""Operative or not (G03, G04), and faults.

"Scheduled" is no state of its own: an inoperative EVSE simply lets its transaction finish. So a
scheduled change survives a power cut, and Operative cancels it.
"""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    EVSE,
    ChangeAvailabilityRequest,
    ChangeAvailabilityResponse,
    ChangeAvailabilityStatus,
    OperationalStatus,
    Reason,
    StatusInfo,
)
from ocpp_tx.station.availability import status
from ocpp_tx.station.inputs import AvailabilitySet, FaultCleared, FaultRaised
from ocpp_tx.station.model.conditions import usable
from ocpp_tx.station.model.evse import Evse
from ocpp_tx.station.model.state import Fault, Place, Running
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.life import abort, advance


def find_place(state: Running, evse: EVSE | None) -> Place | None:
    """What a request of the CSMS addresses, or None if there is no such thing."""
    place = Place.of(evse)
    if place.evse_id == 0 and place.connector_id != 0:
        return None
    return place if any(status.places(state, place)) else None


def host_place(turn: Turn, evse_id: int | None, connector_id: int | None) -> Place:
    if evse_id is None:
        if connector_id is not None:
            raise ValueError("a connector_id needs its evse_id")
        return Place()
    evse = turn.evse(evse_id)
    return Place(evse.id, 0 if connector_id is None else evse.connector(connector_id).id)


def on_change(turn: Turn, message_id: str, request: ChangeAvailabilityRequest) -> None:
    place = find_place(turn.state, request.evse)  # G04.FR.01
    if place is None:
        refusal = ChangeAvailabilityResponse(
            status=ChangeAvailabilityStatus.REJECTED,
            status_info=StatusInfo(reason_code="UnknownEvse"),
        )
        turn.reply(message_id, refusal)
        return
    operative = request.operational_status == OperationalStatus.OPERATIVE
    answer = ChangeAvailabilityStatus.ACCEPTED
    if not operative and any(_charges_within(evse, place) for evse in turn.state.evses):
        answer = ChangeAvailabilityStatus.SCHEDULED  # G03.FR.05, G04.FR.06
    elif place == Place() and not operative and place in turn.state.inoperative:
        status.report_again(turn, status.places(turn.state, place))  # G04.FR.04, TC_G_13_CS
    turn.reply(message_id, ChangeAvailabilityResponse(status=answer))
    _set(turn, place, operative=operative)


def on_local_change(turn: Turn, event: AvailabilitySet) -> None:
    _set(turn, host_place(turn, event.evse_id, event.connector_id), operative=event.operative)


def _set(turn: Turn, place: Place, *, operative: bool) -> None:
    levels = turn.state.inoperative  # each level keeps its own setting: G03.FR.07, G04.FR.08
    turn.state = evolve(turn.state, inoperative=levels - {place} if operative else levels | {place})
    _follow(turn, Reason.OTHER)


def _charges_within(evse: Evse, place: Place) -> bool:
    return evse.transaction is not None and place.covers(Place(evse.id, evse.bound_to or 0))


def with_fault(turn: Turn, event: FaultRaised) -> Running:
    fault = Fault(event.name, host_place(turn, event.evse_id, event.connector_id), event.latched)
    faults = turn.state.faults
    return turn.state if fault in faults else evolve(turn.state, faults=(*faults, fault))


def on_fault_raised(turn: Turn, event: FaultRaised) -> None:
    turn.state = with_fault(turn, event)
    place = host_place(turn, event.evse_id, event.connector_id)
    for evse in turn.state.evses:
        if _charges_within(evse, place):
            abort(turn, evse.id, event.reason)
    _follow(turn, event.reason)


def on_fault_cleared(turn: Turn, event: FaultCleared) -> None:
    cleared = (event.name, host_place(turn, event.evse_id, event.connector_id))
    faults = tuple(fault for fault in turn.state.faults if (fault.name, fault.place) != cleared)
    turn.state = evolve(turn.state, faults=faults)
    _follow(turn, Reason.OTHER)


def _follow(turn: Turn, reason: Reason) -> None:
    """Nothing goes on at an EVSE that has no connector left; elsewhere, locks and energy adjust."""
    for evse in turn.state.evses:
        if usable(turn.state, evse):
            advance(turn, evse)
        else:
            abort(turn, evse.id, reason)
