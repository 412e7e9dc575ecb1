"""What only PostgreSQL has to do: serve several nodes, and come back after a restart."""

import subprocess
import sys
import traceback
from contextlib import suppress

import anyio
import psycopg
import pytest

from ocpp_tx.storage import (
    Fenced,
    PostgresStore,
    StoreCorrupt,
    StoreFailed,
    StoreForeign,
    StoreMissing,
    StoreRefused,
    StoreTooNew,
)
from ocpp_tx.storage.sql import store as sql_store
from tests.storage.backend_changes import charge, everything, hold
from tests.storage.postgres_server import PASSWORD, empty_database, run_sql, shared_server

pytestmark = pytest.mark.anyio


@pytest.fixture
def url(monkeypatch):
    monkeypatch.setattr(sql_store, "_POLL_SECONDS", 3600)  # only a notification ends a wait
    return empty_database()


@pytest.fixture
async def nodes(url):
    async with PostgresStore(url) as a, PostgresStore(url) as b:
        yield a, b


async def until_someone_waits_for_a_lock(url):
    with anyio.fail_after(20):
        while not run_sql(url, "SELECT FROM pg_locks WHERE NOT granted"):
            await anyio.sleep(0.01)


async def test_nodes_may_start_together(url):
    async def start(node_id):
        async with PostgresStore(url) as store:
            await store.claim("CS1", node_id)

    async with anyio.create_task_group() as tasks:
        for node_id in "abcd":
            tasks.start_soon(start, node_id)
    assert run_sql(url, "SELECT epoch FROM ocpp_tx.stations") == [(4,)]


async def test_a_write_that_races_a_claim_is_seen_by_it_or_fenced(nodes):
    a, b = nodes

    async def race(station_id):
        epoch, confirmed = await hold(a, station_id, "a"), []

        async def write_until_fenced():
            with suppress(Fenced):
                while True:
                    name = f"T{len(confirmed):04}"
                    await a.write(station_id, epoch, charge(name)[:1])
                    confirmed.append(name)

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(write_until_fenced)
            for _ in range(int(station_id) % 7):
                await b.station(station_id)
            seen = await b.claim(station_id, "b")
        assert [summary.transaction_id for summary in seen.transactions] == confirmed

    async with anyio.create_task_group() as tasks:
        for number in range(40):
            tasks.start_soon(race, str(number))


async def test_the_feed_waits_for_a_slow_commit_rather_than_skip_it(url, nodes):
    a, b = nodes
    run_sql(
        url,
        """CREATE FUNCTION ocpp_tx.stall() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
        CREATE CONSTRAINT TRIGGER stall AFTER INSERT ON ocpp_tx.transactions INITIALLY DEFERRED
        FOR EACH ROW WHEN (NEW.station_id = 'slow') EXECUTE FUNCTION ocpp_tx.stall()""",
    )
    epochs = await hold(a, "slow"), await hold(b, "quick")
    async with anyio.create_task_group() as tasks:
        with psycopg.connect(url) as gate:
            gate.execute("SELECT pg_advisory_xact_lock(1)")
            tasks.start_soon(a.write, "slow", epochs[0], charge("T1"))
            await until_someone_waits_for_a_lock(url)
            tasks.start_soon(b.write, "quick", epochs[1], charge("T1"))
            with anyio.fail_after(20):
                while len(run_sql(url, "SELECT FROM pg_locks WHERE NOT granted")) < 2:
                    assert not await b.feed(0, 9)
    assert [each.station_id for each in await b.feed(0, 9)] == ["slow", "quick"]


async def test_one_node_wakes_another_also_after_a_restart(nodes):
    a, b = nodes
    epoch, mail = await hold(a, "CS1"), []

    async def collect():
        mail.extend(await b.collect("b"))

    for number in (0, 1):
        with anyio.fail_after(30):
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(collect)
                tasks.start_soon(b.wait_for_feed, number)
                await anyio.sleep(0.1)  # both have looked, and found nothing
                if number:
                    await anyio.to_thread.run_sync(shared_server().restart)
                await a.post("b", "x" * 20_000)
                await a.write("CS1", epoch, charge(f"T{number}"))
    assert mail == ["x" * 20_000] * 2
    assert [each.record.energy.wh for each in await everything(b)] == [800, 800]


