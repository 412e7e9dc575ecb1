"""Step 3, for falls: a register never falls (J02.FR.16), so each fall needs an explanation.

- A dip: the readings from here on are too low, until the register jumps back.
- A spike: the readings before were too high, since the register jumped up.
- A restart: the meter counts on from a new level.

A dip or a spike has a jump that mirrors its fall, and the one that blames fewer readings wins. A
fall without such a jump is a restart. So one reading never outvotes a run of them. Steps that
keep the charge's pace, or that its power samples confirm, are no jumps.
"""

from bisect import bisect_left, bisect_right
from decimal import Decimal
from itertools import pairwise, takewhile
from math import isclose
from operator import attrgetter, itemgetter
from statistics import median

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.measuring.power import Power
from ocpp_tx.csms.ledger.measuring.readings import Reading
from ocpp_tx.csms.ledger.timeline import follows_an_outage
from ocpp_tx.registers import EXACT

_MOST_FALLS_IN_A_DIP = 16  # it also keeps the search linear
_NEARBY = 12  # readings
_ALIKE = 0.15  # how far two rates of a steady charge may differ
_WAVERING = 200  # a fall this many times smaller than the next rise is noise
_NEAR_ZERO = 10  # a register that falls to a tenth has started again


def rising_runs(
    readings: list[Reading], power: list[Power], bounds: Bounds
) -> tuple[list[list[Reading]], set[Anomaly]]:
    """Stretches in which the register never falls, without the readings that are outvoted."""
    run: list[Reading] = []
    runs, doubts = [run], set()
    place = 0
    while place < len(readings):
        reading = readings[place]
        if run and reading.wh < run[-1].wh:
            alone = place == len(readings) - 1
            dip = _dip(run, readings, place, bounds)
            spike = _spike(run, readings[place : place + _NEARBY], bounds)
            after = readings[place + dip - 1 : place + dip + _NEARBY]
            if dip and _keeps_its_pace(run, spike, after, lasts=dip > 1):
                dip = spike = 0
            if _power_vouches(run[-2:], readings[place : place + 2], power):
                dip = spike = 0
            if dip and (dip <= spike or not spike):
                doubts.add(Anomaly.READING_IGNORED)
                place += dip
                continue
            stray = spike or (alone and reading.wh >= run[0].wh)
            doubts.add(Anomaly.READING_IGNORED if stray else Anomaly.METER_RESET)
            if spike:
                del run[-spike:]
            else:
                runs.append(run := [])
        run.append(reading)
        place += 1
    return runs, doubts


def _dip(run: list[Reading], readings: list[Reading], start: int, bounds: Bounds) -> int:
    """How many readings from `start` on are too low, or 0 if the register never jumps back."""
    top = run[-1]
    fall, falls = _rise(readings[start], top), 0
    for place in range(start + 1, len(readings)):
        before, reading = readings[place - 1], readings[place]
        if reading.wh >= top.wh and _is_possible(top, reading, bounds):
            if _rise(before, reading) >= fall:
                return place - start
            break  # it climbed back, as after a restart
        falls += reading.wh < before.wh
        if falls == _MOST_FALLS_IN_A_DIP:
            break
    # The first and the last reading may come from one counter, and all between from another.
    last = readings[-1]
    ends_agree = top is readings[0] and last.wh >= top.wh and _is_possible(top, last, bounds)
    return len(readings) - 1 - start if ends_agree and _rise(readings[-2], last) >= fall else 0


