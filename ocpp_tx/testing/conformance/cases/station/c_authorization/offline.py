"""C13 and C15: what a station decides offline, and what follows if the backend disagrees."""

from datetime import datetime, timedelta

from ocpp_tx.testing.conformance.cases.station.c_authorization.steps import (
    CACHE,
    LOCAL_LIST,
    check_energy,
    pre_authorize_from,
    reconnect_predictably,
    stays_unauthorized,
)
from ocpp_tx.testing.conformance.matching import (
    Json,
    contains,
    each,
    matches,
    none_of,
    one_of,
    optional,
    satisfies,
)
from ocpp_tx.testing.conformance.station import features, memory_states, states
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.handling import PERIODIC
from ocpp_tx.testing.conformance.station.tester import STATE, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

_AUTHORIZE_OFFLINE = "AuthCtrlr.LocalAuthorizeOffline"
_ALLOW_UNKNOWN = "AuthCtrlr.OfflineTxForUnknownIdEnabled"
_STOP_ON_INVALID = "TxCtrlr.StopTxOnInvalidId"
_MAX_ENERGY = "TxCtrlr.MaxEnergyOnInvalidId"

_DEAUTHORIZED = {"triggerReason": "Deauthorized"}
_SUSPENDED = {"triggerReason": "ChargingStateChanged", STATE: "SuspendedEVSE"}
_CHANGED_OFFLINE = {"triggerReason": "ChargingStateChanged", "offline": True}
_EVENTS = "the TransactionEventRequests after the outage"


def _backlog(t: StationTester) -> list[Json]:
    """The queued events, and those that the tester's answers to them cause."""
    calls = t.drain()
    while call := t.next_event(timeout=t.configured.pause):
        calls.append(call)
    return [call.payload for call in calls]


def _check_flagged_offline(t: StationTester, events: list[Json], reconnected: datetime) -> None:
    """Only a sample taken since the connection came back may lack the flag."""
    earliest = reconnected - timedelta(seconds=t.configured.deviation)
    recent = satisfies("a time online", lambda text: datetime.fromisoformat(text) >= earliest)
    live_sample = {"triggerReason": one_of(*PERIODIC), "timestamp": recent}
    t.check(events, each(one_of({"offline": True}, live_sample)), _EVENTS)


def _known_locally(t: StationTester) -> None:
    pre_authorize_from(t, CACHE)
    memory_states.id_token_known_locally(t)
    states.ev_connected_pre_session(t)


def _refused_after_outage(t: StationTester, *, seconds: float) -> list[Json]:
    """Steps 1 to 4 of the cases in which a stored token proves to be invalid."""
    token = t.configured.valid_token
    t.forget()
    t.go_offline()
    t.present(token)
    t.evse.token, t.evse.authorized, t.evse.stopped_reason = token, True, None
    t.wait(seconds)
    t.check_if_observable("energy_offered", True)
    t.judge(token, "Invalid")
    t.connect()
    events = _backlog(t)
    reported = {"idToken": token.pattern, "offline": True}
    t.check(events, contains(reported, _CHANGED_OFFLINE), _EVENTS)
    t.check(events, each(one_of({"triggerReason": none_of("Authorized")}, reported)), _EVENTS)
    return events


def _check_deauthorized(t: StationTester, events: list[Json]) -> None:
    ends = t.stops_on(*states.ENDED_WITH_AUTHORIZATION)  # C15.FR.03, C15.FR.04
    expected: Json = {"eventType": "Ended" if ends else "Updated", "offline": optional(False)}
    if ends:
        expected["transactionInfo.stoppedReason"] = "DeAuthorized"
    t.check(events, contains(_DEAUTHORIZED | expected), _EVENTS)
    check_energy(t, offered=False)


def _suspension(t: StationTester) -> Json:
    return _SUSPENDED | {"eventType": "Ended" if t.stops_on("EnergyTransfer") else "Updated"}


def _listed_for_offline(t: StationTester, token: Token) -> None:
    pre_authorize_from(t, LOCAL_LIST)
    t.configure({_ALLOW_UNKNOWN: False}, if_possible=True)
    t.configure({_AUTHORIZE_OFFLINE: True})
    memory_states.id_token_local_auth_list(t, token)


def _refused_offline(t: StationTester, token: Token) -> None:
    _listed_for_offline(t, token)
    reconnect_predictably(t)
    t.go_offline()  # 1
    states.park(t)  # 2
    t.present(token)  # 3
    t.connect()  # 4
    if t.evse.parked and t.starts_on("ParkingBayOccupancy"):
        t.expect_event({"triggerReason": "EVDetected", "offline": True})  # 5, 6
    t.expect_none("TransactionEvent", seconds=t.configured.pause)
    stays_unauthorized(t, since=0)


