from decimal import Decimal, Inexact, localcontext

import pytest

from ocpp_tx.registers import import_register_wh
from tests.csms.ledger.events import BEGIN, END, ended, record, sample, started, taken, updated


def energy(*events):
    summary = record(*events).to_json()
    return summary["energy_wh"], summary["energy_quality"], *summary["anomalies"]


def series(first, *rest):
    """Started, Updated and Ended, a minute apart, with one reading each."""
    *between, last = rest
    middle = (updated(seq_no, wh) for seq_no, wh in enumerate(between, start=1))
    return started(0, first), *middle, ended(len(rest), last)


def phases(*values, names=("L1", "L2", "L3"), **fields):
    return [sample(wh, phase=name, **fields) for wh, name in zip(values, names, strict=False)]


def interval(wh, context=None):
    return sample(wh, context, measurand="Energy.Active.Import.Interval")


@pytest.mark.covers("J02.FR.03", "J02.FR.05", "J02.FR.06")
@pytest.mark.parametrize(
    ("samples", "wh"),
    [
        ([1200], "1200"),
        ([sample(480.5, measurand="Power.Active.Import")], None),
        ([0], "0"),
        ([sample(1.1, unit="kWh")], "1100"),
        ([sample(33, unit="Wh", multiplier=2)], "3300"),
        ([sample(15, unit="KWH", multiplier=-4)], "1.5"),
        ([sample(7, multiplier=3)], "7000"),
        ([sample(7, unit="varh")], None),
        ([sample(1, multiplier=2**31 - 1)], None),
        ([sample(1, multiplier=-(2**31))], None),
        ([sample(0, multiplier=2**31 - 1)], "0"),
        ([Decimal("1e400")], None),
        ([-5], None),
        (phases(100, 200, 300), "600"),
        ([*phases(100, 200, 300), 600], "600"),
        (phases(100), "100"),
        (phases(100, 200, 300, names=("L1-N", "L2-N", "L3-N")), "600"),
        (phases(100, 100, 7, 9, names=("L1", "L1-N", "N", "L1-L2")), "100"),
        ([sample(700, location="Inlet"), 600], "600"),
        ([sample(700, location="Inlet"), sample(650, location="EV")], "700"),
        ([sample(5, measurand="Energy.Active.Export.Register"), 600], "600"),
    ],
)
def test_one_reading(samples, wh):
    last = ended(1, *samples)
    found = import_register_wh(last.meter_value[0].sampled_value)
    assert (None if found is None else str(found)) == wh
    zeros = [
        {**each, "value": 0} if isinstance(each, dict) else 0 for each in samples if wh is not None
    ]
    assert energy(started(0, *zeros), last)[0] == wh


EXACT = {
    "units and multipliers leave no float residue": (
        series(sample(1.1, unit="kWh"), sample(33, unit="Wh", multiplier=2)),
        "2200",
    ),
    "no trailing zeros": (series(Decimal("100.500"), Decimal("1.1005E+3")), "1000"),
    "no exponent": (series(0, Decimal("1E-7")), "0.0000001"),
    "nothing delivered": (series(500, 500), "0"),
    "a gap in the middle": ((started(0, 100), ended(9, 900)), "800"),
    "Begin on an Updated event, and again in Ended": (
        (
            started(0),
            updated(1, sample(100, BEGIN)),
            updated(2, 400),
            ended(3, taken(1, sample(100, BEGIN)), taken(2, 400), sample(900, END)),
        ),
        "800",
    ),
    "Begin only in Ended": (
        (started(0), updated(1, 400), ended(2, taken(0, sample(100, BEGIN)), sample(900, END))),
        "800",
    ),
    "End listed before Begin, in one meter value": (
        (started(0), ended(1, sample(900, END), sample(100, BEGIN))),
        "800",
    ),
    "Ended lists readings that fall between the live ones": (
        (
            started(0, 100),
            updated(1, 300, minute=10),
            updated(2, 700, minute=30),
            ended(3, taken(35, 800), taken(5, 200), taken(20, 500), 900, minute=40),
        ),
        "800",
    ),
    "End on the Updated event that stops the charge": (
        (started(0, 100), updated(1, sample(900, END)), ended(2, minute=60)),
        "800",
    ),
    "End is dated before a power cut": (
        (started(0, 100), ended(1, taken(5, sample(900, END)), minute=600)),
        "800",
    ),
    "Begin after each pause": (
        (started(0, sample(100, BEGIN)), updated(1, sample(400, BEGIN)), ended(2, 900)),
        "800",
    ),
    "a clock that stands still": (
        (started(0, 100, minute=0), updated(1, 9000, minute=0), ended(2, 60100, minute=0)),
        "60000",
    ),
    "a meter at the inlet too": (
        (
            started(0, sample(5000, location="Inlet"), 100),
            ended(1, 900, sample(5900, location="Inlet")),
        ),
        "800",
    ),
    "a total first and three phases last": ((started(0, 60), ended(1, *phases(1, 2, 97))), "40"),
    "one phase between two totals": (series(600, *phases(250), 900), "300"),
    "phases spread over events, one of them lost": (
        (
            started(0, *phases(100)),
            updated(1, *phases(200, 300, names=("L2", "L3")), minute=0),
            updated(2, *phases(150)),
            ended(4, *phases(200, 300, 400)),
        ),
        "300",
    ),
    "intervals beside the register": (
        (started(0, 100), updated(1, interval(300)), ended(2, 900, interval(500))),
        "800",
    ),
    "a truck at a megawatt": ((started(0, 0), ended(1, 900_000, minute=54)), "900000"),
}


