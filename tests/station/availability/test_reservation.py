"""Reservations of an EVSE, of a connector type, and of any EVSE."""

import pytest

from ocpp_tx import station
from ocpp_tx.station import ConnectorConfig, EvseConfig
from tests.station.rig import SOCKET, TWO_SOCKETS, Rig, info

CCS = EvseConfig(connectors=[ConnectorConfig(kind="cCCS2", fixed_cable=True)])
MIXED = EvseConfig(connectors=[ConnectorConfig(), *CCS.connectors])
BOTH_RESERVED, BOTH_FREE = ([f"1/{n} {s}" for n in (1, 2)] for s in ("Reserved", "Available"))
TARGETS = [{"evse": 1}, {"evse": None}, {"evse": None, "connectorType": "sType2"}]
each_target = pytest.mark.parametrize("target", TARGETS)


def cancel(rig, reservation_id=5):
    return rig.status("CancelReservation", reservationId=reservation_id)


@pytest.mark.covers("H01.FR.03", "H01.FR.04", "H01.FR.06", "H01.FR.18", "H01.FR.20", "H01.FR.23")
@pytest.mark.covers("H01.FR.24", "H02.FR.01", "H02.FR.02", "H02.FR.03", "H02.FR.04", "H02.FR.05")
@pytest.mark.covers("H02.FR.06")
@each_target
def test_reserving_and_cancelling(target):
    rig = Rig(TWO_SOCKETS)
    assert (rig.reserve("R", **target), rig.said()) == ("Accepted", BOTH_RESERVED)
    assert (cancel(rig, 6), rig.said()) == ("Rejected", [])
    assert (cancel(rig), rig.said()) == ("Accepted", BOTH_FREE)
    assert rig.wait(2000) == []
    rig.charge()


@pytest.mark.covers("H01.FR.01", "H01.FR.19")
@pytest.mark.parametrize(
    ("variables", "request_"),
    [
        ({"ReservationCtrlr_Enabled": False}, {}),
        ({"ReservationCtrlr_Available": False}, {}),
        ({"NonEvseSpecific": False}, TARGETS[1]),
        ({"NonEvseSpecific": False}, TARGETS[2]),
        ({}, {"until": 0}),
        ({}, {"evse": 2}),
        ({}, {"connectorType": "cCCS2"}),
    ],
)
def test_reservations_that_are_rejected(variables, request_):
    rig = Rig(**variables)
    assert (rig.reserve(**request_), rig.said()) == ("Rejected", [])


def test_an_evse_can_be_reserved_where_only_that_is_allowed():
    assert Rig(NonEvseSpecific=False).reserve() == "Accepted"


@pytest.mark.covers("H01.FR.11", "H01.FR.12", "H01.FR.14")
@each_target
@pytest.mark.parametrize(
    ("prepare", "status"),
    [
        (Rig.plug, "Occupied"),
        (Rig.swipe, "Occupied"),
        (lambda rig: rig.reserve("B", id=6), "Occupied"),
        (lambda rig: rig.do(station.FaultRaised("x", 1)), "Faulted"),
        (lambda rig: rig.make("Inoperative", 1), "Unavailable"),
    ],
)
def test_only_an_available_evse_can_be_reserved(target, prepare, status):
    rig = Rig(TWO_SOCKETS)
    prepare(rig)
    assert (rig.reserve(**target), cancel(rig)) == (status, "Rejected")


def test_an_evse_with_a_transaction_but_no_cable_is_occupied():
    rig = Rig(TxStartPoint="ParkingBayOccupancy", TxStopPoint="ParkingBayOccupancy")
    rig.do(station.BayOccupied(1))
    assert rig.reserve() == "Occupied"


@pytest.mark.covers("H01.FR.02")
def test_the_same_id_replaces_a_reservation_unless_it_is_refused():
    rig = Rig(SOCKET, SOCKET)
    assert [rig.reserve("A", 1), rig.reserve("B", 1), rig.reserve("C", 2)] == ["Accepted"] * 3
    assert rig.reserve("D", 3) == "Rejected"
    assert rig.said() == ["1/1 Reserved", "1/1 Available", "2/1 Reserved"]
    rig.charge("C", 2)


@pytest.mark.covers("H01.FR.07", "H01.FR.20")
def test_a_reservation_of_any_evse_takes_the_last_free_one():
    rig = Rig(SOCKET, SOCKET)
    assert (rig.reserve("R", None), rig.said()) == ("Accepted", [])
    assert rig.plug(2) == ["1/1 Reserved", "2/1 Occupied"]
    rig.swipe("A", 1)
    assert rig.refusals() == ["the EVSE is reserved"]
    assert rig.unplug(2) == ["1/1 Available", "2/1 Available"]


