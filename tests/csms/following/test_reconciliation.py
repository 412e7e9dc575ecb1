"""Every transaction ends up complete, waiting for queued events, or incomplete."""

import pytest

from ocpp_tx import csms
from ocpp_tx.csms import Standing
from ocpp_tx.messages import GetTransactionStatusRequest, RegistrationStatus
from tests.csms.bench import Bench
from tests.csms.frames import GONE, QUEUED, RUNNING, call, event

ASKED = [["GetTransactionStatus", {"transactionId": "T1"}]]


def started(**options):
    bench = Bench(**options)
    bench.event("S0", 0, evse=1, card="A1")
    return bench


@pytest.mark.parametrize(
    "cause",
    [Bench.connect, Bench.boot, lambda bench: bench.event("U2"), lambda bench: bench.event("E2")],
    ids=["reconnect", "boot", "gap", "gap before Ended"],
)
def test_the_station_is_asked(cause):
    for reconcile, asked in [(True, ASKED), (False, [])]:
        bench = started(reconcile=reconcile)
        assert bench.wait(100) == []
        cause(bench)
        assert (bench.wait(0.9), bench.wait(0.1)) == ([], asked)


def test_a_gap_that_fills_by_itself_needs_no_question():
    bench = started()
    bench.event("E2")
    bench.event("U1")
    assert (bench.wait(1000), bench.wake_at) == ([], None)


def test_a_queued_ended_is_applied():
    bench = started()
    bench.connect()
    bench.wait(1)
    bench.answer(QUEUED)
    assert (bench.stored().standing, bench.published()) == (Standing.WAITING, [])
    bench.event("E1", 5000)
    assert (bench.stored().record.energy.wh, bench.wait(1000)) == (5000, [])
    assert bench.published() == [("T1", Standing.COMPLETE, 1)]


def test_it_is_incomplete_once_the_queue_is_empty_and_a_late_event_corrects_it():
    bench = started()
    bench.event("E3")
    bench.wait(1)
    bench.answer(QUEUED)
    assert bench.wait(60) == ASKED
    bench.answer(GONE)
    assert (bench.published(), list(bench.state.transactions)) == ([("T1", "incomplete", 1)], [])
    bench.event("U1")
    assert bench.published() == [("T1", "incomplete", 2)]
    bench.event("U2")
    assert bench.published() == [("T1", "complete", 3)]


@pytest.mark.parametrize("station", ["not asked", "silent", "NotImplemented", "always queued"])
def test_a_gap_that_cannot_be_settled_reaches_the_feed_at_its_deadline(station):
    bench = started(reconcile=station != "not asked")
    bench.event("E2")
    for _ in range(599):
        if bench.wait(1) and station != "silent":
            bench.refuse(station) if station == "NotImplemented" else bench.answer(QUEUED)
    assert bench.published() == []
    bench.wait(1)
    assert bench.published() == [("T1", Standing.INCOMPLETE, 1)]
    asked = {"not asked": 0, "NotImplemented": 1, "silent": 7, "always queued": 10}
    assert len(bench.calls) == asked[station]


def test_the_deadline_counts_from_the_latest_event_and_outlives_the_link():
    bench = started(reconcile=False)
    bench.event("E3")
    bench.wait(500)
    bench.event("U1")
    bench.feed(csms.LinkDown())
    assert bench.wake_at is None
    bench.wait(300)
    bench.connect()
    assert (bench.wake_at, bench.published()) == (1100, [])


def test_a_boot_makes_it_doubtful_not_ended():
    bench = started()
    bench.boot()
    assert (bench.stored().standing, bench.stored().record.ended) == (Standing.DOUBTFUL, False)
    bench.wait(1)
    bench.answer(RUNNING)
    assert (bench.stored().standing, bench.wait(10_000)) == (Standing.ONGOING, [])


def test_the_next_event_confirms_a_doubtful_transaction():
    bench = started()
    bench.boot()
    bench.event("U1")
    assert bench.stored().standing is Standing.ONGOING


def test_another_transaction_supersedes_a_doubtful_one_and_a_late_ended_still_applies():
    bench = started(concurrent_tx=True, reconcile=False)
    bench.boot()
    bench.event("S0", tx="T2", evse=1)
    assert bench.stored().standing is Standing.WAITING
    freed = bench.event("S0", tx="T3", evse=2, card="A1")
    assert freed == {"idTokenInfo": {"status": "Accepted"}}
    bench.wait(600)
    assert bench.published() == [("T1", Standing.INCOMPLETE, 1)]
    bench.event("E1", 700)
    assert (bench.published(), bench.stored().record.energy.wh) == ([("T1", "complete", 2)], 700)


def test_a_lost_ended_does_not_lock_the_driver_out_of_that_evse():
    bench = started(concurrent_tx=True)
    assert bench.event("S0", tx="T2", evse=1, card="A1") == {"idTokenInfo": {"status": "Accepted"}}
    assert (bench.stored().standing, bench.wait(1)) == (Standing.DOUBTFUL, ASKED)


def test_an_answer_without_ongoing_indicator_ends_nothing():
    bench = started()
    bench.connect()
    bench.wait(1)
    bench.answer({"messagesInQueue": False})
    assert bench.stored().standing is Standing.ONGOING


def test_an_empty_queue_is_not_believed_while_a_call_waits_here():
    bench = started()
    bench.connect()
    bench.wait(1)
    bench.verdict = None
    bench.receive(call("TransactionEvent", event("U1", card="A1")))
    bench.receive(call("TransactionEvent", event("E2")))
    bench.answer(GONE)
    bench.wait(10)
    assert bench.published() == [("T1", Standing.COMPLETE, 1)]


def test_the_hosts_own_question_counts_too():
    bench = started(reconcile=False)
    bench.command(GetTransactionStatusRequest(transaction_id="T1"))
    bench.answer(GONE)
    assert bench.published() == [("T1", Standing.INCOMPLETE, 1)]


def test_a_pending_station_is_asked_only_once_accepted():
    bench = started()
    bench.connect()
    bench.registration = RegistrationStatus.PENDING
    bench.boot()
    assert bench.wait(60) == []
    bench.registration = RegistrationStatus.ACCEPTED
    bench.boot()
    assert bench.wait(1) == ASKED


def test_an_id_too_long_to_send_back_is_left_to_the_deadline():
    bench = Bench()
    bench.event("E2", tx="x" * 37)
    assert bench.wait(600) == []
    assert bench.published() == [("x" * 37, Standing.INCOMPLETE, 1)]
