"""An update's course: its statuses, its schedule, its retries, and a host that fails."""

import math

import pytest

from ocpp_tx import station
from ocpp_tx.messages import FirmwareStatusNotificationRequest
from ocpp_tx.testing import FailingUpdate, SlowUpdate
from ocpp_tx.wire import mask_secrets
from tests.station.firmware.bench import ACTION, FETCHED, INSTALLED, Bench, either_kind
from tests.station.rig import SILENCE, Rig, refusal


@pytest.mark.covers("L01.FR.01", "L01.FR.05", "L01.FR.10", "L01.FR.15", "L01.FR.20", "L01.FR.28")
@pytest.mark.covers("L01.FR.31", "L01.FR.32")
def test_a_secure_update():
    bench = Bench()
    assert bench.update(7) == "Accepted"
    assert bench.story(10) == [
        *(*FETCHED, "1/1 Unavailable", "Installing", "InstallRebooting"),
        *("BootNotification", "1/1 Available", "ResetOrReboot", "Installed", "FirmwareUpdated"),
    ]
    assert bench.statuses(7) == FETCHED + INSTALLED
    assert bench.sent("BootNotification")[-1]["reason"] == "FirmwareUpdate"
    assert [type(task).__name__ for task in bench.took(station.FirmwareTask)] == [
        *("CheckFirmwareCertificate", "DownloadFirmware", "CheckFirmwareSignature"),
        *("InstallFirmware", "ConfirmFirmware", "DiscardFirmware"),
    ]
    assert [news.status for news in bench.took(station.FirmwareChanged)] == FETCHED + INSTALLED


@pytest.mark.covers(
    "L02.FR.01", "L02.FR.02", "L02.FR.06", "L02.FR.09", "L02.FR.14", "L02.FR.20", "L02.FR.21"
)
def test_a_non_secure_update_checks_nothing():
    bench = Bench(FailingUpdate("certificate"), FailingUpdate("signature"), secure=False)
    assert bench.update(without=["signingCertificate", "signature"]) == "Accepted"
    bench.wait(10)
    assert bench.statuses() == ["Downloading", "Downloaded", *INSTALLED]


@pytest.mark.covers("L01.FR.13", "L01.FR.16", "L02.FR.07", "L02.FR.10")
@either_kind
def test_it_keeps_to_both_times_and_holds_nothing_before(secure):
    bench = Bench(secure=secure)
    bench.update(retrieve=100, install=500)
    bench.wait(499)
    assert bench.connectors() == ["Available"]
    bench.wait(10)
    times = dict(zip(bench.statuses(), bench.times(ACTION), strict=True))
    assert (times["DownloadScheduled"], times["Downloading"]) == (0, 100)
    assert (times["InstallScheduled"], times["Installing"], times["Installed"]) == (102, 500, 502)


@pytest.mark.parametrize(("ahead", "installs_at"), [(600, 400), (-600, 1600), (5000, 10)])
def test_the_schedule_follows_a_clock_that_is_set(ahead, installs_at):
    bench = Bench()
    bench.update(install=1000)
    bench.wait(10)
    bench.csms_clock_ahead = ahead
    bench.trigger("Heartbeat")
    bench.wait(2000)
    assert bench.times(ACTION)[bench.statuses().index("Installing")] == installs_at


def test_a_clock_that_has_not_been_set_starts_nothing():
    bench = Bench()
    bench.update(install=1000)
    bench.wait(10)
    bench.reachable = False
    bench.station.clock.wall_at_zero = bench.station.clock.wall_at(10**6)
    bench.power_cut(clock_set=False)
    bench.wait(100)
    bench.come_online()
    assert not bench.took(station.InstallFirmware)
    bench.wait(900)
    assert bench.statuses()[-3:] == INSTALLED


