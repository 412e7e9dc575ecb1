"""`check_backend` against backends that were written without sight of its chargers."""

from functools import cache

import pytest

from ocpp_tx.testing import BackendFault, check_backend
from ocpp_tx.testing.fuzzing import deliveries
from tests.testing.fuzzing import faulty_backends
from tests.testing.fuzzing.faulty_backends import FAULTY, Sound
from tests.testing.fuzzing.right_backends import RIGHT

NEED_ONLY_ANOTHER_ORDER = {faulty_backends.ClosedByEnded}


@pytest.fixture(scope="module", autouse=True)
def each_plan_is_built_once():
    """Every backend meets the same plans, and gets a copy of each payload."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(deliveries, "build", cache(deliveries.build))
        yield


def fault_of(backend, **options):
    with pytest.raises(BackendFault) as raised:
        check_backend(backend, chargers="lawful", **options)
    return raised.value


def test_the_manual_counts_them_right():
    assert (len(FAULTY), len(RIGHT)) == (30, 3)


@pytest.mark.parametrize("backend", FAULTY)
def test_a_faulty_backend_is_caught_with_a_few_events_and_traits(backend):
    fault = fault_of(backend)
    assert len(fault.events) <= 4 and len(fault.traits) <= 2
    assert fault.traits or backend in NEED_ONLY_ANOTHER_ORDER


@pytest.mark.parametrize(
    "name", ["BeginOnlyInStarted", "OneDayOfEvents", "SameTimeIsRepeat", "ShortIdColumn"]
)
def test_a_fault_that_needs_two_traits_is_caught_with_another_seed(name):
    assert len(fault_of(getattr(faulty_backends, name), seed=1).events) <= 6


@pytest.mark.parametrize("backend", [*RIGHT, Sound])
def test_a_right_backend_passes(backend):
    """That `Sound` passes shows that each faulty one is caught for its own mistake."""
    check_backend(backend, chargers="lawful")


def test_a_counterexample_shows_times_if_they_matter():
    def exchange(backend):
        return str(fault_of(backend)).partition("To keep this case")[0]

    assert all(offset in exchange(faulty_backends.TimesAsText) for offset in ("+02:00", "+01:00"))
    assert " at 20" not in exchange(faulty_backends.WholeNumbers)
