"""One profile along the time line, in whole numbers: microseconds, and tenths of its unit.

Whole numbers neither round nor overflow, whatever dates and limits a peer sends.
"""

import math
from bisect import bisect_right
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from ocpp_tx.messages import (
    ChargingProfile,
    ChargingProfileKind,
    ChargingRateUnit,
    RecurrencyKind,
)
from ocpp_tx.registers import EXACT

SECOND = 1_000_000
WEEK = 7 * 86_400 * SECOND
NEVER = math.inf

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CYCLES = {RecurrencyKind.DAILY: WEEK // 7, RecurrencyKind.WEEKLY: WEEK}
_TICK = timedelta(microseconds=1)
_BEYOND_ANY_STATION = Decimal(10**12)  # it keeps 1e999999 from becoming a million digits

Instant = int
Edge = float
"""An instant, or `NEVER`."""


def instant_of(time: datetime) -> Instant:
    if time.utcoffset() is None:
        raise ValueError(f"the time {time} has no time zone")
    return (time - _EPOCH) // _TICK


def time_of(instant: Edge) -> datetime | None:
    """None for an instant that no calendar reaches."""
    try:
        return _EPOCH + timedelta(microseconds=instant)
    except OverflowError:
        return None


def tenths_of(limit: int | Decimal) -> int | None:
    """Rounded down. None for what is no limit: a negative number, or not a number."""
    exact = limit if isinstance(limit, Decimal) else Decimal(str(limit))
    if not exact.is_finite() or exact < 0:
        return None
    return int(min(exact, _BEYOND_ANY_STATION).scaleb(1, EXACT))


def decimal_of(tenths: int) -> Decimal:
    return Decimal(tenths).scaleb(-1, EXACT) if tenths % 10 else Decimal(tenths // 10)


def validity(profile: ChargingProfile) -> tuple[Edge, Edge]:
    """From the first instant, and before the second (K01.FR.10, K01.FR.36, K01.FR.37)."""
    first, last = profile.valid_from, profile.valid_to
    return instant_of(first) if first else -NEVER, instant_of(last) if last else NEVER


class Cap(NamedTuple):
    """What one period allows."""

    tenths: int
    in_amperes: bool
    phases: int
    phase_to_use: int | None = None


class Track:
    """`origin`, wherever it is asked for, is the instant from which a Relative profile counts."""

    __slots__ = ("_caps", "_cycle", "_length", "_offsets", "_start", "_valid_from", "_valid_to")

    def __init__(self, profile: ChargingProfile) -> None:
        schedule, kind = profile.charging_schedule[0], profile.charging_profile_kind
        periods = schedule.charging_schedule_period
        in_amperes = schedule.charging_rate_unit == ChargingRateUnit.A
        self._offsets = [period.start_period * SECOND for period in periods]
        self._caps = [  # K01.FR.49
            Cap(tenths_of(each.limit) or 0, in_amperes, each.number_phases or 3, each.phase_to_use)
            for each in periods
        ]
        self._valid_from, self._valid_to = validity(profile)
        self._start = instant_of(schedule.start_schedule) if schedule.start_schedule else None
        recurs = profile.recurrency_kind if kind == ChargingProfileKind.RECURRING else None
        self._cycle = _CYCLES[recurs] if recurs else None
        length = NEVER if schedule.duration is None else schedule.duration * SECOND
        self._length = min(length, self._cycle or NEVER)

    def runs(self, at: Instant, origin: Instant) -> tuple[bool, Edge]:
        """Whether it is valid and has a period running, and until when that is sure to stay so."""
        begins = max(self._valid_from, self._first_start(origin))  # K01.FR.30
        if at >= self._valid_to:
            return False, NEVER
        if at < begins:
            return False, begins
        start = self._latest_start(at, origin)
        if at < start + self._length:  # K01.FR.11
            return True, min(start + self._length, self._valid_to)
        return False, start + self._cycle if self._cycle else NEVER  # K01.FR.13

    def period(self, at: Instant, origin: Instant) -> tuple[Cap, Edge]:
        """While it runs: the present period, and when the next would begin (K01.FR.12)."""
        start = self._latest_start(at, origin)
        following = bisect_right(self._offsets, at - start)
        ends = start + self._offsets[following] if following < len(self._offsets) else NEVER
        return self._caps[following - 1], ends

    def repeats_until(self, at: Instant, origin: Instant) -> Edge:
        """The first instant after `at` at which it may do what it did not do a week earlier."""
        running, edge = self.runs(at, origin)
        if self._cycle and max(self._valid_from, self._first_start(origin)) <= at < self._valid_to:
            return self._valid_to
        return min(edge, self.period(at, origin)[1]) if running else edge

    def _first_start(self, origin: Instant) -> Instant:
        return origin if self._start is None else self._start  # K01.FR.42

    def _latest_start(self, at: Instant, origin: Instant) -> Instant:
        first = self._first_start(origin)
        return at - (at - first) % self._cycle if self._cycle else first
