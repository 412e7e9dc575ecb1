"""E01 to E03: how a transaction starts."""

from ocpp_tx.testing.conformance.matching import PRESENT, contains, none_of, one_of
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.tester import STATE, STOPPED_REASON, StationTester
from ocpp_tx.testing.conformance.station.variants import (
    START_POINTS,
    STOP_POINTS,
    except_for,
    station_case,
)

_EVERY_START = "E01.FR.07 E01.FR.10 E01.FR.15 E01.FR.16"


@station_case(
    "TC_E_01_CS",
    "A transaction starts when the power path closes",
    covers=f"E01.FR.05 {_EVERY_START}",
    start="PowerPathClosed",
    start_beside=("EnergyTransfer",),
)
def start_on_power_path(t: StationTester) -> None:
    states.authorized(t)
    states.ev_connected_pre_session(t)  # 1
    states.energy_transfer_started(t)  # 2, errata 6.2.44


@station_case(
    "TC_E_02_CS",
    "A transaction starts when energy flows",
    covers=f"E01.FR.06 {_EVERY_START}",
    start="EnergyTransfer",
)
def start_on_energy(t: StationTester) -> None:
    states.authorized(t)
    t.act("plug")
    t.expect_status("Occupied")  # 1
    started = {
        "eventType": "Started",
        "triggerReason": "RemoteStart"
        if t.remote
        else one_of("ChargingStateChanged", "Authorized"),
        "idToken": t.configured.valid_token.pattern,
        "evse.connectorId": PRESENT,
        STATE: "Charging",
    }
    t.expect_event(started)  # 3


@station_case(
    "TC_E_09_CS",
    "A transaction starts when the EV is connected",
    covers=f"E01.FR.02 {_EVERY_START}",
    start="EVConnected",
    start_beside=except_for(START_POINTS, "EVConnected", "ParkingBayOccupancy"),
)
def start_on_cable(t: StationTester) -> None:
    states.parking_bay_occupied(t)
    states.ev_connected_pre_session(t)  # 1, errata 6.2.44
    states.authorized(t)  # 2
    states.energy_transfer_started(t)  # 3


@station_case(
    "TC_E_10_CS",
    "A transaction starts when a presented token is accepted",
    covers=f"E01.FR.03 {_EVERY_START} C01.FR.02",
    start="Authorized",
    start_beside=except_for(START_POINTS, "Authorized"),
    scenario="local",
)
def start_on_token(t: StationTester) -> None:
    states.authorization_enabled(t)
    _authorized_first(t)  # 1, errata 6.2.44
    states.ev_connected_pre_session(t)  # 2
    states.energy_transfer_started(t)  # 3


@station_case(
    "TC_E_11_CS",
    "A transaction starts with the first signed reading",
    covers=f"E01.FR.04 {_EVERY_START}",
    start="DataSigned",
    start_beside=("PowerPathClosed", "EnergyTransfer"),
)
def start_on_signed_data(t: StationTester) -> None:
    states.authorized(t)
    t.act("plug")
    t.expect_status("Occupied")  # 1
    signature = dict.fromkeys(
        ("encodingMethod", "publicKey", "signedMeterData", "signingMethod"), PRESENT
    )
    reading = {"context": "Transaction.Begin", "signedMeterValue": signature}
    started = {
        "eventType": "Started",
        "triggerReason": "SignedDataReceived",
        "idToken": t.configured.valid_token.pattern,
        "evse.connectorId": PRESENT,
        "meterValue": contains({"sampledValue": contains(reading)}),
    }
    if t.remote:  # Here the table allows more than the general validation does.
        t.evse.owed["triggerReason"] = one_of("RemoteStart", "SignedDataReceived")
    t.expect_event(started)  # 3
    t.expect_event(
        {"eventType": "Updated", "triggerReason": "ChargingStateChanged", STATE: "Charging"}
    )  # 5


@station_case(
    "TC_E_12_CS",
    "A transaction starts when the EV parks",
    covers=f"E01.FR.01 {_EVERY_START}",
    start="ParkingBayOccupancy",
    start_beside=except_for(START_POINTS, "ParkingBayOccupancy"),
)
def start_on_parking(t: StationTester) -> None:
    features.need(t, "parking_sensor")
    t.act("park")
    t.expect_event({"eventType": "Started", "triggerReason": "EVDetected"})  # 1
    states.authorized(t)  # 2, errata 6.2.44
    states.ev_connected_pre_session(t)  # 3
    states.energy_transfer_started(t)  # 4


@station_case(
    "TC_E_13_CS",
    "A transaction starts when a remote start is authorized",
    covers="E01.FR.03 F01.FR.03 F01.FR.04 F01.FR.06 F01.FR.19 F02.FR.01",
    start="Authorized",
    start_beside=except_for(START_POINTS, "Authorized"),
    scenario="remote",
)
def start_on_remote_request(t: StationTester) -> None:
    states.authorization_enabled(t)
    _authorized_first(t)  # 1, errata 6.2.44
    states.ev_connected_pre_session(t)  # 2
    states.energy_transfer_started(t)  # 3


