"""Connector status, ChangeAvailability and faults."""

import pytest

from ocpp_tx import station
from ocpp_tx.station import AvailabilitySet, FaultCleared, FaultRaised
from tests.station.rig import SOCKET, STOPPED, TWO_SOCKETS, Rig, at, place, refusal

WITHIN = {(): ["1/1", "1/2", "2/1"], (1,): ["1/1", "1/2"], (1, 2): ["1/2"]}
each_level = pytest.mark.parametrize("level", WITHIN)


def all_become(level, status):
    return [f"{connector} {status}" for connector in WITHIN[level]]


def statuses(rig):
    return [rig.state.connector_status(*each) for each in [(1, 1), (1, 2), (2, 1)]]


@pytest.mark.covers("G01.FR.01", "G01.FR.03", "G01.FR.04", "G01.FR.08")
def test_a_cable_changes_its_own_connector():
    rig = Rig(TWO_SOCKETS)
    rig.wait(5)
    assert rig.plug(1, 2) + rig.unplug(1, 2) == ["1/2 Occupied", "1/2 Available"]
    sent = {"timestamp": at(5), "connectorStatus": "Available", "evseId": 1, "connectorId": 2}
    assert rig.sent("StatusNotification")[-1] == sent
    changes = [station.ConnectorChanged(1, 2, status) for status in ("Occupied", "Available")]
    assert rig.took(station.ConnectorChanged) == changes


@pytest.mark.covers("G01.FR.07", "G03.FR.01", "G03.FR.02", "G03.FR.03", "G03.FR.04", "G03.FR.06")
@pytest.mark.covers("G04.FR.01", "G04.FR.02", "G04.FR.03", "G04.FR.04", "G04.FR.05", "G04.FR.07")
@each_level
def test_each_level_can_be_switched(level):
    rig = Rig(TWO_SOCKETS, SOCKET)
    off, on = all_become(level, "Unavailable"), all_become(level, "Available")
    for status, said in [
        ("Operative", []),
        ("Inoperative", off),
        ("Inoperative", [] if level else off),
        ("Operative", on),
    ]:
        assert (rig.make(status, *level), rig.said()) == ("Accepted", said)
    assert rig.do(AvailabilitySet(False, *level), AvailabilitySet(True, *level)) == off + on


@pytest.mark.covers("G03.FR.02")
@pytest.mark.parametrize("unknown", [(2,), (1, 2), (0, 1)])
def test_an_unknown_place_is_rejected(unknown):
    rig = Rig()
    reply = rig.call("ChangeAvailability", operationalStatus="Inoperative", **place(*unknown))
    assert (reply, rig.said()) == (refusal("UnknownEvse"), [])


@pytest.mark.covers("G03.FR.06", "G03.FR.07", "G04.FR.07", "G04.FR.08")
@pytest.mark.parametrize("level", [(), (1,)])
def test_connectors_return_to_their_own_status(level):
    rig = Rig(station.EvseConfig(connectors=[station.ConnectorConfig()] * 3))
    rig.make("Inoperative", 1, 1)
    rig.do(FaultRaised("lock", 1, 2))
    rig.plug(1, 3)
    rig.make("Inoperative", *level)
    rig.make("Operative", *level)
    assert rig.said() == ["1/3 Unavailable", "1/3 Occupied"]


@pytest.mark.covers("B01.FR.07", "G01.FR.02", "G03.FR.08", "G04.FR.09")
@each_level
def test_availability_survives_a_power_cut(level):
    rig = Rig(TWO_SOCKETS, SOCKET)
    for status, said in [("Inoperative", all_become(level, "Unavailable")), ("Operative", [])]:
        rig.make(status, *level)
        rig.forget()
        assert [words for words in rig.power_cut() if "Unavailable" in words] == said


@pytest.mark.covers("G03.FR.05", "G04.FR.06")
@pytest.mark.parametrize(
    ("level", "at_once", "afterwards"),
    [
        ((), ["2/1 Unavailable"], ["1/1 Unavailable", "1/2 Unavailable"]),
        ((1,), [], ["1/1 Unavailable", "1/2 Unavailable"]),
        ((1, 1), [], ["1/1 Unavailable"]),
    ],
)
def test_a_change_waits_for_the_transaction_and_never_shows_available(level, at_once, afterwards):
    rig = Rig(TWO_SOCKETS, SOCKET)
    rig.charge()
    assert (rig.make("Inoperative", *level), rig.said()) == ("Scheduled", at_once)
    assert rig.get("ChargingStation.AvailabilityState") == "Available"
    assert rig.charging()
    assert rig.swipe() + rig.unplug() == [*afterwards, STOPPED]
    assert rig.get("ChargingStation.AvailabilityState") == ("Available" if level else "Unavailable")


@pytest.mark.parametrize(
    ("level", "said"), [((1, 2), "1/2 Unavailable"), ((2,), "2/1 Unavailable")]
)
def test_what_the_transaction_does_not_use_changes_at_once(level, said):
    rig = Rig(TWO_SOCKETS, SOCKET)
    rig.charge()
    assert (rig.make("Inoperative", *level), rig.said()) == ("Accepted", [said])


