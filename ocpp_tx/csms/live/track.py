"""One register's course during a charge, in a bounded number of points.

Steps that are alike are joined into one stretch, so a steady charge has four points. Whatever
stands out stays, and the ledger's own rules on falls and rises decide what it counts for.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple

from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.measuring.falls import rising_runs
from ocpp_tx.csms.ledger.measuring.readings import Reading
from ocpp_tx.csms.ledger.measuring.rises import credible_runs
from ocpp_tx.csms.ledger.reuse.lifetime import clock_is_set
from ocpp_tx.csms.ledger.timeline import timeline_of
from ocpp_tx.messages import (
    Transaction,
    TransactionEventKind,
    TransactionEventRequest,
    TriggerReason,
)
from ocpp_tx.registers import EXACT, exact_sum

Point = tuple[int, int, Decimal, int]
"""Its event's rank, its time in milliseconds, its Wh, and how many like steps led up to it."""

MOST_POINTS = 32
_RECENT = 3  # points that stay as they came, since a later fall may show one to be stray
_STEPS_OF_A_STRETCH = 16  # as many are put before the rules, for any longer one

_NO_EVENTS = timeline_of([])
_PLAIN_EVENT = TransactionEventRequest(
    event_type=TransactionEventKind.UPDATED,
    timestamp=datetime(2020, 1, 1, tzinfo=UTC),
    trigger_reason=TriggerReason.METER_VALUE_PERIODIC,
    seq_no=0,
    transaction_info=Transaction(transaction_id=""),
)


class Track(NamedTuple):
    points: tuple[Point, ...] = ()
    banked: Decimal | None = None
    """The Wh that were counted before the first point."""

    def add(self, rank: int, at: int, wh: Decimal, bounds: Bounds) -> Track:
        points, new = self.points, (rank, at, wh, 1)
        if points and new < points[-1]:
            points = self._with_late(new)
        elif (
            len(points) > _RECENT
            and wh >= points[-1][2] >= points[-2][2]
            and _alike(points[-4], points[-3], points[-2], bounds)
        ):  # nearly every time
            end_rank, end_at, end_wh, steps = points[-2]
            stretch = (end_rank, end_at, end_wh, steps + points[-3][3])
            return Track((*points[:-3], stretch, points[-1], new), self.banked)
        else:
            points = (*points, new)
        track = Track(points, self.banked)
        return track if len(points) <= MOST_POINTS else track._condensed(bounds)

    def bank(self, *amounts: Decimal) -> Track:
        return Track(self.points, exact_sum((self.banked or Decimal(0), *amounts)))

    def counted(self, bounds: Bounds) -> Decimal | None:
        """The Wh of the charge. None until two readings stand."""
        points = self.points
        steady = len(points) > 2 and all(
            _alike(points[n - 2], points[n - 1], points[n], bounds) for n in range(2, len(points))
        )
        runs = [points] if steady else _runs(points, bounds)
        return self.bank(*map(_rise, runs)).banked if runs else self.banked

    def _with_late(self, new: Point) -> tuple[Point, ...]:
        points = self.points
        place = bisect_left(points, new[:3])
        if points[place][3] > 1 or (not place and self.banked is not None):
            return points  # what the register did there is settled
        return (*points[:place], new, *points[place:])

    def _condensed(self, bounds: Bounds) -> Track:
        """Of each run only the ends stay, and the oldest runs are banked."""
        last_settled, recent = self.points[-_RECENT - 1], self.points[-_RECENT:]
        runs = _runs(self.points, bounds)
        runs = [run for each in runs if (run := [p for p in each if p <= last_settled])]
        banked, kept = runs[: -MOST_POINTS // 4], runs[-MOST_POINTS // 4 :]
        ends = (end for run in kept for end in _ends(run))
        track = Track((*ends, *recent), self.banked)
        return track.bank(*map(_rise, banked)) if banked else track

    @property
    def as_text(self) -> str:
        """JSON, with Wh as text."""
        points = ",".join([f'[{rank},{at},"{wh!s}",{n}]' for rank, at, wh, n in self.points])
        return f"[[{points}],null]" if self.banked is None else f'[[{points}],"{self.banked}"]'

    @classmethod
    def from_json(cls, data: list[Any]) -> Track:
        points, banked = data
        points = tuple([(rank, at, Decimal(wh), steps) for rank, at, wh, steps in points])
        return cls(points, banked and Decimal(banked))


def _alike(first: Point, middle: Point, last: Point, bounds: Bounds) -> bool:
    """Whether the two steps are both small, or both possible and of much the same pace."""
    level = float(middle[2])
    before, after = (level - float(first[2])) / middle[3], (float(last[2]) - level) / last[3]
    if before < 0 or after < 0:
        return False
    if before <= bounds.tolerance_wh >= after:
        return True
    seconds_before = max((middle[1] - first[1]) / 1000 / middle[3], 1)
    seconds_after = max((last[1] - middle[1]) / 1000 / last[3], 1)
    paces = before / seconds_before, after / seconds_after
    possible = before <= bounds.most_wh(seconds_before) and after <= bounds.most_wh(seconds_after)
    return possible and max(paces) <= 2 * min(paces)


def _runs(points: Sequence[Point], bounds: Bounds) -> list[list[Point]]:
    """The stretches that count, as the ledger finds them."""
    readings: dict[Reading, Point] = {}
    seconds, earlier = 0.0, None
    for point in _spread(points):
        if earlier is not None and clock_is_set(earlier[1]) == clock_is_set(point[1]):
            seconds += max(point[1] - earlier[1], 0) / 1000
        reading = Reading(point[2], _PLAIN_EVENT.timestamp, seconds, None, _PLAIN_EVENT, {})
        readings[reading] = earlier = point
    runs, _ = rising_runs(list(readings), [], bounds)
    runs, _ = credible_runs(runs, [], _NO_EVENTS, bounds)
    return [[readings[reading] for reading in run] for run in runs]


def _spread(points: Sequence[Point]) -> Iterator[Point]:
    """With each stretch as even steps, so that it outvotes a stray reading as its own did."""
    yield from points[:1]
    for (rank, since, base, _), (last_rank, until, top, steps) in pairwise(points):
        parts, rise = min(steps, _STEPS_OF_A_STRETCH), int(EXACT.subtract(top, base))
        for part in range(1, parts):
            level = EXACT.add(base, rise * part // parts)
            yield rank, since + (until - since) * part // parts, level, steps // parts
        yield last_rank, until, top, steps - steps // parts * (parts - 1)


def _ends(run: Sequence[Point]) -> Sequence[Point]:
    first, last = (*run[0][:3], 1), (*run[-1][:3], sum(point[3] for point in run[1:]))
    return (first, last) if len(run) > 1 else (first,)


def _rise(run: Sequence[Point]) -> Decimal:
    return EXACT.subtract(run[-1][2], run[0][2])