@station_case(
    "TC_C_15_CS",
    "A token that proves invalid gets MaxEnergyOnInvalidId and no more",
    covers="C12.FR.02 C12.FR.04 C15.FR.07 E05.FR.02 E05.FR.03",
    scenario="local",
)
def energy_allowance(t: StationTester) -> None:
    allowance = t.configured.max_energy_on_invalid_id
    t.configure({_AUTHORIZE_OFFLINE: True, _STOP_ON_INVALID: False, _MAX_ENERGY: allowance})
    t.configure({_ALLOW_UNKNOWN: True}, if_possible=True)
    reconnect_predictably(t)
    _known_locally(t)
    register, began = t.observe("energy_delivered"), t.now()
    events = _refused_after_outage(t, seconds=t.configured.transaction_duration)  # 1 to 4
    t.check(events, each(none_of(_DEAUTHORIZED, _SUSPENDED)), _EVENTS)
    check_energy(t, offered=True)

    per_second = (t.observe("energy_delivered") - register) / (t.now() - began)
    if per_second <= 0:
        t.fail("expected the energy register to rise")
    spent = _suspension(t)
    if t.stops_on("EnergyTransfer"):  # Neither this table nor E05.FR.02 names a state for Ended.
        spent[STATE] = one_of("SuspendedEVSE", "EVConnected")
    t.expect_event(spent, timeout=2 * allowance / per_second + t.timeout)
    check_energy(t, offered=False)
    # The allowance counts from the transaction's start. A station notices at its next reading.
    most = allowance + per_second * (t.configured.tx_updated_interval + t.configured.deviation)
    delivered = t.observe("energy_delivered") - register
    if not allowance - 1 <= delivered <= most:
        t.fail(f"expected {allowance} to {most:.0f} Wh to be delivered, got {delivered:.0f} Wh")


@station_case(
    "TC_C_16_CS",
    "A token that proves invalid is deauthorized",
    covers="C12.FR.02 C12.FR.04 C15.FR.02 C15.FR.03 C15.FR.04",
    scenario="local",
)
def deauthorized(t: StationTester) -> None:
    t.configure({_AUTHORIZE_OFFLINE: True, _STOP_ON_INVALID: True})
    t.configure({_MAX_ENERGY: 0}, if_possible=True)
    _known_locally(t)
    events = _refused_after_outage(t, seconds=5)  # 1 to 4
    _check_deauthorized(t, events)  # 5, 6


@station_case(
    "TC_C_17_CS",
    "Without StopTxOnInvalidId a token that proves invalid only loses its energy",
    covers="C12.FR.02 C12.FR.04 C15.FR.02 C15.FR.06",
    scenario="local",
)
def suspended(t: StationTester) -> None:
    """It needs a token to be accepted offline, so it sets LocalAuthorizeOffline."""
    t.configure({_STOP_ON_INVALID: False})
    t.configure({_ALLOW_UNKNOWN: True, _AUTHORIZE_OFFLINE: True, _MAX_ENERGY: 0}, if_possible=True)
    _known_locally(t)
    has_own_event = t.evse.running or t.starts_on("Authorized") or states.starts_on_power_path(t)
    events = _refused_after_outage(t, seconds=5)  # 1 to 4
    if has_own_event:  # A transaction that starts later reports the token as it starts.
        t.check(events, contains({"triggerReason": "Authorized"}), _EVENTS)
    # The table both demands and forbids the triggerReason SuspendedEVSE, which does not exist.
    # E05.FR.02 makes it the chargingState, and rules out Deauthorized.
    t.check(events, contains(_suspension(t)), _EVENTS)  # 5, 6
    t.check(events, each(none_of(_DEAUTHORIZED)), _EVENTS)
    check_energy(t, offered=False)


@station_case(
    "TC_C_18_CS",
    "StopTxOnInvalidId outranks MaxEnergyOnInvalidId",
    covers="C12.FR.02 C12.FR.04 C15.FR.03 C15.FR.04",
    scenario="local",
)
def deauthorized_despite_allowance(t: StationTester) -> None:
    t.configure({_AUTHORIZE_OFFLINE: True, _STOP_ON_INVALID: True, _MAX_ENERGY: 500})
    t.configure({_ALLOW_UNKNOWN: True}, if_possible=True)
    reconnect_predictably(t)
    _known_locally(t)
    events = _refused_after_outage(t, seconds=t.configured.transaction_duration)  # 1 to 4
    _check_deauthorized(t, events)  # 5, 6


