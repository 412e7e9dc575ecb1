"""An update beside charges: the wait for them, the hold on free EVSEs, and resets."""

import pytest

from ocpp_tx import station
from ocpp_tx.testing import FailingUpdate
from tests.station.firmware.bench import FETCHED, INSTALLED, Bench, either_kind
from tests.station.rig import SILENCE, STOPPED, refusal


def waiting(*defects, evses=2, **options):
    """EVSE 1 charges, and the update has gone as far as it can."""
    bench = Bench(*defects, evses=evses, **options)
    bench.charge()
    bench.update()
    bench.wait(60)
    return bench


@pytest.mark.covers("L01.FR.06", "L01.FR.07", "L01.FR.34", "L02.FR.03", "L02.FR.04", "L02.FR.23")
@either_kind
def test_the_installation_waits_for_a_charge_and_holds_the_free_evses(secure):
    bench = Bench(evses=2, secure=secure)
    bench.charge()
    bench.update()
    assert bench.story(3600) == [*bench.fetched, "InstallScheduled", "2/1 Unavailable"]
    bench.plug(2)
    bench.swipe("B", 2)
    assert bench.refusals() == ["the firmware is being updated"]
    assert bench.start("B", 2)["status"] == "Rejected"
    assert bench.connectors() == ["Occupied", "Unavailable"] and bench.charging()
    bench.forget()
    bench.station.do(station.LocalStop(1))
    assert bench.story(0)[:2] == [STOPPED, "Installing"]
    bench.wait(10)
    assert bench.statuses()[-3:] == INSTALLED
    bench.swipe("B", 2)
    assert bench.charging(2)


@pytest.mark.covers("L01.FR.07", "L02.FR.04")
@either_kind
def test_an_evse_that_becomes_free_is_held_too(secure):
    bench = Bench(evses=2, secure=secure)
    bench.charge("A", 1)
    bench.charge("B", 2)
    bench.update()
    bench.wait(10)
    bench.swipe("B", 2)
    bench.swipe("B", 2)
    assert not bench.charging(2)
    assert bench.unplug(2) == ["2/1 Available", "2/1 Unavailable"]


@pytest.mark.covers("L01.FR.07")
def test_new_sessions_may_be_allowed_until_the_installation_begins():
    bench = waiting(allow_sessions=True)
    assert bench.connectors() == ["Occupied", "Available"]
    bench.charge("B", 2)
    bench.unplug(1)
    bench.wait(60)
    assert bench.statuses()[-1] == "InstallScheduled"
    bench.unplug(2)
    assert bench.statuses()[-1] == "Installing" and bench.connectors() == ["Unavailable"] * 2
    assert bench.start()["status"] == "Rejected"


def test_the_hold_follows_the_variable_at_once():
    bench, name = waiting(), "ChargingStation.AllowNewSessionsPendingFirmwareUpdate"
    for value, status in (("true", "2/1 Available"), ("false", "2/1 Unavailable")):
        assert (bench.put(name, value), bench.said()) == ("Accepted", [status])


@pytest.mark.covers("L01.FR.33", "L02.FR.22")
@either_kind
def test_a_host_that_installs_during_a_charge_still_reboots_after_it(secure):
    bench = waiting(install_while_charging=True, secure=secure)
    assert bench.statuses() == [*bench.fetched, "Installing"] and bench.charging()
    assert bench.connectors() == ["Occupied", "Unavailable"]
    assert bench.update(2) == "Rejected"
    bench.swipe()
    assert bench.statuses() == bench.fetched + INSTALLED


def test_a_charge_goes_on_through_an_update_that_needs_no_reboot():
    bench = Bench(evses=2, install_while_charging=True, reboots=False)
    transaction_id = bench.charge()
    bench.update()
    assert bench.story(10) == [*FETCHED, "Installing", "Installed", "FirmwareUpdated"]
    assert bench.dials == [0, 4]
    assert bench.charging() and bench.state.transaction_id(1) == transaction_id


@pytest.mark.covers("L01.FR.13", "L02.FR.07")
@either_kind
def test_a_host_that_cannot_download_during_a_charge_waits_from_the_start(secure):
    bench = Bench(evses=2, download_while_charging=False, secure=secure)
    bench.charge()
    bench.update()
    assert bench.story(60) == ["DownloadScheduled", "2/1 Unavailable"]
    bench.swipe()
    bench.wait(10)
    assert bench.statuses() == ["DownloadScheduled", *bench.fetched, *INSTALLED]


@pytest.mark.covers("L01.FR.14")
@pytest.mark.parametrize("cancellable", [True, False])
def test_such_a_download_gives_way_to_an_allowed_charge_if_it_can(cancellable):
    bench = Bench(download_while_charging=False, allow_sessions=True, cancellable=cancellable)
    bench.update(retries=0)
    bench.plug()
    bench.swipe()
    assert bench.charging() == bool(bench.took(station.DiscardFirmware)) == cancellable
    bench.wait(60)
    bench.unplug()
    bench.wait(10)
    paused = ["Downloading", "DownloadPaused"] if cancellable else []
    assert bench.statuses() == [*paused, *FETCHED, *INSTALLED]


