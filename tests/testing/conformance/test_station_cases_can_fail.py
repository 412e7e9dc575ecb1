"""Break a rule on the wire, and the case that checks it must say so."""

import re

import pytest

from ocpp_tx.testing.conformance import Failed
from ocpp_tx.testing.conformance.station.build import Variant
from tests.testing.conformance.station_breaches import availability, notifying
from tests.testing.conformance.station_runs import DROP, case_named, play, tampering

EVENT = "TransactionEventRequest"
STATUS = "GetTransactionStatusResponse"
LOCAL = Variant("Authorized", "Authorized", "socket", "local")
REMOTE = LOCAL._replace(scenario="remote")


def edit(message, when=None, /, **members):
    """Set members of the payloads that have those of `when`. None removes one."""

    def change(name, payload):
        if name == message and (when or {}).items() <= payload.items():
            for member, value in members.items():
                nested = member in ("stoppedReason", "chargingState", "remoteStartId")
                holder = payload["transactionInfo"] if nested else payload
                holder.pop(member, None)
                if value is not None:
                    holder[member] = value

    return change


def drop(message, **when):
    return lambda name, payload: (
        DROP if name == message and when.items() <= payload.items() else None
    )


def deaf_to_refusals(name, payload):
    if name == "TransactionEventResponse":
        payload.pop("idTokenInfo", None)


def skip_a_seq_no(name, payload):
    if name == EVENT and payload["seqNo"] > 0:
        payload["seqNo"] += 1


DEAUTHORIZED = {"triggerReason": "Deauthorized"}
OFFLINE = {"offline": True}
PLUGGED = {"triggerReason": "CablePluggedIn"}

BREACHES = [
    ("TC_E_16_CS", LOCAL, edit(EVENT, OFFLINE | {"eventType": "Started"}, offline=None), "offline"),
    ("TC_E_16_CS", LOCAL, edit(EVENT, OFFLINE | PLUGGED, offline=False), "offline"),
    ("TC_E_16_CS", LOCAL, edit(EVENT, OFFLINE, idToken=None), "idToken"),
    ("TC_E_16_CS", LOCAL, edit(EVENT, DEAUTHORIZED, eventType="Updated"), "offline|Ended"),
    ("TC_E_16_CS", LOCAL, edit(EVENT, DEAUTHORIZED, triggerReason="Trigger"), "triggerReason"),
    ("TC_E_16_CS", LOCAL, edit(EVENT, DEAUTHORIZED, stoppedReason="Local"), "stoppedReason"),
    ("TC_E_16_CS", LOCAL, edit(EVENT, DEAUTHORIZED, stoppedReason=None), "stoppedReason"),
    ("TC_E_16_CS", LOCAL, deaf_to_refusals, "got none"),
    ("TC_E_16_CS", LOCAL, drop(EVENT, **OFFLINE), "TransactionEventRequest"),
    ("TC_E_29_CS", LOCAL, edit(STATUS, ongoingIndicator=False), "ongoingIndicator"),
    ("TC_E_29_CS", LOCAL, edit(STATUS, ongoingIndicator=None), "ongoingIndicator"),
    ("TC_E_29_CS", LOCAL, edit(STATUS, messagesInQueue=False), "messagesInQueue"),
    ("TC_E_29_CS", LOCAL, edit(EVENT, OFFLINE, eventType="Ended"), "eventType"),
    ("TC_E_29_CS", LOCAL, edit(EVENT, OFFLINE, meterValue=None), "meterValue"),
    ("TC_E_29_CS", LOCAL, edit(EVENT, OFFLINE, offline=None), "offline"),
    ("TC_E_29_CS", LOCAL, edit(EVENT, OFFLINE | {"seqNo": 4}, offline=None), "offline"),
    ("TC_E_29_CS", LOCAL, drop(EVENT, **OFFLINE), "offline"),
    ("TC_E_29_CS", LOCAL, drop(EVENT, seqNo=4), "seqNo must count up"),
    # The general validations and the reusable states
    ("TC_E_06_CS", LOCAL, skip_a_seq_no, "seqNo must count up"),
    ("TC_E_06_CS", LOCAL, edit(EVENT, {"eventType": "Started"}, eventType="Updated"), "eventType"),
    ("TC_E_06_CS", LOCAL, edit(EVENT, {"eventType": "Started"}, idToken=None), "idToken"),
    ("TC_E_06_CS", LOCAL, edit(EVENT, PLUGGED, evse={"id": 1}), "evse.connectorId"),
    ("TC_E_06_CS", LOCAL, edit(EVENT, PLUGGED, timestamp="2001-01-01T00:00:00Z"), "timestamp"),
    ("TC_E_06_CS", LOCAL, edit(EVENT, {"eventType": "Ended"}, stoppedReason="Other"), "stoppedR"),
    (
        "TC_E_06_CS",
        LOCAL,
        drop("StatusNotificationRequest", connectorStatus="Occupied"),
        "Occupied",
    ),
    ("TC_E_06_CS", REMOTE, edit(EVENT, remoteStartId=None), "remoteStartId"),
    ("TC_E_06_CS", REMOTE, edit(EVENT, {"seqNo": 0}, triggerReason="Authorized"), "RemoteStart"),
    ("TC_E_06_CS", LOCAL, edit(EVENT, PLUGGED, transactionInfo=None), "transactionId"),
]


