"""From events to a figure, in five steps.

1. Choose the meter (`samples`): the best that gives a figure.
2. Order its readings (`readings`).
3. Weigh them: each fall (`falls`), each rise (`rises`), then the other samples (`witnesses`).
4. Sum the rises that stand.
5. Grade: exact if the charge has ended and no step found anything against the figure.

Each step gives its result and its doubts. Doubt may lower a bill, and never raises one.
"""

from collections.abc import Iterator, Sequence, Set
from decimal import Decimal

from attrs import evolve, frozen

from ocpp_tx.csms.ledger.anomaly import Anomaly, in_order
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.energy import Energy, EnergyPoint, EnergyQuality
from ocpp_tx.csms.ledger.evidence import Evidence
from ocpp_tx.csms.ledger.measuring.falls import rising_runs
from ocpp_tx.csms.ledger.measuring.intervals import interval_curve
from ocpp_tx.csms.ledger.measuring.power import power_of
from ocpp_tx.csms.ledger.measuring.readings import Reading, ordered_readings
from ocpp_tx.csms.ledger.measuring.rises import credible_runs
from ocpp_tx.csms.ledger.measuring.samples import POWER, Meter, Samples, gather, meters, told_by
from ocpp_tx.csms.ledger.measuring.witnesses import contradictions
from ocpp_tx.csms.ledger.timeline import Events, Timeline, with_meter_values
from ocpp_tx.drafts import maker_of
from ocpp_tx.messages import TransactionEventKind
from ocpp_tx.registers import EXACT, plain
from ocpp_tx.wire.leniency import Loss

_DEFAULT_BOUNDS = Bounds()
_point = maker_of(EnergyPoint)
_COST_OF_A_REPAIR = {
    Loss.READING: Anomaly.UNREADABLE_READING,
    Loss.MEANING: Anomaly.READING_REPAIRED,
}
_LACKS_AN_END = {Anomaly.NO_FIRST_READING, Anomaly.NO_LAST_READING, Anomaly.NO_ENDED_EVENT}


@frozen
class _Figure:
    doubts: Set[Anomaly]
    curve: Sequence[EnergyPoint] = ()
    first_register_wh: Decimal | None = None
    last_register_wh: Decimal | None = None
    meter: Meter | None = None

    @property
    def wh(self) -> Decimal | None:
        return self.curve[-1].wh if self.curve else None

    def exceeds(self, other: "_Figure") -> bool:
        return self.wh is not None and (other.wh is None or self.wh > other.wh)


def measure_energy(
    versions: Sequence[Events], timeline: Timeline, losses: Set[Loss], evidence: Evidence
) -> Energy:
    """`versions` has, for each event in order, all its versions with the one that counts first."""
    events, bounds = [each[0] for each in versions], evidence.bounds or _DEFAULT_BOUNDS
    figure = _best_figure(timeline, bounds)
    doubts = {_COST_OF_A_REPAIR[loss] for loss in losses if loss in _COST_OF_A_REPAIR}
    if evidence.closed and not timeline.ended:
        doubts.add(Anomaly.NO_ENDED_EVENT)
    if len({event.evse.id for event in events if event.evse}) > 1:
        doubts.add(Anomaly.EVSE_CHANGED)
    order_guessed = not timeline.numbered and Anomaly.CLOCK_WENT_BACKWARDS in timeline.anomalies
    if figure.meter and (
        order_guessed or any(_disagree(rivals, figure.meter) for rivals in _rivals(versions))
    ):
        doubts.add(Anomaly.CONFLICTING_READINGS)
    wanting = figure.wh is None or _LACKS_AN_END & {*doubts, *figure.doubts}
    if wanting and events and evidence.meter_values:
        helped = _best_figure(with_meter_values(timeline, evidence.meter_values), bounds)
        if helped.exceeds(figure):
            figure = helped
            doubts.add(Anomaly.METER_VALUES_USED)
    return _graded(figure, doubts | figure.doubts, ended=timeline.ended)


def _best_figure(timeline: Timeline, bounds: Bounds) -> _Figure:
    """That of the first meter that works. One that let us down before it leaves its doubts."""
    best, doubts = _Figure(frozenset()), set[Anomaly]()
    samples = gather(timeline)
    for meter in meters(samples):
        figure = _measure(meter, samples, timeline, bounds)
        if best.wh is None or figure.exceeds(best):
            doubts |= figure.doubts if figure.wh is None else figure.doubts | meter.drawbacks
            best = figure
        if best.wh or (best.wh is not None and Anomaly.REGISTER_STALLED not in best.doubts):
            break
    return evolve(best, doubts=doubts)


def _measure(meter: Meter, samples: Samples, timeline: Timeline, bounds: Bounds) -> _Figure:
    if meter.counts_intervals:
        curve, doubts = interval_curve(meter.samples, timeline, bounds)
        return _Figure(doubts, curve, meter=meter)
    readings, about_the_ends = ordered_readings(meter.samples, timeline)
    power = power_of(samples.get((POWER, meter.location), []))
    runs, about_falls = rising_runs(readings, power, bounds)
    runs, about_rises = credible_runs(runs, power, timeline, bounds)
    doubts = about_the_ends | about_falls | about_rises
    if not runs:
        return _Figure(doubts)
    if not about_falls and not about_rises:  # or the witnesses would only tell of that again
        doubts |= contradictions(runs[0], power, meter, samples, timeline, bounds)
    return _Figure(doubts, _summed(runs), plain(runs[0][0].wh), plain(runs[-1][-1].wh), meter)


def _summed(runs: list[list[Reading]]) -> list[EnergyPoint]:
    """Each run counts from its own first reading, and what lies between two counts for nothing."""
    curve: list[EnergyPoint] = []
    less = EXACT.subtract
    for run in runs:
        zero = less(run[0].wh, curve[-1].wh if curve else 0)
        curve += [_point(each.timestamp, plain(less(each.wh, zero))) for each in run]
    return curve


def _graded(figure: _Figure, doubts: set[Anomaly], *, ended: bool) -> Energy:
    if figure.wh is None:
        reasons = doubts or ({Anomaly.NO_READINGS} if ended else set())
        return Energy(wh=None, quality=EnergyQuality.UNKNOWN, anomalies=in_order(reasons))
    return Energy(
        wh=figure.wh,
        quality=EnergyQuality.EXACT if ended and not doubts else EnergyQuality.ESTIMATED,
        anomalies=in_order(doubts),
        curve=tuple(figure.curve),
        first_register_wh=figure.first_register_wh,
        last_register_wh=figure.last_register_wh,
    )


def _rivals(versions: Sequence[Events]) -> Iterator[Events]:
    """Events of which only one can be true: those of one number, every Started, every Ended."""
    yield from [each for each in versions if len(each) > 1]
    for kind in (TransactionEventKind.STARTED, TransactionEventKind.ENDED):
        if len(several := [each[0] for each in versions if each[0].event_type == kind]) > 1:
            yield several


def _disagree(rivals: Events, meter: Meter) -> bool:
    return len({told_by(event, meter) for event in rivals}) > 1
