"""Step 3, for rises: each is held against the bounds, and against the rest of its own charge.

A rise that is refuted counts for nothing, and the count goes on from the new level. One that is
only doubtful counts, but not as exact. Floats serve for judging, and never enter a figure.
"""

from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import filterfalse, groupby, pairwise
from math import inf
from operator import itemgetter
from statistics import median
from typing import NamedTuple

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.measuring.power import Power
from ocpp_tx.csms.ledger.measuring.readings import Reading
from ocpp_tx.csms.ledger.measuring.states import pauses, unseen_resumptions
from ocpp_tx.csms.ledger.timeline import FRESH, Timeline, follows_an_outage
from ocpp_tx.messages import ReadingContext, TransactionEventKind

_SLOWEST_CHARGING_W = 1000  # a little under 6 A on one phase
_FASTEST_AC_W = 44_000  # any station may be throttled from this to the slowest
_LARGE_CAR_WH = 250_000  # up to this, the clock or the bounds may be at fault
_FAST_CAR_W = 400_000
_SHORTEST_TIMED_STEP = 60  # seconds; in less, rounding spoils a rate
_TWO_TICKS = 2  # seconds; many clocks show no fractions
_SEVERAL_STEPS = 5
_BURST_WH = 10_000  # what a fast charger may give before it is throttled
_ROUNDING_WH = 100
_RUN_ON = 10  # seconds for which a meter may count at either end of a pause
_TRICKLE_W = 100  # what a vehicle at rest may draw


class _Step(NamedTuple):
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


class _Finding(NamedTuple):
    step: _Step
    anomaly: Anomaly
    refuted: bool


def credible_runs(
    runs: list[list[Reading]], power: list[Power], timeline: Timeline, bounds: Bounds
) -> tuple[list[list[Reading]], set[Anomaly]]:
    """The runs, cut at each rise that is refuted. A reading that is left alone is dropped."""
    refuted: set[Reading] = set()
    doubts = set()
    idle = pauses(timeline)
    steps = _steps(runs) if idle or _needs_weighing(runs, bounds) else []
    before_the_start = partial(_before_the_start, numbered=timeline.numbered)
    out_of_pace = partial(_out_of_pace, timeline, idle, power)
    in_a_pause = partial(_in_a_pause, timeline, idle)
    for rule in (before_the_start, _beyond_the_bounds, out_of_pace, in_a_pause):
        for step, anomaly, is_refuted in rule(steps, bounds):
            doubts.add(anomaly)
            if is_refuted:
                refuted.add(step.later)
        steps = [step for step in steps if step.later not in refuted]
    runs = [piece for run in runs for piece in _cut(run, refuted) if len(piece) > 1]
    total = sum(float(run[-1].wh) - float(run[0].wh) for run in runs)
    if runs and total > bounds.most_wh(runs[-1][-1].seconds - runs[0][0].seconds):
        doubts.add(Anomaly.IMPOSSIBLE_ENERGY)
    return runs, doubts


def _needs_weighing(runs: list[list[Reading]], bounds: Bounds) -> bool:
    """No rule objects to small steps, after an undisputed Begin."""
    small = min(bounds.tolerance_wh, bounds.most_wh(0))
    for run in runs:
        levels = [float(each.wh) for each in run]
        if max([later - earlier for earlier, later in pairwise(levels)], default=0) > small:
            return True
    return len(runs[0]) > 1 and _rivals_begin(*runs[0][:2])


def _steps(runs: list[list[Reading]]) -> list[_Step]:
    pairs = [(*pair, pair[1].seconds - pair[0].seconds) for run in runs for pair in pairwise(run)]
    usual = median([seconds for _, _, seconds in pairs if seconds] or [_SHORTEST_TIMED_STEP])
    shortest = min(usual, _SHORTEST_TIMED_STEP)
    steps = []
    for a, b, seconds in pairs:
        timed = seconds > 0 and abs((b.timestamp - a.timestamp).total_seconds() - seconds) <= FRESH
        assumed = max(seconds, shortest if timed else usual)
        steps.append(_Step(a, b, float(b.wh) - float(a.wh), seconds, assumed, timed))
    return steps


