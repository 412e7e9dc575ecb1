"""The WebSocket server, on asyncio or trio."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import anyio
from websockets.asyncio import server as asyncio_server
from websockets.frames import Frame
from websockets.http11 import Request, Response
from websockets.protocol import Event

from ocpp_tx.transport.csms.admission import (
    CHALLENGE,
    NO_SUBPROTOCOL,
    AdmissionRefused,
    station_id_in,
)
from ocpp_tx.transport.csms.node import Node
from ocpp_tx.transport.websocket_link import SUBPROTOCOL, WEBSOCKETS_LOG, WebSocketLink

if TYPE_CHECKING:
    from websockets.trio import server as trio_server

    ServerConnection = asyncio_server.ServerConnection | trio_server.ServerConnection

_BACKLOG = 4096
_CLOSE_TIMEOUT = 2
_READ_SIZE = 16 * 1024
_MOST_INFLATED_AT_ONCE = 8 * 2**20
# The kernel finds dead peers, and keeps NAT entries alive. Unlike pings, this costs no task per
# station and asks nothing of its firmware.
_KEEPALIVE = {"TCP_KEEPIDLE": 60, "TCP_KEEPINTVL": 20, "TCP_KEEPCNT": 6}


def listening_socket(host: str, port: int) -> socket.socket:
    """Raises `OSError`. Of a name's addresses, it takes the first, IPv4 before IPv6."""
    found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    family, kind, protocol, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    with socket.create_server(address, family=family, backlog=_BACKLOG) as bound:
        # asyncio sets TCP_NODELAY only on sockets that know their protocol.
        listener = socket.socket(family, kind, protocol, bound.detach())
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            listener.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return listener


@asynccontextmanager
async def listen(
    node: Node, listener: socket.socket, tls: ssl.SSLContext | None, compression: bool
) -> AsyncIterator[None]:
    door, limits = _Door(node), node.services.config.limits
    options: dict[str, Any] = {
        "ssl": tls,
        "process_request": door.admit,
        "subprotocols": [SUBPROTOCOL],
        "compression": "deflate" if compression else None,  # Part 4, 3.3
        "server_header": None,
        "open_timeout": limits.handshake_timeout,
        "close_timeout": _CLOSE_TIMEOUT,
        "ping_interval": None,
        "max_size": limits.max_frame_bytes,
        "max_queue": 4,
        "logger": WEBSOCKETS_LOG,
    }
    if anyio.get_cancelled_exc_class() is asyncio.CancelledError:
        options |= {"sock": listener, "backlog": _BACKLOG, "create_connection": _Connection}
        server = await asyncio_server.serve(door.serve, **options)
        try:
            yield
        finally:
            server.close()
            with anyio.move_on_after(_CLOSE_TIMEOUT, shield=True):
                await server.wait_closed()
    else:
        import trio
        from websockets.trio.server import serve

        listeners = [trio.SocketListener(trio.socket.from_stdlib_socket(listener))]
        await node.services.tasks.start(partial(serve, door.serve, listeners=listeners, **options))
        yield


class _Connection(asyncio_server.ServerConnection):
    """Bounds what a flood of compressed frames can take.

    websockets inflates every frame in a read before it applies back pressure, and a kilobyte may
    become a megabyte.
    """

    _inflated = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        # Small reads are also cheaper to allocate than asyncio's 256 KiB.
        if hasattr(transport, "max_size"):
            transport.max_size = _READ_SIZE
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        # Under TLS, reads stay large.
        self._inflated = 0
        for start in range(0, len(data), _READ_SIZE):
            if self._inflated > _MOST_INFLATED_AT_ONCE:
                self.transport.abort()
                return
            super().data_received(data[start : start + _READ_SIZE])

    def process_event(self, event: Event) -> None:
        if isinstance(event, Frame):  # one frame alone is for `max_frame_bytes` to judge
            self._inflated += min(len(event.data), _MOST_INFLATED_AT_ONCE // 2)
        super().process_event(event)


class _Door:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._admitted: WeakKeyDictionary[object, tuple[str, str | None]] = WeakKeyDictionary()

    async def admit(self, connection: "ServerConnection", request: Request) -> Response | None:
        station_id = station_id_in(request.path)
        offered = ",".join(request.headers.get_all("Sec-WebSocket-Protocol")).split(",")
        headers = request.headers.get_all("Authorization")
        authorization = headers[0] if len(headers) == 1 else None
        address = (connection.remote_address or [""])[0]
        try:
            if SUBPROTOCOL not in map(str.strip, offered):
                self._node.report_refusal(station_id, NO_SUBPROTOCOL)
                raise AdmissionRefused(HTTPStatus.BAD_REQUEST, NO_SUBPROTOCOL)
            certificate = _peer_certificate(connection)
            serial_number = await self._node.admit(station_id, authorization, certificate, address)
        except AdmissionRefused as refusal:
            response = connection.respond(refusal.status, f"{refusal}\n")
            if refusal.status is HTTPStatus.UNAUTHORIZED:
                response.headers["WWW-Authenticate"] = CHALLENGE
            return response
        self._admitted[connection] = (station_id, serial_number)
        return None

    async def serve(self, connection: "ServerConnection") -> None:
        station_id, serial_number = self._admitted.pop(connection)
        await self._node.serve_link(station_id, WebSocketLink(connection), serial_number)


def _peer_certificate(connection: "ServerConnection") -> Mapping[str, Any] | None:
    certificate: Mapping[str, Any] | None
    if isinstance(connection, asyncio_server.ServerConnection):
        certificate = connection.transport.get_extra_info("peercert")
    else:
        certificate = getattr(connection.stream, "getpeercert", lambda: None)()
    return certificate
