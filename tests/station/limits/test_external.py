from datetime import UTC, datetime
from decimal import Decimal

import pytest

from ocpp_tx.station import EvseConfig, ExternalLimitCleared, ExternalLimitSet
from tests.charging.profiles import EXTERNAL, schedule
from tests.station.limits.limited import Limited, payload
from tests.station.rig import SILENCE, SOCKET

NOTIFIED, CLEARED = "NotifyChargingLimit", "ClearedChargingLimit"
RATE_CHANGED = "Updated ChargingRateChanged"


@pytest.mark.covers("K11.FR.01", "K11.FR.02", "K11.FR.04", "K13.FR.01", "K13.FR.02", "K13.FR.03")
def test_an_external_limit_is_obeyed_told_and_lifted():
    rig = Limited()
    rig.charge()
    assert rig.outside(10, 1, source="SO", grid_critical=True) == [NOTIFIED, RATE_CHANGED]
    assert rig.drawn() == [10]
    assert rig.sent(NOTIFIED) == [
        {"evseId": 1, "chargingLimit": {"chargingLimitSource": "SO", "isGridCritical": True}}
    ]
    assert rig.outside(None, 1, source="EMS") == []
    assert rig.outside(None, 1, source="SO") == [CLEARED, RATE_CHANGED]
    assert rig.sent(CLEARED) == [{"evseId": 1, "chargingLimitSource": "SO"}]
    assert rig.drawn() == [31.8]


@pytest.mark.covers("K12.FR.01", "K12.FR.02", "K13.FR.02")
def test_a_limit_on_an_idle_station_holds_for_the_sum_of_later_charges():
    rig = Limited(SOCKET, SOCKET)
    assert rig.outside(20) == [NOTIFIED]
    assert "evseId" not in rig.sent(NOTIFIED)[0]
    assert rig.outside(None) + rig.outside(20) == [CLEARED, NOTIFIED]
    rig.charge("A", 1)
    rig.charge("B", 2)
    assert rig.drawn() == [10, 10]


def test_small_changes_are_obeyed_at_once_and_told_when_they_add_up():
    rig = Limited(ctrlr={"LimitChangeSignificance": 10})
    rig.charge()
    rig.outside(20)
    assert rig.outside(19) + rig.outside(18) == []
    assert rig.drawn() == [18]
    assert rig.outside("17.9") == [NOTIFIED, RATE_CHANGED]


def test_a_change_to_or_from_0_is_always_told():
    rig = Limited(ctrlr={"LimitChangeSignificance": 500})
    rig.outside(20)
    rig.charge()
    assert rig.outside(0) == [NOTIFIED, "Updated ChargingStateChanged SuspendedEVSE", RATE_CHANGED]
    assert rig.outside(0) == []
    assert rig.outside(6)[:2] == [NOTIFIED, RATE_CHANGED]


def test_a_limit_above_what_a_charge_has_makes_no_event():
    rig = Limited()
    rig.install(1, 6)
    rig.charge()
    assert rig.outside(20) + rig.outside(None) == [NOTIFIED, CLEARED]


@pytest.mark.covers("K11.FR.03", "K11.FR.06", "K12.FR.03", "K12.FR.05")
def test_a_schedule_is_followed_and_reported_as_an_external_constraint():
    rig = Limited(ctrlr={"NotifyChargingLimitWithSchedules": True})
    rig.charge()
    rig.do(ExternalLimitSet(schedule=schedule({0: 10, 60: 6})))
    constraint = payload({0: 10, 60: 6}, EXTERNAL, id=-1)
    assert rig.sent(NOTIFIED)[0]["chargingSchedule"] == constraint["chargingSchedule"]
    assert rig.wait(60) == [RATE_CHANGED]
    assert rig.drawn() == [6]
    assert rig.offer(1, 6, id=-1) == "InvalidProfile"
    assert rig.reports(chargingProfilePurpose=EXTERNAL)[0]["chargingProfile"] == [constraint]


def test_a_float_counts_as_it_is_written():
    (rig := Limited()).do(ExternalLimitSet(amperes=6.3))
    assert rig.heard() == [(1, "6.3")]


def test_watts_are_spread_over_the_phases_that_the_station_has():
    rig = Limited(EvseConfig(supply_phases=1))
    rig.do(ExternalLimitSet(watts=3680))
    assert rig.heard() == [(1, "16")]


@pytest.mark.parametrize("year", [2024, 1969, 1899])
def test_it_outlasts_a_power_cut_and_a_clock_that_is_set_back(year):
    rig = Limited(TimeSource="NTP")
    rig.outside(10)
    assert NOTIFIED not in rig.power_cut()
    rig.station.clock.wall_at_zero = datetime(year, 12, 31, tzinfo=UTC)
    rig.charge()
    assert rig.drawn() == [10]


def test_after_an_outage_the_csms_hears_only_the_latest():
    rig = Limited(ctrlr={"NotifyChargingLimitWithSchedules": True})
    rig.outside(20, source="SO")
    rig.go_offline()
    for amperes in range(6, 16):
        rig.outside(amperes)
    rig.outside(None, source="SO")
    rig.power_cut()
    assert [each for each in rig.come_online() if "Limit" in each] == [CLEARED, NOTIFIED]
    assert rig.sent(NOTIFIED)[-1]["chargingSchedule"][0]["chargingSchedulePeriod"][0]["limit"] == 15
    assert not any("SO" in key for key in rig.station.stored)


def test_a_slow_csms_gets_no_backlog():
    rig = Limited()
    rig.answers[NOTIFIED] = SILENCE
    for amperes in range(6, 16):
        rig.outside(amperes)
    del rig.answers[NOTIFIED]
    rig.answer({})
    assert len(rig.sent(NOTIFIED)) == 2


def test_a_station_can_be_built_to_ignore_them():
    rig = Limited(ctrlr={"ExternalControlSignalsEnabled": False})
    assert rig.outside(6) == rig.heard() == rig.ids() == []


@pytest.mark.parametrize(
    ("event", "error", "why"),
    [
        (lambda: ExternalLimitSet(amperes=6, source="CSO"), ValueError, "never CSO"),
        (lambda: ExternalLimitSet(), ValueError, "one of amperes, watts and schedule"),
        (lambda: ExternalLimitSet(amperes=6, watts=6), ValueError, "one of amperes"),
        (lambda: ExternalLimitSet(amperes=True), TypeError, "must be a number, not bool"),
        (lambda: ExternalLimitSet(amperes=float("inf")), ValueError, "0 or more"),
        (lambda: ExternalLimitSet(amperes=-1), ValueError, "0 or more"),
        (lambda: ExternalLimitSet(watts=Decimal("NaN")), ValueError, "0 or more"),
        (lambda: ExternalLimitSet(2, amperes=6), ValueError, "no EVSE 2"),
        (lambda: ExternalLimitCleared(-1), ValueError, "no EVSE -1"),
        (lambda: ExternalLimitSet(schedule=schedule(6, start=None)), ValueError, "startSchedule"),
        (lambda: ExternalLimitSet(schedule=schedule(6, duration=2**40)), ValueError, "duration"),
    ],
)
@pytest.mark.covers("K11.FR.05", "K12.FR.04")
def test_a_mistake_of_the_host_is_named(event, error, why):
    with pytest.raises(error, match=why):
        Limited().step(event())
