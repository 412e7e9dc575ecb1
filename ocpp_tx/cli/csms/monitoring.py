"""The health and metrics that `ocpp-tx csms --metrics-port` serves over HTTP."""

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus

import anyio
from websockets.asyncio.server import ServerConnection, serve
from websockets.http11 import Request, Response

from ocpp_tx.transport import Csms
from ocpp_tx.transport.csms.listening.listening_socket import ListeningSocket
from ocpp_tx.transport.flood_guard import AsyncioGuard
from ocpp_tx.transport.websocket_link import WEBSOCKETS_LOG

_TEXT, _JSON = "text/plain; charset=utf-8", "application/json"
_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"


class _Connection(AsyncioGuard, ServerConnection):
    pass


@asynccontextmanager
async def monitoring(csms: Csms, listening: ListeningSocket) -> AsyncIterator[None]:
    """websockets reads the requests, with its limits and its timeout. None is upgraded."""

    async def answer(connection: ServerConnection, request: Request) -> Response:
        status, kind, text = await _page(csms, request.path.partition("?")[0])
        response = connection.respond(status, text)
        del response.headers["Content-Type"]
        response.headers["Content-Type"] = kind
        if request.method == "HEAD":
            response.body = b""
        return response

    server = await serve(
        ServerConnection.wait_closed,
        sock=listening,
        process_request=answer,
        create_connection=_Connection,
        server_header=None,
        logger=WEBSOCKETS_LOG,
    )
    try:
        yield
    finally:
        server.close()
        with anyio.move_on_after(1, shield=True):
            await server.wait_closed()


async def _page(csms: Csms, path: str) -> tuple[HTTPStatus, str, str]:
    match path:
        case "/live":
            return HTTPStatus.OK, _TEXT, "live\n"
        case "/health":
            health = await csms.health()
            status = HTTPStatus.OK if health.ready else HTTPStatus.SERVICE_UNAVAILABLE
            return status, _JSON, json.dumps(health.to_json()) + "\n"
        case "/metrics.json":
            return HTTPStatus.OK, _JSON, json.dumps((await csms.metrics()).to_json()) + "\n"
        case "/metrics":
            try:
                collector = await csms.prometheus_collector()
            except ImportError as missing:
                return HTTPStatus.NOT_IMPLEMENTED, _TEXT, f"{missing}\n"
            from prometheus_client import generate_latest

            return HTTPStatus.OK, _PROMETHEUS, generate_latest(collector).decode()
    return HTTPStatus.NOT_FOUND, _TEXT, "try /live, /health, /metrics or /metrics.json\n"