def setting(variable, value):
    """The station is told another value than the tester believes it has set."""

    def change(name, payload):
        if name == "SetVariablesRequest":
            for data in payload["setVariableData"]:
                if data["variable"]["name"] == variable:
                    data["attributeValue"] = value

    return change


BREACHES += [
    ("TC_E_16_CS", LOCAL, setting("StopTxOnInvalidId", "false"), "TransactionEventRequest"),
    ("TC_E_16_CS", LOCAL, setting("TxStopPoint", "EVConnected"), "TransactionEventRequest"),
    ("TC_E_05_CS", LOCAL, setting("EVConnectionTimeOut", "60"), "the wait for the cable"),
    ("TC_E_41_CS", LOCAL, setting("MessageAttempts", "2"), "number of times"),
    ("TC_E_50_CS", LOCAL, setting("MessageAttempts", "4"), "number of times"),
    ("TC_E_42_CS", LOCAL, setting("MessageAttemptInterval", "1"), "the wait after attempt 1"),
    ("TC_E_51_CS", LOCAL, setting("MessageAttemptInterval", "25"), "the wait after attempt 1"),
    ("TC_E_52_CS", LOCAL, setting("DisableRemoteAuthorization", "false"), "no AuthorizeRequest"),
    ("TC_E_25_CS", LOCAL, setting("UnlockOnEVSideDisconnect", "true"), "cable_locked"),
    ("TC_F_02_CS", REMOTE, setting("AuthorizeRemoteStart", "false"), "expected AuthorizeRequest"),
    ("TC_F_03_CS", REMOTE, setting("AuthorizeRemoteStart", "true"), "no AuthorizeRequest"),
]


@pytest.mark.parametrize(("id", "variant", "change", "complaint"), BREACHES)
def test_a_breach_fails_the_case(id, variant, change, complaint):
    with pytest.raises(Failed) as failure:
        play(case_named(id), variant, bench=tampering(change))
    assert re.search(complaint, str(failure.value).splitlines()[0])


@pytest.mark.parametrize(("id", "variant"), sorted({breach[:2] for breach in BREACHES}))
def test_the_same_bench_passes_when_nothing_is_changed(id, variant):
    transcript = play(case_named(id), variant, bench=tampering(lambda name, payload: None))
    assert (
        any("TransactionEvent" in entry.text for entry in transcript.entries) or id == "TC_E_52_CS"
    )


def test_a_station_may_report_status_with_notify_event_instead():
    def event_data(report):
        evse = {"id": report["evseId"], "connectorId": report["connectorId"]}
        return [availability("Connector", report["connectorStatus"], **evse)]

    transcript = play(case_named("TC_E_06_CS"), LOCAL, bench=notifying(event_data))
    assert sum("NotifyEvent" in entry.text for entry in transcript.entries) == 3
