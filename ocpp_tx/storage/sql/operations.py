"""What the SQL stores offer an operator: health, look-ups, consumers and pruning."""

from collections.abc import AsyncIterator, Mapping, Sequence
from datetime import datetime

import anyio
import anyio.to_thread

from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage import retention
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.storage.errors import StoreFailed
from ocpp_tx.storage.extras import Consumer, KnownStation, StoreHealth
from ocpp_tx.storage.search import Found, Place, Search, scan
from ocpp_tx.storage.sql import chores, consumers, lookups, scripts
from ocpp_tx.storage.sql.access import PAGE
from ocpp_tx.storage.sql.scripts import Selection, Transaction, microseconds, moment_at
from ocpp_tx.storage.sql.store import BREATH, FEED_TOPIC, SqlStore
from ocpp_tx.storage.sql.stored_text import blob_to_text, text_to_blob


class OperatedSqlStore(SqlStore):
    """The contracts of these methods are in `extras`."""

    async def health(self) -> StoreHealth:
        problem = None
        try:
            await self._commits.probe()
        except StoreFailed as error:
            problem = str(error)
        [(count,)] = await self._select("SELECT count(*) FROM transactions WHERE NOT finished")
        lag = {each.name: each.lag for each in await self.consumers()}
        return StoreHealth(problem=problem, open_transactions=count, feed_lag=lag)

    # Look-ups.

    async def note_seen(self, sightings: Mapping[str, datetime]) -> Sequence[str]:
        rows = [(text_to_blob(name), microseconds(at)) for name, at in sightings.items()]
        await self._write(lookups.note_seen, rows)
        await self._commits.probe()
        return [blob_to_text(name) for name in self._commits.undone]

    async def stations(self, after: str | None = None) -> AsyncIterator[KnownStation]:
        first = b"" if after is None else text_to_blob(after) + b"\0"
        while rows := await self._read(lookups.stations, self._version, first, PAGE):
            for name, record, held, seen_at, count in rows:
                with self._parsing():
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
        if not await self.index_migrated():
            async for found in scan(self, search):
                yield found
            return
        after = search.after
        while page := await self._transactions(lookups.selection(search, after)):
            for began, stored in page:
                after = Place(began, stored.station_id, stored.transaction_id)
                if search.admits(stored):
                    yield after, stored

    async def index_migrated(self) -> bool:
        """Whether every transaction is in the index, which a store that may write sees to."""
        if self._version == 1:
            return False
        while await self._select(lookups.ANY_UNLISTED):
            if self._read_only:
                return False
            await self._write(chores.list_migrated)
            await anyio.sleep(BREATH)
        return True

    # Consumers.

    async def consumers(self) -> Sequence[Consumer]:
        return await self._read(consumers.read, self._version)

    async def hold_consumer(self, consumer: str, holder: str, seconds: float) -> bool:
        name = text_to_blob(consumer)
        if any(row != (holder,) for row in await self._select(consumers.HOLDER, name)):
            return False
        await self._write(consumers.hold, name, holder, seconds)
        return (holder,) in await self._select(consumers.HOLDER, name)

    async def release_consumer(self, consumer: str, holder: str) -> None:
        await self._write(scripts.change, consumers.LET_GO, text_to_blob(consumer), holder)

    async def set_aside(self, consumer: str, station_id: str, transaction_id: str) -> None:
        keys = map(text_to_blob, (consumer, station_id, transaction_id))
        await self._write(consumers.set_aside, *keys)

    async def set_aside_next(self, consumer: str) -> tuple[str, str] | None:
        """Set aside the transaction that a consumer would get next, and name it."""
        return await self._write(consumers.set_aside_next, text_to_blob(consumer))

    async def retry_set_aside(self, consumer: str) -> int:
        name = text_to_blob(consumer)
        listed = (
            "SELECT 1 FROM set_aside JOIN transactions ON id = transaction_ref WHERE consumer = ?"
        )
        due, moved = len(await self._select(listed, name)), 0
        # No more than were due, as a running consumer may set them aside again at once.
        while moved < due and await self._select(listed, name):
            moved += await self._write(consumers.retry, name)
            self._wake(FEED_TOPIC)
            await anyio.sleep(BREATH)
        return moved

    async def forget_consumer(self, consumer: str) -> None:
        await self._write(consumers.forget, text_to_blob(consumer))

    # Retention.

    async def prune(self, before: datetime) -> int:
        [(migrated_at,)] = await self._select("SELECT migrated_at FROM feed")

        def remains_of(
            page: list[tuple[Transaction, StoredTransaction]],
        ) -> list[tuple[Transaction, TransactionSummary]]:
            made = (retention.remains_of(each, before, moment_at(migrated_at)) for _, each in page)
            return [(row, kept) for (row, _), kept in zip(page, made, strict=True) if kept]

        old = "DELETE FROM refused WHERE refused_at < ?"
        await self._write(scripts.change, old, microseconds(before))
        source = f"transactions t WHERE t.feed_position > ? AND {chores.PRUNABLE}"
        count, after = 0, 0
        while rows := await self._rows(Selection(source, [after], rank="t.feed_position")):
            page = [(row, self._transaction(row)) for row in rows]
            if remains := await anyio.to_thread.run_sync(remains_of, page):
                count += await self._write(chores.prune, remains)
                await anyio.sleep(BREATH)
            elif len(page) == PAGE and all(retention.is_recent(s.summary, before) for _, s in page):
                break  # all that follow were published later still
            after = rows[-1].rank
        return count
