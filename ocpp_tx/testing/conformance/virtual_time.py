"""A blocking tester beside an asyncio product, in virtual time and over links in memory.

The event loop runs only while the script waits, so a case needs no thread and never races.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from datetime import datetime
from typing import Any

from ocpp_tx.testing.conformance.sockets import SocketClosed
from ocpp_tx.testing.simulation.virtual_loop import VirtualLoop
from ocpp_tx.transport.link import Link, LinkClosed

# A wait of no time still lets the product do all that it can without the clock.
_INSTANT = 1e-5


class VirtualTime:
    def __init__(self, loop: VirtualLoop) -> None:
        self._loop = loop
        self._tasks: list[asyncio.Task[object]] = []

    def now(self) -> float:
        return self._loop.time()

    def wall(self) -> datetime:
        return self._loop.now().wall

    def sleep(self, seconds: float) -> None:
        self.run(seconds, until=lambda: False)

    def spawn(self, work: Coroutine[Any, Any, object]) -> "asyncio.Task[object]":
        self._tasks.append(self._loop.create_task(work))
        return self._tasks[-1]

    def run(self, seconds: float, *, until: Callable[[], object]) -> None:
        """Run the product. `until` is looked at whenever somebody calls `wake`."""
        deadline = self.now() + max(seconds, _INSTANT)
        timer = self._loop.call_at(deadline, self.wake)
        try:
            while not until() and self.now() < deadline - _INSTANT / 2:
                self._loop.run_forever()
        finally:
            timer.cancel()

    def wake(self) -> None:
        self._loop.stop()


class MemorySocket:
    def __init__(self, time: VirtualTime, link: Link) -> None:
        self._time = time
        self._link = link
        self._frames: deque[str] = deque()
        self._closed = False
        time.spawn(self._read())

    def send(self, text: str) -> None:
        if self._closed:
            raise SocketClosed
        self._time.spawn(self._write(text))

    def receive(self, timeout: float) -> str | None:
        self._time.run(timeout, until=lambda: self._frames or self._closed)
        if self._frames:
            return self._frames.popleft()
        if self._closed:
            raise SocketClosed
        return None

    def close(self) -> None:
        self._time.sleep(0)  # What has been sent arrives before the end.
        self._time.spawn(self._link.close())
        self._time.sleep(0)

    def now(self) -> float:
        return self._time.now()

    async def _write(self, text: str) -> None:
        with suppress(LinkClosed):
            await self._link.send(text)

    async def _read(self) -> None:
        with suppress(LinkClosed):
            while True:
                self._frames.append(await self._link.receive())
                self._time.wake()
        self._closed = True
        self._time.wake()
