"""Bounds on what a peer can make a connection of the websockets package keep in memory.

Its `max_size` and `max_queue` bound whole messages. These mix-ins, for clients and servers alike,
bound what they leave open.
"""

import asyncio
from typing import TYPE_CHECKING

from websockets.asyncio.connection import Connection as AsyncioConnection
from websockets.frames import DATA_OPCODES, CloseCode, Frame, Opcode
from websockets.protocol import Event

if TYPE_CHECKING:
    from websockets.trio.connection import Connection as _TrioConnection
else:  # trio is an extra
    _TrioConnection = object

_MOST_FRAGMENTS = 4096  # as websockets 17.4 has it; 17.2 collects empty ones for ever
_MOST_UNREAD_PONGS = 1024
_MOST_INFLATED_AT_ONCE = 8 * 2**20
_READ_SIZE = 16 * 1024
_TOO_MANY_FRAGMENTS = (CloseCode.MESSAGE_TOO_BIG, "too many fragments")


class AsyncioGuard(AsyncioConnection):
    _fragments = _unread_pongs = _inflated = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        # Small reads are also cheaper to allocate than asyncio's 256 KiB.
        if hasattr(transport, "max_size"):
            transport.max_size = _READ_SIZE
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        # websockets inflates every frame in a read before it applies back pressure, and a kilobyte
        # may become a megabyte. Under TLS, reads stay large.
        self._inflated = 0
        for start in range(0, len(data), _READ_SIZE):
            if self._inflated > _MOST_INFLATED_AT_ONCE or self._unread_pongs > _MOST_UNREAD_PONGS:
                self.transport.abort()
                return
            super().data_received(data[start : start + _READ_SIZE])

    def process_event(self, event: Event) -> None:
        if isinstance(event, Frame):
            if self._fragments >= _MOST_FRAGMENTS:
                return
            if event.opcode in DATA_OPCODES:
                # One frame alone is for `max_size` to judge.
                self._inflated += min(len(event.data), _MOST_INFLATED_AT_ONCE // 2)
                self._fragments = 0 if event.fin else self._fragments + 1
                if self._fragments == _MOST_FRAGMENTS:
                    self.protocol.fail(*_TOO_MANY_FRAGMENTS)
                    self.send_data()
                    self.loop.call_later(self.close_timeout or 0, self.transport.abort)
            elif event.opcode is Opcode.PING:  # its pong is written however full the buffer is
                self._unread_pongs = self._unread_pongs + 1 if self.paused else 0
        super().process_event(event)


class TrioGuard(_TrioConnection):
    """On trio, nothing is read while a pong waits to be sent, so pings need no bound."""

    _fragments = 0

    def process_event(self, event: Event) -> None:
        if isinstance(event, Frame) and event.opcode in DATA_OPCODES:
            if self._fragments >= _MOST_FRAGMENTS:
                return
            self._fragments = 0 if event.fin else self._fragments + 1
            if self._fragments == _MOST_FRAGMENTS:
                self.nursery.start_soon(self.aclose, *_TOO_MANY_FRAGMENTS)
        super().process_event(event)
