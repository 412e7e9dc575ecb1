"""The ways in which chargers misbehave, each written once as a named value.

A `Misreading` is a fault of the meter, a `Mishap` one of the charger's logic, and a `Garbling` one
of its messages (those are in `garblings`). `Misreading.read` and `Garbling.spoil` work on any
meter and any payload.
"""

from collections.abc import Callable
from random import Random
from typing import Any, Literal

from attrs import evolve, field, frozen

from ocpp_tx.testing.fuzzing.chargers.drafts import (
    BEGIN,
    END,
    PERIODIC,
    STOLEN,
    Draft,
    Event,
    Json,
    resolution,
)
from ocpp_tx.testing.fuzzing.chargers.traits import PHASED, TOKENLESS, T, Trait

KWH = 1_000_000  # in mWh


@frozen
class Fault:
    name: str
    needs: tuple[Trait, ...] = field(default=(), kw_only=True)
    """Traits without which it would change nothing."""
    rules_out: frozenset[Trait] = field(default=frozenset(), kw_only=True)


@frozen
class Misreading(Fault):
    where: Literal["first", "one", "last", "stretch", "onwards", "all"]
    read: Callable[[int, int], int]
    """What is stated, from the true register and that at the last sound reading, in mWh."""

    def apply(self, draft: Draft, rng: Random) -> bool:
        readings, step = draft.readings(), resolution(draft.traits)
        times = sorted({reading.at for reading in readings})
        index = rng.randrange(1, len(times) - 1) if len(times) > 2 else 1
        since, until = {
            "first": (0, 1),
            "one": (index, index + 1),
            "last": (len(times) - 1, len(times)),
            "stretch": (index, min(index + 4, len(times) - 1)),
            "onwards": (index, len(times)),
            "all": (0, len(times)),
        }[self.where]
        sound_at = times[0 if self.where == "last" else max(since - 1, 0)]
        sound = next(reading.stated for reading in readings if reading.at == sound_at)
        struck, changed = set(times[since:until]), False
        for reading in {id(each): each for each in readings if each.at in struck}.values():
            was, reading.stated = reading.stated, self.read(reading.stated, sound) // step * step
            changed |= reading.stated != was
        return changed


@frozen
class Mishap(Fault):
    change: Callable[[Draft], object]
    """Changes the draft, or gives False."""


@frozen
class Garbling(Fault):
    where: Literal["Started", "Updated", "Ended", "all"]
    spoil: Callable[[Json], object]
    """Changes a TransactionEventRequest's payload in place, if it has the field."""
    legible: bool = field(default=True, kw_only=True)
    """Whether the event's readings can still be made out."""


def _ruling_out(*traits: Trait) -> dict[str, Any]:
    return {"rules_out": frozenset(traits)}


_LIFETIME, _SAMPLED = _ruling_out(T.FROM_ZERO), _ruling_out(T.NO_SAMPLES)
_ONE_REGISTER = _ruling_out(*PHASED, T.INLET_TOO, T.EV_TOO, T.EXPORT, T.INTERVALS)
_CARDED = _ruling_out(*TOKENLESS, T.FIRST_CARD_REFUSED, T.OTHER_CARD_STOPS, T.MASTER_PASS)

