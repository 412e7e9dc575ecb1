"""F01 to F05: remote start, stop and unlock."""

from ocpp_tx.testing.conformance.matching import one_of
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.tester import STOPPED_REASON, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case


@station_case(
    "TC_F_01_CS",
    "Cable first, then a remote start",
    covers="F01.FR.03 F01.FR.04 F01.FR.05 F01.FR.13 F01.FR.17 F01.FR.19 F02.FR.01",
    scenario="remote",
)
def cable_first(t: StationTester) -> None:
    features.need(t, "locked_until_authorized", False)
    states.authorization_enabled(t)
    states.ev_connected_pre_session(t)
    states.authorized(t)  # 1
    states.energy_transfer_started(t)  # 2


@station_case(
    "TC_F_02_CS",
    "A remote start whose token the station has authorized",
    covers="F02.FR.01 F01.FR.01",
    scenario="remote",
)
def with_authorize(t: StationTester) -> None:
    features.need_tokens(t)
    states.authorization_enabled(t)
    t.configure({"AuthCtrlr.AuthorizeRemoteStart": True})
    states.parking_bay_occupied(t)
    states.authorized(t, asking="required")  # 1
    states.energy_transfer_started(t)  # 2


@station_case(
    "TC_F_03_CS",
    "A remote start whose token the station takes as it is",
    covers="F02.FR.01 F01.FR.02",
    scenario="remote",
)
def without_authorize(t: StationTester) -> None:
    states.authorization_enabled(t)
    t.configure({"AuthCtrlr.AuthorizeRemoteStart": False})
    states.parking_bay_occupied(t)
    states.authorized(t, asking="forbidden")  # 1
    states.energy_transfer_started(t)  # 2


@station_case(
    "TC_F_04_CS",
    "A remote start lapses when no cable follows, and the EVSE is free again",
    covers="F02.FR.01 F02.FR.07 F02.FR.08 E03.FR.01 E03.FR.05",
    scenario="remote",  # With any start point: errata 6.2.56 drops that prerequisite.
)
def cable_never_comes(t: StationTester) -> None:
    """The lapse and the second authorization are judged as in TC_E_05_CS."""
    t.configure({"TxCtrlr.EVConnectionTimeOut": t.configured.ev_connection_timeout})
    states.authorization_enabled(t)
    states.authorized(t)
    ending: object = {"eventType": "Ended", STOPPED_REASON: "Timeout"}  # F02.FR.07
    if t.stops_on("ParkingBayOccupancy") and not t.stops_on("Authorized", "PowerPathClosed"):
        updated = {"eventType": "Updated"}  # Part 6 overlooks F02.FR.08.
        ending = one_of(updated, ending) if t.stops_on("EnergyTransfer") else updated
    states.plug_in_timed_out(t, ending)  # 1
    states.authorized(t)  # 3


@station_case(
    "TC_F_05_CS",
    "The cable of an authorized transaction is not unlocked",
    covers="F05.FR.01 F05.FR.02",
    cable="socket",
)
def unlock_while_charging(t: StationTester) -> None:
    features.need(t, "connector_lock")
    states.energy_transfer_started(t)
    _unlock(t, t.evse.connector_id, "OngoingAuthorizedTransaction")  # 1, 2
    t.check_if_observable("cable_locked", True)


@station_case(
    "TC_F_06_CS",
    "An idle connector is unlocked",
    covers="F05.FR.01 F05.FR.04",
    transaction=False,
    cable="socket",
)
def unlock_idle(t: StationTester) -> None:
    _unlock(t, t.evse.connector_id, "Unlocked")  # 1, 2


@station_case(
    "TC_F_07_CS",
    "A connector without a cable is unlocked",
    covers="F05.FR.01 F05.FR.06",
    transaction=False,
    cable="socket",
)
def unlock_without_cable(t: StationTester) -> None:
    _unlock(t, t.evse.connector_id, "Unlocked")  # 1, 2


@station_case(
    "TC_F_10_CS",
    "An unknown connector cannot be unlocked",
    covers="F05.FR.03",
    transaction=False,
    cable="socket",
)
def unlock_unknown(t: StationTester) -> None:
    _unlock(t, 999, "UnknownConnector")  # 1, 2


@station_case("TC_F_08_CS", "A remote stop", covers="F03.FR.02 F03.FR.03 F03.FR.07 F03.FR.09")
def remote_stop(t: StationTester) -> None:
    states.energy_transfer_started(t)
    states.stop_authorized(t, remote=True)  # 1


@station_case("TC_F_09_CS", "A remote stop of another transaction is rejected", covers="F03.FR.08")
def remote_stop_rejected(t: StationTester) -> None:
    states.energy_transfer_started(t)
    request = {"transactionId": "no-such-transaction"}
    t.call("RequestStopTransaction", request, {"status": "Rejected"})  # 1, 2


def _unlock(t: StationTester, connector_id: int, status: str) -> None:
    request = {"evseId": t.evse.id, "connectorId": connector_id}
    features.call(t, "connector_lock", "UnlockConnector", request, {"status": status})
