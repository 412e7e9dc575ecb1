"""What the host gets to hear, and what a link takes with it when it goes."""

import json

import pytest

from ocpp_tx import csms
from ocpp_tx.messages import (
    AuthorizationStatus,
    ClearCacheRequest,
    ConnectorStatus,
    IdTokenInfo,
    RegistrationStatus,
    TransactionEventResponse,
)
from ocpp_tx.wire import ErrorCode, InvalidMessage
from tests.csms.bench import ACCEPTED, START, Bench, at
from tests.csms.frames import BOOT, TIME, call, event, status, token

NOW = at(0)
AUTHORIZE = call("Authorize", {"idToken": token("A1")}, "first")
NUMBER_AS_TEXT = call("TransactionEvent", event("S0") | {"seqNo": "0"})


def change(component, variable, value, connector):
    return {
        "eventId": 1,
        "timestamp": TIME,
        "trigger": "Delta",
        "actualValue": value,
        "eventNotificationType": "HardWiredNotification",
        "component": {"name": component, "evse": {"id": 1, "connectorId": connector}},
        "variable": {"name": variable},
    }


def notify(*changes):
    return {"generatedAt": TIME, "seqNo": 0, "eventData": changes}


@pytest.mark.parametrize(
    ("action", "payload", "passed_on"),
    [
        ("DataTransfer", {"vendorId": "v"}, True),
        ("FirmwareStatusNotification", {"status": "Idle"}, True),
        ("NotifyEvent", notify(change("Fan", "Problem", "true", 1)), True),
        ("StatusNotification", status("Available"), False),
        ("Heartbeat", {}, False),
        ("TransactionEvent", event("S0"), False),
    ],
)
def test_a_request_that_the_library_has_no_use_for_is_passed_on(action, payload, passed_on):
    bench = Bench()
    bench.call(action, payload)
    heard = [(each.station_id, each.request.action) for each in bench.seen(csms.MessageReceived)]
    assert heard == [("CS1", action)] * passed_on
    assert bench.seen(csms.MessageRepaired, csms.FrameRefused) == []


def test_a_boot_is_stored_and_told():
    bench = Bench()
    for _ in range(2):
        bench.boot()
    booted = bench.seen(csms.StationBooted)
    record = csms.StationRecord(
        registration=RegistrationStatus.ACCEPTED,
        charging_station=booted[0].request.charging_station,
    )
    assert [(each.station_id, each.status) for each in booted] == [("CS1", "Accepted")] * 2
    assert bench.seen(csms.Persist) == [csms.Persist((csms.StationChange(record),))]


def test_a_boot_must_be_answered_with_a_status():
    bench = Bench()
    bench.registration = "Welcome"
    with pytest.raises(TypeError, match="with a RegistrationStatus, not 'Welcome'"):
        bench.boot()


def test_the_hosts_answers_may_be_plain_text():
    bench = Bench()
    bench.registration, bench.verdict = "Accepted", IdTokenInfo(status="Accepted")
    bench.boot()
    bench.event("S0", card="A1")
    assert bench.state.record.registration is RegistrationStatus.ACCEPTED
    assert bench.stored().summary.token_in_use == "ISO14443:A1"


def test_only_the_availability_of_a_connector_is_its_status():
    bench = Bench()
    changes = [
        change("EVSE", "AvailabilityState", "Faulted", 1),
        change("Connector", "Available", "Faulted", 2),
        change("Connector", "AvailabilityState", "reserved", 3),
    ]
    bench.call("NotifyEvent", notify(*changes))
    reserved = csms.ConnectorState(1, 3, ConnectorStatus.RESERVED, START)
    assert bench.seen(csms.ConnectorChanged) == [csms.ConnectorChanged("CS1", reserved)]
    assert csms.StationRecord.from_text(bench.state.record.to_text()).connectors == (reserved,)


def test_a_lowered_limit_spares_the_connectors_that_are_known():
    before = Bench()
    for evse in (1, 2):
        before.call("StatusNotification", status("Available", evse))
    bench = Bench(store=before.store, limits=csms.Limits(max_connectors=1))
    replies = [bench.call("StatusNotification", status("Faulted", evse)) for evse in (2, 3)]
    assert replies == [{}, "GenericError"]


def test_a_repair_is_told_for_a_call_and_for_a_reply():
    bench = Bench()
    bench.receive(NUMBER_AS_TEXT)
    bench.command(ClearCacheRequest())
    bench.answer({"status": "accepted"})
    repaired = bench.seen(csms.MessageRepaired)
    assert [(each.action, len(each.repairs)) for each in repaired] == [
        ("TransactionEvent", 1),
        ("ClearCache", 1),
    ]
    bench.command(ClearCacheRequest())
    bench.answer({"status": "Accepted"})
    assert bench.seen(csms.MessageRepaired) == repaired


def test_a_repaired_event_that_comes_again_is_a_duplicate():
    bench = Bench()
    assert bench.receive(NUMBER_AS_TEXT) == bench.receive(NUMBER_AS_TEXT) == [[3, "m", {}]]
    assert len(bench.stored().frames) == 1


def test_a_refused_frame_and_a_stray_reply_are_told():
    bench = Bench(strict=True)
    assert [frame[2] for frame in bench.receive(NUMBER_AS_TEXT)] == ["TypeConstraintViolation"]
    assert bench.receive('[3,"nobody asked",{}]') == []
    codes = [each.code for each in bench.seen(csms.FrameRefused)]
    assert codes == [ErrorCode.TYPE_CONSTRAINT_VIOLATION, None]


