"""The records of many stations' transactions, for use with any OCPP stack."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from attrs import frozen
from rpds import HashTrieMap

from ocpp_tx.csms.ledger.record import TransactionRecord
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.wire import Repair, decode


@frozen(init=False, repr=False, match_args=False)
class Ledger:
    """Transaction records, as a frozen value: `add`, `merge` and `without` return a new one."""

    _records: HashTrieMap[tuple[str, str], TransactionRecord]

    def __init__(self) -> None:
        self.__attrs_init__(HashTrieMap())

    def add(self, station_id: str, event: TransactionEventRequest | Mapping[str, Any]) -> Ledger:
        """Take a typed event, or its payload as on the wire; an unreadable one is a `Violation`."""
        repairs: tuple[Repair, ...] = ()
        if not isinstance(event, TransactionEventRequest):
            event, repairs = _read_payload(event)
        key = (station_id, event.transaction_info.transaction_id)
        record = self._records.get(key) or TransactionRecord(*key)
        extended = record.add(event, repairs)
        return self if extended is record else _ledger(self._records.insert(key, extended))

    def merge(self, other: Ledger) -> Ledger:
        """With the events of both."""
        smaller, records = sorted((other._records, self._records), key=len)
        for key, record in smaller.items():
            known = records.get(key)
            records = records.insert(key, record if known is None else known.merge(record))
        return _ledger(records)

    def get(self, station_id: str, transaction_id: str) -> TransactionRecord | None:
        """None if no event of it was added."""
        return self._records.get((station_id, transaction_id))

    def without(self, station_id: str, transaction_id: str) -> Ledger:
        """With one record less, if it has it."""
        return _ledger(self._records.discard((station_id, transaction_id)))

    def __iter__(self) -> Iterator[TransactionRecord]:
        """By station id, then by transaction id."""
        return (self._records[key] for key in sorted(self._records))

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        return f"<Ledger: {len(self)} transactions>"

    def to_json(self) -> list[dict[str, Any]]:
        return [record.to_json() for record in self]


def _ledger(records: HashTrieMap[tuple[str, str], TransactionRecord]) -> Ledger:
    ledger = object.__new__(Ledger)
    ledger.__attrs_init__(records)
    return ledger


def _read_payload(payload: object) -> tuple[TransactionEventRequest, tuple[Repair, ...]]:
    if not isinstance(payload, Mapping):
        raise TypeError(
            f"expected a TransactionEventRequest or its payload, got {type(payload).__name__}"
        )
    if "transaction_info" in payload:
        raise ValueError("the payload's keys must be camelCase, as on the wire: transactionInfo")
    return decode(TransactionEventRequest, dict(payload))
