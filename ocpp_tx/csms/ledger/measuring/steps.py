"""A step is the rise from one reading to the next. Floats judge it, and never enter a figure."""

from itertools import pairwise
from statistics import median
from typing import NamedTuple

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.measuring.power import Power
from ocpp_tx.csms.ledger.measuring.readings import Reading
from ocpp_tx.csms.ledger.timeline import FRESH, Timeline

LARGE_CAR_WH = 250_000
BURST_WH = 10_000  # what a fast charger may give before it is throttled
TRICKLE_W = 100  # what a vehicle at rest may draw
SEVERAL = 3  # steps that agree
SHORTEST_TIMED_STEP = 60  # seconds; in less, rounding spoils a rate


class Step(NamedTuple):
    earlier: Reading
    later: Reading
    wh: float
    seconds: float
    assumed: float
    """Its time; or, if that is too short to mean much, what is usual in its charge."""
    timed: bool
    """False if the clock stood, or was set, within it."""

    @property
    def watts(self) -> float:
        return self.wh * 3600 / self.assumed

    @property
    def from_zero(self) -> bool:
        """It begins at 0, which is also what a station writes before it has read its meter."""
        return not self.earlier.wh


class Setting(NamedTuple):
    """What a rule knows besides the steps."""

    timeline: Timeline
    pauses: list[tuple[float, float]]
    power: list[Power]
    bounds: Bounds


class Finding(NamedTuple):
    step: Step
    anomaly: Anomaly
    refuted: bool
    """Otherwise it is only doubted, and counts."""


def steps_of(runs: list[list[Reading]]) -> list[Step]:
    pairs = [(*pair, pair[1].seconds - pair[0].seconds) for run in runs for pair in pairwise(run)]
    usual = median([seconds for _, _, seconds in pairs if seconds] or [SHORTEST_TIMED_STEP])
    shortest = min(usual, SHORTEST_TIMED_STEP)
    steps = []
    for a, b, seconds in pairs:
        timed = seconds > 0 and abs((b.timestamp - a.timestamp).total_seconds() - seconds) <= FRESH
        assumed = max(seconds, shortest if timed else usual)
        steps.append(Step(a, b, float(b.wh) - float(a.wh), seconds, assumed, timed))
    return steps
