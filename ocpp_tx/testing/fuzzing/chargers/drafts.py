"""A charge's events before they are written down. Each reading still knows its true value."""

from collections.abc import Iterator
from itertools import pairwise
from random import Random
from typing import Any, NamedTuple

from attrs import Factory, define

from ocpp_tx.testing.fuzzing.chargers.course import CHARGING, Course
from ocpp_tx.testing.fuzzing.chargers.traits import TOKENLESS, T, Trait, Traits, pick

Json = dict[str, Any]

BEGIN, END, PERIODIC = "Transaction.Begin", "Transaction.End", "Sample.Periodic"
REFUSED_CARD = "STOLEN"
"""The one card that a backend under test is taken to refuse."""
STOLEN: Json = {"idToken": REFUSED_CARD, "type": "ISO14443"}


@define
class Reading:
    """One statement of the register. Energies are in mWh, and times in seconds from Started."""

    at: int
    true: int
    stated: int
    context: str | None
    watts: int | None
    """The power sample beside it."""
    flow: int
    """The true power."""
    told_at: int
    interval: int | None = None


@define
class Event:
    at: int
    trigger: str
    state: str | None = None
    token: Json | None = None
    names_evse: bool = False
    info: Json = Factory(dict)
    readings: list[Reading] = Factory(list)
    kind: str = "Updated"
    seq_no: int = 0
    half: int | None = None
    """Which half of the measurands it carries, if not all."""
    legible: bool = True
    """False once a fault has spoiled its readings beyond repair."""


@define
class Draft:
    traits: Traits
    events: list[Event]
    payer: str | None
    first: int
    last: int
    """The true register at either end."""
    ends: tuple[int, int]
    """When it was read there."""
    apart: list[Reading]
    """Those that travel in MeterValues."""
    boots_at: int | None
    register: Json = Factory(dict)
    """Fields that replace those of the register's samples."""

    def readings(self) -> list[Reading]:
        return [reading for event in self.events for reading in event.readings] + self.apart

    def of_kind(self, kind: str) -> Event | None:
        return next((event for event in self.events if event.kind == kind), None)


class _Step(NamedTuple):
    trigger: str
    state: str | None = None
    """None is that of the course."""
    token: str = ""
    evse: bool = False


_PLUG = _Step("CablePluggedIn", "EVConnected", evse=True)
_SWIPE = _Step("Authorized", token="card")
_OPENINGS: dict[Trait, tuple[_Step, ...]] = {
    T.TOKEN_LATE: (_PLUG, _SWIPE),
    T.EVSE_LATE: (_SWIPE._replace(state="Idle"), _PLUG, _Step("ChargingStateChanged")),
    T.PARKING: (_Step("EVDetected", "Idle"), _PLUG, _SWIPE),
    T.FLOW_STARTS: (_Step("ChargingStateChanged", token="card", evse=True),),
    T.REMOTE_START: (_Step("RemoteStart", token="card", evse=True),),
    T.BUTTON: (_Step("Authorized", token="button", evse=True),),
    T.NO_TOKEN: (_Step("CablePluggedIn", evse=True),),
    T.FIRST_CARD_REFUSED: (
        _PLUG,
        _Step("Authorized", "SuspendedEVSE", "stolen"),
        _Step("Deauthorized", "EVConnected", "stolen"),
        _SWIPE,
    ),
}
_UNPLUG = _Step("EVCommunicationLost", "Idle")
_ABNORMAL = _Step("AbnormalCondition", "EVConnected")
_CLOSINGS: dict[Trait, tuple[str | None, tuple[_Step, ...]]] = {
    T.CARD_STOPS: (None, (_Step("StopAuthorized", "EVConnected", "card"),)),  # E06.FR.09
    T.OTHER_CARD_STOPS: ("Local", (_Step("StopAuthorized", "EVConnected", "partner"), _UNPLUG)),
    T.MASTER_PASS: ("MasterPass", (_Step("StopAuthorized", "EVConnected", "master"),)),
    T.REMOTE_STOP: ("Remote", (_Step("RemoteStop", "EVConnected"), _UNPLUG)),
    T.DEAUTHORIZED: ("DeAuthorized", (_Step("Deauthorized", "EVConnected"),)),
    T.EMERGENCY: ("EmergencyStop", (_ABNORMAL,)),
    T.POWER_CUT: ("PowerLoss", (_ABNORMAL,)),
}
_RARE_REASONS = (
    ("EnergyLimitReached", "EnergyLimitReached"),
    ("TimeLimitReached", "TimeLimitReached"),
    ("ImmediateReset", "ResetCommand"),
    *((reason, "ChargingStateChanged") for reason in ("SOCLimitReached", "StoppedByEV")),
    *((reason, "AbnormalCondition") for reason in ("GroundFault", "OvercurrentFault", "Other")),
)
_TOKENS: dict[str, Json] = {
    "stolen": STOLEN,
    "button": {"idToken": "", "type": "NoAuthorization"},
    "partner": {"idToken": "PARTNER", "type": "ISO14443"},
    "master": {"idToken": "MASTER", "type": "ISO14443"},
}
OTHER_CARDS = ("PARTNER", "MASTER")
_INTERVALS = {T.FREQUENT: 9, T.DENSE: 25, T.VERY_DENSE: 110, T.NO_SAMPLES: 1}
_ALIGNMENTS = (900, 3600, 6 * 3600, 24 * 3600)
_OUTAGE = 300


