"""Events in any order, repeated or in conflict, and what the store and the feed make of them."""

from itertools import permutations

import pytest

from ocpp_tx import csms
from ocpp_tx.csms import Limits, Standing, TransactionSummary
from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo, IdTokenKind
from tests.csms.bench import ACCEPTED, BLOCKED, START, Bench, done
from tests.csms.frames import token


def verdict(reply):
    return reply["idTokenInfo"]["status"]


def test_an_event_that_comes_after_ended_fills_the_gap():
    bench = Bench()
    assert [bench.event("S0", 100), bench.event("E2", 900)] == [{}, {}]
    record = bench.stored().record
    assert (record.ended, record.complete, record.missing) == (True, False, ((1, 1),))
    assert (bench.stored().standing, bench.published()) == (Standing.WAITING, [])
    assert bench.event("U1", 400, offline=True) == {}
    assert bench.stored().record.energy.wh == 800
    assert bench.published() == [("T1", Standing.COMPLETE, 1)]


def test_every_order_with_repeats_gives_one_summary_one_record_and_one_revision():
    events = [
        ("S0", 100, {"card": "A1"}),
        ("U1", 200, {"evse": 2}),
        ("U2", 300, {}),
        ("E3", 900, {}),
    ]
    outcomes = []
    for order in permutations(events):
        bench = Bench()
        for name, wh, options in (*order[:2], *order, order[-1]):
            bench.event(name, wh, **options)
        stored = bench.stored()
        summary = (stored.summary.progress, stored.summary.evse_id, stored.summary.events)
        outcomes.append((summary, stored.record, bench.published()))
    assert all(outcome == outcomes[0] for outcome in outcomes)
    _, record, published = outcomes[0]
    assert (record.evse_id, record.connector_id, record.energy.wh) == (2, None, 800)
    assert published == [("T1", Standing.COMPLETE, 1)]


def test_numbering_counts_from_started():
    bench = Bench()
    for name in ("S5", "U6", "E7"):
        bench.event(name)
    assert (bench.published(), bench.wait(1000)) == ([("T1", Standing.COMPLETE, 1)], [])


def test_an_ended_for_an_unknown_transaction_touches_no_other():
    bench = Bench()
    bench.event("S0", evse=1)
    before = bench.stored()
    assert bench.event("E7", tx="other", evse=1) == {}
    partial = bench.stored("other").record
    assert (partial.ended, partial.complete, bench.stored()) == (True, False, before)


def test_a_conflict_keeps_both_and_corrects_a_finished_transaction():
    bench = Bench()
    for name, wh in [("S0", 0), ("E1", 500), ("E1", 700), ("E1", 500), ("E1", 700)]:
        assert bench.event(name, wh) == {}
    assert [each.conflict for each in bench.seen(csms.EventRecorded)] == [False, False, True]
    assert [len(each.versions) for each in bench.stored().record.conflicts] == [2]
    assert bench.published() == [("T1", Standing.COMPLETE, 2)]


def test_two_stations_may_use_one_transaction_id():
    first = Bench("CS1")
    second = Bench("CS2", store=first.store)
    first.event("S0", 1)
    second.event("S0", 2)
    second.event("E1", 3)
    assert (len(first.stored().frames), len(second.stored().frames)) == (1, 2)


@pytest.mark.parametrize("reconnect", [False, True])
def test_a_started_sent_again_gets_the_same_verdict(reconnect):
    bench = Bench(concurrent_tx=True)
    assert verdict(bench.event("S0", card="A1")) == "Accepted"
    if reconnect:
        bench.connect()
    bench.verdict = BLOCKED
    assert verdict(bench.event("S0", card="A1", offline=True)) == "Accepted"
    assert len(bench.stored().frames) == 1


@pytest.mark.covers("C12.FR.03", "E05.FR.01")
def test_each_new_event_with_a_token_is_verified_anew():
    bench = Bench(concurrent_tx=True)
    assert [verdict(bench.event(name, card="A1")) for name in ("S0", "U1")] == ["Accepted"] * 2
    bench.verdict = BLOCKED
    assert verdict(bench.event("E2", card="A1")) == "Blocked"


@pytest.mark.covers("C02.FR.02")
def test_no_authorization_is_accepted_without_the_host_and_holds_nothing():
    bench = Bench(concurrent_tx=True)
    bench.verdict = None
    for tx in ("T1", "T2"):
        assert verdict(bench.event("S0", tx=tx, card=token("", "NoAuthorization"))) == "Accepted"
    assert bench.stored().summary.token_in_use is None


