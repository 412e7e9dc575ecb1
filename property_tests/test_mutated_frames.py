"""Valid frames, mutated, at both whole reducers in mid-charge: only protocol errors come out."""

import json
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from ocpp_tx import csms, station
from ocpp_tx.messages import Role, request_type
from ocpp_tx.station.config import OWN_ACTIONS
from ocpp_tx.testing import Simulation
from ocpp_tx.testing.strategies import messages
from ocpp_tx.wire import dumps, encode
from property_tests.test_codec import mutate

SERVED = [
    *sorted(OWN_ACTIONS),
    *("Authorize", "BootNotification", "MeterValues", "NotifyEvent", "NotifyReport"),
    *("ReservationStatusUpdate", "StatusNotification", "TransactionEvent", "TransactionEvent"),
]
REQUESTS = st.sampled_from(SERVED).flatmap(lambda action: messages(request_type(action)))


def charging(strict, watch=None):
    sim = Simulation(
        station.Config(strict=strict),
        tokens=["CARD"],
        backend_config=csms.Config(strict=strict),
        raise_findings=False,
        watch=watch,
    )
    sim.plug()
    sim.swipe("CARD")
    sim.wait(1)
    return sim


def mutated(payload, random):
    payload = json.loads(dumps(payload))
    for _ in range(random.choice([0, 1, 1, 2])):
        payload = mutate(payload, random)
    return payload


@settings(max_examples=40)
@given(st.lists(REQUESTS, min_size=3, max_size=3), st.booleans(), st.integers())
def test_each_mutated_call_gets_one_reply(requests, strict, seed):
    random, sent = Random(seed), []
    sim = charging(strict, sent.append)
    for number, request in enumerate(requests * 3):
        sim.wait(100, until=lambda: sim.network.connected)
        frame = json.dumps([2, f"x{number}", request.action, mutated(encode(request), random)])
        if request.senders == (Role.CSMS,):
            sim.station.feed(station.FrameReceived(frame))
        else:
            sim.backend.feed(csms.FrameReceived(frame))
        sim.wait(0.5)
        texts = [each.text for each in sent if isinstance(each, station.Send | csms.Send)]
        assert sum(json.loads(text)[1] == f"x{number}" for text in texts) == 1, frame
    assert all(each.to_json() for each in sim.transactions)


@settings(max_examples=20)
@given(st.data(), st.booleans(), st.integers())
def test_mutated_replies_raise_nothing(data, strict, seed):
    random, sim = Random(seed), charging(strict)
    sim.network.lose_replies(1000)
    sim.network.lose_replies(1000, to=Role.CSMS)
    sim.cut_power()
    sim.power_on()
    answered = set()
    for _ in range(8):
        sim.swipe("CARD")
        sim.wait(3)
        for line in [line for line in sim.exchange.lines[-6:] if line.text.startswith("[2")]:
            _, message_id, action, _ = json.loads(line.text)
            if message_id in answered:
                continue
            answered.add(message_id)
            narrow = {"status": st.just("Accepted")} if action == "BootNotification" else {}
            response = data.draw(messages(request_type(action).response_type, **narrow))
            frame = json.dumps([3, message_id, mutated(encode(response), random)])
            if line.sender is Role.STATION:
                sim.station.feed(station.FrameReceived(frame))
            else:
                sim.backend.feed(csms.FrameReceived(frame))
    assert answered
    assert not [each for each in sim.exchange.findings if each.rule == "invalid-payload"]
