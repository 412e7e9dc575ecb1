"""The queues and the store where one small slip would lose or repeat a message."""

import json

import pytest

from ocpp_tx import station
from ocpp_tx.messages import HeartbeatRequest
from ocpp_tx.wire import Violation
from tests.station.rig import SILENCE, SOCKET, Rig, info, readings, seconds_of
from tests.station.test_power_loss import power_on
from tests.station.transactions.test_metering import BEGIN, END


def test_memory_exhaustion_is_reported_once_by_the_event_that_fills_the_queue():
    rig = Rig(*[SOCKET] * 9, TxStartPoint="EVConnected", max_queued_messages=8)
    rig.go_offline()
    logged = []
    for step, evse in [*((Rig.plug, evse) for evse in range(1, 9)), (Rig.unplug, 1)]:
        step(rig, evse)
        logged.append([notice.event.type for notice in rig.took(station.SecurityEventLogged)])
    assert logged == [[]] * 7 + [["MemoryExhaustion"], []]


def test_a_queued_status_that_is_given_up_is_sent_afresh():
    rig = Rig(QueueAllMessages=True)
    rig.answers["StatusNotification"] = "InternalError"
    rig.plug()
    rig.answers.clear()
    assert (len(rig.took(station.MessageDropped)), rig.wait(30)) == (1, ["1/1 Occupied"])


def test_a_second_lost_status_does_not_put_off_the_first():
    rig = Rig(SOCKET, SOCKET)
    rig.answers["StatusNotification"] = "InternalError"
    rig.plug(1)
    rig.wait(20)
    rig.plug(2)
    rig.answers.clear()
    assert rig.wait(10) == ["1/1 Occupied", "2/1 Occupied"]


def test_the_thousandth_waiting_request_is_kept():
    rig = Rig()
    rig.answers["Heartbeat"] = SILENCE
    rig.do(*[station.CallRequested(HeartbeatRequest())] * 1001)
    assert rig.took(station.MessageDropped) == []


def test_a_security_error_does_not_hurry_a_pending_stations_next_boot():
    rig = Rig(boot=False)
    rig.registration = {"status": "Pending", "interval": 500}
    rig.power_cut()
    rig.answers["Heartbeat"] = "SecurityError"
    rig.trigger("Heartbeat")
    rig.wait(500)
    assert rig.times("BootNotification") == [0, 500]


def test_a_first_reading_that_is_replaced_is_stored_again():
    rig = Rig(TxStartPoint="EVConnected", measurands=["Energy.Active.Import.Register"], boot=False)
    rig.hardware.read_meters = list  # a meter that is late
    rig.power_cut()
    rig.plug()
    rig.hardware.ignores = station.AllowEnergy
    del rig.hardware.read_meters
    rig.hardware.bays[1].register_mwh = 7000
    rig.swipe()
    assert json.loads(rig.station.stored["transaction/1"])["opening"] is not None


def test_a_transaction_without_a_first_reading_is_ended_after_a_power_cut():
    rig = Rig(TxStartPoint="Authorized")
    rig.swipe()
    assert rig.power_cut()[-1] == "Ended AbnormalCondition Idle PowerLoss offline"


@pytest.mark.parametrize("controller", ["SampledDataCtrlr", "AlignedDataCtrlr"])
def test_the_samples_for_ended_outlive_a_power_cut(controller):
    rig = Rig(**{f"{controller}_TxEndedInterval": 10})
    rig.charge()
    rig.wait(25)
    rig.power_cut()
    assert [(time, wh) for time, _, wh in readings(rig.events[-1])] == [
        (n, n) for n in (0, 10, 20, 25)
    ]


def test_what_the_csms_and_the_hardware_settled_outlives_two_power_cuts():
    rig = Rig(SOCKET, SOCKET)
    rig.send_list(7, A=info())
    rig.make("Inoperative", 1)
    rig.do(station.FaultRaised("weld", 2, latched=True))
    for _ in range(2):
        rig.power_cut()
        rig.do(station.FaultRaised("passing"), station.FaultCleared("passing"))
    assert [rig.state.connector_status(evse) for evse in (1, 2)] == ["Unavailable", "Faulted"]
    assert rig.call("GetLocalListVersion") == {"versionNumber": 7}


@pytest.mark.parametrize("damage", [{"boots": "-1"}, {"inoperative": "[[1.5, 0]]"}])
def test_a_count_that_is_not_whole_is_damage(damage):
    with pytest.raises(station.StoredStateError, match="not a whole number"):
        power_on({"format": "1"} | damage)


def test_periodic_samples_count_from_the_start_of_the_transaction():
    rig = Rig(TxUpdatedInterval=10, SampledDataCtrlr_TxEndedInterval=20)
    rig.wait(7)
    rig.charge()
    rig.wait(25)
    rig.swipe()
    assert [seconds_of(event["timestamp"]) for event in rig.events] == [7, 7, 17, 27, 32]
    assert readings(rig.events[-1]) == [(7, BEGIN, 0), (27, "Sample.Periodic", 20), (32, END, 25)]


def test_a_late_clock_aligned_event_is_dated_at_its_moment():
    rig = Rig(AlignedDataCtrlr_Interval=10)
    rig.charge()
    rig.station.clock.monotonic = 13
    rig.do(station.Timer())
    assert seconds_of(rig.events[-1]["timestamp"]) == 10


def test_each_boot_is_counted():
    rig = Rig()
    rig.power_cut()
    assert rig.station.stored["boots"] == "2"


def test_the_cache_knows_its_oldest_entries_after_a_power_cut():
    rig = Rig(max_cache_entries=6)
    rig.plug()
    for name in "ABCDEFGHI":
        if name == "G":
            rig.power_cut()
        rig.swipe(name)
        rig.do(station.LocalStop(1))
    rig.go_offline()
    rig.forget()
    for name in "ABCDEF":
        rig.swipe(name)
        rig.do(station.LocalStop(1))
    assert [refusal is None for refusal in rig.refusals()] == [False] * 3 + [True] * 3


def test_a_latched_fault_needs_no_hardware_to_remember_it():
    rig = Rig()
    rig.do(station.FaultRaised("weld", 1, latched=True))
    for _ in range(2):
        rig.station.feed(station.PoweredOn(entropy=bytes(16), stored=dict(rig.station.stored)))
        assert rig.state.connector_status(1) == "Faulted"
        rig.do(station.FaultRaised("passing"), station.FaultCleared("passing"))


def test_a_stored_message_that_would_need_a_repair_is_damaged():
    with pytest.raises(Violation):
        station.OfflineQueue().restore(0, '["Heartbeat", {"stray": 1}]')


def test_the_first_reading_is_that_of_the_plug_in_even_if_energy_comes_later():
    rig = Rig(TxStartPoint="EVConnected")
    rig.plug()
    rig.wait(10)
    rig.swipe()
    rig.swipe()
    assert readings(rig.events[0]) == readings(rig.events[-1])[:1] == [(0, BEGIN, 0)]


def test_started_and_ended_agree_on_a_first_reading_from_before_the_start():
    rig = Rig(TxStartPoint="EnergyTransfer")
    rig.plug()
    rig.do(station.EvReady(1, False))
    rig.swipe()
    rig.wait(10)
    rig.do(station.EvReady(1, True))
    rig.swipe()
    assert readings(rig.events[0]) == readings(rig.events[-1])[:1] == [(10, BEGIN, 0)]