@pytest.mark.covers("H01.FR.09", "H01.FR.24")
def test_reservations_move_aside_for_one_that_has_less_choice():
    rig = Rig(MIXED, SOCKET, CCS)
    assert (rig.reserve("A", None, id=1, connectorType="sType2"), rig.said()) == ("Accepted", [])
    assert rig.reserve("B", None, id=2, connectorType="cCCS2") == "Accepted"
    assert rig.plug(3) == [*BOTH_RESERVED, "2/1 Reserved", "3/1 Occupied"]
    assert rig.reserve("C", None, id=3) == "Occupied"
    rig.swipe("A", 1)
    assert rig.refusals() == ["the EVSE is reserved"]
    rig.charge("A", 2)
    assert rig.events[0]["reservationId"] == 1


@pytest.mark.covers("H03.FR.01", "H03.FR.02", "H03.FR.03", "H03.FR.04", "H03.FR.05", "H03.FR.06")
@pytest.mark.covers("H03.FR.08", "H03.FR.09", "H03.FR.10", "G01.FR.06", "G01.FR.09", "G03.FR.09")
@pytest.mark.covers("E02.FR.03")
@each_target
@pytest.mark.parametrize("holder", ["R", "mate"])
def test_only_the_token_or_its_group_uses_a_reservation(target, holder):
    rig = Rig(TxStartPoint="EVConnected")
    rig.verdicts = {"mate": info(group="G"), "other": info(group="H")}
    rig.reserve("R", group="G", **target)
    assert rig.plug() == ["1/1 Reserved", "Started CablePluggedIn EVConnected"]
    assert (rig.swipe("other"), rig.commands()) == (["Authorize"], [])
    assert rig.swipe(holder)[:3] == ["Authorize", "1/1 Occupied", "Updated Authorized"]
    assert (rig.events[1]["reservationId"], rig.charging(), cancel(rig)) == (5, True, "Rejected")


@pytest.mark.covers("H03.FR.07", "H03.FR.10")
def test_a_token_before_the_cable_frees_the_connector():
    rig = Rig(LocalPreAuthorize=True)
    rig.send_list(mate=info(group="G"))
    rig.reserve("R", group="G")
    assert rig.swipe("mate") == ["1/1 Reserved", "1/1 Available"]


def test_a_driver_with_two_reservations_uses_the_one_for_this_evse():
    rig = Rig(SOCKET, SOCKET, SOCKET)
    rig.reserve("A", None, id=1)
    rig.reserve("A", 2, id=2)
    rig.charge("A", 2)
    assert (rig.events[0]["reservationId"], cancel(rig, 1)) == (2, "Accepted")


@pytest.mark.covers("H01.FR.16", "H01.FR.17")
@pytest.mark.parametrize(
    ("event", "status"),
    [(station.FaultRaised("x", 1), "Faulted"), (station.AvailabilitySet(False, 1), "Unavailable")],
)
def test_a_reservation_that_cannot_be_served_is_removed(event, status):
    rig = Rig(SOCKET, SOCKET)
    rig.reserve("A", 1)
    rig.reserve("B", None, id=6)
    rig.forget()
    assert rig.do(event) == ["Reservation 5 Removed", f"1/1 {status}"]
    assert [cancel(rig, 5), cancel(rig, 6)] == ["Rejected", "Accepted"]


@pytest.mark.covers("H04.FR.01", "H04.FR.02", "H04.FR.03", "B01.FR.13")
def test_a_reservation_survives_a_power_cut_and_then_expires():
    rig = Rig(TWO_SOCKETS)
    rig.reserve("R", until=100)
    rig.plug(1, 2)
    assert rig.power_cut()[1:3] == BOTH_RESERVED
    assert rig.wait(99.5) == []
    assert rig.wait(0.5) == ["Reservation 5 Expired", "1/1 Available", "1/2 Occupied"]
    rig.swipe()
    assert rig.charging()


@pytest.mark.covers("H04.FR.01")
@pytest.mark.parametrize("outage", ["link", "power"])
@pytest.mark.parametrize("queued", [True, False])
def test_an_expiry_during_an_outage_is_told_afterwards(outage, queued):
    rig = Rig(QueueAllMessages=queued)
    rig.reserve(until=100)
    rig.go_offline() if outage == "link" else rig.station.power_off()
    rig.wait(200)
    said = rig.come_online() if outage == "link" else rig.power_cut()
    assert ("Reservation 5 Expired" in said, "1/1 Available" in said) == (True, True)
