"""Step 2: one meter's readings, over all phases, in the order in which they were taken."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from heapq import merge
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any

from attrs import define, setters

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.measuring.samples import Sample
from ocpp_tx.csms.ledger.timeline import FRESH, Timeline
from ocpp_tx.messages import ReadingContext, TransactionEventKind, TransactionEventRequest
from ocpp_tx.registers import OVERALL, line_of, over_all_lines, watt_hours

_BEGIN, _END = ReadingContext.TRANSACTION_BEGIN, ReadingContext.TRANSACTION_END
_BY_VALUE, _BY_TIME = attrgetter("wh"), attrgetter("timestamp")
_PERIODIC = ReadingContext.SAMPLE_PERIODIC
_STARTED, _ENDED = TransactionEventKind.STARTED, TransactionEventKind.ENDED


@define(eq=False, on_setattr=setters.NO_OP)
class Reading:
    """What one meter showed at one moment. Only this module changes one, while it builds it."""

    wh: Decimal
    timestamp: datetime
    seconds: float
    """Its place on the timeline."""
    context: ReadingContext | None
    event: TransactionEventRequest
    lines: dict[str, Decimal]
    lacks_a_phase: bool = False

    @property
    def is_fresh(self) -> bool:
        return (self.event.timestamp - self.timestamp).total_seconds() <= FRESH

    @property
    def age(self) -> float:
        """How far its time is from its event's, either way."""
        return abs((self.event.timestamp - self.timestamp).total_seconds())

    def takes(self, line: str, wh: Decimal, event: TransactionEventRequest) -> bool:
        """Phases may be spread over several events (J02.FR.14); L1 and L1-N are one line."""
        if line in self.lines:
            return self.event is event and self.lines[line] == wh
        return self.event is event or not (line == OVERALL or OVERALL in self.lines)


def readings_of(samples: list[Sample]) -> tuple[list[Reading], set[Anomaly]]:
    """Values that were sampled together make one reading."""
    readings, doubts = [], set()
    latest: dict[tuple[datetime, ReadingContext | None], Reading] = {}
    for value, event, taken, seconds in samples:
        if (line := line_of(value)) is None:
            continue
        if (wh := watt_hours(value)) is None:
            doubts.add(Anomaly.UNREADABLE_READING)
            continue
        context = None if value.context == _PERIODIC else value.context
        earlier = latest.get((taken, context))
        if earlier is not None and earlier.takes(line, wh, event):
            earlier.lines[line] = wh
            earlier.wh = over_all_lines(earlier.lines)
        else:
            latest[taken, context] = new = Reading(wh, taken, seconds, context, event, {line: wh})
            readings.append(new)
    return readings, doubts


def live_and_history(readings: list[Reading]) -> tuple[list[Reading], list[Reading]]:
    """Those that were sent as they were taken, and those that Ended lists."""
    live = [each for each in readings if each.event.event_type != _ENDED]
    return live, readings[len(live) :]


def ordered_readings(
    samples: list[Sample], timeline: Timeline
) -> tuple[list[Reading], set[Anomaly]]:
    """The first reading leads and the last one closes, whatever their timestamps say."""
    readings, doubts = readings_of(samples)
    readings = _comparable(readings)
    if not readings:
        return [], doubts
    live, history = live_and_history(readings)
    live, history = _each_event_in_order(live), _chronological(history)

    if _swap_reversed_ends(readings):
        doubts.add(Anomaly.CONFLICTING_READINGS)
    first = _first(live, history)
    listed_begins = [each for each in history if each.context == _BEGIN]
    history = [each for each in history if each.context != _BEGIN]
    last = _last(history)
    if first is not None:
        live = [each for each in live if each is not first and not _repeats_begin(each, first)]
    between = _interleaved(first, live, [each for each in history if each is not last], timeline)
    ordered = [each for each in (first, *between, last) if each is not None]
    _keep_time_running_forward(ordered)

    # Some stations read the meter for the last time when the driver stops, before they end.
    closed = last or any(each.context == _END and each.wh == ordered[-1].wh for each in live)
    ends = [end for end in (first, last) if end]
    found = {
        Anomaly.NO_FIRST_READING: first is None,
        Anomaly.NO_LAST_READING: timeline.ended and not closed,
        Anomaly.PHASES_DIFFER: ordered[0].lacks_a_phase or ordered[-1].lacks_a_phase,
        Anomaly.CONFLICTING_READINGS: any(each.wh != ordered[0].wh for each in listed_begins)
        or any(_has_a_rival(end, readings) for end in ends),
    }
    return ordered, doubts.union(filter(found.get, found))


