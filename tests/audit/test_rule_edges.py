"""Conversations on either side of a rule's edge: those that break it, and their lawful twins."""

import pytest

from ocpp_tx.audit import Conversation
from ocpp_tx.audit.exchanges import REMEMBERED_CALLS
from tests.audit.breaches import NOW, booted, charging
from tests.audit.talk import EVSE, TOKEN, Talk, audit_text, ended, event, stamp, started

OLD_BOOT = {"chargePointVendor": "V", "chargePointModel": "M"}
OLD_STATUS = {"connectorId": 1, "errorCode": "NoError", "status": "Available"}


def remotely(kind="Started", seq_no=0, **fields):
    return event(kind, seq_no, "RemoteStart", remoteStartId=7, **fields)


def status(connector_id=1, value="Available", at=0):
    fields = {"timestamp": stamp(at), "connectorStatus": value}
    return {**fields, "evseId": 1, "connectorId": connector_id}


def under_id(talk, action, payload, reply=None):
    talk.raw("station", [2, "x", action, payload])
    return talk if reply is None else talk.raw("csms", [3, "x", reply])


def two_statuses(second, *, answered):
    talk = under_id(booted(), "StatusNotification", status(), {} if answered else None)
    return under_id(talk.wait(60), "StatusNotification", second, {})


def two_heartbeats(between=lambda talk: talk):
    talk = between(under_id(booted(), "Heartbeat", {}, NOW)).wait(300)
    return under_id(talk, "Heartbeat", {}, {"currentTime": stamp(300)})


def after_many_calls(first_id, *, calls_before=0):
    talk = Talk()
    for number in range(calls_before):
        talk.raw("station", [2, str(5000 + number), "Heartbeat", {}]).wait(60)
    talk.raw("station", [2, first_id, "StatusNotification", status()]).wait(60)
    for number in range(3 * REMEMBERED_CALLS):
        talk.raw("station", [2, str(10 + number), "Heartbeat", {}]).wait(60)
    return talk.raw("station", [2, first_id, "StatusNotification", status(value="Occupied")])


def old_statuses(talk, count):
    for _ in range(count):
        talk.station("StatusNotification", OLD_STATUS, {})
    return talk


def told(*events):
    return booted().events(*events)


