"""Each fault that the whole-system machine has found, as the shortest story that shows it.

Those of cards, meters and contactors are in the files beside this one.
"""

import pytest

from ocpp_tx import station
from ocpp_tx.messages import MessageTrigger, TriggerMessageRequest
from ocpp_tx.testing import (
    NonsenseMeter,
    Simulation,
    SloppyReplies,
)
from tests.testing.simulation.stories import (
    START,
    bills,
    booted,
    charging,
)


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
    sim = charging()
    sim.spoil(way)
    sim.wait(5)
    assert sim.meter_wh() > 0 and sim.station.state.queued_events == 0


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
        START: "Authorized",
        "TxCtrlr.StopTxOnInvalidId": False,
        "TxCtrlr.MaxEnergyOnInvalidId": 50,
    }
    sim = booted(variables, defects=[NonsenseMeter("NaN")])
    sim.swipe("UNKNOWN", 1)
    sim.wait(1)
    sim.plug()
    sim.wait(60)
    assert "SuspendedEVSE" in str(sim.exchange) and sim.meter_wh() == 0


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


def test_the_margin_by_which_a_boot_follows_the_last_stored_time_puts_no_clock_back():
    variables = {"AuthCtrlr.Enabled": False, "ClockCtrlr.TimeSource": "NTP"}
    sim = booted(variables | {"TxCtrlr.TxBeforeAcceptedEnabled": True})
    sim.do(station.SecurityEventOccurred("TamperDetectionActivated"))  # it stores the time
    for clock_set in (False, True):
        sim.cut_power()
        sim.jump_clock(3600 if clock_set else -3600)
        sim.power_on(clock_set=clock_set)
        sim.plug()
    sim.wait(5)
    assert bills(sim) == [("", 0, "exact")]
