"""C10 to C12: the authorization cache of a station that is online."""

from ocpp_tx.testing.conformance.case import Failed
from ocpp_tx.testing.conformance.cases.station.c_authorization.steps import (
    CACHE,
    charges,
    pre_authorize_from,
    refused_by_backend,
    refused_without_asking,
    starts_without_asking,
)
from ocpp_tx.testing.conformance.station import boot_states, features, memory_states, states
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.tester import STATE, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

_ASKS_AGAIN = "C10.FR.03 C12.FR.05"


def _cached(t: StationTester, token: Token | None = None) -> None:
    pre_authorize_from(t, CACHE)
    memory_states.id_token_cached(t, token)


def _refused_again(t: StationTester, token: Token) -> None:
    _cached(t, token)
    states.ev_connected_pre_session(t)
    refused_by_backend(t, token)  # 1, 2


def _token_reported(t: StationTester) -> None:
    """Authorized from the cache, then the next states until an event has carried the token."""
    event = states.authorized(t, asking="forbidden")
    if event is None and not t.evse.plugged:
        event = states.ev_connected_pre_session(t)
    if event is None:
        t.expect_event({"eventType": "Started"})
    t.expect_none("Authorize", seconds=0)


@station_case("TC_C_08_CS", "A cached token starts without asking", covers="C12.FR.02 C12.FR.04")
def accepted(t: StationTester) -> None:
    _cached(t)
    states.ev_connected_pre_session(t)
    starts_without_asking(t)  # 1, 2


@station_case("TC_C_09_CS", "A token cached as invalid is checked again", covers=_ASKS_AGAIN)
def invalid(t: StationTester) -> None:
    _refused_again(t, t.configured.invalid_token)


@station_case("TC_C_10_CS", "A token cached as blocked is checked again", covers=_ASKS_AGAIN)
def blocked(t: StationTester) -> None:
    _refused_again(t, t.configured.blocked_token)


@station_case("TC_C_11_CS", "A token cached as expired is checked again", covers=_ASKS_AGAIN)
def expired(t: StationTester) -> None:
    # The validation names the valid token, which the scenario never presents.
    _refused_again(t, t.configured.expired_token)


@station_case("TC_C_12_CS", "The backend overrules a cached refusal", covers=_ASKS_AGAIN)
def invalid_then_accepted(t: StationTester) -> None:
    token = t.configured.invalid_token  # The validation names the valid token here too.
    _cached(t, token)
    states.ev_connected_pre_session(t)
    t.judge(token, "Accepted")
    states.authorized(t, token=token, asking="required")  # 1 to 4
    charges(t)  # 5


@station_case("TC_C_13_CS", "A cached token waits for the cable", covers="C12.FR.02 C12.FR.04")
def accepted_before_plug_in(t: StationTester) -> None:
    _cached(t)
    starts_without_asking(t)  # 1 to 4


@station_case("TC_C_32_CS", "The cache survives a reboot", covers="C10.FR.02")
def survives_reboot(t: StationTester) -> None:
    features.need(t, "persistent_cache")
    _cached(t)
    boot_states.booted(t)  # 1
    try:
        starts_without_asking(t)  # 2 to 5
    except Failed:
        if t.holds("Authorize"):
            features.refuted(t, "persistent_cache", by="asks about the token after a reboot")
        raise


@station_case("TC_C_33_CS", "An AuthorizeResponse fills the cache", covers="C10.FR.04")
def filled_by_authorize_response(t: StationTester) -> None:
    pre_authorize_from(t, CACHE)
    t.configure({"LocalAuthListCtrlr.Enabled": True}, if_possible=True)
    states.ev_connected_pre_session(t)
    states.authorized(t, asking="required")  # 1 to 4
    states.energy_transfer_started(t)  # 5
    states.parking_bay_unoccupied(t)  # 6 to 8
    states.ev_connected_pre_session(t)  # 9, 10
    t.judge(t.configured.valid_token, "Invalid")
    _token_reported(t)  # 12, 13


