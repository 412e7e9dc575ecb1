"""Connector status (G01): derived in one function, and reported when it changes."""

from collections.abc import Iterable, Iterator

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import ConnectorStatus, StatusNotificationRequest
from ocpp_tx.station.effects import ConnectorChanged
from ocpp_tx.station.model.conditions import all_idle, is_faulted, is_held, is_inoperative
from ocpp_tx.station.model.evse import Connector, Evse
from ocpp_tx.station.model.outbox import enqueue, firmware_status_waits, notify
from ocpp_tx.station.model.state import Lane, Place, Running
from ocpp_tx.station.model.turn import Turn


def status_of(state: Running, evse: Evse, connector: Connector) -> ConnectorStatus:
    place = Place(evse.id, connector.id)
    if is_faulted(state, place):
        return ConnectorStatus.FAULTED
    if is_inoperative(state, place) and not _change_is_scheduled(state, evse, connector):
        return ConnectorStatus.UNAVAILABLE
    if _awaits_reset(state, evse, connector):
        return ConnectorStatus.UNAVAILABLE
    if evse.reserved:  # G01.FR.09, H01.FR.23
        return ConnectorStatus.RESERVED
    # One with an EV stays Occupied, and first tells that the EV has gone: TC_L_13_CS.
    if is_held(state, evse) and connector.status != ConnectorStatus.OCCUPIED:  # L01.FR.07
        return ConnectorStatus.UNAVAILABLE
    if evse.is_occupied(connector):  # G01.FR.03; its siblings say nothing: G01.FR.08
        return ConnectorStatus.OCCUPIED
    return ConnectorStatus.AVAILABLE  # G01.FR.04


def _awaits_reset(state: Running, evse: Evse, connector: Connector) -> bool:
    """A free EVSE takes no new charge while a reset waits for the others (B12), nor after."""
    if state.reset is None or evse.transaction or evse.authorization:
        return False
    waits = not state.reboot_is_near and not all_idle(state)
    # One that was in use first tells that its EV has gone: TC_B_41_CS.
    free = evse.id not in state.reset.busy or connector.status == ConnectorStatus.AVAILABLE
    return (waits and free) or connector.status == ConnectorStatus.UNAVAILABLE


def _change_is_scheduled(state: Running, evse: Evse, connector: Connector) -> bool:
    if evse.transaction is None:  # G03.FR.05, G04.FR.06
        return False
    if evse.transaction.connector_id == connector.id:
        return evse.is_occupied(connector)  # G01.FR.05
    return Place(evse.id, connector.id) not in state.inoperative


def places(state: Running, within: Place) -> Iterator[Place]:
    """The connectors of the station, of an EVSE, or just one."""
    for evse in state.evses:
        for connector in evse.connectors:
            if within.covers(place := Place(evse.id, connector.id)):
                yield place


def notification(turn: Turn, place: Place) -> StatusNotificationRequest:
    status = turn.evse(place.evse_id).connector(place.connector_id).status
    assert status is not None
    return StatusNotificationRequest(
        timestamp=turn.time,
        connector_status=status,
        evse_id=place.evse_id,
        connector_id=place.connector_id,
    )


def report_again(turn: Turn, connectors: Iterable[Place]) -> None:
    """Have these connectors, and any whose report was lost, reported as soon as possible."""
    unreported = turn.state.unreported.union(connectors)
    turn.state = evolve(turn.state, unreported=unreported, report_at=turn.now)


def deadlines(turn: Turn) -> Iterator[float | None]:
    if turn.state.online:
        yield turn.state.report_at


def settle(turn: Turn) -> None:
    due: frozenset[Place] = frozenset()
    if turn.state.online and turn.is_due(turn.state.report_at):
        due = turn.state.unreported
        turn.state = evolve(turn.state, unreported=frozenset(), report_at=None)
    for evse in turn.state.evses:
        for connector in evse.connectors:
            status = status_of(turn.state, evse, connector)
            if status != connector.status or (due and Place(evse.id, connector.id) in due):
                _report(turn, evse.id, connector, status, due)
                if status == ConnectorStatus.AVAILABLE and is_held(turn.state, evse):
                    freed = evolve(connector, status=status)
                    _report(turn, evse.id, freed, ConnectorStatus.UNAVAILABLE, due)


def _report(
    turn: Turn, evse_id: int, connector: Connector, status: ConnectorStatus, due: frozenset[Place]
) -> None:
    place, changed = Place(evse_id, connector.id), status != connector.status
    if changed:
        turn.put_connector(evse_id, evolve(connector, status=status))
        turn.emit(ConnectorChanged(evse_id, connector.id, status))
    if connector.status is None and place not in due:  # it waits for the boot (B01.FR.05)
        return
    state = turn.state
    held = changed and status == ConnectorStatus.UNAVAILABLE and state.firmware.hold
    if held and state.online and firmware_status_waits(state):  # behind the news of its cause
        enqueue(turn, Lane.OTHERS, notification(turn, place))
    else:
        notify(turn, notification(turn, place))  # G01.FR.07, G03.FR.04
