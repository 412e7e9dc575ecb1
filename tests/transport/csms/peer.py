"""A station that speaks raw JSON, and a backend to try it on, in virtual or real time."""

import base64
import json
from contextlib import asynccontextmanager
from datetime import timedelta

import anyio
import pytest
import sniffio
import trio.testing
from websockets.asyncio.client import connect as asyncio_connect
from websockets.trio.client import connect as trio_connect

from ocpp_tx.clock import Now
from ocpp_tx.storage import StoreFailed
from ocpp_tx.testing.simulation.virtual_loop import VirtualLoop
from ocpp_tx.transport import LinkClosed, link_pair, serve_csms
from ocpp_tx.transport.websocket_link import WebSocketLink
from tests.csms.bench import START
from tests.csms.frames import call, event


@pytest.fixture(params=["asyncio", "trio"], name="anyio_backend")
def virtual_time(request):
    if request.param == "asyncio":
        return "asyncio", {"loop_factory": VirtualLoop}
    return "trio", {"clock": trio.testing.MockClock(autojump_threshold=0)}


def virtual_clock():
    return Now(anyio.current_time(), START + timedelta(seconds=anyio.current_time()))


class Peer:
    def __init__(self, link):
        self.link = link

    async def send(self, action, payload, message_id="m"):
        await self.link.send(call(action, payload, message_id))

    async def receive(self):
        with anyio.fail_after(30):
            return json.loads(await self.link.receive())

    async def call(self, action, payload):
        """The payload of the reply, or its error code."""
        await self.send(action, payload)
        reply = await self.receive()
        assert reply[0] != 2, reply
        return reply[2]

    async def event(self, *arguments, **options):
        return await self.call("TransactionEvent", event(*arguments, **options))

    async def answer(self, action, payload):
        """Answer the next frame, which must be this call, and return what it asked."""
        kind, message_id, asked, request = await self.receive()
        assert (kind, asked) == (2, action)
        reply = (
            [4, message_id, payload, "", {}] if type(payload) is str else [3, message_id, payload]
        )
        await self.link.send(json.dumps(reply))
        return request

    async def closed(self):
        """Nothing more comes, and the link closes."""
        with pytest.raises(LinkClosed) as closed:
            await self.receive()
        return str(closed.value)


class Site:
    def __init__(self, csms, tasks):
        self.csms = csms
        self.tasks = tasks

    async def connect(self, station_id="CS1", wrap=lambda link: link):
        ours, theirs = link_pair()
        self.tasks.start_soon(self.csms.serve_link, station_id, wrap(theirs))
        await anyio.sleep(0.01)
        return Peer(ours)


@asynccontextmanager
async def site(**options):
    """A backend on the event loop's clock, with links in memory."""
    async with (
        anyio.create_task_group() as tasks,
        serve_csms(clock=virtual_clock, **options) as csms,
    ):
        yield Site(csms, tasks)


async def together(*coroutines):
    """Their results, with an exception as a result."""
    results = [None] * len(coroutines)

    async def run(index):
        try:
            results[index] = await coroutines[index]
        except Exception as error:
            results[index] = error

    async with anyio.create_task_group() as tasks:
        for index in range(len(coroutines)):
            tasks.start_soon(run, index)
    return results


def basic(credentials):
    return "Basic " + base64.b64encode(credentials.encode()).decode()


@asynccontextmanager
async def dial(
    port, path="/CS1", *, login=None, tls=None, offer=("ocpp2.0.1",), headers=(), **options
):
    """A station on a real loopback socket."""
    connect = trio_connect if sniffio.current_async_library() == "trio" else asyncio_connect
    if tls is not None:
        options |= {"ssl": tls, "server_hostname": "localhost"}
    async with connect(
        f"{'wss' if tls else 'ws'}://127.0.0.1:{port}{path}",
        subprotocols=offer or None,
        additional_headers=[*headers, *([("Authorization", basic(login))] if login else [])],
        proxy=None,
        **options,
    ) as connection:
        peer = Peer(WebSocketLink(connection))
        peer.connection = connection
        yield peer


async def away(*_):
    """In place of a store's method."""
    raise StoreFailed("db.example is away")


async def hangs(*_):
    await anyio.sleep_forever()
