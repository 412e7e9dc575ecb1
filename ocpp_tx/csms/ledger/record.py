"""A transaction's record: a function of the set of its events."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from itertools import groupby
from typing import Any, TypeVar

from attrs import evolve, field, frozen
from rpds import HashTrieMap

from ocpp_tx.csms.ledger.anomaly import Anomaly, in_order
from ocpp_tx.csms.ledger.energy import Energy, measure_energy
from ocpp_tx.csms.ledger.event_identity import fingerprint
from ocpp_tx.csms.ledger.progress import Progress, Range
from ocpp_tx.csms.ledger.readings import clock_went_backwards
from ocpp_tx.messages import (
    ChargingState,
    IdToken,
    IdTokenKind,
    MeterValue,
    Reason,
    TransactionEventKind,
    TransactionEventRequest,
)
from ocpp_tx.token_key import token_key
from ocpp_tx.wire.masking import MASK
from ocpp_tx.wire.timestamps import format_time

T = TypeVar("T")

_STAGE = {
    TransactionEventKind.STARTED: 0,
    TransactionEventKind.UPDATED: 1,
    TransactionEventKind.ENDED: 2,
}
_OFFLINE_RANK = {None: 0, False: 1, True: 2}


@frozen
class Conflict:
    """Different events under one sequence number. The first version of each type counts."""

    seq_no: int
    versions: tuple[TransactionEventRequest, ...]


@frozen(repr=False)
class TransactionRecord:
    """All that follows from one transaction's events: energy, gaps, conflicts, token, times.

    Any order, any repetition, and any split followed by `merge` give an equal record.
    Only the events are kept. Everything else is worked out from them when it is asked for.
    """

    station_id: str
    transaction_id: str
    _by_fingerprint: HashTrieMap[bytes, TransactionEventRequest] = field(factory=HashTrieMap)

    @classmethod
    def of(
        cls, station_id: str, transaction_id: str, events: Iterable[TransactionEventRequest] = ()
    ) -> TransactionRecord:
        record = cls(station_id, transaction_id)
        for event in events:
            record = record.add(event)
        return record

    def add(self, event: TransactionEventRequest) -> TransactionRecord:
        """With one more event; this very record if it already has it."""
        self._require_same(self.station_id, event.transaction_info.transaction_id)
        return self._with([(fingerprint(event), event)])

    def merge(self, other: TransactionRecord) -> TransactionRecord:
        self._require_same(other.station_id, other.transaction_id)
        smaller, larger = sorted((other, self), key=lambda record: len(record._by_fingerprint))
        return larger._with(smaller._by_fingerprint.items())

    def _require_same(self, station_id: str, transaction_id: str) -> None:
        if (station_id, transaction_id) != (self.station_id, self.transaction_id):
            raise ValueError(
                f"transaction {transaction_id!r} of {station_id!r} does not belong in the record "
                f"of {self.transaction_id!r} of {self.station_id!r}; use a Ledger to hold both"
            )

    def _with(self, events: Iterable[tuple[bytes, TransactionEventRequest]]) -> TransactionRecord:
        known = self._by_fingerprint
        for key, event in events:
            copy = known.get(key)
            if copy is None or _OFFLINE_RANK[event.offline] > _OFFLINE_RANK[copy.offline]:
                known = known.insert(key, event)
        if known is self._by_fingerprint:
            return self
        return TransactionRecord(self.station_id, self.transaction_id, known)

    def __repr__(self) -> str:
        count = len(self._by_fingerprint)
        return f"<TransactionRecord {self.station_id!r} {self.transaction_id!r}: {count} events>"

    @cached_property
    def all_events(self) -> tuple[TransactionEventRequest, ...]:
        """Every version of every event, by seqNo. Of two copies, the one marked offline stays."""
        ordered = sorted(
            (event.seq_no, _STAGE[event.event_type], event.timestamp, key, event)
            for key, event in self._by_fingerprint.items()
        )
        return tuple(event for *_, event in ordered)

    @cached_property
    def _versions(self) -> list[list[TransactionEventRequest]]:
        """By type before number: a station that restarts its numbering still ends last."""
        ordered = sorted(self.all_events, key=lambda event: _STAGE[event.event_type])
        slots = groupby(ordered, key=lambda event: (event.event_type, event.seq_no))
        return [list(versions) for _, versions in slots]

    @cached_property
    def events(self) -> tuple[TransactionEventRequest, ...]:
        """The events that count, from Started to Ended. A conflict's earliest version wins."""
        return tuple(versions[0] for versions in self._versions)

    @property
    def conflicts(self) -> tuple[Conflict, ...]:
        numbered = groupby(self.all_events, key=lambda event: event.seq_no)
        candidates = (Conflict(seq_no, tuple(versions)) for seq_no, versions in numbered)
        return tuple(conflict for conflict in candidates if len(conflict.versions) > 1)

    @cached_property
    def progress(self) -> Progress:
        progress = Progress()
        for event in self.all_events:
            progress = progress.add(event.seq_no, event.event_type)
        return progress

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
    def energy(self) -> Energy:
        rivals = [versions for versions in self._versions if len(versions) > 1]
        return measure_energy(self.events, rival_versions=rivals)

    @property
    def anomalies(self) -> tuple[Anomaly, ...]:
        events = self.events
        numbers = [event.seq_no for event in events]
        found = {
            Anomaly.NO_STARTED_EVENT: bool(events) and not self.progress.started,
            Anomaly.CONFLICTING_EVENTS: bool(self.conflicts),
            Anomaly.IRREGULAR_NUMBERING: numbers != sorted(numbers)
            or len(self._of_kind(TransactionEventKind.STARTED)) > 1
            or len(self._of_kind(TransactionEventKind.ENDED)) > 1,
            Anomaly.CLOCK_WENT_BACKWARDS: clock_went_backwards(events),
            Anomaly.EVSE_CHANGED: len({event.evse.id for event in events if event.evse}) > 1,
        }
        return in_order({*self.energy.anomalies, *(name for name in found if found[name])})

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
        for event in self.events:
            if event.id_token is not None:
                tokens.setdefault(token_key(event.id_token), event.id_token)
        return tuple(tokens.values())

    @property
    def id_token(self) -> IdToken | None:
        return _first(event.id_token for event in self.events)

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
        return tuple(
            evolve(meter_value, sampled_value=signed)
            for event in self.all_events
            for meter_value in event.meter_value or ()
            if (signed := tuple(s for s in meter_value.sampled_value if s.signed_meter_value))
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
            "energy_wh": None if energy.wh is None else f"{energy.wh:f}",
            "energy_quality": energy.quality.value,
            "anomalies": [anomaly.value for anomaly in self.anomalies],
            "evse_id": self.evse_id,
            "connector_id": self.connector_id,
            "id_token": token and (MASK if token.type == IdTokenKind.KEY_CODE else token.id_token),
            "id_token_type": token and str(token.type),
            "started_at": started_at and format_time(started_at),
            "ended_at": ended_at and format_time(ended_at),
            "stopped_reason": reason and str(reason),
            "remote_start_id": self.remote_start_id,
            "reservation_id": self.reservation_id,
            "offline": self.offline,
            "events": self.progress.count,
            "conflicts": [conflict.seq_no for conflict in self.conflicts],
        }


def _first(values: Iterable[T | None]) -> T | None:
    return next((value for value in values if value is not None), None)
