"""How much energy a transaction delivered, and how far the figure can be trusted.

The figure is the import register's last reading minus its first. It is exact when both are known
and no reading speaks against it. Otherwise it counts only the rises that a meter could have made,
so that doubt lowers a bill.
"""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from itertools import accumulate, product

from ocpp_tx.csms.ledger.anomaly import Anomaly, in_order
from ocpp_tx.csms.ledger.energy import Energy, EnergyPoint, EnergyQuality
from ocpp_tx.csms.ledger.evidence import Evidence
from ocpp_tx.csms.ledger.readings import (
    Events,
    Reading,
    interval_readings,
    register_series,
    samples_of,
)
from ocpp_tx.csms.ledger.timeline import Timeline
from ocpp_tx.messages import Location, Measurand, ReadingContext, TransactionEventKind
from ocpp_tx.registers import EXACT, LOCATIONS, exact_sum, line_of, plain, watt_hours
from ocpp_tx.wire.leniency import Loss

_REGISTER = Measurand.ENERGY_ACTIVE_IMPORT_REGISTER
_INTERVAL = Measurand.ENERGY_ACTIVE_IMPORT_INTERVAL

_HIGHEST_POWER_W = 2_000_000
# Clocks stand still and leap, so a large car battery is always possible, and 50 MWh never is.
_ALWAYS_POSSIBLE_WH = 250_000
_NEVER_POSSIBLE_WH = 50_000_000
_ASSUMED_WHEN_TIME_RUNS_BACKWARDS = timedelta(hours=1)
_READINGS_SEARCHED_FOR_RECOVERY = 16


def measure_energy(
    versions: Sequence[Events], timeline: Timeline, losses: set[Loss], evidence: Evidence
) -> Energy:
    events = [each[0] for each in versions]
    rival_versions = [each for each in versions if len(each) > 1]
    ended = bool(events) and events[-1].event_type == TransactionEventKind.ENDED
    without_figure: set[Anomaly] = set()
    if len({event.evse.id for event in events if event.evse}) > 1:
        without_figure.add(Anomaly.EVSE_CHANGED)
    for measurand, location in product((_REGISTER, _INTERVAL), LOCATIONS):
        samples = [sample for _, _, sample in samples_of(events, measurand, location)]
        if not samples:
            continue
        anomalies: set[Anomaly] = set()
        if any(line_of(sample) and watt_hours(sample) is None for sample in samples):
            anomalies.add(Anomaly.UNREADABLE_READING)
        if measurand == _REGISTER:
            curve = _register_curve(events, location, anomalies, ended=ended)
        else:
            curve = _interval_curve(events, location, anomalies)
        if not curve:
            without_figure |= anomalies
            continue
        if location == Location.EV:
            anomalies.add(Anomaly.MEASURED_BY_EV)
        if any(_disagree(versions, measurand, location) for versions in rival_versions):
            anomalies.add(Anomaly.CONFLICTING_READINGS)
        anomalies |= without_figure  # a better meter was heard from, and let us down
        quality = EnergyQuality.EXACT if ended and not anomalies else EnergyQuality.ESTIMATED
        return Energy(wh=curve[-1].wh, quality=quality, anomalies=in_order(anomalies), curve=curve)
    return Energy(wh=None, quality=EnergyQuality.UNKNOWN, anomalies=in_order(without_figure))


def _disagree(versions: Events, measurand: Measurand, location: Location) -> bool:
    told = {
        frozenset(
            (sample.context, line_of(sample), watt_hours(sample))
            for _, _, sample in samples_of([version], measurand, location)
        )
        for version in versions
    }
    return len(told) > 1


