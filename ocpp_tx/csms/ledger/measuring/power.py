"""What a charge's power samples say that its register should have counted.

Between two samples, the power is taken to lie between their values. That is often untrue for a
moment, so a register is at odds with them only if it is far off, or off several times in a row.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import groupby
from math import inf
from operator import itemgetter

from ocpp_tx.csms.ledger.measuring.readings import Reading
from ocpp_tx.csms.ledger.measuring.samples import Sample
from ocpp_tx.csms.ledger.measuring.states import interruptions
from ocpp_tx.csms.ledger.timeline import Timeline
from ocpp_tx.registers import OVERALL, line_of, watts

FLOWING_W = 500
"""Less than this may be a vehicle at rest."""

_ALIKE, _OFF, _PHASES_OFF, _FAR_OFF = 1.15, 1.5, 2.5, 8  # factors
_SEVERAL = 3  # pairs of samples
_SHORT = 300  # seconds, in which no whole charge hides between two samples

Power = tuple[float, float, float]
"""Its place on the timeline, the watts, and the most they can be with the phases not reported."""
_Window = tuple[float, float, float, int, float]
"""The register's rise, the least and the most it should be, the pairs of samples, the seconds."""


def power_of(samples: list[Sample]) -> list[Power]:
    moments: dict[float, dict[str, float]] = {}
    for value, _, _, seconds in samples:
        if (line := line_of(value)) is not None and (power := watts(value)) is not None:
            moments.setdefault(seconds, {})[line] = power
    return [
        (seconds, lines[OVERALL], lines[OVERALL])
        if OVERALL in lines
        else (seconds, sum(lines.values()), sum(lines.values()) * 3 / len(lines))
        for seconds, lines in sorted(moments.items())
    ]


def shortfall_and_surplus(
    run: list[Reading], levels: list[float], power: list[Power], timeline: Timeline
) -> tuple[float, float]:
    """The Wh that the register plainly lacks, and those that it plainly has too many."""
    if len(power) < 2:
        return 0, 0
    windows = _windows(run, levels, power, [])  # an interruption can only excuse a register
    if not [rise for rise, least, most, _, _ in windows if not least / _OFF <= rise <= most * _OFF]:
        return 0, 0
    return _disputed(list(_windows(run, levels, power, interruptions(timeline))), power)


def _disputed(windows: list[_Window], power: list[Power]) -> tuple[float, float]:
    peak = max(most for _, _, most in power)
    lacking, exceeding = [], []
    far = _PHASES_OFF if _is_off_throughout(windows, power) else _FAR_OFF
    for rise, least, most, pairs, seconds in windows:
        lacking.append((least, rise, pairs, least > rise * far))
        at_peak = peak * seconds / 3600
        # Samples far apart may have caught only the ramp and the tail of a fast charge.
        steady = most <= least * _ALIKE
        factor = far if steady or seconds <= 3 * _SHORT else _FAR_OFF**2
        far_off = peak >= FLOWING_W and rise > at_peak * factor
        exceeding.append((rise, max(rise, at_peak) if most == inf else most, pairs, far_off))
    return _unsettled(lacking), _unsettled(reversed(exceeding))


def _is_off_throughout(windows: list[_Window], power: list[Power]) -> bool:
    """The power never varies, and each window is off the same way, as by one phase for three."""
    constant = max(most for *_, most in power) <= _ALIKE * min(watts for _, watts, _ in power)
    low = all(least > rise * _PHASES_OFF for rise, least, *_ in windows)
    high = all(rise > most * _PHASES_OFF for rise, _, most, *_ in windows)
    return constant and len(windows) > 1 and (low or high)


def _unsettled(claims: Iterable[tuple[float, float, int, bool]]) -> float:
    """Of the amounts due, what was plainly not met, nor made up for afterwards.

    A coarse or slow register lags, and then catches up. But it stands while it lags: one that
    keeps moving, and is far off each time, miscounts. A surplus is the same, read backwards.
    """
    owed = lost = 0.0
    for off, group in groupby(claims, key=lambda claim: claim[0] > claim[1] * _OFF):
        stretch = list(group)
        miscounted = [due - met for due, met, _, far_off in stretch if far_off and met]
        if len(miscounted) >= _SEVERAL:
            lost += sum(miscounted)
        persistent = sum(pairs for _, _, pairs, _ in stretch) >= _SEVERAL
        for due, met, _, far_off in stretch:
            if met > due or (off and (persistent or far_off)):
                owed = max(owed + due - met, 0)
    return max(owed, lost)


def _windows(
    run: list[Reading], levels: list[float], power: list[Power], breaks: list[float]
) -> Iterator[_Window]:
    """From one reading to the first that has two power samples between them, and so on."""
    times = list(map(itemgetter(0), power))
    start, base = run[0].seconds, levels[0]
    first = bisect_left(times, start)
    for reading, level in zip(run, levels, strict=True):
        end = reading.seconds
        stop = bisect_right(times, end, first)
        if stop - first < 2:
            continue
        since, earlier, highest = power[first]
        least, blind = 0.0, max(since - start, end - times[stop - 1])
        for until, later, most in power[first + 1 : stop]:
            lower = earlier if earlier < later else later
            if not lower:
                blind = max(blind, until - since)
            elif not breaks or not _any_between(breaks, since, until):
                least += lower * (until - since)
            highest = most if most > highest else highest
            since, earlier = until, later
        most = highest * (end - start) if highest and blind <= _SHORT else inf
        yield level - base, least / 3600, most / 3600, stop - first - 1, end - start
        start, base, first = end, level, stop - (since == end)


def _any_between(times: list[float], since: float, until: float) -> bool:
    return bisect_left(times, since) < bisect_left(times, until)
