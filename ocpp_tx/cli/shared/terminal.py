"""Reading and writing the terminal, where a peer's text must stay text."""

import os
import queue
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress

import anyio
import anyio.from_thread
import anyio.lowlevel


def printable(text: str) -> str:
    """The text with control characters and lone surrogates written as escapes."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def say(text: str) -> None:
    """One line of progress on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


async def input_lines() -> AsyncIterator[str]:
    """The lines of standard input that hold something, stripped, until it ends."""
    lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    arrived = anyio.Semaphore(0)
    token = anyio.lowlevel.current_token()

    def hand_over(line: bytes | None) -> None:
        lines.put(line)
        anyio.from_thread.run_sync(arrived.release, token=token)

    def read() -> None:
        try:
            for line in _raw_lines():
                hand_over(line)
            hand_over(None)
        except RuntimeError:  # the event loop has finished
            return

    # A daemon, because a blocked read cannot be cancelled and must not delay the exit.
    threading.Thread(target=read, name="standard input", daemon=True).start()
    while True:
        await arrived.acquire()
        if (line := lines.get()) is None:
            return
        if text := line.decode("utf-8-sig", errors="replace").strip():
            yield text


def _raw_lines() -> Iterator[bytes]:
    # Not sys.stdin: its lock, held by a daemon thread, would abort the interpreter's shutdown.
    rest = b""
    with suppress(OSError):
        while chunk := os.read(0, 65536):
            *whole, rest = (rest + chunk).split(b"\n")
            yield from whole
    yield rest