@station_case(
    "TC_C_34_CS", "A TransactionEventResponse updates the cache", covers="C10.FR.05 C12.FR.06"
)
def updated_by_event_response(t: StationTester) -> None:
    """As rewritten by errata 6.2.28."""
    token = t.configured.valid_token
    t.configure({"TxCtrlr.StopTxOnInvalidId": True})
    wanted = {"LocalAuthListCtrlr.Enabled": True, "TxCtrlr.MaxEnergyOnInvalidId": 0}
    t.configure(wanted, if_possible=True)
    _cached(t)
    t.judge(token, "Invalid")
    _token_reported(t)  # 1
    if t.evse.plugged:
        # Charging may begin before the refusal reaches the station.
        began = {"eventType": "Updated", "triggerReason": "ChargingStateChanged", STATE: "Charging"}
        t.evse.tolerated += [*states.BEFORE_CHARGING, began]
    states.deauthorized(t)  # 2
    if t.evse.running:
        # That state unlocks the connector, which a station may report (E02.FR.17).
        t.evse.tolerated.append({"eventType": "Updated", "triggerReason": "UnlockCommand"})
    if t.evse.running and not t.evse.plugged:
        states.ev_connected_pre_session(t)  # Step 3 needs a cable to pull.
    states.parking_bay_unoccupied(t)  # 3, 4
    refused_by_backend(t, token)  # 5, 6


@station_case("TC_C_36_CS", "Without LocalPreAuthorize the station asks", covers="C01.FR.05")
def not_pre_authorized(t: StationTester) -> None:
    token = t.configured.valid_token
    pre_authorize_from(t, CACHE)
    t.configure({"AuthCtrlr.LocalPreAuthorize": False})
    memory_states.id_token_cached(t)
    t.judge(token, "Invalid")
    refused_by_backend(t, token)  # 1, 2


@station_case("TC_C_37_CS", "ClearCache empties the cache", covers="C11.FR.01 C11.FR.02 C11.FR.03")
def cleared(t: StationTester) -> None:
    # The table leaves LocalPreAuthorize false, so that step 5 would pass with nothing cleared.
    _cached(t)
    t.call("ClearCache", {}, states.ACCEPTED)  # 1, 2
    states.ev_connected_pre_session(t)  # 3, 4
    states.authorized(t, asking="required")  # 5 to 8
    states.energy_transfer_started(t)  # 9


@station_case(
    "TC_C_38_CS",
    "ClearCache is rejected while the cache is disabled",
    covers="C11.FR.02 C11.FR.04",
)
def clearing_rejected(t: StationTester) -> None:
    features.enable(t, CACHE)
    features.need_tokens(t)
    if t.remote:  # Errata 6.2.22
        t.configure({"AuthCtrlr.AuthorizeRemoteStart": True})
    memory_states.id_token_cached(t)
    t.configure({"AuthCacheCtrlr.Enabled": False})
    t.call("ClearCache", {}, {"status": "Rejected"})  # 1, 2


@station_case(
    "TC_C_46_CS",
    "A cached token lapses after the cache's lifetime",
    covers="C10.FR.08 C10.FR.10",
    scenario="local",
)
def lifetime(t: StationTester) -> None:
    features.enable(t, CACHE)
    t.configure({"AuthCacheCtrlr.LifeTime": t.configured.transaction_duration})
    _cached(t)
    states.ev_connected_pre_session(t)
    t.wait(t.configured.transaction_duration)  # 1
    states.authorized(t, asking="required")  # 2


@station_case(
    "TC_C_57_CS", "With DisablePostAuthorize a cached refusal is final", covers="C10.FR.01"
)
def post_authorize_disabled(t: StationTester) -> None:
    token = t.configured.invalid_token
    pre_authorize_from(t, CACHE)
    t.configure({"AuthCacheCtrlr.DisablePostAuthorize": True})
    memory_states.id_token_cached(t, token)
    states.ev_connected_pre_session(t)
    refused_without_asking(t, token)  # 1
