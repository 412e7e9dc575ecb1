"""One task that keeps the deadlines of all stations."""

import heapq
import math
from collections.abc import Callable
from itertools import count

import anyio

from ocpp_tx.clock import Now

# The clock and the event loop may disagree by a hair, and a sleep of zero would spin.
_SHORTEST_SLEEP = 0.001


class Alarm:
    def __init__(self, clock: Callable[[], Now]) -> None:
        self._clock = clock
        self._due: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = count()
        self._earlier = anyio.Event()

    def set(self, monotonic: float, ring: Callable[[float], None]) -> None:
        """Call `ring(monotonic)` when that time has come."""
        if not self._due or monotonic < self._due[0][0]:
            self._earlier.set()
        heapq.heappush(self._due, (monotonic, next(self._order), ring))

    async def run(self) -> None:
        while True:
            now = self._clock().monotonic
            ripe = []
            while self._due and self._due[0][0] <= now:
                ripe.append(heapq.heappop(self._due))
            for monotonic, _, ring in ripe:
                ring(monotonic)
            self._earlier = anyio.Event()
            delay = self._due[0][0] - now if self._due else math.inf
            with anyio.move_on_after(max(delay, _SHORTEST_SLEEP)):
                await self._earlier.wait()
