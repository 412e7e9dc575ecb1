"""What the backend promises for a charge. Only the charge's generated truth decides."""

from datetime import timedelta
from decimal import Decimal
from itertools import pairwise

from ocpp_tx.registers import import_register_wh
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


def figure(bill):
    return None if bill["energy_wh"] is None else Decimal(bill["energy_wh"])


def is_exact(bill):
    return bill["energy_quality"] == "exact"


def has_an_untimed_truckload(charge):
    """Whether its clock gives no time to a step that is more than a car holds.

    A placeholder beside the same clock sends the very same events, and a wrong clock must not
    make that credible. So no figure is due, though a wrong one must still not be exact.
    """
    wrong_clock = not CLOCK_STEPS.isdisjoint(charge.traits) or "the clock" in str(charge.faults)
    if charge.energy_wh <= LARGE_CAR_WH or not wrong_clock:
        return False
    values = (value for event in charge.events for value in event.meter_value or ())
    readings = [(import_register_wh(each.sampled_value), each.timestamp) for each in values]
    steps = pairwise(sorted(each for each in readings if each[0] is not None))
    return any(
        high - low > LARGE_CAR_WH and not timedelta() < until - since <= LEAP
        for (low, since), (high, until) in steps
    )


def kept(charge, bills):
    """Whether each promise that applies to this charge was kept."""
    if len(bills) != 1:
        return {"feed": False}
    (bill,) = bills
    wh = figure(bill)
    right, untimed = wh == charge.energy_wh, has_an_untimed_truckload(charge)
    verdicts = {"feed": True, "payer": (bill["id_token"] or None) == charge.payer}
    if not charge.faults and WITHOUT_ENDS.isdisjoint(charge.traits):
        if not untimed:
            verdicts["right"] = right
        if CLOCK_STEPS.isdisjoint(charge.traits):
            verdicts["exact"] = right and is_exact(bill)
    if not charge.faults or charge.fault_shows:
        verdicts["trust"] = right or not is_exact(bill)
    if charge.outvoted and not untimed:
        at_risk = sum(after - before for before, after in charge.touched)
        verdicts["cost"] = wh is not None and abs(wh - charge.energy_wh) <= at_risk
    return verdicts
