from datetime import UTC, datetime
from decimal import Decimal, localcontext
from random import Random

import pytest
from attrs import evolve

from ocpp_tx.charging import (
    Installed,
    Limit,
    Outlet,
    Supply,
    composite_schedule,
    limit_at,
    next_change,
)
from tests.charging.profiles import DAY, EXTERNAL, HOUR, MAXIMUM, TX, on, profile, time

UNLIMITED = "31.8"  # 22 kW on three phases


def periods(installed, duration, start=0, **options):
    found = composite_schedule(installed, time(start), duration, **options)
    return {each.start_period: str(each.limit) for each in found.charging_schedule_period}


def station(*ready, **options):
    """Each EVSE is idle (None), an `Outlet`, or has charged since that second."""
    outlets = [
        each if isinstance(each, Outlet) else Outlet(ready_since=time(each)) for each in ready
    ]
    return Supply(outlets=outlets, **options)


def shares(installed, supply):
    ids = range(1, len(supply.outlets) + 1)
    return [str(limit_at(installed, time(99), evse_id=n, supply=supply).amperes) for n in ids]


def test_without_a_profile_the_hardware_is_the_limit():
    assert limit_at([], time(0)) == Limit(Decimal(UNLIMITED), Decimal(22_000), 3)
    assert next_change([], time(0)) is None


@pytest.mark.covers("K01.FR.17", "K01.FR.30")
def test_a_lower_level_shows_through_wherever_a_higher_has_no_period():
    stacked = [on(1, 16), on(1, 6, id=2, level=1, start=14 * HOUR + 600, duration=300)]
    assert periods(stacked, 1800, 14 * HOUR) == {0: "16", 600: "6", 900: "16"}


def test_a_higher_level_can_raise_the_limit():
    assert periods([on(1, 20, level=1), on(0, 6, id=2)], 60) == {0: "20"}


@pytest.mark.covers("K08.FR.04")
def test_the_least_of_the_purposes_holds_and_equal_neighbours_merge():
    both = [on(0, 12, MAXIMUM), on(1, {0: 14, 60: 20, 120: 9}, TX, id=2, level=9)]
    assert periods(both, 600) == {0: "12", 120: "9"}
    assert next_change(both, time(0)) == time(120)


@pytest.mark.covers("K02.FR.04", "K02.FR.08")
def test_a_tx_profile_displaces_the_default_for_as_long_as_it_runs():
    assert periods([on(1, 6, level=5), on(1, 20, TX, duration=60)], 600) == {0: "20", 60: "6"}


def test_every_external_source_is_obeyed():
    sources = [on(0, 9, EXTERNAL, source="SO"), on(0, 20, EXTERNAL, level=1, source="EMS")]
    assert periods(sources, 60) == {0: "9"}


@pytest.mark.covers("K01.FR.10", "K01.FR.36", "K01.FR.37")
def test_validity_masks_a_schedule_without_shifting_it():
    masked = [on(1, {0: 6, 100: 8}, valid=(50, 150))]
    assert periods(masked, 600) == {0: UNLIMITED, 50: "6", 100: "8", 150: UNLIMITED}
    assert next_change([on(1, 6)], time(0)) is None


@pytest.mark.covers("K01.FR.11", "K01.FR.12")
def test_periods_at_or_past_the_duration_are_skipped():
    assert periods([on(1, {0: 6, 60: 7, 90: 8}, duration=60)], 600) == {0: "6", 60: UNLIMITED}


@pytest.mark.covers("K01.FR.13")
def test_recurrence_runs_from_its_start_and_leaves_a_gap():
    nightly = [on(1, 6, every="Daily", start=21 * HOUR - 30 * DAY, duration=28_800)]
    assert periods(nightly, DAY, 2 * HOUR) == {0: "6", 10_800: UNLIMITED, 19 * HOUR: "6"}
    assert next_change(nightly, time(-40 * DAY)) == time(21 * HOUR - 30 * DAY)


def test_a_schedule_that_is_longer_than_its_cycle_starts_again():
    weekly = [on(1, {0: 6, DAY: 8, 8 * DAY: 9}, every="Weekly")]
    assert periods(weekly, 9 * DAY) == {0: "6", DAY: "8", 7 * DAY: "6", 8 * DAY: "8"}


