"""The station's time: whose clock it follows, and mending timestamps made before one was known.

The first of TimeSource counts. Heartbeat is the CSMS's clock, and every other source is the host's.
A later Heartbeat in that list stands in for as long as the host's clock has not been set.
"""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import attrs

from ocpp_tx.clock import Now
from ocpp_tx.drafts import evolve
from ocpp_tx.messages import Payload
from ocpp_tx.station.effects import SetClock, TokenDecided
from ocpp_tx.station.model import security
from ocpp_tx.station.model.outbox import rewrite
from ocpp_tx.station.model.state import Clock, Lane, Running
from ocpp_tx.station.model.stored import TIME_KEY, Changes
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v
from ocpp_tx.wire.timestamps import format_time

_OCPP_YEAR = 2020  # a clock that shows an earlier year has not been set
_ROUNDING = timedelta(milliseconds=2)  # stored times have whole milliseconds
_USABLE_YEARS = range(1970, 9000)  # beyond them, date arithmetic could overflow


class _Correction(NamedTuple):
    """Moves the made-up times; those from before a power cut are right as they are."""

    earliest: datetime
    latest: datetime
    shift: timedelta

    def apply(self, value: Any) -> Any:
        if isinstance(value, datetime) and self.earliest <= value <= self.latest:
            return value + self.shift
        if isinstance(value, tuple):
            return tuple(map(self.apply, value))
        if isinstance(value, Payload) and attrs.has(cls := type(value)):
            return cls(**{f.name: self.apply(getattr(value, f.name)) for f in attrs.fields(cls)})
        return value


def clock_at_power_on(state: Running, now: Now, last: datetime | None, *, is_set: bool) -> Clock:
    """The time never falls behind the last that was stored, or what has lapsed would hold again."""
    start = last + 2 * _ROUNDING if last and now.wall < last - _ROUNDING else now.wall
    if is_set and now.wall.year >= _OCPP_YEAR and start == now.wall:
        return Clock(aligned_until=start)
    return Clock(
        anchor=(now.monotonic, start),
        unset_from=tuple(state.queues[lane].next_number for lane in Lane),
        doubted=(now.monotonic, now.wall),
        aligned_until=start,
    )


def time_to_store(turn: Turn, changes: Changes) -> Changes:
    """It goes with every write, and now and then by itself while a known token could lapse."""
    state = turn.state
    if not any(changes.values()):
        overdue = turn.is_due(state.time_stored_at + turn.delays.store_time)
        # The token may have been refused because it has lapsed, and so it must stay.
        refused = any(isinstance(each, TokenDecided) and each.refusal for each in turn.effects)
        known = state.cache.entries or state.local_list.entries
        if state.store_failed or not (known and (overdue or refused)):
            return {}
    turn.state = evolve(state, time_stored_at=turn.now)
    return {TIME_KEY: format_time(turn.time)}


def follow_host(turn: Turn) -> None:
    """Take up the host's clock, if that is the first source and has been set."""
    clock = turn.state.clock
    if clock.anchor is None or turn[v.TIME_SOURCE][0] == "Heartbeat":
        return
    if clock.doubted is not None:
        monotonic, wall = clock.doubted
        if _agree(turn, turn.wall, wall + timedelta(seconds=turn.now - monotonic)):
            return
    _set_time(turn, turn.wall, Clock(aligned_until=turn.wall))


def synchronize(turn: Turn, csms_time: datetime) -> None:
    """B01.FR.06, G02.FR.06."""
    clock, sources = turn.state.clock, turn[v.TIME_SOURCE]
    if csms_time.year not in _USABLE_YEARS:
        return
    if _agree(turn, csms_time, turn.wall):  # so the host's clock is right
        turn.state = evolve(turn.state, clock=(clock := evolve(clock, doubted=None)))
        follow_host(turn)
    if "Heartbeat" not in (sources if clock.doubted else sources[:1]):
        return
    if _agree(turn, csms_time, turn.time):
        anchored = evolve(clock, anchor=(turn.now, turn.time), unset_from=None)
        turn.state = evolve(turn.state, clock=anchored)
        return
    turn.emit(SetClock(csms_time))
    anchor = (turn.now, csms_time)
    _set_time(turn, csms_time, Clock(anchor=anchor, doubted=clock.doubted, aligned_until=csms_time))


def _agree(turn: Turn, one: datetime, other: datetime) -> bool:
    return abs(one - other).total_seconds() <= turn.delays.clock_tolerance


def _set_time(turn: Turn, time: datetime, clock: Clock) -> None:
    old, shift = turn.state.clock, time - turn.time
    # While the store fails, events go as they are stored. The few milliseconds by which a boot
    # follows the last stored time stay, or an event would come before the one before it.
    mends = not (turn.state.store_failed or -10 * _ROUNDING < shift <= timedelta())
    if old.anchor is not None and old.unset_from is not None and mends:
        made_up = (old.anchor[1] - _ROUNDING, turn.time + _ROUNDING)
        _mend(turn, old.unset_from, _Correction(*made_up, shift))
    turn.time, turn.changes[TIME_KEY] = time, format_time(time)
    turn.state = evolve(turn.state, clock=clock)
    threshold = turn[v.TIME_ADJUSTMENT_THRESHOLD]
    if old.unset_from is None and abs(shift).total_seconds() > threshold:
        security.log_event(turn, "SettingSystemTime", f"by {shift.total_seconds():+.0f} s")


def _mend(turn: Turn, unset_from: tuple[int, ...], correction: _Correction) -> None:
    for lane, first in zip(Lane, unset_from, strict=True):
        for number, request in turn.state.queues[lane]:
            if number >= first:
                rewrite(turn, lane, number, correction.apply(request))
    for evse in turn.state.evses:
        transaction = evse.transaction
        if transaction is not None:
            periodic, aligned = (
                evolve(series, kept=correction.apply(series.kept))
                for series in (transaction.periodic, transaction.aligned)
            )
            transaction = evolve(transaction, periodic=periodic, aligned=aligned)
        turn.put(evolve(evse, transaction=transaction, opening=correction.apply(evse.opening)))
