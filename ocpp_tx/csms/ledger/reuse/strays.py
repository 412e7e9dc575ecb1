"""Events that came before their own charge was known, and so went to another with its id.

The numbering shows them: one charge has an event too many, and another lacks just that one.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from math import inf

from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.reuse.charge import ENDED, STARTED, UPDATED, Event
from ocpp_tx.csms.ledger.reuse.lifetime import moment_of, moments_in
from ocpp_tx.messages import TransactionEventKind

NEARBY = 4  # charges, past which a clock may have stepped back


class _Numbering:
    """One charge's, as events leave it."""

    def __init__(self, events: Sequence[Event]) -> None:
        self._progress = progress_of(events)
        self._numbers = Counter(each.seq_no for each in events)
        self._kinds = Counter(each.event_type for each in events)

    def disputes(self, event: Event) -> bool:
        """Whether the event has a rival, or lies outside the charge. A Started always stays."""
        first, last = self._progress.started_seq_no, self._progress.ended_seq_no
        if event.event_type == STARTED:
            return False
        if self._numbers[event.seq_no] > 1 or (first is not None and event.seq_no < first):
            return True
        if event.event_type == UPDATED:
            return last is not None and event.seq_no > last
        return self._kinds[event.event_type] > 1

    def remove(self, event: Event) -> None:
        self._numbers[event.seq_no] -= 1
        self._kinds[event.event_type] -= 1


def without_strays(grouping: Sequence[Sequence[Event]]) -> list[list[Event]]:
    """A disputed event moves to a charge that lacks it, if it is also nearer to that in time."""
    charges = [list(each) for each in grouping]
    for place in range(len(charges)):
        for other in range(max(place - NEARBY, 0), min(place + NEARBY + 1, len(charges))):
            if other != place and (strays := _strays(charges[place], charges[other])):
                gone = set(map(id, strays))
                charges[place] = [each for each in charges[place] if id(each) not in gone]
                charges[other] += strays
    return charges


def _strays(events: Sequence[Event], others: Sequence[Event]) -> list[Event]:
    """Of two rivals, the nearer one goes. None leaves a charge within whose time it lies."""
    numbering = _Numbering(events)
    disputed = [each for each in events if numbering.disputes(each)]
    here = _moments(each for each in events if not numbering.disputes(each)) if disputed else []
    if not here:
        return []
    since, until = _earliest(events, STARTED) or inf, _earliest(events, ENDED) or -inf
    there, room, strays = _moments(others), progress_of(others), []
    outside = (each for each in disputed if not since < moment_of(each.timestamp) < until)
    for event in sorted(outside, key=lambda each: _distance(each, there)):
        lacking = room.fits(event.seq_no, event.event_type)
        nearer = _distance(event, there) < _distance(event, here)
        if lacking and nearer and numbering.disputes(event):
            numbering.remove(event)
            room = room.add(event.seq_no, event.event_type)
            strays.append(event)
    return strays


def progress_of(events: Sequence[Event]) -> Progress:
    progress = Progress()
    for event in events:
        progress = progress.add(event.seq_no, event.event_type)
    return progress


def _earliest(events: Sequence[Event], kind: TransactionEventKind) -> int | None:
    moments = (moment_of(each.timestamp) for each in events if each.event_type == kind)
    return min(moments, default=None)


def _moments(events: Iterable[Event]) -> list[int]:
    return sorted(moment for event in events for moment in moments_in(event))


def _distance(event: Event, moments: list[int]) -> float:
    at = moment_of(event.timestamp)
    place = bisect_left(moments, at)
    return min((abs(each - at) for each in moments[max(place - 1, 0) : place + 1]), default=inf)
