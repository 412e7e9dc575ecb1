"""When the backend asks about a transaction, when it does not, and what it then believes."""

from datetime import timedelta

import pytest

from ocpp_tx import csms
from ocpp_tx.csms import Limits, Standing, TransactionSummary
from ocpp_tx.messages import ClearCacheRequest, GetTransactionStatusRequest, RegistrationStatus
from tests.csms.bench import SILENCE, START, Bench, at
from tests.csms.frames import GONE, QUEUED, RUNNING, call, event


def after(*names, **options):
    bench = Bench(**options)
    for name in names:
        bench.event(name)
    return bench


def asked(bench):
    return [frame[3].get("transactionId") for frame in bench.calls]


def standings(bench):
    return [(each.transaction_id, each.standing) for each in bench.seen(csms.StandingChanged)]


@pytest.mark.parametrize(
    ("names", "asks"),
    [("S0 U1 U2", False), ("S5 U6", False), ("S1 U0", False), ("U1", True), ("S0 U2", True)],
)
def test_only_an_event_that_leaves_a_gap_raises_a_question(names, asks):
    assert len(after(*names.split()).wait(1)) == asks


def test_an_event_that_narrows_a_gap_raises_no_new_question():
    bench = after("S0", "U3")
    bench.wait(1)
    bench.answer(RUNNING)
    bench.event("U1")
    assert bench.wait(1000) == []


def test_further_gaps_do_not_put_the_question_off():
    bench = after("S0", "U2", reconcile_delay=10)
    bench.wait(6)
    bench.event("U4")
    assert (bench.wait(3), len(bench.wait(1))) == ([], 1)


def test_each_transaction_is_asked_about_at_its_own_time():
    bench = Bench(reconcile_delay=10)
    bench.event("S0", tx="A")
    for tx in "CBD":
        bench.event("U1", tx=tx)
        bench.wait(2)
    for tx, due in [("C", 10), ("B", 12), ("D", 14)]:
        assert bench.wake_at == due
        bench.wait(due - bench.time)
        bench.answer(RUNNING)
        assert asked(bench)[-1] == tx
    assert (len(bench.calls), bench.wake_at) == (3, SILENCE)


def test_each_transaction_is_given_up_at_its_own_time():
    bench = Bench(reconcile=False, give_up_after=100)
    for tx, pause in [("A", 0), ("B", 0.5), ("C", 99.5)]:
        bench.event("E1", tx=tx)
        bench.wait(pause)
    assert ([tx for tx, _, _ in bench.published()], bench.wake_at) == (["A", "B"], 100.5)
    assert bench.stored("A").summary.give_up_at is None


def test_what_is_overdue_is_not_asked_about_after_a_reconnect():
    bench = after("E1", reconcile_delay=0)
    bench.feed(csms.LinkDown())
    assert not bench.state.transactions
    bench.wait(600)
    assert (bench.connect(), bench.published()) == ([], [("T1", Standing.INCOMPLETE, 1)])


def test_a_question_that_waits_for_its_turn_is_not_doubled():
    bench = after("S0", "U2")
    bench.command(ClearCacheRequest())
    bench.wait(1)
    bench.event("U4")
    bench.wait(1)
    assert len(bench.answer({"status": "Accepted"})) == 1
    assert bench.answer(RUNNING) == []


def test_a_question_is_withdrawn_when_the_gap_fills_before_its_turn():
    bench = after("S0", "E2")
    bench.command(ClearCacheRequest())
    bench.wait(1)
    bench.event("U1")
    assert bench.answer({"status": "Accepted"}) == []


@pytest.mark.parametrize("reply", [GONE, "InternalError"])
def test_an_answer_about_a_transaction_that_has_finished_changes_nothing(reply):
    bench = after("S0", "E2")
    bench.wait(1)
    bench.event("U1")
    bench.refuse(reply) if isinstance(reply, str) else bench.answer(reply)
    assert (bench.wait(1000), bench.published()) == ([], [("T1", Standing.COMPLETE, 1)])


@pytest.mark.parametrize(("last", "again"), [("E2", 1), ("U2", 0)])
def test_after_an_error_only_a_stopped_transaction_is_asked_about_again(last, again):
    bench = after("S0", last)
    bench.wait(1)
    bench.refuse("InternalError")
    assert (bench.wait(59), len(bench.wait(1))) == ([], again)
    assert bench.seen(csms.CallFinished) == []


@pytest.mark.parametrize("code", ["NotImplemented", "NotSupported"])
def test_a_station_that_cannot_answer_is_spared_the_other_questions_but_no_command(code):
    bench = Bench()
    for tx, pause in [("A", 0), ("B", 1), ("C", 0)]:
        bench.event("E1", tx=tx)
        bench.wait(pause)
    bench.command(GetTransactionStatusRequest(transaction_id="the host's"))
    bench.refuse(code)
    bench.answer(GONE)
    bench.wait(100)
    assert asked(bench) == ["A", "the host's"]


