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
_UNIT_EXPONENTS = {"wh": 0, "kwh": 3}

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
    exponent = 0
    if (measure := sample.unit_of_measure) is not None:
        unit_exponent = _UNIT_EXPONENTS.get((measure.unit or "Wh").strip().lower())
        if unit_exponent is None:
            return None
        exponent = unit_exponent + (measure.multiplier or 0)
    value = EXACT.create_decimal(str(sample.value))
    if not value.is_finite() or value < 0:
        return None
    if not value:
        return Decimal(0)
    if not _SMALLEST_EXPONENT <= value.adjusted() + exponent <= _LARGEST_EXPONENT:
        return None
    return plain(value.scaleb(exponent, EXACT))


def plain(value: Decimal) -> Decimal:
    """The same number without trailing zeros, and 2200 rather than 2.2E+3."""
    return Decimal(format(value.normalize(EXACT), "f"))


def exact_sum(values: Iterable[Decimal]) -> Decimal:
    return plain(reduce(EXACT.add, values, Decimal(0)))


def over_all_lines(wh_by_line: Mapping[str, Decimal]) -> Decimal:
    """The overall value if there is one, else the sum of the lines."""
    return wh_by_line[OVERALL] if OVERALL in wh_by_line else exact_sum(wh_by_line.values())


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
