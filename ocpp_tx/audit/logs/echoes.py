"""Frames that two loggers printed, and the station of those that name none.

A protocol logger names the station; the WebSocket library below it prints the same frame, a line
earlier or later, without a name. Frames therefore wait in a short queue for their twins.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from attrs import define

from ocpp_tx.audit.logs.scanner import Found, LinkChanged

_WINDOW = 64
_UNIQUE_ID_LENGTH = 16  # an id this long is no counter, so two stations do not share it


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
        return len(headings) == 2 and len(str(first.found.elements[1])) >= _UNIQUE_ID_LENGTH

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
        if len(str(message_id)) >= _UNIQUE_ID_LENGTH:
            for other in related:
                other.station_id = other.station_id or entry.station_id
                entry.station_id = entry.station_id or other.station_id
        entry.station_id = entry.station_id or self._default
        return entry
