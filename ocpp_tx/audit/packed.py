"""Frames kept compressed. As objects, those of a large log would take several times its size."""

import zlib
from collections.abc import Iterator
from math import inf
from typing import Any

from ocpp_tx.audit.frames import take_apart

_PACK_EVERY = 64
_SEPARATOR = "\0"  # JSON text never holds it


class Packed:
    """CALLs in blocks, each of which knows the times that its frames speak of."""

    __slots__ = ("_blocks", "_first", "_last", "_loose")

    def __init__(self) -> None:
        self._blocks: list[tuple[float, float, bytes]] = []
        self._loose: list[str] = []
        self._first, self._last = inf, -inf

    def add(self, text: str, first: float, last: float) -> None:
        self._loose.append(text)
        self._first, self._last = min(self._first, first), max(self._last, last)
        if len(self._loose) >= _PACK_EVERY:
            self.pack()

    def absorb(self, other: "Packed") -> None:
        other.pack()
        self._blocks += other._blocks

    def pack(self) -> None:
        if self._loose:
            data = _SEPARATOR.join(self._loose).encode(errors="surrogatepass")
            self._blocks.append((self._first, self._last, zlib.compress(data, 1)))
            self._loose, self._first, self._last = [], inf, -inf

    def span(self) -> tuple[float, float]:
        self.pack()
        return min(block[0] for block in self._blocks), max(block[1] for block in self._blocks)

    def payloads(self, start: float = -inf, end: float = inf) -> Iterator[Any]:
        """Those of every block that reaches into the period."""
        self.pack()
        for first, last, block in self._blocks:
            if first <= end and start <= last:
                for text in zlib.decompress(block).decode(errors="surrogatepass").split(_SEPARATOR):
                    yield take_apart(text, line=0, time=None, sender=None, heading=None).payload
