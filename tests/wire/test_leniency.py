"""An event or a verdict survives every flaw in a field that it does not rest on."""

import copy
import json
from functools import reduce
from operator import getitem

import pytest

from ocpp_tx import messages as m
from ocpp_tx.wire import Dialect, Violation, decode
from ocpp_tx.wire.channel import Called, Channel, Refused

TIME, ABSENT = "2030-01-02T12:00:00Z", object()
FLAWS = [ABSENT, None, "?", "x" * 11_000, 1.5, True, [], [[]], {}, {"a": 1}]
TOKEN = {
    "idToken": "A",
    "type": "Local",
    "additionalInfo": [{"additionalIdToken": "B", "type": ""}],
}
TEXT = {"format": "UTF8", "content": "Hello"}
SIGNED = dict.fromkeys(["signedMeterData", "signingMethod", "encodingMethod", "publicKey"], "x")
EVENT = {
    "eventType": "Ended",
    "timestamp": TIME,
    "triggerReason": "EVDeparted",
    "seqNo": 1,
    "offline": True,
    "numberOfPhasesUsed": 3,
    "cableMaxCurrent": 32,
    "reservationId": 1,
    "transactionInfo": {
        "transactionId": "T",
        "chargingState": "Idle",
        "timeSpentCharging": 5,
        "stoppedReason": "Remote",
        "remoteStartId": 1,
    },
    "evse": {"id": 1, "connectorId": 1},
    "idToken": TOKEN,
    "customData": {"vendorId": "v"},
    "meterValue": [
        {
            "timestamp": TIME,
            "sampledValue": [{"value": 5, "context": "Trigger", "signedMeterValue": SIGNED}],
        }
    ],
}
INFO = {
    "status": "Blocked",
    "cacheExpiryDateTime": TIME,
    "chargingPriority": 1,
    "language1": "en",
    "evseId": [1],
    "groupIdToken": TOKEN,
    "personalMessage": TEXT,
}
REPLIES = {
    m.AuthorizeResponse: {"idTokenInfo": INFO, "certificateStatus": "Accepted"},
    m.TransactionEventResponse: {
        "idTokenInfo": INFO,
        "totalCost": 1,
        "chargingPriority": 1,
        "updatedPersonalMessage": TEXT,
    },
}


def paths(value, above=()):
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    for key in keys:
        yield (*above, key)
        yield from paths(value[key], (*above, key))


def spoilt(cls, whole, essential):
    """Each message with one flaw. A strict reader refuses exactly those that need a repair."""
    for path in paths(whole):
        for flaw in FLAWS if path[-1] not in essential else ():
            payload = copy.deepcopy(whole)
            holder = reduce(getitem, path[:-1], payload)
            holder[path[-1]] = flaw
            if flaw is ABSENT:
                del holder[path[-1]]
            message, repairs = decode(cls, payload)
            if repairs:
                with pytest.raises(Violation):
                    decode(cls, payload, strict=True)
            else:
                assert decode(cls, payload, strict=True)[0] == message
            yield path, message


def test_an_event_is_read_and_keeps_its_reading():
    essential = {"eventType", "seqNo", "transactionInfo", "transactionId"}
    for path, event in spoilt(m.TransactionEventRequest, EVENT, essential):
        assert (event.seq_no, event.timestamp.hour) == (1, 12)
        if path[-1] not in ("meterValue", "sampledValue", "value", 0):
            assert event.meter_value[0].sampled_value[0].value == 5, path


@pytest.mark.parametrize("cls", REPLIES)
def test_a_readable_status_counts(cls):
    replies = spoilt(cls, REPLIES[cls], {"idTokenInfo", "status"})
    assert {reply.id_token_info.status for _, reply in replies} == {"Blocked"}
    with pytest.raises(Violation, match="status"):
        decode(cls, {"idTokenInfo": {"status": "Perhaps"}})


def test_a_signature_without_its_key_is_kept():
    sample = {"value": 5, "signedMeterValue": {"signedMeterData": "T0NNRg=="}}
    values = {"meterValue": [{"timestamp": TIME, "sampledValue": [sample]}]}
    event, _ = decode(m.TransactionEventRequest, EVENT | values)
    signed = event.meter_value[0].sampled_value[0].signed_meter_value
    assert (signed.signed_meter_data, signed.public_key) == ("T0NNRg==", "")


def test_elsewhere_a_flawed_field_is_not_simply_left_out():
    with pytest.raises(Violation, match="evseId"):
        decode(m.ResetRequest, {"type": "Immediate", "evseId": "first"})


@pytest.mark.parametrize(("strict", "kind"), [(False, Called), (True, Refused)])
def test_a_bare_nan_in_an_event(strict, kind):
    text = json.dumps([2, "m", "TransactionEvent", EVENT | {"cableMaxCurrent": float("nan")}])
    channel = Channel(role=m.Role.CSMS, id_prefix="p", dialect=Dialect(strict=strict))
    assert isinstance(channel.receive(text)[1], kind)
