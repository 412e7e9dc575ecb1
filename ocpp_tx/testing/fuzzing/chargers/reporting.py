"""Which events a lawful charger makes of a charge, and when it reads its meter (blocks E and J)."""

from itertools import pairwise
from random import Random
from typing import Literal, NamedTuple

from attrs import define

from ocpp_tx.testing.fuzzing.chargers.course import CHARGING, Course
from ocpp_tx.testing.fuzzing.chargers.drafts import (
    BEGIN,
    END,
    OTHER_CARDS,
    PERIODIC,
    STOLEN,
    Draft,
    Event,
    Json,
    Reading,
    resolution,
)
from ocpp_tx.testing.fuzzing.chargers.traits import TOKENLESS, T, Trait, Traits, pick


class _Step(NamedTuple):
    trigger: str
    state: str | None = None
    """None is that of the course."""
    token: str = ""
    evse: Literal["id", "connector"] | None = None


_PLUG = _Step("CablePluggedIn", "EVConnected", evse="connector")
_SWIPE = _Step("Authorized", token="card")
_OPENINGS: dict[Trait, tuple[_Step, ...]] = {
    T.TOKEN_LATE: (_PLUG, _SWIPE),
    T.EVSE_LATE: (_SWIPE._replace(state="Idle"), _PLUG, _Step("ChargingStateChanged")),
    T.CONNECTOR_LATE: (_SWIPE._replace(state="Idle", evse="id"), _PLUG._replace(state=None)),
    T.PARKING: (_Step("EVDetected", "Idle"), _PLUG, _SWIPE),
    T.FLOW_STARTS: (_Step("ChargingStateChanged", token="card", evse="connector"),),
    T.REMOTE_START: (_Step("RemoteStart", token="card", evse="connector"),),
    T.BUTTON: (_Step("Authorized", token="button", evse="connector"),),
    T.NO_TOKEN: (_Step("CablePluggedIn", evse="connector"),),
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
    *((reason, "AbnormalCondition") for reason in ("Reboot", "PowerQuality", "LocalOutOfCredit")),
    *((reason, "AbnormalCondition") for reason in ("GroundFault", "OvercurrentFault", "Other")),
)
_TOKENS: dict[str, Json] = {
    "stolen": STOLEN,
    "button": {"idToken": "", "type": "NoAuthorization"},
    "partner": {"idToken": OTHER_CARDS[0], "type": "ISO14443"},
    "master": {"idToken": OTHER_CARDS[1], "type": "ISO14443"},
}
_INTERVALS = {T.FREQUENT: 9, T.DENSE: 25, T.VERY_DENSE: 110}
_ALIGNMENTS = (900, 3600, 6 * 3600, 24 * 3600)
_OUTAGE = 300
_LONGEST_HISTORY = 30


