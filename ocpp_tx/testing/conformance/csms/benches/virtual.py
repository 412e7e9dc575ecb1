"""This library's backend in virtual time, over links in memory.

The event loop runs only while the script waits, so a case needs no thread and never races.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from ssl import SSLContext
from typing import Any

from ocpp_tx.csms import Config
from ocpp_tx.testing.conformance.csms.bench import Access, Bench, Handshake, Step, TlsSession
from ocpp_tx.testing.conformance.csms.benches.own_operator import OwnOperator
from ocpp_tx.testing.conformance.csms.configured import Configured
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.peer import Socket, SocketClosed
from ocpp_tx.testing.simulation.virtual_loop import VirtualLoop
from ocpp_tx.transport.link import Link, LinkClosed, link_pair

VIRTUAL_TIMES = Configured(
    heartbeat_interval=300,
    transaction_duration=900,
    meter_interval=300,
    ev_connection_timeout=60,
    settle_time=5,
)

# A wait of no time still lets the backend do all that it can without the clock.
_INSTANT = 1e-5


@contextmanager
def open_virtual_bench(configured: Configured, config: Config) -> Iterator[Bench]:
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        loop = runner.get_loop()
        assert isinstance(loop, VirtualLoop)
        bench = _VirtualBench(loop, configured, config)
        try:
            yield bench
        finally:
            bench.shut_down()


class _VirtualBench:
    access = Access()
    step_timeout = 300.0
    keeps_state = False

    def __init__(self, loop: VirtualLoop, configured: Configured, config: Config) -> None:
        self.configured = configured
        self._loop = loop
        self._operator = OwnOperator(configured.station_id, clock=loop.now, config=config)
        self._tasks: list[asyncio.Task[object]] = []
        self._over = asyncio.Event()
        self._backend = loop.create_task(self._serve())
        self.sleep(0)
        if self._backend.done():
            self._backend.result()

    def connect(self, handshake: Handshake) -> Socket:
        ours, theirs = link_pair()
        self.spawn(self._operator.csms.serve_link(self.configured.station_id, theirs))
        return _MemorySocket(self, ours)

    def try_tls(self, context: SSLContext) -> TlsSession:
        raise RuntimeError("a link in memory has no TLS: give the case `profiles` in its needs")

    def start(self, step: str, details: Json) -> Step:
        return self.spawn(self._operator.perform(step, details))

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
        """Run the backend. `until` is looked at whenever somebody calls `wake`."""
        deadline = self.now() + max(seconds, _INSTANT)
        timer = self._loop.call_at(deadline, self.wake)
        try:
            while not until() and self.now() < deadline - _INSTANT / 2:
                self._loop.run_forever()
        finally:
            timer.cancel()

    def wake(self) -> None:
        self._loop.stop()

    def shut_down(self) -> None:
        self.sleep(0)
        for task in self._tasks:
            task.cancel()
        self._over.set()
        self._loop.run_until_complete(asyncio.gather(*self._tasks, return_exceptions=True))
        self._loop.run_until_complete(self._backend)

    async def _serve(self) -> None:
        async with self._operator.serving():
            await self._over.wait()


class _MemorySocket:
    def __init__(self, bench: _VirtualBench, link: Link) -> None:
        self._bench = bench
        self._link = link
        self._frames: deque[str] = deque()
        self._closed = False
        bench.spawn(self._read())

    def send(self, text: str) -> None:
        if self._closed:
            raise SocketClosed
        self._bench.spawn(self._write(text))

    def receive(self, timeout: float) -> str | None:
        self._bench.run(timeout, until=lambda: self._frames or self._closed)
        if self._frames:
            return self._frames.popleft()
        if self._closed:
            raise SocketClosed
        return None

    def close(self) -> None:
        self._bench.sleep(0)  # What has been sent arrives before the end.
        self._bench.spawn(self._link.close())
        self._bench.sleep(0)

    def now(self) -> float:
        return self._bench.now()

    async def _write(self, text: str) -> None:
        with suppress(LinkClosed):
            await self._link.send(text)

    async def _read(self) -> None:
        with suppress(LinkClosed):
            while True:
                self._frames.append(await self._link.receive())
                self._bench.wake()
        self._closed = True
        self._bench.wake()
