"""C01: the backend decides about a token that the station does not know."""

from ocpp_tx.testing.conformance.matching import PRESENT, one_of
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.build import StationBuild
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import START_POINTS, except_for, station_case

_COVERS = "C01.FR.01 C01.FR.02"


def _refused(t: StationTester, token: Token, status: str, *, plugged: bool = True) -> None:
    features.need_tokens(t)
    features.need(t, "locked_until_authorized", not plugged)
    states.authorization_enabled(t)
    t.judge(token, status)
    if plugged:
        states.ev_connected_pre_session(t)
    t.present(token)
    t.expect("Authorize", {"idToken": token.pattern})  # 1, 2
    t.expect_none("TransactionEvent")
    t.check_if_observable("energy_offered", False)


@station_case("TC_C_02_CS", "An invalid token starts nothing", covers=_COVERS, scenario="local")
def invalid(t: StationTester) -> None:
    _refused(t, t.configured.invalid_token, "Invalid")


@station_case("TC_C_04_CS", "Another driver's token stops nothing", covers="C01.FR.02")
def different_token(t: StationTester) -> None:
    other = t.configured.valid_token2
    features.need_tokens(t)
    features.need(t, "shared_reader", False)
    states.authorization_enabled(t)
    states.energy_transfer_started(t)
    t.present(other)
    t.expect("Authorize", {"idToken": other.pattern})  # 1, 2
    t.expect_none("TransactionEvent", one_of({"idToken": PRESENT}, {"eventType": "Ended"}))
    t.check_if_observable("energy_offered", True)


@station_case(
    "TC_C_05_CS",
    "An invalid token starts nothing where a lock bars the cable",
    covers="C01.FR.02",
    start="Authorized",
    start_beside=except_for(START_POINTS, "Authorized"),
    scenario="local",
    build=StationBuild(locked_until_authorized=True),
)
def invalid_with_cable_lock(t: StationTester) -> None:
    _refused(t, t.configured.invalid_token, "Invalid", plugged=False)


@station_case("TC_C_06_CS", "A blocked token starts nothing", covers=_COVERS, scenario="local")
def blocked(t: StationTester) -> None:
    _refused(t, t.configured.blocked_token, "Blocked")


@station_case("TC_C_07_CS", "An expired token starts nothing", covers=_COVERS, scenario="local")
def expired(t: StationTester) -> None:
    _refused(t, t.configured.expired_token, "Expired")


@station_case("TC_C_56_CS", "An unknown token starts nothing", covers=_COVERS, scenario="local")
def unknown(t: StationTester) -> None:
    _refused(t, t.configured.invalid_token, "Unknown")
