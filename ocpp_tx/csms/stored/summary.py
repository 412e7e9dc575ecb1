"""The little that the reducer keeps of a transaction. Its events live in the store."""

from datetime import datetime
from enum import StrEnum
from functools import cached_property, lru_cache

from attrs import evolve, field, frozen

from ocpp_tx.csms.ledger.bill import RULES
from ocpp_tx.csms.ledger.evidence import Evidence, Verdict
from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.reuse.lifetime import Lifetime
from ocpp_tx.csms.ledger.stored_event import WIDEST
from ocpp_tx.csms.live.gauge import Gauge
from ocpp_tx.csms.stored.findings import Findings
from ocpp_tx.csms.stored.id_use import SOLE_USE, IdUse
from ocpp_tx.messages import AuthorizationStatus, IdTokenInfo
from ocpp_tx.wire import decode, dumps, loads
from ocpp_tx.wire.codec import unchecked_payload


class Standing(StrEnum):
    """What the backend believes about a transaction."""

    ONGOING = "ongoing"
    DOUBTFUL = "doubtful"
    """The station has rebooted, or begun another transaction on the EVSE, since we last heard."""
    WAITING = "waiting"
    """It has stopped or fallen silent, and events or a verdict are missing that may still come."""
    COMPLETE = "complete"
    INCOMPLETE = "incomplete"
    """It has stopped, and the missing events are no longer expected."""

    @cached_property
    def finished(self) -> bool:
        """Whether it is complete or incomplete, and so has come through the feed."""
        return self in _FINISHED


_FINISHED = frozenset({Standing.COMPLETE, Standing.INCOMPLETE})

# A verdict is written again with each of its transaction's events.
_verdict_payload = lru_cache(maxsize=1024)(unchecked_payload)


@frozen(kw_only=True)
class TransactionSummary:
    """The little that the reducer keeps of a transaction. Its events live in the store."""

    transaction_id: str
    progress: Progress = field(factory=Progress)
    """Which sequence numbers have arrived."""
    standing: Standing = Standing.ONGOING
    """Whether it is believed to be running, or is finished."""
    events: int = 0
    """How many events are stored, each version of a conflict included."""
    evse_id: int | None = None
    remote_start_id: int | None = None
    token: str | None = field(default=None, repr=False)
    """The `token_key` of its earliest accepted token or, failing that, its earliest token."""
    token_seq_no: int | None = None
    """The sequence number of the event that carried `token`."""
    verdict: IdTokenInfo | None = None
    """What the station was told about the token in that event."""
    give_up_at: datetime | None = None
    """When it is finished as it stands, unless more is heard of it. None once it is finished."""
    last_received_at: datetime | None = None
    """When the backend took in its latest event. None if release 0.1.0 did."""
    rules: int = RULES
    """The version of the billing rules under which it was last written. Release 0.1.0 has 0."""
    lifetime: Lifetime | None = field(default=None, repr=False)
    """For the library alone, like all below. A store keeps them through `to_text`."""
    id_use: IdUse = field(default=SOLE_USE, repr=False)
    findings: Findings = field(default=Findings(), repr=False)
    size: int = field(default=0, repr=False, eq=False)
    """The bytes of its frames, apart from any that release 0.1.0 stored."""
    gauge: Gauge | None = field(default=None, repr=False, eq=False)
    """None if it has no event, or release 0.1.0 stored some."""

    @property
    def reported_id(self) -> str:
        """The id that the station knows it by. It differs if the station had used that before."""
        reported = self.id_use.reported_id
        return self.transaction_id if reported is None else reported

    @property
    def evidence(self) -> Evidence:
        """What its record needs besides its events."""
        found = self.findings
        return Evidence(
            verdicts=found.verdicts,
            first_received_at=found.first_received_at,
            last_received_at=self.last_received_at,
            meter_values=found.meter_values,
            bounds=found.bounds,
            closed=self.standing is Standing.INCOMPLETE,
        )

    @property
    def token_in_use(self) -> str | None:
        """The token that this transaction keeps from starting another."""
        if self.verdict is None or self.verdict.status is not AuthorizationStatus.ACCEPTED:
            return None
        return self.token if self.standing in (Standing.ONGOING, Standing.DOUBTFUL) else None

    def given_up(self) -> "TransactionSummary":
        """Finished as it stands: incomplete, unless it only waited for a verdict."""
        standing = Standing.COMPLETE if self.progress.complete else Standing.INCOMPLETE
        return evolve(self, standing=standing, give_up_at=None, rules=RULES)

    def to_text(self) -> str:
        """JSON, for a store to keep as it is."""
        text = dumps(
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
                self.last_received_at and self.last_received_at.isoformat(),
                self.rules,
                self.lifetime,
                None if self.id_use == SOLE_USE else self.id_use,
            ]
        )
        gauge = "null" if self.gauge is None else self.gauge.as_text
        return f"{text[:-1]},{self.findings.as_text},{self.size},{gauge}]"

    @classmethod
    def from_text(cls, text: str) -> "TransactionSummary":
        """Reads the text of format 1 too, which ends with `give_up_at`."""
        name, progress, standing, events, evse, start, token, seq_no, verdict, due, *later = loads(
            text, WIDEST
        )
        info = verdict and decode(IdTokenInfo, verdict, strict=False)[0]
        if later:
            received, rules, lifetime, use, found, size, gauge = later
            findings = Findings.from_json(found)
        else:
            received, rules, lifetime, use, size, gauge = None, 0, None, None, 0, None
            findings = Findings(verdicts=(Verdict(token, info.status, seq_no),) if info else ())
        return cls(
            transaction_id=name,
            progress=Progress.from_json(progress),
            standing=Standing(standing),
            events=events,
            evse_id=evse,
            remote_start_id=start,
            token=token,
            token_seq_no=seq_no,
            verdict=info,
            give_up_at=due and datetime.fromisoformat(due),
            last_received_at=received and datetime.fromisoformat(received),
            rules=rules,
            lifetime=lifetime and Lifetime.from_json(lifetime),
            id_use=SOLE_USE if use is None else IdUse.from_json(use),
            findings=findings,
            size=size,
            gauge=gauge and Gauge.from_json(gauge),
        )
