"""The ways in which a station's events may reach a backend. None of them may change a bill."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any, Literal, get_args

from attrs import evolve, field, frozen

from ocpp_tx.messages import IdToken, ReadingContext, TransactionEventKind, TransactionEventRequest
from ocpp_tx.testing.fuzzing.calls import Call, Reconnect, Wire, describe, flagged_offline, is_boot
from ocpp_tx.testing.fuzzing.chargers.building import Built, build
from ocpp_tx.testing.fuzzing.chargers.faults import READINGS_APART, REUSED_ID
from ocpp_tx.testing.fuzzing.chargers.plans import Plan
from ocpp_tx.testing.fuzzing.charges import Charge, choose_charge, payload_of
from ocpp_tx.testing.fuzzing.choices import Choose
from ocpp_tx.testing.simulation.virtual_loop import EPOCH

Chargers = Literal["own", "lawful", "faulty"]
_Upset = Callable[[Choose, list[Wire]], None]


def require_chargers(chargers: object) -> None:
    if chargers not in get_args(Chargers):
        raise ValueError(f'chargers must be "own", "lawful" or "faulty", not {chargers!r}')


@frozen(kw_only=True, repr=False)
class Delivery:
    """Charges at one station, and their events as a backend gets them."""

    charges: tuple[Charge, ...]
    """The charges, each with its true energy."""
    steps: tuple[TransactionEventRequest | Reconnect, ...]
    """Their events in the order of arrival, with a `Reconnect` wherever the link drops."""
    calls: tuple[Call | Reconnect, ...] = field(eq=False)
    """The steps as on the wire, with every fault, and with boots and MeterValues among them."""

    @calls.default
    def _encoded(self) -> tuple[Wire, ...]:
        return tuple(
            step if isinstance(step, Reconnect) else Call(payload_of(step), event=step)
            for step in self.steps
        )

    @property
    def events(self) -> list[TransactionEventRequest]:
        """The events in the order of arrival, repeats included."""
        return [step for step in self.steps if not isinstance(step, Reconnect)]

    @property
    def payloads(self) -> list[dict[str, Any]]:
        """The events as on the wire, with every fault."""
        return [call.payload for call in self.calls if isinstance(call, Call) and call.event]

    @property
    def energy_wh(self) -> dict[str, Decimal]:
        """What the meters counted, by transaction id. An id that is used again has its first."""
        energies: dict[str, Decimal] = {}
        for charge in self.charges:
            energies.setdefault(charge.transaction_id, charge.energy_wh)
        return energies

    def __str__(self) -> str:
        return "\n".join(describe(self.calls))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))  # Hypothesis would print every field

    def __repr__(self) -> str:
        headings = [
            f"{charge.transaction_id}: {'; '.join(charge.faults + charge.traits)}\n"
            for charge in self.charges
            if charge.faults or charge.traits
        ]
        return f"<Delivery\n{''.join(headings)}{self}\n>"


def delivery_of(charges: Sequence[Charge], calls: Sequence[Wire]) -> Delivery:
    steps = (call.event if isinstance(call, Call) else call for call in calls)
    return Delivery(
        charges=tuple(charges), steps=tuple(step for step in steps if step), calls=tuple(calls)
    )


def special(delivery: Delivery) -> tuple[str, ...]:
    """The names of its charges' faults and traits, once each."""
    return tuple(dict.fromkeys(n for each in delivery.charges for n in each.faults + each.traits))


def choose_delivery(
    choose: Choose,
    *,
    drops: bool = True,
    evses: int = 3,
    tokens: Sequence[IdToken] = (),
    start: datetime = EPOCH,
) -> Delivery:
    """Our own station's. Each charge has its own EVSE and, if there are enough, its own token."""
    charges = [
        choose_charge(
            choose,
            evse_id=index + 1,
            token=tokens[index % len(tokens)] if tokens else None,
            start=start,
        )
        for index in range(min(evses, choose((1, 1, 2, 3))))
    ]
    calls = [
        Call(payload, event=event, made_at=event.timestamp, charge=index, number=number)
        for index, charge in enumerate(charges)
        for number, (payload, event) in enumerate(zip(charge.payloads, charge.events, strict=True))
    ]
    upsets: list[_Upset] = [*_UPSETS, *([partial(_drop, charges)] if drops else [])]
    return delivery_of(charges, _numbered(_upset(choose, calls, upsets)))


def deliver(
    choose: Choose,
    plan: Plan,
    *,
    drops: bool = True,
    cards: Sequence[str] = (),
    start: datetime = EPOCH,
) -> Delivery:
    """A delivery of other people's chargers."""
    built = build(plan, start=start, cards=cards)
    charges = [charge for charge, _ in built]
    upsets: list[_Upset] = [
        *_UPSETS,
        _reboot,
        _last_again,
        _reverse,
        *([partial(_drop, charges)] if drops else []),
    ]
    steps: list[Wire] = []
    for life in _lives(built):
        calls = [call for _, made in life for call in made]
        if steps:
            steps.append(evolve(Call.boot(calls[0].station_id), made_at=calls[0].made_at))
        # MeterValues have no queue: they come while the charge runs, or never.
        live = any(READINGS_APART.name in charge.faults for charge, _ in life)
        steps += _upset(choose, calls, [] if live else upsets)
    dialled = [each for step in steps for each in (*[Reconnect()] * is_boot(step), step)]
    return delivery_of(charges, _numbered(dialled))


