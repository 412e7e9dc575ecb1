"""The TransactionEvents of a log, packed, and the ledger's records made from them on demand.

As objects, the events of a large log would take several times the log's size.
"""

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import overload

from ocpp_tx.audit.frames import take_apart
from ocpp_tx.csms.ledger.record import TransactionRecord
from ocpp_tx.messages import TransactionEventRequest

_Key = tuple[str, str]
_PACK_EVERY = 64
_SEPARATOR = "\0"  # JSON text never holds it


class _Frames:
    __slots__ = ("loose", "packed")

    def __init__(self) -> None:
        self.loose: list[str] = []
        self.packed: list[bytes] = []

    def pack(self) -> None:
        if self.loose:
            text = _SEPARATOR.join(self.loose)
            self.packed.append(zlib.compress(text.encode(errors="surrogatepass"), 1))
            self.loose.clear()

    def events(self) -> Iterator[TransactionEventRequest]:
        self.pack()
        for block in self.packed:
            for text in zlib.decompress(block).decode(errors="surrogatepass").split(_SEPARATOR):
                frame = take_apart(text, line=0, time=None, sender=None, heading=None)
                if (event := frame.read_payload(TransactionEventRequest)) is not None:
                    yield event


class Archive:
    def __init__(self) -> None:
        self._frames: dict[_Key, _Frames] = {}

    def add(self, station_id: str, event: TransactionEventRequest, text: str) -> None:
        key = station_id, event.transaction_info.transaction_id
        frames = self._frames.get(key) or self._frames.setdefault(key, _Frames())
        frames.loose.append(text)
        if len(frames.loose) >= _PACK_EVERY or event.event_type == "Ended":
            frames.pack()

    def records(self) -> Sequence[TransactionRecord]:
        """By station, then as they first appear. This closes the archive."""
        # An event whose line names no station joins the one named station with its transactionId.
        named = Counter(transaction_id for station_id, transaction_id in self._frames if station_id)
        for (station_id, transaction_id), frames in list(self._frames.items()):
            if station_id and named[transaction_id] == 1:
                unnamed = self._frames.pop(("", transaction_id), _Frames())
                frames.packed += unnamed.packed
                frames.loose += unnamed.loose
        return _Records(sorted(self._frames.items(), key=lambda item: item[0][0]))


class _Records(Sequence[TransactionRecord]):
    def __init__(self, entries: list[tuple[_Key, _Frames]]) -> None:
        self._entries = entries

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, index: int) -> TransactionRecord: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[TransactionRecord]: ...
    def __getitem__(self, index: int | slice) -> TransactionRecord | Sequence[TransactionRecord]:
        if isinstance(index, slice):
            return _Records(self._entries[index])
        key, frames = self._entries[index]
        return TransactionRecord.of(*key, frames.events())

    def __repr__(self) -> str:
        return f"<{len(self)} transaction records>"
