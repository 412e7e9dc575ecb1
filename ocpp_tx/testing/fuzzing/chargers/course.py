"""What physically happens between plugging in and stopping: power and state over time."""

from random import Random
from typing import NamedTuple

from ocpp_tx.testing.fuzzing.chargers.traits import T, Traits, pick

CHARGING = "Charging"

# Watts, and the Wh after which the vehicle is full.
_VEHICLES = {
    T.SLOW: (1_400, 60_000),
    T.THREE_PHASE: (22_000, 90_000),
    T.FAST: (150_000, 80_000),
    T.FASTER: (350_000, 180_000),
    T.TRUCK: (1_000_000, 900_000),
}
_STAYS = {T.SHORT: 50, T.OVERNIGHT: 14 * 3600, T.DAYS: 72 * 3600}
_SHAPES = {T.TAPERS: (1, 1, 0.8, 0.55, 0.35, 0.2, 0.1, 0.05), T.THROTTLED: (1, 0.2, 0.2, 1, 0.5)}
_PAUSES = {T.EV_PAUSES: "SuspendedEV", T.EVSE_PAUSES: "SuspendedEVSE"}


class Span(NamedTuple):
    since: int
    until: int
    state: str
    watts: int


class Course(tuple[Span, ...]):
    """Spans of steady power, in seconds from 0."""

    @property
    def seconds(self) -> int:
        return self[-1].until

    def mwh(self, at: int) -> int:
        joules = sum(s.watts * (min(at, s.until) - s.since) for s in self if s.since < at)
        return joules * 1000 // 3600

    def watts(self, at: int) -> int:
        """At either end the contactor is open."""
        return next((s.watts for s in self if s.since <= at < s.until and at), 0)


def course_of(traits: Traits, rng: Random | None) -> Course:
    """Without `rng`, the figures are round."""

    def about(usual: float, least: float) -> int:
        return round(usual * (rng.uniform(least, 1) if rng else 1))

    watts, capacity = pick(traits, _VEHICLES, (7_200, 70_000))
    watts, capacity = about(watts, 0.93), about(capacity, 0.3)
    until_full = capacity * 3600 // watts
    stay = about(pick(traits, _STAYS, min(3600, until_full)), 0.7)
    if T.NO_ENERGY in traits:
        return Course([Span(0, stay, "SuspendedEV", 0)])

    pause, late = pick(traits, _PAUSES, ""), T.STARTS_LATE in traits
    idle = about(stay * 0.6, 0.2) if pause or late else 0
    flowing = min(stay - idle, until_full)
    shares = pick(traits, _SHAPES, (1, 1))
    parts = [(flowing // len(shares), CHARGING, round(watts * share)) for share in shares]
    if idle:
        parts.insert(0 if late else len(parts) // 2, (idle, pause or "SuspendedEVSE", 0))
    parts.append((stay - idle - flowing, "SuspendedEV", 0))
    spans, at = [], 0
    for seconds, state, power in parts:
        if seconds:
            spans.append(Span(at, at := at + seconds, state, power))
    return Course(spans)
