"""Each fault that the whole-system machine has found, as the shortest story that shows it."""

import pytest

from ocpp_tx import station
from ocpp_tx.messages import MessageTrigger, TriggerMessageRequest
from ocpp_tx.testing import (
    FrozenMeter,
    LateMeter,
    NonsenseMeter,
    Precharge,
    SilentMeter,
    Simulation,
    SloppyReplies,
    SlowAnswers,
    SlowContactor,
    WeldedContactor,
)

TWO_CABLES = [station.EvseConfig(connectors=[station.ConnectorConfig(fixed_cable=True)] * 2)]


def charging(variables, **options):
    sim = Simulation(station.Config(variables=variables, **options), tokens=["CARD"])
    sim.plug()
    sim.swipe("CARD")
    return sim


@pytest.mark.covers("J02.FR.16")
@pytest.mark.parametrize("power_cut", [False, True])
def test_the_samples_of_ended_rise_although_the_clock_was_put_back(power_cut):
    sim = charging(
        {
            "SampledDataCtrlr.TxUpdatedInterval": 0,
            "SampledDataCtrlr.TxEndedInterval": 45,
            "AlignedDataCtrlr.TxEndedInterval": 60,
            "ClockCtrlr.TimeSource": "NTP",
        }
    )
    sim.wait(100)
    sim.jump_clock(-3600)
    sim.wait(100)
    if power_cut:
        sim.cut_power()
        sim.power_on()
    sim.unplug()
    sim.wait(5)
    record = sim.transactions[0].record
    register = [value.sampled_value[0].value for value in record.events[-1].meter_value]
    assert len(register) >= 8 and register == sorted(register)
    assert (record.energy.wh, record.energy.quality) == (sim.meter_wh(), "exact")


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


def bills(sim):
    records = [each.record for each in sim.transactions]
    return [(r.id_token and r.id_token.id_token, r.energy.wh, r.energy.quality) for r in records]


def test_a_meter_that_gives_nan_does_not_hold_up_a_stop():
    sim = charging({})
    sim.wait(10)
    sim.spoil(NonsenseMeter("NaN", "Power.Active.Import"))
    sim.do(station.LocalStop(1, "EmergencyStop"))
    sim.wait(10)
    assert sim.flows[-1].end == 12 and bills(sim) == [("CARD", sim.meter_wh(), "exact")]


@pytest.mark.parametrize("noticed", [False, True])
def test_the_cable_stays_locked_until_a_slow_contactor_has_opened(noticed):
    sim = charging({})
    sim.spoil(SlowContactor(5, noticed=noticed))
    sim.wait(10)
    sim.swipe("CARD")
    sim.wait(60, until=lambda: not sim.station.hardware.bays[1].locked)
    assert sim.now == sim.flows[-1].end == 17
    sim.wait(1)
    assert bills(sim) == [("CARD", sim.meter_wh(), "exact")]


def test_the_energy_of_a_welded_contactor_is_on_record_and_on_no_card():
    sim = Simulation(defects=[WeldedContactor()])
    sim.plug()
    sim.wait(36)
    sim.unplug()
    sim.wait(5)
    assert bills(sim) == [(None, 110, "exact")]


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


@pytest.mark.covers("E01.FR.16")
def test_a_flow_that_is_reported_without_a_cable_names_a_connector():
    sim = Simulation()
    sim.do(station.EnergyFlowing(1, True))
    sim.do(station.EnergyFlowing(1, False))
    sim.wait(5)
    assert sim.transactions[0].record.connector_id == 1


@pytest.mark.parametrize("dated", [False, True])
def test_no_bill_is_exact_when_a_stray_flow_overtakes_a_late_meter(dated):
    sim = charging({}, delays=station.Delays(meter_lag=1))
    sim.spoil(LateMeter(1, dated=dated))
    sim.wait(10)
    sim.spoil(WeldedContactor())
    sim.unplug()
    sim.plug(car="next")
    sim.wait(10)
    sim.unplug()
    sim.wait(20)
    (_, paid, quality), (payer, _, stray_quality) = bills(sim)
    assert 0 < paid < sim.flows[0].wh and payer is None
    assert "exact" not in (quality, stray_quality)


def test_no_other_car_is_served_while_current_still_flows_to_the_last():
    variables = {"AuthCtrlr.Enabled": False, "TxCtrlr.TxStopPoint": "EVConnected"}
    config = station.Config(evses=TWO_CABLES, variables=variables)
    sim = Simulation(config, defects=[SlowContactor(5)])
    sim.plug(1, 1, car="first")
    sim.wait(10)
    sim.do(station.LocalStop(1))
    sim.plug(1, 2, car="second")
    sim.wait(4)
    assert {flow.car for flow in sim.flows} == {"first"}


def test_a_meter_that_catches_up_is_no_flow_while_no_car_is_there():
    sim = charging({})
    sim.spoil(LateMeter(8, dated=False))
    sim.wait(20)
    sim.unplug()
    sim.wait(3)
    sim.spoil(FrozenMeter())
    sim.do(station.Timer())
    sim.wait(100)
    sim.mend()
    sim.do(station.Timer())
    sim.wait(10)
    assert len(sim.transactions) == 1 and sim.backend.connector_status(1) == "Available"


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


