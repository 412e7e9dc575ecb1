"""Actions that the host serves or sends, and frames that deviate."""

import pytest

from ocpp_tx import messages, station
from ocpp_tx.messages import DataTransferRequest, DataTransferResponse
from ocpp_tx.station import CallFinished, CallRequested, FrameReceived, RequestServed
from ocpp_tx.wire import CallError, CallTimeout, ErrorCode, Offline
from tests.station.rig import SILENCE, Rig, token

TRANSFER = DataTransferRequest(vendor_id="com.example", data={"a": [1]})
DONE = DataTransferResponse(status="Accepted")


def serving():
    rig = Rig(host_actions=["DataTransfer"])
    assert rig.call("DataTransfer", vendorId="com.example", data={"a": [1]}) is None
    (received,) = rig.took(station.RequestReceived)
    assert received.request == TRANSFER
    return rig, received.ticket


@pytest.mark.covers("P01.FR.05")
def test_what_nobody_serves():
    rig = Rig()
    assert rig.call("DataTransfer", vendorId="com.example") == {"status": "UnknownVendorId"}
    assert rig.call("ClearChargingProfile") == rig.call("Heartbeat") == "NotSupported"
    assert rig.call("Dance") == "NotImplemented"


@pytest.mark.covers("P01.FR.07")
@pytest.mark.parametrize(
    ("answer", "reply"),
    [(DONE, {"status": "Accepted"}), (CallError(ErrorCode.GENERIC_ERROR, "no"), "GenericError")],
)
def test_the_host_answers_once(answer, reply):
    rig, ticket = serving()
    rig.call("DataTransfer", vendorId="other")
    rig.do(
        RequestServed(ticket + 1, DONE), RequestServed(ticket, answer), RequestServed(ticket, DONE)
    )
    assert rig.replies == {"c0": reply}


def test_a_host_that_is_too_slow_gives_an_error():
    rig, ticket = serving()
    assert (rig.wait(9.5), rig.replies) == ([], {})
    rig.wait(0.5)
    rig.do(RequestServed(ticket, DONE))
    assert rig.replies == {"c0": "InternalError"}


@pytest.mark.parametrize("interruption", [[Rig.go_offline, Rig.come_online], [Rig.power_cut]])
def test_an_answer_does_not_outlive_its_link(interruption):
    rig, ticket = serving()
    for step in interruption:
        step(rig)
    rig.call("DataTransfer", vendorId="other")
    rig.do(RequestServed(ticket, DONE))
    assert rig.replies == {}


def test_an_answer_of_the_wrong_type_raises():
    rig, ticket = serving()
    with pytest.raises(
        TypeError, match=r"^DataTransfer needs a DataTransferResponse or a CallError$"
    ):
        rig.step(RequestServed(ticket, messages.CostUpdatedResponse()))


def test_open_requests_are_bounded():
    rig, _ = serving()
    replies = [rig.call("DataTransfer", vendorId="v") for _ in range(16)]
    assert replies == [None] * 15 + ["GenericError"]


@pytest.mark.covers("P02.FR.08")
def test_the_host_gets_the_answer_to_its_call():
    rig = Rig()
    rig.answers["DataTransfer"] = {"status": "Accepted"}
    rig.do(CallRequested(TRANSFER, ticket=0), CallRequested(TRANSFER))
    assert rig.sent("DataTransfer") == [{"vendorId": "com.example", "data": {"a": [1]}}] * 2
    assert rig.took(CallFinished) == [CallFinished(0, DONE)]


@pytest.mark.parametrize(
    ("then", "failures"),
    [
        (lambda rig: (rig.answer("NotSupported"), rig.wait(30)), [CallError, CallTimeout]),
        (Rig.go_offline, [Offline, Offline]),
    ],
)
def test_each_call_of_the_host_gets_one_outcome(then, failures):
    rig = Rig()
    rig.answers["DataTransfer"] = SILENCE
    rig.do(CallRequested(TRANSFER, ticket=0), CallRequested(TRANSFER, ticket=1))
    then(rig)
    rig.go_offline()
    rig.do(CallRequested(TRANSFER, ticket=2))
    outcomes = [(each.ticket, type(each.outcome)) for each in rig.took(CallFinished)]
    assert outcomes == list(enumerate([*failures, Offline]))
    assert rig.come_online() == []


def test_a_repair_is_reported_and_a_strict_station_refuses_instead():
    rig = Rig()
    assert rig.status("UnlockConnector", evseId="1", connectorId=1) == "Unlocked"
    rig.answers["Heartbeat"] = {"currentTime": "2025-01-01T00:00:00"}
    rig.trigger("Heartbeat")
    repaired = [(n.action, r.path) for n in rig.took(station.MessageRepaired) for r in n.repairs]
    assert repaired == [("UnlockConnector", "$.evseId"), ("Heartbeat", "$.currentTime")]
    strict = Rig(strict=True)
    assert strict.call("UnlockConnector", evseId="1", connectorId=1) == "TypeConstraintViolation"


def test_what_the_station_could_not_repeat_is_refused():
    rig = Rig(TxStartPoint="Authorized")
    reply = rig.call("RequestStartTransaction", remoteStartId=1, idToken=token("x" * 37))
    assert (reply, rig.said()) == ("PropertyConstraintViolation", [])


@pytest.mark.parametrize(("text", "replies"), [('[2,"x', 1), ("[9]", 1), ('[3,"nobody",{}]', 0)])
def test_a_broken_frame_is_reported_and_the_link_stays_up(text, replies):
    step = Rig().step(FrameReceived(text))
    assert list(map(type, step.effects)) == [station.Send] * replies + [station.FrameRefused]
    assert step.state.online
