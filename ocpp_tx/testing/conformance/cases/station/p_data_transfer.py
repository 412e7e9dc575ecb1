"""Block P, data transfer and customData."""

from ocpp_tx.testing.conformance.matching import one_of, optional
from ocpp_tx.testing.conformance.station import features
from ocpp_tx.testing.conformance.station.build import StationBuild
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import variable_json
from ocpp_tx.testing.conformance.station.variants import station_case

VENDOR = "org.openchargealliance.octt"
CUSTOM = {"customData": {"vendorId": VENDOR, "text": "abc", "nested": {"numbers": [1, 2.5]}}}


@station_case(
    "TC_P_01_CS", "DataTransfer of an unknown vendor", covers="P01.FR.05", transaction=False
)
def unknown_vendor(t: StationTester) -> None:
    refusal = {"status": one_of("UnknownVendorId", "UnknownMessageId", "Rejected")}
    t.call("DataTransfer", {"vendorId": VENDOR, "messageId": "Unused"}, refusal)


@station_case("TC_P_03_CS", "customData beside variables", covers="", transaction=False)
def custom_data_in_variables(t: StationTester) -> None:
    # The table does not say where the customData goes, so it goes into every object.
    named = variable_json("OCPPCommCtrlr.OfflineThreshold")
    item = {part: named[part] | CUSTOM for part in named} | {"attributeType": "Actual"} | CUSTOM
    t.call(  # 1, 2
        "SetVariables",
        {"setVariableData": [item | {"attributeValue": "200"}]} | CUSTOM,
        {"setVariableResult[0].attributeStatus": "Accepted"},
    )
    result = {
        "attributeStatus": "Accepted",
        "attributeType": optional("Actual"),
        "attributeValue": "200",
    }
    request = {"getVariableData": [item]} | CUSTOM
    t.call("GetVariables", request, {"getVariableResult[0]": result})  # 3, 4


@station_case(
    "TC_P_04_CS",
    "customData in a charging profile",
    covers="",
    transaction=False,
    build=StationBuild(host_actions=("SetChargingProfile",)),
)
def custom_data_in_charging_profile(t: StationTester) -> None:
    unit, limit = ("W", 6000) if t.value("SmartChargingCtrlr.RateUnit") == "W" else ("A", 6)
    period = {"startPeriod": 0, "limit": limit, "numberPhases": 3} | CUSTOM
    schedule = {
        "id": 1,
        "startSchedule": t.timestamp(),
        "duration": 300,
        "chargingRateUnit": unit,
        "chargingSchedulePeriod": [period],
    }
    profile = {
        "id": 1,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Absolute",
        "chargingSchedule": [schedule],
    }
    request = {"evseId": t.evse.id, "chargingProfile": profile | CUSTOM}
    features.call(
        t,
        "smart_charging",
        "SetChargingProfile",
        request,
        {"status": "Accepted"},
        # The variable is required of a station with smart charging.
        unless={"status": "Rejected"} if t.value("SmartChargingCtrlr.RateUnit") is None else None,
    )
