"""`station.live`: in a handler, on other nodes, after a restart, and on older stores."""

import pytest
from attrs import evolve

from ocpp_tx.csms import Config, Live, TransactionChange
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.storage import MemoryStore, SqliteStore
from ocpp_tx.transport import serve_csms
from tests.csms.bench import Bench
from tests.csms.reused_ids import ANN, BEN
from tests.storage import store_of_0_1_0
from tests.storage.operating import copy_of
from tests.transport.csms.peer import site, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio

QUIET = Config(reconcile=False)


def counting(kind):
    class Counting(kind):
        whole_readings = 0

        async def transaction(self, *key):
            self.whole_readings += 1
            return await super().transaction(*key)

    return Counting()


def watcher(seen):
    async def watch(station, event):
        seen.append((await station.live(event.transaction_info.transaction_id)).energy_wh)

    return {TransactionEventRequest: watch}


@pytest.mark.parametrize("kind", [MemoryStore, store_of_0_1_0.MemoryStore])
async def test_a_handler_and_any_node_see_each_event_without_reading_the_others(kind):
    store, seen = counting(kind), []
    options = {"store": store, "config": QUIET}
    async with site(handlers=watcher(seen), **options) as here, site(**options) as there:
        peer, station = await here.connect(), there.csms.station("CS1")
        assert await station.live("T1") is None
        await peer.event("S0", 1000, info={"chargingState": "Charging"})
        for name, wh in [("U1", 1500), ("U3", 2500), ("U2", 2000), ("U1", 1500)]:
            await peer.event(name, wh)
        assert await station.live("T1") == Live(
            energy_wh=1500, power_w=None, soc=None, charging_state="Charging"
        )
    async with site(handlers=watcher(seen), **options) as restarted:
        await (await restarted.connect()).event("E4", 3000)
        assert (await restarted.csms.station("CS1").live("T1")).energy_wh == 2000
    assert (seen, store.whole_readings) == ([None, 500, 1500, 1500, 1500, 2000], 0)


async def test_a_reused_id_means_the_charge_of_the_event():
    seen = []
    async with site(handlers=watcher(seen), config=QUIET) as backend:
        peer = await backend.connect()
        for each in (*ANN, *BEN, ANN[1]):
            await peer.call("TransactionEvent", each)
        assert (await backend.csms.station("CS1").live("1~2")).energy_wh == 7000
    assert seen == [None, 2000, 4000, None, 3000, 7000, 4000]


async def test_a_handle_that_outlives_its_handler_shows_the_present():
    handles = []
    handlers = {TransactionEventRequest: lambda station, _: handles.append(station)}
    async with site(handlers=handlers, config=QUIET) as backend:
        peer = await backend.connect()
        await peer.event("S0", 1000)
        await peer.event("U1", 1400)
        assert (await handles[0].live("T1")).energy_wh == 400


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_charge_begun_by_0_1_0_is_read_once_and_then_followed():
    store, seen = counting(MemoryStore), []
    bench = Bench(store=store)
    bench.event("S0", 1000, info={"chargingState": "Charging"})
    bench.event("U2", 1200)
    as_0_1_0_wrote_it = evolve(bench.stored().summary, gauge=None)
    await store.write("CS1", 1, [TransactionChange(as_0_1_0_wrote_it, publish=False)])
    store.whole_readings = 0
    async with site(store=store, handlers=watcher(seen), config=QUIET) as backend:
        peer = await backend.connect()
        for number in (3, 4, 4, 6):
            await peer.event(f"U{number}", 1000 + 100 * number)
        assert (seen, store.whole_readings) == ([300, 400, 400, 600], 1)
        await peer.event("U1", 1100, info={"chargingState": "SuspendedEV"})
        live = await backend.csms.station("CS1").live("T1")
        assert (live.energy_wh, live.charging_state) == (600, "SuspendedEV")


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_it_is_on_disk(tmp_path):
    async with site(store=SqliteStore(tmp_path / "csms.db"), config=QUIET) as backend:
        peer = await backend.connect()
        await peer.event("S0", 1000)
        await peer.event("U1", 1400.5)
    async with serve_csms(store=SqliteStore(tmp_path / "csms.db")) as csms:
        assert (await csms.station("CS1").live("T1")).energy_wh == 400.5


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_database_of_0_1_0_shows_what_its_records_do(tmp_path):
    async with serve_csms(store=SqliteStore(copy_of(1, "sqlite", tmp_path))) as csms:
        station = csms.station("CS1")
        records = [(await station.transaction(name)).record for name in ("T1", "T2")]
        views = [await station.live(name) for name in ("T1", "T2")]
    assert [each.energy_wh for each in views] == [each.energy.wh for each in records]
    assert views[0].energy_wh > 0
