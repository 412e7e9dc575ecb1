"""What a store may offer beyond `CsmsStore`. A backend can do without each."""

from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from datetime import datetime
from typing import Any, Protocol

from attrs import field, frozen

from ocpp_tx.csms.stored.id_use import digest_of
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage.search import Found, Search
from ocpp_tx.wire import mask_secrets
from ocpp_tx.wire.timestamps import format_time

LONGEST_REFUSED_FRAME = 2**16
MOST_LAG_COUNTED = 100_000


@frozen(kw_only=True)
class RefusedEvent:
    """A TransactionEvent that the backend did not store, for the operator to see."""

    station_id: str
    refused_at: datetime
    """When it last came."""
    code: str | None
    """That of the CALLERROR. None if the link was closed instead."""
    reason: str
    frame: str = field(repr=False)
    """As received, up to 65,536 characters. It may hold a key code."""
    truncated: bool = False
    """Whether the frame was longer."""
    attempts: int = 1
    """How often it came, under whatever message id."""

    @property
    def key(self) -> str:
        """Equal for the attempts to send one event."""
        return digest_of(self.frame.partition("TransactionEvent")[2] or self.frame)

    def to_json(self) -> dict[str, Any]:
        """In plain JSON values. A key code is masked (C04.FR.04)."""
        return {
            "station_id": self.station_id,
            "refused_at": format_time(self.refused_at),
            "code": self.code,
            "reason": self.reason,
            "attempts": self.attempts,
            "truncated": self.truncated,
            "frame": mask_secrets(self.frame),
        }


class KeepsRefusals(Protocol):
    """Without these, a node keeps refused events in its memory."""

    async def keep_refused(self, event: RefusedEvent, limit: int) -> None:
        """Durably. It replaces one with its `key`, whose attempts it adds to its own.

        Only a station's latest `limit` stay.
        """

    def refused_events(self, station_id: str | None = None) -> AsyncIterator[RefusedEvent]:
        """All that are kept, or one station's, by station id and then by time."""


Adopt = Callable[[str, TransactionSummary], TransactionSummary]


class AdoptsTransactions(Protocol):
    """Without it, a transaction that lacks a deadline gets one when its station connects."""

    async def adopt_undated(self, adopt: Adopt) -> None:
        """Replace each unfinished summary without `give_up_at` by `adopt(station_id, summary)`."""


class KeepsBills(Protocol):
    """Without it, a bill is worked out on each reading, from stored events, evidence and bounds."""

    async def store_bills(self) -> None:
        """Store the bills of some published revisions that nobody has read yet."""


@frozen(kw_only=True)
class StoreHealth:
    """What a store says of itself."""

    problem: str | None
    """Why it cannot write, in one line. None if it can."""
    open_transactions: int
    feed_lag: Mapping[str, int]
    """The `lag` of each named consumer."""

    @property
    def writable(self) -> bool:
        return self.problem is None


class ReportsHealth(Protocol):
    """Without it, a store counts as healthy while it can be read."""

    async def health(self) -> StoreHealth:
        """Try a small commit, and count. Raises `StoreError` if it cannot even read."""


@frozen(kw_only=True)
class KnownStation:
    """A station that has connected at some time."""

    station_id: str
    record: StationRecord
    """Its registration, what it said of itself at its last boot, and its connectors."""
    connected: bool
    """Whether a node holds it. One that has crashed does, until the station dials again."""
    last_seen: datetime | None
    """When it last connected or sent a frame. None if only release 0.1.0 has seen it."""
    open_transactions: int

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


class ListsStations(Protocol):
    """Without these, `Csms.stations` raises `StoreRefused`."""

    async def note_seen(self, sightings: Mapping[str, datetime]) -> Sequence[str]:
        """Keep each station's latest time. Returns those whose claims a restore has made void."""

    def stations(self, after: str | None = None) -> AsyncIterator[KnownStation]:
        """Those whose id comes after this one, by id."""


class FindsTransactions(Protocol):
    """Without these, a look-up reads every transaction."""

    def find(self, search: Search) -> AsyncIterator[Found]:
        """What `search.scan` gives, from an index."""

    async def index_migrated(self) -> object:
        """Index what was stored without an index. A backend calls it when it starts."""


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


class KeepsConsumers(Protocol):
    """Without these, nodes do not take turns at a name, and the rest raises `StoreRefused`."""

    async def hold_consumer(self, consumer: str, holder: str, seconds: float) -> bool:
        """Take or keep the name for this long, unless another holds it. It makes a cursor."""

    async def release_consumer(self, consumer: str, holder: str) -> None: ...

    async def consumers(self) -> Sequence[Consumer]:
        """All that have a cursor, by name."""

    async def set_aside(self, consumer: str, station_id: str, transaction_id: str) -> None:
        """Durably list a published transaction for the consumer."""

    async def retry_set_aside(self, consumer: str) -> int:
        """Move the listed ones to the end of the feed, at the same revision, and count them."""

    async def forget_consumer(self, consumer: str) -> None:
        """Remove its cursor and its list."""


class Prunes(Protocol):
    """Without it, `Csms.prune` raises `StoreRefused`."""

    async def prune(self, before: datetime) -> int:
        """Replace what every consumer has passed, and none set aside, by `retention.remains_of`.

        Only `recall` shows those remains, and they are never published. A write that would
        replace them by an earlier summary raises `Fenced`. Older refused events go too.
        """
