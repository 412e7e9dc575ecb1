"""Whether a fault shows in a charge's own events, and what it may cost.

A fault is *hidden* if the first and the last reading are there, their difference is false, and
nothing in the events contradicts it. No ledger can see such a fault. Every other fault *shows*:
the events hold the true figure, or plainly lack an end, or contradict themselves.

The contradictions are those below. Their margins are wide, and no lawful charge has one. Those
that need a time are void if the clock was set meanwhile. A clock that is plainly wrong is no
excuse, so they are judged by the true time.
"""

from collections.abc import Callable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from ocpp_tx.testing.fuzzing.chargers.course import CHARGING
from ocpp_tx.testing.fuzzing.chargers.drafts import Draft, Reading
from ocpp_tx.testing.fuzzing.chargers.faults import KWH
from ocpp_tx.testing.fuzzing.chargers.traits import CLOCK_STEPS

_NO_VEHICLE_TAKES = 5000 * KWH
_NO_CHARGER_GIVES = 5_000_000  # watts


class Interval(NamedTuple):
    """From one reading to the next, as the events tell it."""

    seconds: int
    rise: int
    powers: tuple[int | None, int | None]
    charging: bool | None
    """What the states say of all of it. None if they change, or are not known."""

    @property
    def watts(self) -> float:
        return self.rise * 3.6 / self.seconds


def _too_fast(intervals: list[Interval]) -> bool:
    """Over 5 MW, in a rise of over 1 kWh."""
    return any(i.rise > KWH and i.watts > _NO_CHARGER_GIVES for i in intervals)


def _beyond_its_own_rate(intervals: list[Interval]) -> bool:
    """Over 10 kWh at over 50 times the rate of all other intervals, of which three have energy."""
    flowing = sorted((i for i in intervals if i.rise > 0), key=lambda i: i.watts)
    if len(flowing) < 4:
        return False
    return flowing[-1].rise > 10 * KWH and flowing[-1].watts > 50 * flowing[-2].watts


def _against_its_power(intervals: list[Interval]) -> bool:
    """For three intervals of Charging, the register gains under half of what the lowest power
    sample gives, or over twice what the highest does, and is out by over 1 kWh."""
    for run in zip(intervals, intervals[1:], intervals[2:], strict=False):
        powers = [watts or 0 for i in run for watts in i.powers]
        if all(powers) and all(i.charging for i in run):
            rise, hours = sum(i.rise for i in run), sum(i.seconds for i in run) / 3600
            least, most = min(powers) * hours * 1000, max(powers) * hours * 1000
            if rise < min(least / 2, least - KWH) or rise > max(most * 2, most + KWH):
                return True
    return False


def _against_its_state(intervals: list[Interval]) -> bool:
    """The register stands for an hour of Charging, or gains over 1 kWh in another state."""
    standing = groupby(intervals, key=lambda i: i.charging and not i.rise)
    return any(still and sum(i.seconds for i in run) >= 3600 for still, run in standing) or any(
        i.charging is False and i.rise > KWH for i in intervals
    )


_BY_SAMPLES: tuple[Callable[[list[Interval]], bool], ...] = (
    _too_fast,
    _beyond_its_own_rate,
    _against_its_power,
)


class Evidence:
    """What the legible readings of a draft say."""

    def __init__(self, draft: Draft, *, apart_counts: bool = False) -> None:
        self._draft = draft
        legible = [r for event in draft.events if event.legible for r in event.readings]
        legible += draft.apart if apart_counts else []
        legible.sort(key=lambda reading: reading.at)
        self._moments = [list(same) for _, same in groupby(legible, key=lambda each: each.at)]

    def shows(self) -> bool:
        moments = self._moments
        if not moments or (moments[0][0].at, moments[-1][0].at) != self._draft.ends:
            return True
        return _error(moments[0]) == _error(moments[-1]) or self.contradicts_itself()

    def contradicts_itself(self) -> bool:
        return self._samples_disagree() or _against_its_state(self._intervals())

    def touched(self) -> list[tuple[int, int]]:
        """The true register around each interval whose stated rise is false or missing."""
        draft, moments = self._draft, self._moments
        if not moments:
            return [(draft.first, draft.last)]
        first, last = moments[0][0], moments[-1][0]
        return [
            *[(draft.first, first.true)] * (first.at != draft.ends[0]),
            *((a[0].true, b[0].true) for a, b in pairwise(moments) if not _sound(a, b)),
            *[(last.true, draft.last)] * (last.at != draft.ends[1]),
        ]

    def outvoted(self) -> bool:
        """Whether the other samples tell which readings to disbelieve.

        They do if none is false and two are left. Otherwise they must contradict the false ones,
        and at least three sound intervals with energy must outnumber the touched. A lasting
        offset must not leave just two values on one side, which could as well be two bad ones.
        """
        moments = self._moments
        pairs = list(pairwise(moments))
        touched = sum(not _sound(a, b) for a, b in pairs)
        if not touched:
            return bool(pairs)
        votes = sum(_sound(a, b) and a[0].true < b[0].true for a, b in pairs)
        sides = [{m[0].true for m in side} for _, side in groupby(moments, key=_error)]
        doubtful = _error(moments[0]) != _error(moments[-1]) and any(len(s) == 2 for s in sides)
        return votes > max(2, touched) and not doubtful and self._samples_disagree()

    def _samples_disagree(self) -> bool:
        """Two versions of a reading differ, the register falls, or the rise is incredible."""
        stated = [reading.stated for moment in self._moments for reading in moment]
        if any(len(_error(moment)) > 1 for moment in self._moments) or stated != sorted(stated):
            return True
        intervals = self._intervals()
        too_much = bool(stated) and stated[-1] - stated[0] > _NO_VEHICLE_TAKES
        return too_much or any(contradicts(intervals) for contradicts in _BY_SAMPLES)

    def _intervals(self) -> list[Interval]:
        if self._draft.traits & CLOCK_STEPS:
            return []
        return [
            Interval(
                b[0].at - a[0].at,
                b[0].stated - a[0].stated,
                (_watts(a), _watts(b)),
                _only({state == CHARGING if state else None for state in self._states(a[0], b[0])}),
            )
            for a, b in pairwise(self._moments)
        ]

    def _states(self, since: Reading, until: Reading) -> Iterator[str | None]:
        told = [event for event in self._draft.events if event.state]
        yield next((event.state for event in reversed(told) if event.at <= since.at), None)
        yield from (event.state for event in told if since.at < event.at < until.at)


def _error(moment: list[Reading]) -> frozenset[int]:
    return frozenset(reading.stated - reading.true for reading in moment)


def _sound(one: list[Reading], other: list[Reading]) -> bool:
    return len(_error(one) | _error(other)) == 1


def _watts(moment: list[Reading]) -> int | None:
    return next((reading.watts for reading in moment if reading.watts is not None), None)


def _only(values: set[bool | None]) -> bool | None:
    return next(iter(values)) if len(values) == 1 else None