def _before_the_start(steps: list[_Step], bounds: Bounds, *, numbered: bool) -> Iterator[_Finding]:
    """A Begin is not true if it lies well below a reading that was taken no later."""
    for step in steps[:1]:
        apart = (step.later.timestamp - step.earlier.timestamp).total_seconds()
        if _rivals_begin(step.earlier, step.later) and (numbered or apart <= 0):
            allowed = _ROUNDING_WH + bounds.max_power_w * min(apart, FRESH) / 3600
            if step.wh > (0 if apart < 0 or _is_sent_later(step.earlier, step.later) else allowed):
                yield _Finding(step, Anomaly.CONFLICTING_READINGS, refuted=True)


def _rivals_begin(first: Reading, second: Reading) -> bool:
    if first.context != ReadingContext.TRANSACTION_BEGIN:
        return False
    if second.event.event_type == TransactionEventKind.STARTED or _is_sent_later(first, second):
        return True
    in_an_update = first.event.event_type == TransactionEventKind.UPDATED
    no_later = second.event.seq_no <= first.event.seq_no and second.timestamp <= first.timestamp
    return in_an_update and no_later


def _is_sent_later(begin: Reading, other: Reading) -> bool:
    """Numbers tell this whatever the clock did, if the Begin was taken with its Updated event."""
    in_an_update = begin.event.event_type == TransactionEventKind.UPDATED
    return in_an_update and begin.is_fresh and other.event.seq_no < begin.event.seq_no


def _beyond_the_bounds(steps: list[_Step], bounds: Bounds) -> Iterator[_Finding]:
    """Where most steps are too fast, the clock or the bounds are wrong rather than the meter."""
    runs_on = sum(step.seconds for step in steps) > bounds.clock_slack
    regular = sum(step.seconds >= _TWO_TICKS for step in steps) >= _SEVERAL_STEPS
    is_beyond = partial(_is_beyond, bounds=bounds, runs_on=runs_on, regular=regular)
    beyond = [*filter(is_beyond, steps)]
    possible = [step.wh for step in filterfalse(is_beyond, steps) if step.wh]
    largest_possible = max(possible, default=0)
    outvoted = 2 * len(beyond) <= sum(step.wh > 0 for step in steps)
    agree = len(beyond) > 1 and sum(step.wh for step in beyond) <= bounds.max_energy_wh
    credible = 0 if outvoted else min(inf if agree else _LARGE_CAR_WH, bounds.max_energy_wh)
    for step in beyond:
        most = bounds.most_wh(step.assumed)
        if not step.timed:  # it has only the size of the others to go by
            uneven = min(bounds.max_step_ratio * largest_possible, _LARGE_CAR_WH)
            most = max(most, 3 * largest_possible, uneven if step.earlier.wh else 0)
        elif len(possible) >= 3:  # a wrong time would not make it larger than they are
            most = min(most, 2 * largest_possible)
        yield _Finding(step, Anomaly.IMPOSSIBLE_ENERGY, step.wh > max(most, credible))


def _is_beyond(step: _Step, bounds: Bounds, *, runs_on: bool, regular: bool) -> bool:
    """A clock that ticks gets less slack than one that stands: it may be out by half.

    A step of a few seconds is believed only of a clock that is `regular`, or that `runs_on`.
    """
    ticking = bounds.tolerance_wh + 2 * bounds.max_power_w * step.seconds / 3600
    ticks = step.seconds >= (_TWO_TICKS if regular else FRESH)
    ticks |= runs_on and step.seconds > 0 and step.wh > _BURST_WH
    return step.wh > bounds.most_wh(step.seconds) or (ticks and step.wh > ticking)


