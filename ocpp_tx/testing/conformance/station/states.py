"""Part 6's reusable states of a running station, with the errata.

As in Part 6, a state first runs the states before it that have not been reached. `on` is an EVSE,
by default the configured one.
"""

from typing import Literal

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.matching import Json, lookup, one_of, optional
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.stamps import fresh_number
from ocpp_tx.testing.conformance.station import features
from ocpp_tx.testing.conformance.station.build import Unfit
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.evse import Evse
from ocpp_tx.testing.conformance.station.tester import STATE, STOPPED_REASON, StationTester
from ocpp_tx.testing.conformance.station.variables import POINTS, same_value

Asking = Literal["required", "optional", "forbidden"]

ACCEPTED = {"status": "Accepted"}
ENDED_WITH_AUTHORIZATION = ("Authorized", "PowerPathClosed", "EnergyTransfer")
"""The stop points that are met when the authorization ends."""


def general_preconditions(t: StationTester) -> None:
    """For a station that is registered and idle: the general configuration and the variant's."""
    t.configure({"AuthCtrlr.LocalPreAuthorize": False}, if_possible=True)
    for field, name in POINTS.items():
        if points := getattr(t.variant, field):
            try:
                t.configure({name: points})
                if field == "start" and t.starts_on("DataSigned"):
                    t.configure({"SampledDataCtrlr.SignReadings": True})
            except Skipped as refusal:
                raise Unfit(str(refusal), field) from None
        t.value(name)  # Read now what the steps depend on: later the station may be offline.


def authorization_enabled(t: StationTester) -> None:
    """The configuration state that most cases with a token share."""
    wanted = {"AuthCtrlr.Enabled": True, "AuthCtrlr.DisableRemoteAuthorization": False}
    t.configure(wanted, if_possible=True)


def starts_on_power_path(t: StationTester) -> bool:
    """In Part 6's order the signed reading comes first, if that is a start point too."""
    return t.starts_on("PowerPathClosed") and not t.starts_on("DataSigned")


def reserved(
    t: StationTester,
    on: Evse | None = None,
    *,
    token: Token | None = None,
    id: int = 1,
    seconds: float = 3600,
    more: Json | None = None,
) -> None:
    """`more` adds to the ReserveNowRequest."""
    on = on or t.evse
    request = {
        "id": id,
        "expiryDateTime": t.timestamp(seconds),
        "evseId": on.id,
        "idToken": (token or t.configured.valid_token).json,
    }
    mark = len(t.calls)
    t.call("ReserveNow", request | (more or {}), ACCEPTED)
    for connector in t.build.connectors:
        if connector[0] == on.id:
            t.expect_status("Reserved", connector)
    t.check_optional_statuses("Reserved", since=mark, evse_id=on.id)
    on.reserved = True


def unavailable(
    t: StationTester, *, evse_id: int | None = None, connector_id: int | None = None
) -> None:
    """Of the whole station, one EVSE or one connector."""
    request: Json = {"operationalStatus": "Inoperative"}
    if evse_id is not None:
        request["evse"] = {"id": evse_id} | ({"connectorId": connector_id} if connector_id else {})
    mark = len(t.calls)
    t.call("ChangeAvailability", request, ACCEPTED)
    for connector in t.build.connectors:
        if evse_id in (None, connector[0]) and connector_id in (None, connector[1]):
            t.expect_status("Unavailable", connector)
    if connector_id is None:
        t.check_optional_statuses("Unavailable", since=mark, evse_id=evse_id)


def park(t: StationTester, on: Evse | None = None) -> None:
    """The manual action alone. It is optional, unless it is the only start or stop point."""
    why = "the station has no sensor"
    if t.features.get("parking_sensor", True):
        try:
            return t.act("park", on)
        except Skipped as refusal:
            t.features["parking_sensor"], why = False, str(refusal)
    for field, name in POINTS.items():
        if same_value(t.value(name), "ParkingBayOccupancy"):
            raise Unfit(f"with {name} ParkingBayOccupancy an EV must park ({why})", field)
    return None


