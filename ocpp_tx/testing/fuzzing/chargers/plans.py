"""Which traits and faults some charges have. A plan is small, so it shrinks well."""

from collections.abc import Iterator, Sequence, Set
from typing import NamedTuple

from ocpp_tx.testing.fuzzing.chargers.faults import MISHAPS, MISREADINGS, REUSED_ID, Fault
from ocpp_tx.testing.fuzzing.chargers.garblings import GARBLINGS
from ocpp_tx.testing.fuzzing.chargers.traits import (
    OF_THE_CHARGE,
    OF_THE_CHARGER,
    OPEN_TO_READING,
    OTHER_STATIONS,
    PLACES,
    TOKEN_FORMS,
    Choice,
    T,
    Trait,
    Traits,
    compatible,
    in_order,
)
from ocpp_tx.testing.fuzzing.choices import Choose

FAULTS: tuple[Fault, ...] = (*MISREADINGS, *MISHAPS, *GARBLINGS)
"""In the order in which they strike."""
_LIKELY_FAULTS = (*FAULTS, *MISREADINGS)
_LIKELY_ALONE = tuple(fault for fault in _LIKELY_FAULTS if fault is not REUSED_ID)
_SPOILS_A_FAULT = OPEN_TO_READING | {T.NO_ENERGY}
_CHARGERS_OWN = frozenset(trait for choice in OF_THE_CHARGER for trait in choice.among)


class ChargePlan(NamedTuple):
    traits: Traits = frozenset()
    faults: tuple[Fault, ...] = ()
    seed: int = 0
    """Decides the figures, and where a fault strikes. With 0 the figures are round."""


Plan = tuple[ChargePlan, ...]


def choose_plan(
    choose: Choose,
    *,
    faulty: bool,
    most_charges: int = 3,
    evses: int = 3,
    without: Set[Trait] = OTHER_STATIONS,
) -> Plan:
    """With `faulty`, the last charge has one or two faults, and those before it may be sound."""
    count = min(most_charges, choose((1, 1, 2, 2, 3)))
    plans: list[ChargePlan] = []
    for index in range(count):
        faults: set[Fault] = set()
        if faulty and (index == count - 1 or choose((False, True, True))):
            among = _LIKELY_FAULTS if plans else _LIKELY_ALONE
            faults = {choose(among) for _ in range(choose((1, 1, 2)))}
        in_use = 1 + sum(T.BESIDE in plan.traits for plan in plans)
        full = {T.BESIDE} if in_use >= evses else set()
        struck = tuple(fault for fault in FAULTS if fault in faults) if faults else ()
        plans.append(
            _choose_charge(choose, struck, plans[-1] if plans else None, {*without, *full})
        )
    return tuple(plans)


def _choose_charge(
    choose: Choose, faults: tuple[Fault, ...], before: ChargePlan | None, without: Set[Trait]
) -> ChargePlan:
    def chosen(choices: Sequence[Choice]) -> list[Trait]:
        options = (choose((None,) * choice.plain + choice.among) for choice in choices)
        return [trait for trait in options if trait]

    wanted = [trait for fault in faults for trait in fault.needs]
    if before:
        place = choose([trait for trait in PLACES.among if trait not in without])
        wanted.append(T.FOLLOWS if REUSED_ID in faults else place)
    if before and T.FOLLOWS in wanted:
        wanted += in_order(before.traits & _CHARGERS_OWN)
        if chosen([Choice(2, (T.SAME_CARD,))]):
            wanted += [T.SAME_CARD, *before.traits.intersection(TOKEN_FORMS)]
            without = {*without, *(form for form in TOKEN_FORMS if form not in before.traits)}
    else:
        wanted += chosen(OF_THE_CHARGER[::-1])
    wanted += chosen(OF_THE_CHARGE)
    if faults:
        without = _SPOILS_A_FAULT.union(without, *(fault.rules_out for fault in faults))
    traits = compatible(trait for trait in wanted if trait not in without)
    return ChargePlan(traits, faults, choose(range(10_000)))


def each_trait_alone(*, without: Set[Trait] = OTHER_STATIONS) -> Iterator[Plan]:
    """The plain charge, and then one plan for each trait."""
    yield (ChargePlan(seed=1),)
    for trait in (trait for trait in Trait if trait not in without):
        if trait in PLACES.among or trait is T.SAME_CARD:
            place = T.FOLLOWS if trait is T.SAME_CARD else trait
            yield ChargePlan(), ChargePlan(frozenset({place, trait}), seed=1)
        else:
            yield (ChargePlan(frozenset({trait}), seed=1),)


def simpler(plan: Plan) -> Iterator[Plan]:
    """The plan with a charge, a fault or a trait less, or with round figures."""
    for index in range(len(plan) if len(plan) > 1 else 0):
        first, *rest = plan[:index] + plan[index + 1 :]
        yield first._replace(traits=first.traits - {*PLACES.among, T.SAME_CARD}), *rest
    for fault in dict.fromkeys(fault for each in plan for fault in each.faults):
        yield tuple(p._replace(faults=tuple(f for f in p.faults if f is not fault)) for p in plan)
    for trait in in_order(frozenset().union(*(each.traits for each in plan))):
        if trait not in PLACES.among:
            yield tuple(each._replace(traits=each.traits - {trait}) for each in plan)
    for index, each in enumerate(plan):
        if each.seed:
            yield *plan[:index], each._replace(seed=0), *plan[index + 1 :]
