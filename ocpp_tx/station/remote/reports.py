"""Reports on the device model (B07, B08)."""

from ocpp_tx.messages import (
    AttributeKind,
    Component,
    ComponentCriterion,
    ComponentVariable,
    GenericDeviceModelStatus,
    GetBaseReportRequest,
    GetBaseReportResponse,
    GetReportRequest,
    GetReportResponse,
    Mutability,
    NotifyReportRequest,
    ReportBase,
    ReportData,
    VariableAttribute,
)
from ocpp_tx.station.model.outbox import has_room, solicited
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.remote.device_model import Entry, entries
from ocpp_tx.station.variables.definition import address_of, as_text, characteristics_of

_PAGE = 40  # entries in one NotifyReportRequest


def on_get_base_report(turn: Turn, message_id: str, request: GetBaseReportRequest) -> None:
    if request.report_base not in turn.state.config.report_bases:  # B07.FR.02, B07.FR.05
        turn.reply(message_id, GetBaseReportResponse(status=GenericDeviceModelStatus.NOT_SUPPORTED))
        return
    found = [entry for entry in entries(turn) if _in_base(entry, request.report_base)]
    status = _send(turn, request.request_id, found)
    turn.reply(message_id, GetBaseReportResponse(status=status))


def _in_base(entry: Entry, base: ReportBase) -> bool:
    if base == ReportBase.CONFIGURATION_INVENTORY:  # B07.FR.07
        return entry.definition.mutability != Mutability.READ_ONLY
    if base == ReportBase.SUMMARY_INVENTORY:  # B07.FR.09
        name = address_of(entry.definition)[1].name
        return name == "AvailabilityState" or (name == "Problem" and entry.value is True)
    return True  # B07.FR.08


def on_get_report(turn: Turn, message_id: str, request: GetReportRequest) -> None:
    criteria, wanted = request.component_criteria, request.component_variable
    if not set(criteria or ()) <= set(turn.state.config.report_criteria):  # B08.FR.02
        turn.reply(message_id, GetReportResponse(status=GenericDeviceModelStatus.NOT_SUPPORTED))
        return
    components: dict[Component, list[Entry]] = {}
    for entry in entries(turn):
        components.setdefault(address_of(entry.definition)[0], []).append(entry)
    found = [  # B08.FR.05, B08.FR.11, B08.FR.13
        entry
        for component in components.values()
        if not criteria or any(_meets(component, criterion) for criterion in criteria)
        for entry in component
        if not wanted or any(_is_named(entry, name) for name in wanted)
    ]
    turn.reply(message_id, GetReportResponse(status=_send(turn, request.request_id, found)))


def _meets(component: list[Entry], criterion: ComponentCriterion) -> bool:
    flags = [e.value is True for e in component if address_of(e.definition)[1].name == criterion]
    # B08.FR.10; lacking one of the other flags counts as having it: B08.FR.07 to B08.FR.09
    return any(flags) if criterion == ComponentCriterion.PROBLEM else all(flags)


def _is_named(entry: Entry, wanted: ComponentVariable) -> bool:
    """Whatever the request leaves out matches anything (B08.FR.20 to B08.FR.25)."""
    component, variable = address_of(entry.definition)
    evse, wanted_evse = component.evse, wanted.component.evse
    pairs = [
        (wanted.component.name, component.name),
        (wanted.component.instance, component.instance),
        (wanted_evse and wanted_evse.id, evse and evse.id),
        (wanted_evse and wanted_evse.connector_id, evse and evse.connector_id),
        (wanted.variable and wanted.variable.name, variable.name),
        (wanted.variable and wanted.variable.instance, variable.instance),
    ]
    return all(
        asked is None or (actual is not None and str(asked).lower() == str(actual).lower())
        for asked, actual in pairs
    )


def _send(turn: Turn, request_id: int, found: list[Entry]) -> GenericDeviceModelStatus:
    """Line up the pages, which leave after the response, and say what that should be."""
    starts = range(0, len(found), _PAGE)
    if not found:  # B08.FR.15
        return GenericDeviceModelStatus.EMPTY_RESULT_SET
    if not has_room(turn, len(starts)):  # B07.FR.13, B08.FR.16
        return GenericDeviceModelStatus.REJECTED
    for seq_no, start in enumerate(starts):  # B07.FR.10, B08.FR.14
        page = NotifyReportRequest(
            request_id=request_id,  # B07.FR.04, B08.FR.04
            generated_at=turn.time,
            seq_no=seq_no,
            tbc=start + _PAGE < len(found),
            report_data=tuple(map(_report_data, found[start : start + _PAGE])),
        )
        solicited(turn, page)
    return GenericDeviceModelStatus.ACCEPTED  # B07.FR.01, B08.FR.01


def _report_data(entry: Entry) -> ReportData:
    definition = entry.definition
    secret = definition.mutability == Mutability.WRITE_ONLY  # B07.FR.03, B08.FR.03
    attribute = VariableAttribute(
        type=AttributeKind.ACTUAL,
        value=None if secret else as_text(entry.value),
        mutability=definition.mutability,
    )
    component, variable = address_of(definition)
    return ReportData(
        component=component,
        variable=variable,
        variable_attribute=(attribute,),
        variable_characteristics=characteristics_of(definition),  # B08.FR.12
    )
