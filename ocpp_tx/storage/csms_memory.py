"""A backend store that lasts as long as the process."""

from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from itertools import chain
from typing import Any, Self

import anyio
from attrs import define, evolve, field

from ocpp_tx.csms.stored.changes import Change, StationChange
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage.csms_store import StoredStation, StoredTransaction
from ocpp_tx.storage.errors import Fenced
from ocpp_tx.storage.extras import RefusedEvent


@define(eq=False)
class _Transaction:
    station_id: str
    summary: TransactionSummary
    frames: dict[int, tuple[str, ...]] = field(factory=dict)
    revision: int = 0
    position: int | None = None

    def snapshot(self) -> StoredTransaction:
        return StoredTransaction(
            station_id=self.station_id,
            summary=self.summary,
            frames=tuple(chain.from_iterable(self.frames.values())),
            revision=self.revision,
            position=self.position,
        )


@define
class _Station:
    record: StationRecord = field(factory=StationRecord)
    transactions: dict[str, _Transaction] = field(factory=dict)
    unfinished: set[str] = field(factory=set)
    holder: str | None = None
    epoch: int = 0

    def snapshot(self) -> StoredStation:
        return StoredStation(
            record=self.record,
            transactions=tuple(self.transactions[name].summary for name in sorted(self.unfinished)),
            holder=self.holder,
            epoch=self.epoch,
        )


class _Signal:
    """Wakes whoever waits now."""

    def __init__(self) -> None:
        self._event: anyio.Event | None = None

    async def wait(self) -> None:
        self._event = self._event or anyio.Event()
        await self._event.wait()

    def wake(self) -> None:
        if self._event is not None:
            self._event.set()
            self._event = None


