"""`run_station` over memory links, with a CSMS that the test plays."""

import json
import math
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta

import anyio

from ocpp_tx import station
from ocpp_tx.clock import Now
from ocpp_tx.messages import IdToken, IdTokenKind
from ocpp_tx.storage import MemoryStationStore, StoreFailed
from ocpp_tx.testing.simulation.hardware import SimulatedHardware
from ocpp_tx.transport import LinkClosed, link_pair, run_station
from ocpp_tx.wire.timestamps import format_time

CARD = IdToken(id_token="CARD", type=IdTokenKind.ISO14443)


class Disk(MemoryStationStore):
    """A store that can be slow or broken."""

    delay = 0
    broken = False

    async def write(self, changes):
        await anyio.sleep(self.delay)
        if self.broken:
            raise StoreFailed("the disk is full")
        await super().write(changes)


class Bench:
    def __init__(self, config, store):
        self.store = store
        self.started = anyio.current_time()
        self.notices, self.commands, self.calls, self.replies, self.dials = [], [], [], [], []
        self.unstored = []
        """Events that were sent before they were stored."""
        self.reachable = True
        self.hardware = SimulatedHardware(config, anyio.current_time, on_notice=self.notices.append)
        self._really_obey, self.hardware.obey = self.hardware.obey, self._obey
        self._links, self._new_links = anyio.create_memory_object_stream(math.inf)

    def _obey(self, command):
        """A generator, which does nothing unless the driver runs it to its end."""
        self.commands.append(command)
        yield from self._really_obey(command)

    def clock(self):
        uptime = anyio.current_time() - self.started
        return Now(uptime, datetime(2030, 1, 1, tzinfo=UTC) + timedelta(seconds=uptime))

    @asynccontextmanager
    async def dial(self, order):
        self.dials.append(round(self.clock().monotonic, 1))
        if not self.reachable:
            raise ConnectionRefusedError
        ours, self.link = link_pair()
        self._links.send_nowait(self.link)
        yield ours

    async def serve(self):
        with self._links, self._new_links:
            async for link in self._new_links:
                with suppress(LinkClosed):
                    while True:
                        await self._answer(link, json.loads(await link.receive()))
                await link.close()

    async def _answer(self, link, frame):
        if frame[0] != 2:
            self.replies.append(frame)
            return
        _, message_id, action, payload = frame
        self.calls.append((action, payload))
        if action == "TransactionEvent":
            stored = [text for key, text in (await self.store.load()).items() if "event/" in key]
            if payload["seqNo"] not in (json.loads(text)[1]["seqNo"] for text in stored):
                self.unstored.append(payload)
        now = {"currentTime": format_time(self.clock().wall)}
        answers = {
            "BootNotification": now | {"status": "Accepted", "interval": 300},
            "Heartbeat": now,
            "Authorize": {"idTokenInfo": {"status": "Accepted"}},
            "DataTransfer": {"status": "Accepted", "data": "pong"},
        }
        await link.send(json.dumps([3, message_id, answers.get(action, {})]))

    async def ask(self, action, payload, wait=1):
        await self.link.send(json.dumps([2, "q", action, payload]))
        await anyio.sleep(wait)
        return self.replies.pop()

    def do(self, *events):
        for event in events:
            for happened in self.hardware.happen(event):
                self.charger.feed(happened)

    async def charge(self):
        self.do(station.CablePlugged(1), station.TokenPresented(CARD, 1))
        await anyio.sleep(10)

    def sent(self, action):
        return [payload for name, payload in self.calls if name == action]


@asynccontextmanager
async def running(*, store=None, variables=None, **options):
    config = station.Config(
        variables={"OCPPCommCtrlr.RetryBackOffRandomRange": 0, **(variables or {})}
    )
    bench = Bench(config, store or Disk())
    options |= {
        "hardware": bench.hardware,
        "store": bench.store,
        "dial": bench.dial,
        "clock": bench.clock,
    }
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(bench.serve)
        async with run_station("ws://csms.test/CS1", config, **options) as bench.charger:
            await anyio.sleep(5)
            yield bench
        tasks.cancel_scope.cancel()
    assert bench.unstored == []
