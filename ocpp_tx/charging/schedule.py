"""The limit at a moment, its next change, and the composite schedule: one walk through time."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from ocpp_tx.charging import sharing
from ocpp_tx.charging.model import Installed, Limit, Supply
from ocpp_tx.charging.stacks import Stack, stacks_of
from ocpp_tx.charging.track import NEVER, SECOND, WEEK, Cap, Edge, Instant, instant_of, time_of
from ocpp_tx.charging.validity import malformed
from ocpp_tx.messages import ChargingRateUnit, ChargingSchedulePeriod, CompositeSchedule

_ONE_EVSE = Supply()


class Walk:
    """The limits of a station from `start` on. Its profiles must be well formed."""

    def __init__(
        self, installed: Iterable[Installed], start: datetime, supply: Supply, evse_id: int
    ) -> None:
        if not 0 <= evse_id <= len(supply.outlets):
            raise ValueError(f"no EVSE {evse_id!r}: the supply has 1 to {len(supply.outlets)}")
        self.start, self._supply = instant_of(start), supply
        outlets = dict(enumerate(supply.outlets, 1))
        self._charging = {n for n, each in outlets.items() if each.ready_since and not each.paused}
        origins = {  # K08.FR.06
            n: instant_of(outlet.ready_since or start)
            for n, outlet in outlets.items()
            if evse_id in (0, n) or n in self._charging
        }
        self._in_turn = sorted(
            origins, key=lambda n: (-outlets[n].priority, origins[n], n not in self._charging)
        )
        self._stacks = stacks_of(tuple(installed), origins)
        self._every = self._stacks.every
        self.move_to(self.start)

    def move_to(self, at: Instant) -> None:
        for stack in self._every:
            if stack.until <= at:
                stack.move_to(at)
        self.until: Edge = min((stack.until for stack in self._every), default=NEVER)
        """Before it, no limit changes."""
        supply = self._supply
        self.maximum = sharing.maximum_of(_caps(self._stacks.shared), supply)
        self._alone = {
            n: sharing.load_alone(
                _caps(self._stacks.own[n]), self.maximum, supply.outlets[n - 1], supply.voltage
            )
            for n in self._in_turn
        }

    def limit(self, evse_id: int, *, alone: bool = False) -> Limit:
        supply = self._supply
        if not evse_id:
            return sharing.limit_of_all(self._alone.values(), self.maximum, supply.voltage)
        load = self._alone[evse_id]
        if self.maximum is not None and self._charging and not alone:
            rivals = {
                n: its for n, its in self._alone.items() if n in self._charging or n == evse_id
            }
            load = sharing.shares(rivals, self.maximum, supply)[evse_id]
        return sharing.limit_of(load, supply.outlets[evse_id - 1], supply.voltage)

    def repeats_until(self, at: Instant) -> Edge:
        return min((stack.repeats_until(at) for stack in self._every), default=NEVER)

    def seconds(self, duration: int) -> Iterator[int]:
        """Go to the start of each second in which the limit may be new."""
        second = 0
        while True:
            yield second
            if self.until > self.start + (duration - 1) * SECOND:
                return
            second = -((self.start - int(self.until)) // SECOND)
            self.move_to(self.start + second * SECOND)


def _caps(stacks: list[Stack]) -> list[Cap]:
    return [stack.cap for stack in stacks if stack.cap is not None]


def _well_formed(installed: Iterable[Installed]) -> Iterator[Installed]:
    for each in installed:
        if not isinstance(each, Installed):
            raise TypeError(f"give Installed(evse_id, profile), not {type(each).__name__}")
        if problem := next(malformed(each.profile), None):
            raise ValueError(f"profile {each.profile.id}: {problem}")
        yield each


def limit_at(
    installed: Iterable[Installed], time: datetime, *, evse_id: int = 1, supply: Supply = _ONE_EVSE
) -> Limit:
    """The most that an EVSE may draw at this time or, for EVSE 0, all of them together.

    An idle EVSE counts as if it began to charge at that time. Raises ValueError for an EVSE that
    the `supply` does not have, or a schedule that is malformed.
    """
    return Walk(_well_formed(installed), time, supply, evse_id).limit(evse_id)


def next_change(
    installed: Iterable[Installed], time: datetime, *, evse_id: int = 1, supply: Supply = _ONE_EVSE
) -> datetime | None:
    """When the limit that `limit_at` gives for this time ends. None if it never does."""
    walk = Walk(_well_formed(installed), time, supply, evse_id)
    at, limit = walk.start, walk.limit(evse_id)
    while walk.until != NEVER:
        week_ends, repeats_until = at + WEEK, walk.repeats_until(at)
        while walk.until <= week_ends:
            walk.move_to(at := int(walk.until))
            if walk.limit(evse_id) != limit:
                return time_of(at)
        # A week without a change repeats itself, until some profile does something new.
        if (skip_to := max(walk.until, repeats_until)) == NEVER:
            break
        walk.move_to(at := int(skip_to))
        if walk.limit(evse_id) != limit:
            return time_of(at)
    return None


def composite_schedule(
    installed: Iterable[Installed],
    start: datetime,
    duration: int,
    *,
    evse_id: int = 1,
    unit: ChargingRateUnit = ChargingRateUnit.A,
    supply: Supply = _ONE_EVSE,
) -> CompositeSchedule:
    """The limits of `limit_at` for `duration` seconds from `start`, in amperes or watts.

    Each second has the limit with which it begins, and equal neighbours make one period.
    """
    if not isinstance(duration, int) or duration < 1:
        raise ValueError(f"the duration must be a whole number of seconds from 1, not {duration!r}")
    walk = Walk(_well_formed(installed), start, supply, evse_id)
    limits = ((second, walk.limit(evse_id)) for second in walk.seconds(duration))
    return merged(limits, start, duration, evse_id, ChargingRateUnit(unit))


def merged(
    limits: Iterable[tuple[int, Limit]],
    start: datetime,
    duration: int,
    evse_id: int,
    unit: ChargingRateUnit,
) -> CompositeSchedule:
    periods, last = [], None
    for second, limit in limits:
        rate = limit.amperes if unit == ChargingRateUnit.A else limit.watts
        if last != (last := (rate, limit.phases, limit.phase_to_use)):
            periods.append(
                ChargingSchedulePeriod(
                    start_period=second,
                    limit=rate,
                    number_phases=limit.phases,
                    phase_to_use=limit.phase_to_use,
                )
            )
    return CompositeSchedule(
        evse_id=evse_id,
        schedule_start=start,
        duration=duration,
        charging_rate_unit=unit,
        charging_schedule_period=periods,
    )
