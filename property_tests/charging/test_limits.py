"""`ocpp_tx.charging` agrees with an evaluation that looks at each second by itself.

For a long run, give the number of examples: `python -m property_tests.charging.test_limits 5000`.
"""

import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache, partial
from itertools import pairwise

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ocpp_tx import charging
from ocpp_tx import messages as m
from property_tests.charging import naive

NOON = datetime(2030, 3, 28, 12, tzinfo=UTC)
DAY, WEEK = 86_400, 604_800
PURPOSES = m.ChargingProfilePurpose

# Every boundary lies close to some noon, so that a few windows of seconds hold them all.
WINDOW, DAYS_LOOKED_AT = range(-60, 90), 16


def near_noon(*days, halves=True):
    return st.builds(
        lambda day, second, half: NOON + timedelta(days=day, seconds=second + half),
        st.sampled_from(days),
        st.integers(-20, 30),
        st.sampled_from([0, 0, 0.5] if halves else [0]),
    )


def sometimes(strategy):
    return st.integers(0, 3).flatmap(lambda choice: strategy if choice == 3 else st.none())


SPANS = st.integers(1, 40) | st.builds(
    int.__add__, st.sampled_from([DAY, DAY, WEEK]), st.integers(-20, 20)
)
AMPERES = st.sampled_from([16, 6, 10, 32, 0, 13, 50]) | st.decimals(0, 40, places=2)
WATTS = st.sampled_from([11_040, 3680, 4140, 22_000, 0]) | st.decimals(0, 30_000, places=2)


@st.composite
def schedules(draw, kind):
    unit = draw(st.sampled_from(m.ChargingRateUnit))
    periods = []
    for start in [0, *sorted(draw(st.sets(SPANS, max_size=3)))]:
        phases = draw(st.sampled_from([None, 3, 1, 2]))
        periods.append(
            m.ChargingSchedulePeriod(
                start_period=start,
                limit=Decimal(draw(AMPERES if unit == "A" else WATTS)),
                number_phases=phases,
                # One phase only, since profiles that name different ones are invalid.
                phase_to_use=draw(sometimes(st.just(2))) if phases == 1 else None,
            )
        )
    return m.ChargingSchedule(
        id=1,
        start_schedule=None if kind == "Relative" else draw(near_noon(0, 0, 0, -1, -7, -700, 1)),
        duration=draw(st.none() | SPANS | st.integers(0, 50)),
        charging_rate_unit=unit,
        charging_schedule_period=periods,
    )


@st.composite
def installed_profiles(draw, id, evse_count):
    purpose = draw(st.sampled_from(PURPOSES))
    is_external = purpose == "ChargingStationExternalConstraints"
    evse_id = draw(st.integers(int(purpose == "TxProfile"), evse_count))
    evse_id = 0 if purpose == "ChargingStationMaxProfile" else evse_id
    kinds = ["Absolute", "Recurring", "Relative"]
    limits_the_sum = evse_id == 0 and purpose != "TxDefaultProfile"
    kind = draw(st.sampled_from(kinds[:2] if limits_the_sum else kinds))  # K01.FR.38
    valid_from = draw(sometimes(near_noon(0, 0, -1, 1)))
    valid_to = draw(sometimes(near_noon(0, 0, 1, 7)))
    profile = m.ChargingProfile(
        id=id,
        stack_level=draw(st.integers(0, 2)),
        charging_profile_purpose=purpose,
        charging_profile_kind=m.ChargingProfileKind(kind),
        recurrency_kind=draw(st.sampled_from(m.RecurrencyKind)) if kind == "Recurring" else None,
        valid_from=valid_from,
        valid_to=None if valid_from and valid_to and valid_to <= valid_from else valid_to,
        transaction_id=f"at-{evse_id}" if purpose == "TxProfile" else None,
        charging_schedule=[draw(schedules(kind))],
    )
    source = draw(st.sampled_from(["EMS", "SO"])) if is_external else "CSO"
    return charging.Installed(evse_id, profile, m.ChargingLimitSource(source))


