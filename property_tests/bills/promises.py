"""What the backend promises for a charge. Only the charge's generated truth decides."""

from decimal import Decimal

from ocpp_tx.testing.fuzzing.chargers.traits import CLOCK_STEPS, WITHOUT_ENDS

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


def kept(charge, bills):
    """Whether each promise that applies to this charge was kept."""
    if len(bills) != 1:
        return {"feed": False}
    (bill,) = bills
    wh = figure(bill)
    right = wh == charge.energy_wh
    verdicts = {"feed": True, "payer": (bill["id_token"] or None) == charge.payer}
    if not charge.faults and WITHOUT_ENDS.isdisjoint(charge.traits):
        verdicts["right"] = right
        if CLOCK_STEPS.isdisjoint(charge.traits):
            verdicts["exact"] = right and is_exact(bill)
    if not charge.faults or charge.fault_shows:
        verdicts["trust"] = right or not is_exact(bill)
    if charge.outvoted:
        at_risk = sum(after - before for before, after in charge.touched)
        verdicts["cost"] = wh is not None and abs(wh - charge.energy_wh) <= at_risk
    return verdicts
