"""B07 and B08: base reports and custom reports."""

from collections.abc import Iterable

from ocpp_tx.testing.conformance.cases.station.b_provisioning.inventory import (
    LIST_TYPES,
    Place,
    Reported,
    base_report,
    custom_report,
    find,
    label,
)
from ocpp_tx.testing.conformance.cases.station.b_provisioning.required_variables import (
    Required,
    required_variables,
    tiers,
)
from ocpp_tx.testing.conformance.cases.station.b_provisioning.variables import (
    get_variables,
    without_value,
)
from ocpp_tx.testing.conformance.matching import PRESENT, AnyCase, Json, matches, one_of, optional
from ocpp_tx.testing.conformance.stamps import fresh_number
from ocpp_tx.testing.conformance.station import features
from ocpp_tx.testing.conformance.station.build import SEVERAL_CONNECTORS, StationBuild
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import members, variable_json
from ocpp_tx.testing.conformance.station.variants import station_case

STATE_OF_EVSE_1 = {
    "component": {"name": "EVSE", "evse": {"id": 1}},
    "variable": {"name": "AvailabilityState"},
}
AVAILABILITY_STATES = ["Available", "Faulted", "Occupied", "Reserved", "Unavailable"]
CUSTOM_REPORT = "B08.FR.01 B08.FR.03 B08.FR.04 B08.FR.12 B08.FR.14"
BASE_REPORT = "B07.FR.01 B07.FR.03 B07.FR.04 B07.FR.10"


def reported(t: StationTester, report: list[Reported], name: str, place: Place = ()) -> Reported:
    return find(report, name, place) or t.fail(f"the report lacks {label(name, place)}")


def check_has(
    t: StationTester, report: list[Reported], wanted: Iterable[Required | Reported]
) -> None:
    missing = [each for each in wanted if not find(report, each.name, each.place)]
    if missing:
        t.fail("the report lacks " + ", ".join(label(each.name, each.place) for each in missing))


def check_exactly(t: StationTester, report: list[Reported], labels: Iterable[str]) -> None:
    found = sorted(map(AnyCase, report), key=str.lower)
    t.check(found, sorted(labels, key=str.lower), "the variables of the report")


def check_state_of_evse_1(t: StationTester, report: list[Reported]) -> None:
    check_exactly(t, report, [label("EVSE.AvailabilityState", (1,))])
    [state] = report
    t.check(state.data_type, "OptionList", f"the dataType of {state}")
    t.check(sorted(state.values_list), AVAILABILITY_STATES, f"the valuesList of {state}")
    only_actual = [{"type": "Actual", "mutability": "ReadOnly"}]
    t.check(state.attributes, only_actual, f"the attributes of {state}")


def refusal(status: str, *reasons: str) -> Json:
    return {"status": status, "statusInfo": optional({"reasonCode": one_of(*reasons)})}


def with_id(request: Json) -> Json:
    return {"requestId": fresh_number()} | request


@station_case(
    "TC_B_12_CS",
    "Base report: ConfigurationInventory",
    covers=f"{BASE_REPORT} B07.FR.07 B07.FR.12",
    transaction=False,
)
def configuration_inventory(t: StationTester) -> None:
    report = base_report(t, "ConfigurationInventory")
    for variable in report:
        if not variable.writable:
            t.fail(f"{variable} is ReadOnly, so it is no part of a ConfigurationInventory")
    required = required_variables(t.build, base_report(t, "FullInventory"))
    check_has(t, report, (variable for variable in required if variable.writable))


