"""What a station case needs, and the configurations that it therefore runs under."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from itertools import product
from random import Random

from attrs import evolve, frozen

from ocpp_tx.testing.conformance.case import Case, case
from ocpp_tx.testing.conformance.station.bench import StationBench
from ocpp_tx.testing.conformance.station.build import StationBuild, Variant
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.tester import StationTester

STOP_POINTS = (
    "ParkingBayOccupancy",
    "EVConnected",
    "Authorized",
    "PowerPathClosed",
    "EnergyTransfer",
)
START_POINTS = (*STOP_POINTS, "DataSigned")  # Errata 2.24: DataSigned stops nothing.
CABLES = ("socket", "fixed")
SCENARIOS = ("local", "remote")

BenchFactory = Callable[[StationBuild], AbstractContextManager[StationBench]]
StationCase = Case[StationTester, "Needs"]
Choice = str | Sequence[str] | None


@frozen(kw_only=True)
class Needs:
    build: StationBuild
    variants: tuple[Variant, ...]
    """Every variant that the prerequisites allow."""
    start_beside: tuple[str, ...]
    stop_beside: tuple[str, ...]
    prepared: bool
    bench: BenchFactory | None
    change: str | None

    def variants_with(self, *, start: str, stop: str) -> list[Variant]:
        """For a station whose points are fixed lists, if the prerequisites allow those lists."""
        starts = except_for(start.split(","), *self.start_beside)
        stops = except_for(stop.split(","), *self.stop_beside, "DataSigned")
        pairs = list(product(starts, stops))
        found = []
        for cable, scenario in dict.fromkeys(variant[2:] for variant in self.variants):
            if pairs and all(Variant(*pair, cable, scenario) in self.variants for pair in pairs):
                found.append(Variant(start, stop, cable, scenario))
        return found

    def build_for(self, variant: Variant, configured: Configured) -> StationBuild:
        evses = self.build.evses
        evses += evses[-1:] * (configured.evse_id - len(evses))
        return evolve(
            self.build,
            evses=tuple(
                types + types[-1:] * (configured.connector_id - len(types)) for types in evses
            ),
            fixed_cable=variant.cable == "fixed" if variant.cable else self.build.fixed_cable,
            signing_meter=self.build.signing_meter or "DataSigned" in (variant.start or ""),
        )


def station_case(
    id: str,
    title: str,
    *,
    covers: str,
    transaction: bool = True,
    start: Choice = None,
    stop: Choice = None,
    start_beside: tuple[str, ...] = (),
    stop_beside: tuple[str, ...] = (),
    cable: Choice = None,
    scenario: Choice = None,
    only_if: Callable[[Variant], bool] | None = None,
    build: StationBuild | None = None,
    prepared: bool = True,
    bench: BenchFactory | None = None,
    change: str | None = None,
) -> Callable[[Callable[[StationTester], None]], StationCase]:
    """Define a case whose system under test is a station.

    `start`, `stop`, `cable` and `scenario` give the values that the prerequisites allow, and
    `only_if` the combinations. One left out means every value, or with `transaction=False` that it
    does not matter. With `prepared=False` the script starts before the first connection. `bench`
    is for a case that needs a bench of its own, such as one with TLS. `change` is the one of
    `consent.CHANGES` that the owner of an outside station must allow.

    `start_beside` and `stop_beside` are the points that may be listed together with an allowed one,
    but not without. The first allowed point with all of these makes one more value.
    """

    def allowed(
        choice: Choice, every: Sequence[str], beside: Sequence[str] = ()
    ) -> Sequence[str | None]:
        if choice is None:
            return every if transaction else [None]
        values = [choice] if isinstance(choice, str) else list(choice)
        if beside:
            values.append(",".join((values[0], *beside)))
        if unknown := {part for value in values for part in value.split(",")}.difference(every):
            raise ValueError(f"{id}: {', '.join(sorted(unknown))} is not among {', '.join(every)}")
        return values

    axes = (
        allowed(start, START_POINTS, start_beside),
        allowed(stop, STOP_POINTS, stop_beside),
        allowed(cable, CABLES),
        allowed(scenario, SCENARIOS),
    )
    variants = tuple(filter(only_if, map(Variant._make, product(*axes))))
    if not variants:
        raise ValueError(f"{id}: the prerequisites allow no variant")
    needs = Needs(
        build=build or StationBuild(),
        variants=variants,
        start_beside=start_beside,
        stop_beside=stop_beside,
        prepared=prepared,
        bench=bench,
        change=change,
    )
    return case(id, title, covers=covers, needs=needs)


def except_for(values: Sequence[str], *excluded: str) -> tuple[str, ...]:
    return tuple(value for value in values if value not in excluded)


def covering(
    variants: Sequence[Variant], *, seed: str, done: Sequence[Variant] = ()
) -> list[Variant]:
    """A few variants in which every allowed value occurs, but for those in the variants `done`.

    Each seed pairs the values differently.
    """
    shuffled = Random(seed).sample(variants, len(variants))
    missing = {value for variant in variants for value in enumerate(variant)}
    missing.difference_update(*map(enumerate, done))
    chosen = []
    while missing:
        best = max(shuffled, key=lambda variant: len(missing.intersection(enumerate(variant))))
        missing.difference_update(enumerate(best))
        chosen.append(best)
    return sorted(chosen, key=lambda variant: variant.cable or "")  # A lab changes cables least.