def _register_curve(
    events: Events, location: Location, anomalies: set[Anomaly], *, ended: bool
) -> tuple[EnergyPoint, ...]:
    series = register_series(events, location)
    readings = series.readings
    if not readings:
        return ()
    if not series.has_first:
        anomalies.add(Anomaly.NO_FIRST_READING)
    if ended and not series.has_last:
        anomalies.add(Anomaly.NO_LAST_READING)
    if series.disputed:
        anomalies.add(Anomaly.CONFLICTING_READINGS)
    if readings[0].lacks_a_phase or readings[-1].lacks_a_phase:
        anomalies.add(Anomaly.PHASES_DIFFER)

    runs = [run for run in _rising_runs(readings, anomalies) if len(run) > 1]
    curve: list[EnergyPoint] = []
    for run in runs:
        zero = EXACT.subtract(run[0].wh, curve[-1].wh if curve else 0)
        curve += (EnergyPoint(each.timestamp, plain(EXACT.subtract(each.wh, zero))) for each in run)
    if curve and curve[-1].wh > _most_wh(curve[-1].timestamp - curve[0].timestamp):
        anomalies.add(Anomaly.IMPOSSIBLE_ENERGY)
    return tuple(curve)


def _rising_runs(readings: Sequence[Reading], anomalies: set[Anomaly]) -> list[list[Reading]]:
    """Stretches in which the register rose as a meter can (J02.FR.16), without stray readings."""
    runs = [[readings[0]]]
    for position in range(1, len(readings)):
        run, reading = runs[-1], readings[position]
        if _can_follow(run[-1], reading):
            run.append(reading)
            continue
        ahead = [*readings[position + 1 : position + _READINGS_SEARCHED_FOR_RECOVERY], readings[-1]]
        fell = reading.wh < run[-1].wh
        if any(_can_follow(run[-1], later) and (fell or later.wh < reading.wh) for later in ahead):
            anomalies.add(Anomaly.READING_IGNORED)
        elif fell and not _is_reset(run, reading):
            anomalies.add(Anomaly.READING_IGNORED)
            while run[-1].wh > reading.wh:
                run.pop()
            run.append(reading)
        else:
            anomalies.add(Anomaly.METER_RESET if fell else Anomaly.IMPOSSIBLE_ENERGY)
            runs.append([reading])
    return runs


def _is_reset(run: list[Reading], reading: Reading) -> bool:
    """Whether a lasting fall is the meter's new start, rather than the end of a spike."""
    if reading.wh < run[0].wh or not reading.wh:
        return True
    return EXACT.multiply(reading.wh, 2) < run[-2].wh


def _can_follow(earlier: Reading, later: Reading) -> bool:
    rise = EXACT.subtract(later.wh, earlier.wh)
    return 0 <= rise <= _most_wh(later.timestamp - earlier.timestamp)


def _most_wh(elapsed: timedelta) -> int:
    if elapsed < timedelta(0):
        elapsed = _ASSUMED_WHEN_TIME_RUNS_BACKWARDS
    at_highest_power = elapsed // timedelta(seconds=1) * _HIGHEST_POWER_W // 3600
    return min(max(at_highest_power, _ALWAYS_POSSIBLE_WH), _NEVER_POSSIBLE_WH)


def _interval_curve(
    events: Events, location: Location, anomalies: set[Anomaly]
) -> tuple[EnergyPoint, ...]:
    """Never exact: no message says where an interval began, so none can be shown to be missing."""
    readings = interval_readings(events, location)
    most = _most_wh(events[-1].timestamp - events[0].timestamp)
    possible = [reading for reading in readings if reading.wh <= most]
    if len(possible) < len(readings):
        anomalies.add(Anomaly.IMPOSSIBLE_ENERGY)
    if not possible:
        return ()
    anomalies.add(Anomaly.INTERVALS_SUMMED)
    # Each schedule covers the same time again, so only one of them may count.
    fullest = max(_schedules(possible), key=lambda each: (exact_sum(r.wh for r in each), len(each)))
    totals = accumulate((reading.wh for reading in fullest), EXACT.add)
    return tuple(
        EnergyPoint(reading.timestamp, plain(total))
        for reading, total in zip(fullest, totals, strict=True)
    )


def _schedules(readings: list[Reading]) -> Iterable[list[Reading]]:
    """Periodic, clock-aligned and triggered intervals: as sent live, and as Ended lists them."""
    scheduled = (None, ReadingContext.SAMPLE_CLOCK, ReadingContext.TRIGGER)
    for context in scheduled:
        own = [
            each for each in readings if each.context == context or each.context not in scheduled
        ]
        live = [each for each in own if not each.in_ended_event]
        history = [each for each in own if each.in_ended_event]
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