@station_case(
    "TC_E_03_CS",
    "Cable first, then a token",
    covers="E02.FR.01 E02.FR.05 E02.FR.06 E02.FR.07 E02.FR.13 E02.FR.15 E02.FR.16 E02.FR.17 "
    "E01.FR.16 C01.FR.02",
    scenario="local",
)
def cable_first(t: StationTester) -> None:
    features.need(t, "locked_until_authorized", False)
    states.authorization_enabled(t)
    states.ev_connected_pre_session(t)
    states.authorized(t)  # 1
    states.energy_transfer_started(t)  # 2


@station_case(
    "TC_E_04_CS",
    "A token first, then the cable",
    covers="E03.FR.01 E03.FR.06 E03.FR.12 E01.FR.16 C01.FR.02",
    scenario="local",
)
def token_first(t: StationTester) -> None:
    states.authorization_enabled(t)
    states.parking_bay_occupied(t)
    states.authorized(t)  # 1
    states.energy_transfer_started(t)  # 2


@station_case(
    "TC_E_05_CS",
    "An authorization lapses when no cable follows, and the EVSE is free again",
    covers="E03.FR.01 E03.FR.05 E03.FR.06 E03.FR.12 C01.FR.02",
    scenario="local",
)
def cable_never_comes(t: StationTester) -> None:
    """Part 6 sees the lapse only in an event.

    With a start point that waits for the cable, the case shows only that the EVSE takes a second
    authorization.
    """
    t.configure({"TxCtrlr.EVConnectionTimeOut": t.configured.ev_connection_timeout})
    states.authorization_enabled(t)
    t.configure({"AuthCacheCtrlr.Enabled": False}, if_possible=True)
    states.authorized(t)
    ended, updated = {"eventType": "Ended", STOPPED_REASON: "Timeout"}, {"eventType": "Updated"}
    if t.stops_on("Authorized"):
        states.plug_in_timed_out(t, ended)  # 1
    elif t.stops_on("ParkingBayOccupancy") and not t.stops_on("PowerPathClosed"):
        states.plug_in_timed_out(t, updated)  # 1
    else:  # Part 6 wants Updated here, against E03.FR.05 and E06.FR.06.
        states.plug_in_timed_out(t, one_of(updated, ended))  # 1
    states.authorized(t)  # 3
    states.energy_transfer_started(t)  # 4


@station_case(
    "TC_E_38_CS",
    "An EV that is not ready is reported as SuspendedEV",
    covers="E01.FR.18",
    start=except_for(START_POINTS, "EnergyTransfer"),
    start_beside=("EnergyTransfer",),
)
def ev_not_ready(t: StationTester) -> None:
    states.authorized(t)
    t.act("ev_suspend")
    states.ev_connected_pre_session(t)  # 1
    if not t.evse.running:
        t.expect_event({"eventType": "Started", "triggerReason": "SignedDataReceived"})
    t.expect_event({"triggerReason": "ChargingStateChanged", STATE: "SuspendedEV"})  # 2


@station_case(
    "TC_E_52_CS",
    "With remote authorization disabled, an unknown token is refused without asking",
    covers="C01.FR.01",
    scenario="local",
)
def remote_authorization_disabled(t: StationTester) -> None:
    features.need_tokens(t)
    t.configure({"AuthCtrlr.DisableRemoteAuthorization": True})
    states.parking_bay_occupied(t)
    t.present()
    t.expect_none("Authorize")  # 1
    states.ev_connected_pre_session(t)  # 2, errata 6.2.48
    t.expect_none("TransactionEvent", {STATE: "Charging"})  # 3
    t.expect_none("TransactionEvent", {"idToken": PRESENT}, seconds=0)
    t.expect_none("Authorize", seconds=0)
    t.check_if_observable("energy_offered", False)


@station_case(
    "TC_E_39_CS",
    "After the wait for the cable has run out, plugging in gives no energy",
    covers="C01.FR.26 E03.FR.05 E06.FR.15",
    stop="Authorized",
    stop_beside=except_for(STOP_POINTS, "Authorized"),
)
def cable_comes_too_late(t: StationTester) -> None:
    """Part 6 expects the late cable's event to be Ended.

    Any CablePluggedIn passes that is not Charging.
    """
    t.configure({"TxCtrlr.EVConnectionTimeOut": t.configured.ev_connection_timeout})
    states.authorization_enabled(t)
    states.authorized(t)
    # Ended also if it began with the parking bay: E03.FR.05 and TC_E_05_CS go by the stop point.
    states.plug_in_timed_out(t, {"eventType": "Ended", STOPPED_REASON: "Timeout"})  # 1
    t.act("plug")
    t.expect_status("Occupied")  # 3, errata 6.2.47
    while event := t.next_event(timeout=t.configured.silence):  # 5
        plugged = {"triggerReason": "CablePluggedIn", STATE: none_of("Charging")}
        t.check(event.payload, plugged, "TransactionEventRequest")
    t.check_if_observable("energy_offered", False)


def _authorized_first(t: StationTester) -> None:
    if t.starts_on("ParkingBayOccupancy"):
        t.evse.parked = True  # That optional state is left out, or it would start the transaction.
    states.authorized(t)
