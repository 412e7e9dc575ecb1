"""Whole steps of the reducer: every effect, in order, and the deadline."""

import json
import re

import pytest
from attrs import evolve

from ocpp_tx import csms
from ocpp_tx.csms import Standing, TransactionChange, TransactionSummary
from ocpp_tx.csms.ledger.reuse.lifetime import extended
from ocpp_tx.csms.stored.findings import Findings
from ocpp_tx.messages import (
    AuthorizationStatus,
    DataTransferResponse,
    DataTransferStatus,
    HeartbeatResponse,
    IdToken,
    IdTokenInfo,
    IdTokenKind,
    TransactionEventKind,
    TransactionEventRequest,
    TransactionEventResponse,
)
from ocpp_tx.wire import ErrorCode, InvalidMessage, decode
from tests.csms.bench import ACCEPTED, SILENCE, Bench, at
from tests.csms.frames import TIME, call, event, token

STARTED = csms.Progress().add(0, TransactionEventKind.STARTED)
CARD = IdToken(id_token="A1", type=IdTokenKind.ISO14443)


def typed(payload):
    return decode(TransactionEventRequest, payload)[0]


def output(step):
    return step.effects, step.wake_at


def linked(*transactions, **options):
    config = csms.Config(reconcile=False, **options)
    state = csms.initial_state("CS1", entropy=b"x", config=config)
    return csms.reduce(state, csms.LinkUp(transactions=transactions), at(0)).state


@pytest.mark.covers("E01.FR.11", "E01.FR.12", "E02.FR.02", "E02.FR.04")
def test_a_first_event_is_recalled_then_stored_then_authorized_then_answered():
    payload = event("S0", card="A1")
    frame = call("TransactionEvent", payload)
    step = csms.reduce(linked(), csms.FrameReceived(frame), at(0))
    assert output(step) == ((csms.RecallRequested(1, "T1", 0),), None)

    step = csms.reduce(step.state, csms.RecallAnswered(1), at(1))
    summary = TransactionSummary(
        transaction_id="T1",
        progress=STARTED,
        events=1,
        give_up_at=at(1 + SILENCE).wall,
        last_received_at=at(1).wall,
        lifetime=extended(None, typed(payload)),
        findings=Findings(first_received_at=at(1).wall, bounds=csms.Bounds()),
    )
    assert step.wake_at == 11
    assert step.effects == (
        csms.Persist((TransactionChange(summary, publish=False, seq_no=0, frame=frame),)),
        csms.EventRecorded("CS1", typed(payload)),
        csms.StandingChanged("CS1", "T1", Standing.ONGOING),
        csms.AuthorizationRequested(2, CARD),
    )

    step = csms.reduce(step.state, csms.AuthorizationAnswered(2, ACCEPTED), at(2))
    summary = evolve(
        summary,
        token="ISO14443:A1",
        token_seq_no=0,
        verdict=ACCEPTED,
        findings=evolve(summary.findings, verdicts=(csms.Verdict("ISO14443:A1", "Accepted", 0),)),
    )
    assert step.wake_at == 1 + SILENCE
    assert step.effects == (
        csms.Persist((TransactionChange(summary, publish=False),)),
        csms.TokenDecided("CS1", CARD, ACCEPTED),
        csms.Send('[3,"m",{"idTokenInfo":{"status":"Accepted"}}]'),
    )


@pytest.mark.covers("J02.FR.19")
def test_the_last_event_is_published_in_the_write_that_stores_it_and_leaves_memory():
    before = linked(TransactionSummary(transaction_id="T1", progress=STARTED, events=1))
    frame = call("TransactionEvent", event("E1"))
    step = csms.reduce(before, csms.FrameReceived(frame), at(0))
    progress = STARTED.add(1, TransactionEventKind.ENDED)
    summary = TransactionSummary(
        transaction_id="T1",
        progress=progress,
        standing=Standing.COMPLETE,
        events=2,
        last_received_at=at(0).wall,
        lifetime=extended(None, typed(event("E1"))),
        findings=Findings(bounds=csms.Bounds()),
    )
    assert step.wake_at is None
    assert step.effects == (
        csms.Persist((TransactionChange(summary, publish=True, seq_no=1, frame=frame),)),
        csms.EventRecorded("CS1", typed(event("E1"))),
        csms.StandingChanged("CS1", "T1", Standing.COMPLETE),
        csms.Send('[3,"m",{}]'),
    )
    assert (list(before.transactions), list(step.state.transactions)) == (["T1"], [])
    assert csms.reduce(before, csms.FrameReceived(frame), at(0)) == step


def test_a_duplicate_is_acknowledged_and_writes_nothing():
    summary = TransactionSummary(transaction_id="T1", progress=STARTED, events=1)
    again = call("TransactionEvent", event("S0", offline=True), "other")
    step = csms.reduce(linked(summary), csms.FrameReceived(again), at(0))
    recalled = csms.RecallAnswered(1, summary, [call("TransactionEvent", event("S0"))])
    step = csms.reduce(step.state, recalled, at(0))
    assert output(step) == ((csms.Send('[3,"other",{}]'),), SILENCE)


def test_a_store_that_cannot_be_read_costs_the_link_and_no_attempt():
    step = csms.reduce(linked(), csms.FrameReceived(call("TransactionEvent", event("S0"))), at(0))
    step = csms.reduce(step.state, csms.QuestionFailed(1), at(0))
    assert output(step) == ((csms.Disconnect("the store cannot be read"),), None)