@pytest.mark.parametrize("defect", [SilentMeter(), NonsenseMeter("NaN")])
@pytest.mark.parametrize("jump", [0, -3600])
def test_a_kept_sample_does_not_pass_for_the_last_reading_of_a_meter_that_failed(defect, jump):
    sim = charging({"SampledDataCtrlr.TxEndedInterval": 45, "ClockCtrlr.TimeSource": "NTP"})
    sim.wait(92)
    sim.spoil(defect)
    sim.jump_clock(jump)
    sim.unplug()
    sim.wait(20)
    ((_, paid, quality),) = bills(sim)
    assert 0 < paid < sim.meter_wh() and quality == "estimated"


@pytest.mark.parametrize("seconds", [8.3, 20])
def test_a_late_meter_shows_that_a_slow_contactor_was_taken_for_open_too_soon(seconds):
    sim = charging({"TxCtrlr.TxStopPoint": "EVConnected"})
    sim.wait(10)
    sim.spoil(SlowContactor(40))
    sim.spoil(LateMeter(8))
    sim.do(station.LocalStop(1))
    sim.wait(seconds)
    sim.unplug()
    sim.wait(20)
    assert bills(sim) == [("CARD", sim.meter_wh(), "exact")]


def test_a_signature_makes_a_late_reading_no_newer():
    sim = charging({})
    sim.wait(1)
    sim.spoil(LateMeter(8))
    sim.station.feed(*sim.station.hardware.signed_reading(1))
    sim.wait(5)
    sim.unplug()
    sim.wait(20)
    assert bills(sim) == [("CARD", sim.meter_wh(), "exact")]


def test_a_stray_flow_is_not_dated_back_to_before_the_meter_caught_up():
    config = station.Config(variables={"TxCtrlr.TxStartPoint": "EVConnected"})
    sim = Simulation(config, defects=[WeldedContactor()])
    sim.plug()
    sim.wait(1)
    sim.spoil(zero := NonsenseMeter(0))
    sim.unplug()
    sim.wait(1)
    sim.mend(zero)
    sim.plug()
    sim.wait(6)
    sim.unplug()
    sim.wait(20)
    assert bills(sim)[-1] == (None, sim.flows[-1].wh, "exact")


def test_a_late_meter_that_catches_up_after_a_power_cut_is_no_weld():
    sim = charging({"TxCtrlr.TxStartPoint": "EVConnected"})
    sim.spoil(LateMeter(8, dated=False))
    sim.wait(20)
    sim.cut_power()
    sim.wait(1)
    sim.power_on()
    sim.unplug()
    sim.plug()
    sim.wait(20)
    assert "PowerContactor" not in str(sim.exchange)


def test_the_host_reports_a_flow_before_its_late_answers():
    sim = charging({})
    sim.wait(10)
    sim.spoil(SlowAnswers(4))
    sim.do(station.LocalStop(1))
    sim.spoil(WeldedContactor())
    sim.wait(20)
    assert sim.station.hardware.bays[1].locked == {1}


def test_the_next_charge_waits_for_its_first_reading_after_a_precharge_was_stopped():
    config = station.Config(
        variables={"TxCtrlr.TxStartPoint": "EnergyTransfer"}, delays=station.Delays(meter_lag=8)
    )
    sim = Simulation(config, tokens=["CARD"], defects=[Precharge(3)])
    for seconds in (1, 30):
        sim.plug()
        sim.swipe("CARD")
        sim.wait(seconds)
        sim.do(station.LocalStop(1))
        sim.unplug()
    sim.wait(20)
    assert bills(sim) == [("CARD", sim.meter_wh(), "exact")]


def test_the_host_reports_a_flow_that_it_finds_when_energy_is_allowed_again():
    sim = charging({})
    sim.wait(10)
    sim.spoil(FrozenMeter())
    sim.spoil(SlowContactor(40))
    for seconds in (5, 10, 1):
        sim.swipe("CARD")
        sim.wait(seconds)
    assert sim.station.hardware.bays[1].locked == {1}


@pytest.mark.parametrize("seconds", [1, 35])
def test_a_weld_is_not_taken_for_the_answer_to_an_allowance_that_was_cut_short(seconds):
    config = station.Config(variables={"TxCtrlr.TxStopPoint": "EVConnected"})
    sim = Simulation(config, tokens=["CARD"], defects=[Precharge(20), FrozenMeter()])
    sim.plug()
    sim.swipe("CARD")
    sim.wait(1)
    sim.do(station.LocalStop(1))
    sim.wait(seconds)
    locked_before = set(sim.station.hardware.bays[1].locked)
    sim.spoil(WeldedContactor())
    sim.wait(20)
    assert not sim.transactions[-1].standing.finished
    assert sim.station.hardware.bays[1].locked == locked_before


def test_a_short_flow_after_a_long_rest_is_not_taken_for_standby():
    config = station.Config(variables={"AuthCtrlr.Enabled": False})
    sim = Simulation(config, defects=[SlowContactor(5)])
    sim.network.cut()  # or else each reply would bring a reading
    sim.wait(600)
    sim.plug()
    sim.do(station.LocalStop(1))
    sim.wait(20)
    sim.network.heal()
    sim.wait(600)
    assert sim.transactions[0].record.energy.wh == sim.meter_wh() > 0


def test_a_weld_found_at_power_on_is_not_billed_to_the_charge_that_awaits_its_last_reading():
    sim = charging({}, delays=station.Delays(meter_lag=8), evses=TWO_CABLES)
    sim.wait(10)
    sim.spoil(WeldedContactor())
    sim.cut_power()
    sim.unplug()
    sim.plug(car="next")
    sim.power_on()
    sim.wait(30)
    sim.unplug()
    sim.wait(20)
    (_, paid, _), (payer, _, _) = bills(sim)
    assert (paid, payer) == (sim.flows[0].wh, None)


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
