"""Both errors count: a sound charge that is doubted, and a wrong figure that is exact."""

import pytest
from attrs import evolve

from ocpp_tx.csms import Bounds, Evidence
from ocpp_tx.messages import MeterValue
from ocpp_tx.wire import decode
from tests.csms.ledger.events import BEGIN, END, ended, event, record, sample, started, taken
from tests.csms.ledger.events import updated as update

C, EV, EVSE = "Charging", "SuspendedEV", "SuspendedEVSE"
RANK = ["unknown", "estimated", "exact"]


def charge(readings, *, every=15, kw=(), states=(), minutes=None, **last):
    events = []
    for seq_no, wh in enumerate(readings):
        kind = "Started" if not seq_no else "Updated" if seq_no < len(readings) - 1 else "Ended"
        power = [sample(each, measurand="Power.Active.Import", unit="kW") for each in kw]
        samples = [wh, *(each for each in power[seq_no : seq_no + 1] if "value" in each)]
        state = states[seq_no] if seq_no < len(states) else None
        info = {"chargingState": state} if state else {}
        minute = minutes[seq_no] if minutes else seq_no * every
        info |= last if kind == "Ended" else {}
        events.append(event(kind, seq_no, *samples, minute=minute, info=info))
    return record(*events)


def verdict(found):
    energy = evolve(found).energy  # a record in a table would remember it from an earlier run
    return energy.wh, energy.quality, *energy.anomalies


