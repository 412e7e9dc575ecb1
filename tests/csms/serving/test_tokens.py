"""Which token a transaction holds, and when that keeps the token from starting another."""

from datetime import timedelta
from itertools import permutations

import pytest

from ocpp_tx import csms
from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo, IdTokenKind
from tests.csms.bench import ACCEPTED, BLOCKED, START, Bench
from tests.csms.frames import token
from tests.csms.stories import tell


def verdict(bench, name, **options):
    return bench.event(name, **options)["idTokenInfo"]["status"]


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [(1, 2, "ConcurrentTx"), (None, None, "ConcurrentTx"), (1, 1, "Accepted")],
)
def test_a_token_that_charges_elsewhere_on_the_same_station(first, second, status):
    bench = Bench(concurrent_tx=True)
    bench.event("S0", card="A1", evse=first)
    assert verdict(bench, "S0", tx="T2", card="A1", evse=second) == status


def test_a_doubtful_transaction_still_holds_its_token():
    bench = Bench(concurrent_tx=True)
    bench.event("S0", card="A1", evse=1)
    bench.boot()
    assert verdict(bench, "S0", tx="T2", card="A1", evse=2) == "ConcurrentTx"


def test_only_an_event_that_would_put_the_token_to_use_is_concurrent():
    bench = Bench(concurrent_tx=True)
    bench.event("S0", card="A1", evse=1)
    bench.event("S0", tx="has a token", card="B2", evse=2)
    bench.event("S0", tx="completes", evse=3)
    for name, tx in [("U1", "has a token"), ("E1", "completes"), ("E5", "waits")]:
        assert verdict(bench, name, tx=tx, card="A1") == "Accepted"
    bench.verdict = BLOCKED
    assert verdict(bench, "S0", tx="T2", card="A1", evse=4) == "Blocked"


def test_the_store_may_name_users_that_this_station_knows_to_be_none():
    bench = Bench(concurrent_tx=True)

    async def stale_users(token):
        return [("CS1", "finished since"), ("CS1", "T1")]

    bench.store.token_users = stale_users
    assert verdict(bench, "S0", card="A1") == "Accepted"


def test_the_earliest_accepted_token_is_held_in_any_order_of_arrival():
    for order in permutations([("S0", "A", BLOCKED), ("U1", "B", ACCEPTED), ("U2", "C", ACCEPTED)]):
        bench = Bench()
        for name, card, bench.verdict in order:
            bench.event(name, card=card)
        assert bench.stored().summary.token_in_use == "ISO14443:B"


def test_another_token_under_the_same_number_is_verified_and_does_not_take_over():
    bench = Bench()
    bench.event("S0", card="A1")
    bench.event("S0", card="B2")
    bench.verdict = BLOCKED
    assert verdict(bench, "S0", card="B2") == "Blocked"
    assert bench.stored().summary.token_in_use == "ISO14443:A1"


def test_no_authorization_needs_no_host_in_authorize_either():
    bench = Bench()
    bench.verdict = BLOCKED
    reply = bench.call("Authorize", {"idToken": token("", "NoAuthorization")})
    assert reply == {"idTokenInfo": {"status": "Accepted"}}


def test_a_listed_token_expires_only_if_it_was_accepted_and_only_on_time():
    card = IdToken(id_token="973155", type=IdTokenKind.KEY_CODE)
    for status, later in [("Accepted", "Expired"), ("Blocked", "Blocked")]:
        info = IdTokenInfo(status=AuthorizationStatus(status), cache_expiry_date_time=START)
        table = csms.TokenTable([(card, info)])
        times = (START - timedelta(seconds=1), START + timedelta(seconds=1))
        assert [table.decide(card, now=time).status for time in times] == [status, later]
    assert repr(table) == "<TokenTable of 1>"


def test_a_token_that_charges_at_another_station():
    bench = Bench(concurrent_tx=True)
    Bench("CS2", store=bench.store).event("S0", card="A1", evse=1)
    assert verdict(bench, "S0", card="A1", evse=1) == "ConcurrentTx"
    assert verdict(bench, "U1", card="A1", trigger="StopAuthorized") == "Accepted"


@pytest.mark.parametrize(
    ("story", "asked"),
    [("S0 0@0 ANN", 0), ("U1 0@1 ANN", 1), ("S0 0@0 BEN", 1), ("U1 0@1 BEN, S0 0@0 ANN", 1)],
)
def test_the_host_is_asked_again_unless_the_same_event_shows_the_same_card(story, asked):
    bench, _ = tell(f"S0 0@0 ANN, {story}")
    assert len(bench.seen(csms.AuthorizationRequested)) == 1 + asked


@pytest.mark.parametrize(
    ("before", "answer", "last", "waits"),
    [
        ("S0 0@0, E2 9@9", ACCEPTED, "U1 0@1 ANN", True),
        ("S0 0@0 ANN, E2 9@9", ACCEPTED, "U1 0@1 ANN", False),
        ("S0 0@0 ANN, E2 9@9", BLOCKED, "U1 0@1 ANN", True),
        ("S0 0@0 ANN, E2 9@9", ACCEPTED, "U1 0@1 BEN", True),
        ("S0 0@0 ANN, E2 9@9", ACCEPTED, "U1 9@8 BEN trigger=StopAuthorized", False),
        ("S0 0@0 ANN", ACCEPTED, "E1 9@9 BEN", False),
        ("S0 0@0 ANN", BLOCKED, "E1 9@9 BEN", True),
        ("E1 9@9 ANN", ACCEPTED, "S0 0@0 ANN", True),
    ],
)
def test_a_bill_waits_for_the_host_only_if_the_last_card_may_pay(before, answer, last, waits):
    bench = Bench()
    bench.verdict = answer
    tell(before, bench)
    bench.verdict = None
    tell(last, bench)
    assert bench.published() == ([] if waits else [("1", "complete", 1)])


@pytest.mark.parametrize(
    ("shown", "kept"),
    [
        ([(1, BLOCKED), (2, BLOCKED)], [(1, "Blocked")]),
        ([(2, BLOCKED), (1, BLOCKED)], [(1, "Blocked")]),
        ([(1, BLOCKED), (2, ACCEPTED)], [(1, "Blocked"), (2, "Accepted")]),
        ([(1, ACCEPTED), (2, BLOCKED)], [(1, "Accepted"), (2, "Blocked")]),
        ([(1, BLOCKED), (1, ACCEPTED)], [(1, "Blocked")]),
    ],
)
def test_a_card_keeps_its_earliest_verdict_of_each_status(shown, kept):
    bench, _ = tell("S0 0@0 BEN")
    for number, bench.verdict in shown:
        tell(f"U{number} -@{number} ANN", bench)
    anns = {csms.Verdict("ISO14443:ANN", status, number) for number, status in kept}
    bens = {csms.Verdict("ISO14443:BEN", "Accepted", 0)}
    assert bench.stored("1").record.evidence.verdicts == anns | bens


@pytest.mark.parametrize(("late", "revision"), [("U1 0@1 BEN", 1), ("U1 0@2 CY", 3)])
def test_a_verdict_revises_a_bill_only_if_the_card_is_new_to_it(late, revision):
    bench = Bench()
    bench.verdict = BLOCKED
    tell("S0 0@0 ANN, U1 0@1 BEN, E2 0@9", bench)
    bench.verdict = ACCEPTED
    tell(late, bench)
    assert bench.published() == [("1", "complete", revision)]


def test_no_authorization_delays_no_bill():
    bench = Bench()
    bench.event("E1")
    bench.event("S0", card=token("", "NoAuthorization"))
    assert bench.published() == [("T1", "complete", 1)]
