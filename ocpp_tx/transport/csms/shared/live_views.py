"""Reading a transaction's live view from the store."""

from typing import NamedTuple

import anyio.to_thread

from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.stored_event import stored_event
from ocpp_tx.csms.live.gauge import Gauge
from ocpp_tx.csms.live.view import Live, replayed, view_of
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage.csms_store import CsmsStore, StoredTransaction

_MOST_REPLAYS_KEPT = 50_000
_MOST_EVENTS_RECALLED = 64


class _Replay(NamedTuple):
    gauge: Gauge
    seen: Progress
    events: int


class LiveViews:
    """A summary has its gauge, unless release 0.1.0 began it.

    Then this node reads the events once, in a thread, and from there on only the new ones.
    """

    def __init__(self, store: CsmsStore) -> None:
        self._store = store
        self._replays: dict[tuple[str, str], _Replay] = {}

    async def of(self, station_id: str, summary: TransactionSummary, bounds: Bounds) -> Live:
        """`bounds` serve unless the summary has its own."""
        bounds = summary.findings.bounds or bounds
        gauge = summary.gauge or await self._replayed(station_id, summary, bounds)
        return view_of(gauge, summary.findings.meter_values, bounds)

    async def _replayed(
        self, station_id: str, summary: TransactionSummary, bounds: Bounds
    ) -> Gauge:
        key = (station_id, summary.transaction_id)
        replay = self._replays.get(key)
        replay = replay and await self._caught_up(replay, station_id, summary, bounds)
        if replay is None:
            stored = await self._store.transaction(*key)
            replay = await anyio.to_thread.run_sync(_replay_of, stored, bounds)
        self._replays.pop(key, None)
        self._replays[key] = replay
        if len(self._replays) > _MOST_REPLAYS_KEPT:
            del self._replays[next(iter(self._replays))]
        return replay.gauge

    async def _caught_up(
        self, replay: _Replay, station_id: str, summary: TransactionSummary, bounds: Bounds
    ) -> _Replay | None:
        """None unless the new events are a few, each with a number above those known."""
        numbers = range((replay.seen.highest or 0) + 1, (summary.progress.highest or 0) + 1)
        if len(numbers) > _MOST_EVENTS_RECALLED:
            return None
        frames: list[str] = []
        for seq_no in numbers:
            _, found = await self._store.recall(station_id, summary.transaction_id, seq_no)
            frames += summary.id_use.own(found)
        if replay.events + len(frames) != summary.events:
            return None
        events = map(stored_event, frames)
        return _Replay(*replayed(replay.gauge, replay.seen, events, bounds), summary.events)


def _replay_of(stored: StoredTransaction | None, bounds: Bounds) -> _Replay:
    frames = stored.frames if stored else ()
    events = sorted(map(stored_event, frames), key=lambda each: (each.seq_no, each.timestamp))
    return _Replay(*replayed(Gauge(), Progress(), events, bounds), len(frames))
