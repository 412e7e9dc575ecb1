"""Block F: remote start, unlocking and triggered messages.

Part 6 shows no token in the RemoteStart event of TC_F_01_CSMS to TC_F_04_CSMS. It is sent
(F01.FR.04). TC_F_23_CSMS and TC_F_24_CSMS cite F06.FR.13, but do not validate connectorId. The
audit of the run fails a trigger without it.
"""

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import NOTHING, VALID_TOKEN, Needs, Start
from ocpp_tx.testing.conformance.csms.patterns import ACCEPTED, TOKEN_ACCEPTED
from ocpp_tx.testing.conformance.csms.readings import reading
from ocpp_tx.testing.conformance.csms.states import CHARGING
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    AN_INTEGER,
    Json,
)


def _remote_start_requested(t: CsmsTester) -> Json:
    """Returns the transactionInfo that ties an event to the request."""
    token, charge = t.configured.valid_token, t.charge
    t.ask("remote_start", id_token=token.id_token, type=token.type, evse_id=charge.evse_id)
    running = {"transactionId": charge.transaction_id} if charge.ongoing else {}
    request = t.serve(
        "RequestStartTransaction",
        {"idToken": token.json, "remoteStartId": AN_INTEGER},
        reply=ACCEPTED | running,
    )
    return {"remoteStartId": request["remoteStartId"]}


def _remote_start_reported(t: CsmsTester, event_type: str, info: Json) -> None:
    t.event(event_type, "RemoteStart", token=t.configured.valid_token, info=info)
    t.charge.authorized = True


@case("TC_F_01_CSMS", "Remote start: cable first", covers="", needs=VALID_TOKEN)
def remote_start_after_cable(t: CsmsTester) -> None:
    states.ev_connected_pre_session(t)
    _remote_start_reported(t, "Updated", _remote_start_requested(t))
    states.energy_transfer_started(t)


@case(
    "TC_F_02_CSMS",
    "Remote start: first, and authorized by the station",
    covers="",
    needs=VALID_TOKEN,
)
def remote_start_with_authorize(t: CsmsTester) -> None:
    info = _remote_start_requested(t)
    t.authorize(t.configured.valid_token, TOKEN_ACCEPTED)
    _remote_start_reported(t, "Started", info)
    states.energy_transfer_started(t)


@case(
    "TC_F_03_CSMS",
    "Remote start: first, without Authorize",
    covers="",
    needs=VALID_TOKEN,
)
def remote_start_without_authorize(t: CsmsTester) -> None:
    _remote_start_reported(t, "Started", _remote_start_requested(t))
    states.energy_transfer_started(t)


@case(
    "TC_F_04_CSMS",
    "Remote start: no cable in time",
    covers="",
    needs=VALID_TOKEN,
)
def remote_start_times_out(t: CsmsTester) -> None:
    _remote_start_reported(t, "Started", _remote_start_requested(t))
    t.wait(t.configured.transaction_duration)
    t.event("Updated", "EVConnectTimeout")


@case("TC_F_06_CSMS", "Unlock a connector", covers="", needs=NOTHING)
def unlock(t: CsmsTester) -> None:
    evse_id, connector_id = t.connector
    t.ask("unlock", evse_id=evse_id, connector_id=connector_id)
    t.serve(
        "UnlockConnector",
        {"evseId": evse_id, "connectorId": connector_id},
        reply={"status": "Unlocked"},
    )


def _triggered(t: CsmsTester, message: str, evse_id: int | None = None) -> None:
    t.ask("trigger", message=message, evse_id=evse_id)
    evse = {} if evse_id is None else {"evse.id": evse_id}
    t.serve("TriggerMessage", {"requestedMessage": message, **evse}, reply=ACCEPTED)


def _send_meter_values(t: CsmsTester, evse_id: int) -> None:
    t.peer.call("MeterValues", {"evseId": evse_id, "meterValue": [reading(t, "Trigger")]})


@case(
    "TC_F_11_CSMS", "Trigger: MeterValues of one EVSE", covers="F06.FR.01 F06.FR.02", needs=NOTHING
)
def trigger_meter_values(t: CsmsTester) -> None:
    _triggered(t, "MeterValues", t.configured.evse_id)
    _send_meter_values(t, t.configured.evse_id)


@case("TC_F_12_CSMS", "Trigger: MeterValues of all EVSEs", covers="F06.FR.01", needs=NOTHING)
def trigger_all_meter_values(t: CsmsTester) -> None:
    _triggered(t, "MeterValues")
    for evse_id in t.configured.evse_ids:
        _send_meter_values(t, evse_id)  # The table omits evseId, but the schema requires it.


@case(
    "TC_F_13_CSMS",
    "Trigger: TransactionEvent of one EVSE",
    covers="F06.FR.01 F06.FR.02",
    needs=VALID_TOKEN,
)
def trigger_transaction_event(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    _triggered(t, "TransactionEvent", t.configured.evse_id)
    t.event("Updated", "Trigger", evse=True, info=CHARGING, meterValue=[reading(t, "Trigger")])


@case(
    "TC_F_14_CSMS", "Trigger: TransactionEvent of all EVSEs", covers="F06.FR.01", needs=VALID_TOKEN
)
def trigger_all_transaction_events(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    _triggered(t, "TransactionEvent")
    # One event for every EVSE that has a transaction to report on.
    t.event("Updated", "Trigger", info=CHARGING, meterValue=[reading(t, "Trigger")])


@case("TC_F_15_CSMS", "Trigger: LogStatusNotification", covers="F06.FR.01", needs=NOTHING)
def trigger_log_status(t: CsmsTester) -> None:
    _triggered(t, "LogStatusNotification")
    t.peer.call("LogStatusNotification", {"status": "Idle"})


@case("TC_F_18_CSMS", "Trigger: FirmwareStatusNotification", covers="F06.FR.01", needs=NOTHING)
def trigger_firmware_status(t: CsmsTester) -> None:
    _triggered(t, "FirmwareStatusNotification")
    t.peer.call("FirmwareStatusNotification", {"status": "Idle"})


@case("TC_F_20_CSMS", "Trigger: Heartbeat", covers="F06.FR.01", needs=NOTHING)
def trigger_heartbeat(t: CsmsTester) -> None:
    _triggered(t, "Heartbeat")
    t.heartbeat()


@case(
    "TC_F_23_CSMS",
    "Trigger: StatusNotification of an available EVSE",
    covers="F06.FR.01 F06.FR.02 F06.FR.13",
    needs=NOTHING,
)
def trigger_status_available(t: CsmsTester) -> None:
    _triggered(t, "StatusNotification", t.configured.evse_id)
    t.report("Available")


@case(
    "TC_F_24_CSMS",
    "Trigger: StatusNotification of an occupied EVSE",
    covers="F06.FR.01 F06.FR.02 F06.FR.13",
    needs=Needs(start=Start.REGISTERED),
)
def trigger_status_occupied(t: CsmsTester) -> None:
    """Part 6 shows no boot, so the station has booted on an earlier connection."""
    t.report("Occupied")
    _triggered(t, "StatusNotification", t.configured.evse_id)
    t.report("Occupied")


@case("TC_F_27_CSMS", "Trigger: NotImplemented", covers="", needs=NOTHING)
def trigger_not_implemented(t: CsmsTester) -> None:
    t.ask("trigger", message="FirmwareStatusNotification")
    t.serve("TriggerMessage", reply={"status": "NotImplemented"})
