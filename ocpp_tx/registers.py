"""What a set of sampled values says about imported active energy, in exact watt-hours."""

from collections.abc import Iterable, Mapping
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from functools import reduce

from ocpp_tx.messages import Location, Measurand, Phase, SampledValue

EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)
"""Adds and subtracts without rounding, whatever decimal context the host has set."""

LOCATIONS = (Location.OUTLET, Location.CABLE, Location.BODY, Location.INLET, Location.EV)
"""Where energy can be measured, best first for saying what the station delivered."""

ENERGY_MEASURANDS = (
    Measurand.ENERGY_ACTIVE_IMPORT_REGISTER,
    Measurand.ENERGY_ACTIVE_IMPORT_INTERVAL,
    Measurand.ENERGY_ACTIVE_NET,
)
"""What a bill may rest on, best first."""

OVERALL = "overall"

_LINES = {
    None: OVERALL,
    Phase.L1: "L1",
    Phase.L2: "L2",
    Phase.L3: "L3",
    Phase.L1_N: "L1",
    Phase.L2_N: "L2",
    Phase.L3_N: "L3",
}
_ENERGY_UNITS = {None: 0, "Wh": 0, "wh": 0, "kWh": 3, "kwh": 3}
_POWER_UNITS = {None: 0, "W": 0, "w": 0, "kW": 3, "kw": 3}

# No meter shows a petawatt-hour. The bounds keep 1e999999 from becoming a million digits.
_LARGEST_EXPONENT = 14
_SMALLEST_EXPONENT = -40


def measurand_of(sample: SampledValue) -> Measurand:
    return sample.measurand or Measurand.ENERGY_ACTIVE_IMPORT_REGISTER


def location_of(sample: SampledValue) -> Location:
    return sample.location or Location.OUTLET


def line_of(sample: SampledValue) -> str | None:
    """`OVERALL`, or the line whose share the sample is; None for N and line-to-line values."""
    return _LINES.get(sample.phase)


def watt_hours(sample: SampledValue) -> Decimal | None:
    """The sample's value in Wh; None if its unit is no energy or no meter could show it."""
    return _scaled(sample, _ENERGY_UNITS)


def watts(sample: SampledValue) -> float | None:
    """The same for a power, which no figure rests on."""
    value = _scaled(sample, _POWER_UNITS)
    return None if value is None else float(value)


def _scaled(sample: SampledValue, units: Mapping[str | None, int]) -> Decimal | None:
    exponent: int | None = 0
    if (measure := sample.unit_of_measure) is not None:
        if (exponent := units.get(measure.unit)) is None:
            exponent = units.get((measure.unit or "").strip().lower() or None)
        if exponent is not None and measure.multiplier:
            exponent += measure.multiplier
    value = sample.value
    if type(value) is not Decimal:
        value = EXACT.create_decimal(str(value))
    if not value:
        return None if exponent is None else Decimal(0)
    if exponent is None or not value.is_finite() or value.is_signed():
        return None
    if not _SMALLEST_EXPONENT <= value.adjusted() + exponent <= _LARGEST_EXPONENT:
        return None
    return value.scaleb(exponent, EXACT) if exponent else value


def plain(value: Decimal) -> Decimal:
    """The same number without trailing zeros, and 2200 rather than 2.2E+3."""
    text = str(value)
    if "E" in text or "e" in text:
        return Decimal(format(value.normalize(EXACT), "f"))
    return Decimal(text.rstrip("0")) if text[-1] == "0" and "." in text else value


def exact_sum(values: Iterable[Decimal]) -> Decimal:
    return plain(reduce(EXACT.add, values, Decimal(0)))


def over_all_lines(wh_by_line: Mapping[str, Decimal]) -> Decimal:
    """The overall value if there is one, else the sum of the lines."""
    overall = wh_by_line.get(OVERALL)
    return exact_sum(wh_by_line.values()) if overall is None else plain(overall)


def import_register_wh(sampled_values: Iterable[SampledValue]) -> Decimal | None:
    """The Energy.Active.Import.Register reading among values sampled together, if any.

    The best location counts. A line that is reported twice counts once, with its higher value.
    """
    found: dict[Location, dict[str, Decimal]] = {}
    for sample in sampled_values:
        if measurand_of(sample) != Measurand.ENERGY_ACTIVE_IMPORT_REGISTER:
            continue
        line, wh = line_of(sample), watt_hours(sample)
        if line is not None and wh is not None:
            lines = found.setdefault(location_of(sample), {})
            lines[line] = max(wh, lines.get(line, wh))
    return next((over_all_lines(found[place]) for place in LOCATIONS if place in found), None)
