"""What a command brings about: messages that a host waits for, or a Pending station may send."""

import pytest

from ocpp_tx import csms
from ocpp_tx.messages import (
    EVSE,
    ClearCacheRequest,
    GetReportRequest,
    MessageTrigger,
    RegistrationStatus,
    RequestStopTransactionRequest,
    Response,
    TriggerMessageRequest,
)
from tests.csms.bench import Bench
from tests.csms.frames import OK, TIME, call, event, status

STOP, REPORT = RequestStopTransactionRequest(transaction_id="T1"), GetReportRequest(request_id=1)
READING = {"evseId": 1, "meterValue": [{"timestamp": TIME, "sampledValue": [{"value": 0}]}]}
CHANGE = {
    "eventId": 1,
    "timestamp": TIME,
    "trigger": "Delta",
    "actualValue": "Available",
    "eventNotificationType": "HardWiredNotification",
    "component": {"name": "Connector"},
    "variable": {"name": "AvailabilityState"},
}
PAYLOADS = {
    "Heartbeat": {},
    "MeterValues": READING,
    "NotifyEvent": {"generatedAt": TIME, "seqNo": 0, "eventData": [CHANGE]},
    "SignCertificate": {"csr": "x"},
    "StatusNotification": status("Available"),
    "TransactionEvent": event("U1", trigger="Trigger"),
}


def part(seq_no, **more):
    return {"requestId": 1, "generatedAt": TIME, "seqNo": seq_no, **more}


def outcomes(bench):
    """Each completed command's ticket, and the seqNo of every message that followed it."""
    completed = [
        each for each in bench.seen(csms.CallFinished) if isinstance(each.outcome, Response)
    ]
    return [(each.ticket, [message.seq_no for message in each.messages]) for each in completed]


def pending(*requests):
    bench = Bench(reconcile=False)
    bench.registration = RegistrationStatus.PENDING
    bench.boot()
    for ticket, request in enumerate(requests):
        bench.command(request, ticket)
        bench.answer(OK)
    return bench


def trigger(message, evse=None):
    return TriggerMessageRequest(requested_message=MessageTrigger(message), evse=evse)


def let_through(bench, action):
    """How many of three such messages are served."""
    return sum(bench.call(action, PAYLOADS[action]) != "SecurityError" for _ in range(3))


@pytest.mark.parametrize(("name", "reason"), [("U2", "RemoteStop"), ("E2", "EVDeparted")])
def test_a_remote_stop_is_followed_to_the_event_that_reports_it_or_to_ended(name, reason):
    bench = Bench()
    bench.event("S0")
    bench.command(STOP, follow=60)
    bench.answer(OK)
    bench.call("Heartbeat", {})
    bench.event("U1")
    bench.event("E7", tx="other", trigger="RemoteStop")
    assert outcomes(bench) == []
    bench.event(name, trigger=reason)
    assert outcomes(bench) == [(1, [2])]


def test_nothing_is_awaited_from_a_command_that_was_rejected_or_failed():
    bench = Bench()
    bench.command(STOP, 1, follow=60)
    bench.answer({"status": "Rejected"})
    assert outcomes(bench) == [(1, [])]
    bench.command(STOP, 2, follow=60)
    bench.refuse("InternalError")
    assert (outcomes(bench), bench.wake_at, bench.state.expectations) == ([(1, [])], None, ())


def test_a_report_comes_in_order_and_ends_with_its_last_part():
    bench = Bench()
    bench.command(REPORT, follow=60)
    for payload in (part(0, tbc=True), part(1, tbc=True), part(2), part(3)):
        bench.call("NotifyReport", payload)
    assert (outcomes(bench), bench.wake_at) == ([], 30)
    bench.answer(OK)
    assert (outcomes(bench), bench.wake_at) == ([(1, [0, 1, 2])], None)


