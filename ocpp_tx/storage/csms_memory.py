"""A backend store that lasts as long as the process."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain, islice
from typing import Any, Self

import anyio
import anyio.lowlevel
from attrs import define, evolve, field

from ocpp_tx.csms.stored.changes import Change, StationChange
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage.csms_store import StoredStation, StoredTransaction
from ocpp_tx.storage.errors import Fenced
from ocpp_tx.storage.extras import RefusedEvent, StoreHealth
from ocpp_tx.storage.operations import (
    MOST_LAG_COUNTED,
    Consumer,
    KnownStation,
    Operations,
    cursor_asked_for,
)
from ocpp_tx.storage.retention import remains_of


@define(eq=False)
class _Transaction:
    station_id: str
    summary: TransactionSummary
    frames: dict[int, tuple[str, ...]] = field(factory=dict)
    revision: int = 0
    position: int | None = None

    @property
    def key(self) -> tuple[str, str]:
        return self.station_id, self.summary.transaction_id

    @property
    def pruned(self) -> bool:
        return self.summary.id_use.pruned is not None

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


def _after_pruning(station: _Station, change: Change) -> Change:
    if isinstance(change, StationChange):
        return change
    if change.summary.id_use.pruned is not None:
        return evolve(change, publish=False)
    kept = station.transactions.get(change.summary.transaction_id)
    if kept is not None and kept.pruned:
        raise Fenced(f"transaction {change.summary.transaction_id!r} was pruned meanwhile")
    return change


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
        self._any_pruned = False
        self._ocpp_tx_operations = _MemoryOperations(self)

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
        if self._any_pruned:
            changes = [_after_pruning(station, change) for change in changes]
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
        return sorted(kept.key for kept in users)

    async def give_up_overdue(self, before: datetime) -> None:
        for kept in [kept for kept, due in self._waiting.items() if due <= before]:
            self._replace(kept, kept.summary.given_up())
            self._publish(kept)

    async def station(self, station_id: str) -> StoredStation | None:
        station = self._stations.get(station_id)
        return None if station is None else station.snapshot()

    async def transaction(self, station_id: str, transaction_id: str) -> StoredTransaction | None:
        kept = self._find(station_id, transaction_id)
        return None if kept is None or kept.pruned else kept.snapshot()

    async def transactions(self, station_id: str | None = None) -> AsyncIterator[StoredTransaction]:
        for name in sorted(self._stations) if station_id is None else [station_id]:
            if (station := self._stations.get(name)) is not None:
                for transaction_id in sorted(station.transactions):
                    if not (kept := station.transactions[transaction_id]).pruned:
                        yield kept.snapshot()

    async def feed(self, after: int, limit: int) -> Sequence[StoredTransaction]:
        return [kept.snapshot() for kept in islice(self._published_after(after), limit)]

    async def wait_for_feed(self, after: int) -> None:
        while not any(self._published_after(after)):
            await self._published.wait()

    async def cursor(self, consumer: str) -> int:
        cursor_asked_for.set(consumer)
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

    async def report_health(self) -> StoreHealth:
        count = sum(len(station.unfinished) for station in self._stations.values())
        lag = {each.name: each.lag for each in await self._ocpp_tx_operations.consumers()}
        return StoreHealth(problem=None, open_transactions=count, feed_lag=lag)

    def _published_after(self, position: int) -> Iterator[_Transaction]:
        places = range(max(position, 0), len(self._feed))
        return (self._feed[index] for index in places if self._feed[index].position == index + 1)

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

    def _publish(self, kept: _Transaction, *, revise: bool = True) -> None:
        kept.revision += revise
        kept.position = len(self._feed) + 1
        self._feed.append(kept)
        self._published.wake()


class _MemoryOperations(Operations):
    _store: MemoryStore

    def __init__(self, store: MemoryStore) -> None:
        super().__init__(store)
        self._seen: dict[str, datetime] = {}
        self._consumer_holders: dict[str, tuple[str, float]] = {}
        self._set_aside: dict[str, set[_Transaction]] = {}

    async def note_seen(self, sightings: Mapping[str, datetime]) -> Sequence[str]:
        self._seen |= {name: max(at, self._seen.get(name, at)) for name, at in sightings.items()}
        return ()

    async def stations(self, after: str | None = None) -> AsyncIterator[KnownStation]:
        for name in sorted(name for name in self._store._stations if after is None or name > after):
            station = self._store._stations[name]
            yield KnownStation(
                station_id=name,
                record=station.record,
                connected=station.holder is not None,
                last_seen=self._seen.get(name),
                open_transactions=len(station.unfinished),
            )

    async def hold_consumer(self, consumer: str, holder: str, seconds: float) -> bool:
        if self._holder_of(consumer) not in (None, holder):
            return False
        self._store._cursors.setdefault(consumer, 0)
        self._consumer_holders[consumer] = (holder, anyio.current_time() + seconds)
        return True

    async def release_consumer(self, consumer: str, holder: str) -> None:
        if self._holder_of(consumer) == holder:
            del self._consumer_holders[consumer]

    async def consumers(self) -> Sequence[Consumer]:
        return [
            Consumer(
                name=name,
                position=position,
                lag=sum(
                    1 for _ in islice(self._store._published_after(position), MOST_LAG_COUNTED)
                ),
                running=self._holder_of(name) is not None,
                set_aside=tuple(sorted(each.key for each in self._set_aside.get(name, ()))),
            )
            for name, position in sorted(self._store._cursors.items())
        ]

    async def set_aside(self, consumer: str, station_id: str, transaction_id: str) -> None:
        self._store._cursors.setdefault(consumer, 0)
        if (kept := self._store._find(station_id, transaction_id)) is not None and kept.position:
            self._set_aside.setdefault(consumer, set()).add(kept)

    async def retry_set_aside(self, consumer: str) -> int:
        listed = self._set_aside.pop(consumer, set())
        for kept in sorted(listed, key=lambda each: each.position or 0):
            self._store._publish(kept, revise=False)
        return len(listed)

    async def forget_consumer(self, consumer: str) -> None:
        for table in (self._store._cursors, self._consumer_holders, self._set_aside):
            table.pop(consumer, None)

    async def prune(self, before: datetime) -> int:
        for events in self._store._refused.values():
            for key in [key for key, each in events.items() if each.refused_at < before]:
                del events[key]
        count, now = 0, datetime.now(UTC)
        for kept in list(self._store._published_after(0)):
            await anyio.lowlevel.checkpoint()
            passed = kept.position and all(
                at >= kept.position for at in self._store._cursors.values()
            )
            if not passed or any(kept in listed for listed in self._set_aside.values()):
                continue
            if (remains := remains_of(kept.snapshot(), before, now)) is not None:
                kept.summary, kept.frames, kept.position = remains, {}, None
                self._store._any_pruned = True
                count += 1
        return count

    def _holder_of(self, consumer: str) -> str | None:
        holder, until = self._consumer_holders.get(consumer, (None, 0))
        return holder if anyio.current_time() < until else None
