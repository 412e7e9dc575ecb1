"""Plain duties of a backend that no other test is about."""

import pytest

from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo, IdTokenKind
from tests.csms.bench import Bench
from tests.csms.frames import token

GROUP = IdToken(id_token="G", type=IdTokenKind.CENTRAL)


@pytest.mark.covers("C01.FR.06", "C01.FR.07", "C06.FR.04", "C09.FR.10")
@pytest.mark.parametrize("status", AuthorizationStatus)
def test_authorize_is_answered_with_the_verdict_and_the_group(status):
    bench = Bench()
    bench.verdict = IdTokenInfo(status=status, group_id_token=GROUP)
    reply = bench.call("Authorize", {"idToken": token("A", "Local")})
    assert reply == {"idTokenInfo": {"status": status, "groupIdToken": token("G", "Central")}}


@pytest.mark.covers("E03.FR.02")
def test_a_token_that_comes_before_the_cable_gets_its_verdict():
    reply = Bench().event("S0", card="A", trigger="Authorized")
    assert reply == {"idTokenInfo": {"status": "Accepted"}}


@pytest.mark.covers("G02.FR.03")
def test_a_heartbeat_is_answered_with_the_time():
    bench = Bench()
    bench.wait(10)
    assert bench.call("Heartbeat", {}) == {"currentTime": "2030-01-02T03:04:15Z"}
