"""C14: the local authorization list of a station that is online."""

from ocpp_tx.testing.conformance.cases.station.c_authorization.steps import (
    LOCAL_LIST,
    charges,
    pre_authorize_from,
    refused_by_backend,
    refused_without_asking,
    starts_without_asking,
)
from ocpp_tx.testing.conformance.station import memory_states, states
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case


def _listed(t: StationTester, token: Token) -> None:
    pre_authorize_from(t, LOCAL_LIST)
    memory_states.id_token_local_auth_list(t, token)


@station_case("TC_C_27_CS", "A listed token starts without asking", covers="C14.FR.02")
def accepted(t: StationTester) -> None:
    _listed(t, t.configured.valid_token)
    starts_without_asking(t)  # 1 to 4


@station_case("TC_C_28_CS", "A token listed as invalid is checked again", covers="C14.FR.03")
def invalid(t: StationTester) -> None:
    _listed(t, t.configured.invalid_token)
    refused_by_backend(t, t.configured.invalid_token)  # 1, 2


@station_case("TC_C_29_CS", "A token listed as blocked is checked again", covers="C14.FR.03")
def blocked(t: StationTester) -> None:
    _listed(t, t.configured.blocked_token)
    states.ev_connected_pre_session(t)
    refused_by_backend(t, t.configured.blocked_token)  # 1, 2


@station_case("TC_C_30_CS", "A token listed as expired is checked again", covers="C14.FR.03")
def expired(t: StationTester) -> None:
    _listed(t, t.configured.expired_token)
    states.ev_connected_pre_session(t)
    refused_by_backend(t, t.configured.expired_token)  # 1, 2


@station_case("TC_C_31_CS", "The backend overrules a listed refusal", covers="C14.FR.03")
def invalid_then_accepted(t: StationTester) -> None:
    token = t.configured.invalid_token
    _listed(t, token)
    t.judge(token, "Accepted")
    states.authorized(t, token=token, asking="required")  # 1
    states.ev_connected_pre_session(t)  # 2
    charges(t)  # 3


@station_case(
    "TC_C_58_CS", "With DisablePostAuthorize a listed refusal is final", covers="C01.FR.01"
)
def post_authorize_disabled(t: StationTester) -> None:
    _listed(t, t.configured.invalid_token)
    t.configure({"LocalAuthListCtrlr.DisablePostAuthorize": True})
    refused_without_asking(t, t.configured.invalid_token)  # 1
