import json
from collections import deque

import pytest

from ocpp_tx.testing.conformance.case import Failed
from ocpp_tx.testing.conformance.peer import Error, Peer
from ocpp_tx.testing.conformance.sockets import SocketClosed
from ocpp_tx.testing.conformance.transcript import Transcript


class Script:
    """A socket that plays frames, and lets the seconds between them pass."""

    def __init__(self, *items):
        self.items, self.sent, self.time = deque(items), [], 0.0

    def send(self, text):
        self.sent.append(json.loads(text))

    def receive(self, timeout):
        while self.items and isinstance(self.items[0], int) and self.items[0] <= timeout:
            timeout -= self.items[0]
            self.time += self.items.popleft()
        if not self.items or isinstance(self.items[0], int):
            self.time += timeout
            return None
        item = self.items.popleft()
        if item is SocketClosed:
            raise SocketClosed
        return item if isinstance(item, str) else json.dumps(item)

    def close(self):
        pass

    def now(self):
        return self.time


def peer_on(script, answer=lambda call: {}):
    peer = Peer(answer=answer, transcript=Transcript())
    peer.attach(script)
    return peer


def test_calls_are_answered_while_the_script_waits_for_its_own_reply():
    script = Script([2, "a", "Heartbeat", {}], 1, [3, "t-1", {"status": "Accepted"}])
    peer = peer_on(script)
    assert peer.call("ClearCache", {}, {"status": "Accepted"}) == {"status": "Accepted"}
    assert script.sent == [[2, "t-1", "ClearCache", {}], [3, "a", {}]]
    assert peer.expect("Heartbeat").id == "a"
    assert peer.inbox == []


def test_a_callerror_is_an_outcome_but_no_result():
    frame = [4, "t-1", "NotSupported", "", {}]
    peer = peer_on(Script(frame))
    assert peer.outcome(peer.send("Reset", {})) == Error("NotSupported")
    with pytest.raises(Failed, match="expected ResetResponse, got CALLERROR NotSupported"):
        peer_on(Script(frame)).call("Reset", {})


@pytest.mark.parametrize(
    ("items", "complaint"),
    [
        (["[2,"], "not JSON"),
        (['[2,"a","Heartbeat",{"x":NaN}]'], "not JSON"),
        ([{"a": 1}], "not an array"),
        ([[2, "a", "Heartbeat"]], "no CALL"),
        ([[2, 1, "Heartbeat", {}]], "no CALL"),
        ([[5, "a", {}]], "no CALL"),
        ([[2, "a" * 37, "Heartbeat", {}]], "36 characters"),
        ([[3, "nobody", {}]], "no open CALL"),
        ([[4, "t-1", "Oops", "", {}]], "known code"),
        ([[2, "a", "Heartbeat", {}], [2, "b", "Heartbeat", {}]], "while Heartbeat was open"),
        ([[2, "a", "Heartbeat", {}], 1, [2, "a", "Authorize", {}]], "used for another CALL"),
        ([SocketClosed], "the connection is closed"),
        ([], "got none within 30 s"),
    ],
)
def test_a_breach_of_part_4_fails(items, complaint):
    with pytest.raises(Failed, match=complaint):
        peer_on(Script(*items)).call("ClearCache", {})


def test_a_retry_may_keep_its_id_once_the_sender_has_given_up():
    event = [2, "a", "TransactionEvent", {"seqNo": 0}]
    again = [2, "a", "TransactionEvent", {"seqNo": 0, "offline": True}]
    peer = peer_on(Script(event, 5, again), answer=lambda call: None)
    peer.wait(10)
    assert [call.at for call in peer.calls] == [0, 5]


def test_a_failure_shows_what_was_expected_what_came_and_the_exchange():
    peer = peer_on(Script(2, [2, "a", "StatusNotification", {"connectorStatus": "Faulted"}]))
    with pytest.raises(Failed) as failure:
        peer.expect("StatusNotification", {"connectorStatus": "Occupied"})
    assert str(failure.value).splitlines() == [
        'StatusNotificationRequest: connectorStatus: expected "Occupied", got "Faulted"',
        "    0.000 == connected",
        '    2.000 <- [2, "a", "StatusNotification", {"connectorStatus": "Faulted"}]',
        '    2.000 -> [3,"a",{}]',
    ]


@pytest.mark.parametrize(
    "payload",
    [
        {"idToken": {"idToken": "s3cret", "type": "KeyCode"}},
        {"data": [{"variable": {"name": "BasicAuthPassword"}, "attributeValue": "s3cret"}]},
    ],
)
@pytest.mark.parametrize(
    "pattern",
    [{"data": "x", "idToken": "x"}, {"idToken.idToken": "x", "data[0].attributeValue": "x"}],
)
def test_a_failure_shows_no_secret(payload, pattern):
    with pytest.raises(Failed) as failure:
        peer_on(Script([2, "a", "Any", payload])).expect("Any", pattern)
    assert "s3cret" not in str(failure.value)
