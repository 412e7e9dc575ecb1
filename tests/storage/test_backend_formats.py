"""Stores that a backend wrote in each format. Every release must open them and carry on."""

import json
from datetime import timedelta
from functools import partial

import anyio
import psycopg
import pytest

from ocpp_tx.csms import Config, Standing
from ocpp_tx.csms.following.standings import adopted
from ocpp_tx.storage import StoreFailed, StoreRefused, back_up, open_store, restore
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.storage.postgres.schema import tables_of
from ocpp_tx.storage.search import Search
from ocpp_tx.storage.sql.scripts import microseconds
from ocpp_tx.transport import serve_csms
from ocpp_tx.transport.csms.hosting.amending import rebill
from tests.csms.ledger.events import NOON, payload
from tests.storage.backend_changes import charge, everything
from tests.storage.operating import FORMATS, connected, copy_of, report, send_charge, sql, take

pytestmark = pytest.mark.anyio


@pytest.fixture(params=["sqlite", "postgres"])
def format_1(request, tmp_path):
    return copy_of(1, request.param, tmp_path)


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
        await operations_of(store).store_bills()
        assert [(each.position, each.to_json()) for each in await everything(store)] == before
        assert await store.feed(await store.cursor("billing"), 9) == []
    assert [(position, bill["restated"]) for position, bill in before] == [(1, True), (None, False)]
    assert (version(format_1), sql(format_1, "SELECT revision FROM bills")) == (2, [(1,)])


async def test_a_named_consumer_reads_a_file_of_format_1_that_is_read_only(format_1):
    async with serve_csms(store=open_store(format_1, read_only=True)) as csms:
        (first,) = await take(csms.finished_transactions("audit"), 1)
    assert (first.position, version(format_1)) == (1, 1)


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
        owner = operations_of(store) if first_look == "store_bills" else store
        arguments = {"feed": (0, 9), "transaction": ("CS1", "T3"), "store_bills": ()}
        await getattr(owner, first_look)(*arguments[first_look])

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
    """The statements were recorded from each writing method of that release's `PostgresStore`."""
    recorded = json.loads(
        (FORMATS / "statements-0.1.0.json").read_text(),
        object_hook=lambda value: bytes.fromhex(value["hex"]) if "hex" in value else value,
    )

    def replay(statements):
        for statement, parameters in statements:
            old_node.execute(statement, parameters)

    def contents():
        return [sql(format_1, f"SELECT * FROM {table}") for table in tables_of(2)]

    with psycopg.connect(format_1, autocommit=True, prepare_threshold=None) as old_node:
        replay(recorded.pop("connect"))
        for name in ("claim", "write an event"):
            replay(recorded[name])
        async with open_store(format_1) as store:
            assert (await store.station("CS1")).holder is None
        before = contents()
        for statements in recorded.values():
            with pytest.raises(psycopg.Error, match="migrated to format 2; upgrade"):
                replay(statements)
            old_node.execute("ROLLBACK")
    assert (len(recorded), contents()) == (10, before)
    sql(format_1, "UPDATE cursors SET feed_position = 9")  # an operator still can


@pytest.mark.parametrize("reader", ["backend", "read-only", "read-only after the migration"])
async def test_migrated_transactions_are_found(format_1, reader):
    if reader == "read-only after the migration":
        async with open_store(format_1):
            pass

    async def names(**filters):
        return [
            each.transaction_id async for _, each in operations_of(store).find(Search(**filters))
        ]

    async with open_store(format_1, read_only=reader != "backend") as store:
        assert await names(token="0a1b") == await names(standing=Standing.ONGOING) == ["T2"]
        assert await names(station_id="CS1", since=NOON) == ["T1", "T2"]
        assert await names(until=NOON) == await names(since=NOON + timedelta(seconds=1)) == []
        [station] = [each async for each in operations_of(store).stations()]
        assert (station.last_seen, station.open_transactions) == (None, 1)
        assert [(each.name, each.lag) for each in await operations_of(store).consumers()] == [
            ("billing", 0)
        ]
    if reader == "backend":
        assert sql(format_1, "SELECT count(*) FROM transactions WHERE listed IS NULL") == [(0,)]


async def test_a_migrated_transaction_is_pruned_by_its_own_clock_or_the_time_of_migration(format_1):
    async with serve_csms(store=open_store(format_1)) as csms:
        sql(format_1, f"UPDATE feed SET migrated_at = {microseconds(NOON + timedelta(days=9))}")
        frames = (await csms.station("CS1").transaction("T1")).frames
        assert await csms.prune(before=NOON) == 0
        assert await csms.prune(before=NOON + timedelta(days=1)) == 1
        async with connected(csms) as station:
            for frame in frames:
                await report(station, json.loads(frame)[3])
        assert [each.transaction_id async for each in csms.transactions()] == ["T2"]


async def test_a_backup_keeps_format_1_and_is_the_way_back(format_1, tmp_path):
    await back_up(format_1, tmp_path / "backup")
    async with open_store(format_1) as store:
        before = [each.to_json() for each in await everything(store)]
    await restore(tmp_path / "backup", format_1, replace=True)
    assert version(format_1) == 1
    async with open_store(format_1) as store:
        assert [each.to_json() for each in await everything(store)] == before


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
async def test_format_2_opens_and_takes_more(kind, tmp_path):
    async with serve_csms(store=(store := open_store(copy_of(2, kind, tmp_path)))) as csms:
        complete, running = (await csms.find_transactions(token="ann")).items
        assert (complete.stored_bill.wh, complete.record.authorization) == (800, "accepted")
        assert running.summary.progress.seen == tuple((n, n) for n in range(0, 132, 2))
        [station], [consumer] = (await csms.stations()).items, await csms.consumers()
        assert (station.record.registration, station.last_seen is None) == ("Accepted", False)
        assert (consumer.lag, consumer.set_aside) == (0, (("CS1", "complete"),))
        assert [each.code async for each in csms.refused_events()] == ["GenericError"]
        async with connected(csms) as station:
            await send_charge(station, "pruned")
            await report(station, payload("Ended", 131, transaction="running"))
            await csms.station("CS1").close_transaction("running")
        fed = await store.feed(consumer.position, 9)
        assert [(each.transaction_id, len(each.record.missing)) for each in fed] == [
            ("running", 65)
        ]


@pytest.mark.parametrize("format_1", ["postgres"], indirect=True)
async def test_a_migrated_charge_whose_station_is_locked_gets_its_deadline_later(format_1):
    async with open_store(format_1) as store:
        async with anyio.create_task_group() as tasks:
            with psycopg.connect(format_1) as other:
                other.execute("SELECT FROM ocpp_tx.stations FOR UPDATE")
                tasks.start_soon(
                    operations_of(store).adopt_undated, partial(adopted, Config(), NOON)
                )
                await anyio.sleep(0.1)
        assert (await store.transaction("CS1", "T2")).summary.give_up_at > NOON
