import sqlite3
from contextlib import closing
from itertools import count

import anyio
import pytest

from ocpp_tx.cli import main
from ocpp_tx.storage import (
    SqliteStore,
    StoreCorrupt,
    StoreError,
    StoreInUse,
    StoreRefused,
    back_up,
    open_store,
    restore,
)
from ocpp_tx.storage.operations import operations_of
from tests.cli.csms_process import backend
from tests.storage.backend_changes import charge, everything, hold
from tests.storage.operating import names, send_charge, sql, until
from tests.storage.postgres_server import empty_database
from tests.transport.csms.peer import dial

pytestmark = pytest.mark.anyio


async def filled(db, name="T1"):
    async with open_store(db) as store:
        await store.write("CS1", await hold(store, "CS1"), charge(name))
    return db


async def test_a_backup_under_traffic_ends_and_has_all_that_was_acknowledged(db, tmp_path):
    acknowledged, file = [], tmp_path / "backup"

    async def keep_charging(station_id):
        async with dial(node.port, f"/{station_id}") as station:
            for number in count():
                await send_charge(station, str(number))
                acknowledged.append((station_id, str(number)))

    async def some_are_done():
        return len(acknowledged) > 5

    with backend("--db", db, "--quiet") as node, anyio.fail_after(50):
        sql(db, f"INSERT INTO credentials VALUES ('bulk', '{'x' * 8_000_000}')")  # many pages
        async with anyio.create_task_group() as tasks:
            for station_id in ("CS1", "CS2"):
                tasks.start_soon(keep_charging, station_id)
            await until(some_are_done)
            before = set()
            while not before or len(acknowledged) == len(before):  # until a charge ends during one
                file.unlink(missing_ok=True)
                before = set(acknowledged)
                command = ["backup", "--db", str(db), str(file)]
                assert await anyio.to_thread.run_sync(main, command) == 0
            tasks.cancel_scope.cancel()
    assert len(acknowledged) > len(before)
    assert file.stat().st_mode & 0o777 == 0o600
    await restore(file, db, replace=True)
    async with open_store(db) as store:
        found = await everything(store)
        assert before <= {(s.station_id, s.transaction_id) for s in found if s.record.complete}
        assert all(len(each.frames) == each.summary.events for each in found)
        assert (await store.station("CS1")).holder is None


async def test_a_ledger_moves_between_the_kinds_of_database_unchanged(tmp_path):
    odd = "\ud800\0\\N\t\n'"

    async def contents(db):
        async with open_store(db) as store:
            found = [(each.position, each.summary, each.frames) for each in await everything(store)]
            return found, await operations_of(store).consumers(), await store.credentials(odd)

    async with SqliteStore(first := tmp_path / "first.db") as store:
        await store.write(odd, await hold(store, odd), [*charge(odd), charge("T2")[0]])
        await operations_of(store).set_aside(odd, odd, odd)
        await store.set_credentials(odd, "hashes")
    await restore(first, url := empty_database())
    await back_up(url, last := tmp_path / "last.db")
    assert await contents(first) == await contents(url) == await contents(last)
    async with open_store(await filled(url, "T3")) as store:
        assert names(await store.feed(0, 9)) == [odd, "T3"]


async def test_nothing_is_overwritten_unasked(db, tmp_path):
    backup = await filled(tmp_path / "backup", "other")
    await filled(db)
    with pytest.raises(StoreRefused, match="exists already"):
        await back_up(db, backup)
    with pytest.raises(StoreRefused, match="only with replace"):
        await restore(backup, db)
    async with open_store(db) as store:
        assert names(await everything(store)) == ["T1"]


@pytest.mark.parametrize(
    ("db", "flaw"),
    [
        *(("sqlite", flaw) for flaw in ("missing", "empty", "text", "foreign", "newer")),
        ("postgres", "cut short"),
    ],
    indirect=["db"],
)
async def test_a_backup_that_is_unfit_leaves_the_store_as_it_was(db, tmp_path, flaw):
    await back_up(await filled(db), file := tmp_path / "backup")
    whole = file.read_bytes()
    if flaw in ("foreign", "newer"):
        sql(file, "PRAGMA application_id = 7" if flaw == "foreign" else "PRAGMA user_version = 9")
    elif flaw == "missing":
        file.unlink()
    else:
        file.write_bytes({"empty": b"", "text": b"dump\n" * 999, "cut short": whole[:-9000]}[flaw])
    with pytest.raises(StoreRefused, match="backup: "):
        await restore(file, db, replace=True)
    async with open_store(db) as store:
        assert names(await everything(store)) == ["T1"]


async def test_a_restore_that_fails_halfway_changes_nothing(tmp_path):
    backup, url = await filled(tmp_path / "backup", "other"), await filled(empty_database())
    sql(backup, "UPDATE lookup SET began = 'never'")
    with pytest.raises(StoreError, match="bigint"):
        await restore(backup, url, replace=True)
    async with open_store(url) as store:
        assert names(await everything(store)) == ["T1"]


async def test_a_damaged_store_can_be_replaced(db, tmp_path):
    await back_up(await filled(db), tmp_path / "backup")
    if isinstance(db, str):
        sql(db, "DROP TABLE events")
    else:
        db.write_bytes(db.read_bytes()[:5000])
    with pytest.raises(StoreCorrupt):
        await back_up(db, tmp_path / "second")
    assert not list(tmp_path.glob("*second*"))
    await restore(tmp_path / "backup", db, replace=True)
    async with open_store(db) as store:
        assert names(await everything(store)) == ["T1"]


async def test_a_file_is_not_restored_under_its_backend_nor_mixed_with_its_old_log(tmp_path):
    path, backup = tmp_path / "csms.db", await filled(tmp_path / "backup", "other")
    async with SqliteStore(path) as store:
        await store.write("CS1", await hold(store, "CS1"), charge("T1"))
        with pytest.raises(StoreInUse):
            await restore(backup, path, replace=True)
        log = (tmp_path / "csms.db-wal").read_bytes()
    (tmp_path / "csms.db-wal").write_bytes(log)  # as after a crash
    await restore(backup, path, replace=True)
    async with store:
        assert names(await everything(store)) == ["other"]
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
