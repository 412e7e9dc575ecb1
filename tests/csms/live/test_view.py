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

POWER, INTERVAL = "Power.Active.Import", "Energy.Active.Import.Interval"


def view(bench):
    summary = TransactionSummary.from_text(bench.stored().summary.to_text())
    assert summary.gauge == bench.stored().summary.gauge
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