def leave(t: StationTester, on: Evse | None = None) -> None:
    """The manual action alone, which is left out if parking was."""
    if (on or t.evse).parked:
        t.act("leave", on)


def parking_bay_occupied(t: StationTester, on: Evse | None = None) -> None:
    on = on or t.evse
    if not on.parked:
        park(t, on)
        if on.parked and t.starts_on("ParkingBayOccupancy"):
            t.expect_event({"eventType": _next_type(on), "triggerReason": "EVDetected"}, on)


def ev_connected_pre_session(
    t: StationTester, on: Evse | None = None, *, status: str | None = "Occupied"
) -> Call | None:
    """Returns the event, if one is due. `status=None` expects no status report."""
    on = on or t.evse
    parking_bay_occupied(t, on)
    t.act("plug", on)
    if status and not on.reserved:
        t.expect_status(status, on)
    if on.running or t.starts_on("EVConnected") or (on.authorized and starts_on_power_path(t)):
        states = ("EVConnected", "SuspendedEVSE", "Charging") if on.authorized else ("EVConnected",)
        expected = {
            "eventType": _next_type(on),
            "triggerReason": one_of("CablePluggedIn", "ChargingStateChanged", "RemoteStart"),
            STATE: one_of(*states),
        }
        return t.expect_event(expected, on)
    return None


def request_authorization(
    t: StationTester,
    on: Evse | None = None,
    *,
    token: Token | None = None,
    remote: bool | None = None,
    asking: Asking | None = None,
    group: Token | None = None,
    more: Json | None = None,
) -> None:
    """Authorized up to the AuthorizeResponse, which is whatever `t.judge` has set for the token.

    `asking` says whether the station sends an AuthorizeRequest; by default its variables decide.
    A remote start names `group` as the token's group, and `more` adds to its request.
    """
    on, token = on or t.evse, token or t.configured.valid_token
    remote = t.remote if remote is None else remote
    if asking is None:
        asking = "optional" if on.reserved else "required"
        if remote and not t.is_true("AuthCtrlr.AuthorizeRemoteStart"):
            asking = "forbidden"  # F01.FR.02
        elif not features.checks_tokens(t):
            asking = "forbidden"
    parking_bay_occupied(t, on)
    if remote:
        remote_start_id = fresh_number()
        request = {"idToken": token.json, "evseId": on.id, "remoteStartId": remote_start_id}
        if group:
            request["groupIdToken"] = group.json
        known = {"transactionId": on.transaction_id} if on.running else {}
        t.wait(t.configured.pause)
        t.call("RequestStartTransaction", request | (more or {}), ACCEPTED | known)
    else:
        t.present(token, on)
    if asking == "required":
        t.expect("Authorize", {"idToken": token.pattern})
    elif asking == "forbidden":
        t.expect_none("Authorize", seconds=t.configured.pause)
    elif call := t.take(lambda call: call.action == "Authorize", timeout=t.configured.pause):
        t.check(call.payload, {"idToken": token.pattern}, "AuthorizeRequest")
    if asking == "forbidden" or t.token_info(token)["status"] == "Accepted":
        on.token, on.authorized, on.stopped_reason = token, True, None
        on.owed["idToken"] = token.pattern
        if remote:
            on.owed["triggerReason"] = "RemoteStart"
            on.owed["transactionInfo.remoteStartId"] = remote_start_id


def authorized(
    t: StationTester,
    on: Evse | None = None,
    *,
    token: Token | None = None,
    remote: bool | None = None,
    asking: Asking | None = None,
    group: Token | None = None,
    more: Json | None = None,
) -> Call | None:
    """Returns the event, if one is due. The options are those of `request_authorization`."""
    on = on or t.evse
    request_authorization(t, on, token=token, remote=remote, asking=asking, group=group, more=more)
    if not on.authorized:
        return None
    on.reserved = False
    if (
        on.running
        or t.starts_on("Authorized")
        or (on.parked and t.starts_on("ParkingBayOccupancy"))
        or (on.plugged and (t.starts_on("EVConnected") or starts_on_power_path(t)))
    ):
        return t.expect_event({"eventType": _next_type(on), "triggerReason": "Authorized"}, on)
    return None


