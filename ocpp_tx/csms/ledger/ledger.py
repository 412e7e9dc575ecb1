"""The records of many stations' transactions, for use with any OCPP stack."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import count
from typing import Any, TypeVar

from attrs import frozen
from rpds import HashTrieMap

from ocpp_tx.csms.ledger.event_identity import fingerprint
from ocpp_tx.csms.ledger.event_set import Received, lossy
from ocpp_tx.csms.ledger.evidence import Evidence
from ocpp_tx.csms.ledger.record import TransactionRecord, record_of
from ocpp_tx.csms.ledger.reuse.grouping import split
from ocpp_tx.csms.ledger.reuse.rules import name_of, stem_of
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.wire import Repair, decode

_Key = tuple[str, str]
_Part = TypeVar("_Part", "_Uses", Evidence)


@frozen
class _Uses:
    """All that a station has sent under one id, which is nearly always one charge."""

    whole: TransactionRecord
    repairs: frozenset[tuple[bytes, Repair]] = frozenset()
    """Each with the fingerprint of its event."""
    retired: frozenset[int] = frozenset()
    """The numbers of the uses that `without` has removed, so that the others keep their ids."""

    def add(self, event: TransactionEventRequest, repairs: Iterable[Repair]) -> _Uses:
        costly = [repair for _, repair in lossy(repairs)]
        whole = self.whole.add(event, costly)
        own = {(fingerprint(event), repair) for repair in costly}
        if whole is self.whole and own <= self.repairs:
            return self
        return _Uses(whole, self.repairs | own if own else self.repairs, self.retired)

    def merge(self, other: _Uses) -> _Uses:
        whole = self.whole.merge(other.whole)
        return _Uses(whole, self.repairs | other.repairs, self.retired | other.retired)

    @cached_property
    def parts(self) -> list[list[TransactionEventRequest]]:
        return split(self.whole.all_events)

    def record(
        self, transaction_id: str, events: list[TransactionEventRequest]
    ) -> TransactionRecord:
        whole = self.whole
        if transaction_id == whole.transaction_id and len(events) == len(whole.all_events):
            return whole
        received: list[Received] = [(event, self._repairs_of(event)) for event in events]
        return record_of(whole.station_id, transaction_id, whole.reported_id, received)

    def _repairs_of(self, event: TransactionEventRequest) -> list[Repair]:
        key = fingerprint(event) if self.repairs else None
        return [repair for owner, repair in self.repairs if owner == key]


@frozen(init=False, repr=False, match_args=False)
class Ledger:
    """Transaction records, as a frozen value: `add`, `merge` and `without` return a new one.

    If a station uses an id for several charges, each has a record: `1`, then `1~2`, and so on.
    """

    _uses: HashTrieMap[_Key, _Uses]
    _evidence: HashTrieMap[_Key, Evidence]

    def __init__(self) -> None:
        self.__attrs_init__(HashTrieMap(), HashTrieMap())

    def add(self, station_id: str, event: TransactionEventRequest | Mapping[str, Any]) -> Ledger:
        """Take a typed event, or its payload as on the wire; an unreadable one is a `Violation`."""
        event, repairs = _read(event)
        key = (station_id, event.transaction_info.transaction_id)
        uses = self._uses.get(key) or _Uses(TransactionRecord(*key))
        extended = uses.add(event, repairs)
        return (
            self if extended is uses else _ledger(self._uses.insert(key, extended), self._evidence)
        )

    def given(self, station_id: str, transaction_id: str, evidence: Evidence) -> Ledger:
        """With more evidence for a record, whether or not its events have come yet."""
        key = (station_id, transaction_id)
        merged = self._evidence.get(key, Evidence()).merge(evidence)
        return _ledger(self._uses, self._evidence.insert(key, merged))

    def merge(self, other: Ledger) -> Ledger:
        """With the events and the evidence of both."""
        return _ledger(_merged(self._uses, other._uses), _merged(self._evidence, other._evidence))

    def get(self, station_id: str, transaction_id: str) -> TransactionRecord | None:
        """None if no event of it was added."""
        key = self._key_of(station_id, transaction_id)
        for _, name, events in self._parts(key):
            if name == transaction_id:
                return self._record(key, name, events)
        return None

    def holding(
        self, station_id: str, event: TransactionEventRequest | Mapping[str, Any]
    ) -> TransactionRecord | None:
        """The record that has this event, also if its id was reused. None if it was not added."""
        event, _ = _read(event)
        key, wanted = (station_id, event.transaction_info.transaction_id), fingerprint(event)
        for _, name, events in self._parts(key):
            if any(each.seq_no == event.seq_no and fingerprint(each) == wanted for each in events):
                return self._record(key, name, events)
        return None

    def without(self, station_id: str, transaction_id: str) -> Ledger:
        """With one record less, if it has it."""
        key = self._key_of(station_id, transaction_id)
        evidence = self._evidence.discard((station_id, transaction_id))
        parts = self._parts(key)
        rest = [event for _, name, events in parts if name != transaction_id for event in events]
        if not rest:
            return _ledger(self._uses.discard(key), evidence)
        uses = self._uses[key]
        retired = uses.retired | {number for number, name, _ in parts if name == transaction_id}
        remaining = _Uses(uses.record(key[1], rest), uses.repairs, retired)
        return _ledger(self._uses.insert(key, remaining), evidence)

    def __iter__(self) -> Iterator[TransactionRecord]:
        """By station id, then by the id that the station reported, then from the earliest use."""
        for key in sorted(self._uses):
            for _, name, events in self._parts(key):
                yield self._record(key, name, events)

    def __len__(self) -> int:
        return sum(len(uses.parts) for uses in self._uses.values())

    def __bool__(self) -> bool:
        return bool(self._uses)

    def __repr__(self) -> str:
        return f"<Ledger: {len(self)} transactions>"

    def to_json(self) -> list[dict[str, Any]]:
        """Each record's `to_json`, in order."""
        return [record.to_json() for record in self]

    def _key_of(self, station_id: str, transaction_id: str) -> _Key:
        stem = None if (station_id, transaction_id) in self._uses else stem_of(transaction_id)
        return station_id, transaction_id if stem is None else stem

    def _parts(self, key: _Key) -> list[tuple[int, str, list[TransactionEventRequest]]]:
        """Each charge's number, id and events. Ids that the station has used are skipped."""
        if (uses := self._uses.get(key)) is None:
            return []
        station_id, reported_id = key
        names = ((n, name_of(reported_id, n)) for n in count(1) if n not in uses.retired)
        free = ((n, name) for n, name in names if n == 1 or (station_id, name) not in self._uses)
        return [(*named, events) for events, named in zip(uses.parts, free, strict=False)]

    def _record(
        self, key: _Key, name: str, events: list[TransactionEventRequest]
    ) -> TransactionRecord:
        record = self._uses[key].record(name, events)
        evidence = self._evidence.get((key[0], name))
        return record if evidence is None else record.given(evidence)


def _ledger(uses: HashTrieMap[_Key, _Uses], evidence: HashTrieMap[_Key, Evidence]) -> Ledger:
    ledger = object.__new__(Ledger)
    ledger.__attrs_init__(uses, evidence)
    return ledger


def _merged(
    one: HashTrieMap[_Key, _Part], other: HashTrieMap[_Key, _Part]
) -> HashTrieMap[_Key, _Part]:
    smaller, both = sorted((other, one), key=len)
    for key, value in smaller.items():
        known = both.get(key)
        both = both.insert(key, value if known is None else known.merge(value))
    return both


def _read(payload: object) -> Received:
    if isinstance(payload, TransactionEventRequest):
        return payload, ()
    if not isinstance(payload, Mapping):
        raise TypeError(
            f"expected a TransactionEventRequest or its payload, got {type(payload).__name__}"
        )
    if "transaction_info" in payload:
        raise ValueError("the payload's keys must be camelCase, as on the wire: transactionInfo")
    return decode(TransactionEventRequest, dict(payload))
