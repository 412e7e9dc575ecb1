"""A meter that is behind: what waits for it, for how long, and which bill gets its last rises."""

import pytest

from ocpp_tx import station
from ocpp_tx.station import AllowEnergy, SuspendEnergy
from tests.station.rig import info
from tests.station.test_current import bills, faults, register
from tests.station.test_register_pace import draw, refused
from tests.station.test_stray import CEASES, FLOWS, SWIPE, play, plugged_in, show


@pytest.mark.parametrize(("paused_for", "wait"), [(2, 3), (5, 0)])
def test_the_wait_for_a_late_meter_counts_from_the_end_of_the_flow(paused_for, wait):
    rig = plugged_in(lag=5)
    play(rig, SWIPE, FLOWS, CEASES, paused_for, SWIPE, 10)
    assert rig.times("TransactionEvent")[-1] == rig.now - 10 + wait


@pytest.mark.parametrize(("unplugged_after", "wait"), [(8, 5), (20, 0)])
def test_a_flow_that_was_only_presumed_over_may_have_lasted_until_the_unplug(unplugged_after, wait):
    rig = plugged_in(lag=5, TxStopPoint="EVConnected")
    play(rig, SWIPE, FLOWS, SWIPE, unplugged_after, station.CableUnplugged(1), 10)
    assert rig.times("TransactionEvent")[-1] == rig.now - 10 + wait


@pytest.mark.parametrize(("every", "steps", "wait"), [(4, 3, 5), (4, 2, 0), (5, 3, 0)])
def test_a_stop_waits_for_a_missed_step_only_of_a_register_known_to_be_lively(every, steps, wait):
    rig = plugged_in()
    rig.do(SWIPE, FLOWS)
    draw(rig, every * steps, 3600, wh=100, every=every)
    play(rig, 1, SWIPE, CEASES, 10)
    assert rig.times("TransactionEvent")[-1] == rig.now - 10 + wait


@pytest.mark.parametrize(("age", "wait"), [(-60, 2), (3, 5), (3600, 12)])
def test_a_silent_hosts_plug_is_held_for_the_age_of_the_reading_up_to_a_limit(age, wait):
    rig = plugged_in()
    play(rig, SWIPE, FLOWS, register(100, at=-age), SWIPE, wait - 0.1)
    assert rig.locked()
    rig.wait(0.1)
    assert not rig.locked()


@pytest.mark.parametrize(("age", "lag"), [(8, 0), (None, 8)])
def test_rises_that_a_late_meter_shows_from_before_the_contactor_was_due_are_no_fault(age, lag):
    rig = plugged_in(lag=lag)
    rig.do(SWIPE, FLOWS, SWIPE)
    show(rig, *range(101, 118), age=age)
    assert faults(rig) == []
    show(rig, 118, age=age)
    assert faults(rig) == [True]


def test_a_charge_after_a_restart_waits_for_the_meter_and_pays_for_nothing_before():
    rig = plugged_in(lag=5)
    rig.power_cut()
    rig.do(register(100), SWIPE)
    show(rig, 105, 110, 110, 110)
    assert rig.took(AllowEnergy) == []
    show(rig, 110)
    assert rig.took(AllowEnergy) == [AllowEnergy(1, 1)]
    play(rig, FLOWS, register(150), SWIPE, CEASES, 5)
    assert (bills(rig), faults(rig)) == ([[110, 150]], [])


def test_what_a_late_meter_does_not_show_yet_counts_towards_an_allowance():
    evse = station.EvseConfig(max_power_w=3600)
    rig = plugged_in(evse, lag=20, StopTxOnInvalidId=False, MaxEnergyOnInvalidId=30)
    rig.verdicts["A"] = info("Blocked")
    rig.start()
    rig.do(FLOWS)
    show(rig, *[100] * 20, *range(101, 110))
    assert rig.took(SuspendEnergy) == []
    show(rig, 110)
    assert rig.took(SuspendEnergy) == [SuspendEnergy(1)]


def test_a_register_that_falls_ends_an_allowance_though_it_stays_above_the_first_reading():
    rig = refused()
    show(rig, 1, 2, 3)
    assert rig.charging()
    show(rig, 2)
    assert not rig.charging()


def test_an_allowance_that_was_spent_by_estimate_is_not_given_again():
    rig = refused()
    play(rig, 100, register(82), station.BayOccupied(1))
    assert rig.took(AllowEnergy | SuspendEnergy) == [AllowEnergy(1, 1), SuspendEnergy(1)]


@pytest.mark.parametrize("idle", [station.EvReady(1, False), station.EvsePreparing(1), CEASES])
def test_a_host_that_never_reports_the_flow_spends_no_allowance_on_an_idle_ev(idle):
    rig = refused(ignores=AllowEnergy)
    play(rig, idle, 600, register(0))
    assert rig.took(SuspendEnergy) == []
