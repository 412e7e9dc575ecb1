"""From the leading periods to an EVSE's limit: one unit, the least of all, and a fair share.

Every limit becomes a load on each phase of the grid, in sixtieths of a watt. A tenth of a watt or
of an ampere is a whole number of those on one, two or three phases, so converting never rounds.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from ocpp_tx.charging.model import Limit, Outlet, Supply
from ocpp_tx.charging.track import Cap, decimal_of, tenths_of

_PER_TENTH = 6


class Load(NamedTuple):
    per_phase: int
    phases: int
    phase_to_use: int | None = None


def _load(cap: Cap, voltage: int) -> Load:
    if cap.in_amperes:  # K01.FR.51
        return Load(cap.tenths * _PER_TENTH * voltage, cap.phases, cap.phase_to_use)
    return Load(cap.tenths * _PER_TENTH // cap.phases, cap.phases, cap.phase_to_use)  # K01.FR.50


def _least(loads: Sequence[Load]) -> Load:
    """SC.01, K08.FR.04 and errata 2.36."""
    per_phase, phases, named = zip(*loads, strict=True)
    return Load(min(per_phase), min(phases), next(filter(None, named), None))


def maximum_of(caps: Iterable[Cap], supply: Supply) -> Load | None:
    """What the EVSEs may draw together, if anything limits that."""
    loads = [_load(cap, supply.voltage) for cap in caps]
    if supply.max_amperes is not None:  # K04.FR.02
        loads.append(_load(Cap(tenths_of(supply.max_amperes) or 0, True, 3), supply.voltage))
    return _least(loads) if loads else None


def load_alone(caps: Iterable[Cap], maximum: Load | None, outlet: Outlet, voltage: int) -> Load:
    """What an EVSE may draw while no other does."""
    shared = [maximum] if maximum else []
    if outlet.phases:  # K01.FR.45
        hardware = Cap(outlet.max_power_w * 10, False, outlet.phases)
        return _least([*shared, *(_load(cap, voltage) for cap in (*caps, hardware))])
    tenths = [cap.tenths * (outlet.dc_voltage if cap.in_amperes else 1) for cap in caps]
    spread = maximum.phases if maximum else 3  # K01.FR.44: only the grid has phases
    own = Cap(min([*tenths, outlet.max_power_w * 10]), False, spread)
    return _least([*shared, _load(own, voltage)])


def shares(alone: Mapping[int, Load], maximum: Load, supply: Supply) -> Mapping[int, Load]:
    """The maximum among these EVSEs, which are given in the order in which they are served."""
    if sum(load.per_phase for load in alone.values()) <= maximum.per_phase:
        return alone
    least = _load(Cap(tenths_of(supply.min_amperes) or 0, True, 3), supply.voltage).per_phase
    left, found = maximum.per_phase, {}
    for _, group in groupby(alone, key=lambda evse_id: supply.outlets[evse_id - 1].priority):
        wants = {evse_id: alone[evse_id].per_phase for evse_id in group}  # K03.FR.04
        served = _those_served(wants, left, least, alone=left == maximum.per_phase)
        level = _level(sorted(served.values()), left)
        for evse_id in wants:
            found[evse_id] = alone[evse_id]._replace(per_phase=min(served.get(evse_id, 0), level))
            left -= found[evse_id].per_phase
    return found


def _those_served(wants: dict[int, int], left: int, least: int, *, alone: bool) -> dict[int, int]:
    """The first to come, for as long as each can have `least`, or all that it wants."""
    served: dict[int, int] = {}
    for evse_id, wanted in wants.items():
        left -= min(wanted, least)
        if left < 0 and (any(served.values()) or not alone):
            break
        served[evse_id] = wanted
    return served


def _level(ascending: Sequence[int], left: int) -> int:
    """The highest equal share that fits, when those who want less take only that."""
    for index, wanted in enumerate(ascending):
        equal = left // (len(ascending) - index)
        if wanted > equal:
            return equal
        left -= wanted
    return max(ascending, default=0)


def limit_of(load: Load, outlet: Outlet, voltage: int) -> Limit:
    tenths_w = load.per_phase * load.phases // _PER_TENTH
    if not outlet.phases:
        return Limit(decimal_of(tenths_w // outlet.dc_voltage), decimal_of(tenths_w), None)
    amperes = decimal_of(load.per_phase // (_PER_TENTH * voltage))
    return Limit(amperes, decimal_of(tenths_w), load.phases, load.phase_to_use)


def limit_of_all(alone: Iterable[Load], maximum: Load | None, voltage: int) -> Limit:
    """K08.FR.03. Nobody knows how the EVSEs are wired, so those on one phase count on the same."""
    loads = list(alone)
    phases, named = max(load.phases for load in loads), {load.phase_to_use for load in loads}
    per_phase = sum(load.per_phase for load in loads)
    in_all = sum(load.per_phase * load.phases for load in loads)
    if maximum is not None:
        per_phase = min(per_phase, maximum.per_phase)
        in_all = min(in_all, maximum.per_phase * phases)
    amperes, watts = per_phase // (_PER_TENTH * voltage), in_all // _PER_TENTH
    phase_to_use = named.pop() if len(named) == 1 else None
    return Limit(decimal_of(amperes), decimal_of(watts), phases, phase_to_use)
