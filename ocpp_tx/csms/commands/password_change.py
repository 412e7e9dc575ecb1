"""The SetVariables that changes a station's password (A01)."""

from ocpp_tx.csms.commands.procedure import Procedure, call
from ocpp_tx.messages import (
    AttributeKind,
    Component,
    Request,
    Response,
    SetVariableData,
    SetVariableResult,
    SetVariablesRequest,
    SetVariablesResponse,
    SetVariableStatus,
    Variable,
)
from ocpp_tx.wire import BadReply

_COMPONENT, _VARIABLE = "SecurityCtrlr", "BasicAuthPassword"


def change_password(password: str) -> Procedure[SetVariableStatus]:
    """Give the station a new password."""
    status = password_status((yield from call(password_request(password))))
    if status is None:
        raise BadReply("the reply to SetVariables says nothing of the password")
    return status


def password_request(password: str) -> SetVariablesRequest:
    if not 16 <= len(password) <= 40:  # A00.FR.205
        raise ValueError("a station's password has 16 to 40 characters")
    component, variable = Component(name=_COMPONENT), Variable(name=_VARIABLE)
    item = SetVariableData(component=component, variable=variable, attribute_value=password)
    return SetVariablesRequest(set_variable_data=(item,))  # A01.FR.02


def password_in(request: Request[Response]) -> str | None:
    """The password that a request would set."""
    items = request.set_variable_data if isinstance(request, SetVariablesRequest) else ()
    return next((item.attribute_value for item in items if _is_password(item)), None)


def password_status(response: Response) -> SetVariableStatus | None:
    """What the station said to the new password, if it said anything."""
    results = response.set_variable_result if isinstance(response, SetVariablesResponse) else ()
    return next((result.attribute_status for result in results if _is_password(result)), None)


def _is_password(item: SetVariableData | SetVariableResult) -> bool:
    return (
        item.component.name.lower() == _COMPONENT.lower()
        and item.variable.name.lower() == _VARIABLE.lower()
        and item.attribute_type in (None, AttributeKind.ACTUAL)
    )
