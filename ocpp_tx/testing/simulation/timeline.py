"""Virtual time for all the parts of a simulation: each is woken when it is due, in turn."""

import math
from collections.abc import Callable
from typing import Protocol

from ocpp_tx.testing.simulation.station import VirtualClock

_MOST_TIMERS_AT_ONCE = 8


class Part(Protocol):
    @property
    def due_at(self) -> float | None: ...

    def wake(self) -> None: ...


class Timeline:
    def __init__(self) -> None:
        self.now = 0.0
        self.clocks: list[VirtualClock] = []
        self.checks: list[Callable[[], None]] = []
        """Called after each thing that happens."""
        self._parts: list[Part] = []
        self._names: dict[Part, str] = {}

    def add(self, network: Part, **timed: Part) -> None:
        """Of parts that are due together, the networks go first."""
        self._parts.insert(len(self._parts) - len(self._names), network)
        self.add_timed(**timed)

    def add_timed(self, **timed: Part) -> None:
        self._parts += timed.values()
        self._names |= {part: name for name, part in timed.items()}

    def run(self, end: float, done: Callable[[], object]) -> bool:
        """Let time pass until `done()` is true, or else until `end`. True if it was done."""
        self.check()  # an input may have gone straight to a station or the backend
        last, timers = None, 0
        while not done():
            at, first = math.inf, None
            for part in self._parts:
                if (due_at := part.due_at) is not None and due_at < at:
                    at, first = due_at, part
            if at > self.now:
                last, self.now = None, min(at, end)
                for clock in self.clocks:
                    clock.monotonic = self.now
            if first is None or at > end:
                return False
            last, timers = first, timers + 1 if first is last else 0
            if timers > _MOST_TIMERS_AT_ONCE and first in self._names:
                who = self._names[first]
                raise RuntimeError(f"the {who}'s wake_at makes no progress at {self.now} s")
            first.wake()
            self.check()
        return True

    def check(self) -> None:
        for check in self.checks:
            check()
