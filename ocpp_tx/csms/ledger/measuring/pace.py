"""The rule that no step is many times faster than all the rest of its charge.

The fastest large step is a suspect if it exceeds both the fastest AC and `max_step_ratio` times
the pace of the others. Then the first of these that holds decides:

1. It is exact if a power sample confirms it, or another step may have been as fast.
2. It is refuted if the others outvote it, and neither a stall nor a burst explains it.
3. It is doubted if they outvote it, or several show a vehicle that is not at rest.
4. It is exact: what follows it may be the tail of a charge that this one step held.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise, takewhile
from operator import itemgetter
from typing import NamedTuple

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.measuring.states import unseen_resumptions
from ocpp_tx.csms.ledger.measuring.steps import (
    BURST_WH,
    LARGE_CAR_WH,
    SEVERAL,
    SHORTEST_TIMED_STEP,
    TRICKLE_W,
    Finding,
    Setting,
    Step,
)
from ocpp_tx.csms.ledger.timeline import Timeline, follows_an_outage

_SLOWEST_CHARGING_W = 1000  # a little under 6 A on one phase
_FASTEST_AC_W = 44_000  # any station may be throttled from this to the slowest
_FAST_CAR_W = 400_000


class _Suspect(NamedTuple):
    step: Step
    before: list[Step]
    after: list[Step]
    pace: float
    """The watts of the fastest other step."""

    @property
    def others(self) -> list[Step]:
        return self.before + self.after


def out_of_pace(steps: list[Step], setting: Setting) -> Iterator[Finding]:
    if (suspect := _fastest(steps, setting)) is None:
        return
    step, bounds = suspect.step, setting.bounds
    limit = max(suspect.pace * bounds.max_step_ratio, _FASTEST_AC_W)
    if step.watts <= limit or _is_sampled(step, setting) or _has_a_peer(suspect, setting.timeline):
        return
    if _is_outvoted(suspect, limit, bounds):
        yield Finding(step, Anomaly.REGISTER_LEAPT, refuted=not _is_explained(suspect))
    elif suspect.pace > TRICKLE_W and _flowing(suspect.others) >= SEVERAL:
        yield Finding(step, Anomaly.REGISTER_LEAPT, refuted=False)


def _fastest(steps: list[Step], setting: Setting) -> _Suspect | None:
    large = [place for place, step in enumerate(steps) if step.wh > setting.bounds.tolerance_wh]
    if not large or len(steps) < 2:
        return None
    place, pauses = max(large, key=lambda each: steps[each].watts), setting.pauses
    flowing = [_without_pauses(each, pauses) for each in steps] if pauses else steps
    before, after = flowing[:place], flowing[place + 1 :]
    return _Suspect(steps[place], before, after, max(each.watts for each in before + after))


def _without_pauses(step: Step, pauses: list[tuple[float, float]]) -> Step:
    """A step that is partly a pause was faster, while it flowed, than it looks."""
    start, end = step.earlier.seconds, step.later.seconds
    first = bisect_right(pauses, start, key=itemgetter(1))
    touched = pauses[first : bisect_right(pauses, end, key=itemgetter(0))]
    flowed = step.seconds - sum(min(end, until) - max(start, since) for since, until in touched)
    if not 0 < flowed < step.seconds:
        return step
    return step._replace(assumed=min(step.assumed, max(flowed, SHORTEST_TIMED_STEP)))


def _is_sampled(step: Step, setting: Setting) -> bool:
    """A power sample within it shows at least half its rate."""
    since, until = step.earlier.seconds, step.later.seconds
    return any(since <= at <= until and step.watts <= 2 * watts for at, watts, _ in setting.power)


def _has_a_peer(suspect: _Suspect, timeline: Timeline) -> bool:
    """A step of at least half its size flowed for an unknown time: it ends in an outage, or a
    lost event within it may have ended a pause."""
    resumed = unseen_resumptions(timeline)

    def resumes(step: Step) -> bool:
        since, until = step.earlier.seconds, step.later.seconds
        return bisect_right(resumed, since) < bisect_right(resumed, until)

    cut_short = [each for each in suspect.after if follows_an_outage(each.later.event)]
    untold = [*cut_short, *filter(resumes, suspect.others)]
    return any(suspect.step.wh <= 2 * each.wh for each in untold)


def _is_outvoted(suspect: _Suspect, limit: float, bounds: Bounds) -> bool:
    """By several steps if it is far out, or by a vehicle that plainly charges at its own pace."""
    step, before, after, pace = suspect
    charging = pace >= _SLOWEST_CHARGING_W
    no_car = step.wh > LARGE_CAR_WH or (step.watts > _FAST_CAR_W and step.from_zero)
    witnesses = before + after if charging or no_car else before  # a car's trickle is none
    if step.watts > 2 * limit and _flowing(witnesses) >= SEVERAL:
        return True
    steady = _keep_the_pace(before, suspect) or _keep_the_pace(after, suspect)
    impossible = step.watts > bounds.max_power_w and any(each.seconds for each in suspect.others)
    return charging and (steady or impossible)


def _keep_the_pace(steps: list[Step], suspect: _Suspect) -> bool:
    """Two in a row do. Against what may be a placeholder, so does one that is far longer."""
    near = [each.watts >= suspect.pace / 2 for each in steps]
    long = (suspect.step.from_zero and each.assumed >= 10 * suspect.step.assumed for each in steps)
    return any(map(all, pairwise(near))) or any(map(all, zip(near, long, strict=True)))


def _is_explained(suspect: _Suspect) -> bool:
    """The register catches up after a stall, or the step is no more than a burst.

    A first step from 0 is rather a placeholder, if more than one step says so.
    """
    step, before, after, pace = suspect
    if step.from_zero and not before and _flowing(after) > 1:
        return False
    stalled = sum(each.seconds for each in takewhile(lambda each: not each.wh, reversed(before)))
    catches_up = step.wh * 3600 <= 2 * pace * (step.assumed + stalled)
    return catches_up or step.wh <= max(BURST_WH, *(2 * each.wh for each in suspect.others))


def _flowing(steps: list[Step]) -> int:
    return sum(step.wh > 0 for step in steps)
