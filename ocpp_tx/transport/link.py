"""What a driver needs from a connection, and a pair of connections in memory."""

import math
from typing import Protocol

import anyio
from anyio.abc import ObjectReceiveStream, ObjectSendStream


class LinkClosed(Exception):
    """The connection is gone, whichever end closed it."""


class Link(Protocol):
    """An open connection that carries whole text frames, in order."""

    async def send(self, text: str) -> None:
        """Send one frame, or raise `LinkClosed`."""

    async def receive(self) -> str:
        """Wait for the next frame, or raise `LinkClosed`."""

    async def close(self) -> None:
        """Close both directions. Closing twice is harmless."""


class _MemoryLink:
    def __init__(self, outgoing: ObjectSendStream[str], incoming: ObjectReceiveStream[str]) -> None:
        self._outgoing = outgoing
        self._incoming = incoming
        self._peer = self

    async def send(self, text: str) -> None:
        try:
            await self._outgoing.send(text)
        except (anyio.BrokenResourceError, anyio.ClosedResourceError):
            raise LinkClosed from None

    async def receive(self) -> str:
        try:
            return await self._incoming.receive()
        except (anyio.EndOfStream, anyio.ClosedResourceError):
            raise LinkClosed from None

    async def close(self) -> None:
        await self._outgoing.aclose()
        await self._peer._outgoing.aclose()
        await self._incoming.aclose()


def link_pair() -> tuple[Link, Link]:
    """Two links joined in memory: what one sends, the other receives."""
    to_right, from_left = anyio.create_memory_object_stream[str](math.inf)
    to_left, from_right = anyio.create_memory_object_stream[str](math.inf)
    left, right = _MemoryLink(to_right, from_right), _MemoryLink(to_left, from_left)
    left._peer, right._peer = right, left
    return left, right
