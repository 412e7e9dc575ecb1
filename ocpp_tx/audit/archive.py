"""What a log holds for its bills, and the ledger's records made from that on demand."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple, overload

from ocpp_tx.audit.packed import Packed
from ocpp_tx.csms.ledger.evidence import Evidence, Verdict
from ocpp_tx.csms.ledger.ledger import Ledger
from ocpp_tx.csms.ledger.record import TransactionRecord, record_of
from ocpp_tx.messages import (
    MeterValue,
    MeterValuesRequest,
    TransactionEventKind,
    TransactionEventRequest,
    TransactionEventResponse,
)
from ocpp_tx.registers import import_register_wh
from ocpp_tx.token_key import token_key
from ocpp_tx.wire import decode


class Key(NamedTuple):
    station_id: str
    transaction_id: str


class _Events:
    """All that a log has under one transaction id."""

    __slots__ = ("elided", "evse_id", "last", "regular", "verdicts", "whole")

    def __init__(self) -> None:
        self.whole = Packed()
        self.elided: Packed | None = None
        """Those whose readings the logger left out."""
        self.verdicts: list[tuple[datetime, Verdict]] = []
        self.evse_id: int | None = None
        self.last: tuple[int, TransactionEventKind] | None = None
        self.regular = True
        """They came in order and once each, so they are of one charge."""

    def absorb(self, other: "_Events") -> None:
        self.whole.absorb(other.whole)
        if other.elided is not None:
            self.elided = self.elided or Packed()
            self.elided.absorb(other.elided)
        self.verdicts += other.verdicts
        self.evse_id = self.evse_id or other.evse_id
        self.regular = False

    def charges(self, key: Key) -> list[TransactionRecord]:
        if self.regular:
            received = (decode(TransactionEventRequest, each) for each in self._payloads())
            return [record_of(*key, key.transaction_id, list(received))]
        ledger = Ledger()
        for payload in self._payloads():
            ledger = ledger.add(key.station_id, payload)
        return list(ledger)

    def _payloads(self) -> list[Any]:
        payloads = list(self.whole.payloads())
        if self.elided is not None:
            known = {_place(each) for each in payloads}
            payloads += [each for each in self.elided.payloads() if _place(each) not in known]
        return payloads


def _place(payload: dict[str, Any]) -> str:
    return f"{payload.get('seqNo')} {payload.get('timestamp')}"


class Archive:
    def __init__(self) -> None:
        self._events: defaultdict[Key, _Events] = defaultdict(_Events)
        self._meters: defaultdict[tuple[str, int], Packed] = defaultdict(Packed)
        self._latest: tuple[Key | None, list[TransactionRecord]] = None, []
        self.unsure: set[str] = set()
        """The names, the empty one among them, that may each stand for several stations."""

    def add(self, station_id: str, event: TransactionEventRequest, text: str, elided: bool) -> None:
        events = self._events[Key(station_id, event.transaction_info.transaction_id)]
        if elided and events.elided is None:
            events.elided = Packed()
        packed = events.elided if elided and events.elided else events.whole
        packed.add(text, time := event.timestamp.timestamp(), time)
        if event.event_type is TransactionEventKind.ENDED:
            packed.pack()
        if events.last is not None:
            seq_no, kind = events.last
            events.regular &= (
                seq_no < event.seq_no
                and kind is not TransactionEventKind.ENDED
                and event.event_type is not TransactionEventKind.STARTED
            )
        events.last = event.seq_no, event.event_type
        if events.evse_id is None and event.evse is not None:
            events.evse_id = event.evse.id

    def add_answer(
        self, station_id: str, event: TransactionEventRequest, answer: TransactionEventResponse
    ) -> None:
        if event.id_token is not None and answer.id_token_info is not None:
            events = self._events[Key(station_id, event.transaction_info.transaction_id)]
            verdict = Verdict(token_key(event.id_token), answer.id_token_info.status, event.seq_no)
            events.verdicts.append((event.timestamp, verdict))

    def add_meter_values(self, station_id: str, request: MeterValuesRequest, text: str) -> None:
        if times := [each.timestamp.timestamp() for each in request.meter_value]:
            self._meters[station_id, request.evse_id].add(text, min(times), max(times))

    def close(self) -> tuple[Sequence[TransactionRecord], list[Key]]:
        """The records by station, then as they first appear; and the ids that get none, because
        their events cannot be told apart."""
        mixed = self._adopt_unnamed()
        entries = []
        for key, events in sorted(self._events.items(), key=lambda item: item[0].station_id):
            if events.regular:
                entries.append((key, 0))
                continue
            charges = events.charges(key)
            if key.station_id in self.unsure and _are_mixed(charges):
                mixed.append(key)
            else:
                entries += [(key, number) for number in range(len(charges))]
        for station_id in self._crowded() | {key.station_id for key in mixed}:
            for meter in [meter for meter in self._meters if meter[0] == station_id]:
                del self._meters[meter]
        return _Records(self, entries), mixed

    def _adopt_unnamed(self) -> list[Key]:
        """Events whose lines name no station join the one station that has their id."""
        named = [key for key in self._events if key.station_id]
        owners = Counter(key.transaction_id for key in named)
        disputed = []
        for key in named:
            orphan = Key("", key.transaction_id)
            if (events := self._events.pop(orphan, None)) is None:
                continue
            both = _Events()
            both.absorb(self._events[key])
            both.absorb(events)
            charges = both.charges(key)
            if len(charges) > len(self._events[key].charges(key)):
                self._events[orphan] = events  # a charge of its own, at whichever station
            elif owners[key.transaction_id] > 1 or _are_mixed(charges):
                disputed.append(orphan)
            else:
                self._events[key] = both
        return disputed

    def _crowded(self) -> set[str]:
        """The names under which an EVSE has two transactions at once, as only two stations do."""
        spans = defaultdict(list)
        for (station_id, _), events in self._events.items():
            if station_id in self.unsure and events.regular and events.elided is None:
                spans[station_id, events.evse_id].append(events.whole.span())
        return {station_id for (station_id, _), each in spans.items() if _overlap(each)}

    def record(self, key: Key, number: int) -> TransactionRecord:
        latest, charges = self._latest  # kept, as a station may use one id for all its charges
        if latest != key:
            charges = self._events[key].charges(key)
            self._latest = key, charges
        record = charges[number]
        own = {(event.timestamp, event.seq_no) for event in record.all_events if event.id_token}
        verdicts = [each for at, each in self._events[key].verdicts if (at, each.seq_no) in own]
        return record.given(Evidence(verdicts=verdicts, meter_values=self._meter_values(record)))

    def _meter_values(self, record: TransactionRecord) -> list[MeterValue]:
        packed = self._meters.get((record.station_id, record.evse_id or -1))
        if packed is None:
            return []
        start, end = _span(record)
        values = [
            value
            for payload in packed.payloads(start, end)
            for value in decode(MeterValuesRequest, payload)[0].meter_value
            if start <= value.timestamp.timestamp() <= end
        ]
        return values if record.station_id not in self.unsure or _of_one_meter(values) else []


def _span(record: TransactionRecord) -> tuple[float, float]:
    times = [event.timestamp.timestamp() for event in record.all_events]
    return min(times), max(times)


def _overlap(spans: list[tuple[float, float]]) -> bool:
    return any(start < end for (_, end), (start, _) in pairwise(sorted(spans)))


def _are_mixed(charges: list[TransactionRecord]) -> bool:
    """One Updated in conflict is likelier a station's fault. Two stations leave more than that."""
    conflicts = [conflict for charge in charges for conflict in charge.conflicts]
    kinds = [{event.event_type for event in conflict.versions} for conflict in conflicts]
    return (
        len(conflicts) > 1
        or {TransactionEventKind.STARTED} in kinds
        or {TransactionEventKind.ENDED} in kinds
        or _overlap([_span(charge) for charge in charges])
    )


def _of_one_meter(values: list[MeterValue]) -> bool:
    readings = sorted(
        {
            (value.timestamp, wh)
            for value in values
            if (wh := import_register_wh(value.sampled_value)) is not None
        }
    )
    return all(a[0] < b[0] and a[1] <= b[1] for a, b in pairwise(readings))


class _Records(Sequence[TransactionRecord]):
    def __init__(self, archive: Archive, entries: list[tuple[Key, int]]) -> None:
        self._archive = archive
        self._entries = entries

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, index: int) -> TransactionRecord: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[TransactionRecord]: ...
    def __getitem__(self, index: int | slice) -> TransactionRecord | Sequence[TransactionRecord]:
        if isinstance(index, slice):
            return _Records(self._archive, self._entries[index])
        return self._archive.record(*self._entries[index])

    def __repr__(self) -> str:
        return f"<{len(self)} transaction records>"