SOUND = {
    "a truck": charge([0, 165_000, 330_000, 495_000, 660_000], every=10, kw=[990] * 5),
    "a truck with no samples": charge([0, 660_000], every=40),
    "a steep taper": charge([0, 40_000, 45_000, 46_000, 46_100], kw=[0, 60, 9, 1, 0]),
    "a short charge and a long stay": charge([0, 37_000, 37_500, 37_500, 37_500]),
    "one full step between two slivers": charge([0, 400, 37_000, 37_400]),
    "throttled from the fastest AC to the slowest": charge([0, 10_750, 11_100, 11_450, 11_800]),
    "one step and a trickle": charge([0, 37_000, 37_020, 37_040, 37_060]),
    "a taper below the steps of its register": charge(
        [0, 800, 1000, 1100, 1100, 1100, 1200], every=35, states=[C]
    ),
    "a late start": charge([5, 5, 5, 7005], every=60, states=[EVSE, None, C], kw=[0, 0, 7, 7]),
    "a pause between rare power samples": charge(
        [0, 700, 700, 1400], minutes=[0, 6, 594, 600], states=[C, EV, C], kw=[7, None, None, 7]
    ),
    "a clock that is set forward between equal power samples": charge(
        [0, 1100, 2200, 3300], minutes=[0, 6, 42, 48], kw=[11] * 4
    ),
    "power sampled only while it is 0": charge([0, 7000, 14_000], every=60, kw=[0, 0, 0]),
    "power sampled at the ramp and the tail": charge([0, 60_000], every=40, kw=[1, 4]),
    "a register in whole kWh": charge(
        [n * 7 // 60 * 1000 for n in range(70)], every=1, kw=[7] * 70
    ),
    "a full car whose state stays Charging": charge(
        [0, 100, 100, 100], every=60, states=[C], kw=[7, 0, 0, 0]
    ),
    "a state that is reported once": charge([0, 3500, 7000], states=["EVConnected"]),
    "a night without power": charge(
        [0, 100, 100], minutes=[0, 1, 600], states=[C], stoppedReason="PowerLoss"
    ),
    "a register in whole kWh, throttled": charge(
        [0, 2000, 4000, *[5000] * 9, 6000, 6000], every=5, states=[C]
    ),
    "a fast step that its power confirms": charge(
        [0, 37_500, 38_000, 38_500, 39_000], kw=[150, 2, 2, 2, 2]
    ),
    "a simulator that takes three seconds": charge([1000, 8500], every=3 / 60),
    "the end of a taper, in one long step": charge(
        [0, 17_000, 17_080, 17_195, 17_195],
        minutes=[0, 1370, 1440, 2735, 2880],
        states=[C, None, None, EV],
    ),
    "two short bursts, and an outage": charge(
        [0, 3163, 3163, 6327], minutes=[0, 0.2, 0.6, 30], stoppedReason="PowerLoss"
    ),
    "a pause whose end is lost": record(
        started(0, 0, minute=0, info={"chargingState": C}),
        update(1, 6712, minute=5, info={"chargingState": EV}),
        update(2, 6712, minute=263),
        update(4, 16_221, minute=473, info={"chargingState": EV}),
        ended(5, 16_221, minute=788),
    ),
    "a start so prompt that the clock cannot part it from the end": record(
        started(0, 1000, minute=0, info={"chargingState": "EVConnected"}),
        evolve(
            update(1, minute=1 / 60, info={"chargingState": C}),
            trigger_reason="ChargingStateChanged",
        ),
        ended(2, 8500, minute=1 / 60),
    ),
    "nothing delivered": charge([500, 500], every=600, states=[EV], kw=[0, 0]),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_charge_is_exact(name):
    read = [each.meter_value[0] for each in SOUND[name].events if each.meter_value]
    first, *_, last = (each.sampled_value[0].value for each in read)
    assert verdict(SOUND[name]) == (last - first, "exact")


FAULTY = {
    "a leap at the end": (charge([0, 1750, 3500, 5250, 95_000]), 5250, "register_leapt"),
    "a new meter midway": (charge([0, 1750, 3500, 93_500, 95_250]), 5250, "register_leapt"),
    "a placeholder that lasts": (charge([0, 0, 90_000, 91_750, 93_500]), 3500, "register_leapt"),
    "a stall that is caught up": (
        charge([0, 1750, 3500, *[3500] * 29, 56_000]),
        56_000,
        "register_leapt",
    ),
    "a leap in a pause": (
        charge([0, 7000, 7000, 99_000], every=60, states=[C, EV]),
        7000,
        "register_contradicted",
    ),
    "a stall midway, by its power": (
        charge([0, 1750, 1750, 1750, 3500], kw=[7] * 5),
        3500,
        "register_stalled",
    ),
    "a stall at the end, by its state": (
        charge([0, 7000, 7000, 7000, 7000], every=60, states=[C]),
        7000,
        "register_stalled",
    ),
    "a register that counts a thousandth, and then leaps by about what it lacks": (
        charge([5, 7, 9, 11, 13, 9000], kw=[7] * 6),
        8995,
        "register_stalled",
    ),
    "one phase of three, in two steps of a steady power": (
        charge([0, 3667, 7333], every=60, kw=[11] * 3),
        7333,
        "register_stalled",
    ),
    "three times a steady power, in two steps": (
        charge([0, 21_000, 42_000], every=60, kw=[7] * 3),
        42_000,
        "register_contradicted",
    ),
    "Wh labelled kWh": (
        charge([n * 350_000 for n in range(6)], kw=[0, 1.4, 1.4, 1.4, 1.4, 0]),
        1_750_000,
        "register_contradicted",
    ),
    "a truck whose clock stands": (
        charge([0, 300_000, 600_000], every=0),
        600_000,
        "impossible_energy",
    ),
    "a leap after a slow charge": (charge([0, 200, 400, 600, 90_000]), 600, "register_leapt"),
    "a stall before a pause in which power is sampled": (
        charge([0, 7000, 7000, 7000], every=180, states=[C, None, EV], kw=[0, None, 0, 0]),
        7000,
        "register_stalled",
    ),
    "a slip of two steps": (charge([5, 15, 25, 35, 45, 35, 45, 55]), 60, "meter_reset"),
    "a placeholder before a trickle": (
        charge([0, 583_000, 583_500, 583_900, 584_000], every=60),
        1000,
        "register_leapt",
    ),
    "one large step among others, and a clock that stands": (
        charge([0, 120_000, 170_000, 190_000], every=0),
        190_000,
        "impossible_energy",
    ),
    "kWh labelled Wh": (charge([31, 38], every=60, kw=[7, 7]), 7, "register_stalled"),
    "a slip of a step and a half": (
        charge([9000, 10_000, 11_000, 12_000, 11_500, 12_500, 13_500]),
        5000,
        "meter_reset",
    ),
    "a slip in an uneven charge": (
        charge([0, 6000, 7800, 5200, 5400, 7200, 13_000]),
        15_600,
        "meter_reset",
    ),
    "ten times a steady power": (
        charge([0, 35_000, 70_000], every=30, kw=[7, 7, 7]),
        70_000,
        "register_contradicted",
    ),
    "a placeholder between two equal power samples": (
        charge([0, 213_000], every=120, kw=[7.1, 6.9]),
        213_000,
        "register_contradicted",
    ),
    "a placeholder, a second before the first sample": (
        charge([0, 40_000, 40_000], minutes=[0, 1 / 60, 60]),
        40_000,
        "impossible_energy",
    ),
    "a slip that is never made up": (
        charge([0, 1200, 2160, 2450, 1630, 1810, 2140]),
        2960,
        "meter_reset",
    ),
    "a small placeholder on a fast charger": (
        charge([20, 25_000, 34_000, 37_000, 46_000], minutes=[0, 0.25, 2.25, 4.25, 6.25]),
        21_000,
        "impossible_energy",
    ),
    "a placeholder that no car could take, before a trickle": (
        charge([0, 213_000, 213_060, 213_120, 213_180]),
        180,
        "register_leapt",
    ),
    "a fine register that sticks in a slow taper": (
        charge([0, 6064, 6477, 6477, 6477], every=90, states=[C]),
        6477,
        "register_stalled",
    ),
    "a fast step in which the clock is set back": (
        record(
            started(0, 475_000, minute=11),
            update(1, minute=12),
            update(2, 615_000, minute=6),
            update(3, 643_000, minute=12),
            ended(4, 648_000, minute=17),
        ),
        173_000,
        "impossible_energy",
    ),
    "a register and a clock that both stand": (
        charge([5, 5, 5, 5], every=0, states=[C]),
        0,
        "register_stalled",
    ),
    "a slip that steady power samples tell from a stray reading": (
        charge([0, 500, 2500, 4500, 2700, 3700, 3800], kw=[2, 8, 8, 8, 4, 4, 0]),
        5600,
        "meter_reset",
    ),
    "a restart after one long and one short step": (
        charge([0, 1692, 1768, 154, 312, 1854], minutes=[0, 15, 15.67, 17, 31, 45]),
        3468,
        "meter_reset",
    ),
    "a stall beside power samples that never show a flow": (
        charge([0, 7000, 7000, 7000], every=60, states=[C], kw=[0.007] * 4),
        7000,
        "register_stalled",
    ),
    "a slip of one step": (charge([0, 1570, 3140, 4710, 3140, 4700, 6260]), 7830, "meter_reset"),
    "a slip in a pause": (
        charge([0, 550, 1100, 990, 990, 990, 1250, 1800]),
        1910,
        "meter_reset",
    ),
    "megawatts, sampled every four seconds": (
        charge(range(5000, 50_000, 8000), every=4 / 60),
        40_000,
        "impossible_energy",
    ),
    "a register that only creeps": (
        charge([55_000, 55_010], every=120, states=[C]),
        10,
        "register_stalled",
    ),
    "a last digit that wavers": (charge([1000, 2000, 3000, 2999, 4000]), 3000, "reading_ignored"),
    "every other reading is 0": (
        charge([wh for n in range(9000, 21_000, 200) for wh in (n, 0)][:-1], every=1),
        11_800,
        "reading_ignored",
    ),
    "a stall at low power": (
        charge([0, 1817, 1817, 1817], every=90, states=[C], kw=[None, 0.4, 0.45, 0]),
        1817,
        "register_stalled",
    ),
    "a leap in a pause, and an Updated after Ended": (
        record(
            started(0, 1000, info={"chargingState": C}),
            update(1, 8000, minute=60, info={"chargingState": EV}),
            ended(2, 20_000, minute=120),
            update(3, 20_000, minute=121),
        ),
        19_000,
        "register_contradicted",
    ),
    "a placeholder before a slow taper": (
        charge([0, 19_448, 19_560, 19_630, 19_680], every=20),
        19_680,
        "register_leapt",
    ),
    "a large step against one other, and a clock that stands": (
        charge([0, 159_000, 159_000, 192_000], every=0),
        192_000,
        "impossible_energy",
    ),
    "a full step and a sliver, and a clock that stands": (
        charge([5000, 81_000, 83_000, 83_000], every=0),
        78_000,
        "impossible_energy",
    ),
    "a placeholder against two steps, and a clock that stands": (
        charge([0, 213_000, 216_500, 220_000], every=0),
        7000,
        "impossible_energy",
    ),
    "a truck whose clock leaps, and whose Ended lists its Begin": (
        record(
            started(0, 5000),
            ended(1, taken(10**7, sample(5000, BEGIN)), 905_000, minute=10**7 + 54),
        ),
        900_000,
        "impossible_energy",
    ),
    "a clock that is set back unseen, around a lost event": (
        record(started(0, 8000), update(1, 173_000, minute=10), ended(3, 503_000, minute=13)),
        495_000,
        "impossible_energy",
    ),
    "a burst from 0, and one step in which the clock is set forward": (
        charge([0, 8500, 13_000], minutes=[0, 5, 70]),
        13_000,
        "register_leapt",
    ),
    "a slip of just one step, as the clock is set forward": (
        charge([0, 2000, 4000, 3999, 6000, 8000], minutes=[0, 6, 12, 18, 84, 90], kw=[20] * 6),
        8001,
        "meter_reset",
    ),
    "a last digit that wavers, beside steady power": (
        charge([0, 2000, 4000, 3999, 8000, 10_000], every=6, kw=[20] * 6),
        10_000,
        "reading_ignored",
    ),
    "a slip after the first reading, by one power sample": (
        charge([47_800, 45_700, 50_000, 54_000], minutes=[0, 7, 10, 14], kw=[None, 100]),
        8300,
        "meter_reset",
    ),
    "a flow that resumes unreported, after a moment of charging": (
        record(
            started(0, 0, info={"chargingState": C}),
            update(1, minute=0.01, info={"chargingState": EVSE}),
            *(update(n, 62 + 180 * (n - 2), minute=n - 1) for n in range(2, 9)),
            ended(9, 1322, minute=8),
        ),
        1322,
        "register_contradicted",
    ),
    "a rollback": (charge([9000, 11_000, 13_000, 15_000, 10_000, 12_000]), 8000, "meter_reset"),
    "two readings too high": (charge([9000, 9100, 50_000, 50_100, 9400]), 400, "reading_ignored"),
    "two readings too low": (charge([9000, 9100, 0, 100, 9400]), 400, "reading_ignored"),
    "a stale last reading after a power cut": (
        charge([30_000, 40_000, 30_000], stoppedReason="PowerLoss"),
        10_000,
        "reading_ignored",
    ),
    "Begin and End change places": (
        record(started(0, sample(100, END)), ended(1, sample(900, BEGIN))),
        800,
        "conflicting_readings",
    ),
    "intervals that say far more": (
        record(
            started(0, 100),
            *(update(n, sample(900, measurand="Energy.Active.Import.Interval")) for n in (1, 2, 3)),
            ended(4, 200),
        ),
        100,
        "register_contradicted",
    ),
    "a stalled outlet beside a working inlet": (
        record(
            started(0, 5, sample(0, location="Inlet"), info={"chargingState": C}),
            ended(1, 5, sample(7000, location="Inlet"), minute=60),
        ),
        7000,
        "register_stalled",
    ),
}


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_that_shows_is_not_exact(name):
    found, wh, anomaly = FAULTY[name]
    assert verdict(found) == (wh, "estimated", anomaly)


@pytest.mark.parametrize(("measurand", "values"), [("SoC", (20, 80)), ("Current.Import", (16, 16))])
def test_other_samples_tell_on_a_register_that_never_moves(measurand, values):
    first, last = (sample(each, measurand=measurand) for each in values)
    found = record(started(0, 5, first), ended(1, 5, last, minute=60))
    assert verdict(found) == (0, "estimated", "register_stalled")


@pytest.mark.parametrize("wrong", [-30_000_000, 30_000_000, 90])
@pytest.mark.parametrize(
    ("readings", "minutes", "more"),
    [
        ([0, 742_000], [0, 1], {}),
        ([0, 213_000], [0, 1], {}),
        ([0, 213_000, 216_500, 220_000], [0, 1, 31, 61], {}),
        ([55_000, 55_000], [0, 60], {"states": [C]}),
        ([55_000, 55_000], [0, 60], {"kw": [7, 7]}),
    ],
)
def test_a_wrong_clock_never_raises_the_quality_or_the_figure(readings, minutes, more, wrong):
    right = charge(readings, minutes=minutes, **more).energy
    found = charge(readings, minutes=[wrong, *minutes[1:]], **more).energy
    assert RANK.index(found.quality) <= RANK.index(right.quality) < RANK.index("exact")
    assert found.wh == right.wh


def test_a_stations_own_bounds_see_what_the_defaults_cannot():
    wallbox = Evidence(bounds=Bounds(max_power_w=22_000))
    placeholder = charge([0, 20_000, 25_000])
    assert verdict(placeholder) == (25_000, "exact")
    assert verdict(placeholder.given(wallbox)) == (5000, "estimated", "impossible_energy")
    faster_than_declared = charge([0, 12_000, 24_000]).given(wallbox)
    assert verdict(faster_than_declared) == (24_000, "estimated", "impossible_energy")
    ferry = Evidence(bounds=Bounds(max_energy_wh=10**7))
    assert verdict(charge([0, 6_420_000], every=600).given(ferry)) == (6_420_000, "exact")


def test_a_phase_that_ended_lacks_stands_where_it_was_last_seen():
    def phases(*values, context=None):
        return [sample(wh, context, phase=f"L{n}") for n, wh in enumerate(values, 1)]

    last = ended(2, taken(0, *phases(0, 0, context=BEGIN)), *phases(400))
    found = record(started(0, *phases(0, 0)), update(1, *phases(300, 300)), last)
    assert verdict(found) == (700, "estimated", "phases_differ")


@pytest.mark.parametrize("minute", [0, -30_000_000, 90])
def test_the_reading_at_a_change_to_charging_belongs_to_the_pause_before(minute):
    begins = update(1, 40_000, minute=60, info={"chargingState": C})
    found = record(
        started(0, 1000, minute=minute, info={"chargingState": EVSE}),
        evolve(begins, trigger_reason="ChargingStateChanged"),
        ended(2, 47_000, minute=120),
    )
    assert verdict(found) == (46_000 if minute else 7000, "estimated", "register_contradicted")


@pytest.mark.parametrize(("first", "states"), [(0, True), (5000, True), (5000, False)])
def test_a_step_that_is_mostly_a_pause_sets_no_pace(first, states):
    found = record(
        started(0, first, info=states and {"chargingState": C}),
        update(1, first + 38_000, minute=16),
        update(2, minute=24, info=states and {"chargingState": EV}),
        ended(3, first + 57_000, minute=224),
    )
    assert verdict(found) == (57_000, "exact")


def meter_values(*readings):
    return Evidence(meter_values=[decode(MeterValue, taken(*each))[0] for each in readings])


def test_meter_values_count_only_within_the_charge_and_only_if_needed():
    outside = meter_values((-5, 0), (10, 2000), (50, 8000), (65, 9000))
    assert record(started(0), ended(1, minute=60)).given(outside).energy.wh == 6000
    assert record(started(0, 1000), ended(1, minute=60)).given(outside).energy.wh == 7000
    whole = record(started(0, 1000), ended(1, 1500, minute=60)).given(outside)
    assert verdict(whole) == (500, "exact")


def test_meter_values_go_by_the_register_when_the_clock_was_set_back():
    events = started(0), update(1, minute=40), update(2, minute=20), ended(3, minute=60)
    values = meter_values((40, 2000), (20, 4000), (60, 6000))
    assert record(*events).given(values).energy.wh == 4000


def test_updates_that_share_a_number_all_give_their_readings():
    updates = [update(0, 100, minute=1), update(0, 400, minute=2), update(0, 900, minute=3)]
    assert record(started(0), *updates, ended(0, minute=4)).energy.wh == 800


@pytest.mark.parametrize(
    ("measurand", "values"),
    [
        ("Energy.Active.Export.Register", (0, 0, 7000, 14_000)),
        ("Power.Active.Export", (0, 7000, 7000, 0)),
        ("Power.Active.Import", (7000, -7000, -7000, -7000)),
    ],
)
@pytest.mark.parametrize("taken_first", [0, 7000])
def test_a_vehicle_that_gives_energy_back_is_no_stalled_register(measurand, values, taken_first):
    first, second, third, last = (sample(each, measurand=measurand) for each in values)
    found = record(
        started(0, 0, first, info={"chargingState": C}),
        update(1, taken_first, second, minute=60),
        update(2, taken_first, third, minute=120),
        ended(3, taken_first, last, minute=180),
    )
    assert verdict(found) == (taken_first, "exact")


def test_ended_lists_readings_across_a_step_of_the_clock_that_no_event_shows():
    listed = [taken(0, sample(0, BEGIN)), taken(30, 3000), taken(10, 6000)]
    found = record(started(0), update(1, 3000, minute=30), ended(3, *listed, 9000, minute=40))
    assert verdict(found) == (9000, "exact")


def test_an_updated_after_ended_moves_no_reading_into_a_pause():
    listed = [taken(1, 2000), taken(2, 4000)]
    found = record(
        started(0, 0, info={"chargingState": C}),
        update(1, minute=3, info={"chargingState": "EVConnected"}),
        ended(2, *listed, sample(4100, END), minute=4),
        update(3, 4100, minute=7),
    )
    assert verdict(found) == (4100, "exact")


def test_a_rise_in_a_pause_is_doubted_also_if_an_update_trails_the_end():
    found = record(
        started(0, info={"chargingState": EVSE}),
        update(1, 5000, minute=20),
        update(2, minute=36, info={"chargingState": C}),
        update(3, 5480, minute=40),
        ended(4, taken(0, sample(0, BEGIN)), sample(7880, END), minute=60),
        update(5, 7880, minute=60.5),
    )
    assert verdict(found)[1:] == ("estimated", "register_contradicted")


@pytest.mark.parametrize(("number", "minute"), [(0, -60), (1, -60), (1, 60)])
def test_a_last_reading_never_precedes_the_begin_whatever_its_number_and_time(number, minute):
    found = record(
        started(0),
        update(number, minute=1),
        update(number + 2 * bool(number), sample(5000, BEGIN), minute=14),
        ended(number, sample(9000, END), minute=minute),
    )
    assert found.energy.wh == 4000
