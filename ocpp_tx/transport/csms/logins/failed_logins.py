"""Slowing down whoever guesses passwords."""

from collections import OrderedDict
from collections.abc import Callable

from ocpp_tx.clock import Now
from ocpp_tx.csms import Limits

_MOST_KEPT = 10_000

Origin = tuple[str, str]
"""A station id and an address. By address too, so that a stranger locks no station out."""


class FailedLogins:
    def __init__(self, limits: Limits, clock: Callable[[], Now]) -> None:
        self._limits = limits
        self._clock = clock
        self._failures: OrderedDict[Origin, tuple[float, int]] = OrderedDict()

    def locked_out(self, origin: Origin) -> bool:
        return self._in_window(origin)[1] >= self._limits.max_failed_logins

    def add(self, origin: Origin) -> None:
        since, failures = self._in_window(origin)
        self._failures[origin] = (since, failures + 1)
        self._failures.move_to_end(origin)
        if len(self._failures) > _MOST_KEPT:
            self._failures.popitem(last=False)

    def forget(self, origin: Origin) -> None:
        self._failures.pop(origin, None)

    def _in_window(self, origin: Origin) -> tuple[float, int]:
        """Since when, and how often."""
        now = self._clock().monotonic
        since, failures = self._failures.get(origin, (now, 0))
        return (since, failures) if now - since < self._limits.failed_login_window else (now, 0)
