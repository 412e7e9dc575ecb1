"""A frozen set of integers, kept as runs."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import chain
from operator import itemgetter

Range = tuple[int, int]
"""The first and the last of a run of sequence numbers, inclusive."""

_Page = tuple[Range, ...]
_PAGE_SIZE = 128
_first = itemgetter(0)
_PRIME = 2**61 - 1


class NumberSet:
    """Runs ascend, and no two touch. They lie on pages, so that a change copies only a few."""

    __slots__ = ("_digest", "_pages", "_starts", "runs")

    def __init__(
        self, pages: tuple[_Page, ...] = (), starts: tuple[int, ...] = (), runs: int = 0
    ) -> None:
        self._pages = pages
        self._starts = starts  # the lowest number of each page but the first
        self.runs = runs
        self._digest: int | None = None

    @classmethod
    def of(cls, ranges: Iterable[Range]) -> NumberSet:
        joined: list[Range] = []
        for first, last in sorted(ranges):
            if joined and first <= joined[-1][1] + 1:
                joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
            else:
                joined.append((first, last))
        pages = _paged(tuple(joined))
        return cls(pages, _starts_of(pages), len(joined))

    def ranges(self) -> tuple[Range, ...]:
        return tuple(chain.from_iterable(self._pages))

    @property
    def lowest(self) -> int | None:
        return self._pages[0][0][0] if self._pages else None

    @property
    def highest(self) -> int | None:
        return self._pages[-1][-1][1] if self._pages else None

    def run_of(self, number: int) -> Range | None:
        """The run that holds a number."""
        if not self._pages or number > self._pages[-1][-1][1]:
            return None
        page = self._pages[bisect_right(self._starts, number)]
        run = page[bisect_right(page, number, key=_first) - 1]
        return run if run[0] <= number <= run[1] else None

    def beginning_in(self, low: int, high: int) -> list[Range]:
        """The runs whose first number is at least `low`, and below `high`."""
        pages = self._pages[bisect_right(self._starts, low) : bisect_right(self._starts, high) + 1]
        runs = list(chain.from_iterable(pages))
        return runs[bisect_left(runs, low, key=_first) : bisect_left(runs, high, key=_first)]

    @property
    def digest(self) -> int:
        """Equal for equal sets. Once it has been asked for, `add` carries it on."""
        if self._digest is None:
            self._digest = digest_of_numbers(self.ranges())
        return self._digest

    def add(self, number: int) -> NumberSet:
        """This very set if it has the number."""
        grown = self._with(number)
        if self._digest is not None and grown is not self:
            grown._digest = digest_of_numbers([(number, number)], self._digest)
        return grown

    def _with(self, number: int) -> NumberSet:
        pages, starts = self._pages, self._starts
        if not pages:
            return NumberSet.of([(number, number)])
        first, last = pages[-1][-1]
        if number == last + 1:  # nearly every time
            page = (*pages[-1][:-1], (first, number))
            return NumberSet((*pages[:-1], page), starts, self.runs)
        if self.run_of(number) is not None:
            return self
        # The neighbours lie on one page, unless the run above begins the next.
        low, high = bisect_right(starts, number), bisect_right(starts, number + 1)
        before = pages[low] if low == high else pages[low] + pages[high]
        after = _with(before, number)
        changed = _paged(after)
        return NumberSet(
            pages[:low] + changed + pages[high + 1 :],
            starts[:low] + _starts_of(changed) + starts[high:],
            self.runs + len(after) - len(before),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NumberSet) and self.ranges() == other.ranges()

    def __hash__(self) -> int:
        return hash(self.ranges())

    def __repr__(self) -> str:
        return f"NumberSet.of({self.ranges()})"


def digest_of_numbers(runs: Iterable[Range], others: int = 0) -> int:
    """That of these runs, joined to `others`. It is a sum in which the ends that touch cancel."""
    terms = (pow(last + 1, 17, _PRIME) - pow(first, 17, _PRIME) for first, last in runs)
    return sum(terms, others) % _PRIME


def _with(runs: _Page, number: int) -> _Page:
    place = bisect_right(runs, number, key=_first)
    below, above = runs[:place], runs[place:]
    first = last = number
    if below and below[-1][1] == number - 1:
        first, below = below[-1][0], below[:-1]
    if above and above[0][0] == number + 1:
        last, above = above[0][1], above[1:]
    return (*below, (first, last), *above)


def _paged(runs: _Page) -> tuple[_Page, ...]:
    if len(runs) < 2 * _PAGE_SIZE:
        return (runs,) if runs else ()
    return tuple(runs[start : start + _PAGE_SIZE] for start in range(0, len(runs), _PAGE_SIZE))


def _starts_of(pages: tuple[_Page, ...]) -> tuple[int, ...]:
    return tuple([page[0][0] for page in pages[1:]])