OUTLETS = st.builds(
    charging.Outlet,
    max_power_w=st.sampled_from([22_000, 11_040, 3700, 150_000]),
    phases=st.sampled_from([3, 3, 1, 2, 0]),
    dc_voltage=st.sampled_from([400, 800]),
    ready_since=st.none() | near_noon(0, 0, -1).map(lambda time: time - timedelta(seconds=31)),
    paused=st.sampled_from([False, False, False, True]),
    priority=st.sampled_from([0, 0, 0, 1]),
)
SUPPLIES = st.builds(
    charging.Supply,
    outlets=st.lists(OUTLETS, min_size=1, max_size=3).map(tuple),
    voltage=st.sampled_from([230, 120]),
    max_amperes=sometimes(st.sampled_from([63, 25, 16, 10])),
    min_amperes=st.sampled_from([6, 0]),
)


@st.composite
def questions(draw):
    supply = draw(SUPPLIES)
    count = len(supply.outlets)
    installed = [draw(installed_profiles(id, count)) for id in range(draw(st.integers(0, 7)))]
    time = NOON + timedelta(seconds=draw(st.sampled_from([0, 0, 0.5])))
    return installed, time, {"evse_id": draw(st.integers(0, count)), "supply": supply}


def agrees(question, duration):
    installed, start, where = question
    naively = cache(partial(naive.limit, installed, asked_at=start, **where))

    now = charging.limit_at(installed, start, **where)
    assert (now.amperes, now.watts, now.phases, now.phase_to_use) == naively(start)

    for place, unit in enumerate([m.ChargingRateUnit.A, m.ChargingRateUnit.W]):
        composite = charging.composite_schedule(installed, start, duration, unit=unit, **where)
        assert (composite.evse_id, composite.schedule_start) == (where["evse_id"], start)
        assert (composite.duration, composite.charging_rate_unit) == (duration, unit)
        expected = []
        for second in seconds_looked_at(duration):
            values = naively(start + timedelta(seconds=second))
            if not expected or expected[-1][1:] != (values[place], *values[2:]):
                expected.append((second, values[place], *values[2:]))
        assert expected == [
            (period.start_period, period.limit, period.number_phases, period.phase_to_use)
            for period in composite.charging_schedule_period
        ]

    horizon = DAYS_LOOKED_AT * DAY + WINDOW.stop
    halves = (
        start + timedelta(seconds=second + half)
        for second in seconds_looked_at(horizon if duration > DAY else duration)
        for half in (0, 0.5)
    )
    last = start
    change = charging.next_change(installed, start, **where)
    for _, last in pairwise(halves):
        if naively(last) != naively(start):
            assert change == last
            return
    if change is not None:
        assert change > last
        assert naively(change - timedelta(microseconds=1)) == naively(start) != naively(change)


def seconds_looked_at(duration):
    every = (day * DAY + second for day in range(duration // DAY + 2) for second in WINDOW)
    return [second for second in every if 0 <= second < duration]


MINUTES = st.sampled_from([WINDOW.stop]) | st.integers(1, WINDOW.stop)
DAYS = st.sampled_from([DAY + 30, WEEK + DAY + 30])


@pytest.mark.covers("K01.FR.11", "K01.FR.12", "K01.FR.17", "K01.FR.50", "K08.FR.03", "K08.FR.04")
@settings(max_examples=40)
@given(questions(), MINUTES)
def test_over_a_minute_or_two(question, duration):
    agrees(question, duration)


@pytest.mark.covers("K01.FR.13")
@settings(max_examples=6)
@given(questions(), DAYS)
def test_over_days(question, duration):
    agrees(question, duration)


if __name__ == "__main__":
    for durations, share in ((MINUTES, 1), (DAYS, 10)):
        long = settings(
            max_examples=int(sys.argv[1]) // share,
            derandomize=True,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        )
        long(given(questions(), durations)(agrees))()
    print("no difference")