@pytest.mark.covers("C09.FR.09", "C09.FR.12")
def test_concurrent_tx_holds_across_stations_until_the_first_transaction_ends():
    group = IdToken(id_token="G", type=IdTokenKind.CENTRAL)
    first = Bench("CS1", concurrent_tx=True)
    second = Bench("CS2", concurrent_tx=True, store=first.store)
    second.verdict = IdTokenInfo(status=AuthorizationStatus.ACCEPTED, group_id_token=group)
    first.event("S0", card="a1")
    in_group = {"groupIdToken": token("G", "Central")}
    assert second.event("S0", card="A1") == {"idTokenInfo": {"status": "ConcurrentTx", **in_group}}
    # It may still stop a transaction of its group.
    asked = second.call("Authorize", {"idToken": token("A1")})
    assert asked == {"idTokenInfo": {"status": "Accepted", **in_group}}
    assert verdict(second.event("U1", card="A1", trigger="StopAuthorized")) == "Accepted"
    second.event("E2")
    first.event("E1")
    assert verdict(second.event("S0", tx="T2", card="A1")) == "Accepted"


def test_concurrent_tx_is_off_by_default():
    bench = Bench()
    assert {verdict(bench.event("S0", tx=tx, card="A1")) for tx in ("T1", "T2")} == {"Accepted"}


def test_a_transaction_holds_the_token_that_was_accepted_not_the_one_refused_before():
    bench = Bench()
    bench.verdict = BLOCKED
    bench.event("S0", card="bad")
    bench.verdict = ACCEPTED
    bench.event("U1", card="good")
    assert done(bench.store.token_users("ISO14443:GOOD")) == [("CS1", "T1")]


@pytest.mark.covers("C04.FR.01", "C04.FR.02")
def test_the_token_table():
    def decide(value, kind=IdTokenKind.KEY_CODE):
        return table.decide(IdToken(id_token=value, type=kind), now=START).status

    code = IdToken(id_token="0a1b", type=IdTokenKind.KEY_CODE)
    table = csms.TokenTable([(code, ACCEPTED)])
    assert [decide("0A1B"), decide("a1b"), decide("0a1b", IdTokenKind.LOCAL)] == [
        "Accepted",
        "Invalid",
        "Invalid",
    ]
    table.set(code, IdTokenInfo(status=AuthorizationStatus.ACCEPTED, cache_expiry_date_time=START))
    assert decide("0a1b") == "Expired"
    table.remove(code)
    assert decide("0a1b") == "Invalid"


def test_summary_and_record_survive_being_stored_as_text():
    bench = Bench()
    long_serial = {"model": "M", "vendorName": "V", "serialNumber": "9" * 26}
    bench.call("BootNotification", {"reason": "PowerUp", "chargingStation": long_serial})
    bench.event("S0", tx="a\0\ud800", card="A1", evse=0, info={"remoteStartId": 0})
    bench.event("E9", tx="a\0\ud800")
    summary, record = bench.stored("a\0\ud800").summary, bench.state.record
    assert (summary.evse_id, summary.remote_start_id, summary.verdict) == (0, 0, ACCEPTED)
    assert TransactionSummary.from_text(summary.to_text()) == summary
    assert csms.StationRecord.from_text(record.to_text()) == record


def test_the_largest_seq_no_is_one_range():
    bench = Bench()
    bench.event("S0")
    bench.event(f"E{2**31 - 1}")
    assert bench.stored().record.missing == ((1, 2**31 - 2),)


@pytest.mark.parametrize(
    ("limit", "events"),
    [
        ("max_open_transactions", [("S0", 0, "T1"), ("S0", 0, "T2"), ("S0", 0, "T3")]),
        ("max_events_per_transaction", [("S0", 0, "T1"), ("U1", 1, "T1"), ("U2", 2, "T1")]),
        ("max_gaps_per_transaction", [(f"U{n}", n, "T1") for n in (1, 3, 5, 7)]),
        ("max_versions_per_event", [("S0", 0, "T1"), ("S0", 1, "T1"), ("S0", 2, "T1")]),
    ],
)
def test_past_a_limit_a_new_event_is_refused_and_a_stored_one_still_acknowledged(limit, events):
    bench = Bench(limits=Limits(**{limit: 2}))
    replies = [bench.event(name, wh, tx=tx) for name, wh, tx in (*events, events[0])]
    assert replies == [{}] * (len(events) - 1) + ["GenericError", {}]
    assert " may have 2 " in bench.seen(csms.FrameRefused)[0].reason
    assert len(bench.seen(csms.Persist)) == len(events) - 1