@pytest.mark.parametrize(
    "idle", [csms.Timer(), csms.RequestServed(7), csms.CallCancelled(7), csms.RecallAnswered(7)]
)
def test_an_early_timer_or_a_stale_ticket_does_nothing(idle):
    waiting = csms.reduce(
        linked(), csms.FrameReceived(call("Authorize", {"idToken": token("A1")})), at(0)
    )
    assert csms.reduce(waiting.state, idle, at(5)) == csms.Step(waiting.state, (), 10)


def test_a_silent_host_costs_one_internal_error_and_no_event():
    bench = Bench()
    bench.verdict = None
    assert bench.receive(call("TransactionEvent", event("S0", card="A1"), "a")) == []
    assert bench.receive(call("MeterValues", _meter_values(), "b")) == []
    assert bench.wait(10) == [["InternalError", "the backend did not decide in time", {}], [{}]]
    assert bench.stored().record.id_token == CARD
    bench.verdict = ACCEPTED
    assert bench.event("S0", card="A1") == {"idTokenInfo": {"status": "Accepted"}}
    assert len(bench.stored().frames) == 1


@pytest.mark.covers("I03.FR.02")
def test_a_handler_adds_to_the_verdict():
    bench = Bench(host_actions=["TransactionEvent"])
    bench.receive(call("TransactionEvent", event("E1", card="A1")))
    (asked,) = bench.seen(csms.RequestReceived)
    assert bench.stored().record.ended
    assert bench.feed(csms.RequestServed(asked.ticket, TransactionEventResponse(total_cost=2))) == [
        [3, "m", {"totalCost": 2, "idTokenInfo": {"status": "Accepted"}}]
    ]


def test_a_handler_may_answer_refuse_or_leave_it_to_the_library():
    accepted = DataTransferResponse(status=DataTransferStatus.ACCEPTED)
    for answer, reply in [
        (csms.RequestServed(1, accepted), [3, "m", {"status": "Accepted"}]),
        (csms.RequestServed(1), [3, "m", {"status": "UnknownVendorId"}]),
        (
            csms.QuestionFailed(1, ErrorCode.SECURITY_ERROR, "no"),
            [4, "m", "SecurityError", "no", {}],
        ),
    ]:
        bench = Bench(host_actions=["DataTransfer"])
        assert bench.receive(call("DataTransfer", {"vendorId": "v"})) == []
        assert bench.feed(answer) == [reply]


def _meter_values():
    return {"evseId": 0, "meterValue": [{"timestamp": TIME, "sampledValue": [{"value": 0}]}]}


@pytest.mark.covers("J01.FR.18", "P02.FR.06")
@pytest.mark.parametrize(
    ("action", "payload", "reply"),
    [
        ("Heartbeat", {}, {"currentTime": "2030-01-02T03:04:05Z"}),
        ("MeterValues", _meter_values(), {}),
        ("SecurityEventNotification", {"type": "ResetOrReboot", "timestamp": TIME}, {}),
        ("FirmwareStatusNotification", {"status": "Idle"}, {}),
        ("DataTransfer", {"vendorId": "v"}, {"status": "UnknownVendorId"}),
        ("SignCertificate", {"csr": "x"}, "NotSupported"),
        ("Reset", {"type": "OnIdle"}, "NotSupported"),
        ("StartTransaction", {}, "NotImplemented"),
    ],
)
def test_default_answers(action, payload, reply):
    found = Bench().call(action, payload)
    assert json.dumps(found).replace(".000Z", "Z") == json.dumps(reply)


def test_the_hosts_mistakes_raise_at_once():
    bench = Bench(host_actions=["DataTransfer"])
    bench.verdict = None
    bench.receive(call("Authorize", {"idToken": token("A1")}))
    with pytest.raises(TypeError, match="IdTokenInfo, not a bool"):
        bench.feed(csms.AuthorizationAnswered(1, True))
    with pytest.raises(TypeError, match="is answered with AuthorizationAnswered"):
        bench.feed(csms.RequestServed(1))
    unfit = IdTokenInfo(status=AuthorizationStatus.ACCEPTED, language1="far too long")
    with pytest.raises(InvalidMessage, match="language1"):
        bench.feed(csms.AuthorizationAnswered(1, unfit))
    assert bench.feed(csms.AuthorizationAnswered(1, ACCEPTED))[0][0] == 3
    bench.receive(call("DataTransfer", {"vendorId": "v"}))
    with pytest.raises(TypeError, match="expected a DataTransferResponse"):
        bench.feed(csms.RequestServed(2, HeartbeatResponse(current_time=at(0).wall)))
    with pytest.raises(TypeError, match=re.escape("ocpp_tx.csms.Input, got str")):
        bench.feed("[]")
    with pytest.raises(ValueError, match="'Reset' is not an action that a station sends"):
        Bench(host_actions=["Reset"])


@pytest.mark.parametrize(
    "options",
    [{"call_timeout": 0}, {"heartbeat_interval": 1.5}, {"give_up_after": float("inf")}],
)
def test_an_impossible_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        csms.Config(**options)


@pytest.mark.covers("C04.FR.04")
def test_no_repr_shows_a_key_code():
    bench = Bench(concurrent_tx=True)
    bench.event("S0", card=token("973155", "KeyCode"))
    bench.verdict = None
    for name in ("U1", "U2"):
        bench.receive(call("TransactionEvent", event(name, card=token("973155", "KeyCode"))))
    assert "973155" not in repr((bench.effects, bench.state, bench.stored()))
