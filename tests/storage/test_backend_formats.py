"""Stores that a backend wrote in format 1. Every release must open them and carry on."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import anyio
import psycopg
import pytest

from ocpp_tx.csms import Config
from ocpp_tx.storage import StoreFailed, StoreRefused, open_store
from ocpp_tx.transport import serve_csms
from ocpp_tx.transport.csms.amending import rebill
from tests.storage.backend_changes import charge, everything
from tests.storage.postgres_server import empty_database, run_sql

FORMATS = Path(__file__).with_name("formats")
pytestmark = pytest.mark.anyio


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture(params=["sqlite", "postgres"])
def format_1(request, tmp_path):
    if request.param == "sqlite":
        return shutil.copyfile(FORMATS / "backend-1.sqlite", tmp_path / "csms.db")
    url = empty_database()
    run_sql(url, (FORMATS / "backend-1.sql").read_text())
    return url


def sql(where, statement):
    if isinstance(where, str):
        return run_sql(f"{where}&options=-csearch_path%3Docpp_tx", statement)
    with closing(sqlite3.connect(where, isolation_level=None)) as db:
        return db.execute(statement).fetchall()


def version(where):
    postgres = isinstance(where, str)
    return sql(where, "SELECT * FROM ocpp_tx_format" if postgres else "PRAGMA user_version")[0][0]


async def test_format_1_opens_and_takes_more(format_1):
    async with open_store(format_1) as store:
        station = await store.claim("CS1", "node")
        assert (station.epoch, station.record.registration) == (1, "Accepted")
        assert station.record.charging_station.model == "M"
        assert [each.status for each in station.record.connectors] == ["Occupied"]
        (running,) = station.transactions
        assert (running.progress.seen, running.verdict.status) == (((0, 0),), "Accepted")
        assert await store.token_users("ISO14443:0A1B") == [("CS1", "T2")]
        assert (await store.cursor("billing"), await store.credentials("CS1")) == (1, "hashes")

        await store.write("CS1", 2, charge("T2", (900, 1000))[1:] + charge("T3"))
        assert [each.transaction_id for each in await store.feed(1, 9)] == ["T2", "T3"]
        assert [(each.standing, each.record.energy.wh) for each in await everything(store)] == [
            ("complete", 800),
            ("complete", 100),
            ("complete", 800),
        ]


async def test_migrating_keeps_positions_and_cursors_and_delivers_nothing_again(format_1):
    async with open_store(format_1, read_only=True) as reader:
        before = [(each.position, each.to_json()) for each in await everything(reader)]
        assert [each async for each in reader.refused_events()] == []
    assert version(format_1) == 1
    async with open_store(format_1) as store:
        await store.store_bills()
        assert [(each.position, each.to_json()) for each in await everything(store)] == before
        assert await store.feed(await store.cursor("billing"), 9) == []
    assert [(position, bill["restated"]) for position, bill in before] == [(1, True), (None, False)]
    assert (version(format_1), sql(format_1, "SELECT revision FROM bills")) == (2, [(1,)])


async def test_a_migration_that_fails_halfway_leaves_format_1(format_1):
    sql(format_1, "CREATE TABLE refused (in_the_way integer)")
    with pytest.raises(StoreFailed, match="refused"):
        await open_store(format_1).__aenter__()
    sql(format_1, "DROP TABLE refused")
    assert version(format_1) == 1
    async with open_store(format_1):
        assert version(format_1) == 2


async def test_a_guest_does_not_migrate(format_1):
    with pytest.raises(StoreRefused, match="format 1 is only read; start a backend"):
        await open_store(format_1, guest=True).__aenter__()
    assert version(format_1) == 1


async def test_a_migrated_charge_gets_a_deadline_and_a_restated_bill_can_be_sent_again(format_1):
    async with serve_csms(store=open_store(format_1), config=Config(abandon_after=0.1)) as csms:
        feed = csms.finished_transactions("billing")
        with anyio.fail_after(30):
            silent = await anext(feed)
            assert (silent.transaction_id, silent.standing) == ("T2", "incomplete")
            assert (silent.restated, await csms.rebill(), await csms.rebill()) == (False, 1, 0)
            again = await anext(feed)
        assert (again.transaction_id, again.revision, again.restated) == ("T1", 2, False)
        await feed.aclose()


@pytest.mark.parametrize("first_look", ["feed", "transaction", "store_bills"])
async def test_other_rules_change_a_bill_only_with_a_new_revision(format_1, first_look):
    async with open_store(format_1) as store:
        await store.claim("CS1", "node")
        await store.write("CS1", 2, charge("T3"))
        arguments = {"feed": (0, 9), "transaction": ("CS1", "T3"), "store_bills": ()}
        await getattr(store, first_look)(*arguments[first_look])

    sql(format_1, "UPDATE bills SET bill = replace(bill, '800', '750')")  # as earlier rules had it
    async with open_store(format_1) as store:
        stored = await store.transaction("CS1", "T3")
        assert (stored.revision, stored.record.energy.wh) == (1, 750)
        assert (stored.to_json()["energy_wh"], stored.restated) == ("750", False)
        assert await rebill(store, Config(), "CS1") == 2
        stored = await store.transaction("CS1", "T3")
        assert (stored.revision, stored.record.energy.wh) == (2, 800)


@pytest.mark.parametrize("format_1", ["postgres"], indirect=True)
async def test_a_running_node_of_0_1_0_can_write_nothing_after_the_migration(format_1):
    writes = [
        "UPDATE stations SET epoch = epoch + 1",
        "UPDATE transactions SET finished = true",
        "INSERT INTO events VALUES (1, 9, '')",
        "UPDATE feed SET last_position = 9",
        "UPDATE cursors SET feed_position = 9",
    ]
    with psycopg.connect(format_1, autocommit=True) as old_node:
        old_node.execute("SET search_path = ocpp_tx; SET enable_mergejoin = off")
        old_node.execute("UPDATE stations SET holder = 'old'")
        async with open_store(format_1) as store:
            assert (await store.station("CS1")).holder is None
        for write in writes:
            with pytest.raises(psycopg.Error, match="migrated to format 2; upgrade"):
                old_node.execute(write)
    sql(format_1, writes[-1])  # an operator still can
