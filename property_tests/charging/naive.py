"""The limit that applies at one moment, worked out from Part 2, block K, with no thought of speed.

It uses nothing of `ocpp_tx.charging` but its data classes. Where Part 2 leaves a choice open, a
comment says "open", and the choice is the one that the manual states.
"""

import math
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

CYCLES = {"Daily": timedelta(days=1), "Weekly": timedelta(weeks=1)}


class Bound(NamedTuple):
    """One running period."""

    value: Fraction
    unit: str
    phases: int
    phase_to_use: int | None

    def current(self, voltage):
        """K01.FR.50 and K01.FR.51."""
        return self.value if self.unit == "A" else self.value / (voltage * self.phases)


class Draw(NamedTuple):
    """What an EVSE may take from the grid, on each of so many phases."""

    current: Fraction
    phases: int


def tenths(number):
    return Decimal(math.floor(Fraction(number) * 10)) / 10


def running_period(profile, time, ready_since):
    if profile.valid_from is not None and time < profile.valid_from:  # K01.FR.36
        return None
    if profile.valid_to is not None and time >= profile.valid_to:  # K01.FR.37
        return None
    (schedule,) = profile.charging_schedule
    kind = profile.charging_profile_kind
    elapsed = time - (ready_since if kind == "Relative" else schedule.start_schedule)  # 3.3
    if elapsed < timedelta():  # K01.FR.30
        return None
    if kind == "Recurring":
        elapsed %= CYCLES[profile.recurrency_kind]
    seconds = elapsed.total_seconds()
    if schedule.duration is not None and seconds >= schedule.duration:  # K01.FR.11 to K01.FR.13
        return None
    period = [each for each in schedule.charging_schedule_period if each.start_period <= seconds][
        -1
    ]
    phases = period.number_phases or 3  # K01.FR.49
    limit = Fraction(tenths(period.limit))
    return Bound(limit, schedule.charging_rate_unit, phases, period.phase_to_use)


def leading(installed, purpose, evse_ids, time, ready_since=None):
    """Section 3.5: the period of the highest level that has one, in a list, or else no period."""
    best, best_level = [], -1
    for each in installed:
        if each.profile.charging_profile_purpose == purpose and each.evse_id in evse_ids:
            bound = running_period(each.profile, time, ready_since)
            if bound and each.profile.stack_level >= best_level:  # Open: the later of two equals
                best, best_level = [bound], each.profile.stack_level
    return best


def external(installed, evse_id, time, ready_since=None):
    """SC.01: the schedules of all external sources hold. Open: each has a stack of its own."""
    return [
        bound
        for source in sorted({each.source for each in installed})
        for bound in leading(
            [each for each in installed if each.source == source],
            "ChargingStationExternalConstraints",
            [evse_id],
            time,
            ready_since,
        )
    ]


def bounds_of_the_station(installed, time, supply):
    bounds = leading(installed, "ChargingStationMaxProfile", [0], time)
    if supply.max_amperes is not None:  # K04.FR.02
        bounds.append(Bound(Fraction(supply.max_amperes), "A", 3, None))
    return bounds + external(installed, 0, time)


def bounds_of_an_evse(installed, evse_id, time, ready_since):
    own = leading(installed, "TxProfile", [evse_id], time, ready_since)  # K02.FR.04
    default = leading(installed, "TxDefaultProfile", [0, evse_id], time, ready_since)  # K01.FR.14
    return (own or default) + external(installed, evse_id, time, ready_since)


def demand(outlet, own, shared, supply):
    """What the EVSE would draw if the station's current were no matter."""
    voltage = Fraction(supply.voltage)
    if outlet.phases == 0:  # K01.FR.44. Open: a DC load is spread over the station's phases.
        phases = min((bound.phases for bound in shared), default=3)
        volts = {"A": Fraction(outlet.dc_voltage), "W": 1}
        watts = min([Fraction(outlet.max_power_w), *(b.value * volts[b.unit] for b in own)])
        return Draw(watts / (voltage * phases), phases)
    hardware = Bound(Fraction(outlet.max_power_w), "W", outlet.phases, None)
    current = min(bound.current(voltage) for bound in [hardware, *own])  # K08.FR.04
    return Draw(current, min(bound.phases for bound in [hardware, *own, *shared]))  # Erratum 2.36


def equal_shares(available, wants):
    """Raise everybody's current together, and let each stop at what it wants."""
    shares, left = {}, available
    for served, (evse_id, want) in enumerate(sorted(wants.items(), key=lambda item: item[1])):
        shares[evse_id] = min(want, left / (len(wants) - served))
        left -= shares[evse_id]
    return shares


def shares_of(available, wants, ready, supply):
    """K04.FR.05. Open: by priority, then equally. Only an EV that is alone gets too little."""
    shares = dict.fromkeys(wants, Fraction(0))
    priority = {id: supply.outlets[id - 1].priority for id in wants if wants[id] > 0}
    for rank in sorted(set(priority.values()), reverse=True):
        queue = sorted(
            (id for id in priority if priority[id] == rank), key=lambda id: (ready[id], id)
        )
        while True:
            split = equal_shares(available, {id: wants[id] for id in queue})
            starved = any(split[id] < min(wants[id], supply.min_amperes) for id in queue)
            if not starved or (len(queue) == 1 and not any(shares.values())):
                break
            queue.pop()
        shares |= split
        available -= sum(split.values())
    return shares


def limit(installed, time, *, evse_id, supply, asked_at):
    """As (amperes, watts, phases, phase to use). An idle EVSE begins at `asked_at` (K08.FR.06)."""
    voltage = Fraction(supply.voltage)
    outlets = dict(enumerate(supply.outlets, 1))
    ready = {id: outlet.ready_since or asked_at for id, outlet in outlets.items()}
    shared = bounds_of_the_station(installed, time, supply)
    own = {id: bounds_of_an_evse(installed, id, time, ready[id]) for id in outlets}
    draws = {id: demand(outlets[id], own[id], shared, supply) for id in outlets}
    available = min((bound.current(voltage) for bound in shared), default=None)

    def capped(current):
        return current if available is None else min(current, available)

    def phase_named_by(bounds):
        return next((bound.phase_to_use for bound in bounds if bound.phase_to_use), None)

    if evse_id == 0:  # K08.FR.03
        current = capped(sum(draw.current for draw in draws.values()))
        phases = max(draw.phases for draw in draws.values())
        load = sum(capped(draw.current) * draw.phases for draw in draws.values())
        watts = capped(load / phases) * phases * voltage
        named = {phase_named_by(shared + (own[id] if outlets[id].phases else [])) for id in outlets}
        return tenths(current), tenths(watts), phases, named.pop() if len(named) == 1 else None

    current, phases = draws[evse_id]
    if available is not None:
        wants = {
            id: draws[id].current
            for id, outlet in outlets.items()
            if id == evse_id or (outlet.ready_since and not outlet.paused)
        }
        current = shares_of(available, wants, ready, supply)[evse_id]
    watts = current * voltage * phases
    if outlets[evse_id].phases == 0:
        return tenths(watts / Fraction(outlets[evse_id].dc_voltage)), tenths(watts), None, None
    return tenths(current), tenths(watts), phases, phase_named_by(own[evse_id] + shared)
