"""How a station is built. An impossible configuration is refused here, with its cause."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any
from urllib.parse import urlsplit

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
from ocpp_tx.station.field_types import POSITIVE, ZERO_OR_MORE, type_checked
from ocpp_tx.station.firmware_terms import FirmwareConfig
from ocpp_tx.station.points import Point
from ocpp_tx.station.smart_charging import SmartCharging, as_smart_charging
from ocpp_tx.station.variables import smart_charging as sc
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
_FEATURE_ACTIONS = {
    "ClearChargingProfile": "smart_charging",
    "GetChargingProfiles": "smart_charging",
    "GetCompositeSchedule": "smart_charging",
    "SetChargingProfile": "smart_charging",
    "SetNetworkProfile": "network_profiles",
    "UpdateFirmware": "firmware",
}
"""What it answers only with this option of `Config`."""
APPROVABLE_ACTIONS = frozenset({"Reset", "SetVariables"})


@frozen(kw_only=True, field_transformer=type_checked)
class Delays:
    """How long the station waits, in seconds, wherever OCPP has no variable for it."""

    time_to_draw: float = field(default=5.0, validator=POSITIVE)
    """After `AllowEnergy`, until an EV that takes nothing is SuspendedEV."""
    time_to_stop: float = field(default=2.0, validator=POSITIVE)
    """After `SuspendEnergy`, until silence and a register at rest mean that the flow has ceased."""
    contactor_fault: float = field(default=10.0, validator=POSITIVE)
    """After `SuspendEnergy`, until current that still flows is a fault."""
    meter_lag: float = field(default=0.0, validator=ZERO_OR_MORE)
    """How old a reading without its own time may be. Ended waits that long."""
    meter_frozen: float = field(default=math.inf, validator=validators.gt(0))
    """Of flow, after which a register that has not moved is no first or last reading."""
    meter_watch: float = field(default=1.0, validator=POSITIVE)
    """Between looks at the meter, while a limit or the end of a flow depends on it."""
    master_pass_choice: float = field(default=60.0, validator=POSITIVE)
    """For the holder of a master pass to choose."""
    queue_hold: float = field(default=1.0, validator=ZERO_OR_MORE)
    """After a reconnect, before the queue is sent, so that a question about it comes first."""
    boot_retry: float = field(default=30.0, validator=POSITIVE)
    """Before the next BootNotification if the CSMS names no interval, and up to as much again."""
    clock_tolerance: float = field(default=2.0, validator=ZERO_OR_MORE)
    """A smaller difference from the CSMS's time is latency, and sets no clock."""
    aligned_tolerance: float = field(default=5.0, validator=ZERO_OR_MORE)
    """A clock-aligned sample that is later than this carries its own time, not the boundary's."""
    store_time: float = field(default=60.0, validator=validators.gt(0))
    """At least, between two writes that only store the time, which tokens lapse by."""
    store_retry: float = field(default=1.0, validator=POSITIVE)
    """Between the attempts of `run_station` to write to a store that has failed."""
    shutdown: float = field(default=3.0, validator=ZERO_OR_MORE)
    """For the last events to be delivered, when `run_station` is left."""
    close_link: float = field(default=2.0, validator=POSITIVE)
    """For `run_station` to send what is left on a link that it closes."""
    slot_patience: float = field(default=600.0, validator=POSITIVE)
    """For a backend to accept the station or, before a move, an event. Then it tries another."""


@frozen(kw_only=True, field_transformer=type_checked)
class ConnectorConfig:
    """One connector. Unless `has_lock` is given, a socket has a lock and a fixed cable none."""

    kind: ConnectorKind = field(default=ConnectorKind.S_TYPE2, converter=ConnectorKind)
    """The type of plug, which a reservation may ask for."""
    fixed_cable: bool = False
    """Whether the cable belongs to the station. If not, this is a socket."""
    has_lock: bool | None = None