def _comparable(readings: list[Reading]) -> list[Reading]:
    """Readings that all count the same phases, or say that they do not."""
    if any(OVERALL in each.lines for each in readings):
        whole = [each for each in readings if OVERALL in each.lines or len(each.lines) == 3]
        if len(whole) > 1:
            return whole
        for each in readings:
            each.lacks_a_phase = each not in whole
        return readings
    # A line that goes unreported is taken to stand still.
    in_time = sorted(readings, key=attrgetter("seconds"))
    lines = {line: wh for each in reversed(in_time) for line, wh in each.lines.items()}
    for each in in_time:
        lines |= each.lines
        each.wh, each.lacks_a_phase = over_all_lines(lines), len(each.lines) < len(lines)
    return readings


def _each_event_in_order(live: list[Reading]) -> list[Reading]:
    if _only_rises(live):
        return live
    by_event = groupby(live, key=lambda each: id(each.event))
    return [each for _, own in by_event for each in _chronological(list(own))]


def _chronological(readings: list[Reading]) -> list[Reading]:
    """By their times, unless the clock jumped and the register falls less as they are listed."""
    if _only_rises(readings):
        return readings
    listed = (each for each in (readings, readings[::-1]) if _steps_back(each, _BY_TIME) == 1)
    orders = (sorted(readings, key=_BY_TIME), *listed)
    return min(orders, key=lambda order: _steps_back(order, _BY_VALUE))


def _steps_back(readings: list[Reading], key: Callable[[Reading], Any]) -> int:
    return sum(later < earlier for earlier, later in pairwise(map(key, readings)))


def _only_rises(readings: list[Reading]) -> bool:
    return not [later for earlier, later in pairwise(readings) if later.wh < earlier.wh]


def _swap_reversed_ends(readings: list[Reading]) -> bool:
    """Where Ended's Begin is both later and higher than every End, the labels are outvoted."""
    begins = [each for each in readings if each.context == _BEGIN]
    if not begins or begins[0].event.event_type != _ENDED:
        return False
    begin, ends = begins[0], [each for each in readings if each.context == _END]
    if not ends or any(end.wh > begin.wh for end in ends):
        return False
    # Whatever the clock did, the later reading is the one that was taken with the event.
    later = all(end.age > begin.age for end in ends)
    if not later and ends[0].event is begin.event:
        return False
    for each in (*begins, *ends):
        each.context = _END if each.context == _BEGIN else _BEGIN
    return True


def _first(live: list[Reading], history: list[Reading]) -> Reading | None:
    for reading in (*live, *history):  # E01.FR.09, E01.FR.17
        if reading.context == _BEGIN:
            return reading
    return live[0] if live and live[0].event.event_type == _STARTED else None


def _last(history: list[Reading]) -> Reading | None:
    for reading in reversed(history):  # E06.FR.11
        if reading.context == _END:
            return reading
    return history[-1] if history and history[-1].is_fresh else None


def _interleaved(
    first: Reading | None, live: list[Reading], history: list[Reading], timeline: Timeline
) -> list[Reading]:
    """What Ended lists again counts once, and the rest falls into place."""
    if not history:
        return live
    known = {(each.timestamp, each.wh) for each in (first, *live) if each is not None}
    news = [each for each in history if (each.timestamp, each.wh) not in known]
    undated = len({each.timestamp for each in news}) == 1 < len({each.wh for each in news})
    set_back = _steps_back(history, _BY_TIME) and _only_rises(history)
    if undated or set_back or timeline.anomalies:
        return list(merge(live, sorted(news, key=_BY_VALUE), key=_BY_VALUE))  # J02.FR.16
    return list(merge(live, news, key=attrgetter("timestamp", "wh")))


def _keep_time_running_forward(ordered: list[Reading]) -> None:
    if len(ordered) > 1:  # a first reading that came late must not take the others' time
        ordered[0].seconds = min(ordered[0].seconds, ordered[1].seconds)
    for earlier, later in pairwise(ordered):
        if later.seconds < earlier.seconds:
            later.seconds = earlier.seconds


def _repeats_begin(reading: Reading, first: Reading) -> bool:
    at_the_start = reading.event.event_type == _STARTED and reading.timestamp == first.timestamp
    return reading.wh == first.wh and (reading.context == _BEGIN or at_the_start)


def _has_a_rival(end: Reading, readings: list[Reading]) -> bool:
    """Whether its event gives another value for the same moment."""
    beside = [each for each in readings if each.event is end.event and each.wh != end.wh]
    return any((each.timestamp, each.context) == (end.timestamp, end.context) for each in beside)
