"""The timed record of one run of a case."""

import json
import re
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple

Kind = Literal["sent", "received", "connected", "closed", "note"]

_MARKS: dict[Kind, str] = {
    "sent": "->",
    "received": "<-",
    "connected": "==",
    "closed": "=/",
    "note": " *",
}
_SECRET_HOLDER = re.compile("BasicAuthPassword|KeyCode", re.IGNORECASE)
_SECRET = re.compile(r'("(?:attributeValue|value|idToken)"\s*:\s*)("(?:[^"\\]|\\.)*")')
_LONGEST_LINE = 600


class Entry(NamedTuple):
    """`sent` and `received` are frames, as the tester sees them. `at` is on the bench's clock."""

    at: float
    kind: Kind
    text: str


class Transcript:
    def __init__(self, *, started_at: float = 0.0, wall: datetime | None = None) -> None:
        """`wall` is the date and time at the moment `started_at` of the bench's clock."""
        self.entries: list[Entry] = []
        self._started_at = started_at
        self._wall = wall or datetime.now(UTC)

    def add(self, at: float, kind: Kind, text: str = "") -> None:
        self.entries.append(Entry(at, kind, text))

    def copy(self) -> "Transcript":
        """The record so far, which later entries leave alone."""
        copy = Transcript(started_at=self._started_at, wall=self._wall)
        copy.entries += self.entries
        return copy

    def wall_time(self, at: float) -> datetime:
        return self._wall + timedelta(seconds=at - self._started_at)

    def without_secrets(self, message: str) -> str:
        """Blank out what a message quotes of the passwords and key codes in these frames."""
        for entry in self.entries:
            for quoted in _quoted_secrets(entry.text):
                message = message.replace(quoted, '"***"')
        return message

    def recent(self, count: int = 14, *, up_to: int | None = None) -> str:
        """The last entries, for a person: `->` is from the tester, `<-` is to it."""
        return "\n".join(
            f"{entry.at - self._started_at:9.3f} {_MARKS[entry.kind]} {_shown(entry)}"
            for entry in self.entries[:up_to][-count:]
        )


def _shown(entry: Entry) -> str:
    text = entry.text or entry.kind
    for quoted in _quoted_secrets(text):
        text = text.replace(quoted, '"***"')
    return text if len(text) <= _LONGEST_LINE else text[:_LONGEST_LINE] + "..."


def _quoted_secrets(frame: str) -> list[str]:
    """As JSON strings, in the frame's own spelling and in ours."""
    if not _SECRET_HOLDER.search(frame):
        return []
    suspects = [quoted for _, quoted in _SECRET.findall(frame)]
    secrets: list[str] = []

    def gather(members: dict[str, Any]) -> dict[str, Any]:
        if _SECRET_HOLDER.search(f"{members.get('type')} {members.get('variable')}"):
            secrets.extend(quoted for _, quoted in _SECRET.findall(json.dumps(members)))
        return members

    try:
        json.loads(frame, object_hook=gather)
    except (ValueError, RecursionError):
        return suspects
    return secrets + [quoted for quoted in suspects if json.dumps(json.loads(quoted)) in secrets]
