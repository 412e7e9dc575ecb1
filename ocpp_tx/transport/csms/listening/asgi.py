"""Serving stations inside a web framework."""

from collections.abc import Awaitable, Callable, MutableMapping
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from ocpp_tx.transport.csms.logins.admission import (
    CHALLENGE,
    AdmissionRefused,
    Applicant,
    applicant_of,
)
from ocpp_tx.transport.csms.node.node import Node
from ocpp_tx.transport.link import LinkClosed
from ocpp_tx.transport.websocket_link import SUBPROTOCOL

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
AsgiApp = Callable[[Message, Receive, Send], Awaitable[None]]


class _AsgiLink:
    def __init__(self, receive: Receive, send: Send) -> None:
        self._receive = receive
        self._send = send
        self._closed = False

    async def send(self, text: str) -> None:
        await self._tell({"type": "websocket.send", "text": text})

    async def receive(self) -> str:
        message = await self._receive()
        if message["type"] != "websocket.receive":
            self._closed = True
            raise LinkClosed
        if (text := message.get("text")) is not None:
            return str(text)
        try:
            return bytes(message.get("bytes") or b"").decode()
        except UnicodeDecodeError:
            raise LinkClosed("a frame is not UTF-8") from None

    async def accept(self) -> None:
        await self._tell({"type": "websocket.accept", "subprotocol": SUBPROTOCOL})

    async def close(self) -> None:
        await self.close_with(1000, "")

    async def close_with(self, code: int, reason: str) -> None:
        with suppress(LinkClosed):
            await self._tell({"type": "websocket.close", "code": code, "reason": reason})
        self._closed = True

    async def _tell(self, message: Message) -> None:
        if self._closed:
            raise LinkClosed
        try:
            await self._send(message)
        except (OSError, RuntimeError):  # servers raise either on a closed socket
            self._closed = True
            raise LinkClosed from None


def asgi_app(node: Node) -> AsgiApp:
    async def app(scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            refusal = AdmissionRefused(HTTPStatus.UPGRADE_REQUIRED, "stations connect by WebSocket")
            await _respond(send, "http.response", refusal)
        elif scope["type"] == "websocket" and (await receive())["type"] == "websocket.connect":
            await _serve(node, scope, receive, send)

    return app


async def _serve(node: Node, scope: Message, receive: Receive, send: Send) -> None:
    applicant = _applicant(node, scope)
    try:
        serial_number = await node.reception.admit(applicant)
        claim = await node.reception.claim(applicant.station_id)
    except AdmissionRefused as refusal:
        if "websocket.http.response" in (scope.get("extensions") or {}):
            await _respond(send, "websocket.http.response", refusal)
        else:
            await send({"type": "websocket.close"})
        return
    link, accepted = _AsgiLink(receive, send), False
    try:
        with suppress(LinkClosed):
            await link.accept()
            accepted = True
    finally:
        if not accepted:
            await node.reception.give_back(claim)
    if accepted:
        await node.serve_claimed(claim, link, serial_number)


def _applicant(node: Node, scope: Message) -> Applicant:
    def headers(wanted: str) -> list[str]:
        found = (value for name, value in scope["headers"] if name.lower() == wanted.encode())
        return [value.decode("latin-1") for value in found]

    access, raw_path = node.reception.admission.access, scope.get("raw_path")
    return applicant_of(
        access,
        access.security_without_a_port(),
        path=quote(raw_path, safe="/%?") if raw_path else quote(scope["path"]),
        headers=headers,
        peer=(scope.get("client") or [""])[0],
        encrypted=scope.get("scheme") == "wss",
        speaks_ocpp=SUBPROTOCOL in scope.get("subprotocols", ()),
    )


async def _respond(send: Send, kind: str, refusal: AdmissionRefused) -> None:
    headers = [(b"content-type", b"text/plain; charset=utf-8")]
    if refusal.status is HTTPStatus.UNAUTHORIZED:
        headers.append((b"www-authenticate", CHALLENGE.encode()))
    await send({"type": f"{kind}.start", "status": refusal.status.value, "headers": headers})
    await send({"type": f"{kind}.body", "body": f"{refusal}\n".encode()})