def energy_transfer_started(t: StationTester, on: Evse | None = None) -> None:
    on = on or t.evse
    if not on.authorized:
        authorized(t, on)
    if not on.plugged:
        if on.running or t.starts_on("EVConnected"):
            t.act("plug", on)
            t.expect_status("Occupied", on)  # 1
            plugged = {"eventType": _next_type(on), "triggerReason": "CablePluggedIn"}
            t.expect_event(plugged | {STATE: "EVConnected"}, on)  # 3
        else:
            ev_connected_pre_session(t, on)  # 1, and 7 as TC_E_01_CS has it
    if not on.running and t.starts_on("DataSigned"):
        t.expect_event({"eventType": "Started", "triggerReason": "SignedDataReceived"}, on)  # 5
    if on.charging_state != "Charging":
        if on.running:
            on.tolerated += BEFORE_CHARGING
        changed = {"eventType": _next_type(on), "triggerReason": "ChargingStateChanged"}
        t.expect_event(changed | {STATE: "Charging"}, on)  # 9


def energy_transfer_started_everywhere(t: StationTester) -> None:
    """At every EVSE, each with a driver of its own."""
    for evse in t.evses:
        token = t.configured.driver(evse.id)
        t.judge(token, "Accepted")
        authorized(t, evse, token=token)
        energy_transfer_started(t, evse)


BEFORE_CHARGING: list[Json] = [
    {"eventType": "Updated", "triggerReason": "SignedDataReceived"},
    {"eventType": "Updated", "triggerReason": "ChargingStateChanged", STATE: "SuspendedEVSE"},
]
"""The optional events between plugging in and charging."""


def energy_transfer_suspended(t: StationTester, on: Evse | None = None) -> None:
    on = on or t.evse
    energy_transfer_started(t, on)
    t.wait(t.configured.transaction_duration)
    t.act("ev_suspend", on)
    expect_suspension(t, on)


def expect_suspension(t: StationTester, on: Evse) -> None:
    """The validations of EnergyTransferSuspended."""
    expected: Json = {"eventType": "Updated", STATE: one_of("EVConnected", "SuspendedEV")}
    if t.stops_on("EnergyTransfer"):
        expected |= {"eventType": "Ended", STOPPED_REASON: "StoppedByEV"}
    event = t.expect_event(expected, on).payload
    if lookup(event, STATE) == "SuspendedEV":
        t.check(event, {"triggerReason": "ChargingStateChanged"}, "TransactionEventRequest")


def stop_authorized(
    t: StationTester,
    on: Evse | None = None,
    *,
    remote: bool | None = None,
    token: Token | None = None,
) -> Call:
    """Returns the last event. `token` is by default the one that started the transaction."""
    on = on or t.evse
    if not (on.authorized and on.charging_state in ("Charging", "SuspendedEV")):
        energy_transfer_started(t, on)
    t.wait(t.configured.transaction_duration)
    if (t.remote and token is None) if remote is None else remote:
        t.call("RequestStopTransaction", {"transactionId": on.transaction_id}, ACCEPTED)
        return expect_stop(t, on, {"triggerReason": "RemoteStop"}, reason="Remote")
    token = token or on.token or t.configured.valid_token
    t.present(token, on)
    return expect_stop(t, on, stopped_by(token), reason="Local")


def stopped_by(token: Token) -> Json:
    return {"triggerReason": "StopAuthorized", "idToken": optional(token.pattern)}


def expect_stop(t: StationTester, on: Evse, first: Json, *, reason: str) -> Call:
    """The validations of StopAuthorized: one event or two (errata 6.2.117). Returns the last."""
    on.authorized, on.stopped_reason = False, reason
    ends = t.stops_on(*ENDED_WITH_AUTHORIZATION)
    last = _ended(reason) if ends else {"eventType": "Updated"}
    second = {"triggerReason": "ChargingStateChanged", STATE: "EVConnected"} | last
    event = t.expect_event(first, on)
    if on.running and (ends or on.charging_state != "EVConnected"):
        return t.expect_event(second, on)
    t.check(event.payload, last, "TransactionEventRequest")
    if on.running:
        on.tolerated.append(second)
    return event


