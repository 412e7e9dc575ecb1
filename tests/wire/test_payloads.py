from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pytest

from ocpp_tx import messages as m
from ocpp_tx.wire import InvalidMessage, Violation, decode, dumps, encode, loads

NOON = datetime(2030, 1, 2, 12, tzinfo=UTC)
EVENT = {
    "eventType": "Updated",
    "timestamp": "2030-01-02T12:00:00Z",
    "triggerReason": "Trigger",
    "seqNo": 0,
    "transactionInfo": {"transactionId": "t"},
}
TYPE, VALUE = "TypeConstraintViolation", "PropertyConstraintViolation"
OCCURRENCE = "OccurrenceConstraintViolation"


def samples(*values):
    return [{"timestamp": EVENT["timestamp"], "sampledValue": list(values)}]


def info(**fields):
    return {"transactionInfo": {"transactionId": "t", **fields}}


@pytest.mark.parametrize(
    ("sent", "meant", "path", "code"),
    [
        ({"timestamp": "2030-01-02T12:00:00"}, {}, "$.timestamp", VALUE),
        ({"timestamp": "2030-01-02T14:00:00+02"}, {}, "$.timestamp", VALUE),
        ({"timestamp": "2030-01-02 14:00:00+0200"}, {}, "$.timestamp", VALUE),
        ({"timestamp": "2030-01-02T12:00:00.0000000Z"}, {}, "$.timestamp", VALUE),
        ({"timestamp": "2030-01-02T12:00:00.000000000Z"}, {}, "$.timestamp", VALUE),
        ({"idToken": None}, {}, "$.idToken", TYPE),
        ({"evse": {}}, {}, "$.evse.id", OCCURRENCE),
        ({"evse": {"id": "1"}}, {"evse": {"id": 1}}, "$.evse.id", TYPE),
        ({"offline": "True"}, {"offline": True}, "$.offline", TYPE),
        ({"eventType": "updated"}, {}, "$.eventType", VALUE),
        ({"colour": "red"}, {}, "$.colour", "ProtocolError"),
        ({"meterValue": []}, {}, "$.meterValue", OCCURRENCE),
        ({"meterValue": samples()}, {}, "$.meterValue[0].sampledValue", OCCURRENCE),
        (
            {"meterValue": samples({"value": 1})[0]},
            {"meterValue": samples({"value": 1})},
            "$.meterValue",
            TYPE,
        ),
        (
            {"meterValue": samples({"value": "1.10"})},
            {"meterValue": samples({"value": Decimal("1.10")})},
            "$.meterValue[0].sampledValue[0].value",
            TYPE,
        ),
        (
            {"meterValue": samples({"value": 40, "measurand": "Temperature"}, {"value": 1})},
            {"meterValue": samples({"value": 1})},
            "$.meterValue[0].sampledValue[0].measurand",
            VALUE,
        ),
        (
            info(stoppedReason="Vendor"),
            info(stoppedReason="Other"),
            "$.transactionInfo.stoppedReason",
            VALUE,
        ),
        (info(chargingState="Vendor"), {}, "$.transactionInfo.chargingState", VALUE),
        (info(transactionId=7), info(transactionId="7"), "$.transactionInfo.transactionId", TYPE),
    ],
)
def test_a_deviation_is_repaired_and_reported_or_else_refused(sent, meant, path, code):
    message, repairs = decode(m.TransactionEventRequest, EVENT | sent)
    assert message == decode(m.TransactionEventRequest, EVENT | meant, strict=True)[0]
    assert [repair.path for repair in repairs] == [path]
    with pytest.raises(Violation) as refusal:
        decode(m.TransactionEventRequest, EVENT | sent, strict=True)
    assert (refusal.value.code, refusal.value.path) == (code, path)


def test_an_identifier_is_never_cut():
    message, (repair,) = decode(m.TransactionEventRequest, EVENT | info(transactionId="x" * 37))
    assert message.transaction_info.transaction_id == "x" * 37
    assert str(repair) == "$.transactionInfo.transactionId is longer than 36 characters: kept whole"


