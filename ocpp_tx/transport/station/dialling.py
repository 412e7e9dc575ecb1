"""Opening the station's WebSocket, under security profiles 1 to 3 (block A)."""

import asyncio
import ssl
from base64 import b64encode
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from typing import Any
from urllib.parse import unquote, urlsplit

import anyio
from websockets.exceptions import InvalidStatus, InvalidURI
from websockets.uri import parse_uri

from ocpp_tx.station import Connect, SecurityEventOccurred
from ocpp_tx.transport.flood_guard import AsyncioGuard, TrioGuard
from ocpp_tx.transport.link import Link, LinkClosed
from ocpp_tx.transport.websocket_link import (
    SUBPROTOCOL,
    WEBSOCKETS_LOG,
    WebSocketLink,
    peer_certificate,
)

Dial = Callable[[Connect], AbstractAsyncContextManager[Link]]
"""Opens a link for the length of a block, or raises `LinkClosed` or `OSError`."""

Tls = ssl.SSLContext | Callable[[Connect], ssl.SSLContext]

_OLD_TLS = ("PROTOCOL_VERSION", "UNSUPPORTED_PROTOCOL", "VERSION_TOO_LOW")
_SHORTEST_PING_TIMEOUT = 10


class InsecurePeer(LinkClosed):
    """Dialling failed for a cause that is a security event."""

    def __init__(self, kind: str, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause}; {advice}" if advice else cause)
        self.event = SecurityEventOccurred(kind, cause)


class WebSocketDial:
    """Dials a URL that ends in the station's id, or the URL of a `Connect` with that id added."""

    def __init__(self, url: str, *, tls: Tls | None, address: tuple[str, int] | None) -> None:
        try:
            uri = parse_uri(url)
        except (InvalidURI, ValueError):
            raise ValueError("the URL must look like ws://host:port/path/STATION-ID") from None
        if uri.user_info is not None:
            raise ValueError("give the password as SecurityCtrlr.BasicAuthPassword, not in the URL")
        parts = urlsplit(url)
        folder, _, self._last_segment = parts.path.rpartition("/")
        self.station_id = unquote(self._last_segment)
        if not 0 < len(self.station_id) <= 48 or ":" in self.station_id:  # Part 4, 3.1.1
            raise ValueError("the URL must end in a station id: 1 to 48 characters, no colon")
        self.secure = uri.secure
        self.csms_url = parts._replace(path=folder).geturl()
        self._url, self._tls = url, tls
        self._addresses = {(uri.host, uri.port): address} if address else {}

    @asynccontextmanager
    async def __call__(self, order: Connect) -> AsyncIterator[Link]:
        async with AsyncExitStack() as stack:
            try:
                connection = await stack.enter_async_context(self._opening(order))
            except Exception as error:
                raise _explain(error) from None
            if connection.subprotocol == SUBPROTOCOL:
                yield WebSocketLink(connection)
                return
        raise LinkClosed(f"the CSMS does not speak {SUBPROTOCOL}")  # Part 4, 3.2

    def _opening(self, order: Connect) -> Any:
        url = self._url_of(order)
        uri = parse_uri(url)
        if order.url is not None and order.security_profile >= 2 and not uri.secure:
            raise LinkClosed(f"security profile {order.security_profile} needs a wss:// URL")
        headers = {}
        if order.password is not None:  # A00.FR.203, A00.FR.302
            credentials = f"{self.station_id}:{order.password}".encode(errors="replace")
            headers["Authorization"] = f"Basic {b64encode(credentials).decode()}"
        client: Any
        guard: Any
        if anyio.get_cancelled_exc_class() is asyncio.CancelledError:
            import websockets.asyncio.client as client

            guard = AsyncioGuard
        else:
            import websockets.trio.client as client

            guard = TrioGuard

        class Connection(guard, client.ClientConnection):  # type: ignore[misc]
            async def handshake(self, *args: Any, **kwargs: Any) -> None:
                # After TLS, but before the request that carries the password.
                if uri.secure and not order.allow_wildcards:
                    _check_name(uri.host, peer_certificate(self))
                await super().handshake(*args, **kwargs)

        host, port = self._addresses.get((uri.host, uri.port), (uri.host, uri.port))
        return client.connect(
            url,
            host=host,
            port=port,
            proxy=None,
            subprotocols=[SUBPROTOCOL],
            additional_headers=headers,
            ping_interval=order.ping_interval or None,
            ping_timeout=max(order.ping_interval, _SHORTEST_PING_TIMEOUT),
            close_timeout=2,
            logger=WEBSOCKETS_LOG,
            create_connection=Connection,
            **({"ssl": self._context(order), "server_hostname": uri.host} if uri.secure else {}),
        )

    def _url_of(self, order: Connect) -> str:
        if order.url in (None, self.csms_url):
            return self._url
        parts = urlsplit(order.url or "")
        folder, _, last = parts.path.rpartition("/")
        if unquote(last) != self.station_id:  # OCPP leaves the id out, but operators paste it in
            folder = parts.path.rstrip("/")
        return parts._replace(path=f"{folder}/{self._last_segment}").geturl()

    def _context(self, order: Connect) -> ssl.SSLContext:
        self._tls = self._tls or ssl.create_default_context()
        tls = self._tls if isinstance(self._tls, ssl.SSLContext) else self._tls(order)
        tls.minimum_version = max(tls.minimum_version, ssl.TLSVersion.TLSv1_2)  # A00.FR.313
        return tls


def _check_name(host: str, certificate: dict[str, Any]) -> None:
    """OpenSSL has matched the name, but it lets a wildcard do that (A00.FR.309)."""
    names = [value for _, value in certificate.get("subjectAltName", ())]
    subject = (pair for part in certificate.get("subject", ()) for pair in part)
    names += [value for field, value in subject if field == "commonName"]
    if any("*" in name for name in names) and host not in map(str.lower, names):
        raise InsecurePeer("InvalidCsmsCertificate", "the certificate has a wildcard name")


def _explain(error: BaseException) -> LinkClosed:
    """Whatever went wrong, the station must live to dial again."""
    cause: BaseException | None = error
    while cause is not None:  # trio and websockets wrap what the ssl module raised
        if isinstance(cause, LinkClosed):
            return cause
        if isinstance(cause, InvalidURI):  # its text quotes the URL
            return LinkClosed(f"the URL cannot be dialled: {cause.msg}")
        if isinstance(cause, InvalidStatus) and cause.response.status_code in (401, 403):
            advice = "check the station id and SecurityCtrlr.BasicAuthPassword"
            return InsecurePeer("FailedToAuthenticateAtCsms", str(cause), advice)
        if isinstance(cause, ssl.SSLCertVerificationError):  # A00.FR.310, A00.FR.407
            return InsecurePeer("InvalidCsmsCertificate", cause.verify_message)
        if isinstance(cause, ssl.SSLError) and (reason := getattr(cause, "reason", None)):
            if any(word in reason for word in _OLD_TLS):  # A00.FR.316, A00.FR.419
                return InsecurePeer("InvalidTLSVersion", reason)
            if "CIPHER" in reason:  # A00.FR.323, A00.FR.426
                return InsecurePeer("InvalidTLSCipherSuite", reason)
            return LinkClosed(reason)
        cause = cause.exceptions[0] if isinstance(cause, ExceptionGroup) else cause.__cause__
    return LinkClosed(str(error) or type(error).__name__)
