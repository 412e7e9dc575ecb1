"""How the SQL stores' costs grow. Times are by the wall clock, as the database's part counts."""

import asyncio
import tempfile
import time
from contextlib import closing, contextmanager
from datetime import timedelta
from itertools import count
from pathlib import Path

from attrs import evolve

from ocpp_tx.csms import TransactionChange, TransactionSummary
from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.reuse.lifetime import extended, moment_of
from ocpp_tx.csms.ledger.stored_event import stored_event
from ocpp_tx.messages import TransactionEventKind
from ocpp_tx.storage import open_store
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.storage.search import Search
from tests.benchmarks import work
from tests.benchmarks.growth import compare
from tests.storage.backend_changes import charge, hold
from tests.storage.operating import card, sql
from tests.storage.postgres_server import PostgresServer

_WRITES = 40
_CHARGES_A_MONTH = 30
_MONTH = timedelta(days=30)


@contextmanager
def _databases():
    """For each kind, two that are empty; and a function that runs a coroutine."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(PostgresServer(fsync=True)) as server,
        asyncio.Runner() as runner,
    ):
        files = [Path(folder, name) for name in ("small.db", "large.db")]
        yield {"SQLite": files, "PostgreSQL": [server.new_database() for _ in files]}, runner.run


def _compare_on_each(measure, make, sizes, quick):
    with _databases() as (kinds, wait):
        for kind, places in kinds.items():
            stores = [wait(open_store(place).__aenter__()) for place in places]
            try:
                timers = [wait(make(*each)) for each in zip(stores, places, sizes, strict=True)]
                yield compare(f"{kind}: {measure}", lambda timer: wait(timer()), *timers, quick)
            finally:
                for store in stores:
                    wait(store.__aexit__(None, None, None))


def gaps(quick):
    small, large = (20, 200) if quick else (20, 20_000)
    measure = f"a durable write of an event, with {large:,} gaps against {small}"
    yield from _compare_on_each(measure, _gap_timer, (small, large), quick)


async def _gap_timer(store, _, gap_count):
    """Events extend the last run and the first in turn, so the gaps stay as many."""
    epoch, frame = await hold(store, "CS1"), work.frame("T", 1)
    runs = [(0, 0), *((10**6 + 2 * n,) * 2 for n in range(gap_count))]
    life = extended(None, stored_event(work.frame("T", 0)))
    summary = TransactionSummary(
        transaction_id="T", progress=Progress.from_json([0, None, runs]), lifetime=life
    )
    await store.write("CS1", epoch, [TransactionChange(summary, publish=False)])
    numbers = (n + offset for n in count(1) for offset in (0, runs[-1][1]))

    async def timer():
        nonlocal summary
        begin = time.perf_counter()
        for _, seq_no in zip(range(_WRITES), numbers, strict=False):
            progress = summary.progress.add(seq_no, TransactionEventKind.UPDATED)
            summary = evolve(summary, progress=progress)
            change = TransactionChange(summary, publish=False, seq_no=seq_no, frame=frame)
            await store.write("CS1", epoch, [change])
        seconds = (time.perf_counter() - begin) / _WRITES
        assert (await store.recall("CS1", "T", 0))[0] == summary
        assert len(summary.progress.missing) == gap_count
        return seconds

    return timer


def look_up(quick):
    small, large = (300, 3000) if quick else (100_000, 1_000_000)
    measure = f"one card's month of {_CHARGES_A_MONTH} bills, among {large:,} against {small:,}"
    yield from _compare_on_each(measure, _look_up_timer, (small, large), quick)


async def _look_up_timer(store, place, total):
    """The card's charges go through the store. The others lie between them, loaded in bulk."""
    epoch, share = await hold(store, "CS1"), total // _CHARGES_A_MONTH
    for number in range(_CHARGES_A_MONTH):
        await store.write("CS1", epoch, charge(f"T{number}", idToken=card("ANN")))
        _load(place, share - 1 + (0 if number else total % _CHARGES_A_MONTH), total)
    assert sql(place, "SELECT count(*) FROM transactions") == [(total,)]
    search = Search(token="ANN", since=work.START, until=work.START + _MONTH)

    async def timer():
        begin = time.perf_counter()
        energy = [stored.record.energy.wh async for _, stored in operations_of(store).find(search)]
        assert energy == [800] * _CHARGES_A_MONTH
        return time.perf_counter() - begin

    return timer


def _load(place, size, total):
    """Two years of 200 stations, with a card for each 700 charges. None is read or filled."""

    def blob(text):
        return f"convert_to({text}, 'UTF8')" if isinstance(place, str) else f"CAST({text} AS BLOB)"

    [(last,)] = sql(place, "SELECT max(id) FROM transactions")
    month = _MONTH // timedelta(milliseconds=1)
    began = f"{moment_of(work.START) - 12 * month} + id * {24 * month // total}"
    station, new = "'S' || (id % 200)", f"FROM transactions WHERE id > {last}"
    terms = ["'a'", "'gcomplete'", f"'s' || {station}", f"'tC' || (id % {total // 700 + 1})"]
    for statement in [
        f"WITH RECURSIVE n (id) AS (SELECT {last + 1} UNION ALL SELECT id + 1 FROM n"
        f" WHERE id < {last + size}) INSERT INTO transactions"
        " (station_id, transaction_id, summary, finished, revision, feed_position, listed)"
        f" SELECT {blob(station)}, {blob('CAST(id AS TEXT)')}, '', TRUE, 1, id, 0 FROM n",
        f"INSERT INTO events SELECT id, 0, transaction_id {new}",
        f"INSERT INTO bills SELECT id, 1, '' {new}",
        *(f"INSERT INTO lookup SELECT id, {blob(term)}, {began} {new}" for term in terms),
    ]:
        sql(place, statement)
