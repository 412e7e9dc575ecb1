"""C09: tokens of one group stop each other's transactions, if they are valid."""

from ocpp_tx.testing.conformance.cases.station.c_authorization.steps import (
    CACHE,
    LOCAL_LIST,
    check_energy,
    pre_authorize_from,
    starts_without_asking,
    stopped_by_exactly,
)
from ocpp_tx.testing.conformance.station import features, memory_states, states
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

# Most of these tables validate the first token where the second was presented. The second counts.


def _grouped_with_valid_token(t: StationTester, other: Token, status: str) -> Token:
    features.need_tokens(t)
    t.judge(t.configured.valid_token, "Accepted", group=t.configured.group)
    t.judge(other, status, group=t.configured.group)
    return other


def _started_by_backend(t: StationTester) -> None:
    states.ev_connected_pre_session(t)
    states.authorized(t, asking="required")
    states.energy_transfer_started(t)


def _started_from_list(t: StationTester, other: Token) -> None:
    pre_authorize_from(t, LOCAL_LIST)
    memory_states.id_token_local_auth_list(t, t.configured.valid_token, other)
    states.ev_connected_pre_session(t)
    starts_without_asking(t)


def _started_from_cache(t: StationTester, other: Token) -> None:
    pre_authorize_from(t, CACHE)
    memory_states.id_token_cached(t)
    memory_states.id_token_cached(t, other)
    states.ev_connected_pre_session(t)
    starts_without_asking(t)


def _stops(t: StationTester, token: Token, *, asks: bool) -> None:
    t.wait(t.configured.transaction_duration)
    t.present(token)
    if asks:
        t.expect("Authorize", {"idToken": token.pattern})
    states.expect_stop(t, t.evse, stopped_by_exactly(token), reason="Local")
    t.expect_none("Authorize", seconds=0)
    t.check_if_observable("energy_offered", False)


def _does_not_stop(t: StationTester, token: Token) -> None:
    t.present(token)
    t.expect("Authorize", {"idToken": token.pattern})
    t.expect_none("TransactionEvent")
    check_energy(t, offered=True)


@station_case(
    "TC_C_39_CS",
    "A token of the same group stops the transaction",
    covers="C09.FR.03 C09.FR.05",
    scenario="local",
)
def stopped(t: StationTester) -> None:
    other = _grouped_with_valid_token(t, t.configured.valid_token2, "Accepted")
    _started_by_backend(t)  # 1 to 5
    _stops(t, other, asks=True)  # 6 to 9
    states.parking_bay_unoccupied(t)  # 10 to 12


@station_case(
    "TC_C_40_CS",
    "A listed token of the same group stops without asking",
    covers="C01.FR.03 C09.FR.03 C09.FR.07",
    scenario="local",
)
def stopped_from_list(t: StationTester) -> None:
    other = _grouped_with_valid_token(t, t.configured.valid_token2, "Accepted")
    _started_from_list(t, other)  # 1 to 3
    # The table wants Updated whatever the stop point. StopAuthorized, which it runs, knows better.
    _stops(t, other, asks=False)  # 4
    states.parking_bay_unoccupied(t)  # 5 to 7


@station_case(
    "TC_C_41_CS",
    "A cached token of the same group stops without asking",
    covers="C01.FR.03 C09.FR.03 C09.FR.07",
    scenario="local",
)
def stopped_from_cache(t: StationTester) -> None:
    other = _grouped_with_valid_token(t, t.configured.valid_token2, "Accepted")
    _started_from_cache(t, other)  # 1 to 3
    _stops(t, other, asks=False)  # 4
    states.parking_bay_unoccupied(t)  # 5 to 7


@station_case(
    "TC_C_42_CS",
    "An invalid token of the same group stops nothing",
    covers="C09.FR.11",
    scenario="local",
)
def not_stopped(t: StationTester) -> None:
    other = _grouped_with_valid_token(t, t.configured.invalid_token, "Invalid")
    _started_by_backend(t)  # 1 to 5
    _does_not_stop(t, other)  # 6, 7


@station_case(
    "TC_C_43_CS",
    "A token of the same group that is listed as invalid stops nothing",
    covers="C09.FR.11 C14.FR.03",
    scenario="local",
)
def not_stopped_from_list(t: StationTester) -> None:
    other = _grouped_with_valid_token(t, t.configured.invalid_token, "Invalid")
    _started_from_list(t, other)  # 1 to 3
    # The table validates a stop in step 6, which its scenario lacks and C09.FR.11 forbids.
    _does_not_stop(t, other)  # 4, 5


@station_case(
    "TC_C_44_CS",
    "A token of the same group that is cached as invalid stops nothing",
    covers="C09.FR.11 C10.FR.03",
    scenario="local",
)
def not_stopped_from_cache(t: StationTester) -> None:
    other = _grouped_with_valid_token(t, t.configured.invalid_token, "Invalid")
    _started_from_cache(t, other)  # 1 to 3
    _does_not_stop(t, other)  # 4, 5