@define
class _Meter:
    """It counts the course, which `begins` this many seconds after Started."""

    traits: Traits
    course: Course
    rng: Random
    begins: int
    register: int

    @property
    def stops(self) -> int:
        return self.begins + self.course.seconds

    def read(self, at: int, context: str, *powered_by: Trait) -> Reading:
        """With a power sample if the charger has one of these traits."""
        step = resolution(self.traits)
        true = (self.register + self.course.mwh(at - self.begins)) // step * step
        flow = 0 if context == BEGIN else self.course.watts(at - self.begins)
        sampled = not self.traits.isdisjoint(powered_by)
        watts = round(flow * self.rng.uniform(0.98, 1.02)) if sampled else None
        return Reading(at, true, true, context, watts, flow, at)

    def every(self, seconds: int, *, since: int, after: int) -> list[int]:
        return [at for at in range(since, self.stops, seconds) if at > after]

    def spread(self, intervals: int, *, after: int) -> list[int]:
        seconds = -(-self.course.seconds // intervals)
        return self.every(seconds, since=self.begins + seconds, after=after)


def draft_of(
    traits: Traits, course: Course, rng: Random, *, card: Json, register: int, time_of_day: int
) -> Draft:
    """`register` is where the meter stands, in mWh."""
    opening, closing = _opening_and_closing(traits, course, rng, card)
    started, ended = opening[0], closing[-1]
    meter = _Meter(traits, course, rng, opening[-1].at, register)
    changes = [
        Event(meter.begins + span.since, "ChargingStateChanged", span.state)
        for before, span in pairwise(course)
        if span.state != before.state
    ]
    opener = started
    if not started.evse:  # E01.FR.17
        opener = next((e for e in opening + changes if e.state == CHARGING), opening[-1])
    after = max(opener.at, meter.begins)
    for event in (e for e in changes if e.at > after and T.ALWAYS_READ in traits):
        context = "Interruption.End" if event.state == CHARGING else "Interruption.Begin"
        event.readings.append(meter.read(event.at, context, T.POWER))

    periodic = _periodic(meter, after)
    period = next((each for each in _ALIGNMENTS if course.seconds <= 5 * each), _ALIGNMENTS[-1])
    aligned = [
        meter.read(at, "Sample.Clock", T.POWER)
        for at in meter.every(period, since=-time_of_day % period, after=after)
    ]
    middle = changes + [
        Event(reading.at, "MeterValuePeriodic", readings=[reading], half=half)
        for reading in periodic
        for half in ((0, 1) if T.SPLIT_EVENTS in traits else (None,))  # J02.FR.14
    ]
    if T.ALIGNED in traits:  # J01.FR.22
        middle += [Event(reading.at, "MeterValueClock", readings=[reading]) for reading in aligned]
    for at in meter.spread(7, after=after)[-1:] if T.TRIGGERED in traits else ():  # F06.FR.07
        state = next(span.state for span in course if at - meter.begins < span.until)
        middle.append(Event(at, "Trigger", state, readings=[meter.read(at, "Trigger", T.POWER)]))
    first, last = _read_the_ends(meter, opener, ended, periodic)
    return Draft(
        traits=traits,
        events=[*opening, *sorted(middle, key=lambda event: event.at), *closing],
        payer=None if traits & TOKENLESS else card["idToken"],
        first=first.true,
        last=last.true,
        ends=(first.at, last.at),
        apart=aligned if T.ALIGNED_APART in traits else [],
        boots_at=ended.at if T.POWER_CUT in traits else None,
    )


def _opening_and_closing(
    traits: Traits, course: Course, rng: Random, card: Json
) -> tuple[list[Event], list[Event]]:
    gap, tokens = 0 if T.SAME_SECOND in traits else 15, _TOKENS | {"card": card}

    def events(steps: tuple[_Step, ...], since: int) -> list[Event]:
        return [
            Event(since + gap * index, trigger, state or course[0].state, tokens.get(token), evse)
            for index, (trigger, state, token, evse) in enumerate(steps)
        ]

    reason, steps = pick(traits, _CLOSINGS, ("EVDisconnected", (_UNPLUG,)))
    if T.OTHER_REASON in traits:
        reason, trigger = rng.choice(_RARE_REASONS)
        steps = (_Step(trigger, "EVConnected"),)
    opening = events(pick(traits, _OPENINGS, (_SWIPE._replace(evse="connector"),)), 0)
    closing = events(steps, opening[-1].at + course.seconds + _OUTAGE * (T.POWER_CUT in traits))
    opening[0].kind, closing[-1].kind = "Started", "Ended"
    opening[0].info |= {"remoteStartId": 7} if T.REMOTE_START in traits else {}
    closing[-1].info |= {"stoppedReason": reason} if reason else {}
    return opening, closing


def _periodic(meter: _Meter, after: int) -> list[Reading]:
    if meter.traits & {T.NO_SAMPLES, T.NO_METER}:
        return []
    times = meter.spread(pick(meter.traits, _INTERVALS, 3), after=after)
    times += [meter.stops] * (T.SAME_SECOND in meter.traits)
    readings = [
        meter.read(at, PERIODIC, T.POWER, *[T.POWER_RARELY] * (index % 5 == 0))
        for index, at in enumerate(times)
    ]
    for before, reading in pairwise([meter.read(0, BEGIN), *readings]):
        reading.interval = reading.true - before.true
    return readings


def _read_the_ends(
    meter: _Meter, opener: Event, ended: Event, periodic: list[Reading]
) -> tuple[Reading, Reading]:
    """Puts the first and the last reading into their events (E01.FR.09, E06.FR.11)."""
    traits = meter.traits
    first, again, last = (
        meter.read(at, context, T.POWER, T.POWER_AT_REST)
        for at, context in ((opener.at, BEGIN), (opener.at, BEGIN), (ended.at, END))
    )
    last.interval = last.true - [first, *periodic][-1].true
    if T.HISTORY in traits:
        times = [each.at for each in periodic] or meter.spread(5, after=opener.at)
        thinned = times[:: len(times) // _LONGEST_HISTORY + 1]  # J02.FR.20
        ended.readings = [meter.read(at, PERIODIC) for at in thinned]
    if not traits & {T.NO_ENDS, T.NO_METER}:
        opener.readings += [first] * (T.FIRST_IN_ENDED not in traits)
        ended.readings = [*[again] * (T.FIRST_AT_START not in traits), *ended.readings, last]
    return first, last
