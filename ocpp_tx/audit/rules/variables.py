"""B05 and B06: reading and setting variables."""

from collections import Counter
from collections.abc import Hashable, Sequence

from ocpp_tx.audit.rules.rule import Moment, On, rule
from ocpp_tx.messages import (
    AttributeKind,
    GetVariableData,
    GetVariableResult,
    GetVariablesRequest,
    GetVariablesResponse,
    GetVariableStatus,
    SetVariableData,
    SetVariableResult,
    SetVariablesRequest,
    SetVariablesResponse,
)

_Item = GetVariableData | GetVariableResult | SetVariableData | SetVariableResult


def _address(item: _Item) -> Hashable:
    component, variable = item.component, item.variable
    names = (component.name, component.instance, variable.name, variable.instance)
    return (
        *((name or "").lower() for name in names),
        component.evse and (component.evse.id, component.evse.connector_id),
        item.attribute_type or AttributeKind.ACTUAL,
    )


def _mismatch(asked: Sequence[_Item], results: Sequence[_Item]) -> str | None:
    if len(asked) != len(results):
        return f"The request has {len(asked)} items and the answer {len(results)}."
    if Counter(map(_address, asked)) != Counter(map(_address, results)):
        return "The results are for other variables or attributes than the request names."
    return None


@rule("B05.FR.01", On.RESULT, SetVariablesRequest)
def set_results_mismatch(
    request: SetVariablesRequest, response: SetVariablesResponse, at: Moment
) -> str | None:
    """SetVariables gets one result for each of its items."""
    return _mismatch(request.set_variable_data, response.set_variable_result)


@rule("B05.FR.13", On.CALL, SetVariablesRequest)
def variable_set_twice(request: SetVariablesRequest, at: Moment) -> str | None:
    """SetVariables names each attribute once."""
    if len(set(map(_address, request.set_variable_data))) < len(request.set_variable_data):
        return "The request sets the same attribute more than once."
    return None


@rule("B06.FR.01", On.RESULT, GetVariablesRequest)
def get_results_mismatch(
    request: GetVariablesRequest, response: GetVariablesResponse, at: Moment
) -> str | None:
    """GetVariables gets one result for each of its items."""
    return _mismatch(request.get_variable_data, response.get_variable_result)


@rule("B06.FR.10", On.RESULT, GetVariablesRequest)
def variable_value_missing(
    request: GetVariablesRequest, response: GetVariablesResponse, at: Moment
) -> str | None:
    """An Accepted result has a value."""
    for result in response.get_variable_result:
        if result.attribute_status is GetVariableStatus.ACCEPTED and result.attribute_value is None:
            return f"The result for {result.variable.name!r} is Accepted but has no value."
    return None
