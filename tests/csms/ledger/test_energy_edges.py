"""The energy rules at their edges: just inside each, and just outside."""

from datetime import timedelta

import pytest
from attrs import evolve

from tests.csms.ledger.events import BEGIN, END, ended, record, sample, started, taken, updated
from tests.csms.ledger.test_energy import energy, interval, phases, series

CLOCK, TRIGGER = "Sample.Clock", "Trigger"


def later(event, seconds):
    return evolve(event, timestamp=event.timestamp + timedelta(seconds=seconds))


def curve(*events):
    return [(point.timestamp.minute, point.wh) for point in record(*events).energy.curve]


@pytest.mark.parametrize(
    ("minutes", "most", "beyond"),
    [
        (0, 66_666, (66_667, "estimated")),
        (-1, 66_666, (66_667, "estimated")),
        (9, 300_000, (None, "unknown")),
        (1440, 2_000_000, (None, "unknown")),
        (9999, 2_000_000, (None, "unknown")),
    ],
)
def test_the_most_that_is_possible_in_a_time(minutes, most, beyond):
    def figure(wh):
        found = record(started(0, 100), ended(1, 100 + wh, minute=minutes)).energy
        return found.wh, found.quality

    assert (figure(most), figure(most + 1)) == ((most, "exact"), beyond)


def test_what_is_possible_counts_from_the_first_reading_to_the_last():
    events = (started(0, 0), updated(1, 1_000_000, minute=60), ended(2, 1_000_001, minute=61))
    assert energy(*events) == ("1000001", "exact")


def test_the_largest_interval_is_what_the_whole_transaction_allows():
    def figure(wh):
        return energy(started(0), updated(1, minute=8), ended(2, interval(wh), minute=9))

    assert figure(300_000) == ("300000", "estimated", "intervals_summed")
    assert figure(300_001) == (None, "unknown", "impossible_energy")


@pytest.mark.parametrize(
    ("age", "verdict"), [(5, ("exact",)), (6, ("estimated", "no_last_reading"))]
)
def test_a_last_reading_without_context_may_be_five_seconds_old(age, verdict):
    assert energy(started(0, 100), later(ended(1, 900), age)) == ("800", *verdict)


@pytest.mark.parametrize(
    ("readings", "wh", "anomalies"),
    [
        ((100, 1000, 5000, 500, 600), 5000, ["meter_reset"]),
        ((100, 1000, 5000, 499, 600), 5001, ["meter_reset"]),
        ((100, 150, 5000, 150, 170), 70, ["reading_ignored"]),
        ((100, 150, 5000, 99, 120), 4921, ["meter_reset"]),
        ((0, 5000, 0, 300), 5300, ["meter_reset"]),
        ((100, 900, 900, 0, 900), 800, ["reading_ignored"]),
        ((100, 0, 200, 5), 100, ["reading_ignored", "meter_reset"]),
        ((100, *[0] * 15, 200, 5), 100, ["reading_ignored", "meter_reset"]),
        ((100, *[0] * 99, 200, 5), 100, ["reading_ignored", "meter_reset"]),
        ((9000, 9500, 10, 300, 1, 11), 800, ["meter_reset"]),
        ((0, 10**9, 10**9, 10**9 + 7), 7, ["impossible_energy"]),
    ],
)
def test_a_stray_reading_or_a_new_level(readings, wh, anomalies):
    assert energy(*series(*readings)) == (str(wh), "estimated", *anomalies)


@pytest.mark.parametrize(
    ("then", "wh", "anomaly"),
    [
        (0, "0", "impossible_energy"),
        (1, "1", "impossible_energy"),
        (-1, "899999", "reading_ignored"),
    ],
)
def test_a_leap_is_stray_only_if_a_later_reading_is_below_it(then, wh, anomaly):
    events = (started(0, 0), updated(1, 900_000), ended(2, 900_000 + then, minute=60))
    assert energy(*events) == (wh, "estimated", anomaly)


def test_a_worse_meter_stands_in_for_one_that_fails_and_is_not_exact():
    def both(outlet, inlet):
        return sample(outlet), sample(inlet, location="Inlet")

    events = (started(0, *both(9000, 100)), ended(1, *both(5, 900)))
    assert energy(*events) == ("800", "estimated", "meter_reset")


def test_a_register_that_is_unreadable_throughout_gives_no_figure():
    assert energy(*series(-1, -2)) == (None, "unknown", "unreadable_reading")


def test_a_line_that_does_not_count_is_not_unreadable():
    neutral = sample(-5, phase="N")
    assert energy(started(0, neutral, 100), ended(1, neutral, 900)) == ("800", "exact")


def test_a_record_without_events_has_nothing_to_say():
    assert energy() == (None, "unknown")


def test_an_end_reading_on_an_update_is_the_last_only_if_the_register_stayed_there():
    events = (started(0, 100), updated(1, sample(500, END)), updated(2, 900), ended(3))
    assert energy(*events) == ("800", "estimated", "no_last_reading")


def test_the_reading_in_started_is_the_first_whatever_follows():
    assert energy(started(0, 100), updated(1, 400), ended(2, 900)) == ("800", "exact")
    assert energy(started(0), ended(1, taken(0, 100), 900))[2:] == ("no_first_reading",)


