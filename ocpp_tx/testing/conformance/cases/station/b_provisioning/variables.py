"""B05 and B06: setting and getting variables."""

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.cases.station.b_provisioning.inventory import base_report, find
from ocpp_tx.testing.conformance.matching import ABSENT, Json, contains, optional
from ocpp_tx.testing.conformance.station.build import StationBuild
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import variable_json
from ocpp_tx.testing.conformance.station.variants import station_case

OFFLINE_THRESHOLD = variable_json("OCPPCommCtrlr.OfflineThreshold")
AUTHORIZE_OFFLINE = variable_json("AuthCtrlr.LocalAuthorizeOffline")
UNKNOWN_COMPONENT = variable_json("UnknownComponent.OfflineThreshold")
UNKNOWN_VARIABLE = variable_json("OCPPCommCtrlr.UnknownVariable")
ACTUAL = {"attributeType": "Actual"}
TARGET = {"attributeType": "Target"}
ACCEPTED = {
    "attributeStatus": "Accepted",
    "attributeStatusInfo": optional({"reasonCode": "NoError"}),
}


def get_variables(t: StationTester, *items: tuple[Json, Json]) -> None:
    """Each item names an attribute, and says what its result must have beside that name."""
    reply = t.call("GetVariables", {"getVariableData": [named for named, _ in items]})
    _check_results(t, reply, "getVariableResult", [named | result for named, result in items])


def set_variables(t: StationTester, *items: tuple[Json, str, Json]) -> None:
    """As `get_variables`, with the value to set in the middle."""
    data = [named | {"attributeValue": value} for named, value, _ in items]
    reply = t.call("SetVariables", {"setVariableData": data})
    _check_results(t, reply, "setVariableResult", [named | result for named, _, result in items])


def _check_results(t: StationTester, reply: Json, member: str, expected: list[Json]) -> None:
    """One result for each item, in any order."""
    t.check(reply, {member: expected if len(expected) == 1 else contains(*expected)}, "the results")
    t.check(len(reply[member]), len(expected), "the number of results")


def without_value(status: str) -> Json:
    return {"attributeStatus": status, "attributeValue": ABSENT}


@station_case(
    "TC_B_06_CS",
    "Get variables: one value",
    covers="B06.FR.01 B06.FR.02 B06.FR.03 B06.FR.04 B06.FR.10",
    transaction=False,
)
def get_one(t: StationTester) -> None:
    t.configure({"OCPPCommCtrlr.OfflineThreshold": 300})
    get_variables(t, (OFFLINE_THRESHOLD | ACTUAL, ACCEPTED | {"attributeValue": "300"}))


@station_case(
    "TC_B_07_CS",
    "Get variables: several values",
    covers="B06.FR.01 B06.FR.02 B06.FR.03 B06.FR.04 B06.FR.10",
    transaction=False,
)
def get_several(t: StationTester) -> None:
    t.configure({"OCPPCommCtrlr.OfflineThreshold": 300, "AuthCtrlr.LocalAuthorizeOffline": True})
    get_variables(
        t,
        (OFFLINE_THRESHOLD | ACTUAL, ACCEPTED | {"attributeValue": "300"}),
        (AUTHORIZE_OFFLINE | ACTUAL, ACCEPTED | {"attributeValue": "true"}),
    )


@station_case(
    "TC_B_32_CS", "Get variables: unknown component", covers="B06.FR.06", transaction=False
)
def get_unknown_component(t: StationTester) -> None:
    get_variables(t, (UNKNOWN_COMPONENT, without_value("UnknownComponent")))


@station_case(
    "TC_B_33_CS", "Get variables: unknown variable", covers="B06.FR.07", transaction=False
)
def get_unknown_variable(t: StationTester) -> None:
    get_variables(t, (UNKNOWN_VARIABLE, without_value("UnknownVariable")))


@station_case(
    "TC_B_34_CS", "Get variables: unsupported attribute type", covers="B06.FR.08", transaction=False
)
def get_unsupported_attribute(t: StationTester) -> None:
    get_variables(t, (OFFLINE_THRESHOLD | TARGET, without_value("NotSupportedAttributeType")))


@station_case(
    "TC_B_09_CS",
    "Set variables: one value",
    covers="B05.FR.01 B05.FR.02 B05.FR.03 B05.FR.10",
    transaction=False,
)
def set_one(t: StationTester) -> None:
    set_variables(t, (OFFLINE_THRESHOLD | ACTUAL, "300", ACCEPTED))


@station_case(
    "TC_B_10_CS",
    "Set variables: several values",
    covers="B05.FR.01 B05.FR.02 B05.FR.03 B05.FR.10",
    transaction=False,
)
def set_several(t: StationTester) -> None:
    set_variables(
        t,
        (OFFLINE_THRESHOLD | ACTUAL, "300", ACCEPTED),
        (AUTHORIZE_OFFLINE | ACTUAL, "true", ACCEPTED),
    )


@station_case(
    "TC_B_35_CS", "Set variables: unknown component", covers="B05.FR.04", transaction=False
)
def set_unknown_component(t: StationTester) -> None:
    set_variables(t, (UNKNOWN_COMPONENT, "300", {"attributeStatus": "UnknownComponent"}))


@station_case(
    "TC_B_36_CS", "Set variables: unknown variable", covers="B05.FR.05", transaction=False
)
def set_unknown_variable(t: StationTester) -> None:
    set_variables(t, (UNKNOWN_VARIABLE, "300", {"attributeStatus": "UnknownVariable"}))


@station_case(
    "TC_B_37_CS", "Set variables: unsupported attribute type", covers="B05.FR.06", transaction=False
)
def set_unsupported_attribute(t: StationTester) -> None:
    unsupported = {"attributeStatus": "NotSupportedAttributeType"}
    set_variables(t, (OFFLINE_THRESHOLD | TARGET, "300", unsupported))


@station_case(
    "TC_B_11_CS",
    "Set variables: values of the wrong format",
    covers="B05.FR.07 B05.FR.12",
    transaction=False,
    build=StationBuild(host_actions=("SetChargingProfile",)),
)
def set_wrong_format(t: StationTester) -> None:
    transition = "ClockCtrlr.NextTimeOffsetTransitionDateTime"
    inventory = base_report(t, "FullInventory")
    if find(inventory, transition) is None:
        raise Skipped(f"the station has no {transition}")
    integer, decimal, boolean, moment, text = "60", "60.1", "true", t.timestamp(), "abc"
    fitting = {"OCPPCommCtrlr.OfflineThreshold": [integer]}  # 1, 2
    for name, values in {
        "SmartChargingCtrlr.LimitChangeSignificance": [integer, decimal],  # 3, 4
        "AuthCtrlr.AuthorizeRemoteStart": [boolean],  # 5, 6
        transition: [moment],  # 7, 8
    }.items():
        if (variable := find(inventory, name)) and variable.writable:
            fitting[name] = values
    rejected = {
        "attributeStatus": "Rejected",
        "attributeStatusInfo": optional({"reasonCode": "InvalidValue"}),
    }
    for value in (integer, decimal, boolean, moment, text):
        for name, values in fitting.items():
            result = ACCEPTED if value in values else rejected
            set_variables(t, (variable_json(name), value, result | ACTUAL))


@station_case("TC_B_39_CS", "Set variables: read-only", covers="B05.FR.09", transaction=False)
def set_read_only(t: StationTester) -> None:
    timeout = variable_json("OCPPCommCtrlr.MessageTimeout[Default]")
    set_variables(t, (timeout, "45", {"attributeStatus": "Rejected"}))
