import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import anyio
import pytest
from attrs import evolve

from ocpp_tx.storage import (
    SqliteStore,
    StoreCorrupt,
    StoreFailed,
    StoreInUse,
    StoreRefused,
    open_store,
)
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.storage.sql.group_commit import GroupCommit
from ocpp_tx.transport import serve_csms
from tests.csms.ledger.events import NOON, payload
from tests.storage.backend_changes import charge, everything, hold
from tests.storage.operating import FAR_FUTURE, authorize, connected, report, send_charge

pytestmark = pytest.mark.anyio


@pytest.fixture
def path(tmp_path):
    return tmp_path / "csms.db"


def other_program(path):
    return closing(sqlite3.connect(path, isolation_level=None))


async def test_jobs_that_arrive_during_a_commit_share_the_next():
    groups, first_began, go_on = [], anyio.Event(), anyio.Event()

    async def commit(jobs):
        groups.append(list(jobs))
        first_began.set()
        await go_on.wait()

    commits = GroupCommit(commit)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(commits.submit, 0)
        await first_began.wait()
        for job in (1, 2, 3):
            tasks.start_soon(commits.submit, job)
        await anyio.wait_all_tasks_blocked()
        go_on.set()
    assert groups == [[0], [1, 2, 3]]


async def test_one_backend_owns_the_file_and_readers_follow_it(path):
    async with SqliteStore(path) as owner, SqliteStore(path, read_only=True) as reader:
        with pytest.raises(StoreInUse, match="another backend"):
            await SqliteStore(path).__aenter__()
        await owner.write("CS1", await hold(owner, "CS1"), charge("T1"))
        assert [each.record.energy.wh for each in await everything(reader)] == [800]
        with pytest.raises(StoreFailed, match="read-only"):
            await reader.claim("CS1", "reader")
    assert sorted(each.name for each in path.parent.iterdir()) == ["csms.db", "csms.db-lock"]


async def test_a_dead_backend_holds_no_station(path):
    async with SqliteStore(path) as store:
        await store.claim("CS1", "never released")
    async with store:
        assert (await store.station("CS1")).holder is None


async def test_a_store_that_is_not_open_says_so(path):
    with pytest.raises(StoreFailed, match="async with"):
        await SqliteStore(path).claim("CS1", "node")
    assert not path.exists()


async def test_a_locked_file_fails_the_write_and_nothing_else(path):
    first, *rest = charge("T1")
    async with SqliteStore(path, busy_timeout=0) as store:
        await store.write("CS1", await hold(store, "CS1"), [first])
        with other_program(path) as db:
            db.execute("BEGIN IMMEDIATE")
            with pytest.raises(StoreFailed, match="locked"):
                await store.write("CS1", 1, rest)
            assert (await store.transaction("CS1", "T1")).frames == (first.frame,)
        await store.write("CS1", 1, rest)
        assert [len(each.frames) for each in await store.feed(0, 9)] == [3]


FILL_THE_DISK = """
import itertools, resource, sys, anyio
from ocpp_tx.storage import SqliteStore, StoreFailed
from tests.storage.backend_changes import charge, hold

async def main():
    async with SqliteStore(sys.argv[1]) as store:
        epoch = await hold(store, "CS1")
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))
        for confirmed in range(1000):
            try:
                await store.write("CS1", epoch, charge(f"T{confirmed}"))
            except StoreFailed:
                return print(confirmed)

anyio.run(main)
"""


async def test_a_file_that_cannot_grow_keeps_exactly_what_it_confirmed(path, pytestconfig):
    command = [sys.executable, "-c", FILL_THE_DISK, path]
    confirmed = int(subprocess.check_output(command, cwd=pytestconfig.rootpath))
    async with SqliteStore(path) as store:
        assert [len(each.frames) for each in await everything(store)] == [3] * confirmed
    assert confirmed > 0


async def test_a_damaged_row_fails_only_its_own_station(path):
    async with SqliteStore(path) as store:
        await store.write("CS1", await hold(store, "CS1"), charge("T1")[:1])
        with other_program(path) as db:
            db.execute("UPDATE transactions SET summary = '[1'")
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(store.claim, "CS2", "node")
            with pytest.raises(StoreCorrupt, match="cannot be read"):
                await store.claim("CS1", "node")
        assert (await store.station("CS2")).holder == "node"


@pytest.mark.parametrize("deadline", [NOON, None])
async def test_a_damaged_row_keeps_no_other_charge_open(path, deadline, caplog):
    async with SqliteStore(path) as store:
        for station_id in ("CS1", "CS2"):
            change = charge("T1")[0]
            change = evolve(change, summary=evolve(change.summary, give_up_at=deadline))
            await store.write(station_id, await hold(store, station_id), [change])
        with other_program(path) as db:
            db.execute("UPDATE transactions SET summary = '[1' WHERE id = 1")
        await operations_of(store).adopt_undated(lambda _, each: evolve(each, give_up_at=NOON))
        await store.give_up_overdue(FAR_FUTURE)
        assert [each.station_id for each in await store.feed(0, 9)] == ["CS2"]
    assert "transaction 'T1' of station 'CS1' is damaged" in caplog.text


@pytest.mark.parametrize(
    "text",
    ["", "mysql://u:hunter2@h/d", "postgresql:/u:hunter2@h/d", "host=h password=hunter2"],
)
def test_what_was_meant_as_a_url_is_not_taken_for_a_file(text):
    with pytest.raises(StoreRefused, match="postgresql:// URL") as refusal:
        open_store(text)
    assert "hunter2" not in str(refusal.value)


async def test_no_step_in_the_life_of_a_charge_reads_a_whole_table(path):
    statements = set()
    async with serve_csms(store=(store := SqliteStore(path)), authorize=authorize) as csms:
        for file in (store._writer, store._reader):
            file._db.set_trace_callback(statements.add)
        async with connected(csms) as station:
            await send_charge(station, "T1", token="ANN")
            for number in range(0, 140, 2):
                await report(station, payload("Updated", number, transaction="T2"))
        await store.give_up_overdue(FAR_FUTURE)
        await operations_of(store).store_bills()
        await csms.set_aside("billing", (await store.feed(0, 9))[0])
        await csms.retry_set_aside("billing")
        for filters in ({}, {"token": "ANN", "station_id": "CS1", "standing": "complete"}):
            await csms.find_transactions(
                **filters, after=(await csms.find_transactions(limit=1)).next
            )
        await csms.stations()
        await csms.forget_consumer("billing")
        await store.report_health()
        assert await csms.prune(before=FAR_FUTURE) == 2
    with other_program(path) as db:
        plans = {row[3] for each in statements for row in db.execute(f"EXPLAIN QUERY PLAN {each}")}
    large = "transactions|events|bills|lookup|runs|stations|sightings|[teblos]"
    scans = {each for each in plans if re.match(rf"SCAN (TABLE )?({large})\b", each)}
    assert len(statements) > 100
    assert {each for each in scans if not re.search("INDEX (unlisted|unfinished)", each)} == set()
