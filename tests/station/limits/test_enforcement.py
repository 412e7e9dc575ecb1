"""What the host is told, and so what an EV draws."""

from datetime import timedelta

import pytest

from ocpp_tx import station
from ocpp_tx.station import SmartCharging
from ocpp_tx.station.limits import enforcement
from ocpp_tx.testing import SlowContactor, WeldedContactor
from tests.charging.profiles import HOUR, MAXIMUM, TX
from tests.station.limits.limited import UNLIMITED, Limited, payload
from tests.station.rig import SOCKET, STARTED, TETHERED, info

SUSPENDED = "Updated ChargingStateChanged SuspendedEVSE"
RATE_CHANGED = "Updated ChargingRateChanged"


def orders(rig):
    return [
        (each.evse_id, str(each.limit.amperes) if hasattr(each, "limit") else type(each).__name__)
        for each in rig.took(station.SetLimit | station.AllowEnergy | station.SuspendEnergy)
    ]


def sharing(maximum, evses=2, **options):
    rig = Limited(*[TETHERED] * evses, **options)
    rig.install(0, maximum, MAXIMUM)
    rig.charge()
    return rig


def join(rig, evse):
    rig.wait(1)
    return rig.plug(evse) + rig.swipe(f"CARD{evse}", evse)


@pytest.mark.covers("K06.FR.02")
def test_each_evse_is_told_at_power_on_and_a_charge_runs_as_ever():
    rig = Limited(SOCKET, SOCKET)
    rig.power_cut()
    assert rig.heard() == [(1, UNLIMITED), (2, UNLIMITED)]
    rig.plug()
    assert rig.swipe() == ["Authorize", *STARTED]
    rig.go_offline()
    assert rig.heard() == [] and rig.drawn() == [31.8, 0]


@pytest.mark.covers("K02.FR.02")
def test_the_limit_comes_before_energy_is_allowed():
    rig = Limited(TETHERED)
    rig.plug()
    rig.start(chargingProfile=payload(6, TX, start=None))
    assert orders(rig) == [(1, "6"), (1, "AllowEnergy")]


@pytest.mark.covers("K01.FR.07", "K01.FR.15", "K01.FR.32", "K03.FR.03", "K10.FR.05", "K10.FR.07")
def test_a_default_that_comes_or_goes_changes_a_charge_without_an_event():
    rig = Limited(SOCKET, SOCKET)
    rig.charge("A", 1)
    rig.charge("B", 2)
    rig.install(1, 10)
    assert rig.drawn() == [10, 31.8]
    rig.clear(1)
    assert rig.heard() == [(1, "10"), (1, UNLIMITED)]
    assert rig.said() == []


@pytest.mark.covers("K01.FR.04", "K02.FR.04", "K02.FR.05")
def test_the_default_returns_in_the_step_that_ends_the_transaction():
    rig = Limited(TETHERED)
    rig.install(1, 16, id=2)
    rig.charge()
    rig.limit_charge(6)
    assert rig.drawn() == [6]
    effects = rig.step(station.CableUnplugged(1)).effects
    assert [each.limit.amperes for each in effects if isinstance(each, station.SetLimit)] == [16]
    rig.unplug()
    assert rig.ids() == [2]


def test_under_a_default_of_0_no_current_is_ever_offered():
    rig = Limited()
    rig.install(0, 0)
    rig.power_cut()
    rig.plug()
    assert rig.swipe()[1:] == [STARTED[0], SUSPENDED]
    rig.wait(HOUR)
    assert not rig.took(station.AllowEnergy)


def test_a_period_of_0_suspends_a_charge_and_the_next_resumes_it():
    rig = Limited()
    rig.install(1, {0: 16, 60: 0, 120: 8})
    rig.charge()
    assert rig.wait(119) == [SUSPENDED]
    assert rig.wait(1) == [STARTED[1]]
    assert orders(rig) == [(1, "SuspendEnergy"), (1, "0"), (1, "8"), (1, "AllowEnergy")]


def test_a_limit_of_0_that_ends_a_transaction_also_ends_its_profile():
    rig = Limited(TxStopPoint="EnergyTransfer")
    rig.charge()
    rig.limit_charge(0)
    assert rig.said()[-1].startswith("Ended")
    assert not rig.charging() and rig.heard()[-1] == (1, UNLIMITED)


@pytest.mark.covers("K06.FR.01", "K07.FR.01")
def test_schedules_run_on_offline():
    rig = Limited(SOCKET, SOCKET, OfflineTxForUnknownIdEnabled=True)
    rig.install(0, {0: 10, 500: 12}, id=2)
    rig.charge()
    rig.limit_charge({0: 6, 300: 8})
    rig.go_offline()
    rig.charge("B", 2)
    rig.wait(299.9)
    assert rig.drawn() == [6, 10]
    rig.wait(0.1)
    assert rig.drawn() == [8, 10]
    rig.wait(200)
    assert rig.drawn() == [8, 12]


def test_a_profile_that_comes_late_counts_from_when_the_charge_was_ready():
    rig = Limited(TxStartPoint="EVConnected")
    rig.plug()
    rig.wait(50)
    rig.swipe()
    rig.wait(70)
    rig.limit_charge({0: 6, 60: 8, 100: 10}, start=None)
    assert rig.composite() == {0: 8, 30: 10}