@pytest.mark.covers("K01.FR.42", "K08.FR.06")
def test_a_relative_schedule_counts_from_readiness_or_else_from_the_question():
    relative = [on(0, {0: 6, 100: 8}, start=None)]
    assert periods(relative, 600, 500, supply=station(470)) == {0: "6", 70: "8"}
    assert periods(relative, 600, 500) == {0: "6", 100: "8"}


def test_a_second_has_the_limit_with_which_it_begins():
    steps = [on(1, {0: 6, 10: 8, 20: 9})]
    assert periods(steps, 21, 0.25) == {0: "6", 10: "8", 20: "9"}
    assert periods(steps, 20, 0.25) == periods(steps, 20) == {0: "6", 10: "8"}


def test_the_next_change_is_found_beyond_decades_that_repeat():
    hidden = [on(0, 6, MAXIMUM, valid=(None, 30_000 * DAY)), on(1, {0: 8, 60: 9}, every="Daily")]
    assert next_change(hidden, time(0)) == time(30_000 * DAY)
    assert next_change([on(0, 6, MAXIMUM), hidden[1]], time(0)) is None


def test_the_next_change_is_the_second_period_of_a_long_composite():
    pick = Random(1).choice
    days = [n * DAY + hours * HOUR for n in (0, 1, 6, 7, 8, 15, 30) for hours in (0, 5)]
    for _ in range(200):
        installed = [
            on(
                0,
                {0: pick((6, 6, 8)), pick(days[1:]): pick((6, 6, 8))},
                pick((MAXIMUM, "TxDefaultProfile")),
                level=level,
                every=pick((None, "Daily", "Weekly")),
                start=pick((0, 0, *days)),
                duration=pick((None, None, HOUR, 2 * DAY)),
                valid=(pick((None, pick(days))), pick((None, pick(days)))),
            )
            for level in range(4)
        ]
        changes = [*periods(installed, 70 * DAY), None]
        assert next_change(installed, time(0)) == time(changes[1])


@pytest.mark.covers("K01.FR.45", "K01.FR.49", "K01.FR.50", "K01.FR.51")
@pytest.mark.parametrize(
    ("installed", "outlet", "limit"),
    [
        ([on(0, 20, MAXIMUM), on(1, 2760, unit="W", phases=1)], Outlet(), ("12", "2760", 1)),
        ([on(0, 6900, MAXIMUM, unit="W"), on(1, 16, phases=1)], Outlet(), ("10", "2300", 1)),
        ([on(1, 16)], Outlet(), ("16", "11040", 3)),
        ([on(1, 11_000, unit="W")], Outlet(), ("15.9", "11000", 3)),
        ([on(1, "6.19")], Outlet(), ("6.1", "4209", 3)),
        ([on(1, "1e999999")], Outlet(), (UNLIMITED, "22000", 3)),
        ([on(1, "1e-999999")], Outlet(), ("0", "0", 3)),
        ([on(1, 16, phases=3)], Outlet(phases=1), ("16", "3680", 1)),
        ([on(1, 3680, unit="W")], Outlet(phases=1), ("5.3", "1226.6", 1)),
    ],
)
def test_watts_become_current_by_the_phases_of_their_own_period(installed, outlet, limit):
    with localcontext(prec=1):
        found = limit_at(installed, time(0), supply=station(outlet))
    assert (str(found.amperes), str(found.watts), found.phases) == limit


@pytest.mark.covers("K01.FR.44")
def test_dc_knows_no_phases_but_those_of_the_grid():
    dc = station(Outlet(phases=0, max_power_w=150_000, dc_voltage=500))

    def limit(*installed):
        return limit_at(installed, time(0), supply=dc)

    assert limit(on(1, 50_000, unit="W", phases=1, phase=2)) == Limit(100, 50_000, None)
    assert limit(on(1, 60)) == Limit(60, 30_000, None)
    assert limit(on(0, 50, MAXIMUM)) == Limit(69, 34_500, None)
    assert limit(on(0, 9000, MAXIMUM, unit="W", phases=1)) == Limit(18, 9000, None)


