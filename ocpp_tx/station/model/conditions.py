"""What follows from the state: which connector is in use, and what may happen there."""

from ocpp_tx.messages import RegistrationStatus
from ocpp_tx.station.model.evse import Connector, Evse
from ocpp_tx.station.model.firmware import Hold
from ocpp_tx.station.model.state import Lane, Place, Running
from ocpp_tx.station.points import Holds
from ocpp_tx.station.variables import standard as v


def is_faulted(state: Running, place: Place) -> bool:
    return bool(state.faults) and any(fault.place.covers(place) for fault in state.faults)


def is_inoperative(state: Running, place: Place) -> bool:
    """The three levels are set separately, and any one suffices (G03.FR.06, G04.FR.07)."""
    return bool(state.inoperative) and any(level.covers(place) for level in state.inoperative)


def is_held(state: Running, evse: Evse) -> bool:
    """Whether a firmware update keeps a free EVSE from use, whatever its operator has set."""
    return state.firmware.hold is not None and not (
        evse.transaction or evse.authorization or evse.reserved
    )


def in_service(state: Running, evse: Evse) -> list[Connector]:
    """The connectors that could serve a new charge."""
    if not state.faults and not state.inoperative:
        return list(evse.connectors)
    return [
        connector
        for connector in evse.connectors
        if not is_faulted(state, place := Place(evse.id, connector.id))
        and not is_inoperative(state, place)
    ]


def usable(state: Running, evse: Evse) -> list[Connector]:
    """The connectors that may charge now. A transaction keeps to one (E01.FR.14)."""
    if evse.transaction is None:
        found = in_service(state, evse)
    elif evse.transaction.connector_id is not None:
        return [evse.connector(evse.transaction.connector_id)]
    else:  # an EVSE that is to become inoperative waits for its transaction (G03.FR.05)
        found = [
            connector
            for connector in evse.connectors
            if not is_faulted(state, place := Place(evse.id, connector.id))
            and place not in state.inoperative
        ]
    meant = evse.authorization and evse.authorization.connector_id
    return [connector for connector in found if connector.id == meant] if meant else found


def connected(state: Running, evse: Evse) -> Connector | None:
    """The connector of the EV that is being served or, if none is, of the last to come."""
    if not evse.facts.at_ev:
        return None
    joined = [connector for connector in usable(state, evse) if evse.is_connected(connector)]
    if evse.authorization:  # it serves no EV but its own
        return next((each for each in joined if each.arrival == evse.authorization.arrival), None)
    if not evse.bound_to and len(evse.connectors) > 1:  # an EV that has finished hides no newcomer
        joined = [connector for connector in joined if connector.used_by is None]
    return max(joined, key=lambda connector: connector.arrival, default=None)


def holds(state: Running, evse: Evse) -> Holds:
    found = Holds.PARKED if evse.facts.parked else Holds.NOTHING
    if connected(state, evse):
        found |= Holds.CONNECTED
    if evse.authorization:
        found |= Holds.AUTHORIZED
    if evse.signed:
        found |= Holds.SIGNED
    if evse.offering and evse.facts.flowing:
        found |= Holds.FLOWING
    return found


def obstacle(state: Running, evse: Evse) -> str | None:
    """Why nothing new may begin at this EVSE, if so."""
    if state.store_failed:
        return "the store has failed"
    if state.queues[Lane.EVENTS].full:
        return "the queue is full"
    if state.reboot_is_near or (state.reset and not (evse.transaction or evse.authorization)):
        return "the station is resetting"
    if state.firmware.hold is Hold.ALL or is_held(state, evse):  # L01.FR.07
        return "the firmware is being updated"
    accepted = state.registration.status == RegistrationStatus.ACCEPTED
    if not accepted and not state.settings[v.TX_BEFORE_ACCEPTED]:  # B02.FR.03, B03.FR.01
        return "the CSMS has not accepted the station"
    if not usable(state, evse):
        return "the EVSE is out of service"
    if evse.ending is not None:
        return "the last transaction is still ending"
    return None


def is_idle(evse: Evse) -> bool:
    # A reservation does not count, since it survives a reset (B11.FR.05, TC_B_24_CS).
    cable_kept = any(connector.locked_for for connector in evse.connectors)
    return not (evse.transaction or evse.authorization or cable_kept)


def all_idle(state: Running) -> bool:
    return all(map(is_idle, state.evses)) and not (state.jobs or state.firmware.at_work)
