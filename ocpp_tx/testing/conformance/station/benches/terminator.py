"""A TLS endpoint on loopback that records each handshake and relays to a plain listener."""

import select
import socket
import ssl
import threading
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from typing import Self

from attrs import define

_PATIENCE = 10.0
_HANDSHAKE_RECORD = 22
_RECORD_HEADER = 5
_BEFORE_SESSION_ID = _RECORD_HEADER + 4 + 2 + 32  # Message header, version and random


@define(eq=False)
class Handshake:
    """What a client showed of itself, filled in as the connection goes on."""

    suites: tuple[int, ...]
    compression_methods: tuple[int, ...]
    version: str | None = None
    """As agreed; None if the handshake failed."""
    certificate: bytes | None = None
    """The client's, in DER."""
    sent_data: bool = False
    closed: bool = False


def read_client_hello(record: bytes) -> Handshake:
    """RFC 8446, 4.1.2. What a truncated record lacks is read as empty."""

    def vector(start: int, length_size: int) -> tuple[bytes, int]:
        first = start + length_size
        end = first + int.from_bytes(record[start:first])
        return record[first:end], end

    _, position = vector(_BEFORE_SESSION_ID, 1)
    suites, position = vector(position, 2)
    compression_methods, _ = vector(position, 1)
    codes = (int.from_bytes(suites[index : index + 2]) for index in range(0, len(suites), 2))
    return Handshake(tuple(codes), tuple(compression_methods))


class Terminator:
    def __init__(self, context: ssl.SSLContext, *, relay_to: tuple[str, int]) -> None:
        self.handshakes: list[Handshake] = []
        self.speaks_tls = True
        """If not, it hangs up on a handshake and relays plain text."""
        self._usual = context
        self._once: ssl.SSLContext | None = None
        self._relay_to = relay_to
        self._closing = threading.Event()
        serve = self._serve

        class Handler(BaseRequestHandler):
            def handle(self) -> None:
                with suppress(OSError):  # Failed handshakes are what the cases are after.
                    serve(self.request)

        self._server = ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self.port = self._server.server_address[1]

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def answer_next_with(self, context: ssl.SSLContext) -> None:
        """For one handshake only."""
        self._once = context

    def _serve(self, raw: socket.socket) -> None:
        raw.settimeout(_PATIENCE)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        # Python's ssl does not tell a server what the client offered. On loopback the hello
        # arrives whole.
        hello = raw.recv(2**14, socket.MSG_PEEK)
        if not hello:
            return
        if not self.speaks_tls and hello[0] != _HANDSHAKE_RECORD:
            self._relay(raw, b"")
            return
        handshake = read_client_hello(hello)
        context, self._once = self._once or self._usual, None
        self.handshakes.append(handshake)
        try:
            if not self.speaks_tls:
                return
            with context.wrap_socket(raw, server_side=True) as client:
                handshake.version = client.version()
                handshake.certificate = client.getpeercert(binary_form=True)
                if first := client.recv(2**16):
                    handshake.sent_data = True
                    self._relay(client, first)
        finally:
            handshake.closed = True

    def _relay(self, client: socket.socket, first: bytes) -> None:
        with socket.create_connection(self._relay_to, _PATIENCE) as server:
            server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            server.sendall(first)
            while not self._closing.is_set():
                for source in select.select([client, server], [], [], 0.05)[0]:
                    if not (data := source.recv(2**16)):
                        return
                    (server if source is client else client).sendall(data)