def test_when_the_csms_sets_the_clock_only_relative_schedules_stay():
    rig = Limited(SOCKET, SOCKET)
    rig.install(1, {0: 6, HOUR: 8, 2 * HOUR: 10})
    rig.install(2, {0: 6, HOUR: 8}, id=2, start=None)
    rig.charge("A", 1)
    rig.charge("B", 2)
    for ahead, drawn in [(HOUR, [8, 6]), (0, [6, 6]), (2 * HOUR - 30, [8, 6])]:
        rig.csms_clock_ahead = ahead
        rig.trigger("Heartbeat")
        assert rig.drawn() == drawn
    rig.wait(30)
    assert rig.drawn() == [10, 6]


def test_even_a_meter_reading_notices_that_the_hosts_clock_has_jumped():
    rig = Limited(TimeSource="NTP")
    rig.install(1, {0: 16, HOUR: 6})
    rig.charge()
    rig.wait(1)
    rig.station.clock.wall_at_zero += timedelta(seconds=HOUR - 11)
    (reading,) = rig.hardware.read_meters()
    assert rig.step(reading).wake_at == pytest.approx(11)


def test_a_profile_that_starts_in_the_past_holds_at_a_station_whose_clock_is_slow():
    rig = Limited()
    rig.charge()
    rig.install(0, 10, MAXIMUM, start=20)
    assert rig.drawn() == [31.8]
    rig.install(0, 10, MAXIMUM, start=20 - HOUR)
    assert rig.drawn() == [10]


def test_a_step_that_changes_no_limit_looks_at_no_profile(monkeypatch):
    rig = sharing({0: 16, HOUR: 6}, TxUpdatedInterval=100)
    monkeypatch.setattr(enforcement, "Walk", None)
    assert len(rig.wait(HOUR - 1)) == 35


@pytest.mark.covers("K04.FR.01", "K04.FR.05")
def test_one_evse_is_lowered_before_another_is_raised():
    rig = Limited(TETHERED, TETHERED)
    rig.install(0, 20, MAXIMUM)
    rig.install(1, {0: 6, 60: 20}, id=2)
    rig.charge("B", 2)
    join(rig, 1)
    assert orders(rig) == [(2, "14"), (1, "AllowEnergy")]
    rig.wait(60)
    assert orders(rig) == [(2, "10"), (1, "10")]


@pytest.mark.covers("K04.FR.02")
def test_the_stations_own_limit_is_shared_and_the_csms_hears_of_it():
    rig = Limited(*[TETHERED] * 3, smart_charging=SmartCharging(max_amperes=50))
    rig.charge()
    assert join(rig, 2).count(RATE_CHANGED) == 1
    assert join(rig, 3).count(RATE_CHANGED) == 2
    assert rig.drawn() == [16.6] * 3
    assert rig.composite() == {0: 16.6} and rig.composite(0) == {0: 50}
    rig.unplug(2)
    assert rig.drawn() == [25, 0, 25]


def test_an_ev_that_pauses_keeps_its_share_but_a_paused_evse_does_not():
    rig = sharing(20)
    join(rig, 2)
    rig.do(station.EvReady(1, False))
    assert rig.drawn() == [0, 10]
    rig.do(station.EvseReady(1, False))
    assert rig.drawn() == [0, 20]


def test_a_share_is_freed_only_when_its_current_has_ceased():
    rig = sharing(20)
    join(rig, 2)
    rig.hardware.spoil(SlowContactor(1.5))
    rig.stop(1)
    rig.wait(1)
    assert rig.drawn() == [10, 10]
    rig.wait(1)
    assert rig.drawn() == [0, 20]


def test_the_last_to_come_waits_for_a_share_that_is_worth_having():
    rig = sharing(10)
    assert join(rig, 2)[-1] == SUSPENDED
    assert rig.drawn() == [10, 0]
    rig.unplug(1)
    assert rig.drawn() == [0, 10]


@pytest.mark.covers("K03.FR.04", "K03.FR.05", "K03.FR.06")
def test_a_priority_comes_with_the_token_and_a_transactions_own_outranks_it():
    rig = sharing(32)
    rig.verdicts["CARD2"] = info(chargingPriority=1)
    join(rig, 2)
    assert rig.drawn() == [0, 31.8]
    rig.answers["TransactionEvent"] = {"chargingPriority": 0}
    rig.trigger("TransactionEvent", 2)
    assert rig.drawn() == [16, 16]


def test_a_rise_waits_until_the_other_ev_has_had_time_to_follow():
    rig = sharing(20, smart_charging=SmartCharging(time_to_follow=5))
    join(rig, 2)
    for amperes in (19, 18, 17, 16):  # a maximum that keeps moving must not starve the newcomer
        assert rig.drawn()[1] == 0
        rig.wait(1)
        rig.install(0, amperes, MAXIMUM)
    assert rig.drawn() == [8, 0]
    rig.wait(1)
    assert rig.drawn() == [8, 8]
    rig.unplug(1)
    assert rig.drawn() == [0, 16]


def test_a_welded_contactor_that_gets_no_share_stays_at_0_until_its_ev_leaves():
    rig = sharing(16, smart_charging=SmartCharging(time_to_follow=3))
    rig.hardware.spoil(WeldedContactor(evse_id=2))
    rig.wait(1)
    rig.plug(2)
    rig.wait(60)
    assert rig.drawn() == [16, 0]
    rig.unplug(1)
    assert rig.drawn() == [0, 0]
    rig.unplug(2)
    assert rig.heard()[-1] == (2, "16")


def test_a_charge_that_resumes_after_a_power_cut_is_told_its_share_last():
    rig = Limited(TETHERED, TETHERED, AuthCtrlr_Enabled=False, resume_after_power_loss=True)
    rig.install(0, 20, MAXIMUM)
    rig.plug(1)
    rig.plug(2)
    rig.power_cut()
    assert rig.drawn() == [10, 10]