@pytest.mark.covers("L01.FR.30", "L02.FR.19")
@pytest.mark.parametrize(
    ("asked", "attempts", "failed_at"),
    [
        ({}, 3, 66),
        ({"retries": 0}, 1, 2),
        ({"retries": -1}, 1, 2),
        ({"retries": 4, "retryInterval": 10}, 5, 50),
        ({"retries": 1, "retryInterval": -5}, 2, 5),
    ],
)
@either_kind
def test_a_download_is_retried(secure, asked, attempts, failed_at):
    bench = Bench(FailingUpdate("download"), secure=secure)
    bench.update(**asked)
    bench.wait(1000)
    assert bench.statuses() == ["Downloading", "DownloadFailed"]
    assert len(bench.took(station.DownloadFirmware)) == attempts
    assert bench.times(ACTION)[-1] == failed_at


def test_a_retry_can_succeed():
    bench = Bench(FailingUpdate("download"))
    bench.update()
    bench.wait(10)
    bench.hardware.firmware.defects.clear()
    bench.wait(30)
    assert bench.statuses() == FETCHED + INSTALLED


@pytest.mark.covers("L01.FR.03", "L01.FR.29")
@pytest.mark.parametrize(
    ("defect", "end"),
    [
        (FailingUpdate("signature"), "InvalidSignature"),
        (FailingUpdate("signature", "corrupt"), "InstallVerificationFailed"),
        (FailingUpdate("install"), "InstallationFailed"),
        (FailingUpdate("install", "revoked"), "InstallationFailed"),
        (FailingUpdate("install", "corrupt"), "InstallVerificationFailed"),
        (FailingUpdate("confirm"), "InstallationFailed"),
        (SlowUpdate("download", math.inf), "DownloadFailed"),
        (SlowUpdate("signature", math.inf), "InstallVerificationFailed"),
        (SlowUpdate("install", math.inf), "InstallationFailed"),
        (SlowUpdate("confirm", math.inf), "InstallationFailed"),
    ],
)
def test_a_failing_or_silent_host_ends_the_update_and_its_hold(defect, end):
    bench = Bench(defect, download_while_charging=False)
    bench.update()
    bench.wait(11_000)
    assert bench.statuses()[-1] == end and bench.took(station.FirmwareChanged)[-1].detail
    assert bench.security_events() == ["InvalidFirmwareSignature"] * (end == "InvalidSignature")
    assert isinstance(bench.took(station.FirmwareTask)[-1], station.DiscardFirmware)
    assert bench.sent("StatusNotification")[-1]["connectorStatus"] == "Available"
    bench.charge()


def test_a_missing_signature_is_invalid_whatever_the_host_would_say():
    bench = Bench()
    assert bench.update(without=["signature"]) == "Accepted"
    assert bench.story(9)[1:] == ["Downloaded", "InvalidSignature", "InvalidFirmwareSignature"]


@pytest.mark.covers("L01.FR.14", "L02.FR.08")
@either_kind
def test_a_host_that_reports_progress_has_more_time(secure):
    bench = Bench(SlowUpdate("download", 250), download_timeout=100, secure=secure)
    bench.update(retries=0)
    (download,) = bench.took(station.DownloadFirmware)
    for outcome in ("paused", "paused", "working"):
        bench.wait(80)
        bench.answer_task(download, outcome)
    bench.wait(20)
    assert bench.statuses() == ["Downloading", "DownloadPaused", *bench.fetched, *INSTALLED]


@pytest.mark.parametrize("outcome", station.FirmwareOutcome)
def test_late_repeated_and_stale_answers_do_nothing(outcome):
    bench, over = Bench(SlowUpdate("download", math.inf, only_for="/1"), download_timeout=5), []
    bench.update(1, retryInterval=1)
    bench.wait(7)
    bench.update(2)
    for _ in range(8):
        over += bench.took(station.FirmwareTask)
        for task in over[:-1]:
            step = bench.step(station.FirmwareTaskAnswered(task.ticket, outcome))
            assert step.effects == ()
        bench.wait(1)
    assert len(over) > 9 and bench.statuses(2) == FETCHED + INSTALLED


