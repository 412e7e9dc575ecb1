"""A store that a user wrote for release 0.1.0, whose own names may be any."""

import pytest

from ocpp_tx.storage import MemoryStore, SqliteStore, StoreRefused
from ocpp_tx.transport import serve_csms
from tests.storage import store_of_0_1_0
from tests.storage.operating import FAR_FUTURE, connected, names, send_charge, take

pytestmark = pytest.mark.anyio


class OwnNames:
    """What its author meant for their own use."""

    stations = consumers = ()

    async def health(self):
        return True

    async def find(self, card):
        raise AssertionError("this is not the library's")

    prune = set_aside = find


class Wrapper(OwnNames):
    def __init__(self, inner):
        self.inner, self.seen = inner, set()

    def __getattr__(self, name):
        return getattr(self.inner, name)

    async def __aenter__(self):
        await self.inner.__aenter__()

    async def __aexit__(self, *exc_info):
        await self.inner.__aexit__(*exc_info)

    async def write(self, station_id, epoch, changes):
        self.seen.add("write")
        await self.inner.write(station_id, epoch, changes)

    async def feed(self, after, limit):
        self.seen.add("feed")
        return await self.inner.feed(after, limit)


def subclass(base):
    return type("Mine", (OwnNames, base), {})


async def charge_and_bill(csms):
    await csms.admit("CS1")
    async with connected(csms) as station:
        await send_charge(station, "1", token="CARD")
        await send_charge(station, "2")
    assert names(await take(csms.finished_transactions("billing"), 2)) == ["1", "2"]
    assert names((await csms.find_transactions(station_id="CS1")).items) == ["1", "2"]
    assert (await csms.health()).ready


@pytest.mark.parametrize("kind", ["memory", "sqlite", "wrapped"])
async def test_one_that_builds_on_ours_has_all_that_ours_has(kind, tmp_path):
    store = {
        "memory": subclass(MemoryStore)(),
        "sqlite": subclass(SqliteStore)(tmp_path / "csms.db"),
        "wrapped": Wrapper(SqliteStore(tmp_path / "csms.db")),
    }[kind]
    async with serve_csms(store=store) as csms:
        await charge_and_bill(csms)
        assert (await csms.metrics()).feed_lag == {"billing": 1}
        assert [each.station_id for each in (await csms.stations()).items] == ["CS1"]
        assert await csms.prune(before=FAR_FUTURE) == 1
    assert kind != "wrapped" or store.seen == {"write", "feed"}


async def test_one_from_nothing_serves_and_says_what_it_cannot_do():
    async with serve_csms(store=subclass(store_of_0_1_0.MemoryStore)()) as csms:
        await charge_and_bill(csms)
        for call in (csms.stations(), csms.consumers(), csms.prune(before=FAR_FUTURE)):
            with pytest.raises(StoreRefused, match="Mine cannot"):
                await call


class Tenant(Wrapper):
    def __init__(self, inner, prefix):
        super().__init__(inner)
        self.prefix = prefix

    async def cursor(self, consumer):
        return await self.inner.cursor(self.prefix + consumer)

    async def advance_cursor(self, consumer, position):
        await self.inner.advance_cursor(self.prefix + consumer, position)


@pytest.mark.parametrize("kind", ["memory", "sqlite"])
async def test_wrappers_that_rename_consumers_do_not_take_turns(kind, tmp_path):
    inner = MemoryStore() if kind == "memory" else SqliteStore(tmp_path / "csms.db")
    async with (
        serve_csms(store=Tenant(inner, "a/")) as a,
        serve_csms(store=Tenant(inner, "b/")) as b,
    ):
        async with connected(a) as station:
            await send_charge(station, "1")
        feeds = [each.finished_transactions("billing") for each in (a, b)]
        assert [names(await take(feed, 1)) for feed in feeds] == [["1"], ["1"]]
        following = [(each.name, each.running) for each in await a.consumers()]
        assert following == [("a/billing", True), ("b/billing", True)]


def test_a_copy_of_the_first_memory_store_finds_its_imports():
    from ocpp_tx.csms.changes import Change, StationChange
    from ocpp_tx.csms.station_record import StationRecord
    from ocpp_tx.csms.summary import TransactionSummary
    from ocpp_tx.storage.csms_store import StoredStation, StoredTransaction
    from ocpp_tx.storage.errors import Fenced

    assert (Change, StationChange) == (store_of_0_1_0.Change, store_of_0_1_0.StationChange)
    for each in (StationRecord, TransactionSummary, StoredStation, StoredTransaction, Fenced):
        assert each is getattr(store_of_0_1_0, each.__name__)
