"""Health and metrics, in virtual time."""

import json

import anyio
import pytest
from prometheus_client import CollectorRegistry, generate_latest

from ocpp_tx.storage import MemoryStore
from ocpp_tx.transport import AdmissionRefused, Health
from tests.csms.frames import event
from tests.storage.store_of_0_1_0 import MemoryStore as StoreOf010
from tests.transport.csms.peer import away, hangs, site, together, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio
HOSTILE = 'x"}\nocpp_tx_ready 7'


async def traffic(here):
    peer, other = await here.connect(), await here.connect(HOSTILE)
    for name, tx in [("S0", "T1"), ("E1", "T1"), ("E1", "T1"), ("S0", "T2"), ("E1", "T2")]:
        await peer.event(name, tx=tx)
    await peer.call("TransactionEvent", {**event("S0", tx=HOSTILE), HOSTILE: 1})
    assert await other.call(HOSTILE, {}) == "NotImplemented"
    await other.link.close()
    with pytest.raises(AdmissionRefused):
        await here.csms.admit(HOSTILE)
    await anyio.sleep(0.01)


async def test_a_snapshot_counts_what_happened():
    store = MemoryStore()
    async with site(store=store) as here:
        await traffic(here)
        await store.advance_cursor("billing", (await store.feed(0, 1))[0].position)
        found = json.loads(json.dumps((await here.csms.metrics()).to_json(), allow_nan=False))
    within, commits = found.pop("commits_within"), found.pop("commits")
    assert list(within.values()) == sorted(within.values())
    assert within["10"] == commits >= 5
    assert found.pop("commit_seconds") > 0
    assert found == {
        "ready": True,
        "connections": 1,
        "disconnections": {"closed": 1},
        "refused_connections": {"unknown_station": 1},
        "events": 5,
        "repairs": {"TransactionEvent": 1},
        "refused_frames": {"NotImplemented": 1},
        "open_transactions": 1,
        "feed_lag": {"billing": 1},
    }


async def test_a_registry_follows_the_node_and_gets_no_label_from_a_peer():
    store, registry = MemoryStore(), CollectorRegistry()
    value = registry.get_sample_value
    async with site(store=store) as here:
        registry.register(await here.csms.prometheus_collector())
        await traffic(here)
        await store.advance_cursor("billing", (await store.feed(0, 1))[0].position)
        assert (value("ocpp_tx_events_total"), value("ocpp_tx_connections")) == (5, 1)
        await anyio.sleep(6)
        assert (value("ocpp_tx_ready"), value("ocpp_tx_open_transactions")) == (1, 1)
        assert value("ocpp_tx_feed_lag", {"consumer": "billing"}) == 1
        assert value("ocpp_tx_commit_seconds_count") == (await here.csms.metrics()).commits
        samples = [sample for family in registry.collect() for sample in family.samples]
        labels = {text for each in samples for key, text in each.labels.items() if key != "le"}
        assert labels == {
            "closed",
            "unknown_station",
            "TransactionEvent",
            "NotImplemented",
            "billing",
        }
        store.cursor = away
        await anyio.sleep(6)
        assert (value("ocpp_tx_ready"), value("ocpp_tx_open_transactions")) == (0, None)
    assert b"\nocpp_tx_connections 0.0\n" in generate_latest(registry)


@pytest.mark.parametrize("kind", [MemoryStore, StoreOf010])
@pytest.mark.parametrize(
    ("fault", "problem"),
    [(away, "db.example is away"), (hangs, "the store gave no answer within 3 s")],
)
async def test_readiness_follows_the_store(kind, fault, problem):
    store = kind()
    async with site(store=store) as here:
        assert await here.csms.health() == Health(ready=True)
        store.cursor = fault
        assert await here.csms.health() == Health(ready=False, problem=problem)
        assert (await here.csms.metrics()).feed_lag is None
        del store.cursor
        await anyio.sleep(4)
        assert (await here.csms.metrics()).ready
    assert await here.csms.health() == Health(ready=False, problem="the backend is shutting down")


async def test_a_failed_write_counts_until_one_succeeds_or_for_a_while():
    store = MemoryStore()
    async with site(store=store) as here:
        for succeeds in (False, True):
            peer, other = await here.connect(), await here.connect("CS2")
            store.write = away
            await peer.send("TransactionEvent", event("S0"))
            await peer.closed()
            del store.write
            assert not (await here.csms.health()).ready
            await (other.event("S0") if succeeds else anyio.sleep(5.1))
            assert (await here.csms.health()).ready


async def test_a_station_does_not_wait_out_a_store_that_hangs():
    store = MemoryStore()
    async with site(store=store) as here:
        store.claim = store.cursor = hangs
        await (await here.connect()).closed()
        assert anyio.current_time() < 5


async def test_a_store_that_works_through_a_long_queue_is_waited_for():
    def queued(method):
        async def in_turn(*arguments):
            async with turn:
                await anyio.sleep(0.5)
                return await method(*arguments)

        return in_turn

    store, turn = MemoryStore(), anyio.Lock()
    store.claim, store.cursor = queued(store.claim), queued(store.cursor)
    async with site(store=store) as here:
        peers = [await here.connect(f"CS{number}") for number in range(20)]
        assert await together(*(peer.event("S0") for peer in peers)) == [{}] * 20


async def test_many_who_ask_at_once_share_one_probe():
    async def cursor(name):
        asked.append(name)
        await anyio.sleep(1)

    store, asked = MemoryStore(), []
    async with site(store=store) as here:
        store.cursor = cursor
        answers = await together(*(here.csms.health() for _ in range(50)))
    assert (set(answers), len(asked)) == ({Health(ready=True)}, 1)
