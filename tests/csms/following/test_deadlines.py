"""No charge stays open for ever, and a station that cannot say what became of one is left alone."""

from datetime import timedelta

import pytest

from ocpp_tx import csms
from ocpp_tx.csms import Standing, StationRecord
from tests.csms.bench import SILENCE, START, Bench, done
from tests.csms.frames import BOOT, RUNNING, status

CANNOT_ANSWER = {
    "NotImplemented": lambda bench: bench.refuse("NotImplemented"),
    "no ongoingIndicator": lambda bench: bench.answer({"messagesInQueue": False}),
}


def charging(**options):
    bench = Bench(**options)
    bench.event("S0", 2000, evse=1, card="A1")
    bench.event("U1", 9000)
    return bench


def bill(bench):
    stored = bench.stored()
    return stored.standing, stored.revision, stored.record.energy.wh


@pytest.mark.parametrize("way", CANNOT_ANSWER)
def test_a_charge_that_a_boot_cut_short_is_billed_and_its_station_is_asked_once(way):
    bench = charging()
    bench.call("StatusNotification", status("Occupied"))
    bench.boot()
    bench.call("StatusNotification", status("Available"))
    bench.wait(1)
    CANNOT_ANSWER[way](bench)
    for _ in range(5):
        bench.connect()
        bench.boot()
        bench.wait(119)
    assert (len(bench.calls), bench.published()) == (1, [])
    bench.wait(4)
    assert bill(bench) == (Standing.INCOMPLETE, 1, 7000)
    assert StationRecord.from_text(bench.state.record.to_text()) == bench.state.record


@pytest.mark.parametrize("way", CANNOT_ANSWER)
def test_with_new_firmware_it_is_asked_again(way):
    bench = charging()
    bench.boot()
    bench.wait(1)
    CANNOT_ANSWER[way](bench)
    station = {**BOOT["chargingStation"], "firmwareVersion": "2"}
    bench.call("BootNotification", {**BOOT, "chargingStation": station})
    assert len(bench.wait(1)) == 1


def test_a_station_that_never_replies_is_asked_three_times():
    bench = charging()
    bench.call("StatusNotification", status("Occupied"))
    bench.boot()
    for _ in range(5):
        bench.wait(3600)
        bench.connect()
    assert (len(bench.calls), bench.published()) == (3, [])


def test_a_doubtful_charge_is_kept_open_while_a_vehicle_is_there():
    bench = charging(reconcile=False)
    bench.boot()
    bench.call("StatusNotification", status("Occupied"))
    bench.call("StatusNotification", status("Available", evse=2))
    bench.wait(36_000)
    bench.call("StatusNotification", status("Available"))
    bench.wait(599)
    assert bench.published() == []
    bench.wait(1)
    assert bill(bench) == (Standing.INCOMPLETE, 1, 7000)


def test_the_store_bills_a_station_that_is_gone_and_what_comes_back_revises_the_bill():
    bench = charging(concurrent_tx=True)
    bench.feed(csms.LinkDown())
    done(bench.store.give_up_overdue(START + timedelta(seconds=SILENCE - 1)))
    assert bench.published() == []
    done(bench.store.give_up_overdue(START + timedelta(seconds=SILENCE)))
    assert bill(bench) == (Standing.INCOMPLETE, 1, 7000)
    assert not done(bench.store.token_users("ISO14443:A1"))
    bench.wait(2 * SILENCE)
    bench.connect()
    bench.event("U2", 15_000, offline=True)
    bench.event("E3", 20_000, offline=True)
    assert bill(bench) == (Standing.COMPLETE, 3, 18_000)


def test_what_the_store_gave_up_meanwhile_is_not_reopened():
    bench = charging()
    bench.time = SILENCE + 100  # as when the machine was suspended, and no timer rang
    done(bench.store.give_up_overdue(START + timedelta(seconds=SILENCE)))
    bench.event("U2", 15_000)
    assert bill(bench) == (Standing.INCOMPLETE, 2, 13_000)


def test_a_silent_charge_lasts_while_its_station_says_that_it_runs():
    bench = charging(abandon_after=1000)
    for _ in range(3):
        assert (bench.wait(1000), len(bench.wait(1))) == ([], 1)
        bench.answer(RUNNING)
        assert bench.stored().standing is Standing.ONGOING
    bench.wait(1600)
    assert bill(bench) == (Standing.INCOMPLETE, 1, 7000)


def test_only_an_event_puts_the_deadline_off():
    bench = charging(abandon_after=1000, reconcile=False)
    bench.wait(900)
    bench.event("U2", 9500)
    bench.wait(900)
    bench.connect()
    bench.call("Heartbeat", {})
    assert (bench.wake_at, bench.wait(100), bill(bench)) == (1900, [], ("incomplete", 1, 7500))


def test_without_abandon_after_a_running_charge_has_no_deadline_until_it_is_set():
    bench = charging(abandon_after=None, reconcile=False)
    assert (bench.wake_at, bench.stored().summary.give_up_at) == (None, None)
    later = Bench(store=bench.store, abandon_after=50, reconcile=False)
    assert later.stored().summary.give_up_at == START + timedelta(seconds=50)


def test_closing_by_hand_publishes_once():
    bench = charging()
    for name in ("T1", "T1", "unknown"):
        assert bench.feed(csms.CloseRequested(name)) == []
    assert (bill(bench), bench.stored().closed_by_hand) == (("incomplete", 1, 7000), True)
    assert bench.wake_at is None


@pytest.mark.parametrize("wrong", [0, -1, "600", float("inf"), float("nan")])
def test_an_impossible_silence_is_named(wrong):
    with pytest.raises(ValueError, match="abandon_after"):
        csms.Config(abandon_after=wrong)
