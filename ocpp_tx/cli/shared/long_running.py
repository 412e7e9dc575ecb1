"""What the commands that run until stopped have in common."""

import logging
import signal
import sys
from collections.abc import Awaitable, Callable

import anyio

from ocpp_tx.cli.shared.line_writer import LineWriter

Say = Callable[[str], None]


def run_with_output(main: Callable[[Say, Say], Awaitable[None]]) -> int:
    """Run `main(report, say)`: lines for standard output, and progress for standard error."""
    loggers = [logging.getLogger(name) for name in ("ocpp_tx", "psycopg")]
    with LineWriter(1) as results, LineWriter(2, backlog=10_000) as progress:
        handler = _OneLineHandler(progress.write)
        for logger in loggers:
            logger.addHandler(handler)
        try:
            anyio.run(main, results.write, progress.write)
        finally:
            for logger in loggers:
                logger.removeHandler(handler)
    return 0


async def until_stopped(ready: Callable[[], None]) -> None:
    if sys.platform == "win32":  # Ctrl-C cancels the task there, which shuts down as well
        ready()
        await anyio.sleep_forever()
    with anyio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
        ready()
        await anext(signals)


class _OneLineHandler(logging.Handler):
    def __init__(self, say: Say) -> None:
        super().__init__(logging.WARNING)
        self._say = say

    def emit(self, record: logging.LogRecord) -> None:
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        message = record.getMessage().partition("\n")[0]  # libpq adds lines of advice
        self._say(f"{record.levelname.lower()}: {message}{cause}")
