"""Looking at a station again and again, for a command whose outcome any node may hear."""

import math

from ocpp_tx.csms.commands.procedure import Observation, Observe, Procedure

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0


def check_seconds(**given: float) -> None:
    for name, seconds in given.items():
        if not (isinstance(seconds, int | float) and 0 <= seconds < math.inf):
            raise ValueError(f"{name} must be a number of seconds, not {seconds!r}")


class Vigil:
    """`seen` is the latest observation. The longer the wait has been, the rarer they become."""

    def __init__(self, seen: Observation, timeout: float) -> None:
        self.seen = seen
        self._began = seen.now.monotonic
        self._timeout = timeout

    @property
    def elapsed(self) -> float:
        return self.seen.now.monotonic - self._began

    def look_again(self) -> Procedure[bool]:
        """False, at once, if the time is up."""
        if (left := self._timeout - self.elapsed) <= 0:
            return False
        pause = min(self.elapsed / 10, _LONGEST_PAUSE, left)
        self.seen = yield Observe(max(pause, _SHORTEST_PAUSE))
        return True