def test_nothing_is_held_between_two_attempts_to_download():
    bench = Bench(FailingUpdate("download"), download_while_charging=False)
    bench.update(retryInterval=3600)
    assert bench.story(10) == ["Downloading", "1/1 Unavailable", "1/1 Available"]


def test_a_later_request_or_a_clock_that_is_set_back_lifts_the_hold():
    bench = waiting()
    bench.update(2, install=100)
    assert bench.connectors()[1] == "Available"
    bench.wait(60)
    assert bench.connectors()[1] == "Unavailable"
    bench.csms_clock_ahead = -3600
    bench.trigger("Heartbeat")
    assert bench.connectors()[1] == "Available"


@pytest.mark.parametrize("defects", [(), (FailingUpdate("install"),)])
def test_the_hold_is_apart_from_the_operators_setting(defects):
    bench = waiting(*defects, evses=3)
    assert (bench.make("Operative", 2), bench.make("Inoperative", 3)) == ("Accepted", "Accepted")
    assert bench.connectors() == ["Occupied", "Unavailable", "Unavailable"]
    bench.unplug()
    bench.wait(10)
    assert bench.connectors() == ["Available", "Available", "Unavailable"]


@pytest.mark.parametrize("evse", [3, None])
def test_a_reservation_is_honoured_but_no_new_one_is_taken(evse):
    bench = Bench(evses=3)
    bench.charge()
    bench.reserve("B", evse)
    bench.update()
    bench.wait(10)
    assert bench.connectors() == ["Occupied", "Unavailable", "Reserved"]
    assert bench.reserve("C", 2, id=6) == "Unavailable"
    bench.charge("B", 3)


def test_a_reservation_outlasts_the_update_but_starts_nothing_during_the_installation():
    bench = Bench()
    bench.reserve()
    bench.update()
    bench.wait(3)
    assert bench.start()["status"] == "Rejected"
    bench.wait(10)
    assert (bench.statuses()[-1], bench.connectors()) == ("Installed", ["Reserved"])


def test_a_driver_who_is_authorized_but_not_yet_plugged_in_is_waited_for():
    bench = Bench()
    bench.swipe()
    bench.update()
    bench.wait(30)
    bench.plug()
    assert bench.charging() and bench.statuses()[-1] == "InstallScheduled"


def test_an_ended_that_the_backend_does_not_take_only_delays_it_and_is_kept():
    bench = waiting()
    bench.answers["TransactionEvent"] = "InternalError"
    bench.swipe()
    bench.wait(29)
    assert bench.statuses()[-1] == "InstallScheduled"
    bench.wait(70)
    assert (bench.statuses()[-1], bench.state.queued_events) == ("Installed", 1)


def test_a_backlog_survives_an_update_without_a_link():
    bench = waiting()
    bench.go_offline()
    bench.swipe()
    bench.wait(60)
    assert bench.hardware.firmware.running and bench.state.queued_events == 1
    assert bench.come_online()[-1] == f"{STOPPED} offline"
    assert bench.statuses()[-3:] == INSTALLED


def test_a_host_that_ends_its_charges_to_shut_down_gets_no_installation():
    bench = waiting()
    bench.do(station.LocalStop(1, "Reboot"))
    bench.wait(20)
    assert not bench.took(station.InstallFirmware)
    bench.power_cut()
    bench.wait(10)
    assert bench.statuses()[-3:] == INSTALLED


@pytest.mark.covers("B11.FR.06")
def test_no_reset_interrupts_an_installation_and_one_reboot_does_for_both():
    bench = Bench()
    bench.update()
    bench.wait(3)
    assert bench.call("Reset", type="Immediate") == refusal("FwUpdateInProgress")
    assert bench.status("Reset", type="OnIdle") == "Scheduled"
    bench.wait(100)
    assert [boot["reason"] for boot in bench.sent("BootNotification")[1:]] == ["FirmwareUpdate"]


@pytest.mark.parametrize(("kind", "retrieve"), [("Immediate", -1), ("OnIdle", 50)])
def test_an_update_goes_on_after_a_reset(kind, retrieve):
    bench = Bench()
    bench.update(retrieve=retrieve)
    assert bench.status("Reset", type=kind) == "Accepted"
    bench.wait(100)
    reasons = [boot["reason"] for boot in bench.sent("BootNotification")[1:]]
    assert (reasons, bench.statuses()[-1]) == (["RemoteReset", "FirmwareUpdate"], "Installed")


def test_no_installation_begins_while_a_reset_is_about_to_happen():
    bench = waiting()
    bench.answers["TransactionEvent"] = SILENCE
    bench.status("Reset", type="Immediate")
    bench.wait(100)
    kinds = [type(each) for each in bench.took(station.Reset | station.InstallFirmware)]
    assert kinds == [station.Reset, station.InstallFirmware, station.Reset]
