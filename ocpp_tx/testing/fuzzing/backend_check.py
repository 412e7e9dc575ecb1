"""Does anyone's backend bill right, whatever the charger and the order of its events?

A backend is any object with two methods, plain or async:

- `handle(event)` takes a TransactionEventRequest: its camelCase payload, unless `typed`;
- `billed(transaction_id)` gives the energy in Wh that it bills, or None.

With other people's chargers it may also have `booted()`, `reconnected()` and
`payer(transaction_id)`. Any of them may take a `station_id`, and `handle` a `message_id`.

`make_backend()` gives an empty one, or a context manager (plain or async) that does.
"""

import pprint
import textwrap
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from random import Random
from typing import Any

from attrs import frozen

from ocpp_tx.testing.fuzzing.calls import STATION_ID, Call, Reconnect, is_boot
from ocpp_tx.testing.fuzzing.chargers.plans import ChargePlan, Plan, choose_plan, each_trait_alone
from ocpp_tx.testing.fuzzing.chargers.traits import OTHER_STATIONS, T, Trait
from ocpp_tx.testing.fuzzing.charges import Charge
from ocpp_tx.testing.fuzzing.deliveries import (
    Chargers,
    Delivery,
    choose_delivery,
    deliver,
    require_chargers,
    special,
)
from ocpp_tx.testing.fuzzing.replay import BackendFault, Events, Key, replay_events
from ocpp_tx.testing.fuzzing.shrinking import (
    Fails,
    Order,
    in_order,
    plainest,
    simplest,
    simplest_option,
)
from ocpp_tx.testing.fuzzing.user_backend import Raised, UserBackend, with_backend

_DELIVERIES_FOR_EACH_EXAMPLE = 3  # with a hundred traits, a fault that needs two of them is rare


def check_backend(
    make_backend: Callable[[], Any],
    *,
    chargers: Chargers = "own",
    typed: bool = False,
    true_energy: bool = True,
    drops: bool = True,
    max_examples: int = 200,
    async_library: str = "asyncio",
    seed: int = 0,
) -> None:
    """Raise `BackendFault`, with the fewest events found, if some delivery gets a wrong bill.

    `chargers` is "own" for this library's station, "lawful" for all that OCPP allows, or "faulty"
    for faulty ones among those. `seed` chooses the deliveries of the last two.
    Without `true_energy`, a bill may be any number, such as a price, and is compared with that
    for the same events in order and once each. Without `drops`, every event arrives.
    """
    require_chargers(chargers)
    if max_examples < 1:
        raise ValueError(f"max_examples must be at least 1, not {max_examples!r}")
    own = chargers == "own"
    opened = partial(
        with_backend, make_backend, typed=typed, opt_ins=not own, async_library=async_library
    )
    check = _Check(make_backend, opened(_methods), own, typed, true_energy, async_library)
    plain = choose_delivery(simplest_option) if own else in_order("as made", (ChargePlan(),))
    check.fault_in(plain)
    if true_energy and opened(partial(_bills_anything, plain, hears=False)):
        raise ValueError("a new backend bills an earlier one's events: each must start empty")

    if own:
        found = _search_own(check.fails, drops, max_examples)
    else:
        plans = _plans(chargers == "faulty", check.unheard_traits, max_examples, seed)
        found = _search(plans, check.fails, drops)
    if found is not None:
        found = simplest(found, check.fails, drops=drops)
        if (fault := check.fault_in(found)) is None:
            raise RuntimeError(
                "the backend failed, then passed the same events: does it keep state?"
            )
        test = check.test_to_paste(found)
        raise BackendFault(
            fault.problem, fault.steps, test, traits=special(found)
        ) from fault.__cause__

    # Otherwise a backend that bills nothing would pass, for being the same in every order.
    large = in_order("as made", (ChargePlan(frozenset({T.FAST})),))
    if not (true_energy or any(opened(partial(_bills_anything, each)) for each in (plain, large))):
        raise BackendFault("tx-1 is billed nothing", plain.payloads)


async def _methods(backend: UserBackend) -> dict[str, list[str]]:
    return backend.methods


async def _bills_anything(delivery: Delivery, backend: UserBackend, *, hears: bool = True) -> bool:
    with suppress(Raised):  # it may well raise for a transaction that it has never seen
        await backend.hear(delivery.calls if hears else ())
        return bool(await backend.billed((STATION_ID, delivery.charges[0].transaction_id)))
    return False


def _search_own(fails: Fails, drops: bool, max_examples: int) -> Delivery | None:
    # It names the extra if that is missing.
    from ocpp_tx.testing.fuzzing.strategies import deliveries

    # isort: split
    from hypothesis import HealthCheck, Phase, find, settings
    from hypothesis.errors import NoSuchExample

    effort = settings(
        max_examples=max_examples,
        deadline=None,
        database=None,
        phases=(Phase.generate, Phase.shrink),
        suppress_health_check=list(HealthCheck),
    )
    try:
        return find(deliveries(drops=drops), lambda each: fails(each), settings=effort)
    except NoSuchExample:
        return None