@pytest.mark.parametrize(
    ("sent", "code"),
    [
        ({"timestamp": ""}, VALUE),
        ({"timestamp": "2030-02-30T12:00:00Z"}, VALUE),
        ({"timestamp": "0001-01-01T00:00:00+02:00"}, VALUE),
        ({"timestamp": 5}, TYPE),
        ({"seqNo": None}, TYPE),
        ({"seqNo": True}, TYPE),
        ({"seqNo": Decimal("1.5")}, TYPE),
        ({"seqNo": 2**53}, VALUE),
        ({"eventType": "Paused"}, VALUE),
        ({"idToken": {"idToken": "A"}}, OCCURRENCE),
        ({"transactionInfo": []}, TYPE),
        (info(transactionId="x" * 145), VALUE),
    ],
)
def test_what_is_ambiguous_is_refused(sent, code):
    with pytest.raises(Violation) as refusal:
        decode(m.TransactionEventRequest, EVENT | sent)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2030-01-02T13:30:00+01:30", NOON),
        ("2030-01-02t12:00:00.5z", NOON + timedelta(seconds=0.5)),
        ("2030-01-02T11:59:60Z", NOON - timedelta(milliseconds=1)),
    ],
)
def test_every_form_of_rfc_3339_is_valid(text, meant):
    response, _ = decode(m.HeartbeatResponse, {"currentTime": text}, strict=True)
    assert (response.current_time, response.current_time.utcoffset()) == (meant, timedelta())


def test_times_go_out_in_utc_with_at_most_three_decimals():
    local = datetime(2030, 1, 2, 14, 0, 0, 123999, tzinfo=timezone(timedelta(hours=2)))
    assert encode(m.HeartbeatResponse(current_time=local)) == {
        "currentTime": "2030-01-02T12:00:00.123Z"
    }
    assert encode(m.HeartbeatResponse(current_time=NOON)) == {"currentTime": "2030-01-02T12:00:00Z"}


def test_plain_python_values_can_be_sent_and_empty_optionals_are_left_out():
    value = m.SampledValue(value=0.1, measurand="Voltage", unit_of_measure=m.UnitOfMeasure())
    assert dumps(encode(value)) == '{"value":0.1,"measurand":"Voltage"}'
    assert encode(m.IdTokenInfo(status="Accepted", evse_id=[])) == {"status": "Accepted"}
    assert encode(m.DataTransferResponse(status="Accepted", data={})) == {
        "status": "Accepted",
        "data": {},
    }


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (m.HeartbeatResponse(current_time=NOON.replace(tzinfo=None)), "needs a time zone"),
        (
            m.RequestStopTransactionRequest(transaction_id="x" * 37),
            "transactionId is longer than 36",
        ),
        (m.RequestStopTransactionRequest(transaction_id=7), "transactionId is a number"),
        (m.ResetRequest(type="Soft"), "type is not a value of ResetKind"),
        (m.GetVariablesRequest(get_variable_data=()), "getVariableData is empty"),
        (m.TransactionEventResponse(total_cost=0.1 + 0.2), "more than six decimal places"),
        (m.TransactionEventResponse(total_cost=Decimal("NaN")), "not a finite number"),
        (m.DataTransferRequest(vendor_id="v", data={1}), "a set is not JSON"),
        ({"status": "Accepted"}, "expected a class of ocpp_tx.messages"),
    ],
)
def test_an_invalid_message_is_the_callers_mistake(message, cause):
    with pytest.raises(InvalidMessage, match=cause):
        encode(message)


@pytest.mark.parametrize(
    "text",
    ["NaN", "-Infinity", "1e999999", "1e" + "9" * 30, "9" * 401, "[" * 65 + "]" * 65, "[" * 10**5],
)
def test_json_that_would_be_costly_is_refused(text):
    with pytest.raises(Violation) as refusal:
        loads(text)
    assert refusal.value.code == "FormatViolation"


def test_json_at_the_limits_is_read():
    assert loads("9" * 400) == 10**400 - 1
    assert dumps(loads("[" * 64 + "]" * 64)) == "[" * 64 + "]" * 64
    assert loads("[" + "[]," * 100 + "1.7e308]")[-1] == Decimal("1.7e308")
