"""GetBaseReport and GetReport."""

import pytest

from ocpp_tx import station
from ocpp_tx.messages import EVSE, DataKind
from ocpp_tx.station import VariableDefinition
from tests.station.rig import SOCKET, TWO_SOCKETS, Rig, address, at, place


def name_of(data):
    component, variable = data["component"], data["variable"]
    instance = f"[{variable['instance']}]" if "instance" in variable else ""
    where = "".join(f"/{number}" for number in component.get("evse", {}).values())
    return f"{component['name']}{where}.{variable['name']}{instance}"


def report(rig, action, **payload):
    """The entries by name, or the status if no report came."""
    before = len(rig.sent("NotifyReport"))
    status = rig.status(action, requestId=8, **payload)
    pages = rig.sent("NotifyReport")[before:]
    assert bool(pages) == (status == "Accepted")
    assert [(p["requestId"], p["seqNo"], p["tbc"], p["generatedAt"]) for p in pages] == [
        (8, number, number < len(pages) - 1, at(0)) for number in range(len(pages))
    ]
    entries = [(name_of(data), data) for page in pages for data in page["reportData"]]
    assert len(dict(entries)) == len(entries)
    return dict(entries) or status


@pytest.mark.covers("B07.FR.01", "B07.FR.03", "B07.FR.04", "B07.FR.07", "B07.FR.08", "B07.FR.10")
@pytest.mark.covers("B07.FR.11", "B07.FR.12", "B08.FR.03", "B08.FR.04", "B08.FR.12", "B08.FR.14")
def test_the_inventories():
    rig = Rig(BasicAuthPassword="correct horse battery")
    full = report(rig, "GetBaseReport", reportBase="FullInventory")
    assert report(rig, "GetReport") == full
    assert report(rig, "GetBaseReport", reportBase="ConfigurationInventory") == {
        name: data
        for name, data in full.items()
        if data["variableAttribute"][0]["mutability"] != "ReadOnly"
    }
    unmonitored = {"supportsMonitoring": False}
    assert full["AlignedDataCtrlr.Interval"] == address("AlignedDataCtrlr.Interval") | {
        "variableAttribute": [{"type": "Actual", "value": "0", "mutability": "ReadWrite"}],
        "variableCharacteristics": unmonitored
        | {"dataType": "integer", "unit": "s", "minLimit": 0, "maxLimit": 86400},
    }
    secret = full["SecurityCtrlr.BasicAuthPassword"]["variableAttribute"]
    assert secret == [{"type": "Actual", "mutability": "WriteOnly"}]
    described = {name: data["variableCharacteristics"] for name, data in full.items()}
    power = unmonitored | {"dataType": "decimal", "unit": "W", "maxLimit": 22_000}
    assert described["EVSE/1.Power"] == power
    assert described["LocalAuthListCtrlr.Entries"]["maxLimit"] == 100_000
    assert (
        described["OCPPCommCtrlr.FileTransferProtocols"]["valuesList"] == "FTP,FTPS,HTTP,HTTPS,SFTP"
    )


@pytest.mark.covers("B07.FR.02", "B07.FR.05", "B08.FR.02")
def test_what_is_not_supported():
    rig = Rig(report_bases=["ConfigurationInventory", "FullInventory"], report_criteria=["Problem"])
    assert report(rig, "GetBaseReport", reportBase="SummaryInventory") == "NotSupported"
    assert report(rig, "GetReport", componentCriteria=["Problem", "Active"]) == "NotSupported"
    assert report(rig, "GetReport", componentCriteria=["Problem"]) == "EmptyResultSet"


@pytest.mark.covers("B07.FR.09")
def test_the_summary():
    rig = Rig(SOCKET, SOCKET)
    rig.do(station.FaultRaised("heat", 2))
    summary = report(rig, "GetBaseReport", reportBase="SummaryInventory")
    assert {name: data["variableAttribute"][0]["value"] for name, data in summary.items()} == {
        "ChargingStation.AvailabilityState": "Available",
        "EVSE/1.AvailabilityState": "Available",
        "Connector/1/1.AvailabilityState": "Available",
        "EVSE/2.AvailabilityState": "Faulted",
        "EVSE/2.Problem": "true",
        "Connector/2/1.AvailabilityState": "Faulted",
    }