@pytest.mark.covers("K08.FR.03", "K01.FR.14")
@pytest.mark.parametrize(("maximum", "amperes", "watts"), [(40, 24, 16_560), (20, 20, 13_800)])
def test_evse_0_is_the_sum_within_the_maximum(maximum, amperes, watts):
    installed, three = [on(0, 8), on(0, maximum, MAXIMUM)], station(None, None, None)
    assert periods(installed, 60, evse_id=0, supply=three) == {0: str(amperes)}
    assert periods(installed, 60, evse_id=0, supply=three, unit="W") == {0: str(watts)}


@pytest.mark.covers("K04.FR.01", "K04.FR.05")
@pytest.mark.parametrize(
    ("maximum", "own", "supply", "expected"),
    [
        (50, [], station(0, 0, 0), ["16.6"] * 3),
        (50, [on(2, 8)], station(0, 0, 0), ["21", "8", "21"]),
        (30, [], station(0, None, None), ["30", "15", "15"]),
        (30, [], station(0, Outlet(ready_since=time(0), paused=True)), ["30", "15"]),
        (17, [], station(9, 0, 5), ["0", "8.5", "8.5"]),
        (17, [], station(9, 0, 5, min_amperes=0), ["5.6"] * 3),
        (4, [], station(0, 5), ["4", "0"]),
        (4, [on(1, 0)], station(0, 5), ["0", "4"]),
        (9, [on(2, 3)], station(0, 5), ["6", "3"]),
        (40, [], station(0, Outlet(ready_since=time(5), priority=1)), ["8.1", UNLIMITED]),
        (35, [], station(0, Outlet(ready_since=time(5), priority=1)), ["0", UNLIMITED]),
        (50, [], station(0, 0, max_amperes=Decimal("20.5")), ["10.2", "10.2"]),
    ],
)
def test_a_maximum_is_shared(maximum, own, supply, expected):
    assert shares([on(0, maximum, MAXIMUM), *own], supply) == expected


def test_the_shares_never_exceed_the_maximum_in_either_unit():
    pick = Random(2).choice
    for _ in range(300):
        outlets = [
            Outlet(phases=pick((0, 1, 3)), ready_since=time(pick((0, 1))), priority=pick((0, 0, 1)))
            for _ in range(pick((2, 3, 5)))
        ]
        watts, phases = pick((0, 1000, 7001, 30_000)), pick((1, 2, 3))
        installed = [on(0, watts, MAXIMUM, unit="W", phases=phases), on(1, pick((0, 3, 7, 20)))]
        limits = [
            limit_at(installed, time(9), evse_id=n, supply=station(*outlets))
            for n in range(1, len(outlets) + 1)
        ]
        assert sum(each.watts for each in limits) <= watts
        assert sum(each.amperes for each in limits if each.phases) * 230 * phases <= watts


def test_dates_at_the_ends_of_the_calendar_do_not_overflow():
    last = datetime.max.replace(tzinfo=UTC)
    far = profile({0: 6, 2**31 - 1: 8}, duration=2**31 - 1)
    far = evolve(far, charging_schedule=[evolve(far.charging_schedule[0], start_schedule=last)])
    assert next_change([Installed(1, far)], time(0)) == last
    assert next_change([Installed(1, far)], last) is None


@pytest.mark.parametrize(
    ("mistake", "error", "why"),
    [
        (lambda: limit_at([on(1, {5: 6}, id=7)], time(0)), ValueError, "profile 7: the first"),
        (lambda: limit_at([profile(6)], time(0)), TypeError, "give Installed"),
        (lambda: limit_at([], time(0), evse_id=2), ValueError, "no EVSE 2"),
        (lambda: limit_at([], time(0).replace(tzinfo=None)), ValueError, "no time zone"),
        (lambda: composite_schedule([], time(0), 0), ValueError, "duration"),
        (lambda: Supply(max_amperes=-1), ValueError, "max_amperes must be 0 or more"),
        (lambda: Supply(min_amperes=5.5), TypeError, "int or Decimal"),
    ],
)
def test_a_mistake_is_named(mistake, error, why):
    with pytest.raises(error, match=why):
        mistake()
