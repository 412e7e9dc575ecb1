"""A `Link` over a connection of the websockets package, client or server, asyncio or trio."""

import asyncio
import logging
from typing import TYPE_CHECKING, Any

from websockets.asyncio.connection import Connection as AsyncioConnection
from websockets.asyncio.server import broadcast
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.protocol import State
from websockets.typing import Subprotocol

from ocpp_tx.transport.link import LinkClosed

if TYPE_CHECKING:
    from websockets.trio.connection import Connection as TrioConnection

SUBPROTOCOL = Subprotocol("ocpp2.0.1")

# At DEBUG, websockets logs every header and frame, passwords and key codes included.
WEBSOCKETS_LOG = logging.getLogger("ocpp_tx.websockets")
WEBSOCKETS_LOG.setLevel(logging.WARNING)


class WebSocketLink:
    __slots__ = ("_connection",)

    def __init__(self, connection: "AsyncioConnection | TrioConnection") -> None:
        self._connection = connection

    async def send(self, text: str) -> None:
        connection = self._connection
        if isinstance(connection, AsyncioConnection):
            # Frames that are ready on other links go first. A busy node then works in runs, and
            # saves a fifth of its time: a system call between two frames empties the CPU's caches.
            await asyncio.sleep(0)
            if _takes_at_once(connection):
                broadcast([connection], text)  # `send` without its layers of coroutines
                return
        try:
            await connection.send(text)
        except ConnectionClosed as closed:
            raise LinkClosed(str(closed)) from None

    async def receive(self) -> str:
        try:
            # Some chargers put their JSON in binary frames.
            return await self._connection.recv(decode=True)
        except ConnectionClosed as closed:
            raise LinkClosed(str(closed)) from None

    async def close(self) -> None:
        await self.close_with(CloseCode.NORMAL_CLOSURE, "")

    async def close_with(self, code: int, reason: str) -> None:
        """Close politely; if cancelled meanwhile, as a peer that never reads forces, abruptly."""
        if isinstance(self._connection, AsyncioConnection):
            try:
                await self._connection.close(code, reason)
            finally:
                self._connection.transport.abort()
        else:
            await self._connection.aclose(code, reason)


def _takes_at_once(connection: AsyncioConnection) -> bool:
    """Whether there is neither a failure to report nor back pressure to apply."""
    transport = connection.transport
    backed_up = transport.is_closing() or transport.get_write_buffer_size()
    return connection.state is State.OPEN and not backed_up


def peer_certificate(connection: "AsyncioConnection | TrioConnection") -> dict[str, Any]:
    """Empty unless TLS has verified one."""
    if isinstance(connection, AsyncioConnection):
        return dict(connection.transport.get_extra_info("peercert") or {})
    return dict(getattr(connection.stream, "getpeercert", dict)() or {})
