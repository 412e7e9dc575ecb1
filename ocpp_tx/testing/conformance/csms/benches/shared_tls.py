"""A TLS socket that one thread may read while another writes.

The blocking client of websockets does that, and OpenSSL forbids it. A session ticket that arrives
during a write then ends the connection, which would look like the backend's doing.
"""

import select
import ssl
import threading
from contextlib import suppress
from functools import cached_property
from typing import Any


class SharedTlsSocket(ssl.SSLSocket):
    @cached_property
    def _turn(self) -> "threading.RLock":  # an SSLSocket is made without `__init__`
        return threading.RLock()

    def settimeout(self, value: float | None) -> None:
        with self._turn:
            super().settimeout(value)

    def send(self, data: Any, flags: int = 0) -> int:
        with self._turn:
            return super().send(data, flags)

    def recv(self, buflen: int = 1024, flags: int = 0) -> bytes:
        """It waits for data out of turn, so that a silence holds up no write."""
        while True:
            with self._turn, suppress(ssl.SSLWantReadError, BlockingIOError):
                timeout = self.gettimeout()
                self.settimeout(0)
                try:
                    return super().recv(buflen, flags)
                finally:
                    self.settimeout(timeout)
            if not select.select([self], [], [], timeout)[0]:
                raise TimeoutError
