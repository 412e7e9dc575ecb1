"""The socket half of a station bench in real time: a WebSocket server that blocks."""

import logging
import math
import queue
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Self

from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection, serve
from websockets.typing import Subprotocol

from ocpp_tx.testing.conformance.real_time import RealTime, WebSocket
from ocpp_tx.testing.conformance.sockets import Socket
from ocpp_tx.testing.conformance.station.bench import Attempt

_QUIET = logging.Logger("conformance listener", logging.CRITICAL)  # Refusals are on purpose.


class Listener(RealTime):
    """Serves one station, at any path. Raises `OSError` if the address cannot be had."""

    _unanswered: tuple[str, float] | None = None

    def __init__(self, host: str = "127.0.0.1", port: int = 0) -> None:
        self._attempts: list[Attempt] = []
        self._refused_until = -math.inf
        self._accepted: queue.SimpleQueue[Socket] = queue.SimpleQueue()
        self._latest: Socket | None = None
        self._closing = threading.Event()
        self._lock = threading.Lock()
        self._server = serve(
            self._hold,
            sock=socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            ),
            subprotocols=[Subprotocol("ocpp2.0.1")],
            process_request=self._screen,
            ping_interval=None,
            close_timeout=1,
            max_queue=None,
            logger=_QUIET,
        )
        self.address: tuple[str, int] = self._server.socket.getsockname()[:2]
        port = self.address[1]
        self.url = f"ws://[{host}]:{port}" if ":" in host else f"ws://{host}:{port}"
        self._thread = threading.Thread(target=self._server.serve_forever, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closing.set()
        self.hang_up()
        self._server.shutdown()
        self._thread.join()

    @property
    def attempts(self) -> Sequence[Attempt]:
        return tuple(self._attempts)

    def refuse_until(self, moment: float) -> None:
        self._refused_until = moment

    def leave_unanswered(self, path: str | None, seconds: float = 0) -> None:
        self._unanswered = None if path is None else (path, seconds)

    def accept(self, timeout: float) -> Socket | None:
        try:
            accepted = self._accepted.get(timeout=timeout)
        except queue.Empty:
            return None
        while not self._accepted.empty():
            accepted = self._accepted.get()
        return accepted

    def hang_up(self) -> None:
        if self._latest is not None:
            self._latest.close()

    def _screen(self, connection: ServerConnection, request: Request) -> Response | None:
        offered = ",".join(request.headers.get_all("Sec-WebSocket-Protocol")).split(",")
        now, unanswered = self.now(), self._unanswered
        if unanswered and not request.path.startswith(unanswered[0]):
            unanswered = None
        attempt = Attempt(
            at=now,
            accepted=now >= self._refused_until and not unanswered,
            path=request.path,
            host=next(iter(request.headers.get_all("Host")), self.url.removeprefix("ws://")),
            subprotocols=tuple(name.strip() for name in offered if name.strip()),
            authorization=next(iter(request.headers.get_all("Authorization")), None),
        )
        self._attempts.append(attempt)
        if unanswered:
            self._closing.wait(unanswered[1])
            with suppress(OSError):  # The station may have given up first.
                connection.socket.shutdown(socket.SHUT_RDWR)
        return None if attempt.accepted else connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, "")

    def _hold(self, connection: ServerConnection) -> None:
        released = threading.Event()
        accepted = WebSocket(connection, released.set)
        with self._lock:
            if self._closing.is_set():
                return
            earlier, self._latest = self._latest, accepted
        if earlier is not None:
            earlier.close()  # A station that lost power never closed it.
        self._accepted.put(accepted)
        released.wait()
