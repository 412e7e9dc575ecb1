"""Faults that the whole-system machine has found with meters that are late, silent or wrong."""

import pytest
from attrs import evolve

from ocpp_tx import station
from ocpp_tx.testing import (
    FrozenMeter,
    LateMeter,
    NonsenseMeter,
    Precharge,
    SilentMeter,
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


def test_a_meter_that_gives_nan_does_not_hold_up_a_stop():
    sim = charging()
    sim.wait(10)
    sim.spoil(NonsenseMeter("NaN", "Power.Active.Import"))
    sim.do(station.LocalStop(1, "EmergencyStop"))
    sim.wait(10)
    assert sim.flows[-1].end == 12 and bills(sim) == one_exact_bill(sim)


@pytest.mark.parametrize("defect", [SilentMeter(), NonsenseMeter("NaN")])
@pytest.mark.parametrize("jump", [0, -3600])
def test_a_kept_sample_does_not_pass_for_the_last_reading_of_a_meter_that_failed(defect, jump):
    sim = charging({"SampledDataCtrlr.TxEndedInterval": 45, "ClockCtrlr.TimeSource": "NTP"})
    sim.wait(92)
    sim.spoil(defect)
    sim.jump_clock(jump)
    ((_, paid, quality),) = bills_after_unplugging(sim)
    assert 0 < paid < sim.meter_wh() and quality == "estimated"


def test_a_signature_makes_a_late_reading_no_newer():
    sim = charging()
    sim.wait(1)
    sim.spoil(LateMeter(8))
    sim.station.feed(*sim.station.hardware.signed_reading(1))
    sim.wait(5)
    assert bills_after_unplugging(sim) == one_exact_bill(sim)


def test_the_next_charge_waits_for_its_first_reading_after_a_precharge_was_stopped():
    sim = booted({START: "EnergyTransfer"}, meter_lag=8, defects=[Precharge(3)])
    for seconds in (1, 30):
        sim.plug()
        sim.swipe("CARD")
        sim.wait(seconds)
        sim.do(station.LocalStop(1))
        sim.unplug()
    sim.wait(20)
    assert bills(sim) == one_exact_bill(sim)


@pytest.mark.parametrize("ending", [station.CableUnplugged(1), station.LocalStop(1)])
def test_the_late_signature_of_a_sample_is_not_the_last_reading(ending):
    variables = {"SampledDataCtrlr.SignReadings": True, "SampledDataCtrlr.TxUpdatedInterval": 60}
    sim = charging(variables, signing_meter=True, evses=TWO_CABLES)
    read = sim.station.hardware.read_meters
    sim.station.hardware.read_meters = lambda: [  # it signs only on request
        evolve(each, values=[evolve(value, signed_meter_value=None) for value in each.values])
        for each in read()
    ]
    sim.wait(10)
    sim.spoil(SlowAnswers(15))
    sim.wait(61)
    sim.do(ending)
    sim.wait(40)
    assert bills(sim) == one_exact_bill(sim)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize("start", ["PowerPathClosed", "EVConnected"])
def test_a_late_meter_does_not_bill_the_first_driver_for_a_flow_from_before_power_on(
    dated, at_once, start
):
    variables = {START: start, "TxCtrlr.TxBeforeAcceptedEnabled": True}
    sim = booted(variables, meter_lag=8)
    sim.spoil(LateMeter(8, dated=dated))
    sim.break_store()
    sim.spoil(weld := WeldedContactor())
    sim.plug(car="unrecorded")
    sim.wait(20)
    sim.cut_power()
    sim.unplug()
    sim.mend(weld)
    sim.mend_store()
    sim.power_on()
    sim.plug()
    if at_once:
        sim.do(vouched_for("CARD"))
    else:
        sim.swipe("CARD")
    sim.wait(30)
    assert bills_after_unplugging(sim) == [("CARD", sim.flows[-1].wh, "exact")]


@pytest.mark.parametrize("first", [SilentMeter(), NonsenseMeter("NaN"), FrozenMeter()])
@pytest.mark.parametrize("seconds", [1, 5])
def test_a_second_meter_fault_does_not_hide_the_rest_of_a_slow_stop(first, seconds):
    sim = charging({STOP: "EVConnected"})
    sim.wait(10)
    sim.spoil(SlowContactor(40), first)
    sim.do(station.LocalStop(1))
    sim.wait(5)
    sim.mend(first)
    sim.spoil(LateMeter(8))
    sim.do(station.Timer())
    sim.wait(seconds)
    assert bills_after_unplugging(sim) == one_exact_bill(sim)


def test_a_transaction_without_energy_is_exact_although_it_began_behind_a_late_meter():
    variables = {
        START: "ParkingBayOccupancy,EnergyTransfer",
        STOP: "ParkingBayOccupancy,EVConnected",
    }
    sim = charging(variables, meter_lag=8, defects=[Precharge(3)])
    sim.wait(1)
    sim.do(station.LocalStop(1))
    sim.unplug()
    sim.do(station.BayOccupied(1))
    sim.plug()
    sim.wait(20)
    assert bills_after_unplugging(sim) == [(None, 0, "exact")]


def refused_with_50_wh(*defects):
    variables = {"TxCtrlr.StopTxOnInvalidId": False, "TxCtrlr.MaxEnergyOnInvalidId": 50}
    sim = booted(variables, defects=defects)
    sim.plug()
    sim.do(vouched_for("UNKNOWN"))
    return sim


def test_a_register_that_falls_back_to_its_first_reading_renews_no_allowance():
    sim = refused_with_50_wh()
    sim.wait(14)
    sim.spoil(NonsenseMeter(0))
    sim.wait(60)
    assert 40 < sim.meter_wh() < 54


def test_the_wait_before_a_flow_does_not_make_a_frozen_register_pass_for_a_slow_one():
    sim = refused_with_50_wh(Precharge(20, announced=True))
    sim.wait(1)
    sim.network.stall()  # or else each reply would bring a reading
    sim.wait(20)
    sim.spoil(FrozenMeter())
    sim.wait(60)
    assert 0 < sim.meter_wh() < 54


def test_a_charge_that_loses_power_while_it_awaits_a_late_meter_is_exact():
    sim = booted({START: "EVConnected"}, meter_lag=8)
    for _ in range(2):
        sim.cut_power()
        sim.power_on()
        sim.wait(1)
        sim.plug()
    sim.wait(20)
    assert bills(sim) == [(None, 0, "exact")]
