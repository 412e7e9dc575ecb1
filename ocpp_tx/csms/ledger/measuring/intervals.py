"""A figure from Energy.Active.Import.Interval, for a station that has no working register.

It is never exact: no message says where an interval began, so none can be shown to be missing.
"""

from collections.abc import Iterator
from itertools import accumulate

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.energy import EnergyPoint
from ocpp_tx.csms.ledger.measuring.readings import Reading, live_and_history, readings_of
from ocpp_tx.csms.ledger.measuring.samples import Sample
from ocpp_tx.csms.ledger.timeline import Timeline
from ocpp_tx.messages import ReadingContext
from ocpp_tx.registers import EXACT, exact_sum, plain


def interval_curve(
    samples: list[Sample], timeline: Timeline, bounds: Bounds
) -> tuple[list[EnergyPoint], set[Anomaly]]:
    readings, doubts = readings_of(samples)
    most = bounds.most_wh(timeline.seconds[-1])
    possible = [reading for reading in readings if float(reading.wh) <= most]
    if len(possible) < len(readings):
        doubts.add(Anomaly.IMPOSSIBLE_ENERGY)
    # Each schedule covers the same time again, so only one of them may count.
    fullest = max(_schedules(possible), key=lambda each: (exact_sum(r.wh for r in each), len(each)))
    totals = accumulate((reading.wh for reading in fullest), EXACT.add)
    points = zip(fullest, totals, strict=True)
    return [EnergyPoint(reading.timestamp, plain(total)) for reading, total in points], doubts


def _schedules(readings: list[Reading]) -> Iterator[list[Reading]]:
    """Periodic, clock-aligned and triggered intervals: as sent live, and as Ended lists them."""
    scheduled = (None, ReadingContext.SAMPLE_CLOCK, ReadingContext.TRIGGER)
    for context in scheduled:
        live, history = live_and_history(
            [each for each in readings if each.context == context or each.context not in scheduled]
        )
        yield history
        if live:
            yield live + _remainder(live, history)


def _remainder(live: list[Reading], history: list[Reading]) -> list[Reading]:
    """Those of Ended's intervals that overlap none that was sent before."""
    sent = {(each.timestamp, each.context, each.wh) for each in live}
    reached = live[-1].timestamp
    return [
        reading
        for position, reading in enumerate(history)
        if (reading.timestamp >= reached or reading.is_fresh)
        and (position == 0 or history[position - 1].timestamp >= reached)
        and (reading.timestamp, reading.context, reading.wh) not in sent
    ]
