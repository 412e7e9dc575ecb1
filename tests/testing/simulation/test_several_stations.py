"""Stations and other makers' chargers share one backend and one time."""

import pytest

from ocpp_tx import csms
from ocpp_tx import messages as m
from ocpp_tx.testing import Simulation


def event(kind, seq_no, wh):
    time = f"2025-01-01T00:0{seq_no}:00Z"
    return {
        "eventType": kind,
        "timestamp": time,
        "triggerReason": "Trigger",
        "seqNo": seq_no,
        "transactionInfo": {"transactionId": "1"},
        "meterValue": [{"timestamp": time, "sampledValue": [{"value": wh}]}],
    }


def test_a_card_in_use_at_one_station_is_refused_at_another():
    first = Simulation(tokens=["CARD"], backend_config=csms.Config(concurrent_tx=True))
    second = first.add_station("CS2")
    for sim in (first, second):
        sim.plug()
        sim.swipe("CARD")
        sim.wait(60)
    assert first.now == second.now and first.meter_wh() > 300 and second.meter_wh() < 1
    assert "ConcurrentTx" in str(second.exchange)
    assert first.transactions[0].transaction_id != second.transactions[0].transaction_id


def test_an_outage_is_one_stations_and_a_restart_is_everyones():
    first = Simulation()
    second = first.add_station("CS2")
    first.network.cut()
    assert second.station.state.online
    first.restart_backend()
    assert not second.station.state.online


def test_a_scripted_charger_gets_through_outages_and_lost_replies():
    sim = Simulation()
    charger = sim.add_charger("OTHER")
    charger.network.lose_replies()
    charger.send(m.HeartbeatRequest())
    charger.send("TransactionEvent", event("Started", 0, 100))
    sim.wait(5)
    charger.network.cut()
    charger.send("TransactionEvent", event("Ended", 1, 250))
    sim.wait(100)
    assert charger.unanswered == 3
    charger.network.heal()
    sim.wait(30, until=lambda: not charger.unanswered)
    (bill,) = sim.finished_transactions()
    assert (bill.station_id, bill.record.energy.wh) == ("OTHER", 150)
    assert charger.transactions == [bill] and sim.transactions == []
    assert sim.finished_transactions() == [] and sim.finished_transactions("audit") == [bill]


def test_the_deadlines_of_a_station_that_is_gone_are_kept():
    sim = Simulation()
    charger = sim.add_charger("OTHER")
    charger.send("TransactionEvent", event("Started", 0, 100))
    charger.send("TransactionEvent", event("Ended", 2, 250))
    sim.wait(1)
    charger.network.cut()
    sim.wait(590)
    assert sim.finished_transactions() == []
    sim.wait(100)
    assert [each.standing for each in sim.finished_transactions()] == ["incomplete"]


def test_a_station_id_is_used_once():
    with pytest.raises(ValueError, match="already has a station 'CS1'"):
        Simulation().add_station("CS1")
