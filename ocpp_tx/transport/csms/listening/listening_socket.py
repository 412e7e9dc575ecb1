"""A listening socket that sheds connections when file descriptors run out.

Left to themselves, asyncio and trio log a traceback for each attempt to accept, and the store
finds no descriptor for its own work.
"""

import errno
import math
import os
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ocpp_tx.transport.csms.shared.services import log

BACKLOG = 4096
_RESERVE = 32
_QUIET_SECONDS = 60
_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)
# The kernel finds dead peers, and keeps NAT entries alive. Unlike pings, this costs no task per
# station and asks nothing of its firmware.
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 20, "TCP_KEEPCNT": 6}


class ListeningSocket(socket.socket):
    def __init__(self, host: str, port: int, *, keeps_reserve: bool = True) -> None:
        """Raises `OSError`. Of a name's addresses, it takes the first, IPv4 before IPv6."""
        self.on_shed: Callable[[], None] = lambda: None
        self._keeps_reserve = keeps_reserve
        self._spare: int | None = None
        self._shed_at = -math.inf
        self._failed = False
        flags = socket.AI_PASSIVE
        found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=flags)
        family, kind, protocol, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        with socket.create_server(address, family=family, backlog=BACKLOG) as bound:
            # asyncio sets TCP_NODELAY only on sockets that know their protocol.
            super().__init__(family, kind, protocol, bound.detach())
        self.setblocking(False)
        self.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                self.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self._take_spare()

    def accept(self) -> tuple[socket.socket, Any]:
        """After shedding a connection it raises `BlockingIOError`, as if none had been waiting."""
        if self._failed:  # asyncio means to pause after an error, but first tries a whole backlog
            self._failed = False
            raise BlockingIOError
        self._take_spare()
        try:
            connection, address = super().accept()
        except OSError as error:
            if error.errno not in _EXHAUSTED:
                raise
            self._shed_with_spare()
        else:
            # A new descriptor is the lowest that is free.
            if not self._keeps_reserve or connection.fileno() < _start_of_reserve():
                return connection, address
            connection.close()
        self.on_shed()
        if time.monotonic() - self._shed_at > _QUIET_SECONDS:
            log.error("out of file descriptors: new connections are dropped; raise `ulimit -n`")
        self._shed_at = time.monotonic()
        raise BlockingIOError

    def close(self) -> None:
        self._drop_spare()
        super().close()

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def _shed_with_spare(self) -> None:
        """A connection that is left in the backlog would keep the event loop spinning."""
        self._drop_spare()
        try:
            super().accept()[0].close()
        except OSError as error:
            self._failed = error.errno in _EXHAUSTED
            raise
        finally:
            self._take_spare()

    def _take_spare(self) -> None:
        if self._spare is None:
            with suppress(OSError):
                self._spare = os.open(os.devnull, os.O_RDONLY)

    def _drop_spare(self) -> None:
        if self._spare is not None:
            os.close(self._spare)
            self._spare = None


def _start_of_reserve() -> float:
    if sys.platform == "win32":
        return math.inf
    limit = os.sysconf("SC_OPEN_MAX")
    return math.inf if limit < 0 else limit - min(_RESERVE, limit // 4)
