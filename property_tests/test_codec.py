"""The codec against the official schemas, for each of the 128 messages."""

import copy
import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocpp_tx.messages import Role
from ocpp_tx.wire import Dialect, Violation, decode, dumps, encode, loads, mask_secrets
from ocpp_tx.wire.channel import Called, Channel, Ignored, Refused
from ocpp_tx.wire.fast_path import reader_of
from ocpp_tx.wire.repairs import CarefulReader
from tests.messages.schemas import CLASSES, payloads, validator

ODD_VALUES = [
    None, True, 0, -1, 101, 1.0, 1.5, 2**31, "", "1", "true", "x" * 37, "x" * 7501, "accepted", [],
    [[]], [1], {}, {"vendorId": "v"}, "2030-01-02T03:04:05", "2030-01-02T03:04:05.1234Z",
]  # fmt: skip
# Where Part 2 is stricter than the schemas, or a validator does not look.
STRICTER = re.compile(r"is outside -2147483648|to 2147483647|time|decimals")


def containers(value):
    if isinstance(value, dict | list):
        yield value
        for child in value.values() if isinstance(value, dict) else value:
            yield from containers(child)


def mutate(payload, random):
    payload = copy.deepcopy(payload)
    target = random.choice(list(containers(payload)))
    keys = list(target) if isinstance(target, dict) else list(range(len(target)))
    odd = copy.deepcopy(random.choice(ODD_VALUES))
    match random.choice(["replace", "replace", "delete", "add"]) if keys else "add":
        case "replace":
            target[random.choice(keys)] = odd
        case "delete":
            del target[random.choice(keys)]
        case _ if isinstance(target, dict):
            target["unheardOf"] = odd
        case _:
            target.extend((target or [odd]) * 4)
    return payload


@pytest.mark.parametrize("name", CLASSES)
@settings(max_examples=6)
@given(data=st.data())
def test_round_trip_and_agreement_with_the_schema(name, data):
    cls, payload = CLASSES[name], data.draw(payloads(name))
    message, repairs = decode(cls, loads(dumps(payload)), strict=True)
    sent = dumps(encode(message))

    assert repairs == ()
    assert loads(sent) == payload
    assert decode(cls, loads(sent), strict=True) == (message, ())
    assert CarefulReader(strict=True).read(cls, payload) == message
    assert reader_of(cls)(loads(sent), None) == message  # or a broken fast path would only be slow
    validator(name).validate(json.loads(sent))

    random = data.draw(st.randoms(use_true_random=True))
    for _ in range(8):
        check_agreement(name, dumps(mutate(payload, random)))


def check_agreement(name, text):
    valid = validator(name).is_valid(json.loads(text))
    try:
        strictly = decode(CLASSES[name], loads(text), strict=True)
    except Violation as violation:
        assert not valid or STRICTER.search(violation.problem), (violation, text)
        strictly = None
    else:
        assert valid, text
    try:
        tolerantly = decode(CLASSES[name], loads(text))
    except Violation:
        assert strictly is None
    else:  # no repair is silent
        assert tolerantly == strictly if strictly else tolerantly[1]


FRAGMENTS = st.sampled_from(
    [*'[]{},:"\\', "2", "3", "4", '"id"', '"Heartbeat"', '"Authorize"', "null", "1e999999", "NaN",
     "\ud800", "\x00", '"idToken"', '"KeyCode"', "9" * 500, "[" * 2000]
)  # fmt: skip


@settings(max_examples=1000)
@given(text=st.text() | st.lists(FRAGMENTS).map("".join), strict=st.booleans())
def test_any_text_gets_a_meaning_and_any_refusal_is_a_valid_frame(text, strict):
    channel = Channel(role=Role.CSMS, id_prefix="p", dialect=Dialect(strict=strict))
    after, meaning = channel.receive(text)

    assert after == channel
    assert isinstance(meaning, Called | Refused | Ignored)
    assert isinstance(mask_secrets(text), str)
    if isinstance(meaning, Refused):
        kind, message_id, code, description, details = json.loads(meaning.reply)
        assert (kind, code, details) == (4, meaning.code, {})
        assert len(message_id) <= 36 and len(description) <= 255 and meaning.reply.isascii()


@given(
    st.decimals(
        allow_nan=False, allow_infinity=False, min_value=-(10**40), max_value=10**40, places=30
    )
    | st.decimals(0, 10**6, places=3)
)
def test_a_number_keeps_its_exact_value(number):
    assert loads(dumps({"values": [number]})) == {"values": [number]}
