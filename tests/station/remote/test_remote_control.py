"""Remote start and stop, and TriggerMessage."""

import pytest

from ocpp_tx import messages, station
from ocpp_tx.station import CallRequested, SuspendEnergy, Unlock
from tests.station.rig import (
    SILENCE,
    SOCKET,
    STARTED,
    TWO_SOCKETS,
    Rig,
    at,
    info,
    readings,
    refusal,
    token,
)

ACCEPTED = {"status": "Accepted"}
CHARGING = STARTED[1]
BY_REMOTE = ["Started RemoteStart EVConnected", CHARGING]
PROFILE = {
    "id": 3,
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
cable_first_or_not = pytest.mark.parametrize("cable_first", [True, False])


@pytest.mark.covers("F01.FR.01", "F01.FR.02", "F01.FR.03", "F01.FR.04", "F01.FR.05", "F01.FR.17")
@pytest.mark.covers("F01.FR.18", "F01.FR.19", "C05.FR.03", "C05.FR.05")
@pytest.mark.parametrize("checks", [True, False])
def test_remote_start_with_the_cable_in(checks):
    rig = Rig(AuthorizeRemoteStart=checks)
    rig.plug()
    assert rig.start() == ACCEPTED
    assert rig.said() == ["Authorize"] * checks + BY_REMOTE
    assert rig.events[0]["idToken"] == token("A")
    assert [event["transactionInfo"].get("remoteStartId") for event in rig.events] == [7, None]


@pytest.mark.covers("F02.FR.01", "F02.FR.05", "F02.FR.09", "F02.FR.10", "F02.FR.11", "F02.FR.12")
@pytest.mark.covers("F02.FR.13", "F02.FR.21")
@pytest.mark.parametrize("checks", [True, False])
@pytest.mark.parametrize(
    ("start", "events"),
    [
        (
            "Authorized",
            ["Started RemoteStart Idle", "Updated CablePluggedIn EVConnected", CHARGING],
        ),
        ("EVConnected", BY_REMOTE),
        ("EnergyTransfer", ["Started RemoteStart Charging"]),
    ],
)
def test_remote_start_before_the_cable(checks, start, events):
    rig = Rig(AuthorizeRemoteStart=checks, TxStartPoint=start)
    assert rig.start() == ACCEPTED
    said = rig.plug()
    said.remove("1/1 Occupied")
    assert said == ["Authorize"] * checks + events
    assert rig.events[0]["idToken"] == token("A")
    assert rig.events[0]["transactionInfo"]["remoteStartId"] == 7


@pytest.mark.covers("F01.FR.01", "F01.FR.03", "F02.FR.09")
@pytest.mark.parametrize(
    ("checks", "last"),
    [(True, "Authorize"), (False, "Ended Deauthorized EVConnected DeAuthorized")],
)
def test_a_remote_token_that_is_refused(checks, last):
    rig = Rig(AuthorizeRemoteStart=checks, TxStartPoint="Authorized")
    rig.verdicts["A"] = info("Invalid")
    rig.plug()
    assert rig.start() == ACCEPTED
    assert (rig.said()[-1], rig.charging()) == (last, False)


@pytest.mark.covers("C03.FR.01", "C03.FR.02", "C05.FR.01", "C05.FR.02")
@pytest.mark.parametrize("kind", ["Central", "NoAuthorization"])
def test_tokens_that_are_neither_checked_nor_cached(kind):
    rig = Rig(AuthorizeRemoteStart=True)
    rig.plug()
    rig.start(kind=kind)
    assert rig.said() == BY_REMOTE
    assert not any(key.startswith("cache/") for key in rig.station.stored)


def test_a_station_without_authorization_checks_no_remote_token():
    rig = Rig(AuthorizeRemoteStart=True, AuthCtrlr_Enabled=False, TxStartPoint="Authorized")
    rig.start()
    assert rig.said() == ["Started RemoteStart Idle"]


@pytest.mark.covers("F01.FR.13", "F01.FR.19", "F01.FR.25")
def test_remote_start_joins_a_transaction_that_is_not_authorized():
    rig = Rig(TxStartPoint="EVConnected")
    rig.plug()
    transaction = {"transactionId": rig.state.transaction_id(1)}
    assert rig.start() == ACCEPTED | transaction
    assert rig.said() == ["Updated RemoteStart", CHARGING]
    assert rig.events[1]["transactionInfo"] == transaction | {"remoteStartId": 7}


@pytest.mark.covers("F02.FR.07")
def test_nobody_plugs_in_after_a_remote_start():
    rig = Rig(TxStartPoint="Authorized", TxStopPoint="EVConnected")
    rig.start()
    assert rig.wait(120) == ["Started RemoteStart Idle", "Ended EVConnectTimeout Idle Timeout"]


@pytest.mark.covers("F01.FR.06", "F01.FR.20", "F02.FR.14", "F02.FR.22")
def test_without_an_evse_the_station_picks_a_cable_then_a_reservation_then_any():
    rig = Rig(*[SOCKET] * 4)
    rig.plug(4)
    rig.reserve("A", 3)
    assert rig.start("B", 2) == ACCEPTED
    assert [rig.start("A", None) for _ in range(3)] == [ACCEPTED] * 3
    assert [notice.evse_id for notice in rig.took(station.TokenDecided)] == [2, 4, 3, 1]
    assert rig.start("A", None) == refusal("TxStarted", "the EVSE is in use")


RESERVED = refusal("Unspecified", "the EVSE is reserved")
OUT_OF_SERVICE = refusal("Unspecified", "the EVSE is out of service")


@pytest.mark.covers("F01.FR.21", "F01.FR.22", "F01.FR.23", "F02.FR.23", "F02.FR.24", "F02.FR.25")
@cable_first_or_not
@pytest.mark.parametrize(
    ("prepare", "expected"),
    [
        (lambda rig: rig.reserve("B"), RESERVED),
        (lambda rig: rig.reserve("B", group="H"), RESERVED),
        (lambda rig: rig.reserve("B", group="G"), ACCEPTED),
        (lambda rig: rig.make("Inoperative", 1), OUT_OF_SERVICE),
        (lambda rig: rig.do(station.FaultRaised("x", 1, 1)), OUT_OF_SERVICE),
    ],
)
def test_remote_start_needs_an_evse_that_can_serve_it(cable_first, prepare, expected):
    rig = Rig(TxStartPoint="Authorized")
    prepare(rig)
    if cable_first:
        rig.plug()
    assert rig.start(groupIdToken=token("G", "Central")) == expected
    assert bool(rig.events) == (expected == ACCEPTED)


@pytest.mark.covers("F01.FR.24", "F02.FR.26")
def test_remote_start_leaves_an_authorized_transaction_alone():
    rig = Rig()
    rig.charge("A")
    assert rig.start("A") == rig.start("B") == refusal("TxStarted", "the EVSE is in use")
    assert rig.start(evse=2) == rig.start(evse=0) == refusal("UnknownEvse")
    assert (rig.said(), rig.commands()) == ([], [])


def test_a_remote_start_that_awaits_its_verdict_holds_its_evse():
    rig = Rig(SOCKET, SOCKET, AuthorizeRemoteStart=True, TxStartPoint="Authorized")
    rig.answers["Authorize"] = SILENCE
    rig.swipe("L")
    assert rig.start("A") == ACCEPTED
    assert rig.start("B") == refusal("Unspecified", "another remote start is being authorized")
    rig.swipe("C")
    assert rig.refusals() == ["another token was shown", "a remote start is being authorized"]
    assert rig.start("D", 2) == ACCEPTED
    rig.answers.clear()
    rig.answer({"idTokenInfo": info()})
    assert [event["idToken"] for event in rig.events] == [token("A"), token("D")]


@pytest.mark.covers("F01.FR.10", "F01.FR.12", "F02.FR.18", "F02.FR.20")
@cable_first_or_not
@pytest.mark.parametrize("smart", [True, False])
def test_a_profile_reaches_a_host_with_smart_charging_before_any_energy(cable_first, smart):
    rig = Rig(host_actions=["SetChargingProfile"] * smart)
    if cable_first:
        rig.plug()
    assert rig.start(chargingProfile=PROFILE) == ACCEPTED
    rig.plug()
    *profiles, energy = rig.took(station.ChargingProfileReceived | station.AllowEnergy)
    assert [(notice.evse_id, notice.profile.id) for notice in profiles] == [(1, 3)] * smart
    assert energy == station.AllowEnergy(1, 1)


@pytest.mark.covers("F01.FR.12", "F01.FR.26", "F02.FR.20", "F02.FR.27")
@pytest.mark.parametrize(
    "flaw", [{"transactionId": "T"}, {"chargingProfilePurpose": "TxDefaultProfile"}]
)
def test_an_invalid_profile_matters_only_with_smart_charging(flaw):
    smart = Rig(host_actions=["SetChargingProfile"])
    assert smart.start(chargingProfile=PROFILE | flaw) == refusal("InvalidProfile")
    assert Rig().start(chargingProfile=PROFILE | flaw) == ACCEPTED


@pytest.mark.covers("F03.FR.03", "F03.FR.07", "F03.FR.08", "F03.FR.09")
def test_remote_stop():
    rig = Rig(SOCKET, SOCKET)
    rig.charge("A", 1)
    transaction_id = rig.charge("B", 2)
    assert rig.call("RequestStopTransaction", transactionId=transaction_id.upper()) == ACCEPTED
    assert rig.call("RequestStopTransaction", transactionId=transaction_id) == refusal("TxNotFound")
    assert rig.said() == ["Ended RemoteStop EVConnected Remote"]
    assert "idToken" not in rig.events[-1]
    assert rig.commands() == [SuspendEnergy(2), Unlock(2, 1)]


@pytest.mark.covers("F03.FR.02", "F04.FR.02", "F04.FR.03")
def test_remote_stop_that_waits_for_the_cable():
    rig = Rig(TxStopPoint="EVConnected")
    rig.charge()
    rig.stop()
    assert rig.said() == ["Updated RemoteStop EVConnected"]
    assert rig.commands() == [SuspendEnergy(1), Unlock(1, 1)]
    assert rig.unplug() == ["1/1 Available", "Ended EVCommunicationLost Idle Remote"]


def test_remote_stop_ends_a_transaction_that_was_never_authorized():
    rig = Rig(TxStartPoint="EVConnected")
    rig.plug()
    rig.stop()
    assert rig.said() == ["Ended RemoteStop EVConnected Remote"]


def triggered(rig, *request):
    rig.forget()
    return rig.trigger(*request), rig.said()


@pytest.mark.covers("F06.FR.03", "F06.FR.04", "F06.FR.05", "F06.FR.10", "F06.FR.17")
def test_triggers_that_need_no_evse():
    rig = Rig()
    assert triggered(rig, "Heartbeat", 9, 9) == ("Accepted", ["Heartbeat"])
    assert triggered(rig, "BootNotification") == ("Rejected", [])


@pytest.mark.covers("F06.FR.05", "F06.FR.09", "F06.FR.11")
def test_triggered_statuses():
    rig = Rig(TWO_SOCKETS, SOCKET)
    rig.plug(1, 2)
    rig.wait(9)
    statuses = ["1/1 Available", "1/2 Occupied", "2/1 Available"]
    assert triggered(rig, "StatusNotification") == ("Accepted", statuses)
    assert triggered(rig, "StatusNotification", 1) == ("Accepted", statuses[:2])
    assert triggered(rig, "StatusNotification", 1, 2) == ("Accepted", ["1/2 Occupied"])
    assert rig.sent("StatusNotification")[-1]["timestamp"] == at(9)
    for unknown in [(3,), (2, 2), (0, 1), (-1,)]:
        assert triggered(rig, "StatusNotification", *unknown) == ("Rejected", [])


@pytest.mark.covers("F06.FR.06", "F06.FR.09", "F06.FR.11")
def test_triggered_meter_values():
    both = "Energy.Active.Import.Register,Power.Active.Import"
    rig = Rig(SOCKET, SOCKET, AlignedDataCtrlr_Measurands=both)
    rig.charge(evse=2)
    rig.wait(9)
    assert triggered(rig, "MeterValues") == ("Accepted", ["MeterValues"] * 2)
    assert triggered(rig, "MeterValues", 2) == ("Accepted", ["MeterValues"])
    assert [sent["evseId"] for sent in rig.sent("MeterValues")] == [1, 2, 2]
    assert readings(rig.sent("MeterValues")[-1]) == [(9, "Trigger", 9), (9, "Trigger", 3600)]
    assert triggered(rig, "MeterValues", 0) == ("Rejected", [])


@pytest.mark.covers("F06.FR.07", "F06.FR.11")
def test_triggered_events():
    rig = Rig(SOCKET, SOCKET, SOCKET, TxUpdatedMeasurands="Power.Active.Import")
    assert triggered(rig, "TransactionEvent") == ("Rejected", [])
    rig.charge("A", 1)
    rig.charge("B", 3)
    assert triggered(rig, "TransactionEvent") == ("Accepted", ["Updated Trigger Charging"] * 2)
    assert triggered(rig, "TransactionEvent", 3) == ("Accepted", ["Updated Trigger Charging"])
    assert rig.events[-1]["evse"] == {"id": 3, "connectorId": 1}
    assert readings(rig.events[-1]) == [(0, "Trigger", 3600)]
    rig.hardware.ignores = SuspendEnergy
    rig.stop(1)
    for evse in (1, 2, 4):
        assert triggered(rig, "TransactionEvent", evse) == ("Rejected", [])


@pytest.mark.covers("F06.FR.14", "F06.FR.15", "F06.FR.16")
@pytest.mark.parametrize(
    ("action", "busy", "done"),
    [
        ("LogStatusNotification", "Uploading", "Uploaded"),
        ("FirmwareStatusNotification", "Downloading", "Installed"),
        ("PublishFirmwareStatusNotification", "ChecksumVerified", "Published"),
    ],
)
def test_a_triggered_job_status_is_what_the_host_last_said(action, busy, done):
    rig = Rig(host_actions=["PublishFirmware"])
    rig.trigger(action)
    for status in (busy, done):
        rig.do(CallRequested(messages.ACTIONS[action](status=status, request_id=4)))
        rig.trigger(action)
    idle, working = {"status": "Idle"}, {"status": busy, "requestId": 4}
    assert rig.sent(action) == [idle, working, working, {"status": done, "requestId": 4}, idle]


@pytest.mark.covers("F06.FR.08")
@pytest.mark.parametrize(
    "message", [m for m in messages.MessageTrigger if m.startswith(("Sign", "Publish"))]
)
def test_triggers_that_need_the_host(message):
    assert triggered(Rig(), message) == ("NotImplemented", [])
    if message.startswith("Sign"):
        rig = Rig(host_actions=["CertificateSigned"])
        assert triggered(rig, message) == ("Accepted", [])
        (notice,) = rig.took(station.TriggerReceived)
        assert notice.request.requested_message == message
