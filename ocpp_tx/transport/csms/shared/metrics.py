"""What a node counts, and the snapshots of it that an operator reads.

Every key comes from a fixed set or from the host. A peer's text never becomes one.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from attrs import asdict, frozen

from ocpp_tx import csms
from ocpp_tx.messages import ACTIONS

_COMMIT_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, math.inf)


@frozen(kw_only=True)
class Health:
    """Whether a node should be sent stations."""

    ready: bool
    """Whether it is running and its store works."""
    problem: str | None = None
    """Why it is not ready, in one line."""

    def to_json(self) -> dict[str, Any]:
        """In plain JSON values, as the page `/health` has it."""
        return asdict(self)


@frozen(kw_only=True)
class Metrics:
    """A node's counts since it started, and two figures of the store that all nodes share."""

    ready: bool
    """As in `Health`."""
    connections: int
    """Stations that are connected now."""
    disconnections: Mapping[str, int]
    """Links that have ended, by cause."""
    refused_connections: Mapping[str, int]
    """Attempts to connect that were turned away, by cause."""
    events: int
    """TransactionEvents that were stored. A repeat does not count."""
    repairs: Mapping[str, int]
    """Messages that deviated from OCPP and were read all the same, by action."""
    refused_frames: Mapping[str, int]
    """Frames that were not acted on, by the code of the CALLERROR, or `unanswered`."""
    commits: int
    """Writes that the store confirmed. Several may share a transaction of the database."""
    commit_seconds: float
    """How long all confirmed writes took together, each from the request to the confirmation."""
    commits_within: Mapping[float, int]
    """For some numbers of seconds, how many writes took at most that long."""
    open_transactions: int | None
    """Unfinished transactions. None if the store is away, or cannot count them."""
    feed_lag: Mapping[str, int] | None
    """For each named consumer, the finished transactions that it has not passed. None likewise."""

    def to_json(self) -> dict[str, Any]:
        """In plain JSON values, as the page `/metrics.json` has it."""
        within = {f"{bound:g}": count for bound, count in self.commits_within.items()}
        return {**asdict(self), "commits_within": within}


class Counters:
    def __init__(self) -> None:
        self.connections = self.events = 0
        self.disconnections = Counter[str]()
        self.refused_connections = Counter[str]()
        self._repairs = Counter[str]()
        self._refused_frames = Counter[str]()
        self._commit_seconds = 0.0
        self._commits = [0] * len(_COMMIT_BOUNDS)

    def committed(self, seconds: float) -> None:
        self._commit_seconds += seconds
        self._commits[bisect_left(_COMMIT_BOUNDS, seconds)] += 1

    def noticed(self, notice: csms.Notice) -> None:
        if type(notice) is csms.EventRecorded:
            self.events += 1
        elif type(notice) is csms.MessageRepaired:
            self._repairs[notice.action if notice.action in ACTIONS else "other"] += 1
        elif type(notice) is csms.FrameRefused:
            self._refused_frames["unanswered" if notice.code is None else notice.code.value] += 1

    def snapshot(
        self, ready: bool, open_transactions: int | None, feed_lag: Mapping[str, int] | None
    ) -> Metrics:
        """Safe in any thread: each copy is one step of the interpreter."""
        commits = list(accumulate(self._commits.copy()))
        return Metrics(
            ready=ready,
            connections=self.connections,
            disconnections=dict(self.disconnections),
            refused_connections=dict(self.refused_connections),
            events=self.events,
            repairs=dict(self._repairs),
            refused_frames=dict(self._refused_frames),
            commits=commits[-1],
            commit_seconds=self._commit_seconds,
            commits_within=dict(zip(_COMMIT_BOUNDS[:-1], commits, strict=False)),
            open_transactions=open_transactions,
            feed_lag=feed_lag,
        )
