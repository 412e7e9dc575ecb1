"""Whether the store works. It is asked only while somebody wants to know."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import cast

import anyio
from anyio.abc import TaskGroup

from ocpp_tx.storage.csms_store import CsmsStore
from ocpp_tx.storage.errors import StoreError, StoreFailed
from ocpp_tx.storage.extras import ReportsHealth

_PROBE_TIMEOUT = 3
_SUSPICIOUS_WAIT = 1
_GRUDGE = 5  # seconds; a node that is not ready gets no stations, so no write can clear it


class _Probe:
    def __init__(self) -> None:
        self.done = anyio.Event()
        self.problem: str | None = f"the store gave no answer within {_PROBE_TIMEOUT} s"


class StoreWatch:
    def __init__(self, store: CsmsStore, tasks: TaskGroup) -> None:
        self._store = store
        self._tasks = tasks
        self._probe: _Probe | None = None
        self._waits: dict[anyio.CancelScope, str | None] = {}
        self._watching = False
        self._failure = ""
        self._failed_at: float | None = None
        self._writes = 0
        self.figures: tuple[int, Mapping[str, int]] | None = None
        """Open transactions and feed lag, if the latest probe brought them."""

    def wrote(self) -> None:
        self._failed_at = None
        self._writes += 1

    def failed(self, failure: str) -> None:
        self._failure, self._failed_at = failure, anyio.current_time()

    async def problem(self) -> str | None:
        """A full disk may pass the probe, so a write that has just failed counts too."""
        problem = await self.probe()
        lately = self._failed_at is not None and anyio.current_time() < self._failed_at + _GRUDGE
        return problem or (self._failure if lately else None)

    async def probe(self) -> str | None:
        """What is wrong, if anything. Those who ask at the same time share the answer."""
        if (probe := self._probe) is None:
            probe = self._probe = _Probe()
            self._tasks.start_soon(self._ask, probe)
        with anyio.move_on_after(_PROBE_TIMEOUT):  # a thread of the store's cannot be cancelled
            await probe.done.wait()
        return probe.problem

    @contextmanager
    def waiting(self, timeout: float) -> Iterator[None]:
        """Raise `TimeoutError` after `timeout`, or sooner `StoreFailed` if the store is down.

        A queue is worth waiting in. A store's own timeout may outlast a station's patience.
        """
        with anyio.move_on_after(timeout) as wait:
            self._waits[wait] = None
            if not self._watching:
                self._watching = True
                self._tasks.start_soon(self._watch)
            try:
                yield
            finally:
                problem = self._waits.pop(wait)
        if wait.cancelled_caught:
            raise TimeoutError if problem is None else StoreFailed(problem)

    async def _watch(self) -> None:
        while self._waits:
            earlier, writes = set(self._waits), self._writes
            await anyio.sleep(_SUSPICIOUS_WAIT)
            stuck = writes == self._writes and earlier & self._waits.keys()
            # In a storm of logins the probe stands in a queue, but writes go on.
            if stuck and (problem := await self.probe()) and writes == self._writes:
                for wait in earlier & self._waits.keys():
                    self._waits[wait] = problem
                    wait.cancel()
        self._watching = False

    async def _ask(self, probe: _Probe) -> None:
        figures = None
        try:
            with anyio.move_on_after(_PROBE_TIMEOUT):
                await self._store.cursor("")  # all that can be asked of any store
                if hasattr(self._store, "report_health"):
                    health = await cast(ReportsHealth, self._store).report_health()
                    probe.problem = health.problem
                    figures = health.open_transactions, health.feed_lag
                else:
                    probe.problem = None
        except StoreError as error:
            probe.problem = str(error)
        except Exception as error:  # a fault in a user's store must not end the backend
            probe.problem = f"the store raised {type(error).__name__}"
        finally:
            self._probe, self.figures = None, figures
            probe.done.set()
