"""Seeded deliveries, and the tally of how their charges were billed."""

from collections import Counter, defaultdict
from random import Random

from ocpp_tx.testing.fuzzing.chargers.plans import choose_plan
from ocpp_tx.testing.fuzzing.deliveries import deliver
from ocpp_tx.testing.fuzzing.shrinking import in_order, plainest, simplest
from property_tests.bills.feed import bills_of
from property_tests.bills.promises import exemption_of, figure, is_exact, kept

LAWFUL, FAULTY, PAIRS = "all lawful charges", "all faulty charges", "two faults"


def plan_of(seed):
    """Two seeds of three have faults."""
    return choose_plan(Random(seed).choice, faulty=seed % 3 > 0)


def delivery_of(seed):
    return in_order(seed, plan_of(seed))


def outcomes(delivery):
    for charge, bills in zip(delivery.charges, bills_of(delivery), strict=True):
        yield charge, bills, kept(charge, bills)


def broken(delivery):
    return {name for *_, verdicts in outcomes(delivery) for name in verdicts if not verdicts[name]}


def cut_down(seed):
    """The seed's delivery, with all taken away that its broken promises do not need."""
    if not (wanted := broken(delivery_of(seed))):
        return delivery_of(seed)

    def fails(delivery):
        return wanted <= broken(delivery)

    return simplest(plainest(plan_of(seed), seed, deliver, fails), fails, drops=False)


class Tally:
    def __init__(self):
        self.rows = defaultdict(Counter)
        """By trait for lawful charges, and by fault for those with one."""
        self.failures = defaultdict(list)
        """The seeds, by promise and faults."""

    @property
    def charges(self):
        return self.rows[LAWFUL]["charges"] + self.rows[FAULTY]["charges"]

    def play(self, seed):
        for charge, bills, verdicts in outcomes(delivery_of(seed)):
            counts = Counter(charges=1, hidden=bool(charge.faults) and not charge.fault_shows)
            for bill in bills[:1]:
                right = figure(bill) == charge.energy_wh
                counts.update(exact=is_exact(bill), right=right)
                counts["wrong and exact"] += is_exact(bill) and not right
                if exemption := exemption_of(charge, bill):
                    counts["exempt", exemption] += 1
            for promise, held in verdicts.items():
                counts.update({("due", promise): 1, ("broken", promise): not held})
                if not held:
                    self.failures[promise, " + ".join(charge.faults) or "lawful"].append(seed)
            names = [LAWFUL, *charge.traits]
            if charge.faults:
                names = [FAULTY, PAIRS if len(charge.faults) > 1 else charge.faults[0]]
            for name in names:
                self.rows[name].update(counts)

    def add(self, other):
        for name, counts in other.rows.items():
            self.rows[name].update(counts)
        for key, seeds in other.failures.items():
            self.failures[key] += seeds


def tally_of(first_seed, charges):
    """Plays seed after seed until there are this many charges."""
    tally, seed = Tally(), first_seed
    while tally.charges < charges:
        tally.play(seed)
        seed += 1
    return tally
