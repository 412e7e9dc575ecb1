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
UNTIMED = "no figure is due for a step of over 250 kWh that a wrong clock gives no time"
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


def has_an_untimed_truckload(charge):
    """Whether its clock gives no time to a step that is more than a car holds.

    A placeholder beside the same clock sends the very same events, and a wrong clock must not
    make that credible. So no figure is due, though a wrong one must still not be exact.
    """
    wrong_clock = not CLOCK_STEPS.isdisjoint(charge.traits) or "the clock" in str(charge.faults)
    if charge.energy_wh <= LARGE_CAR_WH or not wrong_clock:
        return False
    steps = pairwise(sorted(readings_in(charge)))
    return any(
        high - low > LARGE_CAR_WH and not timedelta() < until - since <= LEAP
        for (low, since), (high, until) in steps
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


def exemption_of(charge):
    if has_an_untimed_truckload(charge):
        return UNTIMED
    return STRAY if slips_like_a_stray_reading(charge) else None


def kept(charge, bills):
    """Whether each promise that applies to this charge was kept."""
    if len(bills) != 1:
        return {"feed": False}
    (bill,) = bills
    wh = figure(bill)
    right, exemption = wh == charge.energy_wh, exemption_of(charge)
    verdicts = {"feed": True, "payer": (bill["id_token"] or None) == charge.payer}
    if not charge.faults and WITHOUT_ENDS.isdisjoint(charge.traits):
        if exemption != UNTIMED:
            verdicts["right"] = right
        if CLOCK_STEPS.isdisjoint(charge.traits):
            verdicts["exact"] = right and is_exact(bill)
    if not charge.faults or charge.fault_shows:
        verdicts["trust"] = right or not is_exact(bill)
    if charge.outvoted and exemption != UNTIMED:
        at_risk = sum(after - before for before, after in charge.touched)
        verdicts["cost"] = wh is not None and abs(wh - charge.energy_wh) <= at_risk
        if exemption == STRAY and not verdicts["cost"]:  # then the other truth's figure is due
            first, *_, last = sorted(readings_in(charge), key=itemgetter(1))
            verdicts["cost"] = wh == last[0] - first[0]
    return verdicts