@frozen(kw_only=True, field_transformer=type_checked)
class EvseConfig:
    """One EVSE, whose connectors are numbered from 1. `supply_phases` is 0 for DC."""

    connectors: Sequence[ConnectorConfig] = field(
        default=(ConnectorConfig(),), validator=validators.min_len(1)
    )
    """Its sockets or cables. Only one of them charges at a time."""
    max_power_w: int = field(default=22_000, validator=validators.ge(0))
    """The most that it delivers. That much is assumed where the meter shows nothing."""
    supply_phases: int = field(default=3, validator=validators.in_((0, 1, 2, 3)))
    allow_reset: bool = True
    """Whether the CSMS may reset this EVSE alone."""
    standby_power_w: int = field(default=500, validator=validators.ge(0))
    """The most that its meter counts while the contactor is open."""


@frozen(kw_only=True, field_transformer=type_checked)
class Config:
    """All that is fixed when a station leaves the factory. EVSEs are numbered from 1."""

    charging_station: ChargingStation = field(
        default=ChargingStation(vendor_name="ocpp_tx", model="station")
    )
    """Vendor, model, serial number and firmware version, for BootNotification."""
    evses: Sequence[EvseConfig] = field(default=(EvseConfig(),), validator=validators.min_len(1))
    """The places where a vehicle can charge, in the order of their numbers."""
    measurands: Collection[Measurand] = (
        Measurand.ENERGY_ACTIVE_IMPORT_REGISTER,
        Measurand.POWER_ACTIVE_IMPORT,
    )
    """What the meters measure."""
    signing_meter: bool = False
    """Whether the meters sign their readings, at once or on `SignReading`."""
    master_pass_ui: bool = False
    """Whether the holder of a master pass picks the transactions to stop (C16.FR.01)."""
    variables: Mapping[str, object] = field(factory=dict, repr=False)
    """Factory values by name, typed or as text: `{"TxCtrlr.EVConnectionTimeOut": 60}`."""
    vendor_variables: Sequence[VariableDefinition[Any]] = ()
    """Variables of your own, which the CSMS can read and set like the standard ones."""
    read_only_variables: Collection[str] = ()
    """Names of variables that the CSMS may not change at this station."""
    absent_variables: Collection[str] = ()
    """Names of optional variables that this station does not have."""
    report_bases: Collection[ReportBase] = tuple(ReportBase)
    """The reports that GetBaseReport may ask for."""
    report_criteria: Collection[ComponentCriterion] = tuple(ComponentCriterion)
    """The criteria that GetReport may filter by."""
    host_actions: Collection[str] = ()
    """Actions of the CSMS that the host answers, such as "UpdateFirmware"."""
    host_approves: Collection[str] = ()
    """Which of Reset and SetVariables the host may veto, before the station carries them out."""
    host_timeout: float = field(default=10.0, validator=validators.gt(0))
    """Seconds for the host to answer a request, work a lock or sign a reading."""
    delays: Delays = field(factory=Delays)
    """How long it waits, wherever OCPP has no variable for that."""
    resume_after_power_loss: bool = False
    """With authorization off, a cable that is found at power-on starts a new transaction."""
    time_spent_charging: bool = False
    """Whether events say for how many seconds energy has flowed."""
    network_slots: int = field(default=1, validator=[validators.ge(1), validators.le(100)])
    """How many network profiles there are, numbered from 0."""
    network_profiles: bool = False
    """Whether the station keeps them, and chooses which to dial. Otherwise the host does."""
    csms_url: str = field(default="", repr=False)
    """That of slot 0, without the station's id. `run_station` and `Simulation` fill it in."""
    firmware: FirmwareConfig | None = None
    """With it, the station answers UpdateFirmware, and gives the host each `FirmwareTask`."""
    smart_charging: SmartCharging | None = field(default=None, converter=as_smart_charging)
    """With True or a `SmartCharging`, the station keeps profiles, and gives the host `SetLimit`."""
    max_queued_messages: int = field(default=10_000, validator=validators.ge(8))
    """For TransactionEvents, and again for other messages. Past it, some are dropped."""
    max_ended_samples: int = field(default=100, validator=validators.ge(2))
    """The samples that are kept for one Ended. Past it, they are thinned."""
    max_cache_entries: int = field(default=10_000, validator=validators.ge(1))
    """Verdicts in the cache. The oldest makes room for a new one."""
    max_list_entries: int = field(default=100_000, validator=validators.ge(1))
    """Tokens in the local list. A longer list is refused."""
    strict: bool = False
    """Answer a deviation with the Part 4 error, instead of repairing and reporting it."""
    max_json_depth: int = TOLERANT.max_depth
    """How deeply a frame's JSON may nest."""
    max_number_digits: int = TOLERANT.max_digits
    """The length of a number in a frame, and its exponent."""
    _factory_settings: Settings = field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        encode(
            BootNotificationRequest(
                charging_station=self.charging_station, reason=BootReason.POWER_UP
            )
        )
        dialect_of(self)  # checks the limits that it takes
        _check_host_actions(self)
        if self.network_profiles:
            _check_network(self)
        if others := set(self.host_approves) - APPROVABLE_ACTIONS:
            raise ValueError(f"host_approves takes Reset and SetVariables, not {min(others)!r}")
        if any(measurand.endswith(".Interval") for measurand in self.measurands):
            raise ValueError("Interval measurands cannot be sampled: report the Register instead")
        required = {ReportBase.CONFIGURATION_INVENTORY, ReportBase.FULL_INVENTORY}  # B07.FR.12
        if not required.issubset(self.report_bases):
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


