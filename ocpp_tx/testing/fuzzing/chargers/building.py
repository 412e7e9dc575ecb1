"""From a plan to its charges, and to all that their stations send."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from random import Random
from uuid import UUID

from attrs import define, evolve

from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.testing.fuzzing.calls import Call, well_formed
from ocpp_tx.testing.fuzzing.chargers.course import Course, course_of
from ocpp_tx.testing.fuzzing.chargers.drafts import Draft, Json, token_of
from ocpp_tx.testing.fuzzing.chargers.evidence import Evidence
from ocpp_tx.testing.fuzzing.chargers.faults import (
    READINGS_APART,
    REUSED_ID,
    Fault,
    Garbling,
    Mishap,
    Misreading,
)
from ocpp_tx.testing.fuzzing.chargers.garblings import NO_TRIGGER
from ocpp_tx.testing.fuzzing.chargers.plans import ChargePlan, Plan
from ocpp_tx.testing.fuzzing.chargers.reporting import draft_of
from ocpp_tx.testing.fuzzing.chargers.traits import (
    OPEN_TO_READING,
    OTHER_STATIONS,
    T,
    in_order,
    pick,
)
from ocpp_tx.testing.fuzzing.chargers.writing import Writer
from ocpp_tx.testing.fuzzing.charges import Charge
from ocpp_tx.wire import decode

_DAY = 24 * 3600
_FIRST_NUMBERS = {T.FROM_ONE: 1, T.RUNS_ON: 98, T.HUGE_NUMBERS: 2**31 - 5000}
_BEFORE_A_REUSED_ID = timedelta(hours=5)

Built = tuple[Charge, list[Call]]


@define
class _Place:
    """An EVSE, as the last charge left it."""

    station: int
    evse_id: int
    free_at: datetime
    register: int | None = None
    seq_no: int | None = None


def build(plan: Plan, *, start: datetime, cards: Sequence[str] = ()) -> list[Built]:
    """Each charge with its calls, in the order in which they are made."""
    built: list[Built] = []
    place, driver = _Place(1, 1, start), 0
    for index, each in enumerate(plan):
        if index and T.FOLLOWS not in each.traits:
            moved = bool(each.traits & OTHER_STATIONS)
            place = _Place(place.station + moved, 1 if moved else place.evse_id + 1, start)
        if T.SAME_CARD not in each.traits:
            driver = index
        token = token_of(each.traits, driver + 1)
        if cards:
            token["idToken"] = cards[driver % len(cards)]
        name = _transaction_id(each, index + 1)
        if not index:
            each = each._replace(faults=tuple(f for f in each.faults if f is not REUSED_ID))
        elif REUSED_ID in each.faults or T.SAME_ID_ELSEWHERE in each.traits:
            name = built[-1][0].transaction_id
        if REUSED_ID in each.faults:
            place.free_at += _BEFORE_A_REUSED_ID
            place.seq_no = None
            built[-1] = evolve(built[-1][0], billable=False), built[-1][1]
        built.append(_charge(each, index, name, token, place))
    return built


def longest(plan: Plan) -> timedelta:
    """No event of these charges is made later than this after their start."""
    margins = [2 * 3600 + _DAY * (T.MIDNIGHT in each.traits) for each in plan]
    reused = sum(REUSED_ID in each.faults for each in plan) * _BEFORE_A_REUSED_ID
    return timedelta(seconds=sum(margins) + sum(_course(each).seconds for each in plan)) + reused


def _course(plan: ChargePlan) -> Course:
    return course_of(plan.traits, Random(plan.seed) if plan.seed else None)


def _transaction_id(plan: ChargePlan, number: int) -> str:
    if T.UUIDS in plan.traits:
        return str(UUID(int=Random(number).getrandbits(128), version=4))
    styles = {T.NUMERIC_IDS: f"{10 ** (number - 1)}", T.LONG_IDS: f"SN4711:2025_{number:024}"}
    return pick(plan.traits, styles, f"tx-{number}")


def _charge(plan: ChargePlan, index: int, name: str, token: Json, place: _Place) -> Built:
    traits, course, rng = plan.traits, _course(plan), Random(-plan.seed - 10_000)
    start = place.free_at
    if T.MIDNIGHT in traits:
        start += timedelta(seconds=(-course.seconds // 2 - _time_of_day(start)) % _DAY)
    register = place.register
    if T.FROM_ZERO in traits:
        register = 0
    elif register is None:
        register = int(10 ** rng.uniform(6.7, 11)) if plan.seed else 5_000_000
        register = (2**32 - 300) * 1000 if T.HUGE_REGISTER in traits else register
    draft = draft_of(
        traits, course, rng, card=token, register=register, time_of_day=_time_of_day(start)
    )
    first_number = pick(traits, _FIRST_NUMBERS, 0)
    if first_number > 1 and place.seq_no is not None:
        first_number = place.seq_no
    for number, event in enumerate(draft.events, first_number):
        event.seq_no = number
    place.free_at = start + timedelta(seconds=draft.ends[1] + (T.SAME_SECOND not in traits))
    place.register, place.seq_no = draft.last, first_number + len(draft.events)

    faults = [fault for fault in plan.faults if _strike(fault, draft, rng)]
    writer = Writer(draft, rng, transaction_id=name, evse_id=place.evse_id, start=start)
    sound = writer.events()
    payloads = list(sound)
    faults += [
        f for f in plan.faults if isinstance(f, Garbling) and _garble(f, draft, payloads, rng)
    ]
    if plan.faults and not faults:  # none found anything to spoil
        faults = [NO_TRIGGER] * _garble(NO_TRIGGER, draft, payloads, rng)
    evidence = Evidence(draft, apart_counts=READINGS_APART in faults) if faults else None
    charge = Charge(
        transaction_id=name,
        events=tuple(map(_typed, payloads, sound)),
        energy_wh=_wh(draft.last - draft.first),
        payloads=tuple(payloads),
        station_id=f"CS{place.station}",
        payer=draft.payer,
        traits=tuple(trait.value for trait in in_order(traits)),
        faults=tuple(fault.name for fault in faults),
        billable=not faults and traits.isdisjoint(OPEN_TO_READING),
        fault_shows=evidence is not None and evidence.shows(),
        outvoted=evidence is not None and len(faults) == 1 and evidence.outvoted(),
        touched=tuple((_wh(a), _wh(b)) for a, b in (evidence.touched() if evidence else ())),
    )
    timed = sorted(_calls(charge, draft, writer), key=lambda each: each[0])
    origin: Json = {"station_id": charge.station_id, "charge": index}
    return charge, [
        evolve(call, number=number, made_at=start + timedelta(seconds=at), **origin)
        for number, (at, call) in enumerate(timed)
    ]


def _calls(charge: Charge, draft: Draft, writer: Writer) -> Iterator[tuple[int, Call]]:
    if draft.boots_at is not None:
        yield draft.boots_at, Call.boot()
    for drafted, payload, event in zip(draft.events, charge.payloads, charge.events, strict=True):
        yield drafted.at, Call(payload, event=event)
    for reading in draft.apart:
        yield reading.at, Call(writer.meter_values_request(reading), action="MeterValues")


def _strike(fault: Fault, draft: Draft, rng: Random) -> bool:
    if isinstance(fault, Misreading):
        return fault.apply(draft, rng)
    return isinstance(fault, Mishap) and fault.change(draft) is not False


def _garble(fault: Garbling, draft: Draft, payloads: list[Json], rng: Random) -> bool:
    struck = [i for i, event in enumerate(draft.events) if fault.where in ("all", event.kind)]
    if fault.where == "Updated":
        struck = [i for i in struck if draft.events[i].readings and not draft.events[i].half]
        struck = struck and [rng.choice(struck)]
    changed = False
    for index in struck:
        fault.spoil(spoiled := json.loads(json.dumps(payloads[index])))
        if spoiled != payloads[index]:
            payloads[index], changed = spoiled, True
            draft.events[index].legible &= fault.legible
    return changed


def _typed(payload: Json, sound: Json) -> TransactionEventRequest:
    """The payload if a typed message can hold it, and otherwise what the charger meant."""
    return well_formed(payload) or decode(TransactionEventRequest, sound, strict=True)[0]


def _time_of_day(moment: datetime) -> int:
    return int(moment.timestamp()) % _DAY


def _wh(mwh: int) -> Decimal:
    return Decimal(mwh) / 1000