@pytest.mark.parametrize("name", EXACT)
def test_exact(name):
    events, wh = EXACT[name]
    assert energy(*events) == (wh, "exact")


ESTIMATED = {
    "still running": (
        (started(0, 1000), updated(1, 4000), updated(2, sample(80, measurand="SoC"))),
        "3000",
    ),
    "clock-aligned and triggered readings count": (
        (
            started(0, 1000),
            updated(1, sample(2000, "Sample.Clock")),
            updated(2, sample(4000, "Trigger")),
        ),
        "3000",
    ),
    "End, but no Ended yet": ((started(0, 100), updated(1, sample(900, END))), "800"),
    "no first reading": (
        (started(0), updated(1, 5000000), ended(2, 5002000)),
        "2000",
        "no_first_reading",
    ),
    "no last reading": ((started(0, 100), updated(1, 400), ended(2)), "300", "no_last_reading"),
    "Ended lists only old readings": (
        (started(0, 100), ended(1, taken(15, 400), minute=20)),
        "300",
        "no_last_reading",
    ),
    "periodic readings count from zero": (
        series(sample(3000000, BEGIN), 100, 250, sample(3000400, END)),
        "400",
        "reading_ignored",
    ),
    "many periodic readings count from zero": (
        series(sample(3000000, BEGIN), *range(100, 150), sample(3000400, END)),
        "400",
        "reading_ignored",
    ),
    "only Begin and End count from zero": (
        series(sample(0, BEGIN), 3000100, 3000250, sample(400, END)),
        "400",
        "reading_ignored",
    ),
    "a stray zero": (series(9000, 0, 9100), "100", "reading_ignored"),
    "an impossible spike": (series(9000, 2**32 - 1, 9100), "100", "reading_ignored"),
    "a possible spike": (series(9000, 50000, 9100), "100", "reading_ignored"),
    "the last reading is rounded down": (series(1000, 5000, 4999), "3999", "reading_ignored"),
    "a zero at the end": (series(9000, 9500, 0), "500", "meter_reset"),
    "a zero at the start": (series(0, 5000000, 5002000), "2000", "impossible_energy"),
    "a new meter": (series(9000, 9500, 10, 300), "790", "meter_reset"),
    "a new meter that passes the first reading": (
        series(0, 1000, 5000, 10, 3000),
        "7990",
        "meter_reset",
    ),
    "possible steps with an impossible sum": (
        series(0, 200_000, 400_000, 600_000),
        "600000",
        "impossible_energy",
    ),
    "an unreadable reading": (series(100, sample(4, unit="W"), 900), "800", "unreadable_reading"),
    "a phase goes missing": (
        (started(0, *phases(100, 200, 300)), ended(1, *phases(150))),
        "50",
        "phases_differ",
    ),
    "a phase turns up": (
        (started(0, *phases(100)), ended(1, *phases(150, 7000, 8000))),
        "50",
        "phases_differ",
    ),
    "Ended tells another Begin": (
        (started(0, sample(100, BEGIN)), ended(1, taken(0, sample(0, BEGIN)), sample(900, END))),
        "800",
        "conflicting_readings",
    ),
    "two values for End": (
        (started(0, 100), ended(1, sample(900, END), sample(950, END))),
        "850",
        "conflicting_readings",
    ),
    "the EV's own meter": (
        series(sample(100, location="EV"), sample(900, location="EV")),
        "800",
        "measured_by_ev",
    ),
    "intervals, one of them delivered twice": (
        (
            started(0),
            updated(1, interval(100)),
            updated(1, interval(100), offline=True),
            updated(2, interval(100)),
            ended(3, interval(50)),
        ),
        "250",
        "intervals_summed",
    ),
    "intervals that Ended lists again": (
        (
            started(0),
            updated(1, interval(100)),
            ended(3, taken(1, interval(100)), taken(2, interval(70)), interval(50, END)),
        ),
        "220",
        "intervals_summed",
    ),
    "intervals that Ended lists in longer steps": (
        (
            started(0),
            *(updated(seq_no, interval(100)) for seq_no in (1, 2, 3)),
            ended(4, taken(2, interval(200)), interval(200)),
        ),
        "400",
        "intervals_summed",
    ),
    "periodic and clock-aligned intervals over the same time": (
        (
            started(0),
            updated(1, interval(100)),
            updated(2, interval(150, "Sample.Clock")),
            updated(3, interval(100)),
        ),
        "200",
        "intervals_summed",
    ),
    "an impossible interval": (
        (started(0), updated(1, interval(100)), ended(2, interval(2**32 - 1))),
        "100",
        "impossible_energy",
        "intervals_summed",
    ),
}