def answers_itself(config: Config, action: str) -> bool:
    option = _FEATURE_ACTIONS.get(action)
    return bool(getattr(config, option)) if option else action in OWN_ACTIONS


def _check_host_actions(config: Config) -> None:
    for action in config.host_actions:
        if action not in ACTIONS or Role.CSMS not in ACTIONS[action].senders:
            raise ValueError(f"{action!r} is not an action that a CSMS sends")
        if action in OWN_ACTIONS:
            raise ValueError(f"the station answers {action} itself: the host cannot serve it")
        if answers_itself(config, action):
            raise ValueError(
                f"the host cannot serve {action}: with Config.{_FEATURE_ACTIONS[action]}, "
                f"the station answers {action} itself"
            )


def _check_network(config: Config) -> None:
    if config.network_slots < 2:  # B09.FR.06
        raise ValueError("network_profiles needs network_slots of 2 or more")
    if len(config.csms_url) > 512:
        raise ValueError("a network profile's URL has at most 512 characters")
    urlsplit(config.csms_url)


def _factory_settings(config: Config) -> Settings:
    definitions: dict[str, VariableDefinition[Any]] = {}
    optional: list[VariableDefinition[Any]] = [v.ALLOW_DOWNGRADE] if config.network_profiles else []
    optional += [v.ALLOW_SESSIONS_PENDING_FIRMWARE] if config.firmware else []
    optional += sc.VARIABLES if config.smart_charging else []
    for variable in (*v.STANDARD, *optional, *config.vendor_variables):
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
            values[variable.key] = variable in (*v.TRUE_WHEN_ABSENT, *sc.TRUE_WHEN_ABSENT)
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
    if variable is v.NETWORK_PRIORITY:  # B09.FR.06
        return evolve(variable, choices=tuple(map(str, range(config.network_slots))))
    return variable


def _check_points(settings: Settings) -> None:
    bay = Point.PARKING_BAY_OCCUPANCY
    if bay in settings[v.TX_START_POINT] and bay not in settings[v.TX_STOP_POINT]:  # E 1.1
        raise ValueError(
            f"TxStartPoint {bay} with TxStopPoint {settings.text(v.TX_STOP_POINT)} has no stop "
            f"point for an EV that parks and leaves: add {bay} to TxCtrlr.TxStopPoint"
        )