@pytest.mark.covers("L01.FR.02", "L01.FR.21", "L01.FR.22")
@pytest.mark.parametrize(
    ("defect", "without", "answer"),
    [
        (FailingUpdate("certificate", only_for="/2"), [], "InvalidCertificate"),
        (FailingUpdate("certificate", "revoked", only_for="/2"), [], "RevokedCertificate"),
        (SlowUpdate("certificate", 11, only_for="/2"), [], "InvalidCertificate"),
        (SlowUpdate("download", 1), ["signingCertificate"], "InvalidCertificate"),
    ],
)
def test_a_request_without_a_valid_certificate_is_refused_and_cancels_nothing(
    defect, without, answer
):
    bench = Bench(defect)
    bench.update(1, retrieve=60)
    bench.update(2, without=without)
    bench.wait(100)
    assert bench.replies["c1"] == {"status": answer}
    assert bench.security_events() == ["InvalidFirmwareSigningCertificate", "FirmwareUpdated"]
    assert (bench.statuses(1)[-1], bench.statuses(2)) == ("Installed", [])


def test_the_verdict_on_an_earlier_certificate_does_not_cancel_a_later_request():
    bench = Bench(
        SlowUpdate("certificate", 2, only_for="/1"), SlowUpdate("certificate", 1, only_for="/2")
    )
    assert bench.update(1) is None
    bench.update(2)
    bench.wait(10)
    assert bench.replies["c0"] == refusal("FwUpdateInProgress")
    assert (bench.statuses(1), bench.statuses(2)) == ([], FETCHED + INSTALLED)


def test_a_request_whose_link_drops_during_the_check_is_forgotten():
    bench = Bench(SlowUpdate("certificate", 1))
    bench.update()
    bench.go_offline()
    bench.come_online()
    bench.wait(60)
    assert not bench.replies and not bench.statuses() and not bench.security_events()


@pytest.mark.covers("L01.FR.24", "L02.FR.15")
@pytest.mark.parametrize(
    ("first", "after", "end"),
    [
        ({"retrieve": 100}, 0, "DownloadFailed"),
        ({}, 1, "DownloadFailed"),
        ({"install": 100}, 3, "InstallationFailed"),
    ],
)
@either_kind
def test_a_second_request_cancels_the_first(secure, first, after, end):
    bench = Bench(secure=secure)
    bench.update(1, **first)
    bench.wait(after)
    assert bench.update(2) == "AcceptedCanceled"
    bench.wait(200)
    assert (bench.statuses(1)[-1], bench.statuses(2)) == (end, bench.fetched + INSTALLED)
    assert [task.request.request_id for task in bench.took(station.InstallFirmware)] == [2]
    assert [task.request.request_id for task in bench.took(station.DiscardFirmware)] == [1, 2]


@pytest.mark.covers("L01.FR.27", "L02.FR.18")
@pytest.mark.parametrize(("cancellable", "after"), [(False, 1), (True, 3)])
@either_kind
def test_what_cannot_be_cancelled_goes_on(secure, cancellable, after):
    bench = Bench(cancellable=cancellable, secure=secure)
    bench.update(1)
    bench.wait(after)
    assert bench.update(2) == "Rejected"
    bench.wait(10)
    assert (bench.statuses(1), bench.statuses(2)) == (bench.fetched + INSTALLED, [])


def test_an_update_that_only_waits_can_always_be_cancelled():
    bench = Bench(cancellable=False)
    bench.update(1, retrieve=10**8)
    assert bench.update(2) == "AcceptedCanceled"


def test_an_installation_that_begins_during_the_check_of_a_certificate_is_not_cancelled():
    bench = Bench(SlowUpdate("certificate", 3, only_for="/2"))
    bench.update(1)
    bench.update(2)
    bench.wait(10)
    assert (bench.replies["c1"]["status"], bench.statuses(1)) == ("Rejected", FETCHED + INSTALLED)


