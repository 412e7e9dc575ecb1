"""What the tester needs of a connection, in real or in virtual time."""

from typing import Protocol


class SocketClosed(Exception):
    """The connection is gone, and every frame that came before that has been read."""


class Socket(Protocol):
    """A blocking WebSocket. In virtual time, waiting in `receive` is what moves the clock."""

    def send(self, text: str) -> None:
        """Raises `SocketClosed`."""

    def receive(self, timeout: float) -> str | None:
        """The next frame, or None after `timeout` seconds (may be 0). Raises `SocketClosed`."""

    def close(self) -> None:
        """Closing twice is harmless."""

    def now(self) -> float:
        """Monotonic seconds."""
