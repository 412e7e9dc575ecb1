"""Reset of the station and of one EVSE."""

import pytest

from ocpp_tx.messages import FirmwareStatusNotificationRequest, LogStatusNotificationRequest
from ocpp_tx.station import (
    CallFinished,
    CallRequested,
    Disconnect,
    EvseConfig,
    FrameReceived,
    Reset,
    Timer,
    reduce,
)
from ocpp_tx.wire import Offline
from tests.station.rig import SILENCE, SOCKET, STOPPED, Rig, refusal

BY_RESET = "Ended ResetCommand EVConnected ImmediateReset"


def reset(rig, kind="Immediate", **more):
    return rig.status("Reset", type=kind, **more)


def rebooted(status):
    return ["BootNotification", f"1/1 {status}", "ResetOrReboot"]


def boot_reason(rig):
    return rig.sent("BootNotification")[-1]["reason"]


def firmware(status):
    return CallRequested(FirmwareStatusNotificationRequest(status=status))


@pytest.mark.covers("B11.FR.01", "B11.FR.02", "B11.FR.03", "B11.FR.04", "B11.FR.05", "B01.FR.09")
@pytest.mark.parametrize("kind", ["Immediate", "OnIdle"])
def test_an_idle_station_reboots_as_it_was(kind):
    rig = Rig(SOCKET, SOCKET)
    rig.reserve(evse=1)
    rig.make("Inoperative", 2)
    rig.forget()
    assert reset(rig, kind) == "Accepted"
    assert rig.said() == ["BootNotification", "1/1 Reserved", "2/1 Unavailable", "ResetOrReboot"]
    assert (rig.took(Disconnect | Reset), boot_reason(rig)) == (
        [Disconnect(), Reset()],
        "RemoteReset",
    )
    rig.power_cut()
    assert boot_reason(rig) == "PowerUp"


@pytest.mark.covers("B12.FR.02", "B12.FR.04")
def test_an_immediate_reset_ends_the_transaction_first():
    rig = Rig(TxStopPoint="EVConnected")
    rig.charge()
    assert (reset(rig), rig.said()) == ("Accepted", [BY_RESET, *rebooted("Occupied")])


@pytest.mark.covers("B12.FR.05")
def test_an_unanswered_ended_delays_the_reset_once_and_follows_it():
    rig = Rig()
    rig.charge()
    rig.answers["TransactionEvent"] = SILENCE
    reset(rig)
    assert rig.wait(20) + rig.swipe("B") == [BY_RESET]
    assert rig.refusals() == ["the station is resetting"]
    reset(rig)
    rig.answers.clear()
    assert rig.wait(9.5) == []
    assert rig.wait(0.5) == [*rebooted("Occupied"), f"{BY_RESET} offline"]


@pytest.mark.covers("B11.FR.07", "B12.FR.01", "B12.FR.03", "B12.FR.06")
def test_a_reset_on_idle_waits_for_the_transaction():
    rig = Rig()
    rig.charge()
    rig.make("Inoperative")
    assert (reset(rig, "OnIdle"), rig.wait(5000), rig.charging()) == ("Scheduled", [], True)
    assert rig.swipe() == ["1/1 Unavailable", STOPPED, *rebooted("Unavailable")]
    assert boot_reason(rig) == "ScheduledReset"


def test_an_immediate_reset_overrides_a_scheduled_one():
    rig = Rig()
    rig.charge()
    assert [reset(rig, "OnIdle"), reset(rig), boot_reason(rig)] == [
        "Scheduled",
        "Accepted",
        "RemoteReset",
    ]


def test_a_scheduled_reset_does_not_wait_for_a_csms_that_is_away():
    rig = Rig()
    rig.charge()
    reset(rig, "OnIdle")
    rig.go_offline()
    rig.swipe()
    assert rig.took(Reset) == [Reset()]


@pytest.mark.covers("B11.FR.07")
@pytest.mark.parametrize(
    ("begin", "end"),
    [
        (Rig.swipe, lambda rig: rig.wait(120)),
        (lambda rig: (rig.charge(), rig.unplug(end="ev")), Rig.swipe),
        (lambda rig: rig.do(firmware("Installing")), lambda rig: rig.do(firmware("Installed"))),
    ],
)
def test_an_authorization_a_kept_cable_or_a_job_is_not_idle(begin, end):
    rig = Rig(UnlockOnEVSideDisconnect=False)
    begin(rig)
    assert (reset(rig, "OnIdle"), rig.took(Reset)) == ("Scheduled", [])
    end(rig)
    assert rig.took(Reset) == [Reset()]


@pytest.mark.covers("B11.FR.06", "B12.FR.10")
@pytest.mark.parametrize("busy", [True, False])
def test_nothing_interrupts_a_firmware_installation(busy):
    rig = Rig()
    if busy:
        rig.charge()
    rig.do(firmware("Installing"), CallRequested(LogStatusNotificationRequest(status="Uploading")))
    assert rig.call("Reset", type="Immediate") == refusal("FwUpdateInProgress")
    rig.do(firmware("InstallRebooting"))
    assert reset(rig) == "Accepted"


@pytest.mark.covers("B11.FR.08", "B12.FR.07", "B12.FR.08")
def test_an_evse_is_reset_while_another_charges_on():
    rig = Rig(SOCKET, SOCKET)
    rig.charge("A", 1)
    assert (reset(rig, "OnIdle", evseId=2), rig.commands()) == ("Accepted", [Reset(2)])
    rig.charge("B", 2)
    assert (reset(rig, "OnIdle", evseId=2), rig.commands()) == ("Scheduled", [])
    assert (rig.swipe("B", 2), rig.took(Reset)) == ([STOPPED], [Reset(2)])
    rig.charge("B", 2)
    assert (reset(rig, evseId=2), rig.said(), rig.took(Reset)) == (
        "Accepted",
        [BY_RESET],
        [Reset(2)],
    )
    assert rig.charging(1)


@pytest.mark.covers("B11.FR.09", "B11.FR.10", "B12.FR.09")
def test_an_evse_that_cannot_be_reset():
    rig = Rig(EvseConfig(allow_reset=False), SOCKET)
    assert [rig.get("EVSE.AllowReset", evse) for evse in (1, 2)] == ["false", "true"]
    assert rig.call("Reset", type="OnIdle", evseId=1) == refusal("UnsupportedParam")
    rig.charge()
    assert rig.call("Reset", type="OnIdle", evseId=1) == refusal("UnsupportedParam")
    assert rig.call("Reset", type="Immediate", evseId=3) == refusal("UnknownEvse")
    assert (reset(rig, evseId=0), rig.took(Reset)) == ("Accepted", [Reset()])


def test_between_reset_and_power_on_nothing_happens():
    rig = Rig()
    step = rig.step(FrameReceived('[2,"r","Reset",{"type":"Immediate"}]'))
    assert (step.effects[-1], step.wake_at) == (Reset(), None)
    job, now = firmware("Idle"), rig.station.clock.now()
    failed = CallFinished(3, Offline("the station is resetting"))
    for event, effects in [
        (Timer(), ()),
        (job, ()),
        (CallRequested(job.request, ticket=3), (failed,)),
    ]:
        after = reduce(step.state, event, now)
        assert (after.state, after.effects, after.wake_at) == (step.state, effects, None)
