"""What the backend promises for a charge. Only the charge's generated truth decides."""

from datetime import timedelta
from decimal import Decimal
from itertools import pairwise
from math import isclose
from operator import itemgetter

from attrs import evolve

from ocpp_tx.registers import import_register_wh, watts
from ocpp_tx.testing.fuzzing.chargers.traits import CLOCK_STEPS, WITHOUT_ENDS

LARGE_CAR_WH = 250_000
LEAP = timedelta(days=30)
PROMISES = {
    "feed": "every charge reaches the feed, as one bill",
    "exact": "a lawful charge with both ends and a steady clock is exact and right",
    "right": "a lawful charge with both ends is right, also if its clock was set",
    "trust": "no lawful charge, and none whose fault shows, is wrong and exact",
    "cost": "a single fault that is outvoted costs at most the intervals that it touches",
    "payer": "the card that authorized a charge pays, and no other",
}
UNTIMED = "a step of over 250 kWh that a wrong clock gives no time may be left out"
STRAY = "a fall that one stray reading would explain may be billed as that"
EXEMPTIONS = (UNTIMED, STRAY)


def figure(bill):
    return None if bill["energy_wh"] is None else Decimal(bill["energy_wh"])


def is_exact(bill):
    return bill["energy_quality"] == "exact"


def values_in(charge):
    return [value for event in charge.events for value in event.meter_value or ()]


def readings_in(charge):
    """Each reading's Wh and time, once. A register under phase N stands for the total."""
    readings = []
    for value in values_in(charge):
        samples = [evolve(s, phase=None) if s.phase == "N" else s for s in value.sampled_value]
        readings.append((import_register_wh(samples), value.timestamp))
    return list(dict.fromkeys(each for each in readings if each[0] is not None))


def untimed_truckloads(charge):
    """The Wh in steps that are more than a car holds, and that its clock gives no time.

    A false first reading, or a meter that is replaced, beside the same clock sends the very same
    events for a charge without those steps. A wrong clock must not make that credible.
    """
    wrong_clock = not CLOCK_STEPS.isdisjoint(charge.traits) or "the clock" in str(charge.faults)
    if charge.energy_wh <= LARGE_CAR_WH or not wrong_clock:
        return 0
    return sum(
        high - low
        for (low, since), (high, until) in pairwise(sorted(readings_in(charge)))
        if LARGE_CAR_WH < high - low <= charge.energy_wh and not timedelta() < until - since <= LEAP
    )


def slips_like_a_stray_reading(charge):
    """Whether its register really fell, but would only rise if one reading were left out.

    A sound register with that one reading false sends the very same events, and doubt must not
    raise a bill. Only steady power samples on both sides of the fall tell the two apart.
    """
    if charge.faults not in (("the register slips back",), ("the meter restarts",)):
        return False
    readings = sorted(readings_in(charge), key=itemgetter(1))
    falls = [place for place, (a, b) in enumerate(pairwise(readings)) if b[0] < a[0]]
    if len(falls) != 1 or not 0 < falls[0] < len(readings) - 2:
        return False
    levels, times = zip(*readings[falls[0] - 1 : falls[0] + 3], strict=True)
    power = {
        value.timestamp: watts(sample)
        for value in values_in(charge)
        for sample in value.sampled_value
        if sample.measurand == "Power.Active.Import"
    }
    steady = all(
        power.get(since) and isclose(power[since], power.get(until) or 0, rel_tol=0.15)
        for since, until in (times[:2], times[2:])
    )
    return not steady and (levels[0] <= levels[2] or levels[1] <= levels[3])


def other_truths(charge):
    """By exemption, the Wh of another charge that sends the very same events."""
    truths = {}
    if untimed := untimed_truckloads(charge):
        truths[UNTIMED] = charge.energy_wh - untimed
    if slips_like_a_stray_reading(charge):
        first, *_, last = sorted(readings_in(charge), key=itemgetter(1))
        truths[STRAY] = last[0] - first[0]
    return truths


def is_owed_a_figure(charge):
    return charge.outvoted if charge.faults else WITHOUT_ENDS.isdisjoint(charge.traits)


def is_near_enough(charge, wh):
    at_risk = sum(after - before for before, after in charge.touched)
    return wh is not None and abs(wh - charge.energy_wh) <= at_risk


def exemption_of(charge, bill):
    """The one that this bill needs and meets: it has another truth's figure, or none for 0 Wh."""
    wh = figure(bill)
    if not is_owed_a_figure(charge) or is_near_enough(charge, wh):
        return None
    return next((name for name, truth in other_truths(charge).items() if truth == (wh or 0)), None)


def kept(charge, bills):
    """Whether each promise that applies to this charge was kept."""
    if len(bills) != 1:
        return {"feed": False}
    (bill,) = bills
    right = figure(bill) == charge.energy_wh
    verdicts = {"feed": True, "payer": (bill["id_token"] or None) == charge.payer}
    if is_owed_a_figure(charge):
        held = is_near_enough(charge, figure(bill)) or bool(exemption_of(charge, bill))
        verdicts["cost" if charge.faults else "right"] = held
        if not charge.faults and CLOCK_STEPS.isdisjoint(charge.traits):
            verdicts["exact"] = right and is_exact(bill)
    if not charge.faults or charge.fault_shows:
        verdicts["trust"] = right or not is_exact(bill)
    return verdicts