def _spike(run: list[Reading], after: list[Reading], bounds: Bounds) -> int:
    """How many readings at the end of the run are too high, or 0 if it never jumped up to them."""
    reading, alone = after[0], len(after) == 1
    sound = bisect_right(run, reading.wh, key=attrgetter("wh"))
    if not sound:
        return 0
    count, base, top = len(run) - sound, run[sound - 1], run[-1]
    jump, speed = _rise(base, run[sound]), _rate(base, run[sound])
    if jump < _rise(reading, top):
        return 0
    if not _is_possible(base, run[sound], bounds):
        return count
    before = run[max(sound - _NEARBY, 0) : sound]
    if count == 1:  # one word against another: the lower holds, unless the meter has just started
        restarted = follows_an_outage(reading.event) or (len(run) == 2 and not reading.wh)
        in_step = _alike(speed, _rates(before, after)) >= 2
        return 0 if in_step or (restarted and (len(run) == 2 or alone)) else 1
    pace = max(_rise(earlier, later) for earlier, later in pairwise(run[sound:]))
    ordinary = speed <= max(_rates(before, run[sound:])) * (1 + _ALIKE)
    if not ordinary and 0 < float(pace) * bounds.max_step_ratio < float(jump):
        return count
    return 0 if ordinary or alone or EXACT.multiply(reading.wh, _NEAR_ZERO) < top.wh else count


def _keeps_its_pace(run: list[Reading], spike: int, after: list[Reading], *, lasts: bool) -> bool:
    """Whether the would-be jumps, into the spike and out of the dip, are steps like their
    neighbours. Then the register merely slipped back by less than two steps.

    If the would-be dip `lasts` for several readings, the jump need only not be the fastest step.
    """
    if EXACT.multiply(_rise(after[0], run[-1]), _WAVERING) < _rise(*after[:2]):
        return False
    sound = len(run) - spike
    jumps = [_rate(*after[:2]), *([_rate(run[sound - 1], run[sound])] if spike else [])]
    rates = _rates(run[max(sound - _NEARBY, 0) : sound], after[1:])
    if lasts and spike != 1 and jumps[0] <= max(rates + jumps[1:], default=0) * (1 + _ALIKE):
        return True
    needed = 2 if after[1].wh > run[-1].wh else 3  # coming back to the very level suggests a pause
    return all(_alike(jump, rates) >= needed for jump in jumps)


def _power_vouches(earlier: list[Reading], later: list[Reading], power: list[Power]) -> bool:
    """Whether the steps before and after a fall are what steady power samples give.

    Beside a stray reading, one of them would be too large by the whole fall, and by all that
    flowed during it. A step in which the clock was set is taken to be as long as its neighbours.
    """
    if len(later) < 2 or _rise(*later) <= 0:
        return False
    *before, during, after = steps = list(pairwise(earlier + later))
    usual = median(map(_seconds, steps))
    flowed = min(_sampled(power, *during), default=0) * min(_seconds(during), usual) / 3600
    slack = (flowed - float(_rise(*during))) / 2

    def is_confirmed(step: tuple[Reading, Reading]) -> bool:
        wh, sampled = float(_rise(*step)), _sampled(power, *step)
        return len(sampled) > len(before) and any(
            all(abs(wh - watts * seconds / 3600) <= slack for watts in sampled)
            for seconds in (_seconds(step), usual)
        )

    return all(map(is_confirmed, (*before, after)))


def _sampled(power: list[Power], earlier: Reading, later: Reading) -> list[float]:
    first = bisect_left(power, earlier.seconds, key=itemgetter(0))
    stop = bisect_right(power, later.seconds, key=itemgetter(0))
    return [watts for _, watts, _ in power[first:stop]]


def _seconds(step: tuple[Reading, Reading]) -> float:
    return step[1].seconds - step[0].seconds


def _alike(rate: float, others: list[float]) -> int:
    return sum(isclose(rate, other, rel_tol=_ALIKE) for other in others)


def _rates(*runs: list[Reading]) -> list[float]:
    """In each run, up to its first fall: what follows that may be a jump itself."""
    rates = ((_rate(*pair) for pair in pairwise(run)) for run in runs)
    return [rate for own in rates for rate in takewhile(lambda rate: rate >= 0, own)]


def _rate(earlier: Reading, later: Reading) -> float:
    return float(_rise(earlier, later)) / max(later.seconds - earlier.seconds, 1)


def _rise(earlier: Reading, later: Reading) -> Decimal:
    return EXACT.subtract(later.wh, earlier.wh)


def _is_possible(earlier: Reading, later: Reading, bounds: Bounds) -> bool:
    return float(_rise(earlier, later)) <= bounds.most_wh(later.seconds - earlier.seconds)
