"""Step 3, for the register as a whole: do the charge's other samples plainly contradict it?

The witnesses are its power samples, its charging states and its intervals. None is precise, so
none changes a figure; each can only withdraw `exact`.
"""

from itertools import pairwise

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.measuring.intervals import interval_curve
from ocpp_tx.csms.ledger.measuring.power import Power, shortfall_and_surplus
from ocpp_tx.csms.ledger.measuring.readings import Reading
from ocpp_tx.csms.ledger.measuring.samples import INTERVAL, Meter, Samples
from ocpp_tx.csms.ledger.measuring.standstill import FINEST_WH, stands_in_a_flow
from ocpp_tx.csms.ledger.measuring.states import SUSPENDED, stretches
from ocpp_tx.csms.ledger.timeline import Timeline, highest_register
from ocpp_tx.messages import TriggerReason


def contradictions(
    run: list[Reading],
    power: list[Power],
    meter: Meter,
    samples: Samples,
    timeline: Timeline,
    bounds: Bounds,
) -> set[Anomaly]:
    levels = [float(each.wh) for each in run]
    rises = [later - earlier for earlier, later in pairwise(levels)]
    total = levels[-1] - levels[0]
    # A register that has shown how fine its steps are is held to them.
    finest = min(filter(None, rises), default=0)
    rounding = min(max(2 * finest, FINEST_WH), bounds.tolerance_wh)
    shortfall, surplus = shortfall_and_surplus(run, levels, power, timeline)
    found = {
        Anomaly.REGISTER_STALLED: shortfall > rounding
        or stands_in_a_flow(run, rises, power, timeline, rounding, bounds),
        Anomaly.REGISTER_CONTRADICTED: surplus > bounds.tolerance_wh
        or _in_an_untimed_pause(timeline) > bounds.tolerance_wh
        or _by_intervals(meter, samples, timeline, bounds) > bounds.tolerance_wh + 2 * total,
    }
    return set(filter(found.get, found))


def _in_an_untimed_pause(timeline: Timeline) -> float:
    """The Wh gained in a pause that has no length, since the clock was set in it."""
    if not timeline.anomalies:
        return 0
    gained = 0.0
    for opening, each in zip(timeline.events, stretches(timeline), strict=False):
        changes = each.closing.trigger_reason == TriggerReason.CHARGING_STATE_CHANGED
        if changes and each.certain and each.state in SUSPENDED and each.since == each.until:
            before, after = highest_register(opening), highest_register(each.closing)
            gained += 0 if before is None or after is None else float(after) - float(before)
    return gained


def _by_intervals(meter: Meter, samples: Samples, timeline: Timeline, bounds: Bounds) -> float:
    """Without the first, which may have begun before the charge."""
    intervals = samples.get((INTERVAL, meter.location))
    curve = interval_curve(intervals, timeline, bounds)[0] if intervals else []
    return float(curve[-1].wh) - float(curve[0].wh) if curve else 0
