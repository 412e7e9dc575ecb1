"""Block E: every way to start and stop a transaction, and asking after one."""

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import NOTHING, VALID_TOKEN, Needs, Start
from ocpp_tx.testing.conformance.csms.patterns import ACCEPTED, TOKEN_ACCEPTED
from ocpp_tx.testing.conformance.csms.readings import reading
from ocpp_tx.testing.conformance.csms.states import CHARGING, EV_CONNECTED, UNPLUGGED
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    ABSENT,
    Json,
    one_of,
)

STOPPED_LOCALLY: Json = {"stoppedReason": "Local"}


@case("TC_E_01_CSMS", "Start: PowerPathClosed", covers="", needs=VALID_TOKEN)
def start_on_power_path_closed(t: CsmsTester) -> None:
    token = t.configured.valid_token
    t.authorize(token, TOKEN_ACCEPTED)
    states.plug_in(t)
    suspended = {"chargingState": "SuspendedEVSE"}
    t.event(
        "Started",
        "ChargingStateChanged",
        token=token,
        evse=True,
        info=suspended,
        expect=TOKEN_ACCEPTED,
    )
    t.event("Updated", "ChargingStateChanged", info=CHARGING)


@case(
    "TC_E_02_CSMS",
    "Start: EnergyTransfer",
    covers="",
    needs=Needs(start=Start.REGISTERED, tokens=("valid",)),
)
def start_on_energy_transfer(t: CsmsTester) -> None:
    """Part 6 shows no boot, so the station has booted on an earlier connection."""
    token = t.configured.valid_token
    t.authorize(token, TOKEN_ACCEPTED)
    states.plug_in(t)
    t.event(
        "Started",
        "ChargingStateChanged",
        token=token,
        evse=True,
        info=CHARGING,
        expect=TOKEN_ACCEPTED,
    )


@case("TC_E_03_CSMS", "Local start: cable first", covers="", needs=VALID_TOKEN)
def cable_first(t: CsmsTester) -> None:
    states.ev_connected_pre_session(t)
    states.authorized(t)
    states.energy_transfer_started(t)


@case("TC_E_04_CSMS", "Local start: token first", covers="", needs=VALID_TOKEN)
def token_first(t: CsmsTester) -> None:
    states.authorized(t)
    states.energy_transfer_started(t)


