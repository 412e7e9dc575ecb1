"""The pure parts of the handle's commands: status triggers, passwords and a station's limits."""

import pytest

from ocpp_tx import csms
from ocpp_tx.csms.commands.password_change import password_in, password_request, password_status
from ocpp_tx.csms.commands.remote_control import status_trigger_targets
from ocpp_tx.csms.commands.splitting import limit_variables, split
from ocpp_tx.messages import (
    ClearCacheRequest,
    ClearCacheResponse,
    GetVariablesRequest,
    SetVariablesRequest,
    SetVariablesResponse,
)
from ocpp_tx.wire import decode, encode
from ocpp_tx.wire.frames import write_call
from tests.csms.bench import Bench
from tests.csms.frames import status

PASSWORD = {"component": {"name": "SecurityCtrlr"}, "variable": {"name": "BasicAuthPassword"}}


def test_a_status_trigger_names_the_connectors_that_were_reported_or_else_the_first():
    def targets(evse_id):
        found = status_trigger_targets(bench.state.record, evse_id)
        return [(each.id, each.connector_id) for each in found]

    bench = Bench()
    assert (targets(None), targets(3)) == ([(1, 1)], [(3, 1)])
    for place in [(0, 1), (1, 0), (1, 1), (1, 2), (2, 2)]:
        bench.call("StatusNotification", status("Available", *place))
    assert (targets(None), targets(2)) == ([(1, 1), (1, 2), (2, 2)], [(2, 2)])


@pytest.mark.parametrize(("fit", "unfit"), [(16, 15), (40, 41)])
def test_a_password_has_16_to_40_characters(fit, unfit):
    item = PASSWORD | {"attributeValue": "x" * fit}
    assert encode(password_request("x" * fit)) == {"setVariableData": [item]}
    with pytest.raises(ValueError, match="16 to 40"):
        password_request("x" * unfit)


@pytest.mark.parametrize(
    ("other", "is_password"),
    [
        ({}, True),
        ({"attributeType": "Actual", "component": {"name": "securityctrlr"}}, True),
        ({"attributeType": "Target"}, False),
        ({"component": {"name": "Modem"}}, False),
        ({"variable": {"name": "Identity"}}, False),
    ],
)
def test_a_password_change_is_recognized_in_any_set_variables(other, is_password):
    item = PASSWORD | other
    request = {"setVariableData": [item | {"attributeValue": "new"}]}
    response = {"setVariableResult": [item | {"attributeStatus": "Accepted"}]}
    found = (
        password_in(decode(SetVariablesRequest, request)[0]),
        password_status(decode(SetVariablesResponse, response)[0]),
    )
    assert found == (("new", "Accepted") if is_password else (None, None))


def test_no_other_message_changes_a_password():
    assert password_in(ClearCacheRequest()) is None
    assert password_status(ClearCacheResponse(status="Accepted")) is None


@pytest.mark.parametrize(
    ("action", "component", "instance"),
    [
        ("SendLocalList", "LocalAuthListCtrlr", {}),
        ("GetVariables", "DeviceDataCtrlr", {"instance": "GetVariables"}),
    ],
)
def test_where_a_station_keeps_its_limits(action, component, instance):
    assert [encode(item) for item in limit_variables(action)] == [
        {"component": {"name": component}, "variable": {"name": name, **instance}}
        for name in ("ItemsPerMessage", "BytesPerMessage")
    ]


def test_a_batch_may_fill_the_limit_to_the_byte():
    def request(batch):
        return GetVariablesRequest(get_variable_data=batch)

    def sizes(items, limit):
        return [len(each) for each in split(items, csms.MessageLimits(bytes=limit), request)]

    pair = limit_variables("GetVariables")
    one, two = (len(write_call("x" * 36, request(pair[:count]))) for count in (1, 2))
    assert [sizes(pair, two), sizes(pair, two - 1), sizes(pair, one)] == [[2], [1, 1], [1, 1]]
    assert (sizes(pair[:1], one), sizes((), one)) == ([1], [])