@pytest.mark.parametrize("name", ESTIMATED)
def test_estimated(name):
    events, wh, *anomalies = ESTIMATED[name]
    assert energy(*events) == (wh, "estimated", *anomalies)


UNKNOWN = {
    "no reading": ((started(0), ended(1)), "no_readings"),
    "one reading so far": ((started(0, 100),),),
    "only End": ((started(0), ended(1, sample(5000, END))), "no_first_reading"),
    "only Begin, twice": (
        (started(0, sample(100, BEGIN)), ended(1, taken(0, sample(100, BEGIN)))),
        "no_last_reading",
    ),
    "End below Begin": (series(9000, 100), "meter_reset"),
    "five megawatt-hours in a minute": (series(0, 5_000_000), "impossible_energy"),
    "a gigawatt-hour, however long it took": (
        (started(0, 0, minute=-30_000_000), ended(1, 10**9)),
        "clock_leapt",
        "impossible_energy",
    ),
    "two meters, one reading each": (
        series(sample(100, location="Inlet"), 900),
        "no_first_reading",
        "no_last_reading",
    ),
}


@pytest.mark.parametrize("name", UNKNOWN)
def test_unknown_is_never_zero(name):
    events, *anomalies = UNKNOWN[name]
    assert energy(*events) == (None, "unknown", *anomalies)


def test_a_clock_set_back_does_not_disorder_the_readings():
    assert energy(
        started(0, 100, minute=600),
        updated(1, 400, minute=610),
        updated(2, 700, minute=20),
        ended(3, taken(605, 250), taken(15, 550), 900, minute=30),
    ) == ("800", "exact", "clock_went_backwards")


def test_a_conflict_costs_exactness_only_if_it_is_about_readings():
    first, last = series(100, 900)
    assert energy(first, last, ended(1, 900, minute=2)) == ("800", "exact", "conflicting_events")
    assert energy(first, last, ended(1, 950, minute=2)) == (
        "800",
        "estimated",
        "conflicting_events",
        "conflicting_readings",
    )


def test_the_hosts_decimal_context_changes_nothing():
    events = series(Decimal("123456789.000000000000000000000000001"), 0, 123456999)
    with localcontext(prec=3, Emax=5, traps=[Inexact]):
        assert energy(*events)[0] == "209.999999999999999999999999999"


def test_the_curve_counts_from_zero_across_a_reset():
    curve = record(*series(9000, 9500, 10, 300)).energy.curve
    assert [(point.timestamp.minute, point.wh) for point in curve] == [
        (0, 0),
        (1, 500),
        (2, 500),
        (3, 790),
    ]
