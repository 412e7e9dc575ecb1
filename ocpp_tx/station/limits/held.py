"""The profiles that a station holds and its EVSEs, in the terms of `ocpp_tx.charging`."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from decimal import Decimal

from ocpp_tx.charging import Installed, Outlet, Supply
from ocpp_tx.drafts import evolve
from ocpp_tx.registers import EXACT
from ocpp_tx.station.model.evse import Evse
from ocpp_tx.station.model.limits import External, Limits, Origin, constraint
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.smart_charging import SmartCharging
from ocpp_tx.station.transactions.power_path import wants_energy
from ocpp_tx.station.variables import smart_charging as sc


def limits_of(turn: Turn) -> Limits:
    if turn.state.limits is None:
        raise ValueError("this station has no smart charging: see Config.smart_charging")
    return turn.state.limits


def put_limits(turn: Turn, limits: Limits) -> None:
    turn.state = evolve(turn.state, limits=limits)


def options_of(turn: Turn) -> SmartCharging:
    options = turn.state.config.smart_charging
    assert options is not None
    return options


def of_csms(turn: Turn) -> list[Installed]:
    of_charges = (
        Installed(evse.id, profile)
        for evse in turn.state.evses
        for terms in evse.terms
        for profile in terms.profiles
    )
    return [*limits_of(turn).profiles, *of_charges]


def obeyed(turn: Turn) -> Mapping[Origin, External]:
    return limits_of(turn).external if turn[sc.OBEYS_EXTERNAL] else {}


def of_outside(turn: Turn) -> Iterator[Installed]:
    return (constraint(origin, each.schedule) for origin, each in sorted(obeyed(turn).items()))


def profiles_in_force(turn: Turn) -> list[Installed]:
    return of_csms(turn) if turn.has(sc.SMART_CHARGING) else []


def in_force(turn: Turn) -> list[Installed]:
    return [*profiles_in_force(turn), *of_outside(turn)]


def takes_share(turn: Turn, evse: Evse) -> bool:
    """An EV that pauses keeps its share, and so does one whose current has yet to cease."""
    return evse.under_load or wants_energy(turn, evse)


def supply_of(turn: Turn) -> Supply:
    options = options_of(turn)
    return Supply(
        outlets=[_outlet(turn, evse, options) for evse in turn.state.evses],
        voltage=options.voltage,
        max_amperes=options.max_amperes,
        min_amperes=options.min_amperes,
    )


def _outlet(turn: Turn, evse: Evse, options: SmartCharging) -> Outlet:
    shares = takes_share(turn, evse)
    moments = (terms.ready_at for terms in evse.terms if terms.ready_at is not None)
    ready_at = next(moments, turn.now if shares else None)
    priorities = (terms.priority for terms in evse.terms if terms.priority is not None)
    return Outlet(
        max_power_w=evse.config.max_power_w,
        phases=evse.config.supply_phases,
        dc_voltage=options.dc_voltage,
        ready_since=None if ready_at is None else time_at(turn, ready_at),
        paused=not shares,
        priority=next(priorities, 0),  # K03.FR.05, K03.FR.06
    )


def time_at(turn: Turn, monotonic: float) -> datetime:
    """In whole milliseconds, as a message would carry it."""
    time = turn.time + timedelta(seconds=monotonic - turn.now)
    return time.replace(microsecond=time.microsecond // 1000 * 1000)


def is_significant(turn: Turn, told: Decimal, present: Decimal) -> bool:
    """SC.03. A change to or from 0 always is."""
    change = EXACT.multiply(EXACT.abs(EXACT.subtract(present, told)), 100)
    return bool(told) != bool(present) or change > EXACT.multiply(told, turn[sc.SIGNIFICANCE])
