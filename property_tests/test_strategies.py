"""What the public strategies promise."""

import json
from collections import Counter
from itertools import pairwise
from random import Random

import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

from ocpp_tx import messages as m
from ocpp_tx.audit import Conversation
from ocpp_tx.testing import Reconnect, strategies
from ocpp_tx.testing.fuzzing.deliveries import choose_delivery
from ocpp_tx.wire import decode, dumps, encode, loads
from ocpp_tx.wire.frames import write_call
from tests.messages.schemas import CLASSES, validator


@settings(max_examples=3)
@given(data=st.data())
@pytest.mark.parametrize("name", CLASSES)
def test_any_message_passes_its_official_schema_and_round_trips(name, data):
    message = data.draw(strategies.messages(CLASSES[name]))
    text = dumps(encode(message))
    validator(name).validate(json.loads(text))
    assert decode(CLASSES[name], loads(text), strict=True) == (message, ())


@settings(max_examples=10)
@given(
    strategies.requests(sender=m.Role.CSMS),
    strategies.messages(m.TransactionEventRequest, seq_no=st.just(7), meter_value=st.none()),
)
def test_messages_can_be_narrowed(request_, event):
    assert m.Role.CSMS in request_.senders and event.seq_no == 7


def test_a_wrong_class_or_field_is_named():
    with pytest.raises(TypeError, match="has no field 'seqNo'"):
        strategies.messages(m.TransactionEventRequest, seqNo=st.just(1))
    with pytest.raises(TypeError, match="expected a class"):
        strategies.messages("Heartbeat")


@settings(max_examples=30)
@given(strategies.charges())
def test_a_charge_is_whole_and_its_ended_shows_its_energy(charge):
    kinds = [event.event_type for event in charge.events]
    assert kinds == ["Started", *["Updated"] * (len(kinds) - 2), "Ended"]
    assert [event.seq_no for event in charge.events] == list(range(len(kinds)))
    first, *_, last = (value.sampled_value[0].value for value in charge.events[-1].meter_value)
    assert last - first == charge.energy_wh == int(charge.energy_wh) > 0


def test_deliveries_are_lawful_and_of_every_kind():
    seen, choose = Counter(), Random(0).choice
    for _ in range(25):
        delivery, audit = choose_delivery(choose), Conversation()
        for number, event in enumerate(delivery.events):
            assert not audit.frame(write_call(str(number), event))
        sent = [(e.transaction_info.transaction_id, e.seq_no) for e in delivery.events]
        made = [(c.transaction_id, e.seq_no) for c in delivery.charges for e in c.events]
        names = [name for name, _ in sent]
        seen["repeated"] += len(set(sent)) < len(sent)
        seen["dropped"] += len(set(sent)) < len(made)
        seen["reordered"] += any(a == b and i > j for (a, i), (b, j) in pairwise(sent))
        seen["interleaved"] += names != sorted(names)
        seen["offline"] += any(event.offline for event in delivery.events)
        seen["reconnected"] += Reconnect() in delivery.steps
    assert min(seen.values()) >= 3, seen


@settings(max_examples=20)
@given(strategies.charges(chargers="lawful"), strategies.charges(chargers="faulty"))
def test_other_peoples_charges_know_their_truth(lawful, faulty):
    assert not lawful.faults and not lawful.touched and lawful.energy_wh >= 0
    assert [event.seq_no for event in lawful.events] == [p["seqNo"] for p in lawful.payloads]
    assert 1 <= len(faulty.faults) <= 2 and not faulty.billable
    assert faulty.fault_shows or not faulty.outvoted


def test_a_failure_shrinks_to_the_one_trait_that_causes_it():
    def in_kwh(charge):
        return "kWh" in json.dumps(charge.payloads)

    found = find(strategies.charges(chargers="lawful"), in_kwh)
    assert found.traits == ("readings in kWh",) and len(found.events) == 4


@pytest.mark.parametrize("strategy", [strategies.charges, strategies.deliveries])
def test_unknown_chargers_are_named(strategy):
    with pytest.raises(ValueError, match="'real'"):
        strategy(chargers="real")
