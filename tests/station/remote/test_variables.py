"""Reading and writing the device model."""

import json
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from ocpp_tx import station
from ocpp_tx.messages import EVSE, DataKind, Mutability
from ocpp_tx.station import EvseConfig, VariableChanged, VariableDefinition, VariableSet
from tests.station.rig import SOCKET, TETHERED, Rig, address

TIMEOUT = "TxCtrlr.EVConnectionTimeOut"
VENDORS = [
    VariableDefinition("Acme.Count", DataKind.INTEGER, "0"),
    VariableDefinition("Acme.Level", DataKind.INTEGER, "2", minimum=1, maximum=9),
    VariableDefinition("Acme.Gain", DataKind.DECIMAL, "1.5", minimum=-2, maximum=2),
    VariableDefinition("Acme.Name", DataKind.STRING, "ab", minimum=2, maximum=3),
    VariableDefinition("Acme.Note", DataKind.STRING),
    VariableDefinition("Acme.On", DataKind.BOOLEAN, "false"),
    VariableDefinition("Acme.Due", DataKind.DATE_TIME, "2020-01-01T00:00:00Z"),
    VariableDefinition("Acme.Mode", DataKind.OPTION_LIST, "Eco", choices=("Eco", "Fast")),
    VariableDefinition("Acme.Days", DataKind.MEMBER_LIST, "Mo", choices=("Mo", "Tu")),
    VariableDefinition("Acme.Order", DataKind.SEQUENCE_LIST, "a", choices=("a", "b"), minimum=1),
    VariableDefinition("Acme.Pin", DataKind.STRING, "1234", mutability=Mutability.WRITE_ONLY),
    VariableDefinition("Led.Color[Top]", DataKind.STRING, "red", evse=EVSE(id=1)),
]


@pytest.fixture
def rig():
    return Rig(vendor_variables=VENDORS)


