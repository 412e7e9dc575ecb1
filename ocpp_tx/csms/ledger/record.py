"""A transaction's record: a function of the set of its events, and of the evidence beside them."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any

from attrs import evolve, field, frozen

from ocpp_tx.csms.ledger.anomaly import Anomaly, in_order
from ocpp_tx.csms.ledger.bill import Bill, energy_as_billed, payer_as_billed
from ocpp_tx.csms.ledger.energy import Energy
from ocpp_tx.csms.ledger.event_set import EventSet, Received
from ocpp_tx.csms.ledger.evidence import Evidence
from ocpp_tx.csms.ledger.measuring.pipeline import measure_energy
from ocpp_tx.csms.ledger.payer import Authorization, Payer, payer_of
from ocpp_tx.csms.ledger.progress import Progress, Range
from ocpp_tx.csms.ledger.reported import Reported, signatures_in
from ocpp_tx.csms.ledger.spans import StateSpan, spans_of
from ocpp_tx.csms.ledger.timeline import Timeline, timeline_of
from ocpp_tx.messages import (
    AuthorizationStatus,
    IdToken,
    IdTokenKind,
    TransactionEventRequest,
)
from ocpp_tx.token_key import token_key
from ocpp_tx.wire import Repair
from ocpp_tx.wire.leniency import Loss
from ocpp_tx.wire.masking import MASK
from ocpp_tx.wire.timestamps import format_time


@frozen
class Conflict:
    """Different events under one sequence number. The first version of each type counts."""

    seq_no: int
    """The number that they share."""
    versions: tuple[TransactionEventRequest, ...]
    """The events, by type and then from the earliest."""


@frozen(repr=False)
class TransactionRecord(Reported):
    """All that follows from one transaction's events: energy, gaps, conflicts, token, times.

    Any order, any repetition, and any split followed by `merge` give an equal record.
    Only the events and the `evidence` are kept. The rest is worked out when it is asked for.
    """

    station_id: str
    """The id of the station that sent its events."""
    transaction_id: str
    """Unique at its station. An id that the station used again has a suffix: `1~2`."""
    reported_id: str = field(kw_only=True)
    """The id in its events. It differs from `transaction_id` if the station had used it before."""
    evidence: Evidence = field(default=Evidence(), kw_only=True)
    """What is known of it beside its events."""
    _set: EventSet = field(default=EventSet(), kw_only=True)
    _pin: Bill | None = field(default=None, kw_only=True)

    @reported_id.default
    def _its_own_id(self) -> str:
        return self.transaction_id

    @classmethod
    def of(
        cls,
        station_id: str,
        transaction_id: str,
        events: Iterable[TransactionEventRequest] = (),
        *,
        reported_id: str | None = None,
    ) -> TransactionRecord:
        """The record of these events, which carry `reported_id` if one is given."""
        reported_id = transaction_id if reported_id is None else reported_id
        return record_of(station_id, transaction_id, reported_id, [(each, ()) for each in events])

    def add(
        self, event: TransactionEventRequest, repairs: Iterable[Repair] = ()
    ) -> TransactionRecord:
        """With one more event, and the repairs that `decode` made; itself if it has them."""
        self._require_own(event)
        return self._with(self._set.add(event, repairs), self.evidence)

    def given(self, evidence: Evidence) -> TransactionRecord:
        """With more evidence, joined to what it has."""
        return self._with(self._set, self.evidence.merge(evidence))

    def merge(self, other: TransactionRecord) -> TransactionRecord:
        """With the events and the evidence of both."""
        if (other.station_id, other.transaction_id) != (self.station_id, self.transaction_id):
            raise self._foreign(other.station_id, other.transaction_id)
        if other.reported_id != self.reported_id:
            raise self._foreign(other.station_id, other.reported_id)
        return self._with(self._set.merge(other._set), self.evidence.merge(other.evidence))

    def pinned(self, bill: Bill) -> TransactionRecord:
        """Showing a bill that was published, whatever today's rules make of its events.

        A new event or new evidence releases it.
        """
        return evolve(self, pin=bill)

    def _require_own(self, event: TransactionEventRequest) -> None:
        if event.transaction_info.transaction_id != self.reported_id:
            raise self._foreign(self.station_id, event.transaction_info.transaction_id)

    def _foreign(self, station_id: str, transaction_id: str) -> ValueError:
        return ValueError(
            f"transaction {transaction_id!r} of {station_id!r} does not belong in the record "
            f"of {self.transaction_id!r} of {self.station_id!r}; use a Ledger to hold both"
        )

    def _with(self, events: EventSet, evidence: Evidence) -> TransactionRecord:
        if events is self._set and evidence is self.evidence:
            return self
        ids = (self.station_id, self.transaction_id)
        return TransactionRecord(*ids, reported_id=self.reported_id, evidence=evidence, set=events)

    def __repr__(self) -> str:
        count = len(self.all_events)
        return f"<TransactionRecord {self.station_id!r} {self.transaction_id!r}: {count} events>"

    @cached_property
    def _versions(self) -> list[tuple[TransactionEventRequest, ...]]:
        return self._set.versions()

    @cached_property
    def all_events(self) -> tuple[TransactionEventRequest, ...]:
        """Every version of every event, by seqNo. Of two copies, the one marked offline stays."""
        every = [event for versions in self._versions for event in versions]
        return tuple(sorted(every, key=attrgetter("seq_no")))

    @cached_property
    def events(self) -> tuple[TransactionEventRequest, ...]:
        """The events that count, from Started to Ended. A conflict's earliest version wins."""
        return tuple([versions[0] for versions in self._versions])

    @property
    def repairs(self) -> tuple[Repair, ...]:
        """Each repair that left something out or guessed at it, in any copy of any event."""
        return self._set.repairs()

    @cached_property
    def conflicts(self) -> tuple[Conflict, ...]:
        """Each sequence number that has several different events."""
        if self.progress.count == len(self.all_events):
            return ()
        numbered = groupby(self.all_events, key=lambda event: event.seq_no)
        candidates = (Conflict(seq_no, tuple(versions)) for seq_no, versions in numbered)
        return tuple(conflict for conflict in candidates if len(conflict.versions) > 1)

    @cached_property
    def progress(self) -> Progress:
        """Which sequence numbers have arrived, without the events."""
        return self._set.progress()

    @property
    def ended(self) -> bool:
        """Whether an Ended event has arrived."""
        return self.progress.ended

    @property
    def complete(self) -> bool:
        """Whether Started, Ended and every number between them have arrived."""
        return self.progress.complete

    @property
    def missing(self) -> tuple[Range, ...]:
        """The gaps in its numbering, as inclusive ranges."""
        return self.progress.missing

    @cached_property
    def _timeline(self) -> Timeline:
        return timeline_of(self._versions)

    @cached_property
    def energy(self) -> Energy:
        """How much it delivered, and how far that figure can be trusted."""
        energy = measure_energy(self._versions, self._timeline, self._set.losses(), self.evidence)
        return energy if self._pin is None else energy_as_billed(energy, self._pin)

    @cached_property
    def anomalies(self) -> tuple[Anomaly, ...]:
        """All that is odd about it. Those in `energy.anomalies` are why it is not exact."""
        if self._pin is not None:
            return self._pin.anomalies
        found = {
            Anomaly.NO_STARTED_EVENT: bool(self.events) and not self.progress.started,
            Anomaly.CONFLICTING_EVENTS: bool(self.conflicts),
            Anomaly.IRREGULAR_NUMBERING: self._is_numbered_irregularly,
            Anomaly.TRANSACTION_ID_REUSED: self.reported_id != self.transaction_id,
            Anomaly.SAMPLE_LEFT_OUT: bool(self._set.losses() & {Loss.SAMPLE, Loss.READING}),
        }
        others = (*self.energy.anomalies, *self._timeline.anomalies, *self._payer.anomalies)
        return in_order({*others, *(name for name in found if found[name])})

    @property
    def id_tokens(self) -> tuple[IdToken, ...]:
        """Each token once, in the order presented: a second one usually stopped the charge."""
        tokens: dict[str, IdToken] = {}
        for event in self._timeline.events:
            if event.id_token is not None:
                tokens.setdefault(token_key(event.id_token), event.id_token)
        return tuple(tokens.values())

    @cached_property
    def _payer(self) -> Payer:
        payer = payer_of(self._timeline.events, self.evidence.verdicts)
        return payer if self._pin is None else payer_as_billed(payer, self.id_tokens, self._pin)

    @property
    def id_token(self) -> IdToken | None:
        """The token that pays. None if the charge ran on a refused token, or on none."""
        return self._payer.token

    @property
    def refused_token(self) -> IdToken | None:
        """The token that the charge ran on although it was refused."""
        return self._payer.refused

    @property
    def authorization(self) -> Authorization:
        """Whether the token that it ran on was accepted."""
        return self._payer.authorization

    @property
    def token_status(self) -> AuthorizationStatus | None:
        """What the station was told about that token, if the evidence has it."""
        return self._payer.status

    @property
    def bill(self) -> Bill:
        """What must not change in silence once it has been published."""
        return Bill(
            wh=self.energy.wh,
            quality=self.energy.quality,
            anomalies=self.anomalies,
            payer=None if self.id_token is None else token_key(self.id_token),
            authorization=self.authorization,
        )

    @property
    def first_received_at(self) -> datetime | None:
        """When its first event arrived, by the backend's clock, if the evidence has it."""
        return self.evidence.first_received_at

    @property
    def last_received_at(self) -> datetime | None:
        """When its latest event arrived."""
        return self.evidence.last_received_at

    @property
    def spans(self) -> tuple[StateSpan, ...]:
        """How long it was in each charging state, in order."""
        return spans_of(self._timeline.events)

    def to_json(self) -> dict[str, Any]:
        """The record's summary in plain JSON values. A key code is masked (C04.FR.04)."""
        energy, token = self.energy, self.id_token
        started_at, ended_at, reason = self.started_at, self.ended_at, self.stopped_reason
        return {
            "station_id": self.station_id,
            "transaction_id": self.transaction_id,
            "ended": self.ended,
            "complete": self.complete,
            "missing": [list(gap) for gap in self.missing],
            "energy_wh": _figure(energy.wh),
            "energy_quality": energy.quality.value,
            "anomalies": [anomaly.value for anomaly in self.anomalies],
            "evse_id": self.evse_id,
            "connector_id": self.connector_id,
            "id_token": _shown(token),
            "id_token_type": token and str(token.type),
            "started_at": started_at and format_time(started_at),
            "ended_at": ended_at and format_time(ended_at),
            "stopped_reason": reason and str(reason),
            "remote_start_id": self.remote_start_id,
            "reservation_id": self.reservation_id,
            "offline": self.offline,
            "events": self.progress.count,
            "conflicts": [conflict.seq_no for conflict in self.conflicts],
            "reported_id": self.reported_id,
            "authorization": self.authorization.value,
            "refused_token": _shown(self.refused_token),
            "token_status": self.token_status and str(self.token_status),
            "first_register_wh": _figure(energy.first_register_wh),
            "last_register_wh": _figure(energy.last_register_wh),
            "first_received_at": self.first_received_at and format_time(self.first_received_at),
            "last_received_at": self.last_received_at and format_time(self.last_received_at),
            "signed_values": signatures_in(self.signed_values),
            "spans": [span.to_json() for span in self.spans],
            "repairs": [str(repair) for repair in self.repairs],
        }


def record_of(
    station_id: str, transaction_id: str, reported_id: str, received: list[Received]
) -> TransactionRecord:
    """As adding each in turn, and faster."""
    record = TransactionRecord(
        station_id, transaction_id, reported_id=reported_id, set=EventSet.of(received)
    )
    for event, _ in received:
        record._require_own(event)
    return record


def _shown(token: IdToken | None) -> str | None:
    if token is None:
        return None
    return MASK if token.type == IdTokenKind.KEY_CODE else token.id_token


def _figure(wh: Decimal | None) -> str | None:
    return None if wh is None else f"{wh:f}"
