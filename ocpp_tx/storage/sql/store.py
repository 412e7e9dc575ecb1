"""`CsmsStore` on top of anything that can run a script of SQL statements."""

from abc import abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any, Self

import anyio
import anyio.to_thread

from ocpp_tx.csms.stored.changes import Change, StationChange
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage.csms_store import StoredStation, StoredTransaction
from ocpp_tx.storage.errors import Fenced, StoreCorrupt, StoreFailed, StoreRefused
from ocpp_tx.storage.extras import RefusedEvent
from ocpp_tx.storage.operations import cursor_asked_for
from ocpp_tx.storage.sql import chores, commits, consumers, mail, refusals, scripts
from ocpp_tx.storage.sql.access import SqlAccess
from ocpp_tx.storage.sql.commit_lanes import CommitLanes
from ocpp_tx.storage.sql.commits import Claim, Committed, Job, Release, Stamp, Write
from ocpp_tx.storage.sql.group_commit import GroupCommit
from ocpp_tx.storage.sql.scripts import Row, Selection
from ocpp_tx.storage.sql.stored_text import blob_to_text, text_to_blob
from ocpp_tx.storage.sql.summaries import read_summary, saving

FEED_TOPIC = "feed"
_LONGEST_STATION_ID = 1024  # a key too long for an index would fail the others in its commit
_POLL_SECONDS = 2.0  # a wake-up only saves waiting this long, so a lost one loses nothing


