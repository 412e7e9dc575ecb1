"""The oracle can fail: each promise is broken by the bill that it forbids."""

import pytest

from ocpp_tx.testing.fuzzing.chargers.plans import FAULTS, ChargePlan
from ocpp_tx.testing.fuzzing.chargers.traits import T
from ocpp_tx.testing.fuzzing.shrinking import in_order
from property_tests.bills.promises import STRAY, UNTIMED, kept, other_truths
from property_tests.bills.trial import delivery_of

RIGHT = {"energy_wh": "7200", "energy_quality": "exact", "id_token": "CARD1"}
DOUBTED = {"energy_quality": "estimated"}


@pytest.mark.parametrize(
    ("special", "bills", "broken"),
    [
        (None, [{}], set()),
        (None, [], {"feed"}),
        (None, [{}, {}], {"feed"}),
        (None, [{"id_token": "MASTER"}], {"payer"}),
        (None, [DOUBTED], {"exact"}),
        (None, [{"energy_wh": "7201"}], {"exact", "right", "trust"}),
        (T.CLOCK_BACK, [DOUBTED], set()),
        (T.CLOCK_BACK, [DOUBTED | {"energy_wh": "7000"}], {"right"}),
        (T.NO_ENDS, [{"energy_wh": "5600"}], {"trust"}),
        ("the meter reads 3% high", [{"energy_wh": "7416"}], set()),
        ("a 0 at the end", [{"energy_wh": "6400"}], {"trust"}),
        ("a 0 at the end", [DOUBTED | {"energy_wh": "6400"}], set()),
        ("a 0 at the end", [DOUBTED | {"energy_wh": "6399"}], {"cost"}),
        ("a 0 at the end", [DOUBTED | {"energy_wh": None}], {"cost"}),
        ("a charge on a refused card", [{"id_token": "STOLEN"}], {"payer"}),
    ],
)
def test_what_breaks_each_promise(special, bills, broken):
    traits = frozenset({T.FREQUENT, *(trait for trait in T if trait is special)})
    faults = tuple(fault for fault in FAULTS if fault.name == special)
    (charge,) = in_order("as made", (ChargePlan(traits, faults),)).charges
    verdicts = kept(charge, [RIGHT | bill for bill in bills])
    assert {name for name, held in verdicts.items() if not held} == broken


def test_a_slip_that_looks_like_a_stray_reading_is_exempt_for_that_figure_alone():
    charge = delivery_of(13712).charges[0]  # 4306, 4623, 3826, 5537 and on to 10288
    assert (other_truths(charge), charge.energy_wh) == ({STRAY: 10288}, 11829)
    bills = ([RIGHT | DOUBTED | {"energy_wh": wh}] for wh in ("11829", "10288", "10287"))
    assert [kept(charge, each)["cost"] for each in bills] == [True, True, False]


def test_an_untimed_truckload_is_exempt_for_the_figure_without_it_alone_and_never_as_exact():
    (stands,) = (fault for fault in FAULTS if fault.name == "the clock stands still")
    plan = ChargePlan(frozenset({T.TRUCK, T.NO_SAMPLES}), (stands,))
    (charge,) = in_order("as made", (plan,)).charges
    assert (other_truths(charge), charge.energy_wh) == ({UNTIMED: 0}, 900_000)
    bills = ([RIGHT | DOUBTED | {"energy_wh": wh}] for wh in ("900000", None, "450000"))
    assert [kept(charge, each)["cost"] for each in bills] == [True, True, False]
    assert not kept(charge, [RIGHT | {"energy_wh": "0"}])["trust"]
