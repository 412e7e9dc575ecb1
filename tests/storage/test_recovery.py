"""What happens to a database while backends use it. Each backend is a process of its own."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing, contextmanager, suppress

import anyio
import psycopg
import pytest
from websockets.exceptions import WebSocketException

from ocpp_tx.storage import (
    Fenced,
    PostgresStore,
    SqliteStore,
    StoreFailed,
    StoreRefused,
    back_up,
    open_store,
    restore,
)
from ocpp_tx.transport import LinkClosed, serve_csms
from ocpp_tx.transport.csms.node import chores
from tests.cli.csms_process import backend
from tests.storage.backend_changes import charge, everything, hold
from tests.storage.operating import (
    connected,
    events_of,
    names,
    report,
    send_charge,
    take,
    until,
)
from tests.storage.postgres_server import (
    Address,
    PostgresServer,
    empty_database,
    run_sql,
    shared_server,
)
from tests.transport.csms.peer import dial

pytestmark = pytest.mark.anyio


@contextmanager
def configured(**settings):
    try:
        for name, value in settings.items():
            shared_server().configure(name, value)
        yield
    finally:
        for name in settings:
            shared_server().configure(name)


async def deliver(port, events, path="/CS1"):
    """As a station does: dial again until each is acknowledged."""
    events = list(events)
    with anyio.fail_after(40):
        while events:
            with suppress(LinkClosed, WebSocketException):
                async with dial(port, path) as station:
                    while events:
                        await report(station, events[0])
                        del events[0]


async def stored(db):
    async with open_store(db, read_only=True) as reader:
        return await everything(reader)


async def test_no_acknowledged_event_is_lost_after_synchronous_commit_is_reloaded_off(url):
    events = events_of("T1", range(100, 3100, 100))
    with backend("--db", url, "--quiet") as node:
        async with dial(node.port) as station:
            await report(station, events[0])
            # The log's writer would otherwise catch up within a fraction of a second.
            with configured(wal_writer_delay="10s", synchronous_commit="off"):
                for event in events[1:]:
                    await report(station, event)
                shared_server().restart()
    assert [len(each.frames) for each in await stored(url)] == [30]


async def test_a_node_outlives_an_address_that_points_at_a_standby_and_then_its_promotion(url):
    """One standby serves both, as making one is dear."""
    primary, events = shared_server(), events_of("T1", range(100, 700, 100))
    with (
        closing(standby := PostgresServer(standby_of=primary)),
        closing(address := Address(url, primary)),
        backend("--db", address.url, "--quiet") as node,
    ):
        await deliver(node.port, events[:1])
        address.point_at(standby)
        primary.drop_clients()
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(deliver, node.port, events[1:2])
            dialled = "SELECT FROM pg_stat_database WHERE datname <> 'postgres' AND sessions > 1"
            while not run_sql(standby.url(), dialled):
                await anyio.sleep(0.05)
            address.point_at(primary)

        async with dial(node.port) as station, dial(node.port, "/CS2") as other:
            await report(station, events[2])
            standby.catch_up_with(primary)
            standby.configure("primary_conninfo", "")  # from here on it lags
            while run_sql(standby.url(), "SELECT FROM pg_stat_wal_receiver"):
                await anyio.sleep(0.01)
            for event in events[3:5]:
                await report(station, event)
            for name in "ABC":
                await send_charge(other, name)
            passed = (await stored(url))[-1].position

            run_sql(standby.url(), "SELECT pg_promote()")
            address.point_at(standby)
            primary.drop_clients()
            with pytest.raises(LinkClosed):
                await report(station, events[5])
        await deliver(node.port, events[5:])
        await deliver(node.port, [*events_of("D"), *events_of("E")], "/CS2")
        async with PostgresStore(address.url, read_only=True) as reader:
            assert names(await reader.feed(passed, 9)) == ["D", "E"]
            damaged = await reader.transaction("CS1", "T1")
    assert (damaged.standing, damaged.summary.progress.missing) == ("waiting", ((3, 4),))


async def test_a_database_that_was_read_only_for_a_while_is_written_again(url):
    async with PostgresStore(url, timeout=0.5) as store:
        await hold(store, "CS1")
        with configured(default_transaction_read_only="on"):
            with pytest.raises(StoreFailed):
                await store.write("CS1", 1, charge("T1"))
            with pytest.raises(StoreFailed, match="read-only"):
                await PostgresStore(f"{url}&target_session_attrs=any").__aenter__()

        async def writable():
            with suppress(StoreFailed):
                return (await store.report_health()).problem is None

        await until(writable)
        await store.write("CS1", 1, charge("T1"))


class OurCommand:
    def __init__(self, db, folder):
        self.db, self.file = db, folder / "backup"

    async def back_up(self):
        await back_up(self.db, self.file)

    async def restore(self):
        await restore(self.file, self.db, replace=True)


class PgDump(OurCommand):
    async def back_up(self):
        self.dump = shared_server().tool("pg_dump", "--schema=ocpp_tx", self.db)

    async def restore(self):
        script = f"SET client_min_messages = error; DROP SCHEMA ocpp_tx CASCADE; {self.dump}"
        shared_server().tool("psql", "-qX", "-vON_ERROR_STOP=1", self.db, input=script)


class FileCopy(OurCommand):
    async def restore(self):
        for suffix in ("-wal", "-shm"):
            self.db.with_name(self.db.name + suffix).unlink(missing_ok=True)
        shutil.copyfile(self.file, self.db)


class SqliteRestore(OurCommand):
    """What `.restore` does in the sqlite3 shell."""

    async def restore(self):
        with closing(sqlite3.connect(self.file)) as old, closing(sqlite3.connect(self.db)) as live:
            old.backup(live)


def way(kind, method, folder):
    return method(folder / "csms.db" if kind == "sqlite" else empty_database(), folder)


@pytest.mark.parametrize(
    ("kind", "method"),
    [("sqlite", OurCommand), ("sqlite", FileCopy), ("postgres", OurCommand), ("postgres", PgDump)],
)
async def test_a_consumer_that_resumes_after_a_restore_skips_nothing(kind, method, tmp_path):
    ledger = way(kind, method, tmp_path)
    async with serve_csms(store=open_store(ledger.db)) as csms, connected(csms) as station:
        await send_charge(station, "kept")
        await ledger.back_up()
        for name in "12345":
            await send_charge(station, name)
        passed = (await take(csms.finished_transactions(), 6))[-1].position
    await ledger.restore()
    async with serve_csms(store=open_store(ledger.db)) as csms, connected(csms) as station:
        for name in "ABCDEF":
            await send_charge(station, name)
        assert names(await take(csms.finished_transactions(after=passed), 6)) == list("ABCDEF")
        assert names(await take(csms.finished_transactions("new"), 2)) == ["kept", "A"]


async def test_a_position_that_is_ahead_of_the_databases_clock_names_the_restore(db):
    async with serve_csms(store=open_store(db)) as csms:
        with pytest.raises(StoreRefused, match="was restored"):
            await take(csms.finished_transactions(after=2**62), 1)


async def test_the_standing_is_true_after_a_restore_under_a_running_node(db, tmp_path):
    methods = [OurCommand, PgDump] if isinstance(db, str) else [SqliteRestore]
    events = events_of("T1", range(100, 600, 100))
    with backend("--db", db, "--quiet") as node:
        for number, method in enumerate(methods):
            ledger, path = method(db, tmp_path), f"/CS{number}"
            async with dial(node.port, path) as station:
                await report(station, events[0])
                await ledger.back_up()
                for event in events[1:4]:
                    await report(station, event)
                await ledger.restore()
                with pytest.raises(LinkClosed):
                    await report(station, events[4])
            await deliver(node.port, events[4:], path)
            [damaged] = (await stored(db))[number:]
            assert (damaged.standing, damaged.summary.progress.missing) == ("waiting", ((1, 3),))
        node.kill()
        assert node.stderr.read().count("has lost commits, as by a restore") >= len(methods)


async def test_a_claim_that_a_restore_undid_stays_void_when_its_epoch_comes_again(url, tmp_path):
    async with PostgresStore(url) as a, PostgresStore(url) as b:
        await back_up(url, tmp_path / "backup")
        assert await hold(a, "CS1", "a") == await hold(a, "CS2", "a") == 1
        await restore(tmp_path / "backup", url, replace=True)
        assert await hold(b, "CS1", "b") == 1
        with pytest.raises(Fenced, match="restored"):
            await a.write("CS1", 1, charge("T1"))
        await a.release("CS1", 1)
        assert (await b.station("CS1")).holder == "b"
        assert await hold(a, "CS2", "a") == 2


async def test_an_idle_station_is_made_to_dial_again_after_a_restore(url, tmp_path, monkeypatch):
    monkeypatch.setattr(chores, "_NOTING_INTERVAL", 0.02)
    async with serve_csms(store=PostgresStore(url)) as csms:
        await back_up(url, tmp_path / "backup")
        async with connected(csms) as station:
            await station.call("Heartbeat", {})
            await restore(tmp_path / "backup", url, replace=True)
            with pytest.raises(LinkClosed), anyio.fail_after(30):
                while await station.call("Heartbeat", {}):
                    await anyio.sleep(0.01)


async def test_a_file_that_was_replaced_under_a_backend_is_neither_written_nor_spoilt(tmp_path):
    path = tmp_path / "csms.db"
    async with SqliteStore(path) as store:
        await store.write("CS1", await hold(store, "CS1"), charge("T1"))
        await back_up(path, tmp_path / "backup")
        await store.write("CS1", 1, charge("T2"))
        (tmp_path / "backup").replace(path)
        with pytest.raises(StoreFailed, match="replaced; restart"):
            await store.write("CS1", 1, charge("T3"))
        assert (await store.report_health()).problem
    async with store:
        assert names(await everything(store)) == ["T1"]


@pytest.mark.parametrize("locked", ["feed", "stations WHERE station_id = 'stuck'"])
async def test_a_lock_that_is_never_freed_holds_up_only_the_writes_that_need_it(url, locked):
    async with PostgresStore(url, timeout=60) as store, anyio.create_task_group() as tasks:
        for name in ("stuck", "CS1"):
            await hold(store, name)
        with psycopg.connect(url) as frozen, anyio.fail_after(20):
            frozen.execute(f"SELECT FROM ocpp_tx.{locked} FOR UPDATE")
            tasks.start_soon(store.write, "stuck", 1, charge("T1"))
            for change in charge("T1", range(20))[: -1 if locked == "feed" else None]:
                await store.write("CS1", 1, [change])
            await hold(store, "new")
            assert await store.transaction("stuck", "T1") is None
        await until(lambda: store.transaction("stuck", "T1"))


async def test_a_node_that_freezes_in_a_commit_holds_up_no_other_bill(url):
    """It is stopped while it waits for the feed's row, which it gets a moment later."""
    events = events_of("T1")
    with backend("--db", url, "--quiet") as node:
        async with dial(node.port) as station, PostgresStore(url, timeout=5) as other:
            for event in events[:-1]:
                await report(station, event)
            with psycopg.connect(url) as gate:
                gate.execute("SELECT FROM ocpp_tx.feed FOR UPDATE")
                await station.send("TransactionEvent", events[-1])
                while not run_sql(url, "SELECT FROM pg_locks WHERE NOT granted"):
                    await anyio.sleep(0.01)
                os.kill(node.pid, signal.SIGSTOP)
            try:
                await other.write("CS2", await hold(other, "CS2"), charge("T2"))
                assert names(await other.feed(0, 9)) == ["T1", "T2"]
            finally:
                os.kill(node.pid, signal.SIGCONT)
