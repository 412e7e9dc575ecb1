"""A transaction's record: a function of the set of its events, and of the evidence beside them."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeVar

from attrs import evolve, field, frozen

from ocpp_tx.csms.ledger.anomaly import ABOUT_ENERGY, Anomaly, in_order
from ocpp_tx.csms.ledger.bill import Bill
from ocpp_tx.csms.ledger.energy import Energy
from ocpp_tx.csms.ledger.event_set import EventSet, Received
from ocpp_tx.csms.ledger.evidence import Evidence
from ocpp_tx.csms.ledger.measuring.pipeline import measure_energy
from ocpp_tx.csms.ledger.payer import Authorization, Payer, payer_of
from ocpp_tx.csms.ledger.progress import Progress, Range
from ocpp_tx.csms.ledger.spans import StateSpan, spans_of
from ocpp_tx.csms.ledger.timeline import Timeline, timeline_of
from ocpp_tx.messages import (
    AuthorizationStatus,
    ChargingState,
    IdToken,
    IdTokenKind,
    MeterValue,
    Reason,
    TransactionEventKind,
    TransactionEventRequest,
)
from ocpp_tx.token_key import token_key
from ocpp_tx.wire import Repair
from ocpp_tx.wire.leniency import Loss
from ocpp_tx.wire.masking import MASK
from ocpp_tx.wire.timestamps import format_time

T = TypeVar("T")


@frozen
class Conflict:
    """Different events under one sequence number. The first version of each type counts."""

    seq_no: int
    versions: tuple[TransactionEventRequest, ...]


@frozen(repr=False)
class TransactionRecord:
    """All that follows from one transaction's events: energy, gaps, conflicts, token, times.

    Any order, any repetition, and any split followed by `merge` give an equal record.
    Only the events and the `evidence` are kept. The rest is worked out when it is asked for.
    """

    station_id: str
    transaction_id: str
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
        if self.progress.count == len(self.all_events):
            return ()
        numbered = groupby(self.all_events, key=lambda event: event.seq_no)
        candidates = (Conflict(seq_no, tuple(versions)) for seq_no, versions in numbered)
        return tuple(conflict for conflict in candidates if len(conflict.versions) > 1)

    @cached_property
    def progress(self) -> Progress:
        return self._set.progress()

    @property
    def ended(self) -> bool:
        return self.progress.ended

    @property
    def complete(self) -> bool:
        return self.progress.complete

    @property
    def missing(self) -> tuple[Range, ...]:
        return self.progress.missing

    @cached_property
    def _timeline(self) -> Timeline:
        return timeline_of(self._versions)

    @cached_property
    def energy(self) -> Energy:
        energy = measure_energy(self._versions, self._timeline, self._set.losses(), self.evidence)
        if (pin := self._pin) is None:
            return energy
        if energy.wh != pin.wh:  # today's curve and registers would contradict the figure
            energy = Energy(wh=pin.wh, quality=pin.quality)
        reasons = in_order(ABOUT_ENERGY.intersection(pin.anomalies))
        return evolve(energy, quality=pin.quality, anomalies=reasons)

    @cached_property
    def anomalies(self) -> tuple[Anomaly, ...]:
        if self._pin is not None:
            return self._pin.anomalies
        events = self.events
        numbers = [event.seq_no for event in events]
        found = {
            Anomaly.NO_STARTED_EVENT: bool(events) and not self.progress.started,
            Anomaly.CONFLICTING_EVENTS: bool(self.conflicts),
            Anomaly.IRREGULAR_NUMBERING: numbers != sorted(numbers)
            or len(self._of_kind(TransactionEventKind.STARTED)) > 1
            or len(self._of_kind(TransactionEventKind.ENDED)) > 1,
            Anomaly.TRANSACTION_ID_REUSED: self.reported_id != self.transaction_id,
            Anomaly.SAMPLE_LEFT_OUT: bool(self._set.losses() & {Loss.SAMPLE, Loss.READING}),
        }
        others = (*self.energy.anomalies, *self._timeline.anomalies, *self._payer.anomalies)
        return in_order({*others, *(name for name in found if found[name])})

    def _of_kind(self, kind: TransactionEventKind) -> list[TransactionEventRequest]:
        return [event for event in self.events if event.event_type == kind]

    @property
    def evse_id(self) -> int | None:
        return _first(event.evse.id for event in self.events if event.evse)

    @property
    def connector_id(self) -> int | None:
        evse_id = self.evse_id
        reported = (event.evse for event in self.events if event.evse)
        return _first(evse.connector_id for evse in reported if evse.id == evse_id)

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
        payer, pin = payer_of(self._timeline.events, self.evidence.verdicts), self._pin
        if pin is None:
            return payer
        token = _first(each for each in self.id_tokens if token_key(each) == pin.payer)
        unchanged = (token and token_key(token)) == (payer.token and token_key(payer.token))
        if unchanged and pin.authorization is payer.authorization:
            return payer
        return Payer(token, pin.authorization)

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

    @property
    def started_at(self) -> datetime | None:
        return _first(event.timestamp for event in self._of_kind(TransactionEventKind.STARTED))

    @property
    def ended_at(self) -> datetime | None:
        return _first(event.timestamp for event in self._of_kind(TransactionEventKind.ENDED))

    @property
    def stopped_reason(self) -> Reason | None:
        """None until the transaction has ended."""
        if not self.ended:
            return None
        told = _first(event.transaction_info.stopped_reason for event in reversed(self.events))
        return told or Reason.LOCAL  # E06.FR.09

    @property
    def charging_state(self) -> ChargingState | None:
        """The latest that was reported."""
        return _first(event.transaction_info.charging_state for event in reversed(self.events))

    @property
    def remote_start_id(self) -> int | None:
        return _first(event.transaction_info.remote_start_id for event in self.events)

    @property
    def reservation_id(self) -> int | None:
        return _first(event.reservation_id for event in self.events)

    @property
    def offline(self) -> bool:
        """Whether any event waited for a connection."""
        return any(event.offline for event in self.all_events)

    @property
    def signed_values(self) -> tuple[MeterValue, ...]:
        """The samples that carry a signature, as sent and unverified, from every version."""
        values = [value for event in self.all_events for value in event.meter_value or ()]
        signed = {n for n, v in enumerate(values) for s in v.sampled_value if s.signed_meter_value}
        return tuple(
            evolve(v, sampled_value=tuple(s for s in v.sampled_value if s.signed_meter_value))
            for v in map(values.__getitem__, sorted(signed))
        )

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
            "signed_values": [
                {
                    "timestamp": format_time(meter_value.timestamp),
                    "context": sample.context and str(sample.context),
                    "signed_meter_data": signed.signed_meter_data,
                    "signing_method": signed.signing_method,
                    "encoding_method": signed.encoding_method,
                    "public_key": signed.public_key,
                }
                for meter_value in self.signed_values
                for sample in meter_value.sampled_value
                if (signed := sample.signed_meter_value)
            ],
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


def _first(values: Iterable[T | None]) -> T | None:
    return next((value for value in values if value is not None), None)
