"""What a station is told, on real sockets, when the backend cannot serve it."""

import anyio
import pytest
from websockets.exceptions import InvalidStatus

from ocpp_tx.csms import Config, Limits
from ocpp_tx.storage import MemoryStore
from ocpp_tx.transport import AdmissionRefused, BasicAuth, serve_csms
from tests.csms.frames import event
from tests.transport.csms.peer import away, dial
from tests.transport.csms.servers import complaints, each_server, listening, status_of

pytestmark = pytest.mark.anyio


async def close_frame(peer):
    await peer.closed()
    return peer.connection.close_code, peer.connection.close_reason


@each_server
async def test_a_store_that_is_down_gives_1013_and_then_503(server, caplog):
    store = MemoryStore()
    async with server(store=store) as (csms, port):
        async with dial(port) as peer:
            await peer.event("S0")
            store.write = store.claim = away
            await peer.send("TransactionEvent", event("E1"))
            assert await close_frame(peer) == (1013, "the store failed")
        assert [await status_of(port, f"/CS{number}") for number in range(5)] == [503] * 5
        with pytest.raises(InvalidStatus) as refusal:
            async with dial(port):
                pass
        assert refusal.value.response.body == b"the store failed\n"
        assert (await csms.health()).problem == "db.example is away"
        del store.write, store.claim
        async with dial(port) as peer:
            assert await peer.event("E1") == {}
        metrics = await csms.metrics()
    assert (metrics.ready, metrics.refused_connections) == (True, {"store": 6})
    assert complaints(caplog) == [
        ("closing the link to 'CS1': db.example is away", False),
        ("stations are turned away: db.example is away", False),
    ]


@each_server
async def test_close_codes_say_why(server):
    async def broken(*_):
        raise ZeroDivisionError

    store, done = MemoryStore(), anyio.Event()

    async def stay(task_status):
        async with dial(port, "/last") as peer:
            await peer.call("Heartbeat", {})
            task_status.started()
            assert await close_frame(peer) == (1001, "the backend is shutting down")
        done.set()

    async with anyio.create_task_group() as tasks, server(store=store) as (_, port):
        async with dial(port) as old, dial(port) as new:
            assert await close_frame(old) == (1000, "the station connected again")
            await store.claim("CS1", "another node")
            await new.send("TransactionEvent", event("S0"))
            assert (await close_frame(new))[0] == 1012
        await tasks.start(stay)
        async with dial(port) as peer:
            store.write = broken
            await peer.send("TransactionEvent", event("S0"))
            assert await close_frame(peer) == (1011, "the backend failed")
    assert done.is_set()


@each_server
async def test_a_silent_station_gets_1008(server):
    config = Config(limits=Limits(silence_timeout=0.05))
    async with server(config=config) as (_, port), dial(port) as peer:
        assert (await close_frame(peer))[0] == 1008


@each_server
async def test_a_stranger_claims_nothing(server):
    store = MemoryStore()
    async with server(store=store, security=BasicAuth({"CS1": "secret"})) as (_, port):
        assert await status_of(port, login="CS1:guess") == 401
    assert await store.station("CS1") is None


async def test_a_station_that_leaves_before_its_upgrade_gives_its_place_back():
    store, claiming, gone = MemoryStore(), anyio.Event(), anyio.Event()

    async def slow_claim(*arguments):
        del store.claim
        claiming.set()
        await gone.wait()
        await anyio.sleep(0.02)
        return await store.claim(*arguments)

    store.claim = slow_claim
    async with listening(store=store, config=Config(limits=Limits(max_connections=1))) as (_, port):
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(status_of, port)
            await claiming.wait()
            tasks.cancel_scope.cancel()
        gone.set()
        with anyio.fail_after(10):
            while (left := await store.station("CS1")) is None or left.holder is not None:
                await anyio.sleep(0.01)
        assert await status_of(port, "/CS2") == 101


async def test_another_transport_hears_of_the_store_before_it_opens_a_link():
    store = MemoryStore()
    async with serve_csms(store=store) as csms:
        store.cursor = away
        with pytest.raises(AdmissionRefused) as refusal:
            await csms.admit("CS1")
    assert refusal.value.status == 503
