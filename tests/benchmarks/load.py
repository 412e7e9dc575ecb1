"""Stations that do no more than send prepared frames and check the replies."""

import asyncio
import gc
import json
import resource
from contextlib import contextmanager

from websockets.asyncio.client import connect

from tests.benchmarks import work


class Station:
    def __init__(self, server, number, *, compression=False, password=None):
        self._server = server
        user = "" if password is None else f"CS{number}:{password}@"
        self._url = f"ws://{user}127.0.0.1:{server.port}/CS{number}"
        self._compression = "deflate" if compression else None

    async def connect(self):
        self._socket = await connect(
            self._url,
            subprotocols=["ocpp2.0.1"],
            compression=self._compression,
            ping_interval=None,
            open_timeout=30,
            proxy=None,
        )
        assert bool(self._socket.protocol.extensions) == bool(self._compression)

    async def boot(self):
        await self.connect()
        assert json.loads(await self.call(work.BOOT))[2]["status"] == "Accepted"

    def drop(self):
        self._socket.transport.abort()

    async def call(self, frame):
        await self._socket.send(frame)
        while (text := await self._socket.recv()).startswith("[2"):
            _, message_id, action, _ = json.loads(text)
            assert action == "GetTransactionStatus"
            status = {"ongoingIndicator": True, "messagesInQueue": False}
            await self._socket.send(json.dumps([3, message_id, status]))
        return text

    async def report(self, *frames):
        for frame in frames:
            reply = await self.call(frame)
            assert reply == work.acknowledgement(frame), reply
            self._server.sent.count(frame)
            self._server.sent.complete += '"eventType":"Ended"' in frame


async def each(coroutines, at_once=200):
    coroutines = iter(coroutines)

    async def worker():
        for coroutine in coroutines:
            await coroutine

    await asyncio.gather(*(worker() for _ in range(at_once)))


@contextmanager
def event_loop():
    """Its `run`. The collector is off, so that no pause of the load counts against a server."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 2**16), hard))
    gc.disable()
    try:
        with asyncio.Runner() as runner:
            yield runner.run
    finally:
        gc.enable()
