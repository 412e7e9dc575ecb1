"""A `ListeningSocket` as trio wants it. Only a backend on trio imports this."""

import socket
import ssl

import trio

from ocpp_tx.transport.csms.listening.listening_socket import ListeningSocket

_PAUSE = 0.1


class TrioListener(trio.abc.Listener[trio.abc.Stream]):
    def __init__(self, listening: ListeningSocket, tls: ssl.SSLContext | None) -> None:
        self.socket: socket.socket = listening
        self._tls = tls

    async def accept(self) -> trio.abc.Stream:
        while True:
            await trio.lowlevel.wait_readable(self.socket)
            try:
                accepted, _ = self.socket.accept()
            except (BlockingIOError, ConnectionError):
                continue
            except OSError:  # accept(2) passes on a new connection's network errors
                await trio.sleep(_PAUSE)
                continue
            stream = trio.SocketStream(trio.socket.from_stdlib_socket(accepted))
            if self._tls is None:
                return stream
            # TLS is set up at the first read, and so within the time for the upgrade request.
            return trio.SSLStream(stream, self._tls, server_side=True, https_compatible=True)

    async def aclose(self) -> None:
        """Whoever opened the socket closes it."""
        await trio.lowlevel.checkpoint()
