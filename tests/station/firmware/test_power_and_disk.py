"""An update whose station loses its power, or its store."""

import math
from itertools import count, groupby

import pytest

from ocpp_tx import station
from ocpp_tx.testing import FailingUpdate, SlowUpdate
from tests.station.firmware.bench import FETCHED, INSTALLED, Bench
from tests.station.rig import Rig


@pytest.mark.parametrize("reboots", [True, False])
def test_a_power_cut_after_any_effect_leaves_a_true_end_and_no_hold(reboots):
    ends = set()
    for effects in count():
        bench = Bench(reboots=reboots)
        bench.station.effects_until_power_cut = effects
        accepted = bench.update()
        bench.wait(10)
        if bench.station.powered:
            break
        bench.station.power_on()
        bench.wait(10)
        told = [status for status, _ in groupby(bench.statuses())]  # one may be sent twice
        if told or accepted:
            runs = bench.hardware.firmware.running is not None
            assert told[:4] == [*FETCHED, "Installing"]
            assert told[-1] == ("Installed" if runs else "InstallationFailed")
            assert set(bench.security_events()) == ({"FirmwareUpdated"} if runs else set())
            ends.add(told[-1])
        assert bench.connectors() == ["Available"]
    assert ends == {"Installed", "InstallationFailed"}


def test_a_power_cut_neither_costs_an_attempt_nor_grants_one():
    bench = Bench(FailingUpdate("download"))
    bench.update(retries=1)
    for seconds in (1, 10):  # during the first attempt, and in the wait after it
        bench.wait(seconds)
        bench.power_cut()
    bench.wait(29)
    assert len(bench.took(station.DownloadFirmware)) == 2
    bench.wait(100)
    assert len(bench.took(station.DownloadFirmware)) == 1
    assert bench.statuses() == ["Downloading", "DownloadFailed"]


@pytest.mark.parametrize(
    ("step", "end"),
    [
        ("download", "DownloadFailed"),
        ("signature", "InstallVerificationFailed"),
        ("confirm", "InstallationFailed"),
    ],
)
def test_a_task_that_always_brings_the_station_down_is_given_up(step, end):
    bench = Bench(SlowUpdate(step, math.inf))
    bench.update()
    bench.wait(10)
    for _ in range(5):
        bench.wait(3)
        assert end not in bench.statuses()
        bench.power_cut()
    assert bench.statuses()[-1] == end


@pytest.mark.parametrize("tampered", [False, True])
def test_a_file_that_has_waited_through_a_power_cut_is_checked_again(tampered):
    bench = Bench()
    bench.update(install=100)
    bench.wait(10)
    bench.hardware.firmware.defects = [FailingUpdate("signature")] * tampered
    bench.power_cut()
    bench.wait(100)
    rest = ["InvalidSignature"] if tampered else INSTALLED
    assert bench.statuses() == [*FETCHED, "InstallScheduled", *rest]


def test_a_failing_store_takes_no_request_and_begins_no_installation():
    bench = Bench()
    bench.update(install=100)
    bench.wait(10)
    bench.answers["TransactionEvent"] = "InternalError"  # so that it has a reason to dial
    bench.charge()
    bench.station.disk.broken = True
    bench.unplug()
    bench.wait(120)
    assert bench.update(2) == "InternalError" and not bench.took(station.InstallFirmware)
    bench.station.disk.broken = False
    bench.station.write_again()
    bench.wait(100)
    assert bench.statuses()[-3:] == INSTALLED


def test_a_status_that_a_power_cut_would_undo_is_not_sent():
    bench = Bench(FailingUpdate("download"))
    bench.answers["TransactionEvent"] = "InternalError"
    bench.charge()
    bench.update(retries=0)
    bench.station.disk.broken = True
    bench.wait(20)
    assert bench.state.online and bench.statuses() == ["Downloading"]
    bench.station.disk.broken, bench.hardware.firmware.defects, bench.answers = False, [], {}
    bench.power_cut()
    bench.wait(60)
    assert bench.statuses() == FETCHED + INSTALLED


def test_a_full_queue_keeps_the_end_of_an_update():
    variables = {"max_queued_messages": 8, "QueueAllMessages": True}
    bench = Bench(FailingUpdate("install"), config=variables)
    bench.update()
    bench.go_offline()
    bench.wait(10)
    for _ in range(30):
        bench.plug()
        bench.unplug()
    bench.come_online()
    assert bench.statuses()[-1] == "InstallationFailed" and bench.took(station.MessageDropped)


def test_a_station_without_the_feature_forgets_a_stored_update():
    bench, rig = Bench(), Rig(boot=False)
    bench.update(retrieve=100)
    rig.station.stored = bench.station.stored
    rig.station.power_on()
    rig.wait(200)
    assert not rig.took(station.Task) and "firmware/update" not in rig.station.stored


@pytest.mark.parametrize("key", ["firmware/update", "firmware/status"])
@pytest.mark.parametrize("text", ["", "[]", "{}", '{"request": {}, "status": 1}'])
def test_a_damaged_record_is_refused(key, text):
    bench = Bench()
    bench.station.stored[key] = text
    with pytest.raises(station.StoredStateError, match="damaged"):
        bench.power_cut()


def test_the_host_gets_an_equal_request_after_a_reboot_whatever_its_times():
    bench = Bench(secure=False)
    firmware = {"location": "x", "retrieveDateTime": "2020-01-01T00:00:00.123456+02:00"}
    bench.call("UpdateFirmware", requestId=1, firmware=firmware)
    bench.wait(10)
    assert len({task.request for task in bench.took(station.FirmwareTask)}) == 1


@pytest.mark.parametrize("allow_sessions", [True, False])
def test_a_charge_that_resumes_at_power_on_and_a_download_do_not_both_begin(allow_sessions):
    config = {"resume_after_power_loss": True, "AuthCtrlr_Enabled": False}
    bench = Bench(download_while_charging=False, allow_sessions=allow_sessions, config=config)
    bench.charge()
    bench.update()
    bench.station.power_off()
    bench.station.power_on()
    assert bench.charging() == (not bench.took(station.DownloadFirmware)) == allow_sessions
