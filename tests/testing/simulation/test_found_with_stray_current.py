"""Faults that the whole-system machine has found with current that nobody allowed."""

import pytest

from ocpp_tx import station
from ocpp_tx.testing import (
    FrozenMeter,
    LateMeter,
    NonsenseMeter,
    Precharge,
    SilentMeter,
    Simulation,
    SlowAnswers,
    SlowContactor,
    WeldedContactor,
)
from tests.testing.simulation.stories import (
    START,
    STOP,
    TWO_CABLES,
    bills,
    bills_after_unplugging,
    booted,
    charging,
    one_exact_bill,
    vouched_for,
)


@pytest.mark.parametrize("noticed", [False, True])
def test_the_cable_stays_locked_until_a_slow_contactor_has_opened(noticed):
    sim = charging()
    sim.spoil(SlowContactor(5, noticed=noticed))
    sim.wait(10)
    sim.swipe("CARD")
    sim.wait(60, until=lambda: not sim.station.hardware.bays[1].locked)
    assert sim.now == sim.flows[-1].end == 17
    sim.wait(1)
    assert bills(sim) == one_exact_bill(sim)


def test_the_energy_of_a_welded_contactor_is_on_record_and_on_no_card():
    sim = Simulation(defects=[WeldedContactor()])
    sim.plug()
    sim.wait(36)
    assert bills_after_unplugging(sim) == [(None, 110, "exact")]


@pytest.mark.covers("E01.FR.16")
def test_a_flow_that_is_reported_without_a_cable_names_a_connector():
    sim = Simulation()
    sim.do(station.EnergyFlowing(1, True))
    sim.do(station.EnergyFlowing(1, False))
    sim.wait(5)
    assert sim.transactions[0].record.connector_id == 1


@pytest.mark.parametrize("dated", [False, True])
def test_no_bill_is_exact_when_a_stray_flow_overtakes_a_late_meter(dated):
    sim = charging(meter_lag=1)
    sim.spoil(LateMeter(1, dated=dated))
    sim.wait(10)
    sim.spoil(WeldedContactor())
    sim.unplug()
    sim.plug(car="next")
    sim.wait(10)
    (_, paid, quality), (payer, _, stray_quality) = bills_after_unplugging(sim)
    assert 0 < paid < sim.flows[0].wh and payer is None
    assert "exact" not in (quality, stray_quality)


def test_no_other_car_is_served_while_current_still_flows_to_the_last():
    variables = {"AuthCtrlr.Enabled": False, STOP: "EVConnected"}
    sim = booted(variables, evses=TWO_CABLES, defects=[SlowContactor(5)])
    sim.plug(1, 1, car="first")
    sim.wait(10)
    sim.do(station.LocalStop(1))
    sim.plug(1, 2, car="second")
    sim.wait(4)
    assert {flow.car for flow in sim.flows} == {"first"}


def test_a_meter_that_catches_up_is_no_flow_while_no_car_is_there():
    sim = charging()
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


@pytest.mark.parametrize("seconds", [8.3, 20])
def test_a_late_meter_shows_that_a_slow_contactor_was_taken_for_open_too_soon(seconds):
    sim = charging({STOP: "EVConnected"})
    sim.wait(10)
    sim.spoil(SlowContactor(40))
    sim.spoil(LateMeter(8))
    sim.do(station.LocalStop(1))
    sim.wait(seconds)
    assert bills_after_unplugging(sim) == one_exact_bill(sim)


def test_a_stray_flow_is_not_dated_back_to_before_the_meter_caught_up():
    sim = booted({START: "EVConnected"}, defects=[WeldedContactor()])
    sim.plug()
    sim.wait(1)
    sim.spoil(zero := NonsenseMeter(0))
    sim.unplug()
    sim.wait(1)
    sim.mend(zero)
    sim.plug()
    sim.wait(6)
    assert bills_after_unplugging(sim)[-1] == (None, sim.flows[-1].wh, "exact")


def test_a_late_meter_that_catches_up_after_a_power_cut_is_no_weld():
    sim = charging({START: "EVConnected"})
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
    sim = charging()
    sim.wait(10)
    sim.spoil(SlowAnswers(4))
    sim.do(station.LocalStop(1))
    sim.spoil(WeldedContactor())
    sim.wait(20)
    assert sim.station.hardware.bays[1].locked == {1}


def test_the_host_reports_a_flow_that_it_finds_when_energy_is_allowed_again():
    sim = charging()
    sim.wait(10)
    sim.spoil(FrozenMeter())
    sim.spoil(SlowContactor(40))
    for seconds in (5, 10, 1):
        sim.swipe("CARD")
        sim.wait(seconds)
    assert sim.station.hardware.bays[1].locked == {1}


@pytest.mark.parametrize("seconds", [1, 35])
def test_a_weld_is_not_taken_for_the_answer_to_an_allowance_that_was_cut_short(seconds):
    sim = charging({STOP: "EVConnected"}, defects=[Precharge(20), FrozenMeter()])
    sim.wait(1)
    sim.do(station.LocalStop(1))
    sim.wait(seconds)
    locked_before = set(sim.station.hardware.bays[1].locked)
    sim.spoil(WeldedContactor())
    sim.wait(20)
    assert not sim.transactions[-1].standing.finished
    assert sim.station.hardware.bays[1].locked == locked_before


def test_a_short_flow_after_a_long_rest_is_not_taken_for_standby():
    sim = booted({"AuthCtrlr.Enabled": False}, defects=[SlowContactor(5)])
    sim.network.cut()  # or else each reply would bring a reading
    sim.wait(600)
    sim.plug()
    sim.do(station.LocalStop(1))
    sim.wait(20)
    sim.network.heal()
    sim.wait(600)
    assert sim.transactions[0].record.energy.wh == sim.meter_wh() > 0


