"""The tester's real connections: blocking WebSockets and bare TLS handshakes."""

import socket
import ssl
from base64 import b64encode
from contextlib import ExitStack
from http import HTTPStatus
from urllib.parse import urlsplit

from websockets.exceptions import ConnectionClosed, InvalidHandshake, InvalidMessage, InvalidStatus
from websockets.sync.client import ClientConnection, connect
from websockets.typing import Subprotocol

from ocpp_tx.testing.conformance.case import Failed, Skipped, Unreachable
from ocpp_tx.testing.conformance.csms.bench import SUBPROTOCOL, Handshake, Refused, TlsSession
from ocpp_tx.testing.conformance.csms.benches.shared_tls import SharedTlsSocket
from ocpp_tx.testing.conformance.real_time import RealTime, WebSocket
from ocpp_tx.testing.conformance.sockets import Socket

# OpenSSL's reasons for not even sending a Client Hello.
_NOT_OFFERED = {"NO_PROTOCOLS_AVAILABLE", "NO_CIPHERS_AVAILABLE"}
_AT_ONCE_SECONDS = 5


class Network(RealTime):
    """The part of a bench that reaches a backend at a URL, on real clocks.

    It connects to the hosts that it is given and to no other: no proxy, and no redirect.
    """

    def __init__(self, url: str, *, timeout: float, address: str | None = None) -> None:
        """`address` saves looking up the URL's host."""
        self._url, self._address = url, address
        self._host = urlsplit(url).hostname or ""
        self._timeout = timeout

    def connect(self, handshake: Handshake) -> Socket:
        url, headers = handshake.url or self._url, {}
        if handshake.password is not None:
            pair = f"{handshake.username}:{handshake.password}".encode()
            headers["Authorization"] = f"Basic {b64encode(pair).decode()}"
        tls = handshake.tls
        if urlsplit(url).scheme == "wss":
            tls = tls or ssl.create_default_context()
            tls.sslsocket_class = SharedTlsSocket
        with ExitStack() as cleanup:
            try:
                plain = cleanup.enter_context(self._dial(url))
                plain.settimeout(None)  # or a silence as long as the timeout would close the link
                connection = cleanup.enter_context(
                    connect(
                        url,
                        sock=plain,
                        ssl=tls,
                        subprotocols=[Subprotocol(name) for name in handshake.subprotocols],
                        additional_headers=headers,
                        open_timeout=self._timeout,
                        close_timeout=2,
                    )
                )
            except InvalidStatus as error:
                raise _refusal(error.response.status_code, handshake) from None
            except (InvalidMessage, ConnectionClosed):
                raise Refused("the backend hung up during the handshake") from None
            except InvalidHandshake as error:
                raise Failed(f"the backend's upgrade response is invalid: {error}") from None
            except OSError as error:
                raise _verdict(error) from None
            except ValueError as error:
                if "redirect" not in str(error):  # websockets follows none on a given socket
                    raise
                raise Failed(
                    "the backend answered with a redirect, which is not followed"
                ) from None
            if SUBPROTOCOL in handshake.subprotocols and connection.subprotocol != SUBPROTOCOL:
                selected = connection.subprotocol or "none"
                raise Failed(f"Sec-WebSocket-Protocol: expected {SUBPROTOCOL}, got {selected}")
            if connection.subprotocol is None and self._closes_at_once(connection):  # Part 4, 3.2
                raise Refused("the backend upgraded without a subprotocol, and closed")
            return WebSocket(connection, cleanup.pop_all().close)

    def try_tls(self, context: ssl.SSLContext) -> TlsSession:
        try:
            with (
                self._dial(self._url) as plain,
                context.wrap_socket(plain, server_hostname=self._host) as tls,
            ):
                return TlsSession(
                    host=self._host,
                    version=tls.version(),
                    compression=tls.compression(),
                    certificate_der=tls.getpeercert(binary_form=True) or b"",
                )
        except OSError as error:
            raise _verdict(error) from None

    def _closes_at_once(self, connection: ClientConnection) -> bool:
        try:
            connection.recv(min(self._timeout, _AT_ONCE_SECONDS))
        except ConnectionClosed:
            return True
        except TimeoutError:
            pass
        return False

    def _dial(self, url: str) -> socket.socket:
        parts = urlsplit(url)
        host = self._address or parts.hostname
        port = parts.port or (443 if parts.scheme == "wss" else 80)
        try:
            plain = socket.create_connection((host, port), self._timeout)
        except OSError as error:
            cause = error.strerror or error
            raise Unreachable(f"cannot reach {host} port {port}: {cause}") from None
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        return plain


def _refusal(status: int, handshake: Handshake) -> Refused:
    cause = f"the backend answered HTTP {status}"
    if status != HTTPStatus.UNAUTHORIZED:
        return Refused(cause)
    if handshake.password is None:
        return Refused(cause, "give the password, as in ws://ID:PASSWORD@HOST:PORT/ID")
    return Refused(cause, "the password was refused")


def _verdict(error: OSError) -> Exception:
    """Only what the backend did counts as a refusal; a case may pass on one."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return Failed(f"the backend's certificate is not valid: {error.verify_message}")
    if isinstance(error, TimeoutError):
        return Failed("the backend neither finished nor refused the handshake in time")
    if isinstance(error, ssl.SSLError) and error.reason in _NOT_OFFERED:
        return Skipped("this machine's OpenSSL cannot offer the TLS version or suite to be tried")
    return Refused(f"the backend ended the handshake ({error.strerror or type(error).__name__})")