class SqlStore(SqlAccess):
    """Holds no event or summary in memory. `lock_timeout` is for a database that locks rows."""

    def __init__(
        self, name: str, *, read_only: bool, guest: bool, lock_timeout: float | None = None
    ) -> None:
        super().__init__(name, read_only=read_only)
        self._guest = guest
        self._opening: anyio.Lock | None = None
        self._commits = CommitLanes(name, self._commit_group, lock_timeout)
        # A fleet that reconnects asks these all at once. One by one, they would outlast its
        # handshakes, so they are grouped like commits.
        self._logins = GroupCommit(partial(self._read, scripts.read_credentials))
        self._recalls = GroupCommit(self._recall_group)
        self._wake_ups: dict[str, anyio.Event] = {}

    @abstractmethod
    async def _open(self) -> int:
        """The format, which is an earlier one only for a reader or a guest."""

    @abstractmethod
    async def _close(self) -> None: ...

    async def __aenter__(self) -> Self:
        """Open the store. It stays open until everyone who entered it has left."""
        if self._opening is None or not (self._users or self._opening.locked()):
            self._opening = anyio.Lock()  # the last opening may have been in another event loop
        async with self._opening:
            if not self._users:
                self._version = await self._open()
                if self._version < scripts.FORMAT_VERSION and not self._read_only:
                    await self._close()
                    raise StoreRefused(
                        f"{self._name}: format {self._version} is only read; "
                        "start a backend of this release on it, which migrates it"
                    )
            self._users += 1
        return self

    async def __aexit__(self, *exc_info: Any) -> None:
        assert self._opening is not None
        with anyio.CancelScope(shield=True):
            async with self._opening:
                if self._users == 1:
                    for groups in (self._commits, self._logins, self._recalls):
                        await groups.finish()
                self._users -= 1
                if not self._users:
                    self._commits.forget()
                    self._wake_all()
                    await self._close()

    async def claim(self, station_id: str, node_id: str) -> StoredStation:
        claim = Claim(text_to_blob(station_id), text_to_blob(node_id))
        if len(claim.station_id) > _LONGEST_STATION_ID:
            raise StoreFailed(f"{self._name}: a station id has over {_LONGEST_STATION_ID} bytes")
        committed = await self._commits.submit(claim)
        return self._station(committed.before_claim[id(claim)])

    async def release(self, station_id: str, epoch: int) -> None:
        await self._commits.submit(Release(text_to_blob(station_id), epoch))

    async def write(self, station_id: str, epoch: int, changes: Sequence[Change]) -> None:
        station, record = text_to_blob(station_id), None
        summaries, events, published = [], [], []
        for change in changes:
            if isinstance(change, StationChange):
                record = change.record.to_text()
                continue
            saved = saving(station, change.summary, change.seq_no)
            summaries.append(saved)
            if change.frame is not None and change.seq_no is not None:
                events.append((*saved.key, change.seq_no, text_to_blob(change.frame)))
            if change.publish and change.summary.id_use.pruned is None:
                published.append(saved.key)
        write = Write(station, epoch, record, summaries, events, published)
        if (station, epoch) in (await self._commits.submit(write)).fenced:
            why = ": the database was restored" if station in self._commits.undone else ""
            raise Fenced(f"station {station_id!r} is not held under epoch {epoch}{why}")

    async def recall(
        self, station_id: str, transaction_id: str, seq_no: int
    ) -> tuple[TransactionSummary | None, Sequence[str]]:
        key = (text_to_blob(station_id), text_to_blob(transaction_id), seq_no)
        rows = (await self._recalls.submit(key)).get(key, ())
        with self._parsing():
            summary = read_summary(rows[0][0]) if rows else None
            return summary, tuple(blob_to_text(frame) for _, frame in rows if frame is not None)

    async def token_users(self, token: str) -> Sequence[tuple[str, str]]:
        rows = await self._select(
            "SELECT station_id, transaction_id FROM transactions WHERE token_in_use = ?",
            text_to_blob(token),
        )
        return sorted((blob_to_text(station), blob_to_text(name)) for station, name in rows)

    async def give_up_overdue(self, before: datetime) -> None:
        count = chores.SWEPT_AT_ONCE
        while count == chores.SWEPT_AT_ONCE:
            with self._parsing():
                count = await self._write(chores.give_up, before)
            if count:
                self._wake(FEED_TOPIC)

    async def station(self, station_id: str) -> StoredStation | None:
        found = await self._read(scripts.read_stations, self._version, {text_to_blob(station_id)})
        return next(map(self._station, found.values()), None)

    async def transaction(self, station_id: str, transaction_id: str) -> StoredTransaction | None:
        key = (text_to_blob(station_id), text_to_blob(transaction_id))
        found = await self._transactions(self._where("station_id = ? AND transaction_id = ?", key))
        return found[0][1] if found else None

    async def transactions(self, station_id: str | None = None) -> AsyncIterator[StoredTransaction]:
        # A page at a time: memory stays flat, and no snapshot is held while the caller works.
        if station_id is None:
            station, onwards = b"", "(station_id, transaction_id) >= (?, ?)"
        else:
            station, onwards = text_to_blob(station_id), "station_id = ? AND transaction_id >= ?"
        start = (station, b"")
        while page := await self._transactions(self._where(onwards, start)):
            for _, found in page:
                yield found
            start = (text_to_blob(found.station_id), text_to_blob(found.transaction_id) + b"\0")

    async def feed(self, after: int, limit: int) -> Sequence[StoredTransaction]:
        selection = Selection("transactions t WHERE feed_position > ?", [after], "feed_position")
        try:
            page = await self._transactions(selection, limit, insist_on_bills=True)
        except StoreCorrupt:  # those before the damaged one are due first
            page = await self._transactions(selection, 1, insist_on_bills=True)
        return [found for _, found in page]

    async def wait_for_feed(self, after: int) -> None:
        end = f"SELECT {scripts.GREATEST}(last_position, {scripts.NOW}) FROM feed"
        if any(position < after for (position,) in await self._select(end)):
            raise StoreRefused(
                f"{self._name}: position {after} lies beyond the feed; either it is of another "
                "database, or this one was restored and its clock has gone back"
            )
        sql = "SELECT 1 FROM transactions WHERE feed_position > ? ORDER BY feed_position LIMIT 1"
        await self._wait_for(FEED_TOPIC, partial(self._select, sql, after))

    async def cursor(self, consumer: str) -> int:
        cursor_asked_for.set(consumer)
        sql = "SELECT feed_position FROM cursors WHERE consumer = ?"
        rows = await self._select(sql, text_to_blob(consumer))
        return int(rows[0][0]) if rows else 0

    async def advance_cursor(self, consumer: str, position: int) -> None:
        await self._write(consumers.advance, text_to_blob(consumer), position)

    async def credentials(self, station_id: str) -> str | None:
        station = text_to_blob(station_id)
        return (await self._logins.submit(station)).get(station)

    async def set_credentials(self, station_id: str, credentials: str | None) -> None:
        station = text_to_blob(station_id)
        if credentials is None:
            sql = "DELETE FROM credentials WHERE station_id = ?"
            await self._write(scripts.change, sql, station)
        else:
            sql = (
                "INSERT INTO credentials VALUES (?, ?)"
                " ON CONFLICT (station_id) DO UPDATE SET hashes = excluded.hashes"
            )
            await self._write(scripts.change, sql, station, credentials)

    async def post(self, node_id: str, message: str) -> None:
        node = text_to_blob(node_id)
        await self._write(mail.post, node, text_to_blob(message), datetime.now(UTC))
        self._wake(mail.topic(node))

    async def collect(self, node_id: str) -> Sequence[str]:
        node = text_to_blob(node_id)
        while True:
            await self._wait_for(mail.topic(node), partial(self._select, mail.ANY_FOR_NODE, node))
            if messages := await self._write(mail.collect, node):
                return [blob_to_text(message) for message in messages]

    async def keep_refused(self, event: RefusedEvent, limit: int) -> None:
        await self._write(refusals.keep, event, limit)

    async def refused_events(self, station_id: str | None = None) -> AsyncIterator[RefusedEvent]:
        if self._version == 1:
            return
        if station_id is None:
            stations = sorted(name for (name,) in await self._select(refusals.STATIONS))
        else:
            stations = [text_to_blob(station_id)]
        for station in stations:
            for event in await self._read(refusals.read, station):
                yield event

    async def _commit_group(self, jobs: Sequence[Job], stamp: Stamp) -> Committed | None:
        committed = await self._write(commits.commit_group, jobs, stamp)
        if committed is not None and committed.published:
            self._wake(FEED_TOPIC)
        return committed

    async def _recall_group(self, keys: list[Row]) -> dict[Row, list[Row]]:
        return await self._read(scripts.recall, self._version, keys)

    async def _wait_for(self, topic: str, found: Callable[[], Awaitable[object]]) -> None:
        while True:
            # Taken before looking, so that a commit in between still wakes us.
            wake_up = self._wake_ups.setdefault(topic, anyio.Event())
            if await found():
                return
            with anyio.move_on_after(_POLL_SECONDS):
                await wake_up.wait()

    def _wake(self, topic: str) -> None:
        if (wake_up := self._wake_ups.pop(topic, None)) is not None:
            wake_up.set()

    def _wake_all(self) -> None:
        for topic in list(self._wake_ups):
            self._wake(topic)
