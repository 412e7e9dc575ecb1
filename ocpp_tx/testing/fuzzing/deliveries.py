"""The ways in which a station's events may reach a backend. None of them may change a bill."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from attrs import evolve, frozen

from ocpp_tx.messages import IdToken, ReadingContext, TransactionEventKind, TransactionEventRequest
from ocpp_tx.testing.fuzzing.charges import Charge, choose_charge, payload_of
from ocpp_tx.testing.fuzzing.choices import Choose
from ocpp_tx.testing.simulation.exchange import describe_event
from ocpp_tx.testing.simulation.virtual_loop import EPOCH


@frozen
class Reconnect:
    """The link drops here, and the station dials again."""


Step = TransactionEventRequest | Reconnect


@frozen(kw_only=True, repr=False)
class Delivery:
    """Charges at one station, and their events as a backend gets them."""

    charges: tuple[Charge, ...]
    steps: tuple[Step, ...]

    @property
    def events(self) -> list[TransactionEventRequest]:
        return [step for step in self.steps if not isinstance(step, Reconnect)]

    @property
    def energy_wh(self) -> dict[str, Decimal]:
        """What the meters counted, by transaction id."""
        return {charge.transaction_id: charge.energy_wh for charge in self.charges}

    def __str__(self) -> str:
        return "\n".join(
            " * reconnect"
            if isinstance(step, Reconnect)
            else f"-> {describe_event(payload_of(step))}"
            for step in self.steps
        )

    def __repr__(self) -> str:
        return f"<Delivery\n{self}\n>"


def choose_delivery(
    choose: Choose,
    *,
    drops: bool = True,
    evses: int = 3,
    tokens: Sequence[IdToken] = (),
    start: datetime = EPOCH,
) -> Delivery:
    """Each charge is on an EVSE of its own and, if `tokens` has enough, with a token of its own."""
    charges = tuple(
        choose_charge(
            choose,
            evse_id=index + 1,
            token=tokens[index % len(tokens)] if tokens else None,
            start=start,
        )
        for index in range(min(evses, choose((1, 1, 2, 3))))
    )
    events = [event for charge in charges for event in charge.events]
    if choose((False, True)):
        events.sort(key=lambda event: event.timestamp)
    steps: list[Step] = [*events]
    upsets = [_repeat, _move, _outage, _shuffle, _send_again, *([_drop] if drops else [])]
    while choose((False, True, True, True)) and len(steps) < 4 * len(events):
        choose(upsets)(choose, steps)
    return Delivery(charges=charges, steps=tuple(steps))


def _repeat(choose: Choose, steps: list[Step]) -> None:
    """A reply was lost, so the event comes again: at once, or much later."""
    index = choose(range(len(steps))[::-1])
    steps.insert(choose(range(index + 1, len(steps) + 1)), steps[index])


def _send_again(choose: Choose, steps: list[Step]) -> None:
    """A station forgot its acknowledgements, or a message broker replays its log."""
    count = choose(range(1, len(steps) + 1))
    steps[count:count] = steps[:count]


def _move(choose: Choose, steps: list[Step]) -> None:
    step = steps.pop(choose(range(len(steps))))
    steps.insert(choose(range(len(steps) + 1)[::-1]), step)


def _shuffle(choose: Choose, steps: list[Step]) -> None:
    steps[:] = [steps.pop(choose(range(len(steps)))) for _ in range(len(steps))]


def _outage(choose: Choose, steps: list[Step]) -> None:
    """After a reconnect, the queue comes in a burst, perhaps with the event that was in flight."""
    first = choose(range(len(steps)))
    last = choose(range(first, len(steps)))
    burst = [
        step if isinstance(step, Reconnect) else evolve(step, offline=True)  # E11.FR.07
        for step in steps[first : last + 1]
    ]
    steps[first : last + 1] = [*choose(((), (steps[first],))), Reconnect(), *burst]


def _drop(choose: Choose, steps: list[Step]) -> None:
    if spare := [index for index, step in enumerate(steps) if _may_be_dropped(step)]:
        del steps[choose(spare)]


def _may_be_dropped(step: Step) -> bool:
    """A full queue gives up Updated events (E11.FR.05); ours spares the once-only fields."""
    if isinstance(step, Reconnect):
        return True
    contexts = {
        sample.context for value in step.meter_value or () for sample in value.sampled_value
    }
    return step.event_type is TransactionEventKind.UPDATED and not (
        step.id_token or step.evse or ReadingContext.TRANSACTION_BEGIN in contexts
    )


def simplest(
    delivery: Delivery, fails: Callable[[Delivery], bool], *, drops: bool = True
) -> Delivery:
    """Take away charges and steps for as long as the rest is a lawful delivery that still fails."""
    while (smaller := next(filter(fails, _smaller(delivery, drops=drops)), None)) is not None:
        delivery = smaller
    return delivery


def _smaller(delivery: Delivery, *, drops: bool) -> Iterator[Delivery]:
    steps, names = delivery.steps, [_name(step) for step in delivery.steps]
    for charge in delivery.charges if len(delivery.charges) > 1 else ():
        yield Delivery(
            charges=tuple(other for other in delivery.charges if other is not charge),
            steps=tuple(s for s in steps if _name(s)[0] != charge.transaction_id),
        )
    for index, step in enumerate(steps):
        copied = isinstance(step, Reconnect) or names.count(names[index]) > 1
        if copied or (drops and _may_be_dropped(step)):
            yield evolve(delivery, steps=steps[:index] + steps[index + 1 :])


def _name(step: Step) -> tuple[str | None, int]:
    if isinstance(step, Reconnect):
        return None, 0
    return step.transaction_info.transaction_id, step.seq_no
