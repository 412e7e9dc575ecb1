"""What one event's samples show: readings of energy, the power, and the state of charge."""

from collections.abc import Sequence
from decimal import Decimal
from operator import attrgetter

from ocpp_tx.csms.ledger.reuse.lifetime import moment_of
from ocpp_tx.messages import Measurand, MeterValue, ReadingContext, SampledValue
from ocpp_tx.registers import (
    ENERGY_MEASURANDS,
    LOCATIONS,
    OVERALL,
    line_of,
    over_all_lines,
    watt_hours,
    watts,
)

Energy = tuple[int, str, int, ReadingContext | None, Decimal]
"""The meter, the line or `OVERALL`, the time in milliseconds, the context and the Wh."""

# A meter is a number: the lower, the better for a bill.
_PLACE = {None: 0} | {location: number for number, location in enumerate(LOCATIONS)}
_KIND = {None: 0} | {kind: number * len(LOCATIONS) for number, kind in enumerate(ENERGY_MEASURANDS)}
METERS = len(ENERGY_MEASURANDS) * len(LOCATIONS)
INTERVAL_METERS = range(
    _KIND[Measurand.ENERGY_ACTIVE_IMPORT_INTERVAL], _KIND[Measurand.ENERGY_ACTIVE_NET]
)
_FROM_EACH_END = 24  # meter values of one event, which may hold thousands
_POWER, _SOC = Measurand.POWER_ACTIVE_IMPORT, Measurand.SOC


def shown_by(values: Sequence[MeterValue]) -> tuple[list[Energy], float | None, float | None]:
    """The energies in the order of their times, and the latest watts and per cent."""
    energies: list[Energy] = []
    power = soc = None
    for value in values if len(values) < 2 else _earliest_and_latest(values):
        of_energy, of_power = [], []
        for sample in value.sampled_value:
            measurand = sample.measurand
            if measurand in _KIND:
                of_energy.append(sample)
            elif measurand is _POWER:
                of_power.append(sample)
            elif measurand is _SOC and 0 <= sample.value <= 100:
                soc = float(sample.value)
        if of_energy:
            energies += _energies(of_energy, moment_of(value.timestamp))
        if of_power and (found := _power(of_power)) is not None:
            power = found
    return energies, power, soc


def _earliest_and_latest(values: Sequence[MeterValue]) -> list[MeterValue]:
    in_time = sorted(values, key=attrgetter("timestamp"))
    del in_time[_FROM_EACH_END:-_FROM_EACH_END]
    return in_time


def _energies(samples: list[SampledValue], at: int) -> list[Energy]:
    """Those of the best meter. Three lines make an overall reading."""
    found: list[Energy] = []
    for sample in samples:
        kind, line = _KIND[sample.measurand], line_of(sample)
        if line is None and not kind:  # a register under a phase such as N is the last resort
            kind, line = 2 * METERS, OVERALL
        if line is not None and (wh := watt_hours(sample)) is not None:
            found.append((kind + _PLACE[sample.location], line, at, sample.context, wh))
    if len(found) < 2:
        return found
    best = min([each[0] for each in found])
    together: dict[ReadingContext | None, dict[str, Decimal]] = {}
    for meter, line, _, context, wh in found:
        if meter == best:
            together.setdefault(context, {}).setdefault(line, wh)
    return [
        (best, line, at, context, wh)
        for context, lines in together.items()
        for line, wh in _joined(lines).items()
    ]


def _joined(lines: dict[str, Decimal]) -> dict[str, Decimal]:
    return {OVERALL: over_all_lines(lines)} if OVERALL in lines or len(lines) == 3 else lines


def _power(samples: list[SampledValue]) -> float | None:
    """At the best location: the overall value, or else the sum of the lines."""
    if len(samples) == 1:
        return None if line_of(samples[0]) is None else watts(samples[0])
    places: dict[int, dict[str, float]] = {}
    for sample in samples:
        if (line := line_of(sample)) is not None and (power := watts(sample)) is not None:
            places.setdefault(_PLACE[sample.location], {})[line] = power
    if not places:
        return None
    lines = places[min(places)]
    return lines[OVERALL] if OVERALL in lines else round(sum(lines.values()), 6)
