"""Reading, writing and reporting a station's variables (B05 to B08)."""

from collections.abc import Iterable, Iterator

from attrs import evolve

from ocpp_tx.csms.commands.procedure import Procedure, call, call_and_follow
from ocpp_tx.csms.commands.results import Report
from ocpp_tx.csms.commands.splitting import (
    LARGEST_INTEGER,
    MessageLimits,
    all_of,
    batches,
    check_distinct,
)
from ocpp_tx.messages import (
    AttributeKind,
    ComponentCriterion,
    ComponentVariable,
    GenericDeviceModelStatus,
    GetBaseReportRequest,
    GetReportRequest,
    GetVariableData,
    GetVariableResult,
    GetVariablesRequest,
    NotifyReportRequest,
    ReportBase,
    Request,
    Response,
    SetVariableData,
    SetVariableResult,
    SetVariablesRequest,
)


def get_variables(
    items: Iterable[GetVariableData], *, limits: MessageLimits | None = None
) -> Procedure[tuple[GetVariableResult, ...]]:
    """Read variables, in as many messages as the station's limits demand."""

    def request(batch: tuple[GetVariableData, ...]) -> GetVariablesRequest:
        return GetVariablesRequest(get_variable_data=batch)

    results: list[GetVariableResult] = []
    for batch in (yield from batches(all_of(GetVariableData, items), limits, request)):  # B06.FR.05
        results += (yield from call(request(batch))).get_variable_result
    return tuple(results)


def set_variables(
    items: Iterable[SetVariableData], *, limits: MessageLimits | None = None
) -> Procedure[tuple[SetVariableResult, ...]]:
    """Set variables, in as many messages as the station's limits demand."""

    def request(batch: tuple[SetVariableData, ...]) -> SetVariablesRequest:
        return SetVariablesRequest(set_variable_data=batch)

    items = all_of(SetVariableData, items)
    check_distinct(map(_variable_key, items), "variable")  # B05.FR.13
    results: list[SetVariableResult] = []
    for batch in (yield from batches(items, limits, request)):  # B05.FR.11
        results += (yield from call(request(batch))).set_variable_result
    return tuple(results)


def get_base_report(
    base: ReportBase, *, ids: Iterator[int], timeout: float = 300
) -> Procedure[Report]:
    """Ask for a report, and put its parts together."""
    request = GetBaseReportRequest(request_id=next(ids), report_base=base)
    response, messages = yield from call_and_follow(request, timeout)
    return _put_together(response.status, messages)


def get_report(
    *,
    ids: Iterator[int],
    criteria: Iterable[ComponentCriterion] = (),
    variables: Iterable[ComponentVariable] = (),
    limits: MessageLimits | None = None,
    timeout: float = 300,
) -> Procedure[Report]:
    """Ask for a report on some components or variables, and put its parts together."""
    wanted, variables = tuple(criteria) or None, all_of(ComponentVariable, variables)

    def longest(batch: tuple[ComponentVariable, ...]) -> GetReportRequest:
        return GetReportRequest(
            request_id=LARGEST_INTEGER, component_criteria=wanted, component_variable=batch or None
        )

    report = Report(status=GenericDeviceModelStatus.EMPTY_RESULT_SET, data=(), complete=True)
    for batch in (yield from batches(variables, limits, longest)) or [()]:
        request = evolve(longest(batch), request_id=next(ids))
        response, messages = yield from call_and_follow(request, timeout)
        more = _put_together(response.status, messages)
        if more.status is not GenericDeviceModelStatus.EMPTY_RESULT_SET:
            report = evolve(more, data=report.data + more.data)
        if not report.complete:
            break
    return report


def _put_together(
    status: GenericDeviceModelStatus, messages: Iterable[Request[Response]]
) -> Report:
    numbered = {part.seq_no: part for part in messages if isinstance(part, NotifyReportRequest)}
    parts = [numbered[seq_no] for seq_no in sorted(numbered)]
    if parts:  # B07.FR.10
        complete = sorted(numbered) == list(range(len(parts))) and not parts[-1].tbc
    else:
        complete = status is GenericDeviceModelStatus.EMPTY_RESULT_SET
    data = tuple(item for part in parts for item in part.report_data or ())
    return Report(status=status, data=data, complete=complete)


def _variable_key(item: SetVariableData) -> object:
    component, variable = item.component, item.variable
    names = (component.name, component.instance, variable.name, variable.instance)
    attribute = item.attribute_type or AttributeKind.ACTUAL
    return (*((name or "").lower() for name in names), component.evse, attribute)
