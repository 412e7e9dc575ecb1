"""Cable locks that work, jam, stick or say nothing; and a flow that is slow to stop."""

import pytest

from ocpp_tx import station
from ocpp_tx.station import AllowEnergy, Lock, LockMoved, SuspendEnergy, Unlock
from tests.station.rig import STARTED, STOPPED, TETHERED, TWO_SOCKETS, Rig, at, readings, refusal

LOCK_FAILED = ["NotifyEvent", "Updated ChargingStateChanged SuspendedEVSE"]


def unlock(rig, evse=1, connector=1):
    return rig.call("UnlockConnector", evseId=evse, connectorId=connector)


def problems(rig):
    return [sent["eventData"][0]["actualValue"] for sent in rig.sent("NotifyEvent")]


@pytest.mark.covers("G05.FR.01", "G05.FR.02")
def test_a_lock_that_jams_gives_no_energy_and_is_reported_until_it_works():
    rig = Rig(TWO_SOCKETS)
    rig.hardware.bays[1].jammed.add(2)
    rig.plug(1, 2)
    assert rig.swipe() + rig.wait(1000) == ["Authorize", STARTED[0], *LOCK_FAILED]
    assert rig.commands() == [Lock(1, 2)]
    (sent,) = rig.sent("NotifyEvent")
    assert 0 <= sent["eventData"][0].pop("eventId") < 2**31
    event = {
        "timestamp": at(0),
        "trigger": "Delta",
        "actualValue": "true",
        "eventNotificationType": "HardWiredNotification",
        "component": {"name": "ConnectorPlugRetentionLock", "evse": {"id": 1, "connectorId": 2}},
        "variable": {"name": "Problem"},
    }
    assert sent == {"generatedAt": at(0), "seqNo": 0, "eventData": [event]}
    rig.swipe()
    assert rig.get("ConnectorPlugRetentionLock.Problem", 1, 2) == "true"
    rig.hardware.bays[1].jammed.clear()
    rig.swipe()
    assert (rig.charging(), problems(rig)) == (True, ["true", "false"])


@pytest.mark.covers("G05.FR.01", "G05.FR.02")
def test_a_silent_lock_has_not_moved_and_a_late_answer_counts():
    rig = Rig(host_timeout=4)
    rig.hardware.ignores = Lock
    rig.plug()
    assert rig.swipe() + rig.wait(3.5) == ["Authorize", STARTED[0]]
    assert (rig.wait(0.5), rig.commands()) == (LOCK_FAILED, [Lock(1, 1)])
    assert rig.do(LockMoved(1, 1, True)) == ["NotifyEvent", STARTED[1]]


def test_a_lock_that_opens_by_itself_cuts_the_energy():
    rig = Rig()
    rig.charge()
    assert rig.do(LockMoved(1, 1, False)) == LOCK_FAILED
    assert rig.commands() == [SuspendEnergy(1)]


def test_a_stop_while_the_lock_closes_waits_for_it_and_gives_no_energy():
    rig = Rig()
    rig.hardware.ignores = Lock
    rig.plug()
    rig.swipe()
    rig.swipe()
    assert rig.commands() == [Lock(1, 1)]
    rig.do(LockMoved(1, 1, True))
    assert rig.commands() == [Unlock(1, 1)]


def test_a_fixed_cable_has_no_lock():
    rig = Rig(TETHERED)
    assert rig.plug(end="station") + rig.do(LockMoved(1, 1, True)) == []
    assert rig.plug(end="ev") + rig.swipe() == ["1/1 Occupied", "Authorize", *STARTED]
    rig.swipe()
    assert unlock(rig) == refusal("FixedCable", status="UnlockFailed")
    assert rig.commands() == [AllowEnergy(1, 1), SuspendEnergy(1)]
    assert rig.get("ConnectorPlugRetentionLock.Problem", 1, 1) == "UnknownComponent"


@pytest.mark.covers("F05.FR.01", "F05.FR.02", "F05.FR.03", "F05.FR.04", "F05.FR.06")
def test_unlock_spares_an_authorized_transaction_and_tries_anywhere_else():
    rig = Rig(TWO_SOCKETS)
    rig.charge()
    assert unlock(rig) == {"status": "OngoingAuthorizedTransaction"}
    for unknown in [(1, 3), (2, 1), (0, 0), (1, 0)]:
        assert unlock(rig, *unknown) == {"status": "UnknownConnector"}
    assert unlock(rig, 1, 2) == {"status": "Unlocked"}
    assert (rig.said(), rig.commands(), rig.charging()) == ([], [Unlock(1, 2)], True)


