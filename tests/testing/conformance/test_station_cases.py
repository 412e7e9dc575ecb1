"""Every station case passes against our station."""

import pytest

from ocpp_tx.testing.conformance import select
from ocpp_tx.testing.conformance.station.build import Variant
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.variants import covering
from tests.testing.conformance.station_runs import case_named, check_frames, play

CASES = select("*_CS")
COUNTS = {
    "A": 9,
    "B": 46,
    "C": 47,
    "D": 9,
    "E": 47,
    "F": 24,
    "G": 21,
    "H": 21,
    "I": 3,
    "J": 10,
    "K": 39,
    "L": 15,
    "P": 3,
}


def marked(case):
    return pytest.param(case, id=case.id, marks=pytest.mark.covers(*case.covers))


def test_no_case_is_missing():
    counts = {block: sum(case.block == block for case in CASES) for block in COUNTS}
    assert counts == COUNTS
    assert len(CASES) == sum(COUNTS.values())


@pytest.mark.parametrize("case", [marked(case) for case in CASES if case.needs.bench is None])
def test_in_virtual_time(case):
    for variant in covering(case.needs.variants, seed=case.id):
        print("variant:", variant)
        check_frames(play(case, variant), lossless=True)


@pytest.mark.parametrize("case", [marked(case) for case in CASES if case.needs.bench is not None])
def test_on_a_bench_of_its_own(case):
    for variant in covering(case.needs.variants, seed=case.id):
        check_frames(
            play(case, variant, bench=case.needs.bench, configured=Configured().quickened())
        )


def test_the_default_variants_hold_every_value_that_a_case_allows():
    for case in CASES:
        allowed = case.needs.variants
        chosen = covering(allowed, seed=case.id)
        assert set(chosen) <= set(allowed)
        assert len(chosen) <= 7
        for axis in range(4):
            assert {variant[axis] for variant in chosen} == {variant[axis] for variant in allowed}


def test_a_plug_in_timeout_waits_for_the_bay_even_with_stop_point_energy_transfer():
    variant = Variant("Authorized", "ParkingBayOccupancy,EnergyTransfer", "socket", "local")
    check_frames(play(case_named("TC_E_05_CS"), variant))
