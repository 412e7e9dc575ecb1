"""Step 3, for rises: each step from one reading to the next is held against four rules, in turn.

1. A Begin does not lie well below a reading that was taken no later.
2. No step is more than a charger gives in its time, or than a vehicle takes (`excess`).
3. No step is many times faster than all the rest of its charge (`pace`).
4. The register does not rise in a pause.

A step that is refuted counts for nothing, and the count goes on from the new level. One that is
only doubted counts, but not as exact.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import itemgetter

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.measuring.excess import beyond_the_bounds
from ocpp_tx.csms.ledger.measuring.pace import out_of_pace
from ocpp_tx.csms.ledger.measuring.power import Power
from ocpp_tx.csms.ledger.measuring.readings import Reading
from ocpp_tx.csms.ledger.measuring.states import pauses
from ocpp_tx.csms.ledger.measuring.steps import SEVERAL, TRICKLE_W, Finding, Setting, Step, steps_of
from ocpp_tx.csms.ledger.timeline import FRESH, Timeline
from ocpp_tx.messages import ReadingContext, TransactionEventKind

_ROUNDING_WH = 100
_RUN_ON = 10  # seconds for which a meter may count at either end of a pause


def credible_runs(
    runs: list[list[Reading]], power: list[Power], timeline: Timeline, bounds: Bounds
) -> tuple[list[list[Reading]], set[Anomaly]]:
    """The runs, cut at each step that is refuted. A reading that is left alone is dropped."""
    refuted: set[Reading] = set()
    doubts = set()
    setting = Setting(timeline, pauses(timeline), power, bounds)
    steps = steps_of(runs) if setting.pauses or _needs_weighing(runs, bounds) else []
    for rule in (_before_the_start, beyond_the_bounds, out_of_pace, _in_a_pause) if steps else ():
        for finding in rule(steps, setting):
            doubts.add(finding.anomaly)
            if finding.refuted:
                refuted.add(finding.step.later)
        steps = [step for step in steps if step.later not in refuted]
    runs = [piece for run in runs for piece in _cut(run, refuted) if len(piece) > 1]
    total = sum(float(run[-1].wh) - float(run[0].wh) for run in runs)
    if runs and total > bounds.most_wh(runs[-1][-1].seconds - runs[0][0].seconds):
        doubts.add(Anomaly.IMPOSSIBLE_ENERGY)
    return runs, doubts


def _needs_weighing(runs: list[list[Reading]], bounds: Bounds) -> bool:
    """No rule objects to small steps, after an undisputed Begin."""
    small = min(bounds.tolerance_wh, bounds.most_wh(0))
    for run in runs:
        levels = [float(each.wh) for each in run]
        if max([later - earlier for earlier, later in pairwise(levels)], default=0) > small:
            return True
    return len(runs[0]) > 1 and _rivals_begin(*runs[0][:2])


def _cut(run: list[Reading], before: set[Reading]) -> list[list[Reading]]:
    cuts = [place for place, reading in enumerate(run) if reading in before] if before else []
    return [run[start:end] for start, end in pairwise([0, *cuts, len(run)])]


def _before_the_start(steps: list[Step], setting: Setting) -> Iterator[Finding]:
    step = steps[0]
    apart = (step.later.timestamp - step.earlier.timestamp).total_seconds()
    if _rivals_begin(step.earlier, step.later) and (setting.timeline.numbered or apart <= 0):
        reversed_in_time = apart < 0 or _is_sent_later(step.earlier, step.later)
        meanwhile = _ROUNDING_WH + setting.bounds.max_power_w * min(apart, FRESH) / 3600
        if step.wh > (0 if reversed_in_time else meanwhile):
            yield Finding(step, Anomaly.CONFLICTING_READINGS, refuted=True)


def _rivals_begin(first: Reading, second: Reading) -> bool:
    """The first is a Begin, and the second was taken no later."""
    if first.context != ReadingContext.TRANSACTION_BEGIN:
        return False
    if second.event.event_type == TransactionEventKind.ENDED:  # its number and time may be wrong
        return False
    if second.event.event_type == TransactionEventKind.STARTED or _is_sent_later(first, second):
        return True
    in_an_update = first.event.event_type == TransactionEventKind.UPDATED
    no_later = second.event.seq_no <= first.event.seq_no and second.timestamp <= first.timestamp
    return in_an_update and no_later


def _is_sent_later(begin: Reading, other: Reading) -> bool:
    """Numbers tell this whatever the clock did, if the Begin was taken with its Updated event."""
    in_an_update = begin.event.event_type == TransactionEventKind.UPDATED
    return in_an_update and begin.is_fresh and other.event.seq_no < begin.event.seq_no


def _in_a_pause(steps: list[Step], setting: Setting) -> Iterator[Finding]:
    """Stations forget to report a state, so only a leap faster than any charging is refuted.

    Several such steps in one pause are no leap, but a flow that resumed.
    """
    if not setting.pauses:
        return
    groups = [(n, list(own)) for n, own in groupby(steps, lambda each: _pause_of(each, setting))]
    pace = max((step.watts for number, own in groups if not number for step in own), default=0)
    slack = setting.bounds.tolerance_wh + pace * _RUN_ON / 3600
    for number, own in groups:
        wh, seconds = sum(step.wh for step in own), sum(step.seconds for step in own)
        if number and seconds > _RUN_ON and wh > slack and wh * 3600 > TRICKLE_W * seconds:
            fast = [0 < pace * 2 < step.watts for step in own]
            leaps = setting.timeline.is_plain and sum(fast) < SEVERAL
            for step, is_fast in zip(own, fast, strict=True):
                yield Finding(step, Anomaly.REGISTER_CONTRADICTED, refuted=leaps and is_fast)


def _pause_of(step: Step, setting: Setting) -> int:
    """Counted from 1; or 0 if the step is not known to lie wholly within one."""
    timeline = setting.timeline
    number = bisect_right(setting.pauses, step.earlier.seconds, key=itemgetter(0))
    if not (number and step.seconds and step.later.seconds < setting.pauses[number - 1][1]):
        return 0
    begins = step.earlier.context == ReadingContext.TRANSACTION_BEGIN and not timeline.anomalies
    placed = timeline.is_plain or ((begins or step.earlier.is_fresh) and step.later.is_fresh)
    return number if placed else 0
