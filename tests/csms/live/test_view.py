"""The live view that the reducer keeps, against known figures and against the bill."""

from decimal import Decimal
from itertools import accumulate
from random import Random

import pytest

from ocpp_tx.csms import Bounds, Live, TransactionSummary
from ocpp_tx.csms.live.track import MOST_POINTS
from ocpp_tx.csms.live.view import view_of
from tests.csms.bench import Bench
from tests.csms.ledger.events import BEGIN, END, payload, sample, taken
from tests.csms.stories import tell

POWER, INTERVAL = "Power.Active.Import", "Energy.Active.Import.Interval"


def view(bench, name="T1"):
    summary = TransactionSummary.from_text(bench.stored(name).summary.to_text())
    assert summary.gauge == bench.stored(name).summary.gauge
    assert all(len(each.points) <= MOST_POINTS for each in summary.gauge.tracks.values())
    return view_of(summary.gauge, summary.findings.meter_values, Bounds())


def after(*payloads):
    bench = Bench(reconcile=False)
    for each in payloads:
        assert bench.call("TransactionEvent", each) == {}
    return bench


def running(levels):
    first, *rest = levels
    updates = (payload("Updated", n, level, minute=n) for n, level in enumerate(rest, 1))
    return [payload("Started", 0, sample(first, BEGIN)), *updates]


def steady(start, count, step=200):
    return list(range(start, start + count * step, step))


UNEVEN = list(accumulate(Random(1).choices([0, 40, 1500, 4000], k=300), initial=70_000))
COURSES = {
    "steady": (steady(5000, 100), 19_800),
    "uneven": (UNEVEN, UNEVEN[-1] - 70_000),
    "a placeholder first": ([0, *steady(50_000, 40)], 7800),
    "a placeholder last": ([*steady(50_000, 40), 0], 7800),
    "placeholders between": ([*steady(50_000, 40), 0, 0, *steady(58_400, 40)], 16_200),
    "many placeholders": (
        [wh for n in steady(9000, 20, 3000) for wh in (*steady(n, 15), 0)],
        59_800,
    ),
    "every other a placeholder": ([wh for n in steady(9000, 60) for wh in (n, 0)][:-1], 11_800),
    "a spike": ([*steady(5000, 40), 900_000, *steady(13_200, 40)], 16_000),
    "a small spike": ([*steady(5000, 40), 13_700, *steady(13_200, 40)], 16_000),
    "a spike last": ([*steady(5000, 40), 2**32 - 1], 7800),
    "a restart": ([*steady(50_000, 40), *steady(0, 30)], 13_600),
    "a new meter": ([*steady(5000, 40), *steady(9_000_000, 30)], 13_600),
    "thirty restarts": ([wh for n in range(30, 0, -1) for wh in steady(n * 5000, 5)], 24_000),
}


@pytest.mark.parametrize(("levels", "wh"), COURSES.values(), ids=COURSES)
def test_the_energy_is_that_of_the_record(levels, wh):
    bench = after(*running(levels))
    assert view(bench).energy_wh == bench.stored().record.energy.wh == wh


@pytest.mark.parametrize("course", ["steady", "uneven", "a placeholder first", "a restart"])
@pytest.mark.parametrize("seed", range(3))
def test_order_and_repetition_change_nothing(course, seed):
    levels, wh = COURSES[course]
    payloads = running(levels)
    payloads += payloads[::9]
    Random(seed).shuffle(payloads)
    assert view(after(*payloads)).energy_wh == wh


def test_it_agrees_with_the_record_after_every_event():
    bench = after()
    for each in running([0, *steady(50_000, 8), 0, 900_000, *steady(52_000, 8), *steady(0, 8)]):
        bench.call("TransactionEvent", each)
        assert view(bench).energy_wh == bench.stored().record.energy.wh, each["seqNo"]


def test_a_steady_charge_keeps_four_points_even_beyond_any_car():
    bench = after(*running(steady(0, 1000, step=3000)))
    (track,) = bench.stored().summary.gauge.tracks.values()
    assert (len(track.points), view(bench).energy_wh) == (4, 2_997_000)


def test_a_slow_charge_keeps_four_points_however_uneven():
    bench = after(*running(accumulate([0, 0, 300, 5] * 4)))
    (track,) = bench.stored().summary.gauge.tracks.values()
    assert (len(track.points), view(bench).energy_wh) == (4, 1220)


def test_a_late_reading_inside_a_steady_stretch_changes_nothing():
    payloads = running([*steady(5000, 10), 0, *steady(7200, 10)])
    bench = after(*payloads[:10], *payloads[11:])
    before = bench.stored().summary.gauge
    bench.call("TransactionEvent", payloads[10])
    assert (view(bench).energy_wh, bench.stored().summary.gauge) == (4000, before)


