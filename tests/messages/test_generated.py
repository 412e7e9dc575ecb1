from datetime import UTC, datetime
from decimal import Decimal

import attrs
import pytest

from ocpp_tx import messages as m
from ocpp_tx.wire import InvalidMessage, encode
from tests.messages.generate import PACKAGE, generate


def test_the_generated_files_are_not_stale():
    for name, source in generate().items():
        stale = (PACKAGE / name).read_text(encoding="utf-8") != source
        assert not stale, f"{name} is stale: run python -m tests.messages.generate"


def test_all_64_actions_know_their_response_and_their_sender():
    assert len(m.ACTIONS) == 64
    for action, cls in m.ACTIONS.items():
        assert (cls.__name__, cls.response_type.__name__) == (
            f"{action}Request",
            f"{action}Response",
        )
    senders = [cls.senders for cls in m.ACTIONS.values()]
    assert senders.count((m.Role.STATION,)) == 24
    assert senders.count((m.Role.CSMS,)) == 39
    assert m.DataTransferRequest.senders == (m.Role.STATION, m.Role.CSMS)


def test_an_unknown_action_is_named():
    with pytest.raises(ValueError, match="'StartTransaction' is not an OCPP"):
        m.request_type("StartTransaction")


def test_messages_are_frozen_and_hashable_even_with_free_form_data():
    custom = m.CustomData(vendor_id="v", extra={"a": [1]})
    request = m.DataTransferRequest(vendor_id="v", data={"b": []}, custom_data=custom)
    assert len({request, attrs.evolve(request)}) == 1
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        request.vendor_id = "w"


def test_lists_and_whole_numbers_are_held_as_tuples_and_decimals():
    reading = m.MeterValue(sampled_value=[m.SampledValue(value=7)], timestamp=datetime.now(UTC))
    assert type(reading.sampled_value) is tuple
    assert type(reading.sampled_value[0].value) is Decimal
    assert len({reading, attrs.evolve(reading)}) == 1


def test_what_is_neither_a_list_nor_a_whole_number_is_left_for_encode_to_refuse():
    with pytest.raises(InvalidMessage, match="totalCost"):
        encode(m.TransactionEventResponse(total_cost=True))
    with pytest.raises(InvalidMessage, match="location"):
        encode(m.PublishFirmwareStatusNotificationRequest(status="Published", location="ftp://a"))


def test_each_class_says_what_it_is_in_a_sentence():
    classes = [each for name in m.__all__ if isinstance(each := getattr(m, name), type)]
    told = [cls.__doc__.split("\n")[0] for cls in classes]
    assert len(set(told)) == len(told)
    assert [line for line in told if len(line.split()) < 2] == []


PASSWORD = {
    "component": m.Component(name="SecurityCtrlr"),
    "variable": m.Variable(name="BasicAuthPassword"),
}


@pytest.mark.covers("C04.FR.04", "A01.FR.09")
@pytest.mark.parametrize(
    "message",
    [
        m.AuthorizeRequest(id_token=m.IdToken(id_token="s3cret", type=m.IdTokenKind.KEY_CODE)),
        m.SetVariableData(attribute_value="s3cret", **PASSWORD),
        m.ReportData(variable_attribute=(m.VariableAttribute(value="s3cret"),), **PASSWORD),
        m.VPN(server="s", user="u", password="s3cret", key="s3cret", type=m.VPNKind.PPTP),
        m.APN(apn="a", apn_password="s3cret", apn_authentication=m.APNAuthentication.PAP),
    ],
)
def test_a_repr_hides_secrets(message):
    assert "s3cret" not in repr(message)
    assert "<hidden>" in repr(message)


def test_a_repr_shows_only_what_is_there():
    token = m.IdToken(id_token="AB", type=m.IdTokenKind.LOCAL)
    assert repr(token) == "IdToken(id_token='AB', type=IdTokenKind.LOCAL)"
