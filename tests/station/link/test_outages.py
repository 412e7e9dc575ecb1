"""Time without a clock, messages without a link, and a queue without room."""

import json
from datetime import timedelta

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.station import MessageDropped, PersistFailed, SetClock
from tests.station.rig import SILENCE, STARTED, Rig, at, info, seconds_of


def time_of(rig):
    return round(seconds_of(rig.get("ClockCtrlr.DateTime")) - rig.now)


@pytest.mark.parametrize("clock_set", [False, True])
@pytest.mark.parametrize("store", ["cache", "list"])
def test_a_token_that_has_lapsed_stays_so_after_a_reboot_with_no_clock(store, clock_set):
    rig = Rig()
    if store == "list":
        rig.send_list(A=info(expires=100))
    else:
        rig.verdicts["A"] = info(expires=100)
        rig.charge()
        rig.unplug()
    rig.go_offline()
    rig.wait(300)
    rig.station.clock.wall_at_zero -= timedelta(days=1)
    rig.power_cut(clock_set=clock_set)
    rig.plug()
    rig.swipe()
    assert not rig.charging()


def test_times_after_a_reboot_with_no_clock_are_mended_and_those_before_are_not():
    rig = Rig()
    rig.wait(100)
    rig.charge()
    rig.station.power_off()
    rig.wait(400)
    rig.station.clock.wall_at_zero -= timedelta(days=9000)
    rig.power_cut(clock_set=False)
    ended = rig.events[-1]
    assert (ended["timestamp"], ended["meterValue"][0]["timestamp"]) == (at(500), at(100))


@pytest.mark.parametrize(
    ("source", "ahead"), [("NTP,Heartbeat", 0), ("NTP", 0), ("Heartbeat,NTP", 99)]
)
@pytest.mark.parametrize("when", ["built", "later"])
def test_the_first_time_source_counts(when, source, ahead):
    rig = Rig(boot=False, TimeSource=source if when == "built" else "Heartbeat")
    rig.csms_clock_ahead = 99
    rig.power_cut()
    rig.set(TimeSource=source)
    rig.forget()
    rig.trigger("Heartbeat")
    assert (time_of(rig), rig.took(SetClock)) == (ahead, [])


def test_the_heartbeat_stands_in_until_the_hosts_clock_is_set():
    rig = Rig(boot=False, TimeSource="NTP,Heartbeat")
    rig.csms_clock_ahead = 99
    rig.power_cut(clock_set=False)
    assert time_of(rig) == 99
    rig.station.clock.wall_at_zero += timedelta(seconds=50)
    rig.trigger("Heartbeat")
    assert time_of(rig) == 50


def test_a_reservations_end_that_was_in_flight_is_told_after_the_reconnect():
    rig = Rig()
    rig.reserve(until=100)
    rig.answers["ReservationStatusUpdate"] = SILENCE
    rig.wait(100)
    rig.go_offline()
    rig.answers.clear()
    assert "Reservation 5 Expired" in rig.come_online()


@pytest.mark.parametrize("fate", ["offline", "lost", "InternalError", "NotImplemented"])
def test_whatever_is_dropped_has_its_notice(fate):
    rig, request = Rig(), m.DataTransferRequest(vendor_id="v")
    rig.answers["DataTransfer"] = SILENCE if fate == "lost" else fate
    if fate == "offline":
        rig.go_offline()
    rig.do(station.CallRequested(request))
    rig.go_offline()
    assert [notice.request for notice in rig.took(MessageDropped)] == [request]


@pytest.mark.parametrize("rest", [',{"totalCost":"much"}]', ",null]", ",[]]", "]", ',{"cut'])
def test_any_callresult_means_that_the_event_has_arrived(rest):
    rig = Rig()
    rig.answers["TransactionEvent"] = SILENCE
    rig.charge()
    frame = f"[3,{json.dumps(rig.calls[-1][1])}{rest}"
    assert (rig.do(station.FrameReceived(frame)), rig.state.queued_events) == (STARTED[1:], 1)


def test_a_station_that_cannot_store_sends_only_what_is_stored_and_promises_nothing():
    rig = Rig(OfflineTxForUnknownIdEnabled=True)
    rig.go_offline()
    rig.charge()
    stored = dict(rig.station.stored)
    rig.do(station.EvReady(1, False))
    rig.do(PersistFailed("full", stored=stored))
    rig.reachable = True
    rig.wait(60)
    assert [event["seqNo"] for event in rig.events] == [0, 1]
    assert rig.call("ClearCache") == rig.call("Reset", type="OnIdle") == "InternalError"
    rig.do(station.PersistRecovered())
    assert [event["seqNo"] for event in rig.events] == [0, 1, 2, 3]


def test_an_event_whose_correction_was_not_stored_goes_as_it_is_stored():
    rig = Rig(boot=False, OfflineTxForUnknownIdEnabled=True)
    rig.reachable, rig.csms_clock_ahead = False, 500
    rig.power_cut(clock_set=False)
    rig.charge()
    stored = dict(rig.station.stored)
    rig.answers["StatusNotification"] = SILENCE
    rig.come_online()
    rig.answers.clear()
    rig.do(PersistFailed("full", stored=stored))
    rig.wait(60)
    assert [event["timestamp"] for event in rig.events] == [at(0)] * 2
