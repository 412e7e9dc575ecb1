"""Which token a transaction holds, and when that keeps the token from starting another."""

from datetime import timedelta
from itertools import permutations

import pytest

from ocpp_tx import csms
from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo, IdTokenKind
from tests.csms.bench import ACCEPTED, BLOCKED, START, Bench
from tests.csms.frames import token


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
