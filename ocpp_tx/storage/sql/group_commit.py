"""Many callers, one commit: whatever arrives while a commit runs goes into the next."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from copy import copy
from importlib import import_module
from typing import Any, Generic, TypeVar

import anyio
import anyio.lowlevel

from ocpp_tx.storage.errors import StoreFailed

Job = TypeVar("Job")
Result = TypeVar("Result")


class _Group(Generic[Job, Result]):
    result: Result

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self.done = anyio.Event()
        self.error: Exception | None = StoreFailed("the commit was interrupted")


class GroupCommit(Generic[Job, Result]):
    """Runs `commit` for one group of jobs at a time, in a task that belongs to no caller.

    So a caller that is cancelled leaves at once, and takes nobody's commit with it.
    """

    def __init__(self, commit: Callable[[list[Job]], Awaitable[Result]]) -> None:
        self._commit = commit
        self._gathering: _Group[Job, Result] | None = None
        self._running: _Group[Job, Result] | None = None
        self._task: object = None

    async def submit(self, job: Job) -> Result:
        """Return the result of the job's whole group, or raise its error."""
        group = self._gathering
        if group is None:
            group = self._gathering = _Group()
            self._task = self._task or _spawn(self._work)
        group.jobs.append(job)
        await group.done.wait()
        if group.error is not None:
            raise copy(group.error) from group.error  # each caller gets its own traceback
        return group.result

    async def finish(self) -> None:
        """Wait for every job submitted so far."""
        if group := self._gathering or self._running:
            await group.done.wait()

    async def _work(self) -> None:
        try:
            await anyio.lowlevel.checkpoint()  # an eager task would start before its first job
            while (group := self._gathering) is not None:
                self._gathering, self._running = None, group
                try:
                    group.result, group.error = await self._commit(group.jobs), None
                except Exception as error:
                    group.error = error
                group.done.set()
        finally:
            for group in (self._running, self._gathering):
                if group is not None:
                    group.done.set()
            self._running = self._gathering = self._task = None


def running_on_asyncio() -> bool:
    return anyio.get_cancelled_exc_class() is asyncio.CancelledError


def _spawn(work: Callable[[], Coroutine[Any, Any, None]]) -> object:
    # Not a task group: it would tie the store to the task that opened it, and be cancelled
    # before the last writes of a backend that is shutting down.
    if running_on_asyncio():
        return asyncio.create_task(work())
    return import_module("trio").lowlevel.spawn_system_task(work)