@station_case(
    "TC_C_21_CS", "Offline, a listed token starts", covers="C13.FR.02 C13.FR.03", scenario="local"
)
def listed_as_accepted(t: StationTester) -> None:
    token = t.configured.valid_token
    _listed_for_offline(t, token)
    states.start_offline_transaction(t)
    reconnected, events = t.wall(), _backlog(t)  # 1, 2
    _check_flagged_offline(t, events, reconnected)
    t.check(events, contains({"idToken": token.pattern}, {STATE: "Charging"}), _EVENTS)
    t.expect_status("Occupied")
    t.present(token)
    states.expect_stop(t, t.evse, states.stopped_by(token), reason="Local")
    states.parking_bay_unoccupied(t)  # 3


@station_case(
    "TC_C_22_CS",
    "Offline, a token listed as invalid starts nothing",
    covers="C13.FR.02",
    scenario="local",
)
def listed_as_invalid(t: StationTester) -> None:
    _refused_offline(t, t.configured.invalid_token)


@station_case(
    "TC_C_23_CS",
    "Offline, a token listed as blocked starts nothing",
    covers="C13.FR.02",
    scenario="local",
)
def listed_as_blocked(t: StationTester) -> None:
    _refused_offline(t, t.configured.blocked_token)


@station_case(
    "TC_C_24_CS",
    "Offline, a token listed as expired starts nothing",
    covers="C13.FR.02",
    scenario="local",
)
def listed_as_expired(t: StationTester) -> None:
    _refused_offline(t, t.configured.expired_token)


@station_case(
    "TC_C_25_CS", "Offline, the list outranks the cache", covers="C13.FR.01", scenario="local"
)
def list_outranks_cache(t: StationTester) -> None:
    token = t.configured.valid_token
    features.enable(t, CACHE)
    pre_authorize_from(t, LOCAL_LIST)
    t.configure({_ALLOW_UNKNOWN: True, _AUTHORIZE_OFFLINE: True, _STOP_ON_INVALID: False})
    reconnect_predictably(t)
    memory_states.id_token_cached(t)
    t.judge(token, "Invalid")
    memory_states.id_token_local_auth_list(t, token)
    states.ev_connected_pre_session(t)
    mark = len(t.calls)
    t.go_offline()  # 1
    t.present(token)
    t.wait(t.configured.transaction_duration)
    t.check_if_observable("energy_offered", False)
    t.connect()  # 2
    stays_unauthorized(t, since=mark)  # 3
    t.expect_none("TransactionEvent", seconds=0)


@station_case(
    "TC_C_26_CS",
    "Offline, an unknown token starts, and loses its energy once refused",
    covers="C13.FR.04 C15.FR.02 C15.FR.06 C15.FR.08",
    scenario="local",
)
def unknown(t: StationTester) -> None:
    """As amended by errata 6.2.34."""
    features.need_tokens(t)
    token = t.configured.valid_token
    t.configure({_ALLOW_UNKNOWN: True, _AUTHORIZE_OFFLINE: True, _STOP_ON_INVALID: False})
    wanted = {"LocalAuthListCtrlr.Enabled": True, "AuthCtrlr.LocalPreAuthorize": True}
    t.configure(wanted | {_MAX_ENERGY: 0}, if_possible=True)
    t.judge(token, "Invalid")
    states.start_offline_transaction(t)
    reconnected, events = t.wall(), _backlog(t)
    t.expect_status("Occupied")  # 1, 2
    charged = {STATE: "Charging", "offline": True}
    t.check(events, contains({"idToken": token.pattern}, charged, _suspension(t)), _EVENTS)
    # The table wants every event flagged offline, but the suspension follows the tester's answer.
    queued = [event for event in events if not matches(_SUSPENDED, event)]
    _check_flagged_offline(t, queued, reconnected)
    t.check_if_observable("energy_offered", False)
    t.judge(token, "Accepted")
    if t.evse.running:
        t.present(token)
        states.expect_stop(t, t.evse, states.stopped_by(token), reason="Local")  # 3
    else:
        # With the stop point EnergyTransfer the suspension has ended it (E05.FR.02).
        t.evse.authorized, t.evse.stopped_reason = False, "DeAuthorized"
    states.ev_disconnected(t)  # 4, 5