def test_units_phases_and_locations():
    def lines(value, **fields):
        return [sample(value, phase=phase, **fields) for phase in ("L1", "L2-N", "L3", "N")]

    bench = after(
        payload("Started", 0, sample(3, BEGIN, unit="kWh"), sample(7, location="Inlet")),
        payload(
            "Updated",
            1,
            *lines(11.005, multiplier=2),
            *lines(3.6667, measurand=POWER, unit="kW"),
            sample(99, measurand=POWER, location="Inlet"),
            sample(41.5, measurand="SoC", location="EV"),
            info={"chargingState": "Charging"},
        ),
    )
    assert view(bench) == Live(
        energy_wh=Decimal("301.5"),
        power_w=Decimal("11000.1"),
        soc=Decimal("41.5"),
        charging_state="Charging",
    )


def test_phases_that_come_in_events_of_their_own_add_up():
    readings = [(level, phase) for level in (1000, 1300) for phase in ("L1", "L2", "L3")]
    payloads = [payload("Updated", n, sample(wh, phase=p)) for n, (wh, p) in enumerate(readings)]
    assert view(after(*payloads)).energy_wh == 900


def test_a_late_event_turns_nothing_back_and_a_silent_one_erases_nothing():
    def telling(seq_no, watts, soc, state):
        samples = sample(watts, measurand=POWER), sample(soc, measurand="SoC")
        return payload("Updated", seq_no, *samples, info={"chargingState": state})

    bench = after(
        telling(5, 0, 80, "SuspendedEV"),
        telling(2, 7000, 30, "Charging"),
        payload("Updated", 6, sample(255, measurand="SoC"), sample(-1, measurand=POWER)),
    )
    assert view(bench) == Live(energy_wh=None, power_w=0, soc=80, charging_state="SuspendedEV")


def test_it_goes_on_when_the_numbering_restarts():
    again = [payload("Updated", n, 1600 + 200 * n, minute=3 + n) for n in (1, 2)]
    assert view(after(*running([1000, 1200, 1400]), *again)).energy_wh == 1000


def test_ended_gives_the_ends_and_its_history_counts_once():
    history = taken(0, sample(1000, BEGIN)), taken(1, 1200), taken(2, 1400)
    ended = payload("Ended", 3, *history, sample(1500, END))
    assert view(after(*running([1000, 1200, 1400]), ended)).energy_wh == 500
    assert view(after(payload("Started", 0), ended)).energy_wh == 500


def test_an_event_with_thousands_of_readings_counts_to_its_latest():
    readings = [taken(n / 60, 1000 + n) for n in range(1, 3000)]
    bench = after(payload("Started", 0, 1000), payload("Updated", 1, *readings, minute=50))
    assert view(bench).energy_wh == 2999


def test_intervals_are_summed_in_one_schedule():
    contexts = ["Sample.Periodic", "Sample.Periodic", "Sample.Clock", "Sample.Periodic"]
    samples = [sample(100, context, measurand=INTERVAL) for context in contexts]
    payloads = [payload("Updated", n, each) for n, each in enumerate(samples, 1)]
    assert view(after(payload("Started", 0), *payloads)).energy_wh == 300


def test_meter_values_count_for_a_station_whose_events_have_no_readings():
    bench = after(payload("Started", 0, sample(1000, BEGIN), evse={"id": 1}))
    bench.call("MeterValues", {"evseId": 1, "meterValue": [taken(1, 1200), taken(2, 1450)]})
    assert view(bench).energy_wh == bench.stored().record.energy.wh == 450


STORIES = {
    "one reading is no figure": ("S0 1000@0, U1 -@1", None),
    "a register that stands": ("S0 1000@0, U1 1000@1", 0),
    "the first version counts": ("S0 1000@0, U2 1400@2, U1 1200@1, U2 1900@2", 400),
    "and the first Ended": ("S0 1000@0, E1 1500@1, E1 1900@2", 500),
    "every number is 0": ("S0 1000@0, U0 1400@1, U0 1200@0.5, U0 1700@2", 700),
    "the numbering restarts twice": ("S0 0@0, U1 5@1, U2 9@2, U1 12@3, U0 20@4", 20),
    "it restarts, and the clock is set back": ("S0 1000@0, U1 1200@1, U2 1400@2, E0 1500@-9", 500),
    "a restart above the highest": ("S5 1000@0, U6 1200@1, U0 1400@2, U7 1700@3", 700),
    "an event after the Ended": ("S0 1000@0, E1 1400@1, U2 1500@2", 500),
    "Ended recalls a lost first reading": ("U1 1200@1, E2 1500@2 begin=1000@0", 500),
    "Started outranks that": ("S0 1000@0, E1 1500@2 begin=900@-1", 500),
    "so does a reading that is no later": ("U1 1000@0, E2 1500@2 begin=900@0", 500),
    "the last reading is dated before the first": ("E1 1500@-9 begin=1000@0", 500),
    "Ended's reading is not fresh": ("S0 1000@0, E1 1500@9 read=5", 500),
    "MeterValues yield to the events": ("S0 1000@0, M 1900@9, U1 1200@1", 200),
    "MeterValues before an event's reading": ("S0 -@0, M 1000@0, U1 1200@1", 200),
    "a late Started": ("U1 1200@1, U2 1400@2, U3 1600@3, U4 1800@4, S0 1000@0", 800),
    "a late stray reading": ("S0 1000@0, U1 1200@1, U3 1600@3, U4 1800@4, U2 0@2", 800),
    "a placeholder, and then the clock is set": ("S0 0@?0, U1 900000@1, U2 900200@2", 200),
    "a truck": ("S0 0@0, U1 300000@20, U2 600000@40", 600_000),
    "no truck takes that": ("S0 0@0, U1 9000000@1, U2 18000000@2", None),
    "a leap after a slow start": ("S0 0@0, U1 99@1, U2 200@2, U3 30000@3, U4 30100@4", 300),
}


