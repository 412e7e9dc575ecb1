"""Registration, heartbeats, the clock, and dialling."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from ocpp_tx import station
from ocpp_tx.messages import ChargingStation
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from tests.station.rig import SILENCE, SOCKET, STARTED, TWO_SOCKETS, Rig, at, readings, refusal

ONLINE = ["BootNotification", "1/1 Available", "StartupOfTheDevice"]


def answered(status, interval=100, **options):
    rig = Rig(boot=False, **options)
    rig.registration = {"status": status, "interval": interval}
    rig.power_cut()
    return rig


@pytest.mark.covers("B01.FR.01", "B01.FR.03", "B01.FR.05", "B01.FR.09", "G01.FR.01")
def test_a_cold_boot():
    built = ChargingStation(vendor_name="V", model="M", serial_number="S1")
    rig = Rig(TWO_SOCKETS, SOCKET, boot=False, charging_station=built)
    rig.plug(1, 2)
    rig.do(station.FaultRaised("meter", 2))
    said = [
        "BootNotification",
        "1/1 Available",
        "1/2 Occupied",
        "2/1 Faulted",
        "StartupOfTheDevice",
    ]
    assert rig.power_cut() == said
    assert rig.sent("BootNotification") == [
        {
            "chargingStation": {"vendorName": "V", "model": "M", "serialNumber": "S1"},
            "reason": "PowerUp",
        }
    ]
    assert rig.took(station.RegistrationChanged) == [station.RegistrationChanged("Accepted")]
    assert rig.power_cut() == said


@pytest.mark.covers("B01.FR.08", "B02.FR.02", "B02.FR.03", "B03.FR.01", "B03.FR.02")
@pytest.mark.parametrize("status", [None, "Pending", "Rejected"])
def test_until_it_is_accepted_a_station_charges_but_says_nothing(status):
    rig = Rig(boot=False, OfflineTxForUnknownIdEnabled=True, QueueAllMessages=True)
    rig.registration = {"status": status, "interval": 100}
    rig.answers = {} if status else {"BootNotification": SILENCE}
    assert rig.power_cut() + rig.plug() + rig.swipe() + rig.wait(29) == ["BootNotification"]
    assert rig.charging()
    rig.answers, rig.registration = {}, {"status": "Accepted", "interval": 1000}
    assert rig.wait(71)[-2:] == [f"{words} offline" for words in STARTED]


def test_transactions_can_be_made_to_wait_for_acceptance():
    rig = answered("Pending", TxBeforeAcceptedEnabled=False, TxStartPoint="EVConnected")
    rig.plug()
    rig.swipe()
    assert rig.refusals() == ["the CSMS has not accepted the station"]
    assert rig.state.transaction_id(1) is None
    rig.registration["status"] = "Accepted"
    rig.wait(100)
    rig.charge()


@pytest.mark.covers("B02.FR.04", "B02.FR.06", "B02.FR.08", "B03.FR.06")
@pytest.mark.parametrize("status", ["Pending", "Rejected"])
def test_the_next_boot_waits_for_the_interval_also_across_a_reconnection(status):
    rig = answered(status)
    rig.wait(150)
    assert rig.took(station.Disconnect) == []
    rig.do(station.LinkDown())
    rig.wait(100)
    assert rig.times("BootNotification") == [0, 100, 200]
    assert rig.took(station.RegistrationChanged) == [station.RegistrationChanged(status)]


@pytest.mark.covers("B02.FR.07", "B03.FR.05")
@pytest.mark.parametrize("status", ["Pending", "Rejected", "no valid status"])
def test_without_an_interval_the_station_picks_one(status):
    rig = answered(status, 0)
    rig.wait(900)
    waits = [after - before for before, after in pairwise(rig.times("BootNotification"))]
    assert 30 <= min(waits) < 40 < 50 < max(waits) < 60


def test_a_boot_lost_with_the_link_is_repeated_on_the_next():
    rig = Rig(boot=False)
    rig.answers["BootNotification"] = SILENCE
    rig.power_cut()
    rig.answers.clear()
    rig.go_offline()
    assert rig.come_online() == ONLINE


@pytest.mark.covers("B02.FR.01", "B02.FR.02", "B02.FR.05")
def test_a_pending_station_can_be_configured_but_not_operated():
    rig = answered("Pending", OfflineTxForUnknownIdEnabled=True)
    rig.charge()
    assert rig.put("TxCtrlr.EVConnectionTimeOut", "9") == "Accepted"
    assert rig.get("TxCtrlr.EVConnectionTimeOut") == "9"
    assert rig.start() == rig.stop() == refusal("CSNotAccepted")
    assert rig.trigger("TransactionEvent") == "Rejected"
    rig.call("GetBaseReport", requestId=1, reportBase="SummaryInventory")
    rig.trigger("StatusNotification", 1, 1)
    rig.trigger("BootNotification")
    assert rig.said() == ["NotifyReport", "1/1 Occupied", "BootNotification"]
    assert rig.sent("BootNotification")[-1]["reason"] == "Triggered"


def test_a_trigger_does_not_double_a_boot_that_is_on_its_way():
    rig = Rig(boot=False)
    rig.answers["BootNotification"] = SILENCE
    rig.power_cut()
    assert rig.trigger("BootNotification") == "Accepted"
    rig.answer({"status": "Accepted", "interval": 0, "currentTime": at(0)})
    assert rig.said() == ONLINE[1:]


@pytest.mark.covers("B03.FR.08")
def test_a_rejected_station_serves_nothing():
    rig = answered("Rejected")
    assert rig.call("TriggerMessage", requestedMessage="BootNotification") == "SecurityError"
    assert rig.said() == []


@pytest.mark.covers("B01.FR.04", "G02.FR.01", "G02.FR.02", "G02.FR.05")
@pytest.mark.parametrize(("given", "interval"), [(1, 1), (40, 40), (0, 300)])
def test_a_heartbeat_follows_each_interval_of_silence(given, interval):
    rig = answered("Accepted", given)
    rig.wait(interval * 2.5)
    rig.plug()
    rig.wait(interval)
    assert rig.times("Heartbeat") == [interval, interval * 2, interval * 3.5]
    rig.put("OCPPCommCtrlr.HeartbeatInterval", "7")
    assert rig.wait(14) == ["Heartbeat"] * 2


@pytest.mark.covers("G02.FR.07")
def test_a_busy_station_still_asks_the_time_once_a_day():
    rig = answered("Accepted", 10_000, TxUpdatedInterval=7000)
    rig.charge()
    rig.wait(50_000)
    rig.do(station.LinkDown())
    rig.wait(130_000)
    assert rig.times("Heartbeat") == [86_400, 172_800]


@pytest.mark.covers("B01.FR.06", "G02.FR.06")
@pytest.mark.parametrize("message", ["BootNotification", "Heartbeat"])
@pytest.mark.parametrize(
    ("ahead", "follows", "logged"),
    [(2, False, None), (-2.5, True, None), (20, True, None), (-21, True, "by -21 s")],
)
def test_the_clock_follows_the_csms(message, ahead, follows, logged):
    rig = Rig()
    rig.csms_clock_ahead = ahead
    rig.power_cut() if message == "BootNotification" else rig.trigger(message)
    set_to = [station.SetClock(EPOCH + timedelta(seconds=ahead))]
    assert rig.took(station.SetClock) == (set_to if follows else [])
    last = rig.sent("SecurityEventNotification")[-1]
    assert (last["type"] == "SettingSystemTime", last.get("techInfo")) == (bool(logged), logged)
    rig.station.clock.wall_at_zero += timedelta(days=1)
    rig.wait(5)
    assert rig.get("ClockCtrlr.DateTime") == at(5 + ahead * follows)


def test_another_time_source_is_left_alone():
    rig = Rig(TimeSource="NTP")
    rig.csms_clock_ahead = 500
    rig.power_cut(clock_set=False)
    rig.station.clock.wall_at_zero += timedelta(seconds=9)
    assert (rig.took(station.SetClock), rig.get("ClockCtrlr.DateTime")) == ([], at(9))


@pytest.mark.parametrize(
    "time", ["0001-01-01T00:00:00Z", "1969-12-31T00:00:00Z", "9000-01-01T00:00:00Z"]
)
def test_an_absurd_time_is_ignored(time):
    rig = Rig()
    rig.answers["Heartbeat"] = {"currentTime": time}
    rig.trigger("Heartbeat")
    assert rig.get("ClockCtrlr.DateTime") == at(0)


@pytest.mark.parametrize(("year", "clock_set"), [(1970, True), (2019, True), (2040, False)])
def test_times_from_before_the_clock_was_set_are_mended(year, clock_set):
    rig = Rig(boot=False, OfflineTxForUnknownIdEnabled=True, SampledDataCtrlr_TxEndedInterval=40)
    rig.station.clock.wall_at_zero = datetime(year, 1, 1, tzinfo=UTC)
    rig.reachable, rig.csms_clock_ahead = False, 12 * 3600 - 90
    rig.power_cut(clock_set=clock_set)
    rig.wait(30)
    rig.charge()
    rig.wait(60)
    rig.answers["TransactionEvent"] = SILENCE
    assert "SettingSystemTime" not in rig.come_online()
    assert rig.events[0]["timestamp"] == "2025-01-01T11:59:00Z"
    assert rig.sent("SecurityEventNotification")[0]["timestamp"] == "2025-01-01T11:58:30Z"

    rig.answers.clear()
    rig.station.clock.wall_at_zero = EPOCH + timedelta(seconds=rig.csms_clock_ahead)
    rig.power_cut()
    assert rig.events[1] == rig.events[0]
    assert [time - 12 * 3600 for time, _, _ in readings(rig.events[-1])] == [-60, -20, 1]


def test_mending_leaves_the_times_from_before_a_power_cut():
    rig = Rig()
    rig.charge()
    rig.wait(50)
    rig.go_offline()
    rig.do(station.EvReady(1, False))
    rig.wait(50)
    rig.station.clock.wall_at_zero = datetime(1970, 1, 1, tzinfo=UTC)
    rig.reachable = True
    rig.power_cut()
    assert [event["timestamp"] for event in rig.events[-2:]] == [at(50), at(100)]
    assert readings(rig.events[-1]) == [(0, "Transaction.Begin", 0), (100, "Transaction.End", 50)]


@pytest.mark.covers("B04.FR.01", "B04.FR.02")
@pytest.mark.parametrize(("away", "unchanged"), [(60, []), (60.5, ["1/1 Available"])])
def test_a_reconnection_reports_what_changed_or_after_long_everything(away, unchanged):
    rig = Rig(SOCKET, SOCKET)
    rig.wait(500)
    rig.go_offline()
    rig.plug(2)
    rig.wait(away)
    assert rig.come_online() == [*unchanged, "2/1 Occupied"]


def test_dialling_backs_off_and_starts_afresh_after_a_success():
    options = {"RetryBackOffWaitMinimum": 3, "RetryBackOffRepeatTimes": 2}
    rig = Rig(boot=False, RetryBackOffRandomRange=0, **options)
    rig.reachable = False
    rig.power_cut()
    rig.wait(21)
    rig.reachable = True
    rig.wait(19)
    rig.go_offline()
    rig.do(station.LinkDown())
    rig.wait(33)
    assert rig.dials == [0, 3, 9, 21, 33, 43, 49, 61, 73]


@pytest.mark.parametrize(("least", "spread", "low", "high"), [(5, 4, 5, 9), (0, 0, 0.1, 0.1)])
def test_each_wait_has_fresh_jitter_and_is_never_zero(least, spread, low, high):
    rig = Rig(
        RetryBackOffWaitMinimum=least, RetryBackOffRandomRange=spread, RetryBackOffRepeatTimes=0
    )
    rig.go_offline()
    rig.wait(high * 30)
    waits = [round(after - before, 6) for before, after in pairwise(rig.dials)]
    assert low <= min(waits) <= low + spread / 4
    assert high - spread / 4 <= max(waits) <= high


def test_a_new_link_replaces_the_old_one_and_a_frame_needs_a_link():
    rig = Rig()
    rig.answers["StatusNotification"] = SILENCE
    rig.plug()
    assert rig.do(station.LinkUp()) == ["1/1 Occupied"]
    rig.go_offline()
    assert rig.call("ClearCache") is None
