"""What the scanner finds in a log."""

import re
from typing import Any, NamedTuple

from ocpp_tx.audit.logs.labels import Label, LogTime

UNIQUE_ID_LENGTH = 16
"""A message id this long is no counter, so two stations do not share it."""

_ELLIPSIS = re.compile(r"\.\.\.|\u2026|truncated|redacted", re.IGNORECASE)


class Found(NamedTuple):
    """A frame, as the JSON text that was on the wire."""

    line: int
    text: str
    elements: list[Any]
    label: Label
    time: LogTime | None
    words: tuple[str, str]
    """What stands before and after it, less the time."""
    elided: bool = False
    """The logger left out parts of the payload, and `text` lacks the fields that held them."""

    @property
    def may_be_shortened(self) -> bool:
        """If so, what is wrong with its payload may be the logger's doing."""
        return self.elided or _ELLIPSIS.search(self.text) is not None

    def named(self, station_id: str) -> "Found":
        return self._replace(label=self.label._replace(station_id=station_id))


class LinkChanged(NamedTuple):
    """A line of our own recordings that says a link came up or went down."""

    line: int
    station_id: str
    up: bool
    time: LogTime | None
