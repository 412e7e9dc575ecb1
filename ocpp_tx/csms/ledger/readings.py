"""From a transaction's sampled values to one meter's readings, in the order they were taken."""

import heapq
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise

from attrs import define, frozen

from ocpp_tx.messages import (
    Location,
    Measurand,
    ReadingContext,
    SampledValue,
    TransactionEventKind,
    TransactionEventRequest,
)
from ocpp_tx.registers import (
    OVERALL,
    line_of,
    location_of,
    measurand_of,
    over_all_lines,
    watt_hours,
)

Events = Sequence[TransactionEventRequest]
"""Started first, Ended last, and by seqNo between them."""

# An Ended event may list old samples (J02.FR.10); only a fresh one says where the meter stopped.
_FRESH = timedelta(seconds=5)


@frozen(kw_only=True, eq=False)
class Reading:
    """What one meter showed at one moment, over all phases."""

    wh: Decimal
    timestamp: datetime
    context: ReadingContext | None
    event: TransactionEventRequest
    lacks_a_phase: bool

    @property
    def in_ended_event(self) -> bool:
        return self.event.event_type == TransactionEventKind.ENDED

    @property
    def is_fresh(self) -> bool:
        return self.event.timestamp - self.timestamp <= _FRESH


@frozen(kw_only=True)
class RegisterSeries:
    readings: tuple[Reading, ...]
    has_first: bool
    has_last: bool
    disputed: bool
    """The station gave two values for its first or its last reading."""


@define
class _Moment:
    """Values that were sampled together, by line."""

    timestamp: datetime
    context: ReadingContext | None
    event: TransactionEventRequest
    lines: dict[str, Decimal]

    def takes(self, other: "_Moment") -> bool:
        """Phases may be spread over several events (J02.FR.14); L1 and L1-N are one line."""
        if self.lines.keys().isdisjoint(other.lines):
            whole_with_part = OVERALL in self.lines or OVERALL in other.lines
            return not whole_with_part or self.event is other.event
        return self.event is other.event and other.lines.items() <= self.lines.items()


def samples_of(
    events: Events, measurand: Measurand, location: Location
) -> Iterator[tuple[TransactionEventRequest, datetime, SampledValue]]:
    for event in events:
        for meter_value in event.meter_value or ():
            for sample in meter_value.sampled_value:
                if measurand_of(sample) == measurand and location_of(sample) == location:
                    yield event, meter_value.timestamp, sample


def clock_went_backwards(events: Events) -> bool:
    return any(
        later.timestamp < earlier.timestamp and later.seq_no >= earlier.seq_no
        for earlier, later in pairwise(events)
    )


def interval_readings(events: Events, location: Location) -> list[Reading]:
    moments = _moments(events, Measurand.ENERGY_ACTIVE_IMPORT_INTERVAL, location)
    return [_reading(moment, moment.lines) for moment in moments]


def register_series(events: Events, location: Location) -> RegisterSeries:
    """The first reading leads and the last one closes, whatever their timestamps say."""
    readings = _comparable(_moments(events, Measurand.ENERGY_ACTIVE_IMPORT_REGISTER, location))
    live = [
        reading
        for of_one_event in _by_event([each for each in readings if not each.in_ended_event])
        for reading in _chronological(of_one_event)
    ]
    history = _chronological([each for each in readings if each.in_ended_event])

    first = _first(live, history)
    repeats = [each for each in history if each.context == ReadingContext.TRANSACTION_BEGIN]
    history = [each for each in history if each.context != ReadingContext.TRANSACTION_BEGIN]
    if first is not None:
        live = [each for each in live if each is not first and not _repeats_begin(each, first)]
    last = _last(history)
    known = {(each.timestamp, each.wh) for each in (*live, first) if each is not None}
    history = [
        each for each in history if each is not last and (each.timestamp, each.wh) not in known
    ]

    if clock_went_backwards(events):
        between = heapq.merge(live, history, key=lambda each: each.wh)  # J02.FR.16
    else:
        between = heapq.merge(live, history, key=lambda each: (each.timestamp, each.wh))
    ordered = tuple(each for each in (first, *between, last) if each is not None)
    # Some stations read the meter for the last time when the driver stops, before they end.
    closed_early = any(
        each.context == ReadingContext.TRANSACTION_END and each.wh == ordered[-1].wh
        for each in live
    )
    return RegisterSeries(
        readings=ordered,
        has_first=first is not None,
        has_last=last is not None or closed_early,
        disputed=(first is not None and any(each.wh != first.wh for each in repeats))
        or any(_contradicts(each, end) for end in (first, last) if end for each in readings),
    )