def _plans(
    faulty: bool, without: set[Trait], max_examples: int, seed: int
) -> Iterator[tuple[Plan, Order]]:
    """Each trait alone comes first: none is then left to chance, and no other hides it."""
    orders: tuple[Order, ...] = ("as made", "twice", "reversed")
    yield from ((plan, order) for order in orders for plan in each_trait_alone(without=without))
    rng = Random(seed)
    for _ in range(_DELIVERIES_FOR_EACH_EXAMPLE * max_examples):
        yield choose_plan(rng.choice, faulty=faulty, without=without), rng.getrandbits(32)


def _search(plans: Iterator[tuple[Plan, Order]], fails: Fails, drops: bool) -> Delivery | None:
    delivered = partial(deliver, drops=drops)
    failing = ((plan, order) for plan, order in plans if fails(in_order(order, plan, delivered)))
    return next((plainest(plan, order, delivered, fails) for plan, order in failing), None)


@frozen
class _Check:
    """What one backend is told and asked, given the methods and parameters that it has."""

    make_backend: Callable[[], Any]
    methods: dict[str, list[str]]
    own: bool
    typed: bool
    true_energy: bool
    async_library: str

    @property
    def unheard_traits(self) -> set[Trait]:
        """Only a backend that can tell stations apart gets a second one."""
        told = {name for name, names in self.methods.items() if "station_id" in names}
        if "handle" not in told:
            return set(OTHER_STATIONS)
        return set() if told >= {"billed", "payer"} & {*self.methods} else {T.SAME_ID_ELSEWHERE}

    def fails(self, delivery: Delivery) -> bool:
        return self.fault_in(delivery) is not None

    def fault_in(self, delivery: Delivery) -> BackendFault | None:
        try:
            replay_events(
                self.make_backend,
                self._events(delivery),
                self._bills(delivery),
                **self._options(delivery),
            )
        except BackendFault as fault:
            return fault
        return None

    def test_to_paste(self, delivery: Delivery) -> str:
        name = getattr(self.make_backend, "__name__", "")
        events = self._events(delivery)
        kinds = sorted({type(event).__name__ for event in events} - {"dict"})
        listed = textwrap.indent("".join(f"{_literal(event)},\n" for event in events), " " * 8)
        arguments = [
            name if name.isidentifier() else "make_backend",
            "events",
            repr(self._bills(delivery)),
            *(f"{key}={value!r}" for key, value in self._options(delivery).items()),
        ]
        return (
            f"from ocpp_tx.testing import {', '.join([*kinds, 'replay_events'])}\n\n\n"
            "def test_delivery_does_not_change_the_bill():\n"
            f"    events = [\n{listed}    ]\n"
            f"    replay_events({', '.join(arguments)})\n"
        )

    def _events(self, delivery: Delivery) -> Events:
        """Bare payloads are enough for a backend that opts in to nothing."""
        names = {name for parameters in self.methods.values() for name in parameters}
        opts_in = len(self.methods) > 2 or names & {"station_id", "message_id"}
        if self.own or not (opts_in or any(charge.faults for charge in delivery.charges)):
            return delivery.payloads
        return [
            step
            for step in delivery.calls
            if (isinstance(step, Reconnect) and "reconnected" in self.methods)
            or (is_boot(step) and "booted" in self.methods)
            or (isinstance(step, Call) and step.event)
        ]

    def _bills(self, delivery: Delivery) -> dict[Key, int | str] | list[Key]:
        bills = {_key(each): each.energy_wh for each in delivery.charges if each.billable}
        if self.true_energy:
            return {key: f"{wh:f}" if wh % 1 else int(wh) for key, wh in bills.items()}
        return [key for key, wh in bills.items() if wh]

    def _options(self, delivery: Delivery) -> dict[str, Any]:
        """Those that differ from the defaults of `replay_events`."""
        payers = {
            _key(each): each.payer
            for each in delivery.charges
            if each.billable and T.DEAUTHORIZED not in each.traits  # OCPP leaves that open
        }
        options = {
            "typed": self.typed,
            "async_library": self.async_library != "asyncio" and self.async_library,
            "payers": "payer" in self.methods and payers,
            "must_bill": not (self.true_energy or self.own),
        }
        return {key: value for key, value in options.items() if value}


def _key(charge: Charge) -> Key:
    name = charge.transaction_id
    return name if charge.station_id == STATION_ID else (charge.station_id, name)


def _literal(event: dict[str, Any] | Call | Reconnect) -> str:
    if isinstance(event, dict):
        return pprint.pformat(event, 1, 88, sort_dicts=False)
    if isinstance(event, Reconnect):
        return "Reconnect()"
    if is_boot(event):
        return f"Call.boot({event.station_id!r})"
    payload = textwrap.indent(_literal(event.payload), " " * 5).lstrip()
    return (
        f"Call({payload},\n     station_id={event.station_id!r}, message_id={event.message_id!r})"
    )
