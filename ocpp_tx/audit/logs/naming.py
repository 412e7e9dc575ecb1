"""Stations that a log names by a plain word, which nothing marks as a name.

The word could as well be a thread, a host or a verb. So a sample of the log is held back, each
position in the line is tried as the name, and the one wins under which the frames make sense: a
reply has the name of its call, and a transaction stays under one name.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from statistics import median_low
from typing import Any, NamedTuple

from ocpp_tx.audit.logs.found import UNIQUE_ID_LENGTH, Found, LinkChanged
from ocpp_tx.audit.logs.words import Place, Word, possible_names

_SAMPLE = 2000  # frames
_POSITIONS = (-1, 0, -2, 1, -3, 2, -4, 3)
_TOLERATED = 0.25  # the share of misfits that lost lines can explain
_SERIAL = re.compile(r"\d+|[\da-f-]{8,}|(?:conn|sess|req|sock|task)[a-z]*[_ -]?\d+", re.IGNORECASE)

_Named = list[tuple[str, Found]]


class _Reading(NamedTuple):
    """One position tried as the name. The least is the best."""

    clashes: int
    unconfirmed: bool
    """No name that a label marks stands in this position."""
    serial: bool
    not_introduced: bool
    constant: bool
    not_likely: bool
    rank: int
    names: frozenset[str]


class Naming:
    def __init__(self, items: Iterable[Found | LinkChanged], *, wanted: str | None) -> None:
        self._items = iter(items)
        self._wanted = wanted
        self.unsure: set[str] = set()
        """Names that may each cover several stations, as a program's or a host's would."""

    def __iter__(self) -> Iterator[Found | LinkChanged]:
        for item in self._items:
            if isinstance(item, Found) and not item.label.station_id and _words(item):
                yield from self._named_from(item)
                return
            yield item

    def _named_from(self, first: Found) -> Iterator[Found | LinkChanged]:
        sample = [first, *islice(self._items, _SAMPLE)]
        frames = [item for item in sample if isinstance(item, Found)]
        readings = filter(None, (_try(frames, rank) for rank in range(len(_POSITIONS))))
        best = min(readings, default=None)
        if best and best.constant and self._wanted not in (None, *best.names):
            best = None  # the caller says whose frames these are
        sure = best and (not best.not_introduced or not (best.constant or best.not_likely))
        for item in chain(sample, self._items):
            if (
                best
                and isinstance(item, Found)
                and not item.label.station_id
                and (word := _name_in(item, best.rank, best.names))
            ):
                item = item.named(word.text)
                if not sure:
                    self.unsure.add(word.text)
            yield item


def _words(found: Found) -> list[Word]:
    return [word for word in possible_names(*found.words) if word.text != found.elements[1]]


def _at(words: list[Word], position: int) -> Word | None:
    return words[position] if -len(words) <= position < len(words) else None


def _name_in(found: Found, rank: int, names: frozenset[str]) -> Word | None:
    """A known name counts wherever it stands, as not every line has the same words."""
    words = _words(found)
    return next((word for word in words if word.text in names), _at(words, _POSITIONS[rank]))


def _try(frames: list[Found], rank: int) -> _Reading | None:
    unnamed = [found for found in frames if not found.label.station_id]
    guesses = [(w, found) for found in unnamed if (w := _at(_words(found), _POSITIONS[rank]))]
    if len(guesses) * 3 < len(unnamed) or not guesses:
        return None
    guessed = [(word.text, found) for word, found in guesses]
    named = guessed + [(name, found) for found in frames if (name := found.label.station_id)]
    names = frozenset(name for name, _ in guessed)
    place = median_low(word.place for word, _ in guesses)
    constant = len({name for name, _ in named}) == 1
    serial = all(map(_SERIAL.fullmatch, names))
    calls = sum(found.elements[0] == 2 for _, found in guessed)
    if constant and place is not Place.INTRODUCED:
        one_sided = {f.elements[0] == 2 for _, f in guessed} != {
            f.elements[0] == 2 for f in unnamed
        }
        if place is Place.ANYWHERE or serial or one_sided:
            return None
    if (serial and len(names) * 2 > calls) or _parts_calls_from_replies(named):
        return None
    events = _Events(named)
    if events.are_torn_apart():
        return None
    if place is not Place.INTRODUCED and _are_loggers(guessed, named) and not events.have_rivals():
        return None
    introduced, likely = place is Place.INTRODUCED, place >= Place.LIKELY
    confirmed = any(
        word.text == found.label.station_id
        for found in frames
        if found.label.station_id and (word := _at(_words(found), _POSITIONS[rank]))
    )
    # A word that is one station's name in this position may stand in another's lines too.
    taken = [(w.text, found) for found in unnamed if (w := _name_in(found, rank, names))]
    clashes = (events if taken == guessed else _Events(taken + named[len(guessed) :])).clashes()
    return _Reading(
        clashes, not confirmed, serial, not introduced, constant, not likely, rank, names
    )


def _parts_calls_from_replies(named: _Named) -> bool:
    callers = defaultdict(set)
    for name, found in named:
        if found.elements[0] == 2:
            callers[str(found.elements[1])].add(name)
    fits = Counter(
        name in callers[message_id]
        for name, found in named
        if found.elements[0] != 2 and (message_id := str(found.elements[1])) in callers
    )
    return fits[False] > _TOLERATED * fits.total()


def _are_loggers(guessed: _Named, named: _Named) -> bool:
    """Whether most calls that only one station could have sent stand under two names."""
    names = defaultdict(set)
    for name, found in named:
        names[repr(found.elements)].add(name)
    doubled = Counter(
        len(names[repr(found.elements)]) > 1
        for _, found in guessed
        if _event_key(found) or len(str(found.elements[1])) >= UNIQUE_ID_LENGTH
    )
    return doubled[True] > doubled[False]


class _Events:
    """For each transactionId and seqNo, the versions that stand under each name."""

    def __init__(self, named: _Named) -> None:
        self._slots: dict[tuple[str, int], dict[str, set[str]]] = {}
        events = [(key, name, found) for name, found in named if (key := _event_key(found))]
        for key, name, found in [each for each in events if not each[2].elided] or events:
            version = repr({**found.elements[-1], "offline": None})
            self._slots.setdefault(key, {}).setdefault(name, set()).add(version)

    def clashes(self) -> int:
        return sum(len(each) - 1 for slot in self._slots.values() for each in slot.values())

    def have_rivals(self) -> bool:
        """Whether two names have different events under one number, as only two stations do."""
        return any(len(set(map(frozenset, slot.values()))) > 1 for slot in self._slots.values())

    def are_torn_apart(self) -> bool:
        """Whether transactions go on under one name where they leave off under another."""
        shared = {transaction for (transaction, _), slot in self._slots.items() if len(slot) > 1}
        torn = {
            transaction
            for (transaction, seq_no), slot in self._slots.items()
            if slot.keys().isdisjoint(self._slots.get((transaction, seq_no + 1), slot))
        }
        return len(torn - shared) > _TOLERATED * len({each for each, _ in self._slots})


def _event_key(found: Found) -> tuple[str, int] | None:
    payload: Any = found.elements[-1]
    match payload:
        case {"transactionInfo": {"transactionId": str(transaction_id)}, "seqNo": int(seq_no)}:
            return transaction_id, seq_no
    return None
