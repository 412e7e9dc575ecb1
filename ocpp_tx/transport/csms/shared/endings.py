"""Why the backend ends a link, as the station is told in the close frame (RFC 6455, 7.4)."""

from enum import Enum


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
