"""What the benches in real time share: the clocks, a blocking WebSocket, and a hook's thread."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from datetime import UTC, datetime

from websockets.exceptions import ConnectionClosed
from websockets.sync.connection import Connection

from ocpp_tx.testing.conformance.case import Failed
from ocpp_tx.testing.conformance.sockets import SocketClosed


class RealTime:
    def now(self) -> float:
        return time.monotonic()

    def wall(self) -> datetime:
        return datetime.now(UTC)

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def in_background(self, work: Callable[[], object]) -> Future[object]:
        """An operator may take minutes, and the product must be answered meanwhile."""
        outcome: Future[object] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except BaseException as ending:
                outcome.set_exception(ending)

        # A daemon, so that an interrupt ends the program even while a prompt is open.
        threading.Thread(target=run, daemon=True).start()
        return outcome


class WebSocket:
    """Either end of a connection, as a `Socket`. `release` is called once it is over."""

    def __init__(self, connection: Connection, release: Callable[[], object]) -> None:
        self._connection, self._release = connection, release

    def send(self, text: str) -> None:
        try:
            self._connection.send(text)
        except ConnectionClosed:
            raise SocketClosed from None

    def receive(self, timeout: float) -> str | None:
        try:
            frame = self._connection.recv(timeout)
        except TimeoutError:
            return None
        except ConnectionClosed:
            self._release()
            raise SocketClosed from None
        if isinstance(frame, bytes):
            raise Failed("received a binary frame, and OCPP-J is text (Part 4, 4.1)")
        return frame

    def close(self) -> None:
        self._connection.close()
        self._release()

    def now(self) -> float:
        return time.monotonic()
