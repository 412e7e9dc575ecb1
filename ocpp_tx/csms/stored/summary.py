"""The little that the reducer keeps of a transaction. Its events live in the store."""

from datetime import datetime
from enum import StrEnum
from functools import lru_cache

from attrs import evolve, field, frozen

from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.stored_event import WIDEST
from ocpp_tx.messages import AuthorizationStatus, IdTokenInfo
from ocpp_tx.wire import decode, dumps, loads
from ocpp_tx.wire.codec import unchecked_payload


class Standing(StrEnum):
    """What the backend believes about a transaction."""

    ONGOING = "ongoing"
    DOUBTFUL = "doubtful"
    """The station has rebooted, or begun another transaction on the EVSE, since we last heard."""
    WAITING = "waiting"
    """It has stopped, and events are missing that may still come."""
    COMPLETE = "complete"
    INCOMPLETE = "incomplete"
    """It has stopped, and the missing events are no longer expected."""

    @property
    def finished(self) -> bool:
        return self in _FINISHED


_FINISHED = frozenset({Standing.COMPLETE, Standing.INCOMPLETE})

# A verdict is written again with each of its transaction's events.
_verdict_payload = lru_cache(maxsize=1024)(unchecked_payload)


@frozen(kw_only=True)
class TransactionSummary:
    """The little that the reducer keeps of a transaction. Its events live in the store."""

    transaction_id: str
    progress: Progress = field(factory=Progress)
    standing: Standing = Standing.ONGOING
    events: int = 0
    """How many events are stored, each version of a conflict included."""
    evse_id: int | None = None
    remote_start_id: int | None = None
    token: str | None = field(default=None, repr=False)
    """The `token_key` of its earliest accepted token or, failing that, its earliest token."""
    token_seq_no: int | None = None
    verdict: IdTokenInfo | None = None
    """What the station was told about the token in that event."""
    give_up_at: datetime | None = None
    """When a waiting transaction becomes incomplete. None in every other standing."""

    @property
    def token_in_use(self) -> str | None:
        """The token that this transaction keeps from starting another."""
        if self.verdict is None or self.verdict.status is not AuthorizationStatus.ACCEPTED:
            return None
        return self.token if self.standing in (Standing.ONGOING, Standing.DOUBTFUL) else None

    def given_up(self) -> "TransactionSummary":
        return evolve(self, standing=Standing.INCOMPLETE, give_up_at=None)

    def to_text(self) -> str:
        """JSON, for a store to keep as it is."""
        return dumps(
            [
                self.transaction_id,
                self.progress.to_json(),
                self.standing.value,
                self.events,
                self.evse_id,
                self.remote_start_id,
                self.token,
                self.token_seq_no,
                self.verdict and _verdict_payload(self.verdict),
                self.give_up_at and self.give_up_at.isoformat(),
            ]
        )

    @classmethod
    def from_text(cls, text: str) -> "TransactionSummary":
        name, progress, standing, events, evse, start, token, seq_no, verdict, due = loads(
            text, WIDEST
        )
        return cls(
            transaction_id=name,
            progress=Progress.from_json(progress),
            standing=Standing(standing),
            events=events,
            evse_id=evse,
            remote_start_id=start,
            token=token,
            token_seq_no=seq_no,
            verdict=verdict and decode(IdTokenInfo, verdict, strict=False)[0],
            give_up_at=due and datetime.fromisoformat(due),
        )