def resolution(traits: Traits) -> int:
    return pick(traits, {T.FRACTIONS: 1, T.COARSE: 100_000}, 1000)


def draft_of(
    traits: Traits, course: Course, rng: Random, *, card: Json, register: int, time_of_day: int
) -> Draft:
    """The events of a lawful charger. `register` is where the meter stands, in mWh."""
    gap = 0 if T.SAME_SECOND in traits else 15
    tokens = _TOKENS | {"card": card}
    opening = pick(traits, _OPENINGS, (_SWIPE._replace(evse=True),))
    reason, closing = pick(traits, _CLOSINGS, ("EVDisconnected", (_UNPLUG,)))
    if T.OTHER_REASON in traits:
        reason, trigger = rng.choice(_RARE_REASONS)
        closing = (_Step(trigger, "EVConnected"),)
    begins = gap * (len(opening) - 1)
    stops = begins + course.seconds
    step = resolution(traits)

    def events(steps: tuple[_Step, ...], since: int) -> Iterator[Event]:
        for index, (trigger, state, token, evse) in enumerate(steps):
            yield Event(
                since + gap * index, trigger, state or course[0].state, tokens.get(token), evse
            )

    def read(at: int, context: str, *, with_power: bool = T.POWER in traits) -> Reading:
        true = (register + course.mwh(at - begins)) // step * step
        flow = course.watts(at - begins)
        watts = round(flow * rng.uniform(0.98, 1.02)) if with_power else None
        return Reading(at, true, true, context, watts, flow, at)

    def read_end(at: int, context: str) -> Reading:
        reading = read(at, context, with_power=bool(traits & {T.POWER, T.POWER_AT_REST}))
        reading.watts = reading.watts and 0
        return reading

    first, last = list(events(opening, 0)), list(events(closing, stops))
    if T.REMOTE_START in traits:
        first[0].info["remoteStartId"] = 7
    ended = last[-1]
    ended.at += _OUTAGE * (T.POWER_CUT in traits)
    ended.info |= {"stoppedReason": reason} if reason else {}
    middle = [
        Event(begins + span.since, "ChargingStateChanged", span.state)
        for before, span in pairwise(course)
        if span.state != before.state
    ]
    opener = first[0]
    if not opener.names_evse:  # E01.FR.17
        opener = next((e for e in first + middle if e.state == CHARGING), first[-1])
    if T.ALWAYS_READ in traits:
        for event in (e for e in middle if e.at > opener.at):
            resumes = event.state == CHARGING
            event.readings.append(read(event.at, f"Interruption.{'End' if resumes else 'Begin'}"))

    every = -(-course.seconds // pick(traits, _INTERVALS, 3))
    times = [at for at in range(begins + every, stops, every) if at > opener.at]
    times += [stops] * (T.SAME_SECOND in traits and T.NO_SAMPLES not in traits)
    before = read(0, BEGIN).true
    for index, at in enumerate(times):
        rarely = T.POWER_RARELY in traits and index % 5 == 0
        sample = read(at, PERIODIC, with_power=rarely or T.POWER in traits)
        sample.interval, before = sample.true - before, sample.true
        for half in (0, 1) if T.SPLIT_EVENTS in traits else (None,):  # J02.FR.14
            middle.append(Event(at, "MeterValuePeriodic", readings=[sample], half=half))
    period = next((each for each in _ALIGNMENTS if course.seconds <= 5 * each), _ALIGNMENTS[-1])
    aligned = [
        at for at in range(-time_of_day % period, stops, period) if at > max(opener.at, begins)
    ]
    apart = [read(at, "Sample.Clock") for at in aligned if T.ALIGNED_APART in traits]  # J01.FR.22
    if T.ALIGNED in traits:
        middle += [
            Event(at, "MeterValueClock", readings=[read(at, "Sample.Clock")]) for at in aligned
        ]

    begin, end = read_end(opener.at, BEGIN), read_end(ended.at, END)
    end.interval = end.true - before
    if T.HISTORY in traits:
        spacing = -(-course.seconds // 5)
        kept = times[:: -(-len(times) // 30)] if times else range(begins + spacing, stops, spacing)
        ended.readings = [read(at, PERIODIC, with_power=False) for at in kept if at > opener.at]
    if T.NO_ENDS not in traits:
        ended.readings.append(end)
        if T.FIRST_IN_ENDED not in traits:
            opener.readings.append(begin)
        if T.FIRST_AT_START not in traits:
            ended.readings.insert(0, read_end(opener.at, BEGIN))

    first[0].kind, ended.kind = "Started", "Ended"
    told = [*first, *sorted(middle, key=lambda event: event.at), *last]
    if T.NO_METER in traits:
        told = [event for event in told if event.trigger != "MeterValuePeriodic"]
        opener.readings, ended.readings = [], []
    return Draft(
        traits=traits,
        events=told,
        payer=None if traits & TOKENLESS else card["idToken"],
        first=begin.true,
        last=end.true,
        ends=(begin.at, end.at),
        apart=apart,
        boots_at=ended.at if T.POWER_CUT in traits else None,
    )
