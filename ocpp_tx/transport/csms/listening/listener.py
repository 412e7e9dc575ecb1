"""The WebSocket server of one endpoint, on asyncio or trio."""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus
from typing import TYPE_CHECKING, Any

import anyio
from websockets.asyncio import server as asyncio_server
from websockets.http11 import Request, Response
from websockets.protocol import State

from ocpp_tx.transport.csms.listening.listening_socket import BACKLOG, ListeningSocket
from ocpp_tx.transport.csms.logins.admission import (
    CHALLENGE,
    AdmissionRefused,
    Applicant,
    applicant_of,
)
from ocpp_tx.transport.csms.logins.security import Endpoint
from ocpp_tx.transport.csms.node.node import Node
from ocpp_tx.transport.csms.node.reception import Claim
from ocpp_tx.transport.flood_guard import AsyncioGuard, TrioGuard
from ocpp_tx.transport.websocket_link import (
    SUBPROTOCOL,
    WEBSOCKETS_LOG,
    WebSocketLink,
    peer_certificate,
)

if TYPE_CHECKING:  # trio's has the same methods
    _ServerConnection = asyncio_server.ServerConnection
else:
    _ServerConnection = object

_CLOSE_TIMEOUT = 2


@asynccontextmanager
async def listen(
    node: Node, endpoint: Endpoint, listening: ListeningSocket, compression: bool
) -> AsyncIterator[None]:
    limits = node.services.config.limits
    listening.on_shed = partial(node.services.counters.refused_connections.update, ["descriptors"])
    options: dict[str, Any] = {
        "subprotocols": [SUBPROTOCOL],
        "compression": "deflate" if compression else None,  # Part 4, 3.3
        "server_header": None,
        "open_timeout": None,  # `_Door` keeps the time
        "close_timeout": _CLOSE_TIMEOUT,
        "ping_interval": None,
        "max_size": limits.max_frame_bytes,
        "max_queue": 4,
        "logger": WEBSOCKETS_LOG,
    }

    def door(*bases: type) -> Any:
        return type("Connection", (_Door, *bases), {"_node": node, "_endpoint": endpoint})

    if anyio.get_cancelled_exc_class() is asyncio.CancelledError:
        if endpoint.tls is not None:
            options |= {"ssl": endpoint.tls, "ssl_handshake_timeout": limits.handshake_timeout}
        kind = door(AsyncioGuard, asyncio_server.ServerConnection)
        server = await asyncio_server.serve(
            kind.serve, sock=listening, backlog=BACKLOG, create_connection=kind, **options
        )
        try:
            yield
        finally:
            server.close()
            with anyio.move_on_after(_CLOSE_TIMEOUT, shield=True):
                await server.wait_closed()
    else:
        from websockets.trio import server as trio_server

        from ocpp_tx.transport.csms.listening.trio_listener import TrioListener

        kind = door(TrioGuard, trio_server.ServerConnection)
        options |= {"listeners": [TrioListener(listening, endpoint.tls)], "create_connection": kind}
        await node.services.tasks.start(partial(trio_server.serve, kind.serve, **options))
        yield


class _Door(_ServerConnection):
    """Mixed into a server connection of websockets. It decides on the upgrade request."""

    _node: Node
    _endpoint: Endpoint
    _claim: Claim | None = None
    _serial_number: str | None = None

    async def handshake(self, *_: Any) -> None:
        timeout = self._node.services.config.limits.handshake_timeout

        async def answer(_: object, request: Request, proposed: Response) -> Response | None:
            patience.deadline = math.inf  # the time that we take is not the station's fault
            try:
                await self._decide(request, proposed)
            except AdmissionRefused as refusal:
                response = self.respond(refusal.status, f"{refusal}\n")
                if refusal.status is HTTPStatus.UNAUTHORIZED:
                    response.headers["WWW-Authenticate"] = CHALLENGE
                return response
            finally:
                patience.deadline = anyio.current_time() + timeout
            return None

        opened = False
        try:
            with anyio.fail_after(timeout) as patience:
                await super().handshake(None, answer, None)
            opened = self.state is State.OPEN
        finally:
            if self._claim is not None and not opened:
                await self._node.reception.give_back(self._claim)

    async def serve(self) -> None:
        claim, self._claim = self._claim, None
        assert claim is not None
        await self._node.serve_claimed(claim, WebSocketLink(self), self._serial_number)

    async def _decide(self, request: Request, proposed: Response) -> None:
        if self.state is not State.CONNECTING:
            return
        applicant, reception = self._applicant(request), self._node.reception
        if applicant.speaks_ocpp and proposed.status_code != HTTPStatus.SWITCHING_PROTOCOLS:
            return
        refusal = None

        async def hang_up() -> None:  # no hash for a station that has stopped waiting
            await self.wait_closed()
            tasks.cancel_scope.cancel()

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(hang_up)
            try:
                self._serial_number = await reception.admit(applicant)
            except Exception as error:  # raised below, or it would be wrapped in a group
                refusal = error
            tasks.cancel_scope.cancel()
        if refusal is not None:
            raise refusal
        if self.state is State.CONNECTING:
            self._claim = await reception.claim(applicant.station_id)

    def _applicant(self, request: Request) -> Applicant:
        try:
            peer = (self.remote_address or [""])[0]
        except OSError:  # on trio, a socket that was reset has none
            peer = ""
        offered = ",".join(request.headers.get_all("Sec-WebSocket-Protocol")).split(",")
        return applicant_of(
            self._node.reception.admission.access,
            self._endpoint.security,
            path=request.path,
            headers=request.headers.get_all,
            peer=peer,
            encrypted=self._endpoint.tls is not None,
            speaks_ocpp=SUBPROTOCOL in map(str.strip, offered),
            certificate=peer_certificate(self),
        )