@pytest.mark.parametrize(("story", "wh"), STORIES.values(), ids=STORIES)
def test_the_energy_so_far(story, wh):
    assert view(tell(story)[0], "1").energy_wh == wh


NET, INLET = {"measurand": "Energy.Active.Net"}, {"location": "Inlet"}
L1, L2, L3, N = ({"phase": phase} for phase in ("L1", "L2", "L3", "N"))
# Each meter with its rise between two events.
METERS = {
    "the register before intervals": ([({"measurand": INTERVAL}, 7), ({}, 100)], 100),
    "the register before Net, wherever it is": ([(NET, 7), ({"location": "EV"}, 100)], 100),
    "Net before phase N": ([(N, 7), (NET | {"location": "EV"}, 100)], 100),
    "phase N as the last resort": ([(N, 100), (NET | N, 7)], 100),
    "the cable before the inlet": ([(INLET, 7), ({"location": "Cable"}, 100)], 100),
    "no location is the outlet": ([({"location": "Cable"}, 7), ({}, 100)], 100),
    "the overall value before a line": ([(L1, 700), ({}, 100)], 100),
    "two lines": ([(L1, 100), (L2, 200), (L3 | INLET, 7)], 300),
    "nothing in volts": ([({"unit": "V"}, 7), (INLET, 100)], 100),
}


@pytest.mark.parametrize(("meters", "wh"), METERS.values(), ids=METERS)
def test_the_best_meter_counts(meters, wh):
    levels = [[sample(1000 + n * rise, **meter) for meter, rise in meters] for n in (0, 1)]
    bench = after(*(payload("Updated", n, *each) for n, each in enumerate(levels)))
    assert view(bench).energy_wh == wh


def interval(wh, context="Sample.Periodic"):
    return sample(wh, context, measurand=INTERVAL)


# The samples of each Updated, then those of an Ended at minute 9.
SAMPLES = {
    "a triggered interval is in the next": ([interval(100), interval(40, "Trigger")], [], 100),
    "no car takes this interval": ([interval(100), interval(2**32 - 1)], [], 100),
    "clock-aligned intervals alone": ([interval(100, "Sample.Clock")] * 2, [], 200),
    "Ended has the last interval": ([interval(100)], [taken(0, interval(100)), interval(30)], 130),
    "Ended only repeats one": ([interval(100)], [taken(8, interval(100))], 100),
    "one at Begin is from before": ([interval(100)], [taken(-1, interval(50, BEGIN))], 100),
    "a meter that stands yields": ([5, 5, sample(0, **INLET), sample(90, **INLET)], [], 90),
    "one that moves does not": ([sample(0, **INLET), sample(90, **INLET), 5, 85], [], 80),
    "a line adds nothing to the whole": ([0, sample(0, **L1), sample(30, **L1), 90], [], 90),
    "End outranks a later time": ([1000], [taken(20, 1200), sample(1500, END)], 500),
}


@pytest.mark.parametrize(("updates", "last", "wh"), SAMPLES.values(), ids=SAMPLES)
def test_samples_that_cover_the_same_energy_count_once(updates, last, wh):
    payloads = [payload("Updated", n, each) for n, each in enumerate(updates)]
    assert view(after(*payloads, payload("Ended", 9, *last))).energy_wh == wh


def power(watts, **fields):
    return sample(watts, measurand=POWER, **fields)


@pytest.mark.parametrize(
    ("samples", "watts", "soc"),
    [
        ([power(900, **N), sample(101, measurand="SoC")], None, None),
        ([power(900, **N), power(230, unit="V"), sample(-1, measurand="SoC")], None, None),
        ([power(900, **L1), power(2000), sample(100, measurand="SoC")], 2000, 100),
        ([power(0.1, **L1), power(0.2, **L2), sample(0, measurand="SoC")], Decimal("0.3"), 0),
        ([taken(2, power(700)), taken(1, power(900)), sample(50, measurand="Voltage")], 700, None),
        ([taken(1, power(900)), taken(2, power(5, **N))], 900, None),
    ],
)
def test_power_and_state_of_charge(samples, watts, soc):
    live = view(after(payload("Updated", 3, *samples)))
    assert (live.power_w, live.soc) == (watts, soc)
