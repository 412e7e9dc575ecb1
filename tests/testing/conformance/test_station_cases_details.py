"""Prerequisites about lists of points, and validations that hold across several cases."""

import pytest

from ocpp_tx.testing.conformance import Failed, select
from ocpp_tx.testing.conformance.station.build import Variant
from tests.testing.conformance.station_breaches import availability, notifying
from tests.testing.conformance.station_runs import (
    USUAL,
    case_named,
    check_frames,
    play,
    tampering,
    usual_variant,
)


@pytest.mark.parametrize(
    ("id", "start", "stop", "applies"),
    [
        ("E_09", "Authorized,EVConnected", "EVConnected", True),
        ("E_09", "ParkingBayOccupancy,EVConnected", "EVConnected", False),
        ("E_09", "Authorized", "EVConnected", False),
        ("E_14", "Authorized", "EVConnected,Authorized", False),
        ("E_15", "PowerPathClosed", "EVConnected,Authorized", True),
        ("E_15", "PowerPathClosed", "Authorized,PowerPathClosed", False),
        ("E_16", "Authorized", "EVConnected,Authorized", True),
        ("E_16", "Authorized", "Authorized,EnergyTransfer", False),
        ("E_17", "Authorized", "ParkingBayOccupancy,Authorized", True),
        ("E_17", "Authorized", "ParkingBayOccupancy", False),
        ("F_04", "PowerPathClosed", "EVConnected", True),
    ],
)
def test_whether_a_case_applies_to_a_station_with_fixed_points(id, start, stop, applies):
    variants = case_named(f"TC_{id}_CS").needs.variants_with(start=start, stop=stop)
    assert bool(variants) == applies


def sampled_at_the_ev(name, payload):
    for reading in payload.get("meterValue", []):
        reading["sampledValue"][-1]["location"] = "EV"


@pytest.mark.parametrize("case", select("TC_J_*_CS"), ids=lambda case: case.id)
def test_every_metering_case_refuses_a_value_from_the_ev(case):
    with pytest.raises(Failed, match=r"^the locations in"):
        play(case, usual_variant(case), bench=tampering(sampled_at_the_ev))


def test_the_state_of_charge_may_come_from_the_ev():
    def with_state_of_charge(name, payload):
        for reading in payload.get("meterValue", []):
            extra = {"value": 80, "measurand": "SoC", "location": "EV"}
            reading["sampledValue"].append(reading["sampledValue"][0] | extra)

    transcript = play(case_named("TC_J_09_CS"), USUAL, bench=tampering(with_state_of_charge))
    assert any('"SoC"' in entry.text for entry in transcript.entries)


def test_a_status_for_connector_0_fails_the_boot():
    def connector_0(name, payload):
        if name == "StatusNotificationRequest":
            payload["connectorId"] = 0

    with pytest.raises(Failed, match=r"^StatusNotificationRequest: connectorId"):
        play(case_named("TC_B_01_CS"), Variant(), bench=tampering(connector_0))


def reporting_its_evses(*, misreported=None):
    """Each status comes as a NotifyEvent about the connector and its EVSE."""

    def event_data(report):
        status, evse = report["connectorStatus"], report["evseId"]
        return [
            availability("Connector", status, id=evse, connectorId=report["connectorId"]),
            availability("EVSE", "Faulted" if status == misreported else status, id=evse),
        ]

    return notifying(event_data)


@pytest.mark.parametrize(
    ("id", "status"),
    [
        ("G_03", "Unavailable"),
        ("G_04", "Available"),
        ("G_05", "Unavailable"),
        ("G_06", "Available"),
        ("H_01", "Reserved"),
        ("H_07", "Available"),
        ("H_14", "Reserved"),
        ("H_21", "Available"),
        ("H_24", "Reserved"),
    ],
)
def test_an_optional_report_about_the_evse_must_be_right(id, status):
    case = case_named(f"TC_{id}_CS")
    play(case, usual_variant(case), bench=reporting_its_evses())
    with pytest.raises(Failed, match=r"^NotifyEventRequest of EVSE: actualValue"):
        play(case, usual_variant(case), bench=reporting_its_evses(misreported=status))


@pytest.mark.parametrize(
    ("id", "start", "stop", "scenario"),
    [
        ("E_03", "DataSigned,PowerPathClosed", "EVConnected", "local"),
        ("E_04", "DataSigned,PowerPathClosed", "EVConnected", "local"),
        ("E_05", "Authorized", "ParkingBayOccupancy,PowerPathClosed", "local"),
        ("F_04", "Authorized", "ParkingBayOccupancy,Authorized", "remote"),
        ("F_04", "Authorized", "ParkingBayOccupancy,EnergyTransfer", "remote"),
        ("J_06", "Authorized,DataSigned", "EVConnected", "local"),
    ],
)
def test_a_case_follows_the_point_of_a_list_that_is_met_first(id, start, stop, scenario):
    check_frames(play(case_named(f"TC_{id}_CS"), Variant(start, stop, "socket", scenario)))