MISREADINGS = (
    Misreading("a placeholder 0 at the start", "first", lambda *_: 0, **_LIFETIME),
    Misreading("a stale first reading", "first", lambda n, _: max(n - 4 * KWH, 0), **_LIFETIME),
    Misreading("a first reading in the wrong unit", "first", lambda n, _: n // 1000, **_LIFETIME),
    Misreading("a spike at the start", "first", lambda n, _: n + 742 * KWH),
    Misreading("a spike", "one", lambda n, _: n + 742 * KWH, **_SAMPLED),
    Misreading("a reading of all ones", "one", lambda *_: (2**32 - 1) * 1000, **_SAMPLED),
    Misreading("a 0 between readings", "one", lambda *_: 0, **_SAMPLED),
    Misreading("a negative reading", "one", lambda *_: -1000, **_SAMPLED),
    Misreading("a spike at the end", "last", lambda n, _: n + 742 * KWH),
    Misreading("more than any vehicle takes", "last", lambda n, _: n + 6420 * KWH),
    Misreading("a 0 at the end", "last", lambda *_: 0),
    Misreading("Ended repeats the first reading", "last", lambda _, first: first),
    Misreading("a last reading in the wrong unit", "last", lambda n, _: n * 1000),
    Misreading("the meter restarts", "onwards", lambda n, was: n - was, **_SAMPLED),
    Misreading("the meter is replaced", "onwards", lambda n, _: n + 30_000 * KWH, **_SAMPLED),
    Misreading("the register slips back", "onwards", lambda n, was: n - was // 3, **_SAMPLED),
    Misreading("the register stalls and catches up", "stretch", lambda _, was: was, **_SAMPLED),
    Misreading("the register sticks", "onwards", lambda _, was: was, **_SAMPLED),
    Misreading("the register never moves", "all", lambda _, was: was),
    Misreading("the register counts down", "all", lambda n, was: 2 * was - n + 1000 * KWH),
    Misreading("Wh labelled kWh", "all", lambda n, _: n * 1000),
    Misreading("kWh labelled Wh", "all", lambda n, _: n // 1000, needs=(T.FRACTIONS,)),
    Misreading("one phase of three is counted", "all", lambda n, _: n // 3),
    Misreading("the meter reads 3% high", "all", lambda n, _: n * 103 // 100),
)


def _false_begin(draft: Draft) -> bool:
    sampled = [e for e in draft.events if e.kind == "Updated" and e.readings and not e.half]
    begins = [reading for reading in draft.readings() if reading.context == BEGIN]
    if not (sampled and begins):
        return False
    sampled[-1].readings.insert(0, evolve(begins[0], stated=0, told_at=sampled[-1].at))
    for reading in begins:
        reading.context = PERIODIC
    return True


def _ended_disagrees(draft: Draft) -> bool:
    begins = [reading for reading in draft.events[-1].readings if reading.context == BEGIN]
    for reading in begins:
        reading.stated = 0
    return bool(begins)


def _relabel(contexts: dict[str | None, str | None], kind: str = "") -> Callable[[Draft], None]:
    def change(draft: Draft) -> None:
        for event in (event for event in draft.events if kind in ("", event.kind)):
            for reading in event.readings:
                reading.context = contexts.get(reading.context, reading.context)

    return change


def _lose(kind: str, *, boots: bool = False) -> Callable[[Draft], bool]:
    def change(draft: Draft) -> bool:
        if not (event := draft.of_kind(kind)) or all(e.kind == kind for e in draft.events):
            return False
        draft.events = [each for each in draft.events if each.kind != kind]
        draft.boots_at = event.at if boots else None
        return True

    return change


def _unread_end(draft: Draft) -> None:
    draft.events[-1].readings = []


def _second_ended(draft: Draft) -> None:
    """It is made afresh for the retry, a minute later."""
    ended = draft.events[-1]
    last = [
        evolve(each, stated=each.stated + KWH // 2, told_at=each.at + 60)
        for each in ended.readings[-1:]
    ]
    draft.events.append(evolve(ended, at=ended.at + 60, readings=ended.readings[:-1] + last))


def _update_after_ended(draft: Draft) -> None:
    ended = draft.events[-1]
    last = [evolve(r, context=PERIODIC, told_at=r.at + 30) for r in ended.readings[-1:]]
    late = Event(ended.at + 30, "MeterValuePeriodic", readings=last, seq_no=ended.seq_no + 1)
    draft.events.append(late)


def _renumber(number: Callable[[int, int], int]) -> Callable[[Draft], None]:
    def change(draft: Draft) -> None:
        for index, event in enumerate(draft.events):
            event.seq_no = number(index, len(draft.events))

    return change


def _never_charging(draft: Draft) -> None:
    for event in draft.events:
        event.state = "SuspendedEV" if event.state == "Charging" else event.state


def _power_in_wrong_unit(draft: Draft) -> None:
    for reading in draft.readings():
        reading.watts = reading.watts and max(reading.watts // 1000, 1)


def _readings_apart(draft: Draft) -> None:
    for event in draft.events:
        if event.kind == "Updated" and not event.half:
            draft.apart += [evolve(each, context="Sample.Clock") for each in event.readings]
        event.readings = []


def _silent_refusal(draft: Draft) -> None:
    draft.events = [e for e in draft.events if (e.trigger, e.token) != ("Deauthorized", STOLEN)]
    for index, event in enumerate(draft.events):
        event.seq_no = draft.events[0].seq_no + index


def _token(token: Json | None) -> Callable[[Draft], None]:
    def change(draft: Draft) -> None:
        draft.payer = None
        for event in draft.events:
            event.token = event.token and token

    return change


READINGS_APART = Mishap("readings only in MeterValues", _readings_apart, **_SAMPLED)
CANNOT_BE_ASKED = Mishap("a boot, no Ended, and no answer about it", _lose("Ended", boots=True))
NEVER_RETURNS = Mishap("the station never returns", _lose("Ended"))
REUSED_ID = Mishap("a transaction id used again", lambda _: None)
"""The charge before it has the same id, and a boot lies between them."""
MISHAPS = (
    Mishap("a refused card, then another", _silent_refusal, needs=(T.FIRST_CARD_REFUSED,)),
    Mishap("a charge on a refused card", _token(STOLEN), **_CARDED),
    Mishap("the token is never named", _token(None), **_CARDED),
    Mishap(
        "a false Begin in an Updated",
        _false_begin,
        needs=(T.FIRST_AT_START,),
        **_ruling_out(T.FROM_ZERO, T.NO_SAMPLES),
    ),
    Mishap(
        "Ended gives 0 as the first reading",
        _ended_disagrees,
        **_ruling_out(T.FROM_ZERO, T.FIRST_AT_START, T.FIRST_IN_ENDED),
    ),
    Mishap("contexts left out", _relabel({BEGIN: None, END: None})),
    Mishap("Begin and End change places", _relabel({BEGIN: END, END: BEGIN})),
    Mishap("all of Ended's readings say End", _relabel({BEGIN: END, PERIODIC: END}, "Ended")),
    Mishap("the register has phase N", lambda d: d.register.update(phase="N"), **_ONE_REGISTER),
    Mishap(
        "the only register is Energy.Active.Net",
        lambda draft: draft.register.update(measurand="Energy.Active.Net"),
        **_ONE_REGISTER,
    ),
    Mishap("kW labelled W", _power_in_wrong_unit, needs=(T.POWER,)),
    Mishap("the state never says Charging", _never_charging),
    READINGS_APART,
    Mishap("Ended has no reading", _unread_end),
    Mishap("a second Ended that differs", _second_ended),
    Mishap("an Updated after Ended", _update_after_ended),
    Mishap("every seqNo is 0", _renumber(lambda *_: 0)),
    Mishap("the numbering restarts", _renumber(lambda index, count: index % -(-count // 2))),
    Mishap("Started is lost", _lose("Started"), needs=(T.TOKEN_LATE,)),
    Mishap("Ended is lost", _lose("Ended")),
    Mishap("a boot, and no Ended", _lose("Ended", boots=True)),
    CANNOT_BE_ASKED,
    NEVER_RETURNS,
    REUSED_ID,
)
