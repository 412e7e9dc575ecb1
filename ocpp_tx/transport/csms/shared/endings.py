"""Why the backend ends a link, as the station is told in the close frame (RFC 6455, 7.4)."""

from enum import Enum

from ocpp_tx.transport.link import Link


class Ending(Enum):
    """The words are fixed, so that a peer learns nothing of the store's name or its errors."""

    CLOSED = (1000, "")
    REPLACED = (1000, "the station connected again")
    SHUTDOWN = (1001, "the backend is shutting down")
    SILENT = (1008, "the station was silent for too long")
    VIOLATION = (1008, "the station sent what the backend cannot accept")
    ERROR = (1011, "the backend failed")
    STORE = (1013, "the store failed")
    STALLED = (1013, "the store or the station took nothing for too long")
    FENCED = (1012, "the station is held elsewhere, or the store was restored")
    FULL = (1013, "the backend is full")

    def __init__(self, code: int, words: str) -> None:
        self.code = code
        self.words = words


async def close(link: Link, ending: Ending) -> None:
    """A user's own `Link` has no way to say why."""
    if hasattr(type(link), "close_with"):
        await link.close_with(ending.code, ending.words)  # type: ignore[attr-defined]
    else:
        await link.close()
