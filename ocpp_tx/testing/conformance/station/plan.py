"""Choosing the variants of one case for a station that may not be able to have them all."""

from collections.abc import Mapping
from itertools import product

from attrs import evolve

from ocpp_tx.testing.conformance.case import Inapplicable, NotReady
from ocpp_tx.testing.conformance.results import Run
from ocpp_tx.testing.conformance.station.build import Unfit, Variant
from ocpp_tx.testing.conformance.station.variants import StationCase, covering


class Plan:
    """Each value that the station turns down is struck out, and the others are paired anew."""

    def __init__(self, case: StationCase, *, every_variant: bool) -> None:
        self._case, self._every_variant = case, every_variant
        self._ran: dict[Variant, Run] = {}
        self._unfit: dict[Variant, tuple[Run, Unfit]] = {}
        self._over = False

    def next(self, own_points: Mapping[str, str]) -> Variant | None:
        """`own_points` are the station's `start` and `stop` as it came, once they are known."""
        if self._over:
            return None
        left = [v for v in self._candidates(own_points) if v not in self._ran and self._may_fit(v)]
        if not self._every_variant:
            left = covering(left, seed=self._case.id, done=list(self._ran))
        return min(left, key=lambda variant: variant.cable or "", default=None)

    def record(self, variant: Variant, run: Run, ending: Exception | None) -> None:
        if isinstance(ending, Unfit):
            value = f"{ending.field}={getattr(variant, ending.field) or 'any'}"
            self._unfit[variant] = evolve(run, variant=value), ending
        else:
            self._ran[variant] = run
            self._over = isinstance(ending, Inapplicable | NotReady)

    @property
    def runs(self) -> list[Run]:
        """Those that fitted. If none did, those that say what stood in the way in the end."""
        if self._ran:
            return list(self._ran.values())
        *_, (_, last) = self._unfit.values()
        return [run for run, unfit in self._unfit.values() if unfit.field == last.field]

    def _candidates(self, own_points: Mapping[str, str]) -> list[Variant]:
        """Where the station turns a point down, its own list of points becomes one more value."""
        needs = self._case.needs
        turned_down = {unfit.field for _, unfit in self._unfit.values()}

        def values(field: str) -> list[str]:
            own = [own_points.get(field)] if field in turned_down else []
            usual = [getattr(variant, field) for variant in needs.variants]
            return [value for value in dict.fromkeys(usual + own) if value]

        found = list(needs.variants)
        if turned_down & own_points.keys():
            for start, stop in product(values("start"), values("stop")):
                found += needs.variants_with(start=start, stop=stop)
        return list(dict.fromkeys(found))

    def _may_fit(self, variant: Variant) -> bool:
        for tried, (_, unfit) in self._unfit.items():
            value = getattr(variant, unfit.field)
            if value == getattr(tried, unfit.field) or not unfit.allows(value):
                return False
        return True
