"""Step 3, for the register as a whole: do the charge's other samples plainly contradict it?

The witnesses are its power samples, its charging states and its intervals. None is precise, so
none changes a figure; each can only withdraw `exact`.
"""

from bisect import bisect_left
from itertools import groupby, pairwise
from operator import attrgetter, itemgetter
from typing import TypeVar

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.intervals import interval_curve
from ocpp_tx.csms.ledger.power import FLOWING_W, Power, power_of, shortfall_and_surplus
from ocpp_tx.csms.ledger.readings import Reading
from ocpp_tx.csms.ledger.samples import INTERVAL, POWER, Meter, Samples
from ocpp_tx.csms.ledger.states import CHARGING, Stretch, stretches
from ocpp_tx.csms.ledger.timeline import Timeline, follows_an_outage
from ocpp_tx.messages import Measurand

_Timed = TypeVar("_Timed", Power, Stretch)

_FINEST_WH = 100  # less than this missing is never held against a register
_LONG_STANDSTILL = _FINEST_WH * 3600 / FLOWING_W  # seconds
_FLOWING_A = 3
_PLAIN_RISE_IN_SOC = 5  # per cent


def contradictions(
    run: list[Reading], meter: Meter, samples: Samples, timeline: Timeline, bounds: Bounds
) -> set[Anomaly]:
    levels = [float(each.wh) for each in run]
    rises = [later - earlier for earlier, later in pairwise(levels)]
    total = levels[-1] - levels[0]
    power = power_of(samples.get((POWER, meter.location), []))
    # A register that has shown how fine its steps are is held to them.
    finest = min(filter(None, rises), default=0)
    rounding = min(max(2 * finest, _FINEST_WH), bounds.tolerance_wh)
    shortfall, surplus = shortfall_and_surplus(run, levels, power, timeline)
    found = {
        Anomaly.REGISTER_STALLED: shortfall > rounding
        or (not total and _shows_a_flow(timeline, power))
        or (not all(rises) and _stands_while_charging(run, timeline, power, rounding)),
        Anomaly.REGISTER_CONTRADICTED: surplus > bounds.tolerance_wh
        or _by_intervals(meter, samples, timeline, bounds) > bounds.tolerance_wh + 2 * total,
    }
    return set(filter(found.get, found))


def _shows_a_flow(timeline: Timeline, power: list[Power]) -> bool:
    """For a register that never moved, any sign will do. A wrong clock is no excuse."""
    events = timeline.events
    values = [
        (seconds, value)
        for event, seconds in zip(events, timeline.seconds, strict=True)
        for meter_value in event.meter_value or ()
        for value in meter_value.sampled_value
    ]
    charge = [float(each.value) for _, each in values if each.measurand == Measurand.SOC]
    flowing = [seconds for seconds, watts, _ in power if watts >= FLOWING_W]
    flowing += [
        seconds
        for seconds, each in values
        if each.measurand == Measurand.CURRENT_IMPORT and each.value >= _FLOWING_A
    ]
    charging = [each.until - each.since for each in stretches(timeline) if each.state == CHARGING]
    durations = [
        sum(charging),
        max(flowing, default=0) - min(flowing, default=0),
        *(event.transaction_info.time_spent_charging or 0 for event in events),
    ]
    clock_stands = not timeline.seconds[-1] and len(events) > 2
    return (
        max(durations) > _LONG_STANDSTILL
        or bool(timeline.anomalies and (charging or flowing))
        or bool(clock_stands and flowing)
        or bool(charge and charge[-1] - charge[0] >= _PLAIN_RISE_IN_SOC)
    )


def _stands_while_charging(
    run: list[Reading], timeline: Timeline, power: list[Power], rounding: float
) -> bool:
    """It stands for so long that even a quarter of its last pace would have shown.

    Where a power sample says that next to nothing flows, that outranks the state.
    """
    charging = [
        each
        for each in stretches(timeline)
        if each.state == CHARGING and each.certain and not follows_an_outage(each.closing)
    ]
    earlier, pace = None, float(FLOWING_W)
    for _, group in groupby(run, key=attrgetter("wh")):
        first, *same = group
        if earlier and first.seconds > earlier.seconds:
            rise = float(first.wh) - float(earlier.wh)
            pace = rise * 3600 / (first.seconds - earlier.seconds) / 4
        earlier, end = first, (same[-1] if same else first).seconds
        flat = [(s.since, min(s.until, end)) for s in _within(charging, first.seconds, end)]
        seconds = sum(until - since for since, until in flat)
        if seconds > _LONG_STANDSTILL and pace * seconds / 3600 > rounding:
            beside = (watts for span in flat for _, watts, _ in _within(power, *span))
            if all(watts >= FLOWING_W for watts in beside):
                return True
    return False


def _within(timed: list[_Timed], start: float, end: float) -> list[_Timed]:
    time = itemgetter(0)
    return timed[bisect_left(timed, start, key=time) : bisect_left(timed, end, key=time)]


def _by_intervals(meter: Meter, samples: Samples, timeline: Timeline, bounds: Bounds) -> float:
    """Without the first, which may have begun before the charge."""
    intervals = samples.get((INTERVAL, meter.location))
    curve = interval_curve(intervals, timeline, bounds)[0] if intervals else []
    return float(curve[-1].wh) - float(curve[0].wh) if curve else 0