def test_a_weld_found_at_power_on_is_not_billed_to_the_charge_that_awaits_its_last_reading():
    sim = charging(meter_lag=8, evses=TWO_CABLES)
    sim.wait(10)
    sim.spoil(WeldedContactor())
    sim.cut_power()
    sim.unplug()
    sim.plug(car="next")
    sim.power_on()
    sim.wait(30)
    (_, paid, _), (payer, _, _) = bills_after_unplugging(sim)
    assert (paid, payer) == (sim.flows[0].wh, None)


@pytest.mark.parametrize("defect", [SlowContactor(40), WeldedContactor()])
@pytest.mark.parametrize("host_tells", [False, True])
def test_a_bill_ends_with_its_car_although_a_second_car_keeps_the_flow_in_doubt(defect, host_tells):
    sim = charging(evses=TWO_CABLES)
    sim.wait(10)
    sim.spoil(defect)
    sim.plug(1, 2, car="beside it")
    sim.do(station.LocalStop(1))
    sim.wait(15)
    own_wh = sim.meter_wh()
    for event, car in ((station.CableUnplugged(1), None), (station.CablePlugged(1), "next")):
        news = sim.station.hardware.happen(event, car=car)
        sim.station.feed(*(news if host_tells else [event]))
    sim.wait(5)
    sim.station.feed(station.Timer())
    sim.unplug(1, 1)
    sim.unplug(1, 2)
    sim.wait(20)
    assert bills(sim) == [("CARD", own_wh, "exact"), (None, sim.meter_wh() - own_wh, "exact")]


@pytest.mark.parametrize("host_tells", [False, True])
def test_a_weld_just_after_a_precharge_was_stopped_is_on_record(host_tells):
    variables = {"AuthCtrlr.Enabled": False, START: "EnergyTransfer"}
    sim = booted(variables, defects=[Precharge(3)])
    sim.plug()
    sim.do(station.LocalStop(1))
    news = sim.station.hardware.spoil(WeldedContactor())
    sim.station.feed(*news * host_tells)
    sim.wait(36)
    assert bills_after_unplugging(sim) == [(None, 110, "exact")]


@pytest.mark.parametrize("defect", [SilentMeter(noticed=False), FrozenMeter(), NonsenseMeter(0)])
@pytest.mark.parametrize("seconds", [5, 35])
def test_a_stray_flow_is_not_dated_back_past_the_leap_of_a_mended_meter(defect, seconds):
    sim = charging({STOP: "ParkingBayOccupancy"})
    sim.do(station.BayOccupied(1))
    sim.wait(1)
    sim.do(station.Timer())
    sim.spoil(defect)
    sim.wait(seconds)
    sim.unplug()
    sim.plug(car="next")
    sim.wait(30)
    sim.mend(defect)
    sim.do(station.Timer())
    sim.wait(1)
    sim.spoil(WeldedContactor())
    sim.wait(10)
    assert [bill[:2] for bill in bills_after_unplugging(sim)] == [
        ("CARD", sim.flows[0].wh),
        (None, sim.flows[1].wh),
    ]


@pytest.mark.parametrize("leap_seen", [False, True])
def test_a_stray_flow_does_not_get_the_leap_of_a_late_meter_that_is_mended(leap_seen):
    sim = charging({STOP: "ParkingBayOccupancy"})
    sim.do(station.BayOccupied(1))
    sim.spoil(late := LateMeter(8, dated=False))
    sim.wait(20)
    sim.unplug()
    sim.plug(car="next")
    sim.mend(late)
    sim.wait(5 if leap_seen else 0.5)
    if leap_seen:
        sim.do(station.Timer())
        sim.wait(3)
    sim.spoil(WeldedContactor())
    sim.wait(10)
    assert bills_after_unplugging(sim) == [
        ("CARD", sim.flows[0].wh, "exact"),
        (None, sim.flows[1].wh, "exact"),
    ]


@pytest.mark.parametrize("pause", [station.EvseReady(1, False), station.LocalStop(1)])
def test_a_long_weld_in_a_pause_is_told_as_charging_so_that_its_readings_are_believed(pause):
    sim = charging({STOP: "EVConnected"})
    sim.wait(1)
    sim.do(pause)
    sim.wait(40)
    sim.spoil(WeldedContactor())
    sim.wait(600)
    assert bills_after_unplugging(sim) == one_exact_bill(sim)


def test_a_weld_at_power_on_does_not_get_an_unrecorded_flow_that_a_late_meter_shows():
    sim = booted(meter_lag=8, defects=[LateMeter(8, dated=False)])
    sim.break_store()
    sim.spoil(WeldedContactor())
    sim.plug()
    sim.wait(20)
    sim.cut_power()
    sim.mend_store()
    sim.power_on()
    sim.wait(10)
    ((payer, paid, quality),) = bills_after_unplugging(sim)
    assert payer is None and (paid or 0) <= sim.flows[-1].wh and quality != "exact"


@pytest.mark.parametrize("seconds", [0.5, 5])
def test_a_weld_is_not_billed_to_a_car_whose_allowance_a_broken_disk_held_back(seconds):
    sim = booted({STOP: "EVConnected"}, evses=TWO_CABLES)
    sim.plug(1, 1, car="a stranger's")
    sim.plug(1, 2, car="its own")
    sim.wait(1)
    sim.break_store()
    sim.do(vouched_for("CARD"))
    sim.wait(seconds)
    sim.spoil(WeldedContactor())
    sim.wait(5)
    sim.mend_store()
    sim.unplug(1, 2)
    sim.wait(1)
    assert bills_after_unplugging(sim) == [("CARD", 0, "exact"), (None, sim.meter_wh(), "exact")]
