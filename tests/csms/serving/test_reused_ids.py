"""A station uses a transaction id again. The reducer and the ledger give each charge a bill."""

import json
from itertools import chain
from random import Random

import pytest

from ocpp_tx import csms
from ocpp_tx.csms import Ledger, Standing, TransactionSummary
from ocpp_tx.messages import AuthorizationStatus, IdTokenInfo
from ocpp_tx.storage import MemoryStore
from tests.csms.bench import START, Bench, done
from tests.csms.frames import call
from tests.csms.ledger.events import NOON
from tests.csms.reused_ids import (
    ANN,
    AS_THEY_ARRIVE,
    BEN,
    HOURS_LATER,
    IN_ANY_ORDER,
    IN_ORDER,
    ONE_CHARGE,
    SET_BACK,
    charge,
    sent,
    swiped,
)
from tests.csms.stories import billed, ledger_of, typed
from tests.storage import store_of_0_1_0

ORDERS = 15


def deliver(payloads, bench=None):
    bench = bench or Bench(reconcile=False)
    for payload in payloads:
        assert isinstance(bench.call("TransactionEvent", payload), dict)
    return bench


def shuffles(payloads, count):
    random = Random(1)
    for _ in range(count):
        more = [*payloads, *random.choices(payloads, k=2)]
        yield random.sample(more, len(more))


@pytest.mark.parametrize("store", [MemoryStore, store_of_0_1_0.MemoryStore])
def test_the_second_charge_has_its_own_bill_and_its_card_is_asked_about(store):
    bench = deliver(ANN, Bench(store=store(), concurrent_tx=True))
    first = bench.stored("1")
    bench.boot()
    bench.verdict = IdTokenInfo(status=AuthorizationStatus.NO_CREDIT)
    assert bench.call("TransactionEvent", BEN[0]) == {"idTokenInfo": {"status": "NoCredit"}}
    assert bench.call("TransactionEvent", ANN[0]) == {"idTokenInfo": {"status": "Accepted"}}
    deliver(BEN[1:] + ANN + BEN, bench)
    assert bench.published() == [("1", "complete", 1), ("1~2", "complete", 1)]
    assert bench.stored("1").to_json() == first.to_json()
    second = bench.stored("1~2").record
    assert (second.energy.wh, second.energy.quality, second.reported_id) == (7000, "exact", "1")
    assert {"transaction_id_reused", "token_refused"} <= set(second.anomalies)
    recorded = [each.recorded_as for each in bench.seen(csms.EventRecorded)]
    assert recorded == [None] * 3 + ["1~2"] * 3


@pytest.mark.parametrize("name", IN_ANY_ORDER | IN_ORDER)
def test_each_charge_gets_its_own_events_and_their_repeats(name):
    charges = (IN_ANY_ORDER | IN_ORDER)[name]
    payloads = [*chain(*charges)]
    bench = deliver(payloads + payloads)
    assert billed(bench) == {frozenset(typed(each)) for each in charges}
    assert {revision for _, _, revision in bench.published()} == {1}
    stored = [bench.stored(record.transaction_id).record for record in ledger_of(payloads)]
    assert [set(record.all_events) for record in stored] == [typed(each) for each in charges]


@pytest.mark.parametrize("name", IN_ANY_ORDER | IN_ORDER)
def test_the_ledger_splits_them_alike_in_any_order(name):
    charges = (IN_ANY_ORDER | IN_ORDER)[name]
    ledgers = {ledger_of(order) for order in shuffles([*chain(*charges)], 3)}
    (ledger,) = ledgers
    assert [set(record.all_events) for record in ledger] == [typed(each) for each in charges]
    assert [record.transaction_id for record in ledger][:2] == ["1", "1~2"]


@pytest.mark.parametrize("name", IN_ANY_ORDER)
def test_events_that_fitted_the_wrong_charge_are_moved(name):
    expected = {frozenset(typed(each)) for each in IN_ANY_ORDER[name]}
    for order in shuffles([*chain(*IN_ANY_ORDER[name])], ORDERS):
        shown = [(each["eventType"][0], each["timestamp"][11:16]) for each in order]
        assert billed(deliver(order)) == expected, shown


