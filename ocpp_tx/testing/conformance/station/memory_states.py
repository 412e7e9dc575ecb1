"""Part 6's memory states: what a station has cached, listed or queued before a case."""

from ocpp_tx.testing.conformance.case import Inapplicable
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.tester import StationTester


def remembers_tokens(t: StationTester) -> bool:
    return t.is_true("AuthCacheCtrlr.Available") or t.is_true("LocalAuthListCtrlr.Available")


def authorizes_offline(t: StationTester) -> None:
    """Let a token that is known locally start offline, by whichever means the station has."""
    features.need_tokens(t)
    allow_unknown = "AuthCtrlr.OfflineTxForUnknownIdEnabled"
    t.configure({allow_unknown: True}, if_possible=True)
    if not t.is_true(allow_unknown) and not remembers_tokens(t):  # Part 5, C-01
        raise Inapplicable(f"the case needs a cache, a local list or {allow_unknown}")
    t.configure({"AuthCtrlr.LocalAuthorizeOffline": True}, if_possible=True)


def transaction_events_in_queue_ended(t: StationTester) -> None:
    authorizes_offline(t)
    id_token_known_locally(t)
    t.go_offline()
    states.park(t)
    t.act("plug")
    t.present()
    t.present()
    t.act("unplug")
    states.leave(t)
    t.connect()


def id_token_cached(t: StationTester, token: Token | None = None) -> None:
    """The cache learns what `t.judge` has set. A remote start may not ask for that (F01.FR.02)."""
    t.configure({"AuthCacheCtrlr.Enabled": True}, if_possible=True)
    remote = t.remote and t.is_true("AuthCtrlr.AuthorizeRemoteStart")
    states.authorized(t, token=token, remote=remote)
    if t.evse.authorized:
        states.ev_connected_pre_session(t)
        states.energy_transfer_started(t)
        states.stop_authorized(t, remote=remote)
        states.parking_bay_unoccupied(t)


def id_token_local_auth_list(t: StationTester, *tokens: Token, version: int = 1) -> None:
    """Each token is listed with what `t.judge` has set: a Full update needs an idTokenInfo."""
    t.configure({"LocalAuthListCtrlr.Enabled": True}, if_possible=True)
    entries = [
        {"idToken": token.json, "idTokenInfo": t.token_info(token)}
        for token in tokens or [t.configured.valid_token]
    ]
    request = {"versionNumber": version, "updateType": "Full", "localAuthorizationList": entries}
    t.call("SendLocalList", request, states.ACCEPTED)


def id_token_known_locally(t: StationTester, token: Token | None = None) -> None:
    """IdTokenCached and IdTokenLocalAuthList, each if implemented."""
    if t.is_true("AuthCacheCtrlr.Available"):
        id_token_cached(t, token)
    if t.is_true("LocalAuthListCtrlr.Available"):
        id_token_local_auth_list(t, token or t.configured.valid_token)
