"""A record depends on the set of its events alone, and its energy can be trusted as it says."""

import json
from decimal import Decimal
from functools import reduce
from itertools import accumulate

from attrs import evolve
from hypothesis import assume, given
from hypothesis import strategies as st

from ocpp_tx.csms import Ledger, Progress
from ocpp_tx.messages import ReadingContext, TransactionEventKind
from tests.csms.ledger.events import (
    BEGIN,
    END,
    ended,
    event,
    record,
    sample,
    started,
    taken,
    updated,
)


def rarely(*values):
    return st.sampled_from([None] * 2 * len(values) + list(values))


samples = st.builds(
    sample,
    st.sampled_from([0, 100, Decimal("100.0"), 250, Decimal("250.5"), 9000, 10**7, -1]),
    rarely(*(context.value for context in ReadingContext)),
    unit=rarely("kWh", "W"),
    multiplier=rarely(-1, 99),
    phase=rarely("L1", "L1-N", "L2", "N"),
    location=rarely("Inlet", "EV"),
    measurand=rarely(
        "Energy.Active.Import.Interval", "SoC", "Power.Active.Import", "Energy.Active.Net"
    ),
)
minutes = st.integers(0, 4)
wild_events = st.builds(
    lambda kind, seq_no, values, **fields: event(
        kind, seq_no, *(taken(minute, *each) for minute, each in values), **fields
    ),
    st.sampled_from(["Started", "Updated", "Ended"]),
    st.integers(0, 5),
    st.lists(st.tuples(minutes, st.lists(samples, min_size=1, max_size=3)), max_size=2),
    minute=minutes,
    info=rarely({"chargingState": "Charging"}, {"chargingState": "SuspendedEV"}),
    offline=st.sampled_from([None, False, True]),
    evse=rarely({"id": 1}, {"id": 2, "connectorId": 1}),
    idToken=rarely({"idToken": "a", "type": "Local"}, {"idToken": "b", "type": "KeyCode"}),
)
histories = st.lists(wild_events, min_size=1, max_size=7)


@given(histories, st.data())
def test_order_repetition_and_merging_change_nothing(events, data):
    events += [evolve(each, offline=True) for each in events[::3]]
    again = data.draw(st.lists(st.sampled_from(events), max_size=4))
    nodes = [Ledger()] * 3
    for each in data.draw(st.permutations(events + again)):
        node = data.draw(st.integers(0, 2))
        nodes[node] = nodes[node].add("CS1", each)
    ledger = reduce(Ledger.merge, data.draw(st.permutations(nodes)))
    assert list(ledger) == list(reduce(lambda so_far, e: so_far.add("CS1", e), events, Ledger()))
    # Such wild events may be of several charges, which then have them all between them.
    merged = record(*(each for part in ledger for each in part.all_events))
    expected = record(*events)
    assert len(ledger) > 1 or list(ledger) == [expected]
    assert sum(len(part.all_events) for part in ledger) == len(expected.all_events)
    assert merged == expected
    assert hash(merged) == hash(expected)
    assert (merged.energy, merged.conflicts) == (expected.energy, expected.conflicts)
    assert json.dumps(merged.to_json()) == json.dumps(expected.to_json())


@given(histories)
def test_any_events_give_a_figure_that_matches_its_quality(events):
    found = record(*events)
    energy, curve = found.energy, [point.wh for point in found.energy.curve]
    assert (energy.wh is None) == (energy.quality == "unknown") == (not curve)
    if energy.wh is not None:
        assert curve[0] >= 0 and curve == sorted(curve) and curve[-1] == energy.wh
        assert (energy.quality == "exact") == (found.ended and not energy.anomalies)


@st.composite
def true_charges(draw):
    """A sound meter, a clock that may do anything, and one of the ways to spell a reading."""
    steps = draw(st.lists(st.integers(0, 8_000_000), min_size=1, max_size=8))
    first = draw(st.integers(0, 10**11))
    milliwatt_hours = list(accumulate(steps, initial=first))
    count = len(milliwatt_hours)
    clock = draw(st.just(range(count)) | st.lists(minutes, min_size=count, max_size=count))
    contexts = [BEGIN, *[None] * (count - 2), END]

    def reading(index):
        value, context = milliwatt_hours[index], contexts[index]
        third = value // 3
        shares = {"L1": third, "L2-N": third, "L3": value - 2 * third}
        by_phase = [sample(each, context, multiplier=-3, phase=p) for p, each in shares.items()]
        in_kwh = [sample(Decimal(value) / 10**6, context, unit="kWh")]
        return taken(clock[index], *draw(st.sampled_from([in_kwh, by_phase, by_phase + in_kwh])))

    listed_again = sorted(draw(st.sets(st.integers(0, count - 2))))
    delivered = sorted(draw(st.sets(st.integers(0, count - 2))) - {0})
    events = [
        started(0, reading(0), minute=clock[0]),
        *(updated(index, reading(index), minute=clock[index]) for index in delivered),
        ended(count - 1, *map(reading, [*listed_again, count - 1]), minute=clock[-1]),
    ]
    return events, Decimal(sum(steps)) / 1000, list(clock) == sorted(clock)


@given(true_charges())
def test_a_sound_meter_gives_the_true_energy_whatever_is_lost_between(charge):
    events, wh, clock_is_sound = charge
    energy = record(*events).energy
    assume("register_leapt" not in energy.anomalies)  # a lone burst cannot be told from a leap
    assert energy.wh == wh
    assert energy.quality == "exact" or not clock_is_sound


@given(
    st.lists(st.integers(0, 5000), min_size=2, max_size=8), st.integers(0, 2**32), st.integers(0, 9)
)
def test_one_wrong_reading_between_first_and_last_never_changes_the_figure(steps, wrong, place):
    first, *between, last = accumulate(steps, initial=1_000_000)
    between[place % len(between)] = wrong
    middle = [updated(seq_no, wh) for seq_no, wh in enumerate(between, start=1)]
    assert record(started(0, first), *middle, ended(len(steps), last)).energy.wh == sum(steps)


numbered = st.lists(st.tuples(st.integers(-2, 12), st.sampled_from(TransactionEventKind)))


@given(numbered, numbered)
def test_progress_agrees_with_a_plain_set(left, right):
    def progress_of(pairs):
        return reduce(lambda progress, pair: progress.add(*pair), pairs, Progress())

    both = left + right
    progress = progress_of(both)
    assert progress == progress_of(right).merge(progress_of(left))
    assert progress == Progress.from_json(json.loads(json.dumps(progress.to_json())))
    seen = {seq_no for seq_no, _ in both}
    assert {seq_no for seq_no in range(-3, 14) if seq_no in progress} == seen
    assert (progress.count, progress.highest) == (len(seen), max(seen, default=None))
    assert progress.runs == sum(seq_no - 1 not in seen for seq_no in seen)
    starts = [seq_no for seq_no, kind in both if kind == "Started"]
    ends = [seq_no for seq_no, kind in both if kind == "Ended"]
    first, last = min(starts or seen, default=0), max(ends or seen, default=0)
    missing = [seq_no for seq_no in range(first, last) if seq_no not in seen]
    assert [n for low, high in progress.missing for n in range(low, high + 1)] == missing
    assert progress.complete == bool(starts and ends and first < last and not missing)
