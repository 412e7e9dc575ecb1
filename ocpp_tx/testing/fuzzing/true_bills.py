"""The true bills of what was sent to a backend, and how its own differ from them."""

import csv
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, TextIO

from ocpp_tx.testing.fuzzing.calls import Call
from ocpp_tx.testing.fuzzing.charges import Charge
from ocpp_tx.testing.fuzzing.deliveries import Delivery
from ocpp_tx.testing.fuzzing.replay import is_right

Billed = Mapping[str, Sequence[Decimal]]
"""The energy of each bill, by transaction id."""

_FEWEST_TO_SUSPECT = 3


class TrueBill(NamedTuple):
    transaction_id: str
    """As sent."""
    charge: Charge
    complete: bool
    """False if an Updated was dropped. A backend may then still be waiting for it."""


def true_bills(delivery: Delivery, names: Mapping[str, str]) -> list[TrueBill]:
    sent = {(c.charge, c.number) for c in delivery.calls if isinstance(c, Call) and c.event}
    events = Counter(index for index, _ in sent)
    return [
        TrueBill(names[charge.transaction_id], charge, events[index] == len(charge.events))
        for index, charge in enumerate(delivery.charges)
    ]


def difference(bill: TrueBill, billed: Billed) -> str | None:
    name, charge, complete = bill
    amounts = billed.get(name, ())
    if len(amounts) > 1:
        rule, said = "bill-repeated", f"{len(amounts)} times"
    elif is_right(amounts[0] if amounts else None, charge.energy_wh) or not (amounts or complete):
        return None
    else:
        rule, said = (
            ("bill-wrong", f"{amounts[0]:f} Wh") if amounts else ("bill-missing", "nothing")
        )
    traits = f" ({'; '.join(charge.traits)})" if charge.traits else ""
    return f"{rule}: {name} is billed {said}, but the meter counted {charge.energy_wh:f} Wh{traits}"


def always_wrong(compared: Sequence[TrueBill], billed: Billed) -> list[str]:
    """The traits that no right bill has, commonest first. They point to the cause."""
    failed: Counter[str] = Counter()
    right = []
    for bill in compared:
        if difference(bill, billed):
            failed.update(bill.charge.traits)
        elif bill.charge.energy_wh and bill.transaction_id in billed:  # 0 is right in any unit
            right.append(bill.charge.traits)
    return [
        f"{trait} ({count})"
        for trait, count in failed.most_common()
        if right and count >= _FEWEST_TO_SUSPECT and not any(trait in each for each in right)
    ]


def write_csv(file: TextIO, bills: Sequence[TrueBill]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(("transaction_id", "energy_wh", "billable", "complete", "traits", "faults"))
    for name, charge, complete in bills:
        flags = (str(flag).lower() for flag in (charge.billable, complete))
        names = (" + ".join(each) for each in (charge.traits, charge.faults))
        writer.writerow((name, f"{charge.energy_wh:f}", *flags, *names))
