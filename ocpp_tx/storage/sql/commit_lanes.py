"""The way of an open store's claims and writes into commits.

A station's reducer builds on what its earlier writes stored. If the database is restored, or a
standby that lagged takes over, those may be gone. Each commit checks for that, and all claims made
until then are void: their stations dial again, and are served from what is really stored.
"""

import logging
import secrets
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from itertools import count

import anyio

from ocpp_tx.storage.errors import StoreFailed
from ocpp_tx.storage.sql.commits import Claim, Committed, Job, Release, Stamp, Write
from ocpp_tx.storage.sql.group_commit import GroupCommit

log = logging.getLogger("ocpp_tx")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.002, 0.25


class CommitLanes:
    """With a `lock_timeout` there are two, and only writes that publish can wait for the feed."""

    def __init__(
        self,
        name: str,
        commit: Callable[[Sequence[Job], Stamp], Awaitable[Committed | None]],
        lock_timeout: float | None,
    ) -> None:
        self._name = name
        self._commit = commit
        self._lock_timeout = lock_timeout
        self._lanes = [
            GroupCommit[Job | None, Committed](partial(self._commit_in, lane))
            for lane in range(2 if lock_timeout else 1)
        ]
        self._numbers = count(1)
        self.forget()

    def forget(self) -> None:
        """For a store that has closed. What becomes of the database until it opens is no loss."""
        self._writer = secrets.token_hex(12)
        self._confirmed: dict[int, int] = {}
        self._held: dict[bytes, int] = {}
        self.undone: dict[bytes, int] = {}
        """The stations and epochs of void claims, until this store claims them again."""

    async def submit(self, job: Job) -> Committed:
        if isinstance(job, Release) and self._held.get(job.station_id) == job.epoch:
            del self._held[job.station_id]
        lane = self._lanes[-1 if isinstance(job, Write) and job.published else 0]
        committed = await lane.submit(job)
        pause, waited = _FIRST_PAUSE, 0.0
        while job.station_id in committed.postponed and job[:2] not in committed.fenced:
            if waited > (self._lock_timeout or 0):
                raise StoreFailed(f"{self._name}: another node keeps the station locked")
            await anyio.sleep(pause)
            pause, waited = min(2 * pause, _LONGEST_PAUSE), waited + pause
            committed = await lane.submit(job)
        return committed

    async def probe(self) -> None:
        """Take part in a commit, with nothing to write."""
        await self._lanes[0].submit(None)

    async def finish(self) -> None:
        for lane in self._lanes:
            await lane.finish()

    async def _commit_in(self, lane: int, group: list[Job | None]) -> Committed:
        jobs = [job for job in group if job is not None]
        while True:
            stamp = Stamp(
                self._writer, lane, next(self._numbers), dict(self._confirmed), self.undone
            )
            if (committed := await self._commit(jobs, stamp)) is not None:
                break
            log.error(
                "%s has lost commits, as by a restore or a failover; %d stations must dial again",
                self._name,
                len(self._held),
            )
            self.undone, self._held, self._confirmed = self.undone | self._held, {}, {}
        self._confirmed[lane] = stamp.number
        for job in jobs if committed.before_claim else ():
            if isinstance(job, Claim) and (before := committed.before_claim.get(id(job))):
                self._held[job.station_id] = before.epoch + 1
                self.undone.pop(job.station_id, None)
        return committed
