"""How a station is built. An impossible configuration is refused here, with its cause."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from attrs import evolve, field, frozen, validators

from ocpp_tx.messages import (
    ACTIONS,
    BootNotificationRequest,
    BootReason,
    ChargingStation,
    ComponentCriterion,
    ConnectorKind,
    DataKind,
    Measurand,
    Mutability,
    ReportBase,
    Role,
)
from ocpp_tx.station.field_types import type_checked
from ocpp_tx.station.points import Point
from ocpp_tx.station.variables import standard as v
from ocpp_tx.station.variables.definition import VariableDefinition
from ocpp_tx.station.variables.settings import Settings, parse_for_host
from ocpp_tx.wire import Dialect, encode
from ocpp_tx.wire.json_text import TOLERANT

OWN_ACTIONS = frozenset({
    "CancelReservation", "ChangeAvailability", "ClearCache", "CostUpdated", "GetBaseReport",
    "GetLocalListVersion", "GetReport", "GetTransactionStatus", "GetVariables",
    "RequestStartTransaction", "RequestStopTransaction", "ReserveNow", "Reset", "SendLocalList",
    "SetVariables", "TriggerMessage", "UnlockConnector",
})  # fmt: skip
"""What the reducer answers itself."""


@frozen(kw_only=True, field_transformer=type_checked)
class ConnectorConfig:
    """One connector. A socket has a lock, which the station works; a fixed cable has none."""

    kind: ConnectorKind = field(default=ConnectorKind.S_TYPE2, converter=ConnectorKind)
    fixed_cable: bool = False


@frozen(kw_only=True, field_transformer=type_checked)
class EvseConfig:
    """One EVSE, whose connectors are numbered from 1. `supply_phases` is 0 for DC."""

    connectors: Sequence[ConnectorConfig] = field(
        default=(ConnectorConfig(),), validator=validators.min_len(1)
    )
    max_power_w: int = field(default=22_000, validator=validators.ge(0))
    supply_phases: int = field(default=3, validator=validators.in_((0, 1, 2, 3)))
    allow_reset: bool = True


@frozen(kw_only=True, field_transformer=type_checked)
class Config:
    """All that is fixed when a station leaves the factory. EVSEs are numbered from 1."""

    charging_station: ChargingStation = field(
        default=ChargingStation(vendor_name="ocpp_tx", model="station")
    )
    evses: Sequence[EvseConfig] = field(default=(EvseConfig(),), validator=validators.min_len(1))
    measurands: Collection[Measurand] = (
        Measurand.ENERGY_ACTIVE_IMPORT_REGISTER,
        Measurand.POWER_ACTIVE_IMPORT,
    )
    """What the meters measure."""
    signing_meter: bool = False
    master_pass_ui: bool = False
    """Whether the holder of a master pass picks the transactions to stop (C16.FR.01)."""
    variables: Mapping[str, object] = field(factory=dict, repr=False)
    """Factory values by name, typed or as text: `{"TxCtrlr.EVConnectionTimeOut": 60}`."""
    vendor_variables: Sequence[VariableDefinition[Any]] = ()
    read_only_variables: Collection[str] = ()
    absent_variables: Collection[str] = ()
    report_bases: Collection[ReportBase] = tuple(ReportBase)
    report_criteria: Collection[ComponentCriterion] = tuple(ComponentCriterion)
    host_actions: Collection[str] = ()
    """Actions of the CSMS that the host answers, such as "UpdateFirmware"."""
    host_timeout: float = field(default=10.0, validator=validators.gt(0))
    """Seconds for the host to answer a request, work a lock or sign a reading."""
    max_queued_messages: int = field(default=10_000, validator=validators.ge(8))
    max_ended_samples: int = field(default=100, validator=validators.ge(2))
    max_cache_entries: int = field(default=10_000, validator=validators.ge(1))
    max_list_entries: int = field(default=100_000, validator=validators.ge(1))
    strict: bool = False
    """Answer a deviation with the Part 4 error, instead of repairing and reporting it."""
    max_json_depth: int = TOLERANT.max_depth
    max_number_digits: int = TOLERANT.max_digits
    _factory_settings: Settings = field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        encode(
            BootNotificationRequest(
                charging_station=self.charging_station, reason=BootReason.POWER_UP
            )
        )
        dialect_of(self)  # checks the limits that it takes
        _check_host_actions(self.host_actions)
        if any(measurand.endswith(".Interval") for measurand in self.measurands):
            raise ValueError("Interval measurands cannot be sampled: report the Register instead")
        if not {ReportBase.CONFIGURATION_INVENTORY, ReportBase.FULL_INVENTORY} <= {
            *self.report_bases
        }:  # B07.FR.12
            raise ValueError("report_bases must hold ConfigurationInventory and FullInventory")
        settings = _factory_settings(self)
        _check_points(settings)
        object.__setattr__(self, "_factory_settings", settings)


def dialect_of(config: Config) -> Dialect:
    return Dialect(
        strict=config.strict, max_depth=config.max_json_depth, max_digits=config.max_number_digits
    )


def factory_settings(config: Config) -> Settings:
    return config._factory_settings


def _check_host_actions(actions: Collection[str]) -> None:
    for action in actions:
        if action not in ACTIONS or Role.CSMS not in ACTIONS[action].senders:
            raise ValueError(f"{action!r} is not an action that a CSMS sends")
        if action in OWN_ACTIONS:
            raise ValueError(f"the station answers {action} itself: the host cannot serve it")


def _factory_settings(config: Config) -> Settings:
    definitions: dict[str, VariableDefinition[Any]] = {}
    for variable in (*v.STANDARD, *config.vendor_variables):
        if variable.key in definitions:
            raise ValueError(f"the variable {variable.name} is defined twice")
        definitions[variable.key] = _fitted(variable, config)
    values = {key: parse_for_host(known, known.default) for key, known in definitions.items()}
    settings = Settings(definitions, values)

    for name in config.read_only_variables:
        variable = settings.find(name)
        if variable.mutability == Mutability.WRITE_ONLY:
            raise ValueError(f"{variable.name} is write-only, so it cannot be read-only")
        definitions[variable.key] = evolve(variable, mutability=Mutability.READ_ONLY)
    absent = [settings.find(name) for name in config.absent_variables]
    for variable in absent if config.signing_meter else (*absent, *v.SIGNING):
        definitions.pop(variable.key, None)
        if variable.kind == DataKind.BOOLEAN:
            values[variable.key] = variable in v.TRUE_WHEN_ABSENT
    for name, value in config.variables.items():
        variable = settings.find(name)
        values[variable.key] = parse_for_host(variable, value)
    idle_only = definitions.get(v.ALIGNED_SEND_DURING_IDLE.key)
    for evse_id in range(1, len(config.evses) + 1):  # J01.FR.19
        variable = v.of_evse(idle_only or v.ALIGNED_SEND_DURING_IDLE, evse_id)
        values[variable.key] = False
        if idle_only:
            definitions[variable.key] = variable
    return settings


def _fitted(variable: VariableDefinition[Any], config: Config) -> VariableDefinition[Any]:
    """The variable without the choices that this station's hardware cannot honour."""
    if variable.choices == v.ALIGNED_MEASURANDS.choices:
        default = variable.default if variable.default in config.measurands else ""
        measured = tuple(choice for choice in variable.choices if choice in config.measurands)
        return evolve(variable, choices=measured, default=default)
    if variable is v.TX_START_POINT and not config.signing_meter:
        unsigned = tuple(point for point in variable.choices if point != Point.DATA_SIGNED)
        return evolve(variable, choices=unsigned)
    return variable


def _check_points(settings: Settings) -> None:
    bay = Point.PARKING_BAY_OCCUPANCY
    if bay in settings[v.TX_START_POINT] and bay not in settings[v.TX_STOP_POINT]:  # E 1.1
        raise ValueError(
            f"TxStartPoint {bay} with TxStopPoint {settings.text(v.TX_STOP_POINT)} has no stop "
            f"point for an EV that parks and leaves: add {bay} to TxCtrlr.TxStopPoint"
        )