class MemoryStore:
    """A backend's store that ends with the process. Backends in one event loop may share it."""

    def __repr__(self) -> str:
        return "MemoryStore()"

    def __init__(self) -> None:
        self._stations: dict[str, _Station] = {}
        self._token_users: dict[str, set[_Transaction]] = {}
        self._waiting: dict[_Transaction, datetime] = {}
        self._feed: list[_Transaction] = []  # position n is at index n - 1
        self._published = _Signal()
        self._cursors: dict[str, int] = {}
        self._credentials: dict[str, str] = {}
        self._mail: dict[str, list[str]] = {}
        self._posted = _Signal()
        self._refused: dict[str, dict[str, RefusedEvent]] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: Any) -> None:
        # Their events belong to this event loop, and the next opening may be in another.
        self._published.wake()
        self._posted.wake()

    async def claim(self, station_id: str, node_id: str) -> StoredStation:
        station = self._stations.setdefault(station_id, _Station())
        before = station.snapshot()
        station.holder = node_id
        station.epoch += 1
        return before

    async def release(self, station_id: str, epoch: int) -> None:
        station = self._stations.get(station_id)
        if station is not None and station.epoch == epoch:
            station.holder = None

    async def write(self, station_id: str, epoch: int, changes: Sequence[Change]) -> None:
        station = self._stations.get(station_id)
        if station is None or station.epoch != epoch:
            raise Fenced(f"station {station_id!r} is not held under epoch {epoch}")
        for change in changes:
            if isinstance(change, StationChange):
                station.record = change.record
                continue
            summary = change.summary
            kept = station.transactions.get(summary.transaction_id)
            if kept is None:
                kept = _Transaction(station_id, summary)
                station.transactions[summary.transaction_id] = kept
                self._index(kept)
            elif summary.standing is kept.summary.standing and (
                summary.verdict is kept.summary.verdict
                and summary.token == kept.summary.token
                and summary.give_up_at is not None
            ):
                kept.summary = summary
                self._waiting[kept] = summary.give_up_at
            else:
                self._replace(kept, summary)
            if change.frame is not None and change.seq_no is not None:
                kept.frames[change.seq_no] = (*kept.frames.get(change.seq_no, ()), change.frame)
            if change.publish:
                self._publish(kept)

    async def recall(
        self, station_id: str, transaction_id: str, seq_no: int
    ) -> tuple[TransactionSummary | None, Sequence[str]]:
        kept = self._find(station_id, transaction_id)
        return (None, ()) if kept is None else (kept.summary, kept.frames.get(seq_no, ()))

    async def token_users(self, token: str) -> Sequence[tuple[str, str]]:
        users = self._token_users.get(token, ())
        return sorted((kept.station_id, kept.summary.transaction_id) for kept in users)

    async def give_up_overdue(self, before: datetime) -> None:
        for kept in [kept for kept, due in self._waiting.items() if due <= before]:
            self._replace(kept, kept.summary.given_up())
            self._publish(kept)

    async def station(self, station_id: str) -> StoredStation | None:
        station = self._stations.get(station_id)
        return None if station is None else station.snapshot()

    async def transaction(self, station_id: str, transaction_id: str) -> StoredTransaction | None:
        kept = self._find(station_id, transaction_id)
        return None if kept is None else kept.snapshot()

    async def transactions(self, station_id: str | None = None) -> AsyncIterator[StoredTransaction]:
        for name in sorted(self._stations) if station_id is None else [station_id]:
            if (station := self._stations.get(name)) is not None:
                for transaction_id in sorted(station.transactions):
                    yield station.transactions[transaction_id].snapshot()

    async def feed(self, after: int, limit: int) -> Sequence[StoredTransaction]:
        found: list[StoredTransaction] = []
        for index in range(after, len(self._feed)):
            if len(found) == limit:
                break
            if self._feed[index].position == index + 1:
                found.append(self._feed[index].snapshot())
        return found

    async def wait_for_feed(self, after: int) -> None:
        while len(self._feed) <= after:
            await self._published.wait()

    async def cursor(self, consumer: str) -> int:
        return self._cursors.get(consumer, 0)

    async def advance_cursor(self, consumer: str, position: int) -> None:
        self._cursors[consumer] = max(position, self._cursors.get(consumer, 0))

    async def credentials(self, station_id: str) -> str | None:
        return self._credentials.get(station_id)

    async def set_credentials(self, station_id: str, credentials: str | None) -> None:
        if credentials is None:
            self._credentials.pop(station_id, None)
        else:
            self._credentials[station_id] = credentials

    async def post(self, node_id: str, message: str) -> None:
        self._mail.setdefault(node_id, []).append(message)
        self._posted.wake()

    async def collect(self, node_id: str) -> Sequence[str]:
        while node_id not in self._mail:
            await self._posted.wait()
        return self._mail.pop(node_id)

    async def keep_refused(self, event: RefusedEvent, limit: int) -> None:
        kept = self._refused.setdefault(event.station_id, {})
        earlier = kept.pop(event.key, None)
        kept[event.key] = evolve(
            event, attempts=event.attempts + (earlier.attempts if earlier else 0)
        )
        while len(kept) > limit:
            del kept[next(iter(kept))]

    async def refused_events(self, station_id: str | None = None) -> AsyncIterator[RefusedEvent]:
        for name in sorted(self._refused) if station_id is None else [station_id]:
            for event in list(self._refused.get(name, {}).values()):
                yield event

    def _find(self, station_id: str, transaction_id: str) -> _Transaction | None:
        station = self._stations.get(station_id)
        return None if station is None else station.transactions.get(transaction_id)

    def _replace(self, kept: _Transaction, summary: TransactionSummary) -> None:
        if (token := kept.summary.token_in_use) is not None:
            self._token_users[token].remove(kept)
            if not self._token_users[token]:
                del self._token_users[token]
        self._waiting.pop(kept, None)
        self._stations[kept.station_id].unfinished.discard(summary.transaction_id)
        kept.summary = summary
        self._index(kept)

    def _index(self, kept: _Transaction) -> None:
        summary = kept.summary
        if (token := summary.token_in_use) is not None:
            self._token_users.setdefault(token, set()).add(kept)
        if summary.give_up_at is not None:
            self._waiting[kept] = summary.give_up_at
        if not summary.standing.finished:
            self._stations[kept.station_id].unfinished.add(summary.transaction_id)

    def _publish(self, kept: _Transaction) -> None:
        kept.revision += 1
        kept.position = len(self._feed) + 1
        self._feed.append(kept)
        self._published.wake()
