"""Output that a server can afford: a reader who stops reading holds up nothing."""

import os
import queue
import threading
from contextlib import suppress
from typing import Self

from ocpp_tx.cli.shared.terminal import printable

_PATIENCE_AT_EXIT = 2


class LineWriter:
    """Writes from a thread. Beyond `backlog` unwritten lines, it drops them and says so."""

    def __init__(self, descriptor: int, *, backlog: int | None = None) -> None:
        self._descriptor = descriptor
        self._backlog = backlog
        self._dropped = 0
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write_all, name="output", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exc_info: object) -> None:
        self._lines.put(None)
        self._thread.join(_PATIENCE_AT_EXIT)

    def write(self, line: str) -> None:
        if self._backlog is not None and self._lines.qsize() >= self._backlog:
            self._dropped += 1
            return
        if self._dropped:
            self._lines.put(f"({self._dropped} lines were not shown)")
            self._dropped = 0
        self._lines.put(line)

    def _write_all(self) -> None:
        # Not sys.stdout: its lock, held by a daemon thread, would abort the interpreter's shutdown.
        while (line := self._lines.get()) is not None:
            data = f"{printable(line)}\n".encode()
            with suppress(OSError):
                while data:
                    data = data[os.write(self._descriptor, data) :]