@pytest.mark.covers("B05.FR.10", "B06.FR.04", "B06.FR.10")
@pytest.mark.parametrize(
    ("name", "text", "value", "read_back"),
    [
        ("Acme.Count", "2147483647", 2**31 - 1, None),
        ("Acme.Count", "-2147483648", -(2**31), None),
        ("Acme.Level", "1", 1, None),
        ("Acme.Level", "09", 9, "9"),
        ("Acme.Gain", "-1.10", Decimal("-1.10"), None),
        ("Acme.Name", "abc", "abc", None),
        ("Acme.Note", "x" * 1000, "x" * 1000, None),
        ("Acme.On", "TRUE", True, "true"),
        ("Acme.Due", "2030-01-02T03:04:05Z", datetime(2030, 1, 2, 3, 4, 5, tzinfo=UTC), None),
        ("Acme.Due", "", None, None),
        ("Acme.Mode", " fast ", "Fast", "Fast"),
        ("Acme.Days", " ", (), ""),
        ("Acme.Order", "b, A,b", ("b", "a"), "b,a"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_value_is_typed_told_to_the_host_once_and_kept(rig, name, text, value, read_back):
    assert [rig.put(name.upper(), text), rig.put(name, text)] == ["Accepted"] * 2
    assert rig.took(VariableChanged) == [VariableChanged(name, value)]
    rig.power_cut()
    assert rig.state.variable(name) == value
    assert rig.get(name) == (text if read_back is None else read_back)


BAD_VALUES = [
    ("Acme.Count", "2147483648", "InvalidValue", "must be an integer of 32 bits"),
    ("Acme.Count", "-2147483649", "InvalidValue", "must be an integer of 32 bits"),
    ("Acme.Count", "\N{ARABIC-INDIC DIGIT ONE}", "InvalidValue", "must be an integer of 32 bits"),
    ("Acme.Level", "0", "ValueTooLow", "must be at least 1"),
    ("Acme.Level", "10", "ValueTooHigh", "must be at most 9"),
    ("Acme.Gain", "NaN", "InvalidValue", "must be a decimal number"),
    ("Acme.Gain", "2.01", "ValueTooHigh", "must be at most 2"),
    ("Acme.Name", "a", "ValueTooLow", "must be at least 2 characters"),
    ("Acme.Name", "abcd", "ValueTooHigh", "must be at most 3 characters"),
    ("Acme.On", "1", "InvalidValue", "must be true or false"),
    ("Acme.Due", "soon", "InvalidValue", "must be a time such as 2030-01-02T03:04:05Z"),
    ("Acme.Mode", "Slow", "InvalidValue", "allows only Eco, Fast"),
    ("Acme.Order", "", "InvalidValue", "must not be empty"),
    ("SecurityCtrlr.SecurityProfile", "1", "ReadOnly", "is read-only"),
    ("ClockCtrlr.DateTime", "2030-01-02T03:04:05Z", "ReadOnly", "is read-only"),
]


@pytest.mark.covers("B05.FR.01", "B05.FR.02", "B05.FR.07", "B05.FR.08", "B05.FR.09", "B05.FR.12")
def test_each_bad_value_is_rejected_with_its_cause(rig):
    items = [address(name) | {"attributeValue": text} for name, text, _, _ in BAD_VALUES]
    assert rig.call("SetVariables", setVariableData=items)["setVariableResult"] == [
        address(name)
        | {
            "attributeType": "Actual",
            "attributeStatus": "Rejected",
            "attributeStatusInfo": {"reasonCode": code, "additionalInfo": f"it {problem}"},
        }
        for name, _, code, problem in BAD_VALUES
    ]
    assert rig.took(VariableChanged | station.Persist) == []


INSTANCE = {"component": {"name": "TxCtrlr", "instance": "2"}}
LOOK_UPS = [
    (address("Nothing.Enabled"), "UnknownComponent"),
    (address(TIMEOUT, 1), "UnknownComponent"),
    (address(TIMEOUT) | INSTANCE, "UnknownComponent"),
    (address("EVSE.Available"), "UnknownComponent"),
    (address("EVSE.Available", 2), "UnknownComponent"),
    (address("Connector.Available", 1, 2), "UnknownComponent"),
    (address("txctrlr.Nothing"), "UnknownVariable"),
    (address("Led.Color", 1), "UnknownVariable"),
    (address("Led.Color[Side]", 1), "UnknownVariable"),
    (address("Led.x", 1) | {"variable": {"name": "Color[Top]"}}, "UnknownVariable"),
    (address(TIMEOUT) | {"attributeType": "Target"}, "NotSupportedAttributeType"),
    (address("Led.Color[top]", 1) | {"attributeType": "Actual"}, "Accepted"),
]


@pytest.mark.covers("B05.FR.03", "B05.FR.04", "B05.FR.05", "B05.FR.06", "B06.FR.01", "B06.FR.02")
@pytest.mark.covers("B06.FR.03", "B06.FR.06", "B06.FR.07", "B06.FR.08", "B06.FR.11", "B06.FR.14")
@pytest.mark.covers("B06.FR.15")
def test_each_item_gets_its_own_result(rig):
    results = [{"attributeType": "Actual", **item, "attributeStatus": s} for item, s in LOOK_UPS]
    items = [item | {"attributeValue": "blue"} for item, _ in LOOK_UPS]
    assert rig.call("SetVariables", setVariableData=items) == {"setVariableResult": results}
    assert rig.took(VariableChanged) == [VariableChanged("Led.Color[Top]", "blue", EVSE(id=1))]
    results[-1]["attributeValue"] = "blue"
    items = [item for item, _ in LOOK_UPS]
    assert rig.call("GetVariables", getVariableData=items) == {"getVariableResult": results}


@pytest.mark.covers("B06.FR.09", "B06.FR.13")
def test_a_write_only_value_is_withheld_and_a_missing_one_is_empty(rig):
    (result,) = rig.call("GetVariables", getVariableData=[address("Acme.Pin")])["getVariableResult"]
    assert "attributeValue" not in result
    assert result["attributeStatus"] == "Rejected"
    assert result["attributeStatusInfo"] == {"reasonCode": "WriteOnly"}
    assert rig.get("EVSE.Power", 1) == ""


@pytest.mark.covers("B06.FR.16", "B06.FR.17", "B08.FR.06", "B08.FR.17", "B08.FR.18")
@pytest.mark.parametrize(
    ("action", "field", "item", "more"),
    [
        ("GetVariables", "getVariableData", address(TIMEOUT), {}),
        ("SetVariables", "setVariableData", address(TIMEOUT) | {"attributeValue": "5"}, {}),
        ("GetReport", "componentVariable", address(TIMEOUT), {"requestId": 1}),
    ],
)
def test_the_limits_of_a_message(action, field, item, more):
    payload = {field: [item] * 2, **more}
    limits = {
        f"DeviceDataCtrlr.ItemsPerMessage[{action}]": 2,
        f"DeviceDataCtrlr.BytesPerMessage[{action}]": len(json.dumps([2, "c0", action, payload])),
    }
    rig = Rig(variables=limits)
    assert isinstance(rig.call(action, **payload), dict)
    for (name, limit), error in zip(
        limits.items(), ["OccurrenceConstraintViolation", "FormatViolation"], strict=True
    ):
        rig.do(VariableSet(name, limit - 1))
        assert rig.call(action, **payload) == error
        rig.do(VariableSet(name, limit))


def test_the_station_describes_its_hardware():
    rig = Rig(EvseConfig(supply_phases=0), EvseConfig(supply_phases=1), TETHERED)
    places = [("ChargingStation",), ("EVSE", 1), ("Connector", 2, 1)]
    assert [rig.get(f"{name}.SupplyPhases", *at) for name, *at in places] == ["3", "0", "1"]
    assert [rig.get(f"{name}.Available", *at) for name, *at in places] == ["true"] * 3
    assert rig.get("Connector.ConnectorType", 1, 1) == "sType2"


def test_the_host_may_set_what_the_csms_may_not(rig):
    rig.do(VariableSet("OCPPCommCtrlr.MessageTimeout", 5))
    rig.do(VariableSet("Led.Color", "green", evse=EVSE(id=1)))
    assert rig.get("OCPPCommCtrlr.MessageTimeout[Default]") == "5"
    assert rig.get("Led.Color[Top]", 1) == "green"
    with pytest.raises(ValueError, match=r"^Acme\.Note is longer than 1000 characters$"):
        rig.step(VariableSet("Acme.Note", "x" * 1001))


def test_variables_can_be_made_read_only_or_left_out():
    idle_only = "AlignedDataCtrlr.SendDuringIdle"
    absent = ["AuthCtrlr.Enabled", "AuthCacheCtrlr.Enabled", "LocalAuthListCtrlr.Available"]
    rig = Rig(read_only_variables=[TIMEOUT], absent_variables=[*absent, idle_only])
    assert rig.put(TIMEOUT, "5") == "ReadOnly"
    for name in (*absent, "LocalAuthListCtrlr.Entries", "SampledDataCtrlr.SignReadings"):
        assert rig.get(name) == "UnknownVariable"
    assert rig.get(idle_only, 1) == "UnknownComponent"
    assert rig.status("ClearCache") == "Rejected"
    assert rig.plug() == ["1/1 Occupied"]
    assert Rig(read_only_variables=[idle_only]).put(idle_only, "true", 1) == "ReadOnly"


def test_choices_are_what_the_hardware_can_do():
    rig = Rig(measurands=["Voltage"])
    assert rig.get("AlignedDataCtrlr.Measurands") == ""
    assert rig.put("AlignedDataCtrlr.Measurands", "Voltage") == "Accepted"
    assert rig.put("AlignedDataCtrlr.Measurands", "SoC") == "InvalidValue"
    assert rig.put("TxCtrlr.TxStartPoint", "DataSigned") == "InvalidValue"


def test_a_changed_variable_changes_behaviour_at_once():
    rig = Rig(SOCKET, SOCKET)
    rig.put("TxCtrlr.TxStartPoint", "Authorized")
    rig.put(TIMEOUT, "5")
    said = ["Authorize", "Started Authorized Idle", "Ended EVConnectTimeout Idle Timeout"]
    assert rig.swipe(evse=2) + rig.wait(5) == said
    rig.charge()
    rig.put("TxCtrlr.TxStopPoint", "EVConnected")
    assert rig.swipe() == ["Updated StopAuthorized EVConnected"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "Power.Active.Import"),
        ({"TxUpdatedMeasurands": ""}, ""),
        ({"measurands": ["Energy.Active.Import.Register"]}, "Energy.Active.Import.Register"),
        ({"absent_variables": ["SampledDataCtrlr.TxUpdatedMeasurands"]}, "UnknownVariable"),
    ],
)
def test_a_stored_value_yields_to_a_changed_configuration(options, expected):
    old, new = Rig(), Rig(boot=False, **options)
    old.put("SampledDataCtrlr.TxUpdatedMeasurands", "Power.Active.Import")
    new.station.stored = old.station.stored
    new.power_cut()
    assert new.get("SampledDataCtrlr.TxUpdatedMeasurands") == expected
