"""Whether a register stands still while its charge's other samples say that energy flows."""

from bisect import bisect_left
from decimal import Decimal
from itertools import pairwise
from math import inf
from operator import itemgetter
from typing import TypeVar

from attrs import evolve

from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.measuring.power import FLOWING_W, Power
from ocpp_tx.csms.ledger.measuring.readings import Reading
from ocpp_tx.csms.ledger.measuring.states import CHARGING, SUSPENDED, Stretch, stretches
from ocpp_tx.csms.ledger.timeline import Timeline, follows_an_outage
from ocpp_tx.messages import Measurand, TriggerReason
from ocpp_tx.registers import EXACT, watt_hours, watts

_Timed = TypeVar("_Timed", Power, Stretch)

FINEST_WH = 100  # less than this missing is never held against a register
_LONG_STANDSTILL = FINEST_WH * 3600 / FLOWING_W  # seconds
_HOUR = 3600
_CREEPING_W, _CREEP_WH = 10, 20  # the most that a register at rest gains in one step
_AT_REST_W = 100
_THROTTLED_W = 1100  # under 6 A on one phase
_PLAIN_EXPORT_WH = 1000
_GIVING: dict[object, int] = {Measurand.POWER_ACTIVE_EXPORT: 1, Measurand.POWER_ACTIVE_IMPORT: -1}
_TIMED = {TriggerReason.METER_VALUE_PERIODIC, TriggerReason.METER_VALUE_CLOCK}
_FLOWING_A = 3
_PLAIN_RISE_IN_SOC = 5  # per cent


def stands_in_a_flow(
    run: list[Reading],
    rises: list[float],
    power: list[Power],
    timeline: Timeline,
    rounding: float,
    bounds: Bounds,
) -> bool:
    """`rises` are the run's steps in Wh, and up to `rounding` may go uncounted."""
    if min(rises) * _HOUR > _CREEPING_W * (run[-1].seconds - run[0].seconds):
        return False
    shows_its_steps = min(filter(None, rises), default=0) <= bounds.tolerance_wh
    fastest = _THROTTLED_W if shows_its_steps else inf
    stands = (not any(rises) and _shows_a_flow(timeline, power)) or _stands_while_charging(
        run, timeline, power, rounding, fastest
    )
    return stands and not _gives_back(timeline)


def _gives_back(timeline: Timeline) -> bool:
    """OCPP 2.0.1 has no state for discharging, so a vehicle that does it is Charging."""
    exported: dict[object, float] = {}
    for event in timeline.events:
        for each in (one for value in event.meter_value or () for one in value.sampled_value):
            if each.measurand == Measurand.ENERGY_ACTIVE_EXPORT_REGISTER:
                wh = float(watt_hours(each) or 0)
                if wh - exported.setdefault((each.location, each.phase), wh) > _PLAIN_EXPORT_WH:
                    return True
            elif each.measurand in _GIVING:
                signed = EXACT.multiply(Decimal(each.value), _GIVING[each.measurand])
                given = watts(evolve(each, value=signed))
                if given and given >= FLOWING_W:
                    return True
    return False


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
    sampled = sum(event.trigger_reason in _TIMED for event in events[1:-1])
    clock_stands = not timeline.seconds[-1] and len(events) > 2
    return (
        max(durations) > _LONG_STANDSTILL
        or bool(timeline.anomalies and (charging or flowing))
        or bool(clock_stands and (flowing or (charging and sampled > 1)))
        or bool(charge and charge[-1] - charge[0] >= _PLAIN_RISE_IN_SOC)
    )


def _stands_while_charging(
    run: list[Reading], timeline: Timeline, power: list[Power], rounding: float, fastest: float
) -> bool:
    """It stands for so long that even a quarter of its last pace would have shown.

    A register that shows its single steps may have slowed, so no pace above `fastest` is expected.
    Where a power sample says that next to nothing flows, that outranks the state. But samples
    that missed all the energy which the register did count say nothing of the flow.
    """
    if run[-1].wh != run[0].wh and all(most < FLOWING_W for *_, most in power):
        power = []
    certain = [each for each in stretches(timeline) if each.certain]
    charging = [s for s in certain if s.state == CHARGING and not follows_an_outage(s.closing)]
    paused = [s for s in certain if s.state in SUSPENDED]
    last_digit = min(map(_last_digit, pairwise(run)))
    earlier, pace = None, float(FLOWING_W)
    for first, *same in _plateaus(run):
        if earlier and (flowed := _seconds_outside(paused, earlier.seconds, first.seconds)) > 0:
            pace = min((float(first.wh) - float(earlier.wh)) * 3600 / flowed / 4, fastest)
        earlier, end = first, (same[-1] if same else first).seconds
        flat = _spans(charging, first.seconds, end)
        seconds = sum(until - since for since, until in flat)
        hidden = rounding if seconds < _HOUR else min(rounding, 2 * last_digit)
        if seconds > _LONG_STANDSTILL and pace * seconds / 3600 > hidden:
            beside = [watts for span in flat for _, watts, _ in _within(power, *span)]
            least = min(beside, default=inf)
            if least >= FLOWING_W or (least > _AT_REST_W and least * seconds / _HOUR > rounding):
                return True
    return False


def _seconds_outside(paused: list[Stretch], start: float, end: float) -> float:
    return end - start - sum(until - since for since, until in _spans(paused, start, end))


def _spans(among: list[Stretch], start: float, end: float) -> list[tuple[float, float]]:
    """The times of those that begin between these two, cut off at the end."""
    return [(each.since, min(each.until, end)) for each in _within(among, start, end)]


def _plateaus(run: list[Reading]) -> list[list[Reading]]:
    """The readings, in groups within which the register stands or only creeps."""
    groups = [[run[0]]]
    for earlier, later in pairwise(run):
        rise = float(later.wh) - float(earlier.wh)
        if rise > min(_CREEPING_W * (later.seconds - earlier.seconds) / _HOUR, _CREEP_WH):
            groups.append([])
        groups[-1].append(later)
    return groups


def _last_digit(pair: tuple[Reading, Reading]) -> float:
    """In Wh. The register's steps are no coarser than the last digit that it changes."""
    rise = EXACT.subtract(pair[1].wh, pair[0].wh).normalize(EXACT)
    return 10.0 ** int(rise.as_tuple().exponent) if rise else inf


def _within(timed: list[_Timed], start: float, end: float) -> list[_Timed]:
    time = itemgetter(0)
    return timed[bisect_left(timed, start, key=time) : bisect_left(timed, end, key=time)]