@station_case(
    "TC_B_13_CS",
    "Base report: FullInventory",
    covers=f"{BASE_REPORT} B07.FR.08 B07.FR.12",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def full_inventory(t: StationTester) -> None:
    report = base_report(t, "FullInventory")
    check_has(t, report, required_variables(t.build, report))


@station_case(
    "TC_B_14_CS",
    "Base report: SummaryInventory",
    covers=f"{BASE_REPORT} B07.FR.09",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def summary_inventory(t: StationTester) -> None:
    report = base_report(t, "SummaryInventory")
    for component, place in tiers(t.build):
        name = f"{component}.AvailabilityState"
        # A connector whose state is that of its EVSE may be left out.
        if component != "Connector" or find(report, name, place):
            state = reported(t, report, name, place)
            t.check(state.actual, {"value": "Available"}, str(state))
    abnormal = (
        variable
        for variable in base_report(t, "FullInventory")
        if variable.variable in ("Problem", "Tripped", "Overload", "Fallback")
        and variable.actual.get("value") == "true"
    )
    check_has(t, report, abnormal)


@station_case(
    "TC_B_15_CS",
    "Base report: not supported",
    covers="B07.FR.02 B07.FR.05",
    transaction=False,
    build=StationBuild(unsupported=("SummaryInventory",)),
)
def unsupported_base(t: StationTester) -> None:
    features.call(
        t,
        "summary_inventory",
        "GetBaseReport",
        with_id({"reportBase": "SummaryInventory"}),
        refusal("NotSupported", "UnsupportedParam"),
        unless={"status": "Accepted"},
        present=False,
    )
    t.expect_none("NotifyReport")


@station_case(
    "TC_B_53_CS",
    "Base report: the required variables",
    covers="B07.FR.03 B07.FR.08",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def required_variables_are_right(t: StationTester) -> None:
    """The appendix makes NetworkConfigurationPriority a string. Part 2 makes it a SequenceList."""
    report = base_report(t, "FullInventory")
    for required in required_variables(t.build, report):
        variable = reported(t, report, required.name, required.place)
        t.check(variable.data_type, required.data_type, f"the dataType of {variable}")
        t.check(variable.actual, {"mutability": one_of(*required.mutabilities)}, str(variable))
    for variable in report:
        if variable.name == "EVSE.Power":  # Errata 6.2.19
            t.check(variable.json, {"variableCharacteristics.maxLimit": PRESENT}, str(variable))
        else:
            for attribute in variable.attributes:
                check_value(t, variable, attribute)


def check_value(t: StationTester, variable: Reported, attribute: Json) -> None:
    # Not `t.check`, which would print a password that has leaked.
    if ("value" in attribute) == (attribute["mutability"] == "WriteOnly"):
        wanted = "have no value" if "value" in attribute else "have a value"
        t.fail(f"{variable} is {attribute['mutability']}, so it must {wanted}")
    if variable.data_type in LIST_TYPES and "value" in attribute:
        value = attribute["value"]
        for member in [value] if variable.data_type == "OptionList" else members(value):
            t.check(member, one_of(*variable.values_list), f"the value of {variable}")


@station_case(
    "TC_B_16_CS",
    "Custom report: by component criterion",
    covers=f"{CUSTOM_REPORT} B08.FR.09",
    transaction=False,
)
def report_by_criterion(t: StationTester) -> None:
    # So that the report has something to leave out.
    t.configure({"AuthCacheCtrlr.Enabled": False}, if_possible=True)
    report = custom_report(t, {"componentCriteria": ["Enabled"]})  # 1 to 4
    # The table expects only variables named Enabled, but B08.FR.09 reports whole components and
    # errata 6.2.12 expects WriteOnly variables among them. Its checks bind those named Enabled.
    for variable in report:  # 5, 6
        if not variable.actual:
            continue
        result: Json = {"attributeStatus": "Accepted"}
        if variable.actual["mutability"] == "WriteOnly":
            result = without_value("Rejected")
        elif variable.variable == "Enabled":
            t.check(variable.attributes, [{"type": "Actual", "value": "true"}], str(variable))
            result["attributeValue"] = "true"
        get_variables(
            t, ({part: variable.json[part] for part in ("component", "variable")}, result)
        )
    enabled = (
        variable
        for variable in base_report(t, "FullInventory")
        if variable.variable == "Enabled" and variable.actual.get("value") == "true"
    )
    check_has(t, report, enabled)


@station_case(
    "TC_B_17_CS",
    "Custom report: by component and variable",
    covers=f"{CUSTOM_REPORT} B08.FR.11",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def report_by_variable(t: StationTester) -> None:
    check_state_of_evse_1(t, custom_report(t, {"componentVariable": [STATE_OF_EVSE_1]}))


@station_case(
    "TC_B_18_CS",
    "Custom report: by criterion, component and variable",
    covers=f"{CUSTOM_REPORT} B08.FR.05 B08.FR.15",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def report_by_criterion_and_variable(t: StationTester) -> None:
    request = {"componentCriteria": ["Available"], "componentVariable": [STATE_OF_EVSE_1]}
    check_state_of_evse_1(t, custom_report(t, request))  # 1 to 4
    request["componentCriteria"] = ["Problem"]
    t.call("GetReport", with_id(request), refusal("EmptyResultSet", "NotFound"))  # 5, 6
    t.expect_none("NotifyReport")


@station_case(
    "TC_B_19_CS",
    "Custom report: unsupported criterion",
    covers="B08.FR.02",
    transaction=False,
    build=StationBuild(unsupported=("Active",)),
)
def unsupported_criterion(t: StationTester) -> None:
    features.need(t, "every_report_criterion", False)
    others = ["Active", "Enabled", "Problem"]
    for criterion in [name for name in others if name in t.build.unsupported] or others:
        request = with_id({"componentCriteria": ["Available", criterion]})
        call = features.call(t, "custom_reports", "GetReport", request, None)
        if not matches({"status": one_of("Accepted", "EmptyResultSet")}, call.reply):
            break
        t.forget()
    else:
        features.refuted(t, "every_report_criterion", False, by="supports them all")
    t.result(call, refusal("NotSupported", "UnsupportedParam", "InvalidValue"))
    t.expect_none("NotifyReport")


@station_case(
    "TC_B_54_CS",
    "Custom report: a variable without instance",
    covers=f"{CUSTOM_REPORT} B08.FR.11 B08.FR.21",
    transaction=False,
)
def report_every_instance(t: StationTester) -> None:
    name = "DeviceDataCtrlr.ItemsPerMessage"
    report = custom_report(t, {"componentVariable": [variable_json(name)]})
    for instance in ("GetReport", "GetVariables", "SetVariables"):
        reported(t, report, f"{name}[{instance}]")
    for variable in report:
        t.check(variable.json, variable_json(name), "NotifyReportRequest reportData")


@station_case(
    "TC_B_55_CS",
    "Custom report: one instance of a variable",
    covers=f"{CUSTOM_REPORT} B08.FR.11",
    transaction=False,
)
def report_one_instance(t: StationTester) -> None:
    name = "DeviceDataCtrlr.ItemsPerMessage[GetReport]"
    check_exactly(t, custom_report(t, {"componentVariable": [variable_json(name)]}), [name])


@station_case(
    "TC_B_56_CS",
    "Custom report: a component without EVSE id",
    covers=f"{CUSTOM_REPORT} B08.FR.11 B08.FR.23",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def report_every_evse(t: StationTester) -> None:
    name = "EVSE.AvailabilityState"
    report = custom_report(t, {"componentVariable": [variable_json(name)]})
    check_exactly(t, report, (label(name, (evse.id,)) for evse in t.evses))
