"""Each fault that the whole-system machine has found, as the shortest story that shows it.

Those of meters and of contactors are in the files beside this one.
"""

import pytest

from ocpp_tx import station
from ocpp_tx.messages import MessageTrigger, TriggerMessageRequest
from ocpp_tx.testing import (
    NonsenseMeter,
    Simulation,
    SloppyReplies,
)
from tests.testing.simulation.stories import TWO_CABLES, charging


@pytest.mark.covers("F06.FR.17")
def test_a_security_error_does_not_make_a_boot_trigger_acceptable():
    sim = Simulation()
    sim.network.fail_replies(code="SecurityError")
    sim.plug()
    sim.wait(1)
    assert not sim.station.state.online
    trigger = TriggerMessageRequest(requested_message=MessageTrigger.BOOT_NOTIFICATION)
    assert sim.call(trigger).status == "Rejected"
    sim.wait(61, until=lambda: sim.station.state.online)


@pytest.mark.parametrize("way", [SloppyReplies.MESSAGE_AS_TEXT, SloppyReplies.UNREADABLE_EXPIRY])
def test_a_sloppy_reply_delivers_its_event(way):
    sim = charging({})
    sim.spoil(way)
    sim.wait(5)
    assert sim.meter_wh() > 0 and sim.station.state.queued_events == 0


def test_a_car_that_was_left_plugged_in_gets_nothing_on_the_next_card():
    sim = Simulation(station.Config(evses=TWO_CABLES), tokens=["ANN", "BEN"])
    for connector, driver in enumerate(("ANN", "BEN"), 1):
        sim.plug(1, connector, car=driver)
        for _ in ("start", "stop"):
            sim.swipe(driver, 1)
            sim.wait(10)
    assert [flow.car for flow in sim.flows] == ["ANN", "BEN"]


@pytest.mark.parametrize("card_first", [False, True])
def test_a_car_that_takes_the_place_of_another_does_not_get_its_verdict(card_first):
    sim = Simulation(tokens=["ANN"])
    steps = [lambda: sim.plug(car="Ann's"), lambda: sim.swipe("ANN")]
    for step in reversed(steps) if card_first else steps:
        step()
    sim.unplug()
    sim.plug(car="a stranger's")
    sim.wait(10)
    assert sim.flows == []


def test_a_second_ended_is_no_second_charge_although_the_clock_went_back():
    sim = Simulation()
    charger = sim.add_charger("OTHER")
    for kind, seq_no, time, wh in (
        ("Started", 0, "2025-01-01T01:00:00Z", 5000),
        ("Ended", 1, "2025-01-01T00:00:00Z", 8000),
        ("Ended", 1, "2025-01-01T00:01:00Z", 9000),
    ):
        event = {
            "eventType": kind,
            "timestamp": time,
            "triggerReason": "Trigger",
            "seqNo": seq_no,
            "transactionInfo": {"transactionId": "1"},
            "meterValue": [{"timestamp": time, "sampledValue": [{"value": wh}]}],
        }
        charger.send("TransactionEvent", event)
    sim.wait(5)
    assert [len(each.frames) for each in charger.transactions] == [3]


def test_a_cut_is_not_overtaken_by_an_allowance_of_the_same_step():
    variables = {
        "AuthCtrlr.Enabled": False,
        "TxCtrlr.TxStartPoint": "Authorized",
        "TxCtrlr.StopTxOnInvalidId": False,
        "TxCtrlr.MaxEnergyOnInvalidId": 50,
    }
    sim = Simulation(station.Config(variables=variables), defects=[NonsenseMeter("NaN")])
    sim.swipe("UNKNOWN", 1)
    sim.wait(1)
    sim.plug()
    sim.wait(60)
    assert "SuspendedEVSE" in str(sim.exchange) and sim.meter_wh() == 0


@pytest.mark.parametrize("seconds", [0, 1])
def test_a_card_whose_car_takes_over_a_suspended_charge_does_not_pass_to_the_next(seconds):
    evse = station.EvseConfig(connectors=[station.ConnectorConfig(fixed_cable=True)])
    variables = {"TxCtrlr.StopTxOnEVSideDisconnect": False, "TxCtrlr.TxStopPoint": "Authorized"}
    sim = Simulation(station.Config(evses=[evse] * 2, variables=variables), tokens=["ANN", "BEN"])
    sim.plug(1, car="Ann's")
    sim.swipe("ANN", 1)
    sim.wait(10)
    sim.unplug(1)
    sim.swipe("BEN")
    sim.wait(seconds)
    sim.plug(1, car="Ben's")
    sim.plug(2, car="a stranger's")
    sim.wait(10)
    assert [flow.car for flow in sim.flows] == ["Ann's", "Ben's"]


def test_a_disk_that_works_for_one_write_only_is_known_to_have_failed_again():
    effects = []
    sim = Simulation(watch=effects.append)
    sim.break_store()
    sim.do(station.SecurityEventOccurred("TamperDetectionActivated"))

    def work_only_for_the_first(event):
        sim.station.disk.broken = event != station.AvailabilitySet(False)

    sim.station.on_input = work_only_for_the_first
    sim.station.feed(station.AvailabilitySet(False), station.AvailabilitySet(True))
    told = [each.failure for each in effects if isinstance(each, station.StoreHealthChanged)]
    assert told == ["simulated", None, "simulated"]
