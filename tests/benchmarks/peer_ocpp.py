"""The `ocpp` package as a backend: validation on, in its faster setting, and an empty handler."""

import asyncio
import gc
import logging
import signal
import sys
from contextlib import suppress

import ocpp.messages
from ocpp.routing import on
from ocpp.v201 import ChargePoint, call_result
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from tests.benchmarks import work


class Peer(ChargePoint):
    @on("BootNotification")
    def boot(self, **_):
        return call_result.BootNotification("2030-01-02T00:00:00Z", 300, "Accepted")

    @on("TransactionEvent")
    def event(self, **_):
        return call_result.TransactionEvent()


async def _serve():
    async def station(connection):
        with suppress(ConnectionClosed):
            await Peer(connection.request.path, connection).start()

    stopped = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopped.set)
    options = {"subprotocols": ["ocpp2.0.1"], "ping_interval": None, "backlog": 1024}
    async with serve(station, "127.0.0.1", 0, **options) as server:
        print(f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}/", file=sys.stderr, flush=True)
        await stopped.wait()


if __name__ == "__main__":
    ocpp.messages.ASYNC_VALIDATION = False
    logging.getLogger("ocpp").setLevel(logging.CRITICAL)  # one invalid frame is sent on purpose
    gc.set_threshold(*work.GC_THRESHOLD)
    asyncio.run(_serve())
