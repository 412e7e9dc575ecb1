"""Live news from a backend. A slow listener loses notices; it never holds up a station."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import anyio
from attrs import frozen

from ocpp_tx import csms
from ocpp_tx.messages import Role


@frozen
class StationConnected:
    """A station is connected to this node, and can be commanded."""

    station_id: str


@frozen
class StationDisconnected:
    """A station's link to this node has ended."""

    station_id: str
    reason: str
    """Why, in words for a log."""


@frozen
class ConnectionRefused:
    """Something that called itself `station_id` was turned away."""

    station_id: str
    reason: str
    """Why, in words for a log."""


@frozen
class StationThrottled:
    """A station is over `max_messages_per_second`, and is read more slowly. Told once a link."""

    station_id: str


@frozen
class FrameSeen:
    """A frame in either direction, for a listener that asked for `frames`."""

    station_id: str
    sender: Role
    """The side that sent it."""
    text: str
    """With passwords and key codes masked."""


@frozen
class NoticesDropped:
    """The listener was too slow, and missed this many notices at this point."""

    count: int


LiveNotice = (
    csms.Notice
    | StationConnected
    | StationDisconnected
    | ConnectionRefused
    | StationThrottled
    | FrameSeen
    | NoticesDropped
)


class Notices:
    """One listener's notices, as an async iterator that ends when the backend does."""

    def __init__(self, buffer: int) -> None:
        self._waiting: deque[LiveNotice] = deque(maxlen=buffer)
        self._dropped = 0
        self._arrived: anyio.Event | None = None
        self._ended = False

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> LiveNotice:
        while not self._waiting:
            if self._ended:
                raise StopAsyncIteration
            self._arrived = anyio.Event()
            await self._arrived.wait()
        if self._dropped:
            count, self._dropped = self._dropped, 0
            return NoticesDropped(count)
        return self._waiting.popleft()

    def _put(self, notice: LiveNotice) -> None:
        if len(self._waiting) == self._waiting.maxlen:
            self._dropped += 1
        self._waiting.append(notice)
        self._wake()

    def _end(self) -> None:
        self._ended = True
        self._wake()

    def _wake(self) -> None:
        if self._arrived is not None:
            self._arrived.set()
            self._arrived = None


class Audience:
    def __init__(self) -> None:
        self._listeners: list[Notices] = []
        self.frame_listeners: list[Notices] = []

    @contextmanager
    def listen(self, *, frames: bool, buffer: int) -> Iterator[Notices]:
        if buffer < 1:
            raise ValueError("buffer must be at least 1")
        listener = Notices(buffer)
        groups = [self._listeners, self.frame_listeners] if frames else [self._listeners]
        for group in groups:
            group.append(listener)
        try:
            yield listener
        finally:
            for group in groups:
                group.remove(listener)
            listener._end()

    def tell(self, notice: LiveNotice) -> None:
        for listener in self._listeners:
            listener._put(notice)

    def show(self, frame: FrameSeen) -> None:
        for listener in self.frame_listeners:
            listener._put(frame)

    def dismiss(self) -> None:
        for listener in self._listeners:
            listener._end()