async def test_an_outage_fails_writes_and_loses_nothing_confirmed(url):
    first, *rest = charge("T1")
    async with PostgresStore(url, timeout=1) as store:
        await store.write("CS1", await hold(store, "CS1"), [first])
        shared_server().crash()
        try:
            with pytest.raises(StoreFailed) as failure:
                await store.write("CS1", 1, rest)
        finally:
            shared_server().start()
        assert PASSWORD not in "".join(traceback.format_exception(failure.value))
        with anyio.fail_after(30):
            while True:
                with suppress(StoreFailed):
                    assert (await store.transaction("CS1", "T1")).frames == (first.frame,)
                    break


async def test_cancelled_calls_use_up_no_connections(url):
    async with PostgresStore(url, pool_size=2) as store:
        with psycopg.connect(url) as other:
            other.execute("LOCK ocpp_tx.credentials")
            for _ in range(4):
                async with anyio.create_task_group() as tasks:
                    tasks.start_soon(store.credentials, "CS1")
                    await until_someone_waits_for_a_lock(url)
                    tasks.cancel_scope.cancel()
        assert await store.credentials("CS1") is None


async def test_an_overlong_station_id_is_refused_before_it_reaches_an_index(nodes):
    with pytest.raises(StoreFailed, match="over 1024 bytes"):
        await nodes[0].claim("x" * 9000, "a")


@pytest.mark.parametrize(
    ("sql", "error", "cause"),
    [
        ("UPDATE ocpp_tx.ocpp_tx_format SET version = 3", StoreTooNew, "format 3 is newer"),
        ("DROP TABLE ocpp_tx.ocpp_tx_format", StoreForeign, "another program"),
        ("DROP TABLE ocpp_tx.events", StoreCorrupt, "ocpp_tx.events is gone"),
    ],
)
async def test_a_schema_that_is_not_ours_is_refused_and_untouched(url, sql, error, cause):
    async with PostgresStore(url):
        run_sql(url, sql)
    relations = "SELECT oid, relname FROM pg_class ORDER BY oid"
    before = run_sql(url, relations)
    with pytest.raises(error, match=cause):
        await PostgresStore(url).__aenter__()
    assert run_sql(url, relations) == before


async def test_reading_creates_nothing(url):
    with pytest.raises(StoreMissing, match="no backend has used"):
        await PostgresStore(url, read_only=True).__aenter__()
    assert run_sql(url, "SELECT FROM pg_namespace WHERE nspname = 'ocpp_tx'") == []


async def test_a_wrong_password_is_not_shown():
    store = PostgresStore(shared_server().url(password="hunter2"))
    with pytest.raises(StoreFailed, match="password authentication failed") as failure:
        await store.__aenter__()
    assert "hunter2" not in "".join([repr(store), *traceback.format_exception(failure.value)])


@pytest.mark.parametrize("password", ["x@hunter2", "hunter2/x", "12/hunter2", "hunter2%zz"])
def test_a_password_that_breaks_the_url_is_not_shown(password):
    with pytest.raises(StoreRefused, match="percent-encode") as failure:
        PostgresStore(f"postgresql://user:{password}@localhost/ocpp")
    assert "hunter2" not in "".join(traceback.format_exception(failure.value))


def test_trio_gets_a_clear_refusal(url):
    with pytest.raises(StoreRefused, match="needs asyncio"):
        anyio.run(PostgresStore(url).__aenter__, backend="trio")


def test_without_psycopg_the_rest_imports_and_the_error_names_the_extra():
    program = (
        "import sys; sys.modules['psycopg'] = None\n"
        "from ocpp_tx.storage import SqliteStore; print('imported')\n"
        "from ocpp_tx.storage import PostgresStore"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "imported\n"
    assert result.stderr.endswith("pip install 'ocpp-tx[postgres]'\n")