def deauthorized(t: StationTester, on: Evse | None = None, *, unlock: bool = True) -> Call:
    """Steps 3 to 6, for a token whose event the tester has refused. Returns the event."""
    on = on or t.evse
    on.authorized, on.stopped_reason = False, "DeAuthorized"
    expected: Json = {"eventType": "Updated", "triggerReason": "Deauthorized"}
    if t.stops_on(*ENDED_WITH_AUTHORIZATION):
        expected |= _ended("DeAuthorized")
    if on.plugged:
        expected[STATE] = one_of("EVConnected", "SuspendedEVSE")
    event = t.expect_event(expected, on)
    if unlock and on.plugged and not t.build.fixed_cable and t.features.get("connector_lock", True):
        t.call("UnlockConnector", {"evseId": on.id, "connectorId": on.connector_id})
    return event


def ev_connected_post_session(t: StationTester, on: Evse | None = None) -> None:
    """Its event is the second one of StopAuthorized, which has checked it."""
    on = on or t.evse
    if on.stopped_reason is None:
        stop_authorized(t, on)


def ev_disconnected(
    t: StationTester, on: Evse | None = None, *, status: str | None = "Available"
) -> None:
    """`status=None` expects no status report."""
    on = on or t.evse
    ev_connected_post_session(t, on)
    t.act("unplug", on)
    if status:
        t.expect_status(status, on)
    expect_disconnection(t, on)


def expect_disconnection(t: StationTester, on: Evse) -> None:
    """The event of EVDisconnected, if one is due."""
    if on.running:
        ends = t.stops_on("EVConnected", "PowerPathClosed") or (
            on.authorized
            and t.stops_on("Authorized")
            and t.is_true("TxCtrlr.StopTxOnEVSideDisconnect")
        )
        kind = "Ended" if ends else "Updated"
        t.expect_event(
            {"eventType": kind, "triggerReason": "EVCommunicationLost", STATE: "Idle"}, on
        )


def parking_bay_unoccupied(t: StationTester, on: Evse | None = None) -> None:
    on = on or t.evse
    if on.plugged or on.authorized:
        ev_disconnected(t, on)
    leave(t, on)
    expect_departure(t, on)


def expect_departure(t: StationTester, on: Evse) -> None:
    """The event of ParkingBayUnoccupied, if one is due."""
    if on.running and t.stops_on("ParkingBayOccupancy"):
        ended = _ended(on.stopped_reason) if on.stopped_reason else {"eventType": "Ended"}
        t.expect_event({"triggerReason": "EVDeparted"} | ended, on)


def plug_in_timed_out(t: StationTester, ending: object) -> None:
    """What follows Authorized when nobody plugs in. `ending` is a pattern for the event."""
    on, since, timeout = t.evse, t.now(), t.configured.ev_connection_timeout
    if on.running:
        event = t.expect_event({"triggerReason": "EVConnectTimeout"}, timeout=timeout + t.timeout)
        t.check(event.payload, ending, "TransactionEventRequest")
        t.check_duration(event.at - since, timeout, "the wait for the cable")
    else:
        t.expect_none("TransactionEvent", seconds=timeout + t.configured.deviation)
    on.authorized = False
    on.owed.clear()


def start_offline_transaction(
    t: StationTester, on: Evse | None = None, *, token: Token | None = None
) -> None:
    """Ends as the connection is restored, with the queue still to come."""
    on, token = on or t.evse, token or t.configured.valid_token
    t.go_offline()
    park(t, on)
    t.present(token, on)
    t.act("plug", on)
    on.token, on.authorized, on.stopped_reason = token, True, None
    t.connect()


def _next_type(on: Evse) -> str:
    return "Updated" if on.running else "Started"


def _ended(reason: str) -> Json:
    """Local may be left out (E06.FR.09)."""
    return {"eventType": "Ended", STOPPED_REASON: optional(reason) if reason == "Local" else reason}