def test_a_request_that_is_sent_again_changes_nothing():
    bench = Bench()
    for _ in range(4):
        assert bench.update() == "Accepted"
        bench.wait(1)
    assert bench.statuses() == FETCHED + INSTALLED


def test_another_request_under_the_same_id_is_not_told_failed():
    bench = Bench()
    bench.update(retrieve=100)
    assert bench.update() == "AcceptedCanceled"
    bench.wait(10)
    assert bench.statuses() == ["DownloadScheduled", *FETCHED, *INSTALLED]


@pytest.mark.covers("F06.FR.16", "L01.FR.25", "L01.FR.26", "L02.FR.16", "L02.FR.17")
@either_kind
def test_a_trigger_repeats_the_last_status_unless_that_is_installed(secure):
    bench = Bench(FailingUpdate("install", only_for="/1"), secure=secure)
    assert bench.triggered() == {"status": "Idle"}
    bench.update(1)
    assert bench.triggered() == {"status": "Downloading", "requestId": 1}
    bench.wait(10)
    bench.power_cut()
    assert bench.triggered() == {"status": "InstallationFailed", "requestId": 1}
    bench.update(2)
    bench.wait(10)
    assert bench.triggered() == {"status": "Idle"}


def test_a_triggered_status_does_not_overtake_those_of_an_outage():
    bench = Bench(reboots=False)
    bench.update()
    bench.go_offline()
    bench.wait(10)
    bench.reachable = True
    bench.do(station.LinkUp())
    assert bench.trigger(ACTION) == "Accepted"
    bench.wait(1)
    assert [each["status"] for each in bench.sent(ACTION)][-2:] == ["Installed", "Idle"]


def test_a_backend_that_never_answers_does_not_stop_the_update():
    bench = Bench()
    bench.answers[ACTION] = SILENCE
    bench.update()
    bench.wait(60)
    assert bench.took(station.FirmwareChanged)[-1].status == "Installed"


@pytest.mark.parametrize(("error", "times"), [("InternalError", 3), ("NotSupported", 1)])
def test_an_end_that_the_backend_refuses_is_sent_again_but_not_for_ever(error, times):
    bench = Bench()
    bench.answers[ACTION] = error
    bench.update()
    bench.wait(1000)
    assert bench.statuses() == FETCHED + INSTALLED[:-1] + ["Installed"] * times
    assert bench.security_events() == ["FirmwareUpdated"]


def test_a_station_without_the_feature_has_neither_the_action_nor_the_variable():
    rig = Rig()
    firmware = {"location": "x", "retrieveDateTime": "2025-01-01T00:00:00Z"}
    assert rig.call("UpdateFirmware", requestId=1, firmware=firmware) == "NotSupported"
    assert rig.get("ChargingStation.AllowNewSessionsPendingFirmwareUpdate") == "UnknownVariable"
    assert rig.do(station.FirmwareTaskAnswered(1, "done")) == []


def test_the_host_cannot_run_updates_beside_the_station():
    with pytest.raises(ValueError, match="cannot serve UpdateFirmware"):
        Bench(config={"host_actions": ["UpdateFirmware"]})
    with pytest.raises(ValueError, match="sends the firmware's status itself"):
        Bench().do(station.CallRequested(FirmwareStatusNotificationRequest(status="Idle")))


@pytest.mark.parametrize(
    "option", [{"retries": -1}, {"install_timeout": math.inf}, {"retry_interval": 0}, {"secure": 1}]
)
def test_an_impossible_option_is_refused_by_name(option):
    with pytest.raises((TypeError, ValueError), match=next(iter(option))):
        station.FirmwareConfig(**option)


def test_a_password_in_the_location_reaches_no_log_and_does_not_outlast_the_update():
    bench = Bench()
    bench.update()
    bench.wait(10)
    assert "secret" not in repr(bench.took(object)) + repr(bench.station.stored)
    frame = '[2,"1","UpdateFirmware",{"firmware":{"location" : "ftp://me:secret@host/2.bin"}}]'
    assert '"ftp://********@host/2.bin"' in mask_secrets(frame)
