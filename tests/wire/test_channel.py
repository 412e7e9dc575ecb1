import json

import pytest

from ocpp_tx import messages as m
from ocpp_tx.wire import BadReply, CallError, CallTimeout, Dialect, Offline, mask_secrets
from ocpp_tx.wire.channel import Answered, Called, Channel, Failed, Ignored

IDLE = Channel(role=m.Role.CSMS, id_prefix="p")
WAITING, SENT = IDLE.call(m.ClearCacheRequest(), "why", deadline=30)
RPC = "RpcFrameworkError"


@pytest.mark.parametrize(
    ("text", "message_id", "code"),
    [
        ("", "-1", RPC),
        ("hello", "-1", RPC),
        ("{}", "-1", RPC),
        ("[]", "-1", RPC),
        ("[2]", "-1", RPC),
        ('[2,7,"Heartbeat",{}]', "-1", RPC),
        (f'[2,"{"x" * 37}","Heartbeat",{{}}]', "-1", RPC),
        ('["2","a","Heartbeat",{}]', "a", RPC),
        ('[2,"a","Heartbeat"]', "a", RPC),
        ('[2,"a","Heartbeat",{},{}]', "a", RPC),
        ('[2,"a",5,{}]', "a", RPC),
        ('[2,"a","Heartb', "a", RPC),
        ('[2,"a","Heartbeat",{"cut', "a", "FormatViolation"),
        ('[2,"a","Heartbeat",[]]', "a", "FormatViolation"),
        ('[5,"a","Heartbeat",{}]', "a", "MessageTypeNotSupported"),
        ('[2,"a","StartTransaction",{}]', "a", "NotImplemented"),
        ('[2,"a","heartbeat",{}]', "a", "NotImplemented"),
        ('[2,"a","Reset",{"type":"OnIdle"}]', "a", "NotSupported"),
        ('[2,"a","Authorize",{}]', "a", "OccurrenceConstraintViolation"),
    ],
)
def test_a_malformed_call_gets_its_error_and_leaves_the_open_call_alone(text, message_id, code):
    channel, refused = WAITING.receive(text)
    assert json.loads(refused.reply) == [4, message_id, code, refused.reason, {}]
    assert channel == WAITING


def test_calls_cross():
    assert WAITING.receive('[2,"p-1","Heartbeat",{}]') == (
        WAITING,
        Called("p-1", m.HeartbeatRequest(), ()),
    )


def test_one_call_is_open_at_a_time_and_each_has_a_new_id():
    assert SENT == '[2,"p-1","ClearCache",{}]'
    with pytest.raises(RuntimeError, match="open already"):
        WAITING.call(m.ClearCacheRequest(), None, 30)
    channel, answered = WAITING.receive('[3,"p-1",{"status":"Accepted"}]')
    assert answered == Answered(WAITING.open_call, m.ClearCacheResponse(status="Accepted"), ())
    assert channel.call(m.ClearCacheRequest(), None, 60)[1] == '[2,"p-2","ClearCache",{}]'


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('[4,"p-1","InternalError","why",{"a":1}]', CallError("InternalError", "why", {"a": 1})),
        ('[4,"p-1","Vendor","why","text"]', CallError("Vendor", "why", {"details": "text"})),
        ('[4,"p-1","GenericError"]', CallError("GenericError")),
        ('[4,"p-1",5,"",{}]', BadReply),
        ('[3,"p-1"]', BadReply),
        ('[3,"p-1",{"status":"Acc', BadReply),
        ('[3,"p-1",{"status":"Perhaps"}]', BadReply),
    ],
)
def test_a_bad_reply_fails_the_open_call_at_once(text, error):
    channel, failed = WAITING.receive(text)
    assert channel.open_call is None
    assert error in (failed.error, type(failed.error))


def test_strict_mode_refuses_a_misshapen_callerror():
    strict = Channel(role=m.Role.CSMS, id_prefix="p", dialect=Dialect(strict=True))
    channel, _ = strict.call(m.ClearCacheRequest(), None, 30)
    assert type(channel.receive('[4,"p-1","GenericError","","text"]')[1].error) is BadReply


@pytest.mark.parametrize(
    "text", ['[3,"other",{}]', '[4,"-1","GenericError","",{}]', "[3,", "[4]", '[3,"p-']
)
def test_a_reply_is_never_answered(text):
    channel, meaning = WAITING.receive(text)
    assert (channel, type(meaning)) == (WAITING, Ignored)


def test_a_call_fails_at_its_deadline_or_with_its_link():
    assert WAITING.expire(29.9) == (WAITING, None)
    assert IDLE.drop() == (IDLE, None)
    for (channel, failed), kind in ((WAITING.expire(30), CallTimeout), (WAITING.drop(), Offline)):
        assert (channel.open_call, type(failed), type(failed.error)) == (None, Failed, kind)
        assert type(channel.receive('[3,"p-1",{"status":"Accepted"}]')[1]) is Ignored


@pytest.mark.covers("C04.FR.04", "A01.FR.09")
@pytest.mark.parametrize(
    "payload",
    [
        '{"idToken":{"idToken":"271828","type":"KeyCode"}}]',
        '{"idToken":{"idToken":271828,"type":"keycode"}}]',
        '{"idToken":{"idToken":"271828","type":"Key\\u0043ode"}}]',
        '{"idToken":{"idToken":"271828","ty',
        '{"setVariableData":[{"attributeValue":"271828","variable":{"name":"BasicAuthPassword"}}]}]',
        '{"reportData":[{"variableAttribute":[{"value":"271828"}],"variable":{"name":"Password"}}]}]',
        '{"connectionData":{"vpn":{"key":"271828","password":"271828"},"apn":{"simPin":271828}}}]',
    ],
)
def test_masking_hides_secrets(payload):
    masked = mask_secrets(f'[2,"a","Action",{payload}')
    assert "271828" not in masked
    assert masked.startswith('[2,"a","Action",{"')


def test_masking_leaves_other_frames_as_they_are():
    text = '[2, "a", "Authorize", {"idToken": {"idToken": "KeyCode", "type": "Local"}}]'
    assert mask_secrets(text) == text