def test_unlock_frees_a_cable_that_is_kept_for_its_driver_and_tells_the_transaction():
    rig = Rig(TxStopPoint="ParkingBayOccupancy", UnlockOnEVSideDisconnect=False)
    rig.do(station.BayOccupied(1))
    rig.charge()
    rig.unplug(end="ev")
    assert rig.locked()
    assert unlock(rig) == {"status": "Unlocked"}
    assert (rig.said(), rig.locked()) == (["Updated UnlockCommand"], False)


def test_unlock_ends_an_authorization_that_has_no_transaction_yet():
    rig = Rig(TxStartPoint="EnergyTransfer")
    rig.do(station.EvReady(1, False))
    rig.plug()
    rig.swipe()
    assert unlock(rig) == {"status": "Unlocked"}
    assert rig.do(station.EvReady(1, True)) == []
    assert rig.commands() == [Lock(1, 1), AllowEnergy(1, 1), SuspendEnergy(1), Unlock(1, 1)]


@pytest.mark.covers("F05.FR.04", "F05.FR.05")
def test_a_stuck_lock_is_reported_and_tried_again_only_on_request():
    rig = Rig()
    rig.charge()
    rig.hardware.bays[1].jammed.add(1)
    assert sorted(rig.swipe() + rig.wait(1000)) == [STOPPED, "NotifyEvent"]
    assert unlock(rig) == {"status": "UnlockFailed"}
    assert rig.took(Unlock) == [Unlock(1, 1)] * 2
    rig.charge()
    assert problems(rig) == ["true", "false"]
    rig.swipe()
    rig.hardware.bays[1].jammed.clear()
    assert unlock(rig) == {"status": "Unlocked"}


@pytest.mark.covers("F05.FR.05")
def test_requests_that_await_a_silent_lock_all_fail_in_time():
    rig = Rig()
    rig.hardware.ignores = Unlock
    assert [unlock(rig), unlock(rig), rig.wait(9.5), rig.replies] == [None, None, [], {}]
    rig.wait(0.5)
    assert list(rig.replies.values()) == [{"status": "UnlockFailed"}] * 2
    assert rig.commands() == [Unlock(1, 1)]


def test_an_unlock_is_not_answered_on_a_later_link():
    rig = Rig()
    rig.hardware.ignores = Unlock
    unlock(rig)
    rig.go_offline()
    rig.come_online()
    rig.do(LockMoved(1, 1, False))
    assert rig.replies == {}


def test_an_unlock_that_a_new_charge_overtakes_says_so():
    rig = Rig()
    rig.hardware.ignores = Lock
    rig.plug()
    rig.swipe()
    rig.swipe()
    unlock(rig)
    rig.swipe()
    rig.do(LockMoved(1, 1, True))
    assert (rig.replies, rig.charging()) == (
        {"c0": {"status": "OngoingAuthorizedTransaction"}},
        True,
    )


@pytest.mark.parametrize("confirmed", [True, False])
def test_the_last_reading_and_the_lock_wait_for_the_flow_to_stop(confirmed):
    rig = Rig()
    rig.charge()
    rig.hardware.ignores = SuspendEnergy
    assert rig.swipe() + rig.wait(1.5) == []
    assert rig.commands() == [SuspendEnergy(1)]
    rig.swipe("B")
    assert rig.refusals()[-1] == "the last transaction is still ending"
    answers = rig.hardware.happen(station.EvReady(1, False))  # the current ceases
    assert (rig.do(*answers) if confirmed else rig.wait(2)) == [STOPPED]
    assert rig.commands() == [Unlock(1, 1)]
    assert readings(rig.events[-1])[-1][2] == 1.5


@pytest.mark.covers("G05.FR.02")
def test_each_failure_to_lock_is_reported_once():
    rig = Rig()
    rig.hardware.bays[1].jammed.add(1)
    for _ in range(2):
        rig.plug()
        rig.swipe()
        rig.do(LockMoved(1, 1, False))
        rig.unplug()
    assert problems(rig) == ["true", "true"]