def _out_of_pace(
    timeline: Timeline,
    idle: list[tuple[float, float]],
    power: list[Power],
    steps: list[_Step],
    bounds: Bounds,
) -> Iterator[_Finding]:
    """One step many times faster than a charge that otherwise keeps a steady pace."""
    large = [place for place, step in enumerate(steps) if step.wh > bounds.tolerance_wh]
    if not large or len(steps) < 2:
        return
    place = max(large, key=lambda each: steps[each].watts)
    flowing = [_without_pauses(each, idle) for each in steps] if idle else steps
    step, before, after = steps[place], flowing[:place], flowing[place + 1 :]
    pace = max(other.watts for other in before + after)
    fastest = max(pace * bounds.max_step_ratio, _FASTEST_AC_W)
    sampled = (watts for at, watts, _ in power if step.earlier.seconds <= at <= step.later.seconds)
    if step.watts <= max(fastest, 2 * max(sampled, default=0)):
        return
    # A step of like size may have been as fast, if nothing tells for how long it flowed.
    if any(follows_an_outage(each.later.event) and step.wh <= 2 * each.wh for each in after):
        return
    resumed = unseen_resumptions(timeline)
    for each in before + after:
        since, until = (bisect_right(resumed, end.seconds) for end in (each.earlier, each.later))
        if since < until and step.wh <= 2 * each.wh:
            return
    # A trickle after the step may be the tail of a charge that this one step held.
    charging = pace >= _SLOWEST_CHARGING_W
    no_car = step.wh > _LARGE_CAR_WH or (step.watts > _FAST_CAR_W and not step.earlier.wh)
    after_counts = charging or no_car
    witnesses = sum(other.wh > 0 for other in (before + after if after_counts else before))
    far_out = step.watts > 2 * fastest and witnesses >= 3
    steady = any(_keeps(pace, each, step) for each in (before, after))
    if far_out or (charging and (steady or step.watts > bounds.max_power_w)):
        # It may yet be true: after a stall, in a burst, or by a clock that was set back.
        catching_up = step.wh * 3600 <= 2 * pace * (step.assumed + _time_at_rest(before))
        modest = step.wh <= max(_BURST_WH, *(2 * other.wh for other in before + after))
        placeholder = not before and not step.earlier.wh
        yield _Finding(step, Anomaly.REGISTER_LEAPT, placeholder or not (catching_up or modest))


def _without_pauses(step: _Step, idle: list[tuple[float, float]]) -> _Step:
    """A step that is partly a pause was faster, while it flowed, than it looks."""
    start, end = step.earlier.seconds, step.later.seconds
    first = bisect_right(idle, start, key=itemgetter(1))
    touched = idle[first : bisect_right(idle, end, key=itemgetter(0))]
    flowed = step.seconds - sum(min(end, until) - max(start, since) for since, until in touched)
    if not 0 < flowed < step.seconds:
        return step
    return step._replace(assumed=min(step.assumed, max(flowed, _SHORTEST_TIMED_STEP)))


def _in_a_pause(
    timeline: Timeline, idle: list[tuple[float, float]], steps: list[_Step], bounds: Bounds
) -> Iterator[_Finding]:
    """Stations forget to report a state, so only a rise faster than any charging is refuted."""

    def pause_of(step: _Step) -> int:
        """Counted from 1; or 0 if the step is not wholly within one."""
        number = bisect_right(idle, step.earlier.seconds, key=itemgetter(0))
        begins = step.earlier.context == ReadingContext.TRANSACTION_BEGIN and not timeline.anomalies
        placed = timeline.is_plain or ((begins or step.earlier.is_fresh) and step.later.is_fresh)
        within = number and step.seconds and step.later.seconds < idle[number - 1][1]
        return number if placed and within else 0

    groups = [(number, list(group)) for number, group in groupby(steps, key=pause_of)]
    pace = max((step.watts for number, own in groups if not number for step in own), default=0)
    for number, own in groups:
        wh, seconds = sum(step.wh for step in own), sum(step.seconds for step in own)
        run_on = pace * _RUN_ON / 3600
        if number and wh > bounds.tolerance_wh + run_on and wh * 3600 > _TRICKLE_W * seconds:
            for step in own:
                refuted = timeline.is_plain and 0 < pace * 2 < step.watts
                yield _Finding(step, Anomaly.REGISTER_CONTRADICTED, refuted)


def _keeps(pace: float, steps: list[_Step], suspect: _Step) -> bool:
    """A single step may be the tail of a charge. Two in a row are its pace, and against
    what may be a placeholder, so is a long one."""
    near = [step.watts >= pace / 2 for step in steps]
    long = (not suspect.earlier.wh and step.assumed >= 10 * suspect.assumed for step in steps)
    return any(map(all, pairwise(near))) or any(map(all, zip(near, long, strict=True)))


def _time_at_rest(steps: list[_Step]) -> float:
    """For how long the register had not moved when these steps ended."""
    seconds = 0.0
    for step in reversed(steps):
        if step.wh:
            break
        seconds += step.seconds
    return seconds


def _cut(run: list[Reading], before: set[Reading]) -> list[list[Reading]]:
    cuts = [place for place, reading in enumerate(run) if reading in before] if before else []
    return [run[start:end] for start, end in pairwise([0, *cuts, len(run)])]
