"""Which profile leads for each purpose, as time goes on (Part 2, K 3.4 and 3.5)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from ocpp_tx.charging.model import Installed
from ocpp_tx.charging.track import NEVER, Cap, Edge, Instant
from ocpp_tx.charging.validity import DEFAULT, OF_TRANSACTION


class Stack:
    """The profiles of one purpose. Those that are hidden cost nothing for their periods."""

    __slots__ = ("_edges", "_origin", "_running", "_tracks", "cap", "until")

    def __init__(self, profiles: Iterable[Installed], origin: Instant) -> None:
        ranked = sorted(profiles, key=_rank)
        self._tracks, self._origin = [each._track for each in ranked], origin
        self._edges: list[tuple[Edge, int]] = [(-NEVER, rank) for rank in range(len(ranked))]
        self._running = 0  # one bit for each track, so the highest bit is the one that leads
        self.cap: Cap | None = None
        self.until: Edge = -NEVER

    def move_to(self, at: Instant) -> None:
        """Time may only go forward."""
        edges = self._edges
        while edges and edges[0][0] <= at:
            _, rank = heappop(edges)
            running, edge = self._tracks[rank].runs(at, self._origin)
            self._running = self._running & ~(1 << rank) | running << rank
            if edge != NEVER:
                heappush(edges, (edge, rank))
        self.cap, self.until = None, edges[0][0] if edges else NEVER
        if self._running:
            self.cap, ends = self._tracks[self._running.bit_length() - 1].period(at, self._origin)
            self.until = min(self.until, ends)

    def repeats_until(self, at: Instant) -> Edge:
        return min(track.repeats_until(at, self._origin) for track in self._tracks)


def _rank(each: Installed) -> tuple[bool, int]:
    """A TxProfile stands above any default (K02.FR.04, K02.FR.08); then by level (K01.FR.17)."""
    return each.profile.charging_profile_purpose == OF_TRANSACTION, each.profile.stack_level


class Stacks(NamedTuple):
    """In each list the external constraints come first, so that their phaseToUse prevails."""

    shared: list[Stack]
    """They limit the sum of all EVSEs (K04.FR.05, K12.FR.01)."""
    own: dict[int, list[Stack]]

    @property
    def every(self) -> list[Stack]:
        return [*self.shared, *(stack for stacks in self.own.values() for stack in stacks)]


def stacks_of(installed: Sequence[Installed], origins: dict[int, Instant]) -> Stacks:
    """`origins` has the EVSEs that matter, each with the start of its Relative profiles."""
    limiting: dict[int, dict[tuple[str, str], list[Installed]]] = defaultdict(dict)
    of_charge: dict[int, list[Installed]] = defaultdict(list)
    for each in installed:
        purpose = each.profile.charging_profile_purpose
        if purpose in (DEFAULT, OF_TRANSACTION):
            for evse_id in [each.evse_id] if each.evse_id else origins:  # K01.FR.14, K01.FR.15
                of_charge[evse_id].append(each)
        else:
            limiting[each.evse_id].setdefault((purpose, each.source), []).append(each)

    def at(evse_id: int, origin: Instant) -> list[Stack]:
        groups = [*(group for _, group in sorted(limiting[evse_id].items())), of_charge[evse_id]]
        return [Stack(group, origin) for group in groups if group]

    own = {evse_id: at(evse_id, origin) for evse_id, origin in origins.items()}
    return Stacks(at(0, min(origins.values())), own)