def _lives(built: list[Built]) -> list[list[Built]]:
    """A station that forgets its transaction ids forgets its queue too."""
    lives: list[list[Built]] = [[]]
    for each in built:
        lives += [[]] * (REUSED_ID.name in each[0].faults)
        lives[-1].append(each)
    return lives


def _upset(choose: Choose, calls: list[Call], upsets: Sequence[_Upset]) -> list[Wire]:
    if choose((False, True)):
        calls = sorted(calls, key=lambda call: call.made_at or EPOCH)
    steps: list[Wire] = [*calls]
    while len(upsets) > 0 and choose((False, True, True, True)) and len(steps) < 4 * len(calls):
        choose(upsets)(choose, steps)
    return steps


def _numbered(steps: list[Wire]) -> list[Wire]:
    """With message ids. Every other copy of an event keeps that of the first (errata 4.6)."""
    sent: Counter[str] = Counter()
    ids: dict[object, str] = {}
    numbered, prefix = [], "m-" * (len(steps) % 2)  # not every station's are numbers
    for index, step in enumerate(steps):
        if isinstance(step, Call):
            sent[step.station_id] += 1
            fresh = f"{prefix}{sent[step.station_id]}"
            first = ids.setdefault(identity(step), fresh)
            step = evolve(step, message_id=first if step.event and index % 2 else fresh)
        numbered.append(step)
    return numbered


def identity(step: Wire) -> tuple[int | None, int] | None:
    """The same for the copies of an event."""
    return (step.charge, step.number) if isinstance(step, Call) and step.event else None


def _repeat(choose: Choose, steps: list[Wire]) -> None:
    """A reply was lost, so the event comes again: at once, or much later."""
    index = choose(range(len(steps))[::-1])
    steps.insert(choose(range(index + 1, len(steps) + 1)), steps[index])


def _send_again(choose: Choose, steps: list[Wire]) -> None:
    """A station forgot its acknowledgements, or a message broker replays its log."""
    count = choose(range(1, len(steps) + 1))
    steps[count:count] = steps[:count]


def _move(choose: Choose, steps: list[Wire]) -> None:
    step = steps.pop(choose(range(len(steps))))
    steps.insert(choose(range(len(steps) + 1)[::-1]), step)


def _shuffle(choose: Choose, steps: list[Wire]) -> None:
    steps[:] = [steps.pop(choose(range(len(steps)))) for _ in range(len(steps))]


def _reverse(_: Choose, steps: list[Wire]) -> None:
    steps.reverse()


def _last_again(choose: Choose, steps: list[Wire]) -> None:
    """The link drops before the last reply comes, so that message is sent again."""
    steps += [choose((Reconnect(), _boot_after(steps[-1]))), flagged_offline(steps[-1])]


def _outage(choose: Choose, steps: list[Wire]) -> None:
    """After a reconnect, the queue comes in a burst, perhaps with the event that was in flight."""
    first = choose(range(len(steps)))
    last = choose(range(first, len(steps)))
    burst = map(flagged_offline, steps[first : last + 1])  # E11.FR.07
    steps[first : last + 1] = [*choose(((), (steps[first],))), Reconnect(), *burst]


def _reboot(choose: Choose, steps: list[Wire]) -> None:
    """The queue outlives a restart (B12.FR.05)."""
    index = choose(range(len(steps)))
    steps[index:] = [_boot_after(steps[index]), *map(flagged_offline, steps[index:])]


def _boot_after(step: Wire) -> Wire:
    return Call.boot(step.station_id) if isinstance(step, Call) else step


_UPSETS: tuple[_Upset, ...] = (_repeat, _move, _outage, _shuffle, _send_again)


def _drop(charges: Sequence[Charge], choose: Choose, steps: list[Wire]) -> None:
    if spare := [index for index, step in enumerate(steps) if may_be_dropped(step, charges)]:
        del steps[choose(spare)]


def may_be_dropped(step: Wire, charges: Sequence[Charge]) -> bool:
    """A full queue gives up Updated events (E11.FR.05), and spares the once-only fields.

    A faulty charge loses nothing here, since its truth says what all its events show.
    """
    if isinstance(step, Reconnect):
        return True
    if (event := step.event) is None or step.charge is None or charges[step.charge].faults:
        return False
    contexts = {s.context for value in event.meter_value or () for s in value.sampled_value}
    return event.event_type is TransactionEventKind.UPDATED and not (
        event.id_token or event.evse or ReadingContext.TRANSACTION_BEGIN in contexts
    )