@pytest.mark.covers("B08.FR.01", "B08.FR.05", "B08.FR.07", "B08.FR.08", "B08.FR.09", "B08.FR.10")
@pytest.mark.covers("B08.FR.13")
@pytest.mark.parametrize(
    ("criteria", "evses"),
    [
        (["Active"], [1, 2]),
        (["Available"], [1, 2]),
        (["Enabled"], [1, 2]),
        (["Problem"], [1]),
        (["Problem", "Enabled"], [1, 2]),
    ],
)
def test_criteria(criteria, evses):
    flags = [
        VariableDefinition(f"Fan.{name}", DataKind.BOOLEAN, value, evse=EVSE(id=evse))
        for evse, name, value in [
            (1, criteria[0], "true"),
            (2, "On", "false"),
            (3, criteria[-1], "false"),
        ]
    ]
    rig = Rig(SOCKET, SOCKET, SOCKET, vendor_variables=flags)
    fans = [{"component": {"name": "Fan"}}]
    found = report(rig, "GetReport", componentCriteria=criteria, componentVariable=fans)
    assert [data["component"]["evse"]["id"] for data in found.values()] == evses


@pytest.mark.covers("B08.FR.11", "B08.FR.15", "B08.FR.20", "B08.FR.21", "B08.FR.22", "B08.FR.23")
@pytest.mark.covers("B08.FR.25")
def test_whatever_a_request_leaves_out_matches_anything():
    rig = Rig(TWO_SOCKETS, SOCKET)

    def found(*wanted):
        entries = report(rig, "GetReport", componentVariable=wanted)
        return entries if isinstance(entries, str) else list(entries)

    kinds = [f"Connector/{where}.ConnectorType" for where in ("1/1", "1/2", "2/1")]
    assert found(address("connector.connectortype")) == kinds
    assert found(address("Connector.ConnectorType", 1)) == kinds[:2]
    assert found(*(address("Connector.ConnectorType", *at) for at in [(2,), (1, 2)])) == kinds[1:]
    costs = ["TariffCostCtrlr.Enabled[Tariff]", "TariffCostCtrlr.Enabled[Cost]"]
    assert found(address("TariffCostCtrlr.Enabled")) == costs
    assert found(address(costs[1])) == costs[1:]
    reservation = [
        f"ReservationCtrlr.{name}" for name in ("Available", "Enabled", "NonEvseSpecific")
    ]
    assert found({"component": {"name": "ReservationCtrlr"}}) == reservation
    for more in (place(1), {"instance": "None"}):
        assert found({"component": {"name": "ReservationCtrlr", **more}}) == "EmptyResultSet"


@pytest.mark.parametrize(("count", "pages"), [(40, [40]), (41, [40, 1])])
def test_a_long_report_comes_in_pages(count, pages):
    rig = Rig(
        vendor_variables=[VariableDefinition(f"Acme.V{n}", DataKind.STRING) for n in range(count)]
    )
    report(rig, "GetReport", componentVariable=[{"component": {"name": "Acme"}}])
    assert [len(page["reportData"]) for page in rig.sent("NotifyReport")] == pages


@pytest.mark.covers("B06.FR.14", "B06.FR.15", "B08.FR.24", "B08.FR.25")
def test_a_component_may_have_instances():
    fans = [
        VariableDefinition(f"Fan[{side}].Speed", DataKind.INTEGER, speed)
        for side, speed in (("Left", "1"), ("Right", "2"))
    ]
    rig = Rig(vendor_variables=fans)

    def reported(**component):
        wanted = [{"component": {"name": "Fan", **component}}]
        assert rig.status("GetReport", requestId=1, componentVariable=wanted) == "Accepted"
        report = rig.sent("NotifyReport")[-1]
        return [row["component"]["instance"] for row in report["reportData"]]

    def read(variable="Speed", **component):
        item = {"component": {"name": "Fan", **component}, "variable": {"name": variable}}
        (result,) = rig.call("GetVariables", getVariableData=[item])["getVariableResult"]
        return result.get("attributeValue", result["attributeStatus"])

    assert (reported(), reported(instance="right")) == (["Left", "Right"], ["Right"])
    assert (read(instance="RIGHT"), read("Noise", instance="Left")) == ("2", "UnknownVariable")
    assert read() == read(instance="Top") == read(name="Fan[Left]") == "UnknownComponent"
