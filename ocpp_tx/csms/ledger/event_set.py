"""A transaction's events as a set, with the repairs that cost something."""

from __future__ import annotations

from collections.abc import Iterable
from operator import itemgetter
from typing import TypeAlias

from attrs import field, frozen
from rpds import HashTrieMap, HashTrieSet

from ocpp_tx.csms.ledger.event_identity import fingerprint
from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.messages import TransactionEventKind, TransactionEventRequest
from ocpp_tx.wire.leniency import Loss
from ocpp_tx.wire.repairs import Repair, loss_of

Received = tuple[TransactionEventRequest, Iterable[Repair]]
_Slot: TypeAlias = "TransactionEventRequest | HashTrieMap[bytes, TransactionEventRequest]"
"""One event, or several versions by fingerprint. Only a collision pays for fingerprints."""

_STARTED, _UPDATED, _ENDED = range(3)
_STAGE = {
    TransactionEventKind.STARTED: _STARTED,
    TransactionEventKind.UPDATED: _UPDATED,
    TransactionEventKind.ENDED: _ENDED,
}
_OFFLINE_RANK = {None: 0, False: 1, True: 2}


@frozen
class EventSet:
    """`add` and `merge` give this very set if they add nothing to it."""

    _slots: HashTrieMap[tuple[int, int], _Slot] = field(factory=HashTrieMap)
    """By type before number: a station that restarts its numbering still ends last."""
    _repairs: HashTrieSet[tuple[Loss, Repair]] = field(factory=HashTrieSet)

    @classmethod
    def of(cls, received: Iterable[Received]) -> EventSet:
        slots: dict[tuple[int, int], _Slot] = {}
        costly = []
        for event, repairs in received:
            key = (_STAGE[event.event_type], event.seq_no)
            slots[key] = _joined(slots[key], event) if key in slots else event
            if repairs:
                costly += lossy(repairs)
        return cls(HashTrieMap(slots), HashTrieSet(costly))

    def add(self, event: TransactionEventRequest, repairs: Iterable[Repair]) -> EventSet:
        return self._with([event], lossy(repairs))

    def merge(self, other: EventSet) -> EventSet:
        smaller, larger = sorted((other, self), key=lambda each: len(each._slots))
        events = (event for slot in smaller._slots.values() for event in _in_order(slot))
        return larger._with(events, smaller._repairs)

    def _with(
        self, events: Iterable[TransactionEventRequest], costly: Iterable[tuple[Loss, Repair]]
    ) -> EventSet:
        slots, repairs = self._slots, self._repairs
        for event in events:
            key = (_STAGE[event.event_type], event.seq_no)
            known = slots.get(key)
            if (slot := event if known is None else _joined(known, event)) is not known:
                slots = slots.insert(key, slot)
        for each in costly:
            if each not in repairs:
                repairs = repairs.insert(each)
        same = slots is self._slots and repairs is self._repairs
        return self if same else EventSet(slots, repairs)

    def versions(self) -> list[tuple[TransactionEventRequest, ...]]:
        """From Started to Ended, the versions of each event. The one that counts leads."""
        return [_in_order(slot) for _, slot in sorted(self._slots.items(), key=itemgetter(0))]

    def progress(self) -> Progress:
        keys = list(self._slots)
        started = min([number for stage, number in keys if stage == _STARTED], default=None)
        ended = max([number for stage, number in keys if stage == _ENDED], default=None)
        numbers = {number for _, number in keys}
        firsts = sorted([number for number in numbers if number - 1 not in numbers])
        lasts = sorted([number for number in numbers if number + 1 not in numbers])
        return Progress.from_json([started, ended, zip(firsts, lasts, strict=True)])

    def repairs(self) -> tuple[Repair, ...]:
        return tuple(sorted({repair for _, repair in self._repairs}, key=str))

    def losses(self) -> set[Loss]:
        return {loss for loss, _ in self._repairs}


def lossy(repairs: Iterable[Repair]) -> list[tuple[Loss, Repair]]:
    """The others mend only a spelling, in which two copies of one event may differ."""
    return [(loss, repair) for repair in repairs if (loss := loss_of(repair))]


def _joined(slot: _Slot, event: TransactionEventRequest) -> _Slot:
    """The very slot if it has the event. Of two copies, the one marked offline stays."""
    versions = slot if isinstance(slot, HashTrieMap) else HashTrieMap({fingerprint(slot): slot})
    key = fingerprint(event)
    copy = versions.get(key)
    if copy is not None and _OFFLINE_RANK[event.offline] <= _OFFLINE_RANK[copy.offline]:
        return slot
    versions = versions.insert(key, event)
    return versions if len(versions) > 1 else event


def _in_order(slot: _Slot) -> tuple[TransactionEventRequest, ...]:
    if isinstance(slot, TransactionEventRequest):
        return (slot,)
    ordered = sorted((event.timestamp, key, event) for key, event in slot.items())
    return tuple(event for _, _, event in ordered)
