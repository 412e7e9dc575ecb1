"""The rule that no step is more than a charger gives in its time, or than a vehicle takes.

Such a step is never exact. But its time may be what is wrong, so it still counts if:

- too few possible steps outvote it, and a vehicle could hold it; or
- the clock gives it no time, and it is of a size with the possible steps, or Ended's own
  readings show that there was time enough; or
- an event within it is lost, and it is no more than two of the possible steps.
"""

from collections.abc import Callable, Iterator
from itertools import filterfalse

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.measuring.steps import (
    BURST_WH,
    LARGE_CAR_WH,
    SEVERAL,
    Finding,
    Setting,
    Step,
)
from ocpp_tx.csms.ledger.timeline import FRESH

_TWO_TICKS = 2  # seconds; many clocks show no fractions
_REGULAR = 5  # steps


def beyond_the_bounds(steps: list[Step], setting: Setting) -> Iterator[Finding]:
    bounds = setting.bounds
    is_beyond = _judge(steps, bounds)
    if not (beyond := [*filter(is_beyond, steps)]):
        return
    possible = [step.wh for step in filterfalse(is_beyond, steps) if step.wh]
    largest = max(possible, default=0)
    held = 0 if _are_outvoted(beyond, possible, steps) else _most_held(beyond, bounds)
    numbers = {event.seq_no for event in setting.timeline.events}
    for step in beyond:
        if not step.timed:
            most = _most_if_untimed(step, largest, setting)
        else:
            most = _most_if_timed(step, largest, len(possible), bounds)
            if _hides_a_lost_event(step, numbers) and not step.from_zero:
                most = max(most, min(2 * largest + bounds.tolerance_wh, bounds.max_energy_wh))
        yield Finding(step, Anomaly.IMPOSSIBLE_ENERGY, refuted=step.wh > max(most, held))


def _judge(steps: list[Step], bounds: Bounds) -> Callable[[Step], bool]:
    """A clock that ticks gets less slack than one that stands: it may be out by half.

    A step of a few seconds is believed only of a clock that is regular, or that runs on.
    """
    runs_on = sum(step.seconds for step in steps) > bounds.clock_slack
    regular = sum(step.seconds >= _TWO_TICKS for step in steps) >= _REGULAR

    def is_beyond(step: Step) -> bool:
        ticks = step.seconds >= (_TWO_TICKS if regular else FRESH)
        ticks |= runs_on and step.seconds > 0 and step.wh > BURST_WH
        ticking = bounds.tolerance_wh + 2 * bounds.max_power_w * step.seconds / 3600
        return step.wh > bounds.most_wh(step.seconds) or (ticks and step.wh > ticking)

    return is_beyond


def _are_outvoted(beyond: list[Step], possible: list[float], steps: list[Step]) -> bool:
    """A tie goes against them, unless the clock stood throughout and so shows no pace."""
    clock_runs = any(step.seconds for step in steps)
    return len(possible) >= len(beyond) if clock_runs else len(possible) > len(beyond)


def _most_held(beyond: list[Step], bounds: Bounds) -> float:
    """One step may be a car's whole charge. Several that agree may be a truck's."""
    agree = len(beyond) > 1 and sum(step.wh for step in beyond) <= bounds.max_energy_wh
    return bounds.max_energy_wh if agree else min(LARGE_CAR_WH, bounds.max_energy_wh)


def _most_if_timed(step: Step, largest: float, possible: int, bounds: Bounds) -> float:
    """A wrong time would not make it larger than the others, if they are enough to tell."""
    in_its_time = bounds.most_wh(step.assumed)
    return min(in_its_time, 2 * largest) if possible >= SEVERAL else in_its_time


def _hides_a_lost_event(step: Step, numbers: set[int]) -> bool:
    """Then it is two steps, and the lost event may have shown that the clock was set back."""
    since, until = step.earlier.event.seq_no, step.later.event.seq_no
    return since + 1 < until and not numbers.issuperset((since + 1, until - 1))


def _most_if_untimed(step: Step, largest: float, setting: Setting) -> float:
    bounds = setting.bounds
    in_its_time = bounds.most_wh(max(step.assumed, setting.timeline.hidden_seconds))
    uneven = 0 if step.from_zero else min(bounds.max_step_ratio * largest, LARGE_CAR_WH)
    return max(in_its_time, 3 * largest, uneven)
