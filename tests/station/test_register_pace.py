"""A register that moves in steps, weighed against a host that is silent, wrong or seldom heard."""

from decimal import Decimal

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.station import AllowEnergy, EnergyFlowing, SuspendEnergy
from tests.station.rig import STOPPED, info
from tests.station.test_current import bills, by_hand, faults, register

LIMITED = {"StopTxOnInvalidId": False, "MaxEnergyOnInvalidId": 500}


def draw(rig, seconds, watts, *, wh=0, step=1, every=1):
    """Feed the register as it counts. Gives the true energy afterwards."""
    for _ in range(seconds // every):
        rig.wait(every)
        wh += watts * every / 3600
        rig.do(register(int(wh // step * step)))
    return wh


def charging(watts, step=1):
    rig = by_hand()
    rig.do(register(0))
    rig.charge()
    return rig, draw(rig, 30, watts, step=step)


@pytest.mark.parametrize("says_stopped", [False, True])
@pytest.mark.parametrize(("watts", "step"), [(11000, 1), (1400, 1), (11000, 10)])
def test_no_unlock_and_no_ended_while_a_register_keeps_its_pace(watts, step, says_stopped):
    rig, wh = charging(watts, step)
    rig.hardware.ignores = () if says_stopped else SuspendEnergy
    rig.swipe()
    wh = draw(rig, 30, watts, wh=wh, step=step)
    assert (rig.locked(), bills(rig), faults(rig)) == (True, [], [True])
    rig.wait(10)
    assert (rig.locked(), bills(rig), faults(rig)) == (False, [[0, wh // step * step]], [False])


@pytest.mark.parametrize(("watts", "step"), [(1400, 1), (11000, 10)])
def test_a_silent_host_is_given_the_time_that_the_last_digit_takes(watts, step):
    rig = by_hand()
    rig.do(register(0))
    rig.charge()
    wh = draw(rig, 120, watts, step=step, every=60)
    rig.hardware.ignores = SuspendEnergy
    rig.swipe()
    draw(rig, 30, watts, wh=wh, step=step)
    assert (rig.locked(), bills(rig), faults(rig)) == (True, [], [True])


def test_a_sound_stop_waits_for_one_step_of_a_lively_register_and_bills_it():
    rig, _ = charging(3600)
    assert rig.swipe() + rig.wait(1) + rig.do(register(31)) == []
    assert (rig.wait(1.5), bills(rig), faults(rig)) == ([STOPPED], [[0, 31]], [])


def test_a_host_that_knew_that_the_current_went_on_is_believed_at_once():
    rig, wh = charging(3600)
    rig.hardware.ignores = SuspendEnergy
    rig.swipe()
    rig.do(EnergyFlowing(1, True))
    draw(rig, 3, 3600, wh=wh)
    assert rig.do(EnergyFlowing(1, False)) == [STOPPED]


def test_a_meter_that_is_fed_seldom_holds_up_no_stop():
    rig = by_hand()
    rig.charge()
    draw(rig, 600, 11000, every=60)
    assert rig.swipe() == [STOPPED]


def test_a_short_pause_does_not_leave_a_flow_that_the_host_has_denied():
    rig, _ = charging(3600)
    rig.hardware.ignores = AllowEnergy
    rig.do(station.EvseReady(1, False), station.EvseReady(1, True))
    rig.wait(10)
    assert rig.events[-1]["transactionInfo"]["chargingState"] == "SuspendedEV"


def test_a_few_hundred_watts_of_standby_are_no_weld():
    rig = by_hand()
    rig.plug()
    draw(rig, 600, 300, every=5)
    assert (rig.commands(), rig.events) == ([], [])


def test_a_late_answer_does_not_hang_a_host_without_a_meter():
    rig = by_hand()
    rig.hardware.ignores = AllowEnergy | SuspendEnergy
    rig.plug()
    rig.swipe()
    assert rig.swipe() + rig.wait(1) + rig.do(EnergyFlowing(1, True)) + rig.wait(2) == [STOPPED]


def refused(*, ignores=()):
    rig = by_hand(**LIMITED)
    rig.hardware.ignores = ignores
    rig.do(register(0))
    rig.verdicts["A"] = info("Blocked")
    rig.plug()
    rig.start()
    return rig


def seconds_until_the_cut(rig, wh_at=lambda _: 0, shown=()):
    for second in range(1, 2000):
        rig.wait(1)
        if rig.took(SuspendEnergy):
            return second
        rig.do(station.MeterRead(1, [*register(wh_at(second)).values, *shown]))
    return None


@pytest.mark.parametrize(
    "wh_at", [lambda second: second // 60 * 60, lambda second: second // 50 * 50]
)
def test_a_refused_token_gets_its_allowance_on_a_register_with_long_steps(wh_at):
    assert seconds_until_the_cut(refused(), wh_at) == 500


def test_a_register_that_stops_stepping_counts_at_full_power_again():
    assert seconds_until_the_cut(refused(), lambda second: min(second // 10 * 10, 100)) == 166


def test_the_limit_holds_with_a_frozen_meter_and_a_host_that_never_reports_the_flow():
    assert seconds_until_the_cut(refused(ignores=AllowEnergy)) == 82


def test_an_ev_that_is_known_to_wait_spends_no_allowance():
    rig = refused()
    rig.do(EnergyFlowing(1, False), station.EvseReady(1, False))
    rig.hardware.ignores = AllowEnergy
    rig.do(station.EvseReady(1, True))
    rig.forget()
    rig.wait(600)
    assert rig.took(SuspendEnergy) == []


def power(watts, phase=None):
    return m.SampledValue(value=Decimal(watts), measurand="Power.Active.Import", phase=phase)


@pytest.mark.parametrize(
    "shown", [[power(3600)], [power(1200, phase) for phase in ("L1", "L2", "L3")], []]
)
def test_a_refused_token_gets_its_allowance_although_the_first_step_is_long_in_coming(shown):
    rig = refused()
    rig.do(EnergyFlowing(1, True, phases=3 if shown else 1))
    assert seconds_until_the_cut(rig, lambda second: second // 100 * 100, shown) == 500


@pytest.mark.parametrize(("watts", "seconds"), [(0, 82), (18000, 100), (1000, 151)])
def test_the_power_that_a_meter_shows_excuses_its_register_for_a_while_only(watts, seconds):
    assert seconds_until_the_cut(refused(), shown=[power(watts)]) == seconds
