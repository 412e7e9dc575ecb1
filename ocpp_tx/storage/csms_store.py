"""What the backend needs from a store. A store holds no OCPP rule."""

from collections.abc import AsyncIterator, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, Protocol, Self

from attrs import field, frozen

from ocpp_tx.csms.ledger.bill import RULES, Bill
from ocpp_tx.csms.ledger.record import TransactionRecord
from ocpp_tx.csms.ledger.stored_event import stored_record
from ocpp_tx.csms.stored.changes import Change
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary


@frozen(kw_only=True)
class StoredStation:
    """A station as the store has it: its `record`, and its unfinished transactions."""

    record: StationRecord = field(factory=StationRecord)
    transactions: tuple[TransactionSummary, ...] = ()
    """Those that are not finished, by transaction id."""
    holder: str | None = None
    """The node that has claimed the station and not released it."""
    epoch: int = 0
    """How often it has been claimed."""


@frozen(kw_only=True)
class StoredTransaction:
    """A transaction as the store has it. `record` has its energy, token and times."""

    station_id: str
    """The id under which its station connected."""
    summary: TransactionSummary
    """What the reducer keeps of it, for a store to write with `to_text`."""
    frames: tuple[str, ...] = field(repr=False)
    """Its events as received, in any order."""
    revision: int = 0
    """How often it has been published: 0 until it is finished, then higher at each correction."""
    position: int | None = None
    """Its place in the feed, which moves with each revision. It needs 64 bits."""
    stored_bill: Bill | None = field(default=None, eq=False, repr=False)
    """For the library alone: what a SQL store kept for this revision, which `record` shows."""

    def __attrs_post_init__(self) -> None:
        if self.summary.id_use.moved_out:
            object.__setattr__(self, "frames", self.summary.id_use.own(self.frames))

    @property
    def transaction_id(self) -> str:
        """Unique at its station. An id that the station used again has a suffix: `1~2`."""
        return self.summary.transaction_id

    @property
    def standing(self) -> Standing:
        """Whether it still runs, waits for events, or is finished."""
        return self.summary.standing

    @property
    def closed_by_hand(self) -> bool:
        """Whether an operator finished it."""
        return self.summary.findings.closed_by_hand

    @property
    def restated(self) -> bool:
        """Whether this revision was published under earlier rules, and its figure was not kept.

        `record` then follows today's rules, and may differ from what a consumer was given.
        """
        rules = self.summary.rules
        return self.revision > 0 and rules < RULES and (rules == 0 or self.stored_bill is None)

    @cached_property
    def record(self) -> TransactionRecord:
        """Everything that follows from its events: energy, gaps, conflicts, token, times."""
        record = stored_record(self.station_id, self.transaction_id, self.frames)
        record = record.given(self.summary.evidence)
        if self.stored_bill is None or self.stored_bill == record.bill:
            return record
        return record.pinned(self.stored_bill)

    def to_json(self) -> dict[str, Any]:
        """The record's `to_json`, with what the backend adds, such as standing and revision."""
        return {
            **self.record.to_json(),
            "standing": self.standing.value,
            "revision": self.revision,
            "closed_by_hand": self.closed_by_hand,
            "restated": self.restated,
        }


class CsmsStore(Protocol):
    """What a backend needs from its store, which several nodes may share.

    Every method may raise `StoreError`, may be called by many tasks at once, and may be cancelled:
    a cancelled write happens whole or not at all. Ids, token keys and frames are a peer's text.
    """

    async def __aenter__(self) -> Self:
        """Open the store. It can be opened again after it was closed."""

    async def __aexit__(self, *exc_info: Any) -> None: ...

    # Serving a station.

    async def claim(self, station_id: str, node_id: str) -> StoredStation:
        """Make `node_id` the holder and raise the epoch by one.

        Returns the station as it was just before, so `holder` is the previous one and the
        caller's epoch is `epoch + 1`. A write under an older epoch is either in the result or
        refused.
        """

    async def release(self, station_id: str, epoch: int) -> None:
        """Leave the station without a holder, unless it has been claimed since `epoch`."""

    async def write(self, station_id: str, epoch: int, changes: Sequence[Change]) -> None:
        """Apply all changes or none, and return when they are durable.

        Raises `Fenced` if the station has been claimed since `epoch`. Writes for different
        stations may share one commit.
        """

    async def recall(
        self, station_id: str, transaction_id: str, seq_no: int
    ) -> tuple[TransactionSummary | None, Sequence[str]]:
        """A transaction's summary, and the frames stored under one of its sequence numbers."""

    async def token_users(self, token: str) -> Sequence[tuple[str, str]]:
        """Station and transaction id of each summary whose `token_in_use` is `token`."""

    async def give_up_overdue(self, before: datetime) -> None:
        """Replace each summary whose `give_up_at <= before` by `given_up()`, and publish it."""

    # Reading.

    async def station(self, station_id: str) -> StoredStation | None:
        """None for a station that was never claimed."""

    async def transaction(self, station_id: str, transaction_id: str) -> StoredTransaction | None:
        """One transaction, finished or not."""

    def transactions(self, station_id: str | None = None) -> AsyncIterator[StoredTransaction]:
        """All transactions, or one station's, by station id and then transaction id."""

    # The feed.

    async def feed(self, after: int, limit: int) -> Sequence[StoredTransaction]:
        """Published transactions whose position is above `after`, by position.

        Positions are positive and follow commit order: once a reader has seen one, no lower one
        appears. It may give fewer than `limit`, but not none while there are any.
        """

    async def wait_for_feed(self, after: int) -> None:
        """Return when a position above `after` exists. Returning too early is harmless."""

    async def cursor(self, consumer: str) -> int:
        """The position that a consumer has dealt with; 0 for a new one."""

    async def advance_cursor(self, consumer: str, position: int) -> None:
        """Durably. A cursor never moves back."""

    # Passwords.

    async def credentials(self, station_id: str) -> str | None:
        """The station's password hashes, as one ASCII text."""

    async def set_credentials(self, station_id: str, credentials: str | None) -> None:
        """Durably, whether or not the station was ever claimed. None removes them."""

    # Messages between nodes.

    async def post(self, node_id: str, message: str) -> None:
        """Leave an ASCII message of any size for a node. Uncollected, it may go after an hour."""

    async def collect(self, node_id: str) -> Sequence[str]:
        """Wait for messages to a node, remove them, and return them in the order posted."""


async def summary_of(
    store: CsmsStore, station_id: str, transaction_id: str
) -> TransactionSummary | None:
    """Without reading the transaction's events: it asks for a number that none has."""
    summary, _ = await store.recall(station_id, transaction_id, -1)
    return summary