def test_a_frame_over_the_limit_costs_the_link_and_is_not_read():
    frame = call("Heartbeat", {})
    bench = Bench(limits=csms.Limits(max_frame_bytes=len(frame)))
    assert (len(bench.receive(frame)), bench.seen(csms.Disconnect)) == (1, [])
    assert (bench.receive(frame + " "), len(bench.seen(csms.Disconnect))) == ([], 1)


def test_nothing_is_served_without_a_link():
    bench = Bench()
    bench.feed(csms.LinkDown())
    assert bench.receive(call("Heartbeat", {})) == []
    bench.state = csms.initial_state("CS1", entropy=b"x")
    assert bench.receive(call("Heartbeat", {})) == []


def test_calls_of_an_old_link_are_not_answered_on_the_new_one():
    bench = Bench()
    bench.verdict = None
    bench.receive(AUTHORIZE)
    bench.receive(call("Heartbeat", {}, "second"))
    bench.command(ClearCacheRequest())
    bench.connect()
    assert [each.ticket for each in bench.seen(csms.CallFinished)] == [1]
    assert (bench.feed(csms.AuthorizationAnswered(1, ACCEPTED)), bench.wake_at) == ([], None)
    bench.verdict = ACCEPTED
    assert [frame[1] for frame in bench.receive(AUTHORIZE)] == ["first"]


def test_waiting_calls_are_served_one_at_a_time():
    bench = Bench()
    bench.verdict = None
    for name in "abc":
        bench.receive(call("Authorize", {"idToken": token(name)}, name))
    for name in "abc":
        asked = bench.seen(csms.AuthorizationRequested)[-1]
        sent = bench.feed(csms.AuthorizationAnswered(asked.ticket, ACCEPTED))
        assert (asked.id_token.id_token, [frame[1] for frame in sent]) == (name, [name])


def test_the_calls_behind_an_unreadable_store_go_with_the_link():
    bench = Bench()
    bench.state = csms.reduce(bench.state, csms.FrameReceived(NUMBER_AS_TEXT), NOW).state
    bench.receive(call("Heartbeat", {}))
    assert bench.wait(1000) == bench.feed(csms.Timer()) == []
    assert (bench.feed(csms.QuestionFailed(1)), len(bench.seen(csms.Disconnect))) == ([], 1)


def test_the_calls_behind_a_boot_with_another_serial_number_go_with_the_link():
    bench = Bench()
    bench.connect(serial_number="SN1")
    assert bench.boot()["status"] == "Accepted"  # it names no serial number
    bench.verdict = None
    bench.receive(AUTHORIZE)
    station = BOOT["chargingStation"] | {"serialNumber": "SN2"}
    bench.receive(call("BootNotification", BOOT | {"chargingStation": station}))
    bench.receive(call("Heartbeat", {}))
    assert [frame[1] for frame in bench.feed(csms.QuestionFailed(2))] == ["first"]


def test_a_host_that_cannot_answer_costs_an_internal_error():
    bench = Bench()
    bench.verdict = None
    bench.receive(AUTHORIZE)
    assert [frame[2] for frame in bench.feed(csms.QuestionFailed(1))] == ["InternalError"]


@pytest.mark.parametrize("card", ["A1", None])
def test_a_handlers_own_verdict_stands_and_none_is_made_up(card):
    bench = Bench(host_actions=["TransactionEvent"])
    bench.receive(call("TransactionEvent", event("S0", card=card)))
    (asked,) = bench.seen(csms.RequestReceived)
    info = card and IdTokenInfo(status=AuthorizationStatus.NO_CREDIT)
    (reply,) = bench.feed(
        csms.RequestServed(asked.ticket, TransactionEventResponse(id_token_info=info))
    )
    assert reply[2] == ({"idTokenInfo": {"status": "NoCredit"}} if card else {})


def test_a_verdict_that_cannot_be_sent_is_not_stored():
    bench = Bench(host_actions=["TransactionEvent"])
    bench.verdict = IdTokenInfo(status=AuthorizationStatus.ACCEPTED, language1="far too long")
    with pytest.raises(InvalidMessage, match="language1"):
        bench.event("S0", card="A1")
    assert bench.stored().summary.verdict is None


def test_message_ids_differ_with_the_entropy():
    def first_id(entropy):
        state = csms.reduce(csms.initial_state("CS1", entropy=entropy), csms.LinkUp(), NOW).state
        (sent,) = csms.reduce(state, csms.CallRequested(ClearCacheRequest(), 1), NOW).effects
        return json.loads(sent.text)[1]

    assert first_id(b"a") == first_id(b"a") != first_id(b"b")


def test_no_input_and_no_waiting_call_shows_a_key_code():
    frame = call("TransactionEvent", event("S0", card=token("973155", "KeyCode")))
    received = csms.FrameReceived(frame)
    step = csms.reduce(Bench().state, received, NOW)
    sent = csms.Send(call("RequestStartTransaction", {"idToken": token("973155", "KeyCode")}))
    assert "973155" not in repr((received, step, csms.RecallAnswered(1, None, [frame]), sent))
    assert "RequestStartTransaction" in repr(sent)