def test_the_curve_has_each_reading_once():
    events = (
        started(0, sample(100, BEGIN)),
        updated(1, sample(100, BEGIN)),
        updated(2, 100),
        updated(3, sample(300, BEGIN)),
        updated(5, 500),
        ended(7, taken(0, 100), taken(4, 400), taken(5, 500), taken(6, 500), 900),
    )
    assert curve(*events) == [(0, 0), (2, 0), (3, 200), (4, 300), (5, 400), (6, 400), (7, 800)]


def test_a_wrong_reading_that_ended_lists_stays_at_its_time():
    events = (started(0, 100), updated(1, 300), updated(3, 700), ended(4, taken(2, 50), 900))
    assert curve(*events) == [(0, 0), (1, 200), (3, 600), (4, 800)]
    events = (started(0, 100), updated(1, 300), updated(3, 700), ended(4, taken(2, 200), 900))
    assert energy(*events) == ("800", "estimated", "reading_ignored")


def test_readings_that_rise_keep_their_order_though_the_clock_jumped_between_them():
    listed = (taken(9, 400), taken(2, 400), taken(3, 500))
    assert curve(started(0, 100), updated(1, *listed, minute=3)) == [
        (0, 0),
        (9, 300),
        (2, 300),
        (3, 400),
    ]


def test_readings_of_one_update_are_put_in_order():
    events = (started(0, 100), updated(1, taken(2, 500), taken(1, 300), minute=3), ended(4, 900))
    assert energy(*events) == ("800", "exact")


@pytest.mark.parametrize(
    "first",
    [
        started(0, 100, 100),
        started(0, 100, sample(100, "Sample.Periodic")),
        started(0, 100, sample(150, CLOCK)),
        started(0, *phases(10, 20, 30), 100),
    ],
)
def test_values_of_one_moment_that_agree_or_are_of_another_kind_are_no_dispute(first):
    assert energy(first, ended(1, 900)) == ("800", "exact")


def test_two_values_for_the_first_reading_are_a_dispute():
    first = started(0, 100, sample(150, "Sample.Periodic"))
    assert energy(first, ended(1, 900)) == ("800", "estimated", "conflicting_readings")


def test_a_phase_alone_beside_a_single_total_is_flagged():
    assert energy(started(0, *phases(100, 200)), ended(1, 900)) == (
        "600",
        "estimated",
        "phases_differ",
    )
    assert energy(started(0, 100), ended(1, *phases(900)))[2:] == ("phases_differ",)


def test_a_total_in_a_later_event_is_not_taken_for_the_phases_before_it():
    events = (started(0, *phases(10, 20, 30)), updated(1, 100, minute=0), ended(2, 900))
    assert energy(*events) == ("840", "exact")
    events = (started(0, 60), updated(1, *phases(20, 30, 50), minute=0), ended(2, 900))
    assert [wh for _, wh in curve(*events)] == [0, 40, 840]


def test_an_interval_that_one_event_lists_twice_counts_once_and_in_two_events_twice():
    assert energy(updated(1, interval(100), interval(100)))[0] == "100"
    assert energy(updated(1, interval(100)), updated(2, interval(100), minute=1))[0] == "200"


@pytest.mark.parametrize("context", [None, CLOCK, TRIGGER])
def test_the_fullest_schedule_of_intervals_counts_with_the_closing_one(context):
    others = [interval(10, each) for each in (None, CLOCK, TRIGGER) if each != context]
    events = (started(0), updated(1, interval(100, context), *others), ended(2, interval(5, END)))
    assert curve(*events) == [(1, 100), (2, 105)]


def test_of_two_schedules_with_one_sum_the_finer_gives_the_curve():
    fine = [updated(seq_no, interval(50, CLOCK)) for seq_no in (1, 2)]
    assert curve(*fine, updated(3, interval(100))) == [(1, 50), (2, 100)]


@pytest.mark.parametrize(
    ("listed", "minute", "wh"),
    [
        ([(3, 7), (4, 8)], 9, 315),  # both are newer than the live ones
        ([(2, 200), (3, 7)], 9, 307),  # the first is the last live one again
        ([(2, 7)], 9, 307),  # a closing interval in the same second
        ([(1, 7)], 9, 300),  # an old one
        ([(1, 7)], 1, 307),  # taken as the event was made, by a clock that was set back
        ([(1, 100), (3, 7)], 9, 300),  # the second overlaps the last live one
    ],
)
def test_which_of_the_intervals_in_ended_are_added(listed, minute, wh):
    live = (started(0), updated(1, interval(100)), updated(2, interval(200)))
    last = ended(3, *(taken(at, interval(each)) for at, each in listed), minute=minute)
    assert record(*live, last).energy.wh == wh


def test_the_end_of_a_spike_takes_the_whole_spike_out_of_the_curve():
    assert curve(*series(100, 400, 5000, 400, 450)) == [(0, 0), (1, 300), (3, 300), (4, 350)]
    assert curve(*series(100, 900, 1000, 800, 850)) == [(0, 0), (3, 700), (4, 750)]


def test_an_impossible_sum_is_judged_by_the_whole_time():
    events = (started(0, 0), updated(1, 1000), ended(2, 1_000_000, minute=60))
    assert energy(*events) == ("1000000", "exact")


def test_a_long_charge_is_not_judged_by_the_time_since_its_second_reading():
    events = (started(0, 0), updated(1, 999_000, minute=59), ended(2, 1_000_000, minute=60))
    assert energy(*events) == ("1000000", "exact")


def test_the_last_step_can_make_the_sum_impossible():
    assert energy(*series(0, 200_000, 400_000)) == ("400000", "estimated", "impossible_energy")
