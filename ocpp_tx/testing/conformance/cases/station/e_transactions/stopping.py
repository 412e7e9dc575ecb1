"""E06, E07 and E15: how a transaction stops."""

from ocpp_tx.testing.conformance.matching import Json, one_of, optional
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.tester import STATE, STOPPED_REASON, StationTester
from ocpp_tx.testing.conformance.station.variants import STOP_POINTS, except_for, station_case

_CONNECTION_LOST = {"eventType": "Ended", "triggerReason": "EVCommunicationLost", STATE: "Idle"}


@station_case(
    "TC_E_06_CS",
    "The starting token stops the charge, and the driver leaves",
    covers="E07.FR.04 E06.FR.15 C01.FR.03",
)
def local_stop(t: StationTester) -> None:
    states.authorization_enabled(t)
    states.energy_transfer_started(t)
    states.stop_authorized(t, remote=False)  # 1
    t.expect_none("Authorize", seconds=0)  # C01.FR.03
    states.ev_connected_post_session(t)  # 2
    states.ev_disconnected(t)  # 3
    states.parking_bay_unoccupied(t)  # 4


@station_case(
    "TC_E_07_CS",
    "Stop point PowerPathClosed: a token ends the transaction",
    covers="E06.FR.06 E06.FR.15",
    stop="PowerPathClosed",
    stop_beside=except_for(STOP_POINTS, "PowerPathClosed", "Authorized"),
)
def power_path_local_stop(t: StationTester) -> None:
    states.energy_transfer_started(t)
    states.stop_authorized(t, remote=False)  # 1


@station_case(
    "TC_E_35_CS",
    "Stop point PowerPathClosed: a remote stop ends the transaction",
    covers="E06.FR.06 E06.FR.15",
    stop="PowerPathClosed",
    stop_beside=except_for(STOP_POINTS, "PowerPathClosed", "Authorized"),
)
def power_path_remote_stop(t: StationTester) -> None:
    states.energy_transfer_started(t)
    t.call("RequestStopTransaction", {"transactionId": t.evse.transaction_id}, states.ACCEPTED)  # 1
    states.expect_stop(
        t, t.evse, {"triggerReason": "RemoteStop"}, reason="Remote"
    )  # 3, errata 6.2.49


@station_case(
    "TC_E_37_CS",
    "Stop point PowerPathClosed: unplugging the EV ends the transaction",
    covers="E06.FR.06 E06.FR.15",
    stop="PowerPathClosed",
    stop_beside=("Authorized", "ParkingBayOccupancy"),
)
def power_path_ev_side(t: StationTester) -> None:
    features.need(t, "basic_signalling")  # Part 5, AQ-9
    _unplug_suspended_ev(t, stopped_reason=one_of("EVDisconnected", "StoppedByEV"))


@station_case(
    "TC_E_08_CS",
    "Stop point EnergyTransfer: an authorized stop ends the transaction",
    covers="E06.FR.07 E06.FR.15",
    stop="EnergyTransfer",
    stop_beside=("EVConnected", "ParkingBayOccupancy"),
)
def energy_stop_authorized(t: StationTester) -> None:
    states.energy_transfer_started(t)
    states.stop_authorized(t)  # 1


@station_case(
    "TC_E_22_CS",
    "Stop point EnergyTransfer: a pause by the EV ends the transaction",
    covers="E06.FR.07 E06.FR.15",
    stop="EnergyTransfer",
    stop_beside=except_for(STOP_POINTS, "EnergyTransfer"),
)
def energy_suspended(t: StationTester) -> None:
    states.energy_transfer_started(t)
    t.act("ev_suspend")
    ended = {
        "eventType": "Ended",
        "triggerReason": "ChargingStateChanged",
        STATE: one_of("EVConnected", "SuspendedEV"),
        STOPPED_REASON: "StoppedByEV",
    }
    t.expect_event(ended)  # 1, errata 6.2.50


@station_case(
    "TC_E_14_CS",
    "Stop point EVConnected: unplugging after the stop ends the transaction",
    covers="E06.FR.02 E06.FR.15",
    stop="EVConnected",
    stop_beside=("ParkingBayOccupancy",),
)
def unplug_after_stop(t: StationTester) -> None:
    states.ev_connected_post_session(t)
    t.act("unplug")
    t.expect_status("Available")  # 1
    reason = one_of("Remote" if t.remote else optional("Local"), "EVDisconnected")  # errata 6.2.51
    t.expect_event(_CONNECTION_LOST | {STOPPED_REASON: reason})  # 3


