"""Calls to the station, what follows from them, and lists cut to a station's limits."""

import json

import pytest

from ocpp_tx import csms
from ocpp_tx.csms.commands.splitting import split
from ocpp_tx.messages import (
    ClearCacheRequest,
    ClearCacheResponse,
    ClearCacheStatus,
    Component,
    GetBaseReportRequest,
    GetLocalListVersionRequest,
    GetVariableData,
    GetVariablesRequest,
    HeartbeatRequest,
    IdToken,
    IdTokenKind,
    ReportBase,
    RequestStartTransactionRequest,
    Variable,
)
from ocpp_tx.wire import CallError, CallTimeout, InvalidMessage, Offline
from ocpp_tx.wire.frames import write_call
from tests.csms.bench import SILENCE, Bench
from tests.csms.frames import OK, TIME, call

CLEAR = ClearCacheRequest()
CLEARED = ClearCacheResponse(status=ClearCacheStatus.ACCEPTED)
START = RequestStartTransactionRequest(
    id_token=IdToken(id_token="A1", type=IdTokenKind.CENTRAL), remote_start_id=7
)


def answered(bench):
    return [
        each for each in bench.seen(csms.CallFinished) if not isinstance(each.outcome, Exception)
    ]


def failures(bench):
    return [
        (each.ticket, type(each.outcome))
        for each in bench.seen(csms.CallFinished)
        if isinstance(each.outcome, Exception)
    ]


def followed(bench):
    return [len(each.messages) for each in answered(bench)]


def test_one_call_is_open_at_a_time_and_each_failure_has_its_type():
    bench = Bench()
    sent = [bench.command(CLEAR, ticket) for ticket in range(1, 6)]
    assert [len(frames) for frames in sent] == [1, 0, 0, 0, 0]
    assert len(bench.answer(OK)) == len(bench.refuse("NotSupported")) == len(bench.wait(30)) == 1
    bench.feed(csms.LinkDown())
    bench.command(CLEAR, 6)
    assert answered(bench) == [csms.CallFinished(1, CLEARED)]
    assert failures(bench) == [(2, CallError), (3, CallTimeout), *((n, Offline) for n in (4, 5, 6))]
    assert len({frame[1] for frame in bench.calls}) == 4


def test_a_late_reply_from_before_a_reconnect_answers_nothing():
    bench = Bench()
    (first,) = bench.command(CLEAR, 1)
    bench.feed(csms.LinkDown())
    assert failures(bench) == [(1, Offline)]
    bench.connect()
    bench.command(CLEAR, 2)
    assert bench.receive(json.dumps([3, first[1], {"status": "Rejected"}])) == []
    bench.answer(OK)
    assert answered(bench) == [csms.CallFinished(2, CLEARED)]
    assert (bench.state.outbox, bench.state.channel.open_call, bench.wake_at) == ((), None, None)


def test_a_cancelled_command_is_not_sent_and_an_open_one_keeps_its_turn():
    bench = Bench()
    for ticket, request in enumerate([CLEAR, CLEAR, GetLocalListVersionRequest()]):
        bench.command(request, ticket)
    assert bench.feed(csms.CallCancelled(0)) == bench.feed(csms.CallCancelled(1)) == []
    assert [frame[2] for frame in bench.answer(OK)] == ["GetLocalListVersion"]
    assert bench.seen(csms.CallFinished) == []


def test_the_hosts_commands_go_before_the_librarys_questions():
    bench = Bench()
    for tx in ("T1", "T2"):
        bench.event("E2", tx=tx)
    bench.wait(1)
    bench.command(CLEAR)
    bench.answer({"messagesInQueue": False})
    bench.answer(OK)
    actions = [frame[2] for frame in bench.calls]
    assert actions == ["GetTransactionStatus", "ClearCache", "GetTransactionStatus"]


def test_waiting_calls_are_limited_in_both_directions():
    bench = Bench(limits=csms.Limits(max_pending_calls=2), host_actions=["DataTransfer"])
    for ticket in range(4):
        bench.command(CLEAR, ticket)
    assert failures(bench) == [(3, csms.TooManyCalls)]
    bench.receive(call("DataTransfer", {"vendorId": "v"}, "a"))
    early = [frame for name in "bcd" for frame in bench.receive(call("Heartbeat", {}, name))]
    assert early == [[4, "d", "GenericError", "over 2 calls are waiting", {}]]
    assert [frame[:2] for frame in bench.feed(csms.RequestServed(1))] == [[3, n] for n in "abc"]


def test_an_unfit_command_raises_even_when_it_would_wait():
    bench = Bench()
    bench.command(CLEAR)
    with pytest.raises(InvalidMessage, match="does not send a HeartbeatRequest"):
        bench.command(HeartbeatRequest())
    with pytest.raises(InvalidMessage, match="getVariableData"):
        bench.command(GetVariablesRequest(get_variable_data=()))
    with pytest.raises(TypeError, match="nothing follows"):
        bench.command(CLEAR, follow=1)


def test_a_remote_start_that_nobody_takes_up_expires():
    bench = Bench()
    bench.command(START, follow=120)
    bench.answer(OK)
    bench.event("S0", info={"remoteStartId": 8})
    bench.wait(119)
    assert followed(bench) == []
    bench.wait(1)
    assert (followed(bench), bench.wake_at) == ([0], SILENCE)


@pytest.mark.parametrize("when", ["before the response", "after it", "after a reconnect"])
def test_a_remote_start_is_followed_to_its_event(when):
    bench = Bench()
    bench.command(START, follow=120)
    if when != "before the response":
        bench.answer(OK)
    if when == "after a reconnect":
        bench.feed(csms.LinkDown())
        bench.connect()
    bench.event("S0", info={"remoteStartId": 7})
    if when == "before the response":
        bench.answer(OK)
    assert (followed(bench), bench.state.expectations) == ([1], ())


def test_a_report_that_never_ends_is_cut_off():
    bench = Bench(limits=csms.Limits(max_report_bytes=1000))
    request = GetBaseReportRequest(request_id=1, report_base=ReportBase.FULL_INVENTORY)
    bench.command(request, follow=60)
    bench.answer(OK)
    part = {"requestId": 1, "generatedAt": TIME, "seqNo": 0, "tbc": True}
    assert {str(bench.call("NotifyReport", part)) for _ in range(20)} == {"{}"}
    assert followed(bench) == [1000 // len(call("NotifyReport", part))]


def _request(batch):
    return GetVariablesRequest(get_variable_data=batch)


ITEMS = [
    GetVariableData(component=Component(name="C"), variable=Variable(name="é" * n))
    for n in range(1, 10)
]


@pytest.mark.parametrize("size", [None, *range(200, 700, 41)])
@pytest.mark.parametrize("count", [None, 1, 4])
def test_batches_fit_and_none_could_take_one_more(count, size):
    def fits(batch):
        length = len(write_call("x" * 36, _request(batch)).encode())
        return len(batch) <= (count or 99) and length <= (size or 9999)

    batches = split(ITEMS, csms.MessageLimits(items=count, bytes=size), _request)
    assert [item for batch in batches for item in batch] == ITEMS
    assert all(map(fits, batches))
    assert not any(fits((*batches[n], batches[n + 1][0])) for n in range(len(batches) - 1))


def test_an_item_that_can_never_fit_is_named():
    with pytest.raises(InvalidMessage, match="item 2 alone is over the station's limit of 142"):
        split(ITEMS, csms.MessageLimits(bytes=142), _request)
