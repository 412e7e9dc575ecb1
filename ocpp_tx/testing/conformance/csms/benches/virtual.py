"""This library's backend in virtual time, over links in memory."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from ssl import SSLContext

from ocpp_tx.csms import Config
from ocpp_tx.testing.conformance.csms.bench import Access, Bench, Handshake, Step, TlsSession
from ocpp_tx.testing.conformance.csms.benches.own_operator import OwnOperator
from ocpp_tx.testing.conformance.csms.configured import Configured
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.sockets import Socket
from ocpp_tx.testing.conformance.virtual_time import MemorySocket, VirtualTime
from ocpp_tx.testing.simulation.virtual_loop import VirtualLoop
from ocpp_tx.transport.link import link_pair

VIRTUAL_TIMES = Configured(
    heartbeat_interval=300,
    transaction_duration=900,
    meter_interval=300,
    ev_connection_timeout=60,
    firmware_offset=600,
    settle_time=5,
)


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


class _VirtualBench(VirtualTime):
    access = Access()
    step_timeout = 300.0
    keeps_state = False

    def __init__(self, loop: VirtualLoop, configured: Configured, config: Config) -> None:
        super().__init__(loop)
        self.configured = configured
        self._operator = OwnOperator(configured.station_id, clock=loop.now, config=config)
        self._over = asyncio.Event()
        self._backend = loop.create_task(self._serve())
        self.sleep(0)
        if self._backend.done():
            self._backend.result()

    def connect(self, handshake: Handshake) -> Socket:
        ours, theirs = link_pair()
        self.spawn(self._operator.csms.serve_link(self.configured.station_id, theirs))
        return MemorySocket(self, ours)

    def try_tls(self, context: SSLContext) -> TlsSession:
        raise RuntimeError("a link in memory has no TLS: give the case `profiles` in its needs")

    def start(self, step: str, details: Json) -> Step:
        return self.spawn(self._operator.perform(step, details))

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