def test_the_failure_of_another_command_silences_no_question():
    bench = after("E1")
    bench.command(ClearCacheRequest())
    bench.feed(csms.CallCancelled(1))
    bench.refuse("NotSupported")
    assert len(bench.wait(1)) == 1


def test_an_empty_queue_in_general_settles_no_transaction():
    bench = after("E1", reconcile=False)
    bench.command(GetTransactionStatusRequest())
    bench.answer({"messagesInQueue": False})
    assert bench.stored().standing is Standing.WAITING


def test_an_answer_without_ongoing_indicator_confirms_nothing():
    bench = after("S0")
    bench.boot()
    bench.wait(1)
    bench.answer({"messagesInQueue": False})
    assert bench.stored().standing is Standing.DOUBTFUL


def test_an_ended_transaction_is_not_revived_by_the_stations_word():
    bench = after("S0", "E2")
    bench.wait(1)
    bench.answer(RUNNING)
    assert bench.stored().standing is Standing.INCOMPLETE


def test_a_waiting_transaction_stays_so_through_events_and_boots_and_says_so_once():
    bench = after("S0")
    bench.connect()
    bench.wait(1)
    bench.answer(QUEUED)
    bench.event("U1", card="A1")
    bench.boot()
    assert standings(bench) == [("T1", Standing.ONGOING), ("T1", Standing.WAITING)]


def test_a_newcomer_casts_doubt_once_and_only_on_its_own_evse():
    bench = Bench()
    for tx, evse in [("A", 2), ("B", 1), ("C", None), ("D", None), ("E", 1)]:
        bench.event("S0", tx=tx, evse=evse)
    bench.event("U1", tx="E", evse=1)
    assert standings(bench)[5:] == [("B", Standing.DOUBTFUL)]
    bench.wait(1)
    bench.answer({"messagesInQueue": False})
    bench.event("U1", tx="C", evse=1)
    assert standings(bench)[6:] == [("B", Standing.WAITING), ("E", Standing.DOUBTFUL)]
    bench.wait(1)
    bench.answer(QUEUED)
    assert asked(bench) == ["B", "B", "E"]


def test_a_station_that_is_not_accepted_at_its_boot_is_not_asked():
    bench = after("S0")
    bench.registration = RegistrationStatus.REJECTED
    bench.boot()
    assert (bench.wake_at, bench.wait(600)) == (600, [])


def test_where_events_disagree_the_lowest_evse_and_remote_start_count():
    for order in [(1, 2, None), (2, 1, None), (None, 2, 1)]:
        bench = Bench()
        for seq_no, n in enumerate(order):
            bench.event(f"U{seq_no}", evse=n, info=n and {"remoteStartId": n})
        summary = bench.stored().summary
        assert (summary.evse_id, summary.remote_start_id) == (1, 1)


def test_at_the_limit_of_open_transactions_the_known_ones_go_on():
    bench = after("S0", limits=Limits(max_open_transactions=1))
    assert [bench.event("S0", tx="T2"), bench.event("U1")] == ["GenericError", {}]


def test_past_a_lowered_limit_of_gaps_an_event_that_adds_none_is_taken():
    bench = Bench(
        store=after("S0", "U2", "U4", "U6").store, limits=Limits(max_gaps_per_transaction=1)
    )
    assert [bench.event(name) for name in ("U7", "U9", "U1")] == [{}, "GenericError", {}]


def test_a_recall_that_crossed_a_write_does_not_undo_it():
    bench = after("S0", "U1")
    frame = csms.FrameReceived(call("TransactionEvent", event("U1", 500)))
    bench.state = csms.reduce(bench.state, frame, at(0)).state
    bench.feed(
        csms.RecallAnswered(bench.state.serving.ticket, TransactionSummary(transaction_id="T1"))
    )
    assert (bench.stored().summary.events, bench.stored().summary.progress.seen) == (3, ((0, 1),))


def test_a_store_can_give_a_transaction_up_by_itself():
    summary = after("E1").stored().summary
    assert summary.give_up_at == START + timedelta(minutes=10)
    given_up = summary.given_up()
    assert (given_up.standing, given_up.give_up_at) == (Standing.INCOMPLETE, None)
    assert TransactionSummary.from_text(given_up.to_text()) == given_up


def test_the_standings_are_stored_under_their_documented_names():
    names = ["ongoing", "doubtful", "waiting", "complete", "incomplete"]
    assert [Standing(name).finished for name in names] == [False, False, False, True, True]