@case("TC_E_07_CSMS", "Stop: PowerPathClosed, locally", covers="", needs=VALID_TOKEN)
def stop_on_power_path_opened(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    t.event("Ended", "StopAuthorized", info=STOPPED_LOCALLY)


@case(
    "TC_E_08_CSMS",
    "Stop: EnergyTransfer, after StopAuthorized",
    covers="",
    needs=VALID_TOKEN,
)
def stop_on_end_of_energy_transfer(t: CsmsTester) -> None:
    states.stop_authorized(t)
    t.event("Ended", "ChargingStateChanged", info=EV_CONNECTED | STOPPED_LOCALLY)


@case("TC_E_09_CSMS", "Start: EVConnected", covers="", needs=NOTHING)
def start_on_ev_connected(t: CsmsTester) -> None:
    states.plug_in(t)
    t.event("Started", "CablePluggedIn", evse=True, info=EV_CONNECTED)


@case("TC_E_10_CSMS", "Start: Authorized", covers="", needs=VALID_TOKEN)
def start_on_authorized(t: CsmsTester) -> None:
    token = t.configured.valid_token
    t.authorize(token, TOKEN_ACCEPTED)
    t.event("Started", "Authorized", token=token, expect=TOKEN_ACCEPTED)


@case("TC_E_11_CSMS", "Start: DataSigned", covers="", needs=VALID_TOKEN)
def start_on_data_signed(t: CsmsTester) -> None:
    token = t.configured.valid_token
    t.authorize(token, TOKEN_ACCEPTED)
    states.plug_in(t)
    begin = reading(t, "Transaction.Begin", value=0.0, signed=True)
    t.event(
        "Started",
        "SignedDataReceived",
        token=token,
        evse=True,
        meterValue=[begin],
        expect=TOKEN_ACCEPTED,
    )
    t.event("Updated", "ChargingStateChanged", info=CHARGING)


@case("TC_E_12_CSMS", "Start: ParkingBayOccupancy", covers="", needs=NOTHING)
def start_on_bay_occupied(t: CsmsTester) -> None:
    t.event("Started", "EVDetected")


@case("TC_E_14_CSMS", "Stop: unplugged at the station", covers="", needs=VALID_TOKEN)
def stop_on_unplugging_at_station(t: CsmsTester) -> None:
    states.ev_connected_post_session(t)
    states.ev_disconnected(t)


@case("TC_E_15_CSMS", "Stop: StopAuthorized, locally", covers="", needs=VALID_TOKEN)
def stop_on_local_stop(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    t.event("Ended", "StopAuthorized", info=STOPPED_LOCALLY)


@case(
    "TC_E_16_CSMS",
    "Stop: deauthorized, invalid token",
    covers="E01.FR.11",
    needs=NOTHING,
)
def stop_on_invalid_token(t: CsmsTester) -> None:
    refused = {"idTokenInfo.status": one_of("Invalid", "Unknown")}
    t.event("Started", "Authorized", token=t.configured.invalid_token, expect=refused)
    t.event("Ended", "Deauthorized", info={"stoppedReason": "DeAuthorized"})


@case("TC_E_17_CSMS", "Stop: deauthorized, unplugged at the EV", covers="", needs=VALID_TOKEN)
def stop_on_deauthorizing_unplug(t: CsmsTester) -> None:
    states.energy_transfer_suspended(t)
    t.event("Ended", "EVCommunicationLost", info=UNPLUGGED)


@case("TC_E_19_CSMS", "Stop: ParkingBayOccupancy", covers="", needs=VALID_TOKEN)
def stop_on_bay_vacated(t: CsmsTester) -> None:
    # State EVDisconnected would end the transaction, which with this stop point has to go on.
    states.unplug(t)
    t.event("Updated", "EVCommunicationLost", info={"chargingState": "Idle"})
    t.event("Ended", "EVDeparted", info=STOPPED_LOCALLY)


@case("TC_E_20_CSMS", "Stop: unplugged at the EV", covers="", needs=VALID_TOKEN)
def stop_on_unplugging_at_ev(t: CsmsTester) -> None:
    states.energy_transfer_suspended(t)
    states.ev_disconnected(t)


@case(
    "TC_E_21_CSMS",
    "Stop: StopAuthorized, remotely",
    covers="",
    needs=VALID_TOKEN,
)
def stop_on_remote_stop(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    transaction_id = t.charge.transaction_id
    t.ask("remote_stop", evse_id=t.charge.evse_id, transaction_id=transaction_id)
    t.serve("RequestStopTransaction", {"transactionId": transaction_id}, reply=ACCEPTED)
    t.event("Ended", "RemoteStop", info={"stoppedReason": "Remote"})


@case(
    "TC_E_22_CSMS",
    "Stop: EnergyTransfer, suspended by the EV",
    covers="",
    needs=VALID_TOKEN,
)
def stop_on_suspension(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    info = {"chargingState": "SuspendedEV", "stoppedReason": "StoppedByEV"}
    t.event("Ended", "ChargingStateChanged", info=info)


@case("TC_E_26_CSMS", "Unplugged at the EV, and resumed", covers="", needs=VALID_TOKEN)
def unplugged_and_resumed(t: CsmsTester) -> None:
    states.energy_transfer_suspended(t)
    t.event("Updated", "EVCommunicationLost", info={"chargingState": "Idle"})
    t.report("Available")
    t.event("Updated", "CablePluggedIn", info=EV_CONNECTED)
    t.event("Updated", "ChargingStateChanged", info=CHARGING)


def _go_offline(t: CsmsTester) -> None:
    t.peer.close()
    t.peer.inbox.clear()
    t.wait(t.configured.transaction_duration)


def _reconnect_with_a_queued_reading(t: CsmsTester) -> Json:
    states.energy_transfer_started(t)
    _go_offline(t)
    sample = reading(t, "Sample.Periodic")
    queued = t.queue_event("Updated", "MeterValuePeriodic", meterValue=[sample], offline=True)
    t.connect()
    return queued


def _asked_about_the_transaction(t: CsmsTester) -> None:
    """The station answers from its queue and its charges, which gives what each table says."""
    transaction_id = t.charge.transaction_id
    t.serve_unprompted(
        "GetTransactionStatus",
        {"transactionId": transaction_id},
        or_ask="get_transaction_status",
        transaction_id=transaction_id,
    )


def _asked_about_the_queue(t: CsmsTester) -> None:
    t.serve_unprompted(
        "GetTransactionStatus", {"transactionId": ABSENT}, or_ask="get_transaction_status"
    )


@case("TC_E_29_CSMS", "Status: ongoing, with a queue", covers="", needs=VALID_TOKEN)
def status_ongoing_with_queue(t: CsmsTester) -> None:
    queued = _reconnect_with_a_queued_reading(t)
    _asked_about_the_transaction(t)
    t.deliver(queued)


@case(
    "TC_E_30_CSMS",
    "Status: ongoing, nothing queued",
    covers="",
    needs=VALID_TOKEN,
)
def status_ongoing_without_queue(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    t.peer.inbox.clear()
    _asked_about_the_transaction(t)


@case("TC_E_31_CSMS", "Status: ended, with a queue", covers="", needs=VALID_TOKEN)
def status_ended_with_queue(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    _go_offline(t)
    first_skipped = t.queue_event("Updated", "StopAuthorized", offline=True)
    second_skipped = t.queue_event(
        "Updated", "ChargingStateChanged", info=EV_CONNECTED, offline=True
    )
    ended = t.queue_event("Ended", "EVCommunicationLost", info=UNPLUGGED, offline=True)
    t.connect()
    t.peer.call("StatusNotification", t.status_notification("Available", t.connector))
    t.peer.inbox.clear()  # A question put on reconnecting is not the one that the gap calls for.
    t.deliver(ended)
    _asked_about_the_transaction(t)
    t.deliver(first_skipped)
    t.deliver(second_skipped)


@case("TC_E_33_CSMS", "Status: no id, with a queue", covers="", needs=VALID_TOKEN)
def status_of_filled_queue(t: CsmsTester) -> None:
    queued = _reconnect_with_a_queued_reading(t)
    _asked_about_the_queue(t)
    t.deliver(queued)


@case("TC_E_34_CSMS", "Status: no id, nothing queued", covers="", needs=NOTHING)
def status_of_empty_queue(t: CsmsTester) -> None:
    _asked_about_the_queue(t)


@case("TC_E_38_CSMS", "Local start: the EV is not ready", covers="", needs=VALID_TOKEN)
def ev_not_ready(t: CsmsTester) -> None:
    states.authorized(t)
    states.ev_connected_pre_session(t)
    t.event("Updated", "ChargingStateChanged", info={"chargingState": "SuspendedEV"})


@case(
    "TC_E_39_CSMS",
    "Stop: no cable in time",
    covers="",
    needs=VALID_TOKEN,
)
def stop_on_timeout(t: CsmsTester) -> None:
    states.authorized(t)
    t.wait(t.configured.ev_connection_timeout)
    t.event("Ended", "EVConnectTimeout", info={"stoppedReason": "Timeout"})


@case("TC_E_53_CSMS", "seqNo starts at 0 for each transaction", covers="", needs=VALID_TOKEN)
def seq_no_restarts(t: CsmsTester) -> None:
    for _ in range(2):
        t.new_charge()
        states.energy_transfer_started(t)
        states.ev_disconnected(t)