@station_case(
    "TC_E_20_CS",
    "Stop point EVConnected: unplugging an IEC 61851-1 EV ends the transaction",
    covers="E06.FR.02 E06.FR.15",
    stop="EVConnected",
    stop_beside=("Authorized", "ParkingBayOccupancy"),
)
def unplug_basic_ev(t: StationTester) -> None:
    features.need(t, "basic_signalling")
    _only_the_cable_may_end_it(t)
    _unplug_suspended_ev(t, stopped_reason="EVDisconnected")


@station_case(
    "TC_E_54_CS",
    "Stop point EVConnected: unplugging an EV with high-level communication ends it",
    covers="E06.FR.02 E06.FR.15",
    stop="EVConnected",
    stop_beside=("Authorized", "ParkingBayOccupancy"),
)
def unplug_high_level_ev(t: StationTester) -> None:
    features.need(t, "high_level_communication")
    _only_the_cable_may_end_it(t)
    _unplug_suspended_ev(t, stopped_reason=one_of("StoppedByEV", "EVDisconnected"))


@station_case(
    "TC_E_15_CS",
    "Stop point Authorized: a token ends the transaction",
    covers="E06.FR.03 E06.FR.15",
    stop="Authorized",
    stop_beside=except_for(STOP_POINTS, "Authorized", "PowerPathClosed"),
)
def authorized_local_stop(t: StationTester) -> None:
    states.energy_transfer_started(t)
    t.wait(t.configured.transaction_duration)
    t.present()
    t.expect_event(
        {"eventType": "Ended", "triggerReason": "StopAuthorized", STOPPED_REASON: optional("Local")}
    )  # 1


@station_case(
    "TC_E_21_CS",
    "Stop point Authorized: a remote stop ends the transaction",
    covers="E06.FR.03 E06.FR.15 F03.FR.09",
    stop="Authorized",
    stop_beside=except_for(STOP_POINTS, "Authorized", "PowerPathClosed"),
)
def authorized_remote_stop(t: StationTester) -> None:
    states.energy_transfer_started(t)
    t.call("RequestStopTransaction", {"transactionId": t.evse.transaction_id}, states.ACCEPTED)  # 1
    t.expect_event(
        {"eventType": "Ended", "triggerReason": "RemoteStop", STOPPED_REASON: "Remote"}
    )  # 3


@station_case(
    "TC_E_19_CS",
    "Stop point ParkingBayOccupancy: driving off ends the transaction",
    covers="E06.FR.01 E06.FR.15",
    stop="ParkingBayOccupancy",
)
def drive_off(t: StationTester) -> None:
    states.ev_disconnected(t)
    t.act("leave")
    reason = "Remote" if t.remote else optional("Local")
    t.expect_event(
        {"eventType": "Ended", "triggerReason": "EVDeparted", STOPPED_REASON: reason}
    )  # 1


@station_case(
    "TC_E_46_CS",
    "The EV ends its ISO 15118 session",
    covers="E15.FR.04 E15.FR.05",
    scenario="local",
)
def ev_ends_session(t: StationTester) -> None:
    features.need(t, "high_level_communication")
    states.ev_connected_pre_session(t)  # errata 6.2.55
    states.authorized(t)  # Authorized15118 with external identification
    states.energy_transfer_started(t)
    t.act("ev_end_session")
    expected: Json = {
        "eventType": "Updated",
        "triggerReason": "StopAuthorized",
        STATE: "EVConnected",
    }
    if t.stops_on(*states.ENDED_WITH_AUTHORIZATION):
        expected |= {"eventType": "Ended", STOPPED_REASON: "StoppedByEV"}
    t.expect_event(expected)  # 1


def _only_the_cable_may_end_it(t: StationTester) -> None:
    if t.stops_on("Authorized"):
        t.configure({"TxCtrlr.StopTxOnEVSideDisconnect": False})


def _unplug_suspended_ev(t: StationTester, *, stopped_reason: object) -> None:
    t.configure({"TxCtrlr.StopTxOnEVSideDisconnect": False}, if_possible=True)
    states.energy_transfer_suspended(t)
    t.act("unplug_ev_side")
    t.expect_event(_CONNECTION_LOST | {STOPPED_REASON: stopped_reason})  # 1
