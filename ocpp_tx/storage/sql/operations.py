"""What the SQL stores offer an operator: health, chores, look-ups, consumers and pruning."""

from collections.abc import AsyncIterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property

import anyio
import anyio.to_thread

from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage import retention
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.storage.errors import StoreFailed
from ocpp_tx.storage.extras import StoreHealth
from ocpp_tx.storage.operations import Adopt, Consumer, KnownStation, Operations
from ocpp_tx.storage.search import Found, Place, Search
from ocpp_tx.storage.sql import bills, chores, consumers, lookups, scripts
from ocpp_tx.storage.sql.access import PAGE
from ocpp_tx.storage.sql.scripts import Selection, Transaction, microseconds, moment_at
from ocpp_tx.storage.sql.store import FEED_TOPIC, SqlStore
from ocpp_tx.storage.sql.stored_text import blob_to_text, text_to_blob

_BREATH = 0.01  # between the commits of a long job, so that the stations' commits get their turn
_PAGES_BILLED_AT_ONCE = 20  # so that a migrated ledger does not keep a node busy


class OperatedSqlStore(SqlStore):
    @cached_property
    def _ocpp_tx_operations(self) -> "SqlOperations":
        return SqlOperations(self)

    async def report_health(self) -> StoreHealth:
        problem = None
        try:
            await self._commits.probe()
        except StoreFailed as error:
            problem = str(error)
        [(count,)] = await self._select("SELECT count(*) FROM transactions WHERE NOT finished")
        lag = {each.name: each.lag for each in await self._ocpp_tx_operations.consumers()}
        return StoreHealth(problem=problem, open_transactions=count, feed_lag=lag)


class SqlOperations(Operations):
    _store: SqlStore

    # Chores.

    async def adopt_undated(self, adopt: Adopt) -> None:
        remains = f"SELECT 1 FROM transactions WHERE {chores.UNDATED} LIMIT 1"
        with self._store._parsing():
            while await self._store._select(remains):
                if not await self._store._write(chores.adopt_undated, adopt):
                    return
                await anyio.sleep(_BREATH)

    async def store_bills(self) -> None:
        [(after, last)] = await self._store._select(bills.UNCHECKED_POSITIONS)
        for _ in range(_PAGES_BILLED_AT_ONCE):
            if after >= last:
                return
            selection = Selection(bills.WITHOUT_BILL, [after, last], "feed_position")
            page = await self._store._transactions(selection, insist_on_bills=True)
            after = page[-1][0] if page else last
            await self._store._write(scripts.change, bills.CHECKED_UP_TO, after, after)

    async def index_migrated(self) -> None:
        await self._indexed()

    # Look-ups.

    async def note_seen(self, sightings: Mapping[str, datetime]) -> Sequence[str]:
        rows = [(text_to_blob(name), microseconds(at)) for name, at in sightings.items()]
        await self._store._write(lookups.note_seen, rows)
        await self._store._commits.probe()
        return [blob_to_text(name) for name in self._store._commits.undone]

    async def stations(self, after: str | None = None) -> AsyncIterator[KnownStation]:
        first = b"" if after is None else text_to_blob(after) + b"\0"
        while rows := await self._store._read(lookups.stations, self._store._version, first, PAGE):
            for name, record, held, seen_at, count in rows:
                with self._store._parsing():
                    station = KnownStation(
                        station_id=name,
                        record=StationRecord.from_text(record) if record else StationRecord(),
                        connected=bool(held),
                        last_seen=None if seen_at is None else moment_at(seen_at),
                        open_transactions=count,
                    )
                yield station
            first = text_to_blob(name) + b"\0"

    async def find(self, search: Search) -> AsyncIterator[Found]:
        if not await self._indexed():
            async for found in super().find(search):
                yield found
            return
        after = search.after
        while page := await self._store._transactions(lookups.selection(search, after)):
            for began, stored in page:
                after = Place(began, stored.station_id, stored.transaction_id)
                if search.admits(stored):
                    yield after, stored

    async def _indexed(self) -> bool:
        """Whether every transaction is in the index, which a store that may write sees to."""
        if self._store._version == 1:
            return False
        while await self._store._select(lookups.ANY_UNLISTED):
            if self._store._read_only:
                return False
            await self._store._write(chores.list_migrated)
            await anyio.sleep(_BREATH)
        return True

    # Consumers.

    async def consumers(self) -> Sequence[Consumer]:
        return await self._store._read(consumers.read, self._store._version)

    async def hold_consumer(self, consumer: str, holder: str, seconds: float) -> bool:
        if self._store._read_only:  # it moves no cursor, so it is in nobody's way
            return True
        name = text_to_blob(consumer)
        if any(row != (holder,) for row in await self._store._select(consumers.HOLDER, name)):
            return False
        await self._store._write(consumers.hold, name, holder, seconds)
        return (holder,) in await self._store._select(consumers.HOLDER, name)

    async def release_consumer(self, consumer: str, holder: str) -> None:
        await self._store._write(scripts.change, consumers.LET_GO, text_to_blob(consumer), holder)

    async def set_aside(self, consumer: str, station_id: str, transaction_id: str) -> None:
        keys = map(text_to_blob, (consumer, station_id, transaction_id))
        await self._store._write(consumers.set_aside, *keys)

    async def set_aside_next(self, consumer: str) -> tuple[str, str] | None:
        """Set aside the transaction that a consumer would get next, and name it."""
        return await self._store._write(consumers.set_aside_next, text_to_blob(consumer))

    async def retry_set_aside(self, consumer: str) -> int:
        name = text_to_blob(consumer)
        listed = (
            "SELECT 1 FROM set_aside JOIN transactions ON id = transaction_ref WHERE consumer = ?"
        )
        due, moved = len(await self._store._select(listed, name)), 0
        # No more than were due, as a running consumer may set them aside again at once.
        while moved < due and await self._store._select(listed, name):
            moved += await self._store._write(consumers.retry, name)
            self._store._wake(FEED_TOPIC)
            await anyio.sleep(_BREATH)
        return moved

    async def forget_consumer(self, consumer: str) -> None:
        await self._store._write(consumers.forget, text_to_blob(consumer))

    # Retention.

    async def prune(self, before: datetime) -> int:
        [(migrated_at,)] = await self._store._select("SELECT migrated_at FROM feed")

        def remains_of(
            page: list[tuple[Transaction, StoredTransaction]],
        ) -> list[tuple[Transaction, TransactionSummary]]:
            made = (retention.remains_of(each, before, moment_at(migrated_at)) for _, each in page)
            return [(row, kept) for (row, _), kept in zip(page, made, strict=True) if kept]

        old = "DELETE FROM refused WHERE refused_at < ?"
        await self._store._write(scripts.change, old, microseconds(before))
        source = f"transactions t WHERE t.feed_position > ? AND {chores.PRUNABLE}"
        count, after = 0, 0
        while rows := await self._store._rows(Selection(source, [after], rank="t.feed_position")):
            page = [(row, self._store._transaction(row)) for row in rows]
            if remains := await anyio.to_thread.run_sync(remains_of, page):
                count += await self._store._write(chores.prune, remains)
                await anyio.sleep(_BREATH)
            elif len(page) == PAGE and all(retention.is_recent(s.summary, before) for _, s in page):
                break  # all that follow were published later still
            after = rows[-1].rank
        return count
