"""Preparations and steps that several authorization cases share."""

from ocpp_tx.testing.conformance.matching import PRESENT, Json, matches, one_of, show
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.features import Controller
from ocpp_tx.testing.conformance.station.tester import STATE, StationTester

CACHE: Controller = "AuthCacheCtrlr"
LOCAL_LIST: Controller = "LocalAuthListCtrlr"

_SIGN_OF_AUTHORIZATION = one_of(
    {"idToken": PRESENT}, {"triggerReason": "Authorized"}, {STATE: "Charging"}
)


def pre_authorize_from(t: StationTester, store: Controller) -> None:
    """The configuration in which the station looks a token up before it asks."""
    features.enable(t, store)
    features.need_tokens(t)
    t.configure({"AuthCtrlr.LocalPreAuthorize": True}, if_possible=True)
    t.configure({f"{store}.DisablePostAuthorize": False}, if_possible=True)
    if t.remote:
        # Errata 6.2.22 adds the remote scenario, which looks nothing up without this (F01.FR.02).
        t.configure({"AuthCtrlr.AuthorizeRemoteStart": True})


def reconnect_predictably(t: StationTester) -> None:
    wait = t.configured.retry_back_off_wait_minimum
    t.configure(
        {
            "OCPPCommCtrlr.OfflineThreshold": wait + 60,
            "OCPPCommCtrlr.RetryBackOffWaitMinimum": wait,
            "OCPPCommCtrlr.RetryBackOffRandomRange": 0,
        }
    )


def check_energy(t: StationTester, *, offered: bool) -> None:
    t.check(t.observe("energy_offered"), offered, "whether energy is offered")


def charges(t: StationTester) -> None:
    """EnergyTransferStarted, and the validation that energy is transferred."""
    states.energy_transfer_started(t)
    check_energy(t, offered=True)


def events_since(t: StationTester, mark: int) -> list[Json]:
    """The TransactionEvents that came when `t.calls` had grown to this length."""
    return [call.payload for call in t.calls[mark:] if call.action == "TransactionEvent"]


def stays_unauthorized(t: StationTester, *, since: int) -> None:
    """A refusal shows only with a cable in, so this plugs one in where the table does not."""
    if not t.evse.plugged:
        states.ev_connected_pre_session(t)
    t.expect_none("Authorize")
    for event in events_since(t, since):
        if matches(_SIGN_OF_AUTHORIZATION, event):
            t.fail(f"expected the token to be refused, got TransactionEventRequest {show(event)}")
    t.check_if_observable("energy_offered", False)


def refused_by_backend(t: StationTester, token: Token) -> None:
    """The station asks about a token that the tester does not accept."""
    mark = len(t.calls)
    states.request_authorization(t, token=token, asking="required")
    stays_unauthorized(t, since=mark)


def refused_without_asking(t: StationTester, token: Token) -> None:
    mark = len(t.calls)
    states.request_authorization(t, token=token, asking="forbidden")
    # That state takes a station's silence for consent.
    t.evse.authorized = False
    t.evse.owed.clear()
    stays_unauthorized(t, since=mark)


def starts_without_asking(t: StationTester) -> None:
    """Authorized, EVConnectedPreSession and EnergyTransferStarted, for a token known locally."""
    states.authorized(t, asking="forbidden")
    if not t.evse.plugged:
        t.check_if_observable("energy_offered", False)
        states.ev_connected_pre_session(t)
    charges(t)
    t.expect_none("Authorize", seconds=0)


def stopped_by_exactly(token: Token) -> Json:
    """Unlike StopAuthorized, some tables do not let the event omit its token."""
    return {"triggerReason": "StopAuthorized", "idToken": token.pattern}
