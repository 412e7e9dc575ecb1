"""E09 and E10: the cable is pulled out of the EV."""

from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.tester import STATE, STOPPED_REASON, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

_CONNECTION_LOST = {"triggerReason": "EVCommunicationLost", STATE: "Idle"}
_SURVIVING_STOPS = ("Authorized", "ParkingBayOccupancy", "Authorized,ParkingBayOccupancy")


@station_case(
    "TC_E_17_CS",
    "Stop point Authorized: unplugging the EV ends the authorization and the transaction",
    covers="E06.FR.15 E09.FR.01",
    stop="Authorized",
    stop_beside=("ParkingBayOccupancy",),
)
def deauthorized_by_unplugging(t: StationTester) -> None:
    states.authorization_enabled(t)
    _unplug_suspended_ev(t, stop=True, unlock=False)
    t.expect_event(_CONNECTION_LOST | {"eventType": "Ended", STOPPED_REASON: "EVDisconnected"})  # 1
    if not t.build.fixed_cable:
        t.present()
        _unplug_station_side(t)
    t.expect_status("Available")  # 3


@station_case(
    "TC_E_24_CS",
    "Unplugging the EV releases the cable",
    covers="E09.FR.01 E09.FR.02 E09.FR.04",
    cable="socket",
)
def cable_released(t: StationTester) -> None:
    _unplug_suspended_ev(t, stop=True, unlock=True)
    if t.evse.running:  # With stop point EnergyTransfer the pause has ended it.
        t.expect_event(_CONNECTION_LOST)  # 1
    _unplug_station_side(t)
    t.expect_status("Available")  # 3


@station_case(
    "TC_E_25_CS",
    "After unplugging the EV, the cable stays locked until the token is shown",
    covers="E09.FR.01 E09.FR.03 E09.FR.04",
)
def cable_kept(t: StationTester) -> None:
    _unplug_suspended_ev(t, stop=True, unlock=False)
    interrupted = t.evse.running  # With stop point EnergyTransfer the pause has ended it.
    if interrupted:
        t.expect_event(_CONNECTION_LOST)  # 1
    if not t.build.fixed_cable:
        if interrupted:
            t.check_if_observable("cable_locked", True)  # E09.FR.03
        t.present()
        _unplug_station_side(t)
    t.expect_status("Available")  # 3


@station_case(
    "TC_E_26_CS",
    "A transaction outlasts unplugging the EV, and charging resumes",
    covers="E10.FR.01 E10.FR.03",
    stop=_SURVIVING_STOPS,
)
def replugged(t: StationTester) -> None:
    _unplug_suspended_ev(t, stop=False, unlock=False)
    t.expect_event(_CONNECTION_LOST | {"eventType": "Updated"})  # 1
    if t.build.fixed_cable:
        t.expect_status("Available")  # 3
    else:
        t.check_if_observable("cable_locked", True)  # E10.FR.01
    t.act("ev_resume")
    t.act("plug_ev_side")
    updated = {"eventType": "Updated"}
    t.expect_event(updated | {"triggerReason": "CablePluggedIn", STATE: "EVConnected"})  # 5
    t.expect_event(updated | {"triggerReason": "ChargingStateChanged", STATE: "Charging"})  # 7


@station_case(
    "TC_E_27_CS",
    "A fixed cable that is left unplugged times out",
    covers="E10.FR.02 E10.FR.03",
    stop=_SURVIVING_STOPS,
    cable="fixed",
)
def left_unplugged(t: StationTester) -> None:
    t.configure({"TxCtrlr.EVConnectionTimeOut": t.configured.ev_connection_timeout})
    _unplug_suspended_ev(t, stop=False, unlock=False)
    t.expect_event(_CONNECTION_LOST | {"eventType": "Updated"})  # 1
    t.expect_status("Available")  # 3
    ending: Json = {"eventType": "Updated"}
    if t.stops_on("Authorized"):
        ending = {"eventType": "Ended", STOPPED_REASON: "Timeout"}
    states.plug_in_timed_out(t, ending)  # 5, errata 6.2.52


def _unplug_suspended_ev(t: StationTester, *, stop: bool, unlock: bool) -> None:
    features.need(t, "basic_signalling")  # Part 5, AQ-9
    t.configure(
        {"TxCtrlr.StopTxOnEVSideDisconnect": stop, "OCPPCommCtrlr.UnlockOnEVSideDisconnect": unlock}
    )
    states.energy_transfer_suspended(t)
    t.act("unplug_ev_side")


def _unplug_station_side(t: StationTester) -> None:
    t.check_if_observable("cable_locked", False)
    if any(report.status == "Available" for report in t.reports):
        t.fail("expected Occupied while the cable is in the socket, got Available")
    t.act("unplug")
