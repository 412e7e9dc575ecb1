"""Reading and writing variables (B05, B06): those that are kept, and those that are derived."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    EVSE,
    AttributeKind,
    Component,
    ConnectorStatus,
    DataKind,
    GetVariableData,
    GetVariableResult,
    GetVariablesRequest,
    GetVariablesResponse,
    GetVariableStatus,
    Mutability,
    SetVariableData,
    SetVariableResult,
    SetVariablesRequest,
    SetVariablesResponse,
    SetVariableStatus,
    StatusInfo,
    Variable,
)
from ocpp_tx.station.availability.status import status_of
from ocpp_tx.station.effects import VariableChanged
from ocpp_tx.station.inputs import VariableSet
from ocpp_tx.station.limits import held
from ocpp_tx.station.link import connection, timekeeping
from ocpp_tx.station.model import security, stored
from ocpp_tx.station.model.conditions import is_faulted, is_inoperative
from ocpp_tx.station.model.evse import Evse
from ocpp_tx.station.model.state import Place
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.remote import network_profiles
from ocpp_tx.station.transactions import locks, metering
from ocpp_tx.station.variables import standard as v
from ocpp_tx.station.variables.definition import (
    BadValue,
    VariableDefinition,
    address_of,
    as_text,
    key_of,
    parse,
)
from ocpp_tx.station.variables.settings import parse_for_host

_SHORTEST_PASSWORD = 16  # A00.FR.205
# An EVSE has the first of these that any of its connectors has.
_EVSE_STATUS_RANK = (
    ConnectorStatus.OCCUPIED,
    ConnectorStatus.RESERVED,
    ConnectorStatus.AVAILABLE,
    ConnectorStatus.UNAVAILABLE,
    ConnectorStatus.FAULTED,
)


class Entry(NamedTuple):
    definition: VariableDefinition[Any]
    value: object


def entries(turn: Turn) -> Iterator[Entry]:
    """Every variable of the station."""
    settings = turn.state.settings
    yield from (Entry(known, settings[known]) for known in settings.definitions.values())
    yield from _derived(turn)


def _fixed(name: str, kind: DataKind, value: object, **options: Any) -> Entry:
    return Entry(VariableDefinition(name, kind, mutability=Mutability.READ_ONLY, **options), value)


def _condition(
    turn: Turn, component: str, evse: EVSE | None, status: ConnectorStatus, phases: int
) -> Iterator[Entry]:
    problem = any(fault.place == Place.of(evse) for fault in turn.state.faults)
    state, choices = f"{component}.AvailabilityState", tuple(ConnectorStatus)
    yield _fixed(state, DataKind.OPTION_LIST, status, evse=evse, choices=choices)
    yield _fixed(f"{component}.Available", DataKind.BOOLEAN, True, evse=evse)
    yield _fixed(f"{component}.Problem", DataKind.BOOLEAN, problem, evse=evse)
    yield _fixed(f"{component}.SupplyPhases", DataKind.INTEGER, phases, evse=evse)


def _derived(turn: Turn) -> Iterator[Entry]:
    state = turn.state
    status = ConnectorStatus.AVAILABLE
    if is_faulted(state, Place()):
        status = ConnectorStatus.FAULTED
    elif is_inoperative(state, Place()) and not any(evse.transaction for evse in state.evses):
        status = ConnectorStatus.UNAVAILABLE
    phases = max(evse.config.supply_phases for evse in state.evses)
    yield from _condition(turn, "ChargingStation", None, status, phases)
    yield _fixed("ClockCtrlr.DateTime", DataKind.DATE_TIME, turn.time)
    if turn[v.LIST_AVAILABLE]:  # D01.FR.12
        count, most = len(state.local_list.entries), state.config.max_list_entries
        yield _fixed("LocalAuthListCtrlr.Entries", DataKind.INTEGER, count, maximum=most)
    if options := state.config.smart_charging:
        name, count = "SmartChargingCtrlr.Entries[ChargingProfiles]", len(held.of_csms(turn))
        yield _fixed(name, DataKind.INTEGER, count, maximum=options.max_profiles)
    for evse in state.evses:
        yield from _of_evse(turn, evse)


def _of_evse(turn: Turn, evse: Evse) -> Iterator[Entry]:
    config, whole = evse.config, EVSE(id=evse.id)
    statuses = [status_of(turn.state, evse, connector) for connector in evse.connectors]
    status = min(statuses, key=_EVSE_STATUS_RANK.index)
    yield from _condition(turn, "EVSE", whole, status, config.supply_phases)
    yield _fixed("EVSE.AllowReset", DataKind.BOOLEAN, config.allow_reset, evse=whole)  # B11.FR.10
    most = config.max_power_w
    yield _fixed("EVSE.Power", DataKind.DECIMAL, None, evse=whole, maximum=most, unit="W")
    for connector, built, status in zip(evse.connectors, config.connectors, statuses, strict=True):
        place = EVSE(id=evse.id, connector_id=connector.id)
        yield from _condition(turn, "Connector", place, status, config.supply_phases)
        yield _fixed("Connector.ConnectorType", DataKind.STRING, built.kind, evse=place)
        if connector.has_lock:
            name = f"{locks.COMPONENT}.Problem"
            yield _fixed(name, DataKind.BOOLEAN, connector.lock_problem, evse=place)


def _find(turn: Turn, item: GetVariableData | SetVariableData) -> Entry | str:
    """The entry, or else the status that both Get and Set name alike."""
    entry = _look_up(turn, item.component, item.variable)
    if entry is None:
        components = (address_of(entry.definition)[0] for entry in entries(turn))
        if _identity(item.component) not in map(_identity, components):
            return "UnknownComponent"  # B05.FR.04, B06.FR.06
        return "UnknownVariable"  # B05.FR.05, B06.FR.07, B06.FR.15
    if item.attribute_type not in (None, AttributeKind.ACTUAL):
        return "NotSupportedAttributeType"  # B05.FR.06, B06.FR.08
    return entry


def _identity(component: Component) -> tuple[str, str]:
    return key_of(component.name, component.evse), (component.instance or "").lower()


def _named(part: Component | Variable) -> str:
    return f"{part.name}[{part.instance}]" if part.instance else part.name  # B06.FR.14


def _key(component: Component, variable: Variable) -> str:
    return key_of(f"{_named(component)}.{_named(variable)}", component.evse)


def _look_up(turn: Turn, component: Component, variable: Variable) -> Entry | None:
    if "." in component.name or "[" in component.name + variable.name:  # they would read as syntax
        return None
    key = _key(component, variable)
    if kept := turn.state.settings.definitions.get(key):
        return Entry(kept, turn[kept])
    return next((entry for entry in _derived(turn) if entry.definition.key == key), None)


def on_get_variables(turn: Turn, message_id: str, request: GetVariablesRequest) -> None:
    results = tuple(_get(turn, item) for item in request.get_variable_data)  # B06.FR.01
    turn.reply(message_id, GetVariablesResponse(get_variable_result=results))


def _get(turn: Turn, item: GetVariableData) -> GetVariableResult:
    entry, value, info = _find(turn, item), None, None
    if isinstance(entry, str):
        status = GetVariableStatus(entry)
    elif entry.definition.mutability == Mutability.WRITE_ONLY:  # B06.FR.09
        status, info = GetVariableStatus.REJECTED, StatusInfo(reason_code="WriteOnly")
    else:  # B06.FR.10, B06.FR.13
        status, value = GetVariableStatus.ACCEPTED, as_text(entry.value)
    return GetVariableResult(
        attribute_status=status,
        attribute_status_info=info,
        attribute_type=item.attribute_type or AttributeKind.ACTUAL,  # B06.FR.03, B06.FR.11
        attribute_value=value,
        component=item.component,
        variable=item.variable,
    )


def acceptable(turn: Turn, request: SetVariablesRequest) -> SetVariablesRequest | None:
    """The part of a request that the station itself has nothing against."""
    items = (item for item in request.set_variable_data if _is_acceptable(turn, item))
    return evolve(request, set_variable_data=found) if (found := tuple(items)) else None


def _is_acceptable(turn: Turn, item: SetVariableData) -> bool:
    if isinstance(entry := _find(turn, item), str):
        return False
    try:
        _parse_remote(turn, entry.definition, item.attribute_value)
    except BadValue:
        return False
    return True


def on_set_variables(
    turn: Turn,
    message_id: str,
    request: SetVariablesRequest,
    from_host: Sequence[SetVariableResult] = (),
) -> None:
    password = turn[v.BASIC_AUTH_PASSWORD]
    words = {_key(result.component, result.variable): result for result in from_host}
    results = tuple(  # B05.FR.01
        _set(turn, item, words.get(_key(item.component, item.variable)))
        for item in request.set_variable_data
    )
    turn.reply(message_id, SetVariablesResponse(set_variable_result=results))
    _follow_password(turn, password)


def _set(turn: Turn, item: SetVariableData, word: SetVariableResult | None) -> SetVariableResult:
    entry, status, info = _find(turn, item), SetVariableStatus.ACCEPTED, None  # B05.FR.10
    if word is not None:
        status, info = SetVariableStatus(word.attribute_status), word.attribute_status_info
    if isinstance(entry, str):
        status, info = SetVariableStatus(entry), None
    else:
        try:
            value = _parse_remote(turn, entry.definition, item.attribute_value)
        except BadValue as error:
            status = SetVariableStatus.REJECTED
            info = StatusInfo(reason_code=error.reason_code, additional_info=f"it {error}"[:512])
        if status == SetVariableStatus.ACCEPTED:
            _change(turn, entry.definition, value)
        elif status == SetVariableStatus.REBOOT_REQUIRED:
            _store_for_reboot(turn, entry.definition.key, value)
    return SetVariableResult(
        attribute_status=status,
        attribute_status_info=info,
        attribute_type=item.attribute_type or AttributeKind.ACTUAL,  # B05.FR.03, B05.FR.12
        component=item.component,
        variable=item.variable,
    )


def _parse_remote(turn: Turn, variable: VariableDefinition[Any], text: str) -> Any:
    if variable.mutability == Mutability.READ_ONLY:  # B05.FR.09
        raise BadValue("is read-only", "ReadOnly")
    if variable.key == v.BASIC_AUTH_PASSWORD.key and len(text) < _SHORTEST_PASSWORD:
        raise BadValue(f"must be at least {_SHORTEST_PASSWORD} characters")
    value = parse(variable, text)
    if turn.state.network and variable.key == v.NETWORK_PRIORITY.key:
        network_profiles.check_priority(turn, value)
    return value


def on_local_set(turn: Turn, event: VariableSet) -> None:
    password = turn[v.BASIC_AUTH_PASSWORD]
    variable = turn.state.settings.find(event.name, event.evse)
    _change(turn, variable, parse_for_host(variable, event.value))
    _follow_password(turn, password)


def _store_for_reboot(turn: Turn, key: str, value: object) -> None:
    turn.changes |= stored.variable_changes(turn.state.config, key, value)
    turn.state = evolve(turn.state, set_for_reboot=turn.state.set_for_reboot | {key})


def _change(turn: Turn, variable: VariableDefinition[Any], value: object) -> None:
    if variable.key in turn.state.set_for_reboot:  # the later word counts
        _store_for_reboot(turn, variable.key, value)
    if value == turn[variable]:
        return
    turn.state = evolve(turn.state, settings=turn.state.settings.changed(variable, value))
    if variable.key in (v.ALIGNED_INTERVAL.key, v.ALIGNED_TX_ENDED_INTERVAL.key):
        metering.restart_alignment(turn, turn.time)
    timekeeping.follow_host(turn)
    turn.emit(VariableChanged(variable.name, value, variable.evse))


def _follow_password(turn: Turn, old: str) -> None:
    if turn[v.BASIC_AUTH_PASSWORD] != old:  # A01.FR.11, A01.FR.12
        security.log_event(turn, "ReconfigurationOfSecurityParameters", "BasicAuthPassword changed")
        connection.hang_up(turn, redial_at_once=True)