def _moments(events: Events, measurand: Measurand, location: Location) -> list[_Moment]:
    moments: list[_Moment] = []
    latest: dict[tuple[datetime, ReadingContext | None], _Moment] = {}
    for event, timestamp, sample in samples_of(events, measurand, location):
        line, wh = line_of(sample), watt_hours(sample)
        if line is None or wh is None:
            continue
        context = None if sample.context == ReadingContext.SAMPLE_PERIODIC else sample.context
        moment = _Moment(timestamp, context, event, {line: wh})
        if (earlier := latest.get((timestamp, context))) is not None and earlier.takes(moment):
            earlier.lines[line] = wh
        else:
            latest[timestamp, context] = moment
            moments.append(moment)
    return moments


def _comparable(moments: list[_Moment]) -> list[Reading]:
    """Readings that all count the same phases, or say that they do not."""
    if any(OVERALL in moment.lines for moment in moments):
        readings = [
            _reading(
                each, each.lines, lacks_a_phase=OVERALL not in each.lines and len(each.lines) < 3
            )
            for each in moments
        ]
        whole = [each for each in readings if not each.lacks_a_phase]
        return whole if len(whole) > 1 else readings
    # A line that goes unreported is taken to stand still.
    lines = {line: wh for moment in reversed(moments) for line, wh in moment.lines.items()}
    readings = []
    for moment in moments:
        lines |= moment.lines
        readings.append(_reading(moment, lines, lacks_a_phase=len(moment.lines) < len(lines)))
    return readings


def _reading(moment: _Moment, lines: dict[str, Decimal], *, lacks_a_phase: bool = False) -> Reading:
    return Reading(
        wh=over_all_lines(lines),
        timestamp=moment.timestamp,
        context=moment.context,
        event=moment.event,
        lacks_a_phase=lacks_a_phase,
    )


def _by_event(readings: list[Reading]) -> list[list[Reading]]:
    groups: dict[int, list[Reading]] = {}
    for reading in readings:
        groups.setdefault(id(reading.event), []).append(reading)
    return list(groups.values())


def _chronological(readings: list[Reading]) -> list[Reading]:
    """A list in which the register only rises is in order, even if its clock jumped."""
    if all(earlier.wh <= later.wh for earlier, later in pairwise(readings)):
        return readings
    return sorted(readings, key=lambda reading: reading.timestamp)


def _first(live: list[Reading], history: list[Reading]) -> Reading | None:
    for reading in (*live, *history):  # E01.FR.09, E01.FR.17
        if reading.context == ReadingContext.TRANSACTION_BEGIN:
            return reading
    if live and live[0].event.event_type == TransactionEventKind.STARTED:
        return live[0]
    return None


def _last(history: list[Reading]) -> Reading | None:
    for reading in reversed(history):  # E06.FR.11
        if reading.context == ReadingContext.TRANSACTION_END:
            return reading
    return history[-1] if history and history[-1].is_fresh else None


def _repeats_begin(reading: Reading, first: Reading) -> bool:
    return reading.context == ReadingContext.TRANSACTION_BEGIN and reading.wh == first.wh


def _contradicts(one: Reading, other: Reading) -> bool:
    same_moment = (one.timestamp, one.context) == (other.timestamp, other.context)
    return one.event is other.event and same_moment and one.wh != other.wh