# name: (the conversation, its findings in any log, and in a lossless one if they differ)
CASES = {
    "remote start without a token": (
        told(remotely(evse=EVSE), ended(1)),
        ["remote-start-token-missing"],
    ),
    "remote start without a token, still charging": (
        told(remotely(evse=EVSE, chargingState="Charging")),
        ["remote-start-token-missing"],
    ),
    "token in a later event": (
        told(
            remotely(evse=EVSE, chargingState="Charging"),
            event("Updated", 1, "Authorized", idToken=TOKEN),
        ),
        [],
    ),
    "token in an event that the log lacks": (told(remotely(evse=EVSE), ended(2)), []),
    "remote token refused": (told(started(wh=5), remotely("Updated", 1), ended(2, wh=5)), []),
    "remote start without a connector": (
        told(
            remotely(idToken=TOKEN, evse={"id": 1}),
            event("Updated", 1, "ChargingStateChanged", chargingState="Charging"),
            ended(2, chargingState="EVConnected"),
        ),
        ["evse-missing"],
    ),
    "energy without a connector": (
        told(remotely(idToken=TOKEN, wh=1), event("Updated", 1, wh=90), ended(2, wh=99)),
        ["evse-missing"],
    ),
    "EVConnected without an EVSE": (
        told(event("Started", 0, "Authorized", idToken=TOKEN, chargingState="EVConnected")),
        ["evse-missing"],
    ),
    "never plugged in": (
        told(
            remotely(idToken=TOKEN, chargingState="Idle"),
            event("Ended", 1, "EVConnectTimeout", stoppedReason="Timeout"),
        ),
        [],
    ),
    "connector in an event that the log lacks": (
        told(remotely(idToken=TOKEN), event("Updated", 2, chargingState="Charging")),
        [],
    ),
    "status of connector 0": (
        booted().station("StatusNotification", status(0), {}),
        ["connector-not-positive"],
    ),
    "a question about connector 0": (
        booted().csms("UnlockConnector", {"evseId": 1, "connectorId": 0}),
        [],
    ),
    "RemoteStop without a reason, after a gap": (
        told(started(), event("Ended", 5, "RemoteStop")),
        ["remote-stop-reason"],
    ),
    "no reason at the unplugging after a remote stop": (
        told(
            started(), event("Updated", 1, "RemoteStop"), event("Ended", 2, "EVCommunicationLost")
        ),
        ["stopped-reason-missing"],
    ),
    "no reason at leaving the bay after a remote stop": (
        told(started(), event("Updated", 1, "RemoteStop"), event("Ended", 2, "EVDeparted")),
        [],
    ),
    "a remote stop after the driver's": (
        told(started(), event("Updated", 1, "StopAuthorized"), event("Ended", 2, "RemoteStop")),
        [],
    ),
    "one id for two statuses": (
        two_statuses(status(value="Occupied"), answered=False),
        ["message-id-reused"],
    ),
    "one id for an answered status and the next": (
        two_statuses(status(at=60), answered=True),
        ["message-id-reused"],
    ),
    "a retry that is stamped anew": (two_statuses(status(at=60), answered=False), []),
    "a retry whose first answer was lost": (two_statuses(status(), answered=True), []),
    "a copy with its fields in another order": (
        two_statuses(dict(reversed(status().items())), answered=True),
        [],
    ),
    "one id for two heartbeats": (two_heartbeats(), [], ["message-id-reused"]),
    "one id for two heartbeats, with a call between": (
        two_heartbeats(lambda talk: talk.status("Occupied")),
        ["message-id-reused"],
    ),
    "a heartbeat whose answer went down with the link": (
        two_heartbeats(lambda talk: talk.link("disconnected").link("connected")),
        [],
    ),
    "the first id again": (after_many_calls("f" * 36), ["message-id-reused"]),
    "a counter that starts again": (after_many_calls("1", calls_before=50), ["message-id-reused"]),
    "1.6 between calls of 2.0.1": (
        old_statuses(booted(), 4).status("Occupied"),
        ["ocpp-16-frame"] * 4,
    ),
    "a command of 1.6": (
        booted().csms("RemoteStopTransaction", {"transactionId": 1}, error="NotImplemented"),
        ["ocpp-16-frame"],
    ),
    "a reboot into 1.6": (
        booted().station("BootNotification", OLD_BOOT, {}).csms("Reset", {"type": "Hard"}, {}),
        [],
    ),
    "a reboot into 1.6 that the log lacks": (old_statuses(booted(), 3), [], ["ocpp-16-frame"] * 3),
    "a new connection in 1.6": (old_statuses(booted().link("connected"), 1), []),
    "an upgrade from 1.6": (old_statuses(Talk(), 2).csms("Reset", {"type": "Soft"}).boot(), []),
    "a Started that comes late": (told(event("Updated", 1), ended(2), started()), []),
    "an Ended that comes late": (told(started(), started(tx="T2", at=90), ended(1)), []),
    "transactions in reverse": (told(started(tx="T2", at=90), started(), ended(1)), []),
    "an Ended that is late by the clock too": (
        told(started(), started(tx="T2", at=30), ended(1)),
        [],
        ["started-on-busy-evse"],
    ),
    "a busy EVSE that is named after Started": (
        told(
            started(),
            event("Started", 0, "Authorized", tx="T2", idToken=TOKEN),
            event("Updated", 1, "CablePluggedIn", tx="T2", evse=EVSE),
        ),
        [],
        ["started-on-busy-evse"],
    ),
    "a transaction that a reboot cut off": (charging().boot().events(started(tx="T2", at=9)), []),
    "a Started sent again after the clock was set back": (
        told(started(at=900), ended(1, at=100), started(at=900)),
        [],
    ),
    "a clock that jumps while events overtake each other": (
        told(
            started(),
            event("Updated", 2),
            event("Updated", 1),
            started(tx="T2", at=600),
            event("Updated", 3, at=4000),
            ended(4, at=4100),
        ),
        [],
    ),
    "one id for two charges": (
        told(started(wh=1), ended(1, wh=5))
        .boot()
        .events(started(wh=5, at=9000), ended(1, wh=5), ended(1, wh=12, at=9900)),
        ["started-twice"],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_findings(name):
    talk, *expected = CASES[name]
    for lossless, rules in ((False, expected[0]), (True, expected[-1])):
        report = audit_text(talk.recording(), lossless=lossless)
        assert [finding.rule for finding in report.findings] == rules


def test_a_conversation_holds_a_finding_until_a_late_event_clears_it():
    conversation = Conversation(lossless=True)
    seen = []
    for step in Talk().events(event("Updated", 1), started()).steps:
        assert conversation.frame(step.text) == ()
        seen.append([finding.rule for finding in conversation.findings])
    assert seen == [["started-missing"], ["started-missing"], [], []]
