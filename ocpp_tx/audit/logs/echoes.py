"""Frames that two loggers printed, and the station of those that name none.

A protocol logger names the station; the WebSocket library below it prints the same frame, a line
earlier or later, without a name. Frames therefore wait in a short queue for their twins.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from attrs import define

from ocpp_tx.audit.logs.found import UNIQUE_ID_LENGTH, Found, LinkChanged

_WINDOW = 64


@define(eq=False)
class Attributed:
    found: Found
    station_id: str
    """Empty if the log does not tell."""
    echo: bool = False
    """Another logger printed this frame just before."""


class Echoes:
    def __init__(self, items: Iterable[Found | LinkChanged], *, station_id: str = "") -> None:
        self._items = items
        self._default = station_id
        self._waiting: deque[Attributed | LinkChanged] = deque()
        self._by_id: dict[object, list[Attributed]] = {}
        self._aliases: dict[str, str] = {}

    def __iter__(self) -> Iterator[Attributed | LinkChanged]:
        for item in self._items:
            self._waiting.append(item if isinstance(item, LinkChanged) else self._admit(item))
            if len(self._waiting) > _WINDOW:
                yield self._release()
        while self._waiting:
            yield self._release()

    def _admit(self, found: Found) -> Attributed:
        name = found.label.station_id or ""
        entry = Attributed(found, self._aliases.get(name, name))
        related = self._by_id.setdefault(found.elements[1], [])
        for other in related:
            if other.found.elided != entry.found.elided:
                _fill_in(*((other, entry) if other.found.elided else (entry, other)))
        found = entry.found
        twins = [other for other in related if self._are_twins(other, entry)]
        # One logger printing a frame again means that it was sent again.
        if twins and all(twin.found.label != found.label for twin in twins):
            entry.echo = True
        elif twins:
            entry.echo = any(twin.echo and twin.found.label == found.label for twin in twins)
        for twin in twins:
            if entry.station_id and twin.station_id and entry.station_id != twin.station_id:
                self._aliases[name] = entry.station_id = twin.station_id
            twin.station_id = twin.station_id or entry.station_id
            entry.station_id = entry.station_id or twin.station_id
        related.append(entry)
        return entry

    def _are_twins(self, first: Attributed, second: Attributed) -> bool:
        if first.found.elements != second.found.elements:
            return False
        if len({first.found.label.sender, second.found.label.sender} - {None}) == 2:
            return False
        if not first.station_id or not second.station_id or first.station_id == second.station_id:
            return True
        # The two ends of one link may each have their own name for it.
        headings = {first.found.label.heading, second.found.label.heading} - {None}
        return len(headings) == 2 and len(str(first.found.elements[1])) >= UNIQUE_ID_LENGTH

    def _release(self) -> Attributed | LinkChanged:
        entry = self._waiting.popleft()
        if isinstance(entry, LinkChanged):
            return entry
        message_id = entry.found.elements[1]
        related = self._by_id[message_id]
        related.remove(entry)
        if not related:
            del self._by_id[message_id]
        # Some loggers name the station only on the call, or only on the reply.
        if len(str(message_id)) >= UNIQUE_ID_LENGTH:
            for other in related:
                other.station_id = other.station_id or entry.station_id
                entry.station_id = entry.station_id or other.station_id
        entry.station_id = entry.station_id or self._default
        return entry


def _fill_in(short: Attributed, full: Attributed) -> None:
    """Where one logger left out what another printed, both get the whole frame."""
    (*envelope, payload), whole = short.found.elements, full.found
    if envelope != whole.elements[:-1] or not isinstance(whole.elements[-1], dict):
        return
    if len({short.station_id, full.station_id} - {""}) < 2 and _is_part(
        payload, whole.elements[-1]
    ):
        short.found = short.found._replace(text=whole.text, elements=whole.elements, elided=False)


def _is_part(part: object, whole: object) -> bool:
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(_is_part(value, whole.get(name)) for name, value in part.items())
    return part == whole
