"""Somebody else's backend at a URL, whose operator is a hook.

The hook runs in a thread while the tester answers the backend, so it may wait for the outcome.
"""

import math
import socket
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial

from ocpp_tx.testing.conformance.case import Failed, Skipped
from ocpp_tx.testing.conformance.csms.bench import Bench, Step
from ocpp_tx.testing.conformance.csms.benches.network import Network
from ocpp_tx.testing.conformance.csms.settings import Target
from ocpp_tx.testing.conformance.hooks import Hook, take_step
from ocpp_tx.testing.conformance.matching import Json


@contextmanager
def open_outside_bench(target: Target, hook: Hook | None) -> Iterator[Bench]:
    bench = _OutsideBench(target, hook)
    try:
        yield bench
    except (Failed, Skipped):
        bench.wait_for_hook()  # Two steps at once would talk over each other at a prompt.
        raise


class _OutsideBench(Network):
    keeps_state = True
    step_timeout = math.inf  # The operator may be a person.

    def __init__(self, target: Target, hook: Hook | None) -> None:
        super().__init__(target.url, timeout=target.configured.response_timeout)
        self.configured = target.configured
        self.access = target.access
        self._hook = hook
        self._has_dialled = False
        self._step: Future[object] | None = None

    def start(self, step: str, details: Json) -> Step:
        self._step = self.in_background(partial(take_step, self._hook, step, details))
        return self._step

    def wait_for_hook(self) -> None:
        if self._step is not None:
            wait([self._step])

    def _dial(self, url: str) -> socket.socket:
        self.sleep(self.configured.reconnect_pause)
        if self._hook is not None and not self._has_dialled:
            self._has_dialled = True
            with suppress(Failed):
                return super()._dial(url)
            with suppress(Skipped):
                self.start("start_backend", {"station_id": self.configured.station_id}).result()
        return super()._dial(url)
