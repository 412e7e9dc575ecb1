"""Where a charge lies in time and on the meter: enough to tell it from another with its id.

Nothing here is billed, so times are whole milliseconds and readings whole watt-hours.
"""

from __future__ import annotations

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ocpp_tx.messages import (
    IdTokenKind,
    MeterValue,
    ReadingContext,
    SampledValue,
    TransactionEventKind,
    TransactionEventRequest,
)
from ocpp_tx.registers import import_register_wh
from ocpp_tx.token_key import token_key


def moment_of(time: datetime) -> int:
    return int(time.timestamp() * 1000)


_UPDATED = TransactionEventKind.UPDATED
_OCPP_2_0_1 = moment_of(datetime(2020, 1, 1, tzinfo=UTC))


def clock_is_set(*moments: int) -> bool:
    """A clock that shows a time before the protocol existed counts from the station's boot."""
    return min(moments) >= _OCPP_2_0_1


class Mark(NamedTuple):
    """What one event shows: its time, its latest reading, and its token."""

    at: int
    wh: int | None
    token: str | None

    @classmethod
    def of(cls, event: TransactionEventRequest) -> Mark:
        newest_first = sorted(event.meter_value or (), key=_lateness)[::-1]
        readings = (_register(each.sampled_value) for each in newest_first)
        wh = next((each for each in readings if each is not None), None)
        return cls(moment_of(event.timestamp), wh, _token_of(event))


class Lifetime(NamedTuple):
    """The marks of a charge's earliest event, its earliest Started and its earliest Ended."""

    first: Mark
    start: Mark | None
    end: Mark | None
    latest: int
    """The time of its latest event."""
    token: str | None
    """The first that it was seen to carry."""
    evse_id: int | None
    recalled_wh: int | None = None
    """The first reading, as its Ended repeats it."""
    listed_until: int | None = None
    """The latest time in its Ended. That is a reading's, if the clock has since stepped back."""

    @property
    def begin_wh(self) -> int | None:
        return (self.start or self.first).wh

    @property
    def in_order(self) -> bool:
        """Whether no event is dated before its Started or after its Ended."""
        return (self.start is None or self.start.at == self.first.at) and (
            self.end is None or self.end.at == self.latest
        )

    @classmethod
    def from_json(cls, data: list[Any]) -> Lifetime:
        first, start, end, *rest = data
        return cls(Mark(*first), start and Mark(*start), end and Mark(*end), *rest)


def extended(life: Lifetime | None, event: TransactionEventRequest) -> Lifetime:
    """With one more event. The readings of an ordinary Updated are not looked at."""
    if life is None:
        mark = Mark.of(event)
        life = Lifetime(mark, None, None, mark.at, None, None)
    first, start, end, latest, token, evse_id, recalled_wh, listed_until = life
    at, kind = moment_of(event.timestamp), event.event_type
    if kind is _UPDATED and at >= latest and event.id_token is None and event.evse is None:
        # This is nearly every event.
        return Lifetime(first, start, end, at, token, evse_id, recalled_wh, listed_until)
    if at < first.at:
        first = Mark.of(event)
    if kind == TransactionEventKind.STARTED and (start is None or at < start.at):
        start = Mark.of(event)
    elif kind == TransactionEventKind.ENDED and (end is None or at < end.at):
        end, recalled_wh = Mark.of(event), begin_reading(event)
        listed_until = max(moments_in(event))
    if evse_id is None and event.evse is not None:
        evse_id = event.evse.id
    token = token or _token_of(event)
    return Lifetime(first, start, end, max(latest, at), token, evse_id, recalled_wh, listed_until)


def moments_in(event: TransactionEventRequest) -> list[int]:
    """Its own time, and those of its readings."""
    times = (event.timestamp, *(each.timestamp for each in event.meter_value or ()))
    return list(map(moment_of, times))


def begin_reading(event: TransactionEventRequest) -> int | None:
    """The reading that the event gives as its charge's first."""
    return _register(
        sample
        for meter_value in event.meter_value or ()
        for sample in meter_value.sampled_value
        if sample.context == ReadingContext.TRANSACTION_BEGIN
    )


def _lateness(meter_value: MeterValue) -> tuple[bool, bool, datetime]:
    """The context outranks the time, as the clock may have stepped back."""
    contexts = {sample.context for sample in meter_value.sampled_value}
    first, last = ReadingContext.TRANSACTION_BEGIN, ReadingContext.TRANSACTION_END
    return last in contexts, first not in contexts, meter_value.timestamp


def _register(samples: Iterable[SampledValue]) -> int | None:
    wh = import_register_wh(samples)
    return None if wh is None else int(wh)


def _token_of(event: TransactionEventRequest) -> str | None:
    token = event.id_token
    return None if token is None or token.type == IdTokenKind.NO_AUTHORIZATION else token_key(token)
