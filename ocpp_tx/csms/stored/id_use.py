"""How a transaction stands to others for which its station has used the same id."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Any, NamedTuple


class IdUse(NamedTuple):
    reported_id: str | None = None
    """The id that the station knows, if that is not the transaction's own."""
    uses: int = 1
    """The highest number that was appended to this transaction's id, to name a later one."""
    superseded: bool = False
    """To the station, the id stands for a later transaction."""
    overlaps: bool = False
    """Its events' times alone do not tell them from those of the others."""
    moved_out: tuple[str, ...] = ()
    """The digests of stored frames that proved to be another's. A store deletes nothing."""
    pruned: str | None = None
    """Once its events are pruned, the `trace_of` each, joined."""

    def own(self, frames: Iterable[str]) -> tuple[str, ...]:
        if not self.moved_out:
            return tuple(frames)
        return tuple(frame for frame in frames if digest_of(frame) not in self.moved_out)

    @classmethod
    def from_json(cls, data: list[Any]) -> "IdUse":
        reported_id, uses, superseded, overlaps, moved_out, pruned = data
        return cls(reported_id, uses, superseded, overlaps, tuple(moved_out), pruned)


SOLE_USE = IdUse()


def digest_of(text: str) -> str:
    return blake2b(text.encode("utf-8", "surrogatepass"), digest_size=12).hexdigest()