@pytest.mark.parametrize("name", ONE_CHARGE)
def test_one_charge_is_billed_once(name):
    payloads = ONE_CHARGE[name]
    assert len(ledger_of(payloads)) == 1
    assert billed(deliver(payloads + payloads)) == {frozenset(typed(payloads))}


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("name", SET_BACK)
def test_a_clock_that_is_set_back_splits_no_charge(name, direction):
    payloads = [each for own in SET_BACK[name] for each in own[::direction]]
    expected = {frozenset(typed(each)) for each in SET_BACK[name]}
    assert billed(deliver(payloads)) == expected
    assert {frozenset(record.all_events) for record in ledger_of(payloads)} == expected


@pytest.mark.parametrize("name", AS_THEY_ARRIVE)
def test_a_second_fault_leaves_each_charge_its_own_events(name):
    payloads, charges = AS_THEY_ARRIVE[name]
    assert billed(deliver(payloads)) == {frozenset(typed(each)) for each in charges}


def deliver_at(minute, payloads, bench):
    bench.wait((NOON - START).total_seconds() + 60 * minute - bench.time)
    return deliver(payloads, bench)


@pytest.mark.parametrize("name", HOURS_LATER)
def test_the_time_of_receipt_tells_what_the_events_alone_do_not(name):
    payloads, (first, second) = HOURS_LATER[name]
    bench = deliver_at(61, payloads[: len(first)], Bench(reconcile=False))
    deliver_at(430, payloads[len(first) :], bench)
    assert billed(bench) == {frozenset(typed(each)) for each in (first, second)}


@pytest.mark.parametrize("name", ONE_CHARGE)
def test_a_last_event_that_is_received_hours_later_makes_no_second_bill(name):
    *early, late = ONE_CHARGE[name]
    bench = deliver_at(430, [late], deliver_at(61, early, Bench(reconcile=False)))
    assert billed(bench) == {frozenset(typed(ONE_CHARGE[name]))}


def test_a_late_event_still_reaches_a_charge_that_another_has_outlived():
    bench = deliver_at(61, ANN[::2], Bench(reconcile=False))
    deliver_at(430, [BEN[0], ANN[1], *BEN[1:]], bench)
    assert billed(bench) == {frozenset(typed(each)) for each in (ANN, BEN)}


def test_a_second_ended_does_not_end_the_charge_before():
    charges = [sent("S0", None, 0, "ANN")], [*BEN, sent("E2", 12_500, 361.01)]
    assert billed(deliver(chain(*charges))) == {frozenset(typed(each)) for each in charges}


def test_a_card_gets_in_although_every_number_is_0():
    samples = [sent("U0", 100 * n, n) for n in range(2, 18)]
    bench = deliver([sent("S0", 0, 0), *samples, swiped("U0", 1, "ANN"), sent("E0", 2000, 20)])
    assert bench.stored("1").record.id_token.id_token == "ANN"


@pytest.mark.parametrize("name", ["an unset clock", "a clock that begins anew"])
def test_without_a_clock_a_late_event_goes_by_the_meter(name):
    (start, late, end), *later = IN_ORDER[name]
    bench = deliver([start, end, later[0][0], late, *chain(*later)])
    assert billed(bench) == {frozenset(typed(each)) for each in IN_ORDER[name]}


def test_a_wrong_bill_is_revised_when_its_events_prove_to_be_of_two_charges():
    (ann_starts, ann_ends), (ben_starts, ben_ends) = IN_ANY_ORDER["only the ends"]
    bench = deliver([ann_starts, ben_ends])
    assert bench.stored("1").record.energy.wh == 11000
    deliver([ben_starts, ann_ends], bench)
    bills = [bench.stored(name) for name in ("1", "1~2")]
    assert [(b.standing, b.record.energy.wh, b.record.id_token.id_token) for b in bills] == [
        ("complete", 4000, "ANN"),
        ("complete", 7000, "BEN"),
    ]
    assert {each.record.authorization for each in bills} == {"accepted"}
    assert (bills[0].revision, len(bills[0].frames)) == (3, 2)
    for each in bills:
        assert TransactionSummary.from_text(each.summary.to_text()) == each.summary


