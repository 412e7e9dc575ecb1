"""Which of a transaction's sequence numbers have arrived."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from attrs import frozen
from rpds import List

from ocpp_tx.messages import TransactionEventKind

Range = tuple[int, int]
"""The first and the last of a run of sequence numbers, inclusive."""

_NO_RANGES: List[Range] = List()


@frozen
class Progress:
    """A summary of a transaction's numbering that does not depend on the order of arrival.

    Adding a number costs one step for each gap above it, so events that come in order cost the
    same however many there are, and however many are missing.
    """

    # Highest first; no two touch.
    _ranges: List[Range] = _NO_RANGES
    started_seq_no: int | None = None
    """The lowest number of a Started event."""
    ended_seq_no: int | None = None
    """The highest number of an Ended event."""

    def add(self, seq_no: int, kind: TransactionEventKind) -> Progress:
        """With one more event; this very object if the event adds nothing to it."""
        started, ended = self.started_seq_no, self.ended_seq_no
        if kind == TransactionEventKind.STARTED:
            started = seq_no if started is None else min(started, seq_no)
        elif kind == TransactionEventKind.ENDED:
            ended = seq_no if ended is None else max(ended, seq_no)
        ranges = _with(self._ranges, seq_no)
        if ranges is self._ranges and (started, ended) == (self.started_seq_no, self.ended_seq_no):
            return self
        return Progress(ranges, started, ended)

    def merge(self, other: Progress) -> Progress:
        both = (self, other)
        return Progress(
            _joined([*self._ranges, *other._ranges]),
            min((p.started_seq_no for p in both if p.started_seq_no is not None), default=None),
            max((p.ended_seq_no for p in both if p.ended_seq_no is not None), default=None),
        )

    def __contains__(self, seq_no: int) -> bool:
        for first, last in self._ranges:
            if seq_no >= first:
                return seq_no <= last
        return False

    @property
    def started(self) -> bool:
        return self.started_seq_no is not None

    @property
    def ended(self) -> bool:
        return self.ended_seq_no is not None

    @property
    def complete(self) -> bool:
        """Started, Ended and every number between them have arrived (E 1.3.2)."""
        started, ended = self.started_seq_no, self.ended_seq_no
        if started is None or ended is None or started >= ended:
            return False
        return next(first for first, _ in self._ranges if first <= ended) <= started

    @property
    def highest(self) -> int | None:
        return _top(self._ranges)[1] if self._ranges else None

    @property
    def count(self) -> int:
        """How many different numbers have arrived."""
        return sum(last - first + 1 for first, last in self._ranges)

    @property
    def runs(self) -> int:
        """The length of `seen`, at no cost."""
        return len(self._ranges)

    @property
    def seen(self) -> tuple[Range, ...]:
        return tuple(self._ranges)[::-1]

    @property
    def missing(self) -> tuple[Range, ...]:
        """The gaps between the numbers seen, from Started to Ended.

        Numbering need not begin at 0, so what precedes the lowest number is never guessed.
        """
        started, ended = self.started_seq_no, self.ended_seq_no
        return tuple(
            (below + 1, above - 1)
            for (_, below), (above, _) in pairwise(self.seen)
            if (started is None or below >= started) and (ended is None or above <= ended)
        )

    def to_json(self) -> list[Any]:
        """`[started, ended, [[first, last], ...]]`."""
        return [self.started_seq_no, self.ended_seq_no, [list(run) for run in self.seen]]

    @classmethod
    def from_json(cls, data: list[Any]) -> Progress:
        started, ended, seen = data
        return cls(_joined((first, last) for first, last in seen), started, ended)


def _top(ranges: List[Range]) -> Range:
    return next(iter(ranges))


def _with(ranges: List[Range], seq_no: int) -> List[Range]:
    above: list[Range] = []
    below = ranges
    while below and _top(below)[0] > seq_no:
        above.append(_top(below))
        below = below.drop_first()
    first = last = seq_no
    if below:
        lower_first, lower_last = _top(below)
        if seq_no <= lower_last:
            return ranges
        if seq_no == lower_last + 1:
            first, below = lower_first, below.drop_first()
    if above and above[-1][0] == seq_no + 1:
        last = above.pop()[1]
    below = below.push_front((first, last))
    while above:
        below = below.push_front(above.pop())
    return below


def _joined(ranges: Iterable[Range]) -> List[Range]:
    joined = _NO_RANGES
    for first, last in sorted(ranges):
        if joined and first <= _top(joined)[1] + 1:
            first, last = _top(joined)[0], max(last, _top(joined)[1])
            joined = joined.drop_first()
        joined = joined.push_front((first, last))
    return joined
