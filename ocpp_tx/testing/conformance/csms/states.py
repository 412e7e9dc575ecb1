"""The reusable states of Part 6, section 3.18. Each first runs the states that it builds on."""

from ocpp_tx.testing.conformance.csms.patterns import TOKEN_ACCEPTED
from ocpp_tx.testing.conformance.csms.station_model import Stage
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import ABSENT, AN_INTEGER, PRESENT, Json, one_of
from ocpp_tx.testing.conformance.peer import Call

CHARGING: Json = {"chargingState": "Charging"}
EV_CONNECTED: Json = {"chargingState": "EVConnected"}
UNPLUGGED: Json = {"chargingState": "Idle", "stoppedReason": "EVDisconnected"}

_BOOTS_AT_MOST = 3


def booted(t: CsmsTester, reason: str = "PowerUp") -> None:
    t.boot(reason, status="Accepted")
    t.report("Available", t.configured.connectors())


def register(t: CsmsTester) -> int:
    """Boot until accepted, and count the boots. A backend may first read and configure (B02)."""
    for boots in range(1, _BOOTS_AT_MOST):
        reply = t.boot(status=one_of("Accepted", "Pending"))
        if reply["status"] == "Accepted":
            return boots
        t.wait_while_pending(reply["interval"])
    t.boot()
    return _BOOTS_AT_MOST


def cold_booted(t: CsmsTester) -> None:
    """Booted, as a case's first step. The backend must accept at once a station that it knows."""
    if t.bench.keeps_state and register(t) == 1:
        t.report("Available", t.configured.connectors())
    else:
        booted(t)


def reserve(
    t: CsmsTester,
    *,
    evse_id: int | None = None,
    connector_type: str | None = None,
    group: str | None = None,
    seconds: float = 3600,
    status: str = "Accepted",
) -> Call:
    """The operator step, request and response that every case of block H begins with."""
    token = t.configured.valid_token
    t.ask(
        "reserve",
        id_token=token.id_token,
        type=token.type,
        evse_id=evse_id,
        connector_type=connector_type,
        group=group,
        seconds=seconds,
    )
    expected = {
        "id": AN_INTEGER,
        "evseId": evse_id or ABSENT,
        "connectorType": connector_type or ABSENT,
        "idToken": token.json,
    }
    if group is not None:
        expected["groupIdToken"] = PRESENT
    return t.serve("ReserveNow", expected, reply={"status": status})


def reserved(t: CsmsTester, *, group: str | None = None, seconds: float = 3600) -> Call:
    evse_id = t.configured.evse_id
    request = reserve(t, evse_id=evse_id, group=group, seconds=seconds)
    t.report("Reserved", t.configured.connectors(evse_id))
    return request


def change_availability(
    t: CsmsTester,
    to: str,
    evse_id: int | None = None,
    connector_id: int | None = None,
    *,
    status: str = "Accepted",
) -> list[tuple[int, int]]:
    """The operator step, request and response. Returns the connectors that are affected."""
    t.ask("change_availability", status=to, evse_id=evse_id, connector_id=connector_id)
    evse = ABSENT if evse_id is None else {"id": evse_id, "connectorId": connector_id or ABSENT}
    t.serve("ChangeAvailability", {"operationalStatus": to, "evse": evse}, reply={"status": status})
    return [c for c in t.configured.connectors(evse_id) if connector_id in (None, c[1])]


def unavailable(t: CsmsTester, evse_id: int | None = None, connector_id: int | None = None) -> None:
    t.report("Unavailable", change_availability(t, "Inoperative", evse_id, connector_id))


def plug_in(t: CsmsTester) -> None:
    t.report("Occupied", terse=t.configured.terse_notify_event)
    t.charge.plugged = True


def ev_connected_pre_session(t: CsmsTester, meter_value: list[Json] | None = None) -> None:
    plug_in(t)
    event_type = t.charge.started_or_updated
    t.event(event_type, "CablePluggedIn", evse=True, info=EV_CONNECTED, meterValue=meter_value)


def authorization_reported(t: CsmsTester, expect: object = TOKEN_ACCEPTED) -> None:
    """The second half of Authorized, which is all that a cached or listed token causes."""
    t.event(t.charge.started_or_updated, "Authorized", token=t.charge.token, expect=expect)
    t.charge.authorized = True


def authorized(t: CsmsTester) -> None:
    t.authorize(t.charge.token, TOKEN_ACCEPTED)
    authorization_reported(t, TOKEN_ACCEPTED)


def energy_transfer_started(t: CsmsTester) -> None:
    if not t.charge.authorized:
        authorized(t)
    if not t.charge.plugged:
        ev_connected_pre_session(t)
    t.event("Updated", "ChargingStateChanged", info=CHARGING)
    t.charge.stage = Stage.ENERGY_TRANSFER_STARTED


def _charged_for_a_while(t: CsmsTester) -> None:
    if t.charge.stage < Stage.ENERGY_TRANSFER_STARTED:
        energy_transfer_started(t)
    t.wait(t.configured.transaction_duration)


def energy_transfer_suspended(t: CsmsTester) -> None:
    _charged_for_a_while(t)
    t.event("Updated", "ChargingStateChanged", info={"chargingState": "SuspendedEV"})


def stop_authorized(t: CsmsTester) -> None:
    _charged_for_a_while(t)
    # The table shows no idToken, yet demands the idTokenInfo that only a token calls for.
    t.event("Updated", "StopAuthorized", token=t.charge.token, expect=TOKEN_ACCEPTED)
    t.charge.stage = Stage.STOP_AUTHORIZED


def ev_connected_post_session(t: CsmsTester) -> None:
    if t.charge.stage < Stage.STOP_AUTHORIZED:
        stop_authorized(t)
    t.event("Updated", "ChargingStateChanged", info=EV_CONNECTED)
    t.charge.stage = Stage.EV_CONNECTED_POST_SESSION


def unplug(t: CsmsTester) -> None:
    """EVDisconnected up to its last event, for the cases that put more into that event."""
    if t.charge.stage < Stage.EV_CONNECTED_POST_SESSION:
        ev_connected_post_session(t)
    t.report("Available")
    t.charge.plugged = False


def ev_disconnected(t: CsmsTester) -> None:
    unplug(t)
    t.event("Ended", "EVCommunicationLost", info=UNPLUGGED)
