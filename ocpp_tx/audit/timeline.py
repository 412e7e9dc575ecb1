"""What happened to connectors and links over time, for the page."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from ocpp_tx.messages import ConnectorStatus, NotifyEventRequest, Request, StatusNotificationRequest

MOST_ENTRIES = 50_000
_STATUSES = {status.lower(): status for status in ConnectorStatus}


class StatusChange(NamedTuple):
    time: float
    evse_id: int
    connector_id: int
    status: ConnectorStatus


class Span(NamedTuple):
    start: float
    end: float

    def overlaps(self, other: "Span") -> bool:
        return self.start <= other.end and other.start <= self.end


class Timeline:
    """Times are Unix times. It stops growing at `MOST_ENTRIES`."""

    def __init__(self) -> None:
        self.statuses: defaultdict[str, list[StatusChange]] = defaultdict(list)
        self.outages: defaultdict[str, list[Span]] = defaultdict(list)
        self._current: dict[tuple[str, int, int], ConnectorStatus] = {}
        self._down_since: dict[str, float] = {}
        self._entries = 0

    @property
    def full(self) -> bool:
        return self._entries >= MOST_ENTRIES

    def note_request(self, station_id: str, request: Request[Any]) -> None:
        for change in _status_changes(request):
            connector = station_id, change.evse_id, change.connector_id
            if not self.full and self._current.get(connector) is not change.status:
                self._current[connector] = change.status
                self.statuses[station_id].append(change)
                self._entries += 1

    def note_link(self, station_id: str, time: float, *, up: bool) -> None:
        if not up:
            self._down_since.setdefault(station_id, time)
        elif (since := self._down_since.pop(station_id, time)) < time and not self.full:
            self.outages[station_id].append(Span(since, time))
            self._entries += 1

    def note_frame(self, station_id: str) -> None:
        """A frame after `disconnected` shows that only a replaced socket had closed."""
        self._down_since.pop(station_id, None)


def _status_changes(request: Request[Any]) -> Iterator[StatusChange]:
    if isinstance(request, StatusNotificationRequest):
        time = request.timestamp.timestamp()
        yield StatusChange(time, request.evse_id, request.connector_id, request.connector_status)
    elif isinstance(request, NotifyEventRequest):
        for event in request.event_data:
            names = event.component.name.lower(), event.variable.name.lower()
            evse, status = event.component.evse, _STATUSES.get(event.actual_value.lower())
            if names == ("connector", "availabilitystate") and evse and status:
                time = event.timestamp.timestamp()
                yield StatusChange(time, evse.id, evse.connector_id or 1, status)
