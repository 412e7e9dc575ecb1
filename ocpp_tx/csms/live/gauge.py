"""What a charge's events have shown so far, kept so that neither updating nor reading it grows.

An event's rank is its sequence number, carried on past the highest if the numbering restarts.
The value of the highest rank is the latest, in whatever order the events came.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Decimal
from operator import itemgetter
from typing import Any, NamedTuple

from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.reuse.lifetime import moment_of
from ocpp_tx.csms.ledger.timeline import FRESH
from ocpp_tx.csms.live.shown import INTERVAL_METERS, METERS, Energy, shown_by
from ocpp_tx.csms.live.track import Track
from ocpp_tx.messages import (
    ChargingState,
    MeterValue,
    ReadingContext,
    TransactionEventKind,
    TransactionEventRequest,
)
from ocpp_tx.registers import OVERALL, exact_sum

Tracks = dict[tuple[int, str], Track]
"""By meter and line."""

_ENDED = TransactionEventKind.ENDED
_NO_TRACK = Track()
_BEFORE_ALL = -(2**32)


class Gauge(NamedTuple):
    tracks: Tracks = {}  # noqa: RUF012  (copied before each change)
    power: tuple[int, float] | None = None
    """Like `soc` and `state`, with the rank of the event that told it."""
    soc: tuple[int, float] | None = None
    state: tuple[int, ChargingState] | None = None
    shift: int = 0
    """What makes a sequence number a rank."""
    latest: int = 0
    """The time of its latest event."""

    def add(self, event: TransactionEventRequest, before: Progress, bounds: Bounds) -> Gauge:
        """With an event that is no duplicate. `before` has the numbers of those added so far."""
        tracks, power, soc, state, shift, latest = self
        at = moment_of(event.timestamp)
        if not before.fits(event.seq_no, event.event_type):
            if event.event_type is _ENDED and before.ended:
                return self
            if at > latest or event.event_type is _ENDED:
                shift += (before.highest or 0) + 1 - event.seq_no
            elif event.seq_no in before:
                return self  # of the versions of an event, the first counts
        rank = event.seq_no + shift
        told = event.transaction_info.charging_state
        if told is not None and (state is None or state[0] <= rank):
            state = (rank, told)
        if event.meter_value:
            energies, watts, per_cent = shown_by(event.meter_value)
            if watts is not None and (power is None or power[0] <= rank):
                power = (rank, watts)
            if per_cent is not None and (soc is None or soc[0] <= rank):
                soc = (rank, per_cent)
            if event.event_type is _ENDED:
                tracks = _with_ended(tracks, rank, at, energies, before, bounds)
            elif energies:
                tracks = _with(tracks, rank, energies, bounds)
        return Gauge(tracks, power, soc, state, shift, at if at > latest else latest)

    def energy_wh(self, beside: Sequence[MeterValue], bounds: Bounds) -> Decimal | None:
        """`beside` are readings from MeterValues, which count if the events give no figure."""
        wh = _counted(self.tracks, bounds)
        if wh is not None or not beside:
            return wh
        own = [
            (meter, part, at, None, level)
            for (meter, part), track in self.tracks.items()
            for _, at, level, _ in track.points
        ]
        energies = sorted([*own, *shown_by(beside)[0]], key=itemgetter(2))
        return _counted(_with({}, 0, energies, bounds), bounds)

    @property
    def as_text(self) -> str:
        """JSON, written out by hand because it is stored again with each event."""
        tracks, power, soc, state, shift, latest = self
        listed = ",".join([f'[{n},"{part}",{t.as_text}]' for (n, part), t in tracks.items()])
        return f"[[{listed}],{_pair(power)},{_pair(soc)},{_pair(state)},{shift},{latest}]"

    @classmethod
    def from_json(cls, data: list[Any]) -> Gauge:
        tracks, power, soc, state, shift, latest = data
        return cls(
            {(meter, part): Track.from_json(track) for meter, part, track in tracks},
            power and (power[0], float(power[1])),
            soc and (soc[0], float(soc[1])),
            state and (state[0], ChargingState(state[1])),
            shift,
            latest,
        )


def _pair(ranked: tuple[int, float | ChargingState] | None) -> str:
    return "null" if ranked is None else f'[{ranked[0]},"{ranked[1]!s}"]'


def _with(tracks: Tracks, rank: int, energies: Iterable[Energy], bounds: Bounds) -> Tracks:
    tracks = dict(tracks)
    for meter, part, at, context, wh in energies:
        if meter not in INTERVAL_METERS:
            tracks[meter, part] = tracks.get((meter, part), _NO_TRACK).add(rank, at, wh, bounds)
        elif context != ReadingContext.TRIGGER and float(wh) <= bounds.max_energy_wh:
            # Clock-aligned intervals cover the same time again, so they are a meter of their own.
            key = meter + METERS * (context == ReadingContext.SAMPLE_CLOCK), part
            tracks[key] = tracks.get(key, _NO_TRACK).bank(wh)
    return tracks


def _with_ended(
    tracks: Tracks, rank: int, at: int, energies: list[Energy], before: Progress, bounds: Bounds
) -> Tracks:
    """Ended may list the whole charge again (J02.FR.10). Only its ends are news."""
    firsts, lasts = [], {}
    for energy in sorted(energies, key=lambda each: each[3] == ReadingContext.TRANSACTION_END):
        meter, part, taken, context, _ = energy
        if context == ReadingContext.TRANSACTION_BEGIN:
            points = tracks.get((meter, part), _NO_TRACK).points
            known = points and (points[0][0] == before.started_seq_no or points[0][1] <= taken)
            if not known and meter not in INTERVAL_METERS:
                firsts.append(energy)
        elif meter not in INTERVAL_METERS or at - taken <= FRESH * 1000:
            lasts[meter, part] = energy
    return _with(_with(tracks, _BEFORE_ALL, firsts, bounds), rank, lasts.values(), bounds)


def _counted(tracks: Tracks, bounds: Bounds) -> Decimal | None:
    """That of the best meter that has moved: its overall figure, or the sum of its lines."""
    figures = []
    for meter in sorted({meter for meter, _ in tracks}):
        parts = {part: each.counted(bounds) for (own, part), each in tracks.items() if own == meter}
        overall = parts.pop(OVERALL, None)
        lines = [wh for wh in parts.values() if wh is not None]
        if lines or overall is not None:
            figures.append(max(exact_sum(lines), overall or Decimal(0)))
    return next(filter(None, figures), figures[0] if figures else None)