@pytest.mark.covers("G01.FR.05")
@pytest.mark.parametrize("stop", ["EVConnected", "ParkingBayOccupancy"])
def test_a_scheduled_connector_becomes_unavailable_as_the_cable_leaves(stop):
    rig = Rig(TxStopPoint=stop)
    rig.do(station.BayOccupied(1))
    rig.charge()
    rig.make("Inoperative", 1)
    assert rig.unplug()[0] == "1/1 Unavailable"


def test_a_scheduled_change_is_cancelled_by_operative_but_not_by_a_power_cut():
    rig = Rig(SOCKET, SOCKET)
    for evse in (1, 2):
        rig.charge(evse=evse)
        rig.make("Inoperative", evse)
    assert (rig.make("Operative", 1), rig.said()) == ("Accepted", [])
    assert rig.power_cut()[1:3] == ["1/1 Occupied", "2/1 Unavailable"]


def test_a_transaction_that_awaits_its_cable_may_use_any_connector_still_in_service():
    rig = Rig(TWO_SOCKETS, TxStartPoint="Authorized")
    rig.swipe()
    assert [rig.make("Inoperative", 1, 1), rig.make("Inoperative", 1)] == ["Accepted", "Scheduled"]
    rig.plug(1, 2)
    assert rig.took(station.AllowEnergy) == [station.AllowEnergy(1, 2)]


def test_an_authorization_without_a_transaction_ends_with_the_evse():
    rig = Rig()
    rig.swipe()
    assert [rig.make("Inoperative"), rig.make("Operative")] == ["Accepted"] * 2
    rig.plug()
    assert rig.commands() == []


@pytest.mark.covers("E06.FR.16")
@each_level
def test_a_fault_ends_the_transactions_that_it_hits(level):
    rig = Rig(TWO_SOCKETS, SOCKET, TxStopPoint="EVConnected")
    rig.plug(1, 2)
    rig.swipe("A", 1)
    rig.charge("B", 2)
    ended = ["Ended AbnormalCondition EVConnected GroundFault"] * (1 if level else 2)
    said = rig.do(FaultRaised("RCD", *level, reason="GroundFault"))
    assert said == all_become(level, "Faulted") + ended
    assert (rig.charging(1), rig.locked(1), rig.charging(2)) == (False, False, bool(level))
    rig.do(FaultCleared("RCD", *level))
    assert (statuses(rig), rig.charging(1)) == (["Available", "Occupied", "Occupied"], False)


def test_a_fault_of_another_connector_spares_the_transaction():
    rig = Rig(TWO_SOCKETS, TxStartPoint="Authorized")
    rig.swipe()
    assert rig.do(FaultRaised("x", 1, 2)) == ["1/2 Faulted"]
    said = rig.do(FaultRaised("x", 1, 1, reason="PowerQuality"))
    assert said == ["1/1 Faulted", "Ended AbnormalCondition Idle PowerQuality"]


def test_faults_overlap_and_outrank_unavailable():
    rig = Rig()
    rig.do(AvailabilitySet(False))
    assert rig.do(FaultRaised("a"), FaultRaised("a"), FaultRaised("a", 1), FaultRaised("b", 1)) == [
        "1/1 Faulted"
    ]
    names = ["ChargingStation.Problem", "ChargingStation.AvailabilityState"]
    assert [*map(rig.get, names), rig.get("Connector.Problem", 1, 1)] == [
        "true",
        "Faulted",
        "false",
    ]
    assert rig.do(FaultCleared("a"), FaultCleared("b", 1), FaultCleared("a", 1, 1)) == []
    assert [*map(rig.get, names), rig.get("EVSE.Problem", 1)] == ["false", "Unavailable", "true"]
    assert rig.do(FaultCleared("a", 1)) == ["1/1 Unavailable"]


def test_only_a_latched_fault_outlasts_power_cuts():
    rig = Rig(TWO_SOCKETS, SOCKET)
    rig.station.feed(FaultRaised("weld", 1, 2, latched=True), FaultRaised("heat", 2))
    for _ in range(2):
        rig.power_cut()
        assert statuses(rig) == ["Available", "Faulted", "Available"]
        rig.station.feed(FaultRaised("heat", 2))
    rig.do(FaultCleared("weld", 1, 2))
    rig.power_cut()
    assert statuses(rig) == ["Available"] * 3


def test_an_evse_shows_the_most_telling_status_of_its_connectors():
    rig = Rig(TWO_SOCKETS)
    shown = []
    for step in (
        lambda: rig.do(FaultRaised("x", 1, 1)),
        rig.reserve,
        lambda: rig.make("Inoperative", 1, 2),
        lambda: rig.do(FaultCleared("x", 1, 1)),
        lambda: (rig.make("Operative", 1, 2), rig.plug(1, 2)),
    ):
        step()
        shown.append(rig.get("EVSE.AvailabilityState", 1))
    assert shown == ["Available", "Reserved", "Unavailable", "Available", "Occupied"]
