"""A transaction's events in order and in time, without what is plainly wrong with its clock."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence, Set
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from itertools import pairwise, zip_longest
from operator import attrgetter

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
_LONGEST_SILENCE = 30 * 24 * 3600  # two events further apart show a clock that was set
_OUTAGES = frozenset({Reason.POWER_LOSS, Reason.REBOOT, Reason.IMMEDIATE_RESET})
_UPSETS = frozenset({TriggerReason.ABNORMAL_CONDITION, TriggerReason.RESET_COMMAND})


@frozen
class Timeline:
    """A step back or a leap counts as no time, so that a wrong clock makes nothing possible."""

    events: Events
    seconds: list[float]
    """For each event, the time since the first."""
    anomalies: frozenset[Anomaly]

    @property
    def ended(self) -> bool:
        return bool(self.events) and self.events[-1].event_type == _ENDED

    def place(self, taken: datetime, event: TransactionEventRequest, sent: float) -> float:
        """When a sample was taken: not after its event, which was at `sent`, nor before Started."""
        age = (event.timestamp - taken).total_seconds()
        if not 0 < age <= _LONGEST_SILENCE:
            return sent
        if self.anomalies and age > FRESH:  # it may lie on either side of the clock's step
            return 0.0
        started = self.events[0].event_type == _STARTED
        return max(sent - age, 0.0) if started else sent - age


def timeline_of(versions: Sequence[Events]) -> Timeline:
    """Of the versions of each event the first counts, unless the numbering has broken down."""
    events = [each[0] for each in versions]
    if others := [other for each in versions if len(each) > 1 for other in _other_updates(each)]:
        events = sorted([*events, *others], key=_by_type_and_time)
    return _timed(events)


def _other_updates(versions: Events) -> Iterator[TransactionEventRequest]:
    """Updates of one number that were made at other times, or for other reasons, all count."""
    for earlier, later in pairwise(versions):
        sent_again = later.meter_value is not None and later.meter_value == earlier.meter_value
        other = (later.timestamp, later.trigger_reason) != (
            earlier.timestamp,
            earlier.trigger_reason,
        )
        if later.event_type == _UPDATED and other and not sent_again:
            yield later


def _by_type_and_time(event: TransactionEventRequest) -> tuple[bool, bool, datetime]:
    return event.event_type != _STARTED, event.event_type == _ENDED, event.timestamp


def with_meter_values(timeline: Timeline, values: Set[MeterValue]) -> Timeline:
    """With an Updated event for each value that is dated between two events, or after the last
    if none is Ended. Where the clock was set between two, nothing can be placed."""
    waiting = sorted(values, key=_by_time_and_register)
    take = partial(_take, waiting, steady=not timeline.anomalies)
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
    return _timed(events)


def _by_time_and_register(value: MeterValue) -> tuple[object, ...]:
    return value.timestamp, _register(value), repr(value)


def _register(value: MeterValue) -> Decimal:
    return import_register_wh(value.sampled_value) or Decimal(0)


def _take(
    waiting: list[MeterValue], after: TransactionEventRequest, until: datetime, *, steady: bool
) -> Events:
    first = bisect_left(waiting, after.timestamp, key=attrgetter("timestamp"))
    stop = bisect_right(waiting, until, key=attrgetter("timestamp"))
    taken, waiting[first:stop] = waiting[first:stop], []
    if not steady:  # J02.FR.16
        taken.sort(key=_register)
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


def _timed(events: Events) -> Timeline:
    seconds, anomalies = [], set()
    elapsed, earlier = 0.0, None
    for event in events:
        if earlier is not None:
            step = (event.timestamp - earlier.timestamp).total_seconds()
            if step > _LONGEST_SILENCE:
                anomalies.add(Anomaly.CLOCK_LEAPT)
            elif step >= 0:
                elapsed += step
            elif event.seq_no >= earlier.seq_no:
                anomalies.add(Anomaly.CLOCK_WENT_BACKWARDS)
        seconds.append(elapsed)
        earlier = event
    return Timeline(events, seconds, frozenset(anomalies))


def follows_an_outage(event: TransactionEventRequest) -> bool:
    """Whether the station may have been down for some of the time before this event."""
    return event.trigger_reason in _UPSETS or event.transaction_info.stopped_reason in _OUTAGES
