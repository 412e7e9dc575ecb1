"""What the library's own stores do beyond `CsmsStore`, and what stands in for it in any other.

These are not methods of a store, because a user's may have a `find` or a `prune` of its own.
"""

from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextvars import ContextVar
from datetime import datetime
from typing import Any

from attrs import frozen

from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage.csms_store import CsmsStore
from ocpp_tx.storage.errors import StoreRefused
from ocpp_tx.storage.search import Found, Search, scan
from ocpp_tx.wire.timestamps import format_time

MOST_LAG_COUNTED = 100_000

Adopt = Callable[[str, TransactionSummary], TransactionSummary]

cursor_asked_for: ContextVar[str] = ContextVar("cursor_asked_for")
"""The name that last reached `cursor` of one of our stores, from this task."""


@frozen(kw_only=True)
class KnownStation:
    """A station that has connected at some time."""

    station_id: str
    record: StationRecord
    """Its registration, what it said of itself at its last boot, and its connectors."""
    connected: bool
    """Whether a node holds it. One that has crashed does, until the station dials again."""
    last_seen: datetime | None
    """When it last connected or sent a frame. None until a node has stored that."""
    open_transactions: int
    """How many of its transactions are not finished."""

    def to_json(self) -> dict[str, Any]:
        """In plain JSON values."""
        record, described = self.record, self.record.charging_station
        return {
            "station_id": self.station_id,
            "connected": self.connected,
            "last_seen": self.last_seen and format_time(self.last_seen),
            "registration": record.registration and record.registration.value,
            "vendor": described and described.vendor_name,
            "model": described and described.model,
            "firmware_version": described and described.firmware_version,
            "open_transactions": self.open_transactions,
            "connectors": [f"{c.evse_id}/{c.connector_id}:{c.status}" for c in record.connectors],
        }


@frozen(kw_only=True)
class Consumer:
    """A named reader of the feed."""

    name: str
    position: int
    """That of the last transaction that it has dealt with."""
    lag: int
    """How many it has not passed, counted up to 100,000."""
    running: bool
    """Whether a node follows the feed under this name."""
    set_aside: tuple[tuple[str, str], ...]
    """The station and id of each transaction that it has set aside."""


class Operations:
    """As they are for a user's store. Each of ours overrides them."""

    def __init__(self, store: CsmsStore) -> None:
        self._store = store

    # Chores.

    async def adopt_undated(self, adopt: Adopt) -> None:
        """Replace each unfinished summary without `give_up_at` by `adopt(station_id, summary)`."""

    async def store_bills(self) -> None:
        """Store the bills of some published revisions that nobody has read yet."""

    async def index_migrated(self) -> None:
        """Index what was stored without an index."""

    # Look-ups.

    def find(self, search: Search) -> AsyncIterator[Found]:
        return scan(self._store, search)

    async def note_seen(self, sightings: Mapping[str, datetime]) -> Sequence[str]:
        """Keep each station's latest time. Returns those whose claims a restore has made void."""
        return ()

    def stations(self, after: str | None = None) -> AsyncIterator[KnownStation]:
        """Those whose id comes after this one, by id."""
        raise self._cannot("list stations")

    # Consumers.

    async def hold_consumer(self, consumer: str, holder: str, seconds: float) -> bool:
        """Take or keep the name for this long, unless another holds it. It makes a cursor."""
        return True

    async def release_consumer(self, consumer: str, holder: str) -> None:
        """Let the name go, if `holder` has it."""

    async def consumers(self) -> Sequence[Consumer]:
        """All that have a cursor, by name."""
        raise self._cannot("list consumers")

    async def set_aside(self, consumer: str, station_id: str, transaction_id: str) -> None:
        """Durably list a published transaction for the consumer."""
        raise self._cannot("set transactions aside")

    async def retry_set_aside(self, consumer: str) -> int:
        """Move the listed ones to the end of the feed, at the same revision, and count them."""
        raise self._cannot("set transactions aside")

    async def forget_consumer(self, consumer: str) -> None:
        """Remove its cursor and its list."""
        raise self._cannot("forget a consumer")

    # Retention.

    async def prune(self, before: datetime) -> int:
        """Replace what every consumer has passed, and none set aside, by `retention.remains_of`.

        Only `recall` shows those remains, and they are never published. A write that would
        replace them by an earlier summary raises `Fenced`. Older refused events go too.
        """
        raise self._cannot("prune")

    def _cannot(self, work: str) -> StoreRefused:
        return StoreRefused(
            f"{type(self._store).__name__} cannot {work}: "
            "that needs MemoryStore, SqliteStore or PostgresStore"
        )


def operations_of(store: CsmsStore) -> Operations:
    """A subclass of one of ours has that one's, and so has a wrapper that passes attributes on."""
    own = getattr(store, "_ocpp_tx_operations", None)
    return own if isinstance(own, Operations) else Operations(store)


async def stored_name(store: CsmsStore, consumer: str) -> str:
    """A wrapper may rename consumers. Operations go past it, so they need the name behind it."""
    cursor_asked_for.set(consumer)
    await store.cursor(consumer)
    return cursor_asked_for.get()