def test_the_station_is_asked_by_its_own_id_and_its_answer_is_about_the_latest_use():
    bench = deliver([*ANN[:2], charge("ANN", 300, 5000, 6000)[0]], Bench(concurrent_tx=True))
    assert done(bench.store.token_users("ISO14443:ANN")) == [("CS1", "1~2")]
    bench.connect()
    assert bench.wait(5) == [["GetTransactionStatus", {"transactionId": "1"}]]
    assert bench.answer({"ongoingIndicator": True, "messagesInQueue": False}) == []
    assert [bench.stored(name).standing for name in ("1", "1~2")] == ["waiting", "ongoing"]
    assert (bench.wait(600), bench.published()) == ([], [("1", Standing.INCOMPLETE, 1)])


@pytest.mark.parametrize("own_id_first", [True, False])
def test_an_id_of_the_stations_is_never_taken_for_one_of_ours(own_id_first):
    own = json.loads(json.dumps(charge("CY", 600, 12000, 13000)).replace('"1"', '"1~2"'))
    payloads = own + ANN + BEN if own_id_first else ANN + BEN + own
    expected = {frozenset(typed(each)) for each in (ANN, BEN, own)}
    assert billed(deliver(payloads + payloads)) == expected
    ledger = ledger_of(payloads)
    assert [ledger.get("CS1", name).energy.wh for name in ("1", "1~2", "1~3")] == [4000, 1000, 7000]


def test_a_transaction_that_release_0_1_0_stored_is_told_from_a_new_one():
    bench = deliver(ANN)
    old = json.loads(bench.stored("1").summary.to_text())[:10]
    change = csms.TransactionChange(TransactionSummary.from_text(json.dumps(old)), publish=False)
    done(bench.store.write("CS1", bench.epoch, [change]))
    bench.connect()
    assert billed(deliver(BEN + ANN, bench)) == {frozenset(typed(each)) for each in (ANN, BEN)}
    assert bench.published() == [("1", "complete", 1), ("1~2", "complete", 1)]


def test_the_store_is_asked_no_more_for_the_hundredth_use_than_for_the_twentieth():
    bench, asked = Bench(), []
    for n in range(100):
        bench.effects.clear()
        deliver(charge("ANN", 100 * n, 900 * n + 1, 900 * n + 500, 900 * n + 901), bench)
        asked.append(len(bench.seen(csms.RecallRequested)))
    assert (asked[0], asked[99], len(bench.published())) == (1, asked[19], 100)


def test_a_new_use_counts_against_the_limit_of_open_transactions():
    bench = deliver(ANN[:2], Bench(limits=csms.Limits(max_open_transactions=1)))
    (reply,) = bench.receive(call("TransactionEvent", BEN[0]))
    assert (reply[2], len(bench.stored("1").frames)) == ("GenericError", 2)


def test_the_ledger_finds_an_events_record_and_keeps_ids_when_one_is_removed():
    ledger = ledger_of(ANN + BEN)
    assert ledger.holding("CS1", BEN[1]) == ledger.get("CS1", "1~2")
    assert ledger.holding("CS1", sent("U9", 1, 1)) is ledger.get("CS1", "1~3") is None
    rest = ledger.without("CS1", "1")
    assert (list(rest), rest.get("CS1", "1")) == ([ledger.get("CS1", "1~2")], None)
    assert rest.without("CS1", "1~2") == Ledger()


def test_in_the_ledger_repairs_and_evidence_stay_with_their_own_charge():
    flawed = {
        **BEN[1],
        "meterValue": [{**BEN[1]["meterValue"][0], "sampledValue": [{"value": "?"}]}],
    }
    refusal = csms.Evidence(verdicts=[csms.Verdict("ISO14443:BEN", "Blocked")])
    ledger = ledger_of([*ANN, BEN[0], flawed]).merge(
        ledger_of(BEN[2:]).given("CS1", "1~2", refusal)
    )
    assert [(bool(each.repairs), each.authorization) for each in ledger] == [
        (False, "unverified"),
        (True, "refused"),
    ]


def test_a_driver_who_took_nothing_does_not_get_the_ended_of_a_charge_that_is_dated_earlier():
    ledger = ledger_of([*charge("ANN", 0, 1000, 1000), *charge("BEN", -500, 1000, 3000)])
    assert {each.id_token.id_token: each.energy.wh for each in ledger} == {"ANN": 0, "BEN": 2000}
