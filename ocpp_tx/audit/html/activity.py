"""A station's transactions, statuses and outages, cut into periods that each fit one chart."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from ocpp_tx.audit.timeline import Span, StatusChange
from ocpp_tx.audit.wording import energy_of, remarks_on, state_of
from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.energy import EnergyQuality
from ocpp_tx.csms.ledger.record import TransactionRecord

_LONGEST_PERIOD = 24 * 3600
_CLOCK_JUMPS = frozenset({Anomaly.CLOCK_LEAPT, Anomaly.CLOCK_WENT_BACKWARDS})
_MOST_POINTS = 300
_MOST_WH = 1e12  # a curve beyond this is nonsense, and a float could overflow


class Charge(NamedTuple):
    """What the page needs of a transaction; far smaller than its record."""

    anchor: str
    transaction_id: str
    evse_id: int | None
    span: Span
    ended: bool
    exact: bool
    steady: bool
    """Its clock did not jump, so it also ran between any two of its times."""
    energy: str
    description: str
    curve: list[tuple[float, float]]
    offline: list[Span]

    def runs_in(self, period: Span) -> bool:
        if self.steady:
            return self.span.overlaps(period)
        times = (*self.span, *(time for time, _ in self.curve))
        return any(period.start <= time <= period.end for time in times)

    def curve_in(self, period: Span) -> list[tuple[float, float]]:
        """Cut off where it crosses an edge, at the height that it has there."""
        points = [point for point in self.curve if period.start <= point[0] <= period.end]
        for (before, low), (after, high) in pairwise(self.curve if self.steady else ()):
            for edge in period:
                if before < edge < after:
                    points.append((edge, low + (high - low) * (edge - before) / (after - before)))
        return sorted(points)


class Activity(NamedTuple):
    charges: list[Charge]
    statuses: list[StatusChange]
    outages: list[Span]

    def periods(self) -> Iterator[Span]:
        """Quiet days are left out, so that an unset clock does not squeeze the rest to a line."""
        moments = {change.time for change in self.statuses}
        for charge in self.charges:
            moments.update(charge.span, (time for time, _ in charge.curve))
        start = end = min(moments, default=0.0)
        for moment in sorted(moments):
            if moment - start > _LONGEST_PERIOD:
                yield Span(start, end)
                start = moment
            end = moment
        if moments:
            yield Span(start, end)


def charge_of(record: TransactionRecord, anchor: str) -> Charge:
    times = [event.timestamp.timestamp() for event in record.events]
    points = record.energy.curve
    step = len(points) // _MOST_POINTS + 1
    kept = (*points[:-1:step], *points[-1:])
    offline = []
    for flagged, run in groupby(record.events, key=lambda event: bool(event.offline)):
        if flagged:
            run_times = [event.timestamp.timestamp() for event in run]
            offline.append(Span(min(run_times), max(run_times)))
    facts = (f"{energy_of(record)} ({record.energy.quality})", state_of(record), remarks_on(record))
    return Charge(
        anchor=anchor,
        transaction_id=record.transaction_id,
        evse_id=record.evse_id,
        span=Span(min(times), max(times)),
        ended=record.ended,
        exact=record.energy.quality is EnergyQuality.EXACT,
        steady=_CLOCK_JUMPS.isdisjoint(record.anomalies),
        energy=energy_of(record),
        description=f"{record.transaction_id}: {', '.join(filter(None, facts))}",
        curve=[(point.timestamp.timestamp(), min(float(point.wh), _MOST_WH)) for point in kept],
        offline=offline,
    )
