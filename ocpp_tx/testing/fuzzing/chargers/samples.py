"""How a charger writes down one reading: units, phases, and all that it measures besides."""

from collections.abc import Iterator
from random import Random

from ocpp_tx.testing.fuzzing.chargers.drafts import (
    BEGIN,
    END,
    PERIODIC,
    Draft,
    Json,
    Reading,
    resolution,
)
from ocpp_tx.testing.fuzzing.chargers.traits import DIRECT_CURRENT, T, Trait, pick

REGISTER = "Energy.Active.Import.Register"

_Unit = tuple[str | None, int | None]
_UNITS: dict[Trait, _Unit] = {
    T.KWH: ("kWh", None),
    T.MULTIPLIER: ("Wh", 3),
    T.BARE_MULTIPLIER: (None, 1),
    T.NEGATIVE_MULTIPLIER: ("Wh", -1),
    T.KWH_MULTIPLIER: ("kWh", -2),
}
_MIXED: dict[str | None, _Unit] = {BEGIN: (None, None), END: ("kWh", None)}
_LINES = ("L1", "L2", "L3")
_PHASES: dict[Trait, tuple[str, ...]] = {
    T.PHASES_AND_TOTAL: _LINES,
    T.ROUNDED_APART: _LINES,
    T.PHASES_ONLY: _LINES,
    T.PHASES_TO_NEUTRAL: ("L1-N", "L2-N", "L3-N"),
    T.ONE_PHASE: ("L1",),
}
_TENTHS = ((0, 4), (4, 3), (7, 3))  # which of each ten steps of the total fall to each phase
_SIGNATURE = {
    "signedMeterData": "T0NNRnx7fXx7fQ==",
    "signingMethod": "ECDSA-secp256r1-SHA256",
    "encodingMethod": "OCMF",
    "publicKey": "",
}


def _number(thousandths: int, exponent: int = 0) -> int | float:
    """As `json.loads` would give it. The division is correctly rounded, so it prints exactly."""
    divisor: int = 10 ** (3 + exponent)
    return thousandths / divisor if thousandths % divisor else thousandths // divisor


class Meter:
    """Gives the sampled values of a draft's readings."""

    def __init__(self, draft: Draft, rng: Random) -> None:
        self._draft, self._traits, self._rng = draft, draft.traits, rng
        self._step = resolution(draft.traits)
        self._phases = pick(draft.traits, _PHASES, ())
        self._unit = pick(draft.traits, _UNITS, (None, None))

    def measurands(self, reading: Reading) -> list[list[Json]]:
        """The samples of each measurand. Those of the import register come first."""
        traits = self._traits
        groups = [list(self._registers(reading)), *self._others(reading)]
        for sample in (sample for group in groups for sample in group):
            if reading.context:
                sample["context"] = reading.context
            if T.DEFAULTS_SPELLED in traits:
                sample.setdefault("location", "Outlet")
                if unit := sample.get("unitOfMeasure"):
                    unit.setdefault("multiplier", 0)
            elif T.DEFAULTS_LEFT_OUT in traits:
                for name, default in (("measurand", REGISTER), ("context", PERIODIC)):
                    if sample.get(name) == default:
                        del sample[name]
        return [group for group in groups if group]

    def _energy(self, mwh: int, reading: Reading, measurand: str = REGISTER, **fields: str) -> Json:
        unit, multiplier = self._unit
        if T.MIXED_UNITS in self._traits:
            unit, multiplier = _MIXED.get(reading.context, ("Wh", 2))
        if T.DEFAULTS_SPELLED in self._traits:
            unit = unit or "Wh"
        value = _number(mwh // self._step * self._step, 3 * (unit == "kWh") + (multiplier or 0))
        sample: Json = {"value": value, "measurand": measurand, **fields}
        if named := {k: v for k, v in (("unit", unit), ("multiplier", multiplier)) if v}:
            sample["unitOfMeasure"] = named
        return sample

    def _registers(self, reading: Reading) -> Iterator[Json]:
        traits, draft = self._traits, self._draft
        if T.INTERVALS_ONLY in traits:
            return
        where = {"location": "Inlet"} if T.INLET_ONLY in traits else {}
        own = []
        if len(self._phases) == 1:
            own.append(self._energy(reading.stated, reading, phase="L1", **where))
        elif not self._phases or traits & {T.PHASES_AND_TOTAL, T.ROUNDED_APART}:
            own.append(self._energy(reading.stated, reading, **where) | draft.register)
        if len(self._phases) == 3:
            tens, rest = divmod(reading.stated // self._step, 10)
            for phase, (offset, share) in zip(self._phases, _TENTHS, strict=True):
                mwh = (tens * share + min(max(rest - offset, 0), share)) * self._step
                if T.ROUNDED_APART in traits:
                    mwh = reading.stated * share // 10
                own.append(self._energy(mwh, reading, phase=phase, **where))
        if T.SIGNED in traits and reading.at in draft.ends:
            own[0]["signedMeterValue"] = dict(_SIGNATURE)
        yield from own
        if T.INLET_TOO in traits:  # it also counts the charger's losses
            yield self._energy(reading.true * 106 // 100 + 777_000, reading, location="Inlet")
        if T.EV_TOO in traits:
            yield self._energy((reading.true - draft.first) * 96 // 100, reading, location="EV")

    def _others(self, reading: Reading) -> Iterator[list[Json]]:
        traits, draft = self._traits, self._draft
        if traits & {T.INTERVALS, T.INTERVALS_ONLY} and reading.interval is not None:
            yield [self._energy(reading.interval, reading, "Energy.Active.Import.Interval")]
        if T.EXPORT in traits:
            exported = 321_000 + (reading.true - draft.first) // 100  # one phase feeds back
            yield [self._energy(exported, reading, "Energy.Active.Export.Register")]
            yield [self._energy(reading.stated - exported, reading, "Energy.Active.Net")]
        if T.REACTIVE in traits:
            yield [_sample(reading.true // 9000, "Energy.Reactive.Import.Register", "varh")]
        if reading.watts is not None:
            yield list(self._power(reading.watts))
        if traits & {T.ELECTRICS, T.SPLIT_EVENTS}:
            volts = (800 if traits & DIRECT_CURRENT else 230) + self._rng.randint(-3, 3)
            lines = 3 if len(self._phases) == 3 or T.THREE_PHASE in traits else 1
            phase = {} if traits & DIRECT_CURRENT else {"phase": "L1"}
            yield [_sample(volts, "Voltage", "V")]
            yield [_sample(round(reading.flow / volts / lines, 1), "Current.Import", "A") | phase]
        if T.SOC in traits:
            gained = reading.true - draft.first
            percent = 10 + 80 * gained // max(draft.last - draft.first, 60_000_000)
            yield [_sample(percent, "SoC", "Percent") | {"location": "EV"}]

    def _power(self, watts: int) -> Iterator[Json]:
        def sample(share: int) -> Json:
            kilo = self._unit[0] == "kWh"
            value = _number(watts * share // 10 * 1000, 3 * kilo)
            return _sample(value, "Power.Active.Import", "kW" if kilo else "W")

        if len(self._phases) < 3 or self._traits & {T.PHASES_AND_TOTAL, T.ROUNDED_APART}:
            yield sample(10)
        if len(self._phases) == 3:
            for phase, (_, share) in zip(self._phases, _TENTHS, strict=True):
                yield sample(share) | {"phase": phase}


def _sample(value: float, measurand: str, unit: str) -> Json:
    return {"value": value, "measurand": measurand, "unitOfMeasure": {"unit": unit}}
