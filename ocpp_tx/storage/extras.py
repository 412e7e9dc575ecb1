"""What a store may offer beyond `CsmsStore`. A backend can do without each."""

from collections.abc import AsyncIterator, Mapping
from datetime import datetime
from typing import Any, Protocol

from attrs import field, frozen

from ocpp_tx.csms.stored.id_use import digest_of
from ocpp_tx.wire import mask_secrets
from ocpp_tx.wire.timestamps import format_time

LONGEST_REFUSED_FRAME = 2**16


@frozen(kw_only=True)
class RefusedEvent:
    """A TransactionEvent that the backend did not store, for the operator to see."""

    station_id: str
    refused_at: datetime
    """When it last came."""
    code: str | None
    """That of the CALLERROR. None if the link was closed instead."""
    reason: str
    """Why it was refused, in words for a person."""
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


@frozen(kw_only=True)
class StoreHealth:
    """What a store says of itself."""

    problem: str | None
    """Why it cannot write, in one line. None if it can."""
    open_transactions: int
    """How many transactions are not finished, over all stations."""
    feed_lag: Mapping[str, int]
    """The `lag` of each named consumer."""


class ReportsHealth(Protocol):
    """Without it, a store counts as healthy while it can be read."""

    async def report_health(self) -> StoreHealth:
        """Try a small commit, and count. Raises `StoreError` if it cannot even read."""
