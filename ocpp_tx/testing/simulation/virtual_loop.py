"""An asyncio event loop whose clock jumps to the next timer whenever nothing is ready.

Driver code runs on it unchanged, and an hour of timeouts passes in a millisecond. Use it with
links in memory: the clock does not wait for an answer that is on its way through a real socket.
"""

import asyncio
import selectors
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Executor
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar, TypeVarTuple

from ocpp_tx.clock import Now

__all__ = ["EPOCH", "Stalled", "VirtualLoop", "run_virtual", "virtual_now"]

EPOCH = datetime(2025, 1, 1, tzinfo=UTC)
"""What the wall clock shows when a virtual loop starts, unless it is told otherwise."""

_THREAD_POLL_SECONDS = 0.002

_T = TypeVar("_T")
_Args = TypeVarTuple("_Args")


class Stalled(RuntimeError):
    """Every task waits, and there is no timer or worker thread left that could wake one."""


class _JumpingSelector(selectors.DefaultSelector):
    """Moves the clock where an ordinary selector would sleep."""

    def __init__(self, thread_is_working: Callable[[], bool]) -> None:
        super().__init__()
        self.time = 0.0
        self._thread_is_working = thread_is_working

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout == 0:
            return super().select(0)
        # Asked before the poll: a thread wakes the loop first and counts as idle after.
        if self._thread_is_working():
            return super().select(_THREAD_POLL_SECONDS)
        if ready := super().select(0):
            return ready
        if timeout is None:
            raise Stalled("every task waits for another, and no timer is set")
        self.time += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    """An event loop in virtual time, which starts at 0.

    Work handed to a thread (`asyncio.to_thread`, `run_in_executor`, `anyio.to_thread`) takes no
    virtual time, so a deadline never passes just because a password is being hashed.
    """

    def __init__(self, *, epoch: datetime = EPOCH) -> None:
        self._epoch = epoch
        self._executor_jobs: set[asyncio.Future[Any]] = set()
        self._virtual = _JumpingSelector(self._thread_is_working)
        super().__init__(self._virtual)
        # asyncio's nanosecond vanishes in a float beyond 194 days, and a due timer would not fire.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return self._virtual.time

    def now(self) -> Now:
        """Both clocks, for a driver that takes a clock function."""
        return Now(self.time(), self._epoch + timedelta(seconds=self.time()))

    def run_in_executor(
        self, executor: Executor | None, func: Callable[[*_Args], _T], *args: *_Args
    ) -> asyncio.Future[_T]:
        job = super().run_in_executor(executor, func, *args)
        self._hold_clock_for(job)
        return job

    async def shutdown_default_executor(self, *timeout: float | None) -> None:
        # asyncio waits here for a thread of its own, which nothing else would reveal.
        job = self.create_task(super().shutdown_default_executor(*timeout))
        self._hold_clock_for(job)
        await job

    def _hold_clock_for(self, job: asyncio.Future[Any]) -> None:
        self._executor_jobs.add(job)
        job.add_done_callback(self._executor_jobs.discard)

    def _thread_is_working(self) -> bool:
        return bool(self._executor_jobs) or any(map(self._works_for_anyio, threading.enumerate()))

    def _works_for_anyio(self, thread: threading.Thread) -> bool:
        # anyio bypasses run_in_executor. Its workers name their loop and take jobs from a queue.
        if getattr(thread, "loop", None) is not self:
            return False
        jobs: int = getattr(getattr(thread, "queue", None), "unfinished_tasks", 0)
        # The order to stop waits in the same queue, and is no job.
        return jobs > (1 if getattr(thread, "stopping", False) else 0)


def virtual_now() -> Now:
    """The clocks of the virtual loop that is running."""
    loop = asyncio.get_running_loop()
    if not isinstance(loop, VirtualLoop):
        raise RuntimeError("virtual_now() needs a VirtualLoop: start the code with run_virtual()")
    return loop.now()


def run_virtual(main: Coroutine[Any, Any, _T]) -> _T:
    """Like `asyncio.run`, in virtual time."""
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(main)
