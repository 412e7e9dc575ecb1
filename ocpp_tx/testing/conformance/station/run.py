"""One run of one station case on one bench."""

from collections.abc import Callable

from ocpp_tx.testing.conformance.station import boot_states, features, states
from ocpp_tx.testing.conformance.station.bench import StationBench
from ocpp_tx.testing.conformance.station.benches.firmware import with_images
from ocpp_tx.testing.conformance.station.build import Variant
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import BenchFactory, StationCase
from ocpp_tx.testing.conformance.transcript import Transcript


def run_on_fresh_station(
    case: StationCase,
    variant: Variant,
    *,
    bench: BenchFactory,
    configured: Configured,
    transcript_sink: Callable[[Transcript], None],
) -> None:
    """Returns if the case passes, and raises `Failed` or `Skipped` if not."""
    build = case.needs.build_for(variant, configured)
    if build.firmware is not None:
        configured = with_images(configured)
    station: StationBench
    with bench(build) as station:
        t = StationTester(
            station,
            build=build,
            variant=variant,
            configured=configured,
            features=features.of_own_station(build),
        )
        transcript_sink(t.transcript)
        if case.needs.prepared:
            boot_states.booted(t, by=None)
            states.general_preconditions(t)
        case.script(t)
        t.finish()
