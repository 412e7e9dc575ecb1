"""For each rule, a conversation that breaks it and no other: who is at fault, and on which line.

Lines count from the end, so -1 is the last frame.
"""

from tests.audit.charging_breaches import CHARGING_ALSO_BREAKS, CHARGING_BREACHES
from tests.audit.talk import ACCEPTED, TOKEN, TOKEN_ACCEPTED, Talk, ended, event, stamp, started

NOW = {"currentTime": stamp(0)}
BUTTON = {"idToken": "", "type": "NoAuthorization"}
VARIABLE = {"component": {"name": "TxCtrlr"}, "variable": {"name": "TxStartPoint"}}
SETTING = {**VARIABLE, "attributeValue": "Authorized"}
RESULT = {**VARIABLE, "attributeStatus": "Accepted"}
ENTRY = {"idToken": TOKEN, "idTokenInfo": ACCEPTED}
PROFILE = {
    "id": 1,
    "stackLevel": 0,
    "chargingProfilePurpose": "TxProfile",
    "chargingProfileKind": "Relative",
    "chargingSchedule": [
        {
            "id": 1,
            "chargingRateUnit": "A",
            "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 6}],
        }
    ],
}
T1 = {"transactionId": "T1"}


def booted():
    return Talk().boot().heartbeat()


def charging():
    return booted().events(started(wh=100))


def remote_start(talk, reply=ACCEPTED, **fields):
    request = {"idToken": TOKEN, "remoteStartId": 7, **fields}
    return talk.csms("RequestStartTransaction", request, reply)


def full_list(*entries, version=1):
    request = {"updateType": "Full", "versionNumber": version, "localAuthorizationList": entries}
    return booted().csms("SendLocalList", request)


def authorized(**info):
    return booted().station("Authorize", {"idToken": TOKEN}, {"idTokenInfo": {**ACCEPTED, **info}})


def two_samples(seconds):
    return [event("Updated", 0, wh=200, at=at)["meterValue"][0] for at in seconds]


