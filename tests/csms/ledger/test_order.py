"""Numbers, times, labels and the register each tell the order. Two of them may be wrong."""

import pytest

from tests.csms.ledger.events import BEGIN, END, ended, record, sample, started, taken, updated

STEADY, SET_BACK, FAR_BACK = [10, 20, 30, 40, 50], [10, 20, 30, 5, 15], [10, 20, -90, -80, -70]


@pytest.mark.parametrize("minutes", [STEADY, SET_BACK, FAR_BACK])
@pytest.mark.parametrize("numbers", [[0] * 6, [0, 1, 2, 0, 1, 2], [98, 99, 100, 0, 1, 2]])
def test_broken_numbering_costs_nothing_whatever_the_clock_does(numbers, minutes):
    first, *middle = numbers
    updates = [
        updated(number, 6000 + 1000 * place, minute=minute)
        for place, (number, minute) in enumerate(zip(middle, minutes, strict=True))
    ]
    last = ended(middle[-1] + 1, 11_000, minute=minutes[-1] + 10)
    found = record(started(first, 5000, minute=0), *updates, last)
    assert found.energy.wh == 6000
    assert ("clock_went_backwards" in found.anomalies) == (minutes != STEADY)
    assert minutes == STEADY or found.energy.quality == "estimated"


def test_broken_numbering_hides_no_restart_of_the_meter():
    updates = [updated(0, wh, minute=n) for n, wh in enumerate([6000, 7000, 0, 1000], 1)]
    assert record(started(0, 5000), *updates, ended(0, 2000, minute=5)).energy.wh == 4000


def test_a_begin_in_an_update_holds_when_the_numbering_restarts_after_it():
    begin = updated(3, sample(5000, BEGIN), minute=3)
    found = record(started(0), begin, updated(0, 5200, minute=4), ended(4, 9000, minute=30))
    assert found.energy.wh == 4000


def test_swapped_labels_are_seen_although_the_clock_went_back():
    last = ended(2, taken(0, sample(100, END)), sample(900, BEGIN), minute=-60)
    assert record(started(0), updated(1, 400), last).energy.wh == 800


@pytest.mark.parametrize("direction", [1, -1])
def test_a_history_keeps_its_order_through_a_spike_and_a_step_of_the_clock(direction):
    history = [
        taken(0, sample(742_000, BEGIN)),
        *(taken(minute, wh) for minute, wh in [(10, 1000), (20, 2000), (5, 3000), (15, 4000)]),
        taken(25, sample(5000, END)),
    ]
    assert record(started(0), ended(1, *history[::direction], minute=25)).energy.wh == 4000


def test_a_phase_that_is_missing_at_the_end_is_not_taken_from_before_the_clock_went_back():
    def phases(*values, context=None):
        return [sample(wh, context, phase=f"L{n}") for n, wh in enumerate(values, 1)]

    found = record(
        started(0, *phases(0, 0)),
        updated(1, *phases(100, 100), minute=10),
        updated(2, *phases(200, 200), minute=-70),
        ended(3, taken(10, *phases(100, 100)), *phases(200, context=END), minute=-60),
    )
    assert found.energy.wh == 400
