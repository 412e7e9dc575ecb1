"""What a meter shows of the truth, sound or not."""

from base64 import b64encode
from decimal import Decimal
from hashlib import sha256
from typing import NamedTuple

from ocpp_tx.messages import Measurand, SampledValue, SignedMeterValue, UnitOfMeasure
from ocpp_tx.station import Config
from ocpp_tx.testing.simulation.bay import Bay
from ocpp_tx.testing.simulation.defects import (
    FrozenMeter,
    HardwareDefect,
    LateMeter,
    NonsenseMeter,
    SilentMeter,
)

_VOLTS = 230
_WATTS, _VOLTAGE, _AMPERES = (UnitOfMeasure(unit=unit) for unit in "WVA")


class Shown(NamedTuple):
    """All that a reading depends on. It is cheap to compare, and most readings repeat."""

    register_mwh: int
    watts: int
    nonsense: tuple[NonsenseMeter, ...] = ()
    dated_at: float | None = None
    phases: int = 1


def shown(bay: Bay, defects: dict[HardwareDefect, float], now: float) -> Shown | None:
    """`defects` has the time at which each began. A silent meter shows nothing."""
    measured_at = counted_at = now
    nonsense: tuple[NonsenseMeter, ...] = ()
    dated = False
    for defect, since in defects.items():
        match defect:
            case SilentMeter():
                return None
            case LateMeter(seconds):
                measured_at = min(measured_at, max(since, now - seconds))
                dated |= defect.dated
            case FrozenMeter():
                counted_at = since
            case NonsenseMeter():
                nonsense += (defect,)
    register_mwh, watts = bay.as_it_was(measured_at)
    if counted_at < measured_at:
        register_mwh, _ = bay.as_it_was(counted_at)
    phases = (bay.limit and bay.limit.phases) or 1
    return Shown(register_mwh, watts, nonsense, measured_at if dated else None, phases)


def values(config: Config, reading: Shown | None) -> list[SampledValue]:
    if reading is None:
        return []
    measured = {
        Measurand.ENERGY_ACTIVE_IMPORT_REGISTER: (Decimal(reading.register_mwh) / 1000, None),
        Measurand.POWER_ACTIVE_IMPORT: (Decimal(reading.watts), _WATTS),
        Measurand.VOLTAGE: (Decimal(_VOLTS), _VOLTAGE),
        Measurand.CURRENT_IMPORT: (Decimal(reading.watts // (_VOLTS * reading.phases)), _AMPERES),
    }
    for defect in reading.nonsense:
        measured[defect.measurand] = defect.value, measured.get(defect.measurand, (0, None))[1]
    return [
        SampledValue(
            value=value,
            measurand=measurand,
            unit_of_measure=unit,
            signed_meter_value=_signature(value) if config.signing_meter else None,
        )
        for measurand, (value, unit) in measured.items()
        if measurand in config.measurands
    ]


def _signature(value: Decimal) -> SignedMeterValue:
    """It has the shape of one, and proves nothing."""
    data = f"{value}|{sha256(str(value).encode()).hexdigest()[:16]}"
    return SignedMeterValue(
        signed_meter_data=b64encode(data.encode()).decode(),
        signing_method="simulated",
        encoding_method="simulated",
        public_key=b64encode(b"simulated meter").decode(),
    )
