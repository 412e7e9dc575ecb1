"""From a delivery that fails to the smallest that can be found to fail too."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from random import Random
from typing import Literal

from attrs import evolve

from ocpp_tx.testing.fuzzing.calls import Call, Reconnect, Wire, flagged_offline
from ocpp_tx.testing.fuzzing.chargers.plans import Plan, simpler
from ocpp_tx.testing.fuzzing.choices import Choose, T
from ocpp_tx.testing.fuzzing.deliveries import (
    Delivery,
    deliver,
    delivery_of,
    identity,
    may_be_dropped,
)

Fails = Callable[[Delivery], bool]
Deliver = Callable[[Choose, Plan], Delivery]
Order = int | Literal["as made", "reversed", "twice"]
"""The seed of a delivery's upsets, or one that needs none."""

_OTHER_ORDERS = 16


def in_order(order: Order, plan: Plan, deliver: Deliver = deliver) -> Delivery:
    if isinstance(order, int):
        return deliver(Random(f"order {order}").choice, plan)
    made = deliver(simplest_option, plan)
    calls = {"as made": made.calls, "reversed": made.calls[::-1], "twice": made.calls * 2}
    return delivery_of(made.charges, calls[order])


def simplest_option(options: Sequence[T], /) -> T:
    return options[0]


def plainest(plan: Plan, order: Order, deliver: Deliver, fails: Fails) -> Delivery:
    """Take away charges, faults and traits for as long as some order of the rest still fails."""

    def failing(plans: Iterable[Plan]) -> Iterator[tuple[Plan, Order]]:
        # With other events the same seed gives other upsets, so one seed is not enough.
        others = range(_OTHER_ORDERS if isinstance(order, int) else 0)
        orders: dict[Order, None] = dict.fromkeys(["as made", order, *others])
        return ((p, o) for p in plans for o in orders if fails(in_order(o, p, deliver)))

    plan, order = next(failing([plan]), (plan, order))
    while found := next(failing(simpler(plan)), None):
        plan, order = found
    return in_order(order, plan, deliver)


def simplest(delivery: Delivery, fails: Fails, *, drops: bool = True) -> Delivery:
    """Take away charges and steps for as long as the rest is a lawful delivery that still fails."""
    while (smaller := next(filter(fails, _smaller(delivery, drops=drops)), None)) is not None:
        delivery = smaller
    return delivery


def _smaller(delivery: Delivery, *, drops: bool) -> Iterator[Delivery]:
    charges, steps = delivery.charges, delivery.calls
    for index in range(len(charges) if len(charges) > 1 else 0):
        yield delivery_of(charges[:index] + charges[index + 1 :], _without(index, steps))
    copies = Counter(map(identity, steps))
    sound = not any(charge.faults for charge in charges)  # a fault may need its boot
    for index, step in enumerate(steps):
        name = identity(step)
        spare = copies[name] > 1 if name else sound or isinstance(step, Reconnect)
        if spare or (drops and may_be_dropped(step, charges)):
            yield delivery_of(charges, steps[:index] + steps[index + 1 :])
    ordered = iter(sorted(filter(identity, steps), key=lambda step: identity(step) or ()))
    for calmer in (
        tuple(next(ordered) if identity(step) else step for step in steps),
        tuple(flagged_offline(step, False) for step in steps),
    ):
        if calmer != steps:
            yield delivery_of(charges, calmer)


def _without(index: int, steps: tuple[Wire, ...]) -> list[Wire]:
    return [
        evolve(step, charge=step.charge - 1)
        if isinstance(step, Call) and step.charge is not None and step.charge > index
        else step
        for step in steps
        if isinstance(step, Reconnect) or step.charge != index
    ]
