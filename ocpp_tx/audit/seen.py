"""The few facts that the rules keep of each event, in about 40 bytes."""

from struct import Struct
from typing import NamedTuple

from ocpp_tx.messages import TransactionEventKind, TriggerReason


class Seen(NamedTuple):
    """The first copy of an event."""

    seq_no: int
    kind: TransactionEventKind
    trigger: TriggerReason
    line: int
    order: int
    timestamp: float
    content: int
    offline: bool
    drops: int
    boots: int


_ROW = Struct("<BBqqdq?II")
_KINDS = tuple(TransactionEventKind)
_TRIGGERS = tuple(TriggerReason)


class SeenEvents:
    """By seqNo. Events that arrive one after another, as nearly all do, share one buffer."""

    __slots__ = ("_first", "_others", "_run")

    def __init__(self) -> None:
        self._first = 0
        self._run = bytearray()
        self._others: dict[int, bytes] = {}

    def __len__(self) -> int:
        return len(self._run) // _ROW.size + len(self._others)

    def __contains__(self, seq_no: int) -> bool:
        return 0 <= (seq_no - self._first) * _ROW.size < len(self._run) or seq_no in self._others

    def get(self, seq_no: int) -> Seen | None:
        if seq_no not in self:
            return None
        if seq_no in self._others:
            kind, trigger, *rest = _ROW.unpack(self._others[seq_no])
        else:
            kind, trigger, *rest = _ROW.unpack_from(self._run, (seq_no - self._first) * _ROW.size)
        return Seen(seq_no, _KINDS[kind], _TRIGGERS[trigger], *rest)

    def add(self, seen: Seen) -> None:
        """For a seqNo that is not here yet."""
        row = _ROW.pack(_KINDS.index(seen.kind), _TRIGGERS.index(seen.trigger), *seen[3:])
        if not self._run:
            self._first = seen.seq_no
        if (seen.seq_no - self._first) * _ROW.size == len(self._run):
            self._run += row
        else:
            self._others[seen.seq_no] = row
