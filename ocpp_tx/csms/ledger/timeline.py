"""A transaction's events in order and in time, without what is plainly wrong with its clock."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence, Set
from datetime import UTC, datetime
from decimal import Decimal
from functools import cached_property, partial
from itertools import pairwise, zip_longest
from operator import attrgetter, itemgetter

from attrs import frozen

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.messages import (
    MeterValue,
    Reason,
    Transaction,
    TransactionEventKind,
    TransactionEventRequest,
    TriggerReason,
)
from ocpp_tx.registers import import_register_wh

Events = Sequence[TransactionEventRequest]
"""Started first, Ended last, and by seqNo between them."""

FRESH = 5
"""Seconds. An Ended event may list old samples (J02.FR.10); one this young was taken with it."""

_STARTED, _UPDATED = TransactionEventKind.STARTED, TransactionEventKind.UPDATED
_ENDED = TransactionEventKind.ENDED
_DAWN = datetime.min.replace(tzinfo=UTC)
_OCCASION = attrgetter("timestamp", "trigger_reason", "id_token")
LONGEST_SILENCE = 30 * 24 * 3600  # two events further apart show a clock that was set
_OUTAGES = frozenset({Reason.POWER_LOSS, Reason.REBOOT, Reason.IMMEDIATE_RESET})
_UPSETS = frozenset({TriggerReason.ABNORMAL_CONDITION, TriggerReason.RESET_COMMAND})


@frozen
class Timeline:
    """A step back or a leap counts as no time, so that a wrong clock makes nothing possible."""

    events: Events
    seconds: list[float]
    """For each event, the time since the first."""
    anomalies: frozenset[Anomaly]
    numbered: bool
    """Whether the sequence numbers tell the order."""

    @property
    def ended(self) -> bool:
        return bool(self.events) and self.events[-1].event_type == _ENDED

    @property
    def is_plain(self) -> bool:
        """Whether clock and numbering agree on one order, so that each sample has its place."""
        trailed = any(one.seq_no > later.seq_no for one, later in pairwise(self.events[-2:]))
        return self.numbered and not (self.anomalies or trailed)

    @cached_property
    def hidden_seconds(self) -> float:
        """How much longer it ran than its events show, by the first reading that Ended lists."""
        last = self.events[-1] if self.ended else None
        if last is None or not self.anomalies:
            return 0
        ages = [(last.timestamp - v.timestamp).total_seconds() for v in last.meter_value or ()]
        lasted = max((age for age in ages if age <= LONGEST_SILENCE), default=0)
        return max(lasted - self.seconds[-1], 0)

    def place(self, taken: datetime, event: TransactionEventRequest, sent: float) -> float:
        """When a sample was taken: not after its event, which was at `sent`, nor before Started."""
        age = (event.timestamp - taken).total_seconds()
        if self.anomalies and FRESH < abs(age) <= LONGEST_SILENCE:
            return 0.0  # it may lie on either side of the clock's step
        if not 0 < age <= LONGEST_SILENCE:
            return sent
        started = self.events[0].event_type == _STARTED
        return max(sent - age, 0.0) if started else sent - age


def timeline_of(versions: Sequence[Events]) -> Timeline:
    """Of the versions of each event the first counts, unless the numbering has broken down."""
    events = [each[0] for each in versions]
    others = [other for each in versions if len(each) > 1 for other in _other_updates(each)]
    restarted = any(
        (one.event_type, other.event_type) == (_STARTED, _UPDATED) and other.seq_no <= one.seq_no
        for one, other in pairwise(events[:2])
    )
    if others or restarted:
        return _timed(_by_meter(_by_clock([*events, *others])), numbered=False)
    return _timed(events)


def _other_updates(versions: Events) -> Iterator[TransactionEventRequest]:
    """Updates of one number that were made at other times, or for other reasons, all count."""
    for earlier, later in pairwise(versions):
        sent_again = later.meter_value is not None and later.meter_value == earlier.meter_value
        other = _OCCASION(later) != _OCCASION(earlier)
        if later.event_type == _UPDATED and other and not sent_again:
            yield later


def _by_clock(events: Events) -> Events:
    """What is dated before the first event was made after the clock went back."""
    start = events[0].timestamp if events[0].event_type == _STARTED else _DAWN

    def key(event: TransactionEventRequest) -> tuple[bool, bool, bool, datetime]:
        kind, time = event.event_type, event.timestamp
        return kind != _STARTED, kind == _ENDED, kind == _UPDATED and time < start, time

    return sorted(events, key=key)


def _by_meter(events: Events) -> Events:
    """If all readings lie between those at the ends, a fall is the clock's fault (J02.FR.16).

    An event without a reading stays behind the one before it.
    """
    first, level, last = (highest_register(events[0]), Decimal(0), highest_register(events[-1]))
    if events[0].event_type != _STARTED or events[-1].event_type != _ENDED or last is None:
        return events
    placed = []
    for event in events:
        if event.event_type == _UPDATED and (own := highest_register(event)) is not None:
            if not (first or 0) <= own <= last:
                return events
            level = own
        placed.append((event.event_type == _ENDED, level, event))
    return [event for *_, event in sorted(placed, key=itemgetter(0, 1))]


def highest_register(event: TransactionEventRequest) -> Decimal | None:
    readings = (import_register_wh(value.sampled_value) for value in event.meter_value or ())
    return max((wh for wh in readings if wh is not None), default=None)


def with_meter_values(timeline: Timeline, values: Set[MeterValue]) -> Timeline:
    """With an Updated event for each value that is dated between two events, or after the last
    if none is Ended. Where the clock was set between two, nothing can be placed."""
    waiting = sorted(values, key=_by_time_and_register)
    take = partial(_take, waiting)
    events: list[TransactionEventRequest] = []
    for event, following in zip_longest(timeline.events, timeline.events[1:]):
        events.append(event)
        if following is None and timeline.ended:
            events[-1:-1] = take(event, event.timestamp)
        elif following is None:
            events += take(event, datetime.max.replace(tzinfo=UTC))
        else:
            set_meanwhile = _timed([event, following]).anomalies
            events += take(event, (event if set_meanwhile else following).timestamp)
    if timeline.anomalies:  # their times may mislead, but a register never falls (J02.FR.16)
        sent = set(map(id, timeline.events))
        added = (each for each in events if id(each) not in sent)
        rising = iter(sorted(added, key=lambda each: highest_register(each) or 0))
        events = [each if id(each) in sent else next(rising) for each in events]
    return _timed(events, numbered=timeline.numbered)


def _by_time_and_register(value: MeterValue) -> tuple[object, ...]:
    return value.timestamp, _register(value), repr(value)


def _register(value: MeterValue) -> Decimal:
    return import_register_wh(value.sampled_value) or Decimal(0)


def _take(waiting: list[MeterValue], after: TransactionEventRequest, until: datetime) -> Events:
    first = bisect_left(waiting, after.timestamp, key=attrgetter("timestamp"))
    stop = bisect_right(waiting, until, key=attrgetter("timestamp"))
    taken, waiting[first:stop] = waiting[first:stop], []
    return [
        TransactionEventRequest(
            event_type=_UPDATED,
            timestamp=value.timestamp,
            trigger_reason=TriggerReason.METER_VALUE_CLOCK,
            seq_no=after.seq_no,
            transaction_info=Transaction(transaction_id=after.transaction_info.transaction_id),
            meter_value=(value,),
        )
        for value in taken
    ]


def _timed(events: Events, *, numbered: bool = True) -> Timeline:
    seconds, anomalies = [], set()
    elapsed, earlier = 0.0, None
    for event in events:
        if earlier is not None:
            step = (event.timestamp - earlier.timestamp).total_seconds()
            if step > LONGEST_SILENCE:
                anomalies.add(Anomaly.CLOCK_LEAPT)
            elif step >= 0:
                elapsed += step
            elif event.seq_no >= earlier.seq_no or not (numbered or event.event_type == _ENDED):
                anomalies.add(Anomaly.CLOCK_WENT_BACKWARDS)
        seconds.append(elapsed)
        earlier = event
    return Timeline(events, seconds, frozenset(anomalies), numbered)


def follows_an_outage(event: TransactionEventRequest) -> bool:
    """Whether the station may have been down for some of the time before this event."""
    return event.trigger_reason in _UPSETS or event.transaction_info.stopped_reason in _OUTAGES