BREACHES = CHARGING_BREACHES | {
    "malformed-frame": (Talk().raw("station", [2, "a", "Heartbeat"]), "station", -1),
    "message-id-too-long": (Talk().raw("csms", [2, "a" * 37, "ClearCache", {}]), "csms", -1),
    "message-id-reused": (booted().raw("station", [2, "1", "Heartbeat", {}]), "station", -1),
    "reply-without-call": (booted().raw("csms", [3, "99", {}]), "csms", -1),
    "unknown-action": (booted().station("HeartbeatRequest", {}), "station", -1),
    "ocpp-16-frame": (booted().station("StartTransaction", {"idTag": "A"}), "station", -1),
    "unknown-action-confirmed": (booted().station("Dance", {}, {}), "csms", -1),
    "wrong-direction": (booted().csms("Heartbeat", {}), "csms", -1),
    "invalid-payload": (booted().station("Heartbeat", {}, {"currentTime": "noon"}), "csms", -1),
    "too-many-decimals": (booted().csms("CostUpdated", {**T1, "totalCost": 0.1234567}), "csms", -1),
    "invalid-call-error": (
        booted().station("Heartbeat", {}, error="FormationViolation"),
        "csms",
        -1,
    ),
    "second-open-call": (
        booted().wait(2).station("Heartbeat", {}).heartbeat().raw("csms", [3, "3", NOW]),
        "station",
        -3,
    ),
    "call-before-accepted": (Talk().boot("Pending").station("Heartbeat", {}), "station", -1),
    "call-while-rejected": (Talk().boot("Rejected").station("Heartbeat", {}), "station", -1),
    "refused-before-accepted": (
        Talk().boot("Pending").station("Heartbeat", {}, error="SecurityError"),
        "station",
        -2,
    ),
    "served-before-accepted": (Talk().boot("Pending").heartbeat(), "csms", -1),
    "call-to-rejected-station": (Talk().boot("Rejected").csms("ClearCache", {}), "csms", -1),
    "remote-control-while-pending": (remote_start(Talk().boot("Pending")), "station", -1),
    "seq-no-reused": (charging().events(event("Updated", 0)), "station", -2),
    "retry-changed": (charging().events(started(wh=101)), "station", -2),
    "started-twice": (charging().events(started(5)), "station", -2),
    "started-missing": (booted().events(event("Updated", 1), ended(2)), "station", -4),
    "started-on-busy-evse": (charging().events(started(tx="T2", at=30)), "station", -2),
    "connector-not-positive": (
        booted().events(started(evse={"id": 1, "connectorId": 0})),
        "station",
        -2,
    ),
    "evse-not-positive": (
        booted().events(started(evse={"id": 0, "connectorId": 1})),
        "station",
        -2,
    ),
    "ended-twice": (charging().events(ended(1), ended(2)), "station", -2),
    "event-before-started": (booted().events(event("Updated", 4), started(5)), "station", -2),
    "event-after-ended": (charging().events(ended(1), event("Updated", 2)), "station", -2),
    "two-transactions-on-evse": (
        charging().events(started(tx="T2", at=30), event("Updated", 1)),
        "station",
        -2,
    ),
    "offline-flag-missing": (
        booted()
        .station("TransactionEvent", started())
        .link("disconnected")
        .link("connected")
        .events(started()),
        "station",
        -2,
    ),
    "offline-flag-withdrawn": (booted().events(started(offline=True), started()), "station", -2),
    "id-token-missing": (charging().events(event("Updated", 1, "Authorized")), "station", -2),
    "evse-missing": (booted().events(started(evse={"id": 1})), "station", -2),
    "evse-changed": (charging().events(event("Updated", 1, evse={"id": 2})), "station", -2),
    "charging-state-missing": (
        charging().events(event("Updated", 1, "ChargingStateChanged")),
        "station",
        -2,
    ),
    "stopped-reason-missing": (charging().events(event("Ended", 1, "Deauthorized")), "station", -2),
    "remote-stop-reason": (
        charging().events(event("Ended", 1, "RemoteStop", stoppedReason="Local")),
        "station",
        -2,
    ),
    "register-decreased": (charging().events(event("Updated", 1, wh=99)), "station", -2),
    "sample-after-event": (
        charging().events(event("Updated", 1, meterValue=two_samples([59, 61]))),
        "station",
        -2,
    ),
    "id-token-info-missing": (
        booted().station("TransactionEvent", started(idToken=TOKEN), {}),
        "csms",
        -1,
    ),
    "start-button-token-not-empty": (
        booted().station(
            "TransactionEvent", started(idToken={**BUTTON, "idToken": "x"}), TOKEN_ACCEPTED
        ),
        "station",
        -2,
    ),
    "start-button-refused": (
        booted().station(
            "TransactionEvent", started(idToken=BUTTON), {"idTokenInfo": {"status": "Invalid"}}
        ),
        "csms",
        -1,
    ),
    "second-language-alone": (authorized(language2="nl"), "csms", -1),
    "same-language-twice": (authorized(language1="nl", language2="nl"), "csms", -1),
    "list-version-not-positive": (full_list(ENTRY, version=0), "csms", -1),
    "list-token-repeated": (
        full_list(ENTRY, {**ENTRY, "idToken": {**TOKEN, "idToken": "0a1b2c3d"}}),
        "csms",
        -1,
    ),
    "list-entry-without-status": (full_list({"idToken": TOKEN}), "csms", -1),
    "remote-start-profile-purpose": (
        remote_start(
            booted(), chargingProfile={**PROFILE, "chargingProfilePurpose": "TxDefaultProfile"}
        ),
        "csms",
        -2,
    ),
    "remote-start-profile-bound": (
        remote_start(booted(), chargingProfile={**PROFILE, **T1}),
        "csms",
        -2,
    ),
    "remote-start-id-missing": (
        remote_start(charging()).events(event("Updated", 1, "RemoteStart", idToken=TOKEN)),
        "station",
        -2,
    ),
    "remote-start-id-rejected": (
        remote_start(charging(), {"status": "Rejected"}).events(
            event("Updated", 1, "RemoteStart", idToken=TOKEN, remoteStartId=7)
        ),
        "station",
        -2,
    ),
    "remote-start-token-changed": (
        remote_start(charging()).events(
            event("Updated", 1, "RemoteStart", idToken={**TOKEN, "idToken": "FF"}, remoteStartId=7)
        ),
        "station",
        -2,
    ),
    "remote-start-token-missing": (
        remote_start(charging()).events(
            event("Updated", 1, "RemoteStart", remoteStartId=7), ended(2, wh=900)
        ),
        "station",
        -4,
    ),
    "stop-of-ended-accepted": (
        charging().events(ended(1)).csms("RequestStopTransaction", T1, ACCEPTED),
        "station",
        -1,
    ),
    "trigger-without-connector": (
        booted().csms("TriggerMessage", {"requestedMessage": "StatusNotification"}),
        "csms",
        -1,
    ),
    "triggered-before-response": (
        charging()
        .csms("TriggerMessage", {"requestedMessage": "TransactionEvent"})
        .events(event("Updated", 1, "Trigger", chargingState="Charging"))
        .raw("station", [3, "1", ACCEPTED]),
        "station",
        -1,
    ),
    "triggered-event-without-state": (
        charging().events(event("Updated", 1, "Trigger")),
        "station",
        -2,
    ),
    "boot-trigger-accepted": (
        booted().csms("TriggerMessage", {"requestedMessage": "BootNotification"}, ACCEPTED),
        "station",
        -1,
    ),
    "ongoing-indicator-unasked": (
        booted().csms(
            "GetTransactionStatus", {}, {"messagesInQueue": False, "ongoingIndicator": False}
        ),
        "station",
        -1,
    ),
    "ongoing-indicator-missing": (
        booted().csms("GetTransactionStatus", T1, {"messagesInQueue": False}),
        "station",
        -1,
    ),
    "ongoing-after-ended": (
        charging()
        .events(ended(1))
        .csms("GetTransactionStatus", T1, {"messagesInQueue": False, "ongoingIndicator": True}),
        "station",
        -1,
    ),
    "event-after-empty-queue": (
        charging()
        .csms("GetTransactionStatus", T1, {"messagesInQueue": False, "ongoingIndicator": False})
        .events(ended(1)),
        "station",
        -2,
    ),
    "set-results-mismatch": (
        booted().csms(
            "SetVariables", {"setVariableData": [SETTING]}, {"setVariableResult": [RESULT, RESULT]}
        ),
        "station",
        -1,
    ),
    "variable-set-twice": (
        booted().csms(
            "SetVariables", {"setVariableData": [SETTING, {**SETTING, "attributeType": "Actual"}]}
        ),
        "csms",
        -1,
    ),
    "get-results-mismatch": (
        booted().csms(
            "GetVariables",
            {"getVariableData": [{**VARIABLE, "attributeType": "Target"}]},
            {"getVariableResult": [{**RESULT, **SETTING}]},
        ),
        "station",
        -1,
    ),
    "variable-value-missing": (
        booted().csms(
            "GetVariables", {"getVariableData": [VARIABLE]}, {"getVariableResult": [RESULT]}
        ),
        "station",
        -1,
    ),
}

# A fault of one side that can only follow a fault of the other.
ALSO_BREAKS = CHARGING_ALSO_BREAKS | {
    "unknown-action-confirmed": ["unknown-action"],
    "served-before-accepted": ["call-before-accepted"],
}
