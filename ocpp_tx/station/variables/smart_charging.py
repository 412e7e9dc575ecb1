"""SmartChargingCtrlr, which only a station with `Config.smart_charging` has."""

from decimal import Decimal
from typing import Any

from ocpp_tx.messages import DataKind, Mutability
from ocpp_tx.station.variables.definition import VariableDefinition
from ocpp_tx.station.variables.standard import Feature

VARIABLES: list[VariableDefinition[Any]] = []


def _define(
    name: str, kind: DataKind, default: object, *, writable: bool = False, **options: Any
) -> VariableDefinition[Any]:
    mutability = Mutability.READ_WRITE if writable else Mutability.READ_ONLY
    name = f"SmartChargingCtrlr.{name}"
    VARIABLES.append(VariableDefinition(name, kind, default, mutability=mutability, **options))
    return VARIABLES[-1]


def _flag(name: str, default: bool, *, writable: bool = False) -> VariableDefinition[bool]:
    return _define(name, DataKind.BOOLEAN, default, writable=writable)


ENABLED = _flag("Enabled", True, writable=True)
AVAILABLE = _flag("Available", True)
SMART_CHARGING: Feature = (AVAILABLE, ENABLED)
RATE_UNITS: VariableDefinition[tuple[str, ...]] = _define(
    "RateUnit", DataKind.MEMBER_LIST, "A,W", choices=("A", "W"), minimum=1
)
HIGHEST_LEVEL: VariableDefinition[int] = _define(
    "ProfileStackLevel", DataKind.INTEGER, 127, minimum=0
)
MOST_PERIODS: VariableDefinition[int] = _define(
    "PeriodsPerSchedule", DataKind.INTEGER, 1024, minimum=1, maximum=1024
)
DROPS_PHASES = _flag("Phases3to1", True)
CHOOSES_PHASE = _flag("ACPhaseSwitchingSupported", False)
OBEYS_EXTERNAL = _flag("ExternalControlSignalsEnabled", True)
NOTIFIES_SCHEDULES = _flag("NotifyChargingLimitWithSchedules", False, writable=True)
SIGNIFICANCE: VariableDefinition[Decimal] = _define(
    "LimitChangeSignificance", DataKind.DECIMAL, 1, writable=True, minimum=0, unit="Percent"
)
TRUE_WHEN_ABSENT = (AVAILABLE, ENABLED, OBEYS_EXTERNAL)