def test_a_report_may_be_exactly_as_large_as_the_limit():
    size = len(call("NotifyReport", part(0, tbc=True)))
    bench = Bench(limits=csms.Limits(max_report_bytes=2 * size))
    bench.command(REPORT, follow=60)
    bench.answer(OK)
    for seq_no in range(3):
        bench.call("NotifyReport", part(seq_no, tbc=True))
    assert outcomes(bench) == [(1, [0, 1])]


def test_each_followed_command_has_its_own_messages_deadline_and_cancellation():
    bench = Bench()
    bench.wait(5)
    for ticket, request, follow in [(1, STOP, 50), (2, STOP, 10), (3, REPORT, 70), (4, STOP, 20)]:
        bench.command(request, ticket, follow)
        bench.answer(OK)
    bench.feed(csms.CallCancelled(4))
    assert bench.wake_at == 15
    bench.wait(30)
    bench.call("NotifyReport", part(0))
    assert (outcomes(bench), bench.wake_at) == ([(2, []), (3, [0])], 55)


def test_two_commands_may_wait_for_one_event():
    bench = Bench()
    for ticket in (1, 2):
        bench.command(STOP, ticket, follow=60)
        bench.answer(OK)
    bench.event("E1")
    assert outcomes(bench) == [(1, [1]), (2, [1])]


def test_cancelling_a_waiting_command_leaves_the_open_one_alone():
    bench = Bench()
    for ticket in (1, 2):
        bench.command(ClearCacheRequest(), ticket)
    bench.feed(csms.CallCancelled(2))
    assert (bench.answer(OK), outcomes(bench)) == ([], [(1, [])])


@pytest.mark.parametrize(
    ("message", "evse", "action", "count"),
    [
        ("Heartbeat", None, "Heartbeat", 1),
        ("MeterValues", None, "MeterValues", 3),
        ("MeterValues", EVSE(id=1), "MeterValues", 1),
        ("MeterValues", None, "TransactionEvent", 0),
        ("TransactionEvent", None, "TransactionEvent", 3),
        ("TransactionEvent", EVSE(id=1), "TransactionEvent", 1),
        ("StatusNotification", EVSE(id=1), "StatusNotification", 3),
        ("StatusNotification", EVSE(id=1, connector_id=1), "NotifyEvent", 1),
        ("SignChargingStationCertificate", None, "SignCertificate", 1),
        ("SignV2GCertificate", None, "SignCertificate", 1),
        ("SignCombinedCertificate", None, "SignCertificate", 1),
    ],
)
def test_what_a_trigger_lets_a_pending_station_send(message, evse, action, count):
    bench = pending(trigger(message, evse))
    assert bench.event("U5") == "SecurityError"
    assert let_through(bench, action) == count
    assert outcomes(bench) == [(0, [])]


def test_each_trigger_is_good_for_its_own_message():
    bench = pending(trigger("MeterValues"), trigger("Heartbeat"), trigger("Heartbeat"))
    assert let_through(bench, "Heartbeat") == 2


def test_a_permission_lasts_five_minutes_from_the_latest_part():
    bench = pending(REPORT)
    assert bench.wake_at == 300
    bench.wait(299)
    assert (bench.call("NotifyReport", part(0, tbc=True)), bench.wake_at) == ({}, 599)
    bench.wait(300)
    assert bench.call("NotifyReport", part(1)) == "SecurityError"


def test_a_followed_remote_stop_does_not_open_the_door_to_a_pending_station():
    bench = pending(ClearCacheRequest())
    assert bench.wake_at is None
    bench.command(STOP, follow=60)
    bench.answer(OK)
    assert bench.event("E1") == "SecurityError"


def test_a_station_that_is_rejected_loses_its_permissions():
    bench = pending(trigger("Heartbeat"))
    bench.registration = RegistrationStatus.REJECTED
    bench.boot()
    assert let_through(bench, "Heartbeat") == 0


def test_a_trigger_to_an_accepted_station_leaves_nothing_to_wait_for():
    bench = Bench()
    bench.command(trigger("Heartbeat"))
    bench.answer(OK)
    assert (outcomes(bench), bench.wake_at) == ([(1, [])], None)
