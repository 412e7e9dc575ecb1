"""Which of a transaction's sequence numbers have arrived."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, cast

from attrs import frozen

from ocpp_tx.csms.ledger.number_set import NumberSet, Range
from ocpp_tx.drafts import maker_of
from ocpp_tx.messages import TransactionEventKind

__all__ = ["Progress", "Range"]

_NO_NUMBERS = NumberSet()
_STARTED, _ENDED = TransactionEventKind.STARTED, TransactionEventKind.ENDED


@frozen(init=False, repr=False, match_args=False)
class Progress:
    """A summary of a transaction's numbering that does not depend on the order of arrival.

    Adding a number costs about the same however many there are, and however many are missing.
    """

    _numbers: NumberSet
    started_seq_no: int | None
    """The lowest number of a Started event."""
    ended_seq_no: int | None
    """The highest number of an Ended event."""

    def __init__(self) -> None:
        self.__attrs_init__(_NO_NUMBERS, None, None)

    def __repr__(self) -> str:
        ends = f"Started {self.started_seq_no}, Ended {self.ended_seq_no}"
        return f"<Progress: {ends}, seen {list(self.seen)}>"

    def add(self, seq_no: int, kind: TransactionEventKind) -> Progress:
        """With one more event; this very object if the event adds nothing to it."""
        started, ended = self.started_seq_no, self.ended_seq_no
        if kind == _STARTED:
            started = seq_no if started is None else min(started, seq_no)
        elif kind == _ENDED:
            ended = seq_no if ended is None else max(ended, seq_no)
        numbers = self._numbers.add(seq_no)
        if numbers is self._numbers and (started, ended) == (
            self.started_seq_no,
            self.ended_seq_no,
        ):
            return self
        return _progress(numbers, started, ended)

    def merge(self, other: Progress) -> Progress:
        """With the numbers of both."""
        both = (self, other)
        return _progress(
            NumberSet.of([*self.seen, *other.seen]),
            min((p.started_seq_no for p in both if p.started_seq_no is not None), default=None),
            max((p.ended_seq_no for p in both if p.ended_seq_no is not None), default=None),
        )

    def __contains__(self, seq_no: int) -> bool:
        return self._numbers.run_of(seq_no) is not None

    def fits(self, seq_no: int, kind: TransactionEventKind) -> bool:
        """Whether one lawful transaction could have such an event besides those seen."""
        started, ended = self.started_seq_no, self.ended_seq_no
        if kind == _STARTED:
            lowest = self._numbers.lowest
            return started is None and (lowest is None or seq_no < lowest)
        if kind == _ENDED:
            highest = self._numbers.highest
            return ended is None and (highest is None or seq_no > highest)
        return (
            (started is None or started < seq_no)
            and (ended is None or seq_no < ended)
            and self._numbers.run_of(seq_no) is None
        )

    @property
    def started(self) -> bool:
        """Whether a Started event has arrived."""
        return self.started_seq_no is not None

    @property
    def ended(self) -> bool:
        """Whether an Ended event has arrived."""
        return self.ended_seq_no is not None

    @property
    def complete(self) -> bool:
        """Started, Ended and every number between them have arrived (E 1.3.2)."""
        started, ended = self.started_seq_no, self.ended_seq_no
        if started is None or ended is None or started >= ended:
            return False
        run = self._numbers.run_of(ended)
        return run is not None and run[0] <= started

    @property
    def highest(self) -> int | None:
        """The highest number that has arrived, or None if none has."""
        return self._numbers.highest

    @property
    def count(self) -> int:
        """How many different numbers have arrived."""
        return sum(last - first + 1 for first, last in self.seen)

    @property
    def runs(self) -> int:
        """The length of `seen`, at no cost."""
        return self._numbers.runs

    @property
    def seen(self) -> tuple[Range, ...]:
        """The numbers that have arrived, as inclusive ranges in order."""
        return self._numbers.ranges()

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
        """The progress that `to_json` gave."""
        started, ended, seen = data
        return _progress(NumberSet.of((first, last) for first, last in seen), started, ended)


def numbers_of(progress: Progress) -> NumberSet:
    return progress._numbers


def with_runs(progress: Progress, runs: Iterable[Range]) -> Progress:
    """With these in place of its own, for a store that keeps them apart from the rest."""
    return _progress(NumberSet.of(runs), progress.started_seq_no, progress.ended_seq_no)


_progress: Callable[[NumberSet, int | None, int | None], Progress] = maker_of(cast(Any, Progress))
