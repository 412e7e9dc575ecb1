"""Contactors that are slow or welded, and meters that are late, silent, frozen or wrong."""

from datetime import timedelta
from decimal import Decimal

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.station import EnergyFlowing, MeterRead, SuspendEnergy, Unlock
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from tests.station.rig import SOCKET, STARTED, STOPPED, TWO_SOCKETS, Rig, info, readings
from tests.station.transactions.test_metering import BEGIN, END


def register(wh, *, at=None, **more):
    values = [m.SampledValue(value=Decimal(wh), **more)]
    return (
        MeterRead(1, values)
        if at is None
        else MeterRead(1, values, time=EPOCH + timedelta(seconds=at))
    )


def by_hand(*evses, **options):
    """A rig whose meter says only what the test feeds."""
    rig = Rig(*evses, boot=False, **options)
    rig.hardware.read_meters = list
    rig.power_cut()
    rig.forget()
    return rig


def faults(rig):
    return [notice.faulted for notice in rig.took(station.ContactorFaultChanged)]


def bills(rig):
    ended = (event for event in rig.events if event["eventType"] == "Ended")
    return [[value for _, _, value in readings(event)] for event in ended]


def open_contactor(rig):
    rig.hardware.ignores = ()
    return rig.hardware.obey(SuspendEnergy(1))


@pytest.mark.parametrize("evidence", ["word", "register"])
@pytest.mark.parametrize("stop", ["swipe", "fault", "reset", "store"])
def test_no_unlock_and_no_ended_until_the_current_has_ceased(stop, evidence):
    rig = Rig()
    rig.charge()
    rig.hardware.ignores = SuspendEnergy
    {
        "swipe": rig.swipe,
        "fault": lambda: rig.do(station.FaultRaised("x")),
        "reset": lambda: rig.call("Reset", type="Immediate"),
        "store": lambda: rig.do(station.PersistFailed("x"), station.PersistRecovered()),
    }[stop]()
    if evidence == "word":
        rig.do(EnergyFlowing(1, True))
    rig.wait(9)
    assert faults(rig) == []
    assert rig.call("UnlockConnector", evseId=1, connectorId=1) is None
    rig.wait(51)
    assert (faults(rig), rig.state.connector_status(1)) == ([True], "Faulted")
    assert (rig.took(Unlock | station.Reset), bills(rig)) == ([], [])
    assert {"status": "UnlockFailed"} in rig.replies.values()
    answers = open_contactor(rig)
    rig.do(*answers if evidence == "word" else ())
    rig.wait(3)
    assert (faults(rig), bills(rig), rig.locked()) == ([False], [[0, 60]], False)
    told = [sent["eventData"][0] for sent in rig.sent("NotifyEvent")]
    assert [(each["component"]["name"], each["actualValue"]) for each in told] == [
        ("PowerContactor", "true"),
        ("PowerContactor", "false"),
    ]


def test_a_host_that_says_nothing_after_the_cut_is_not_waited_for_while_the_register_rests():
    rig = by_hand()
    rig.do(register(5))
    rig.charge()
    rig.hardware.ignores = SuspendEnergy
    assert (rig.swipe() + rig.wait(1.9), rig.wait(0.1)) == ([], [STOPPED])


def test_a_host_that_never_reports_the_flow_gets_no_unlock_while_the_register_rises():
    rig = by_hand()
    rig.hardware.ignores = station.AllowEnergy | SuspendEnergy
    rig.do(register(0))
    rig.plug()
    rig.swipe()
    rig.wait(60)
    rig.do(register(60))
    rig.swipe()
    for wh in range(61, 66):
        rig.wait(1)
        rig.do(register(wh))
    assert rig.locked()
    rig.wait(2)
    assert (rig.locked(), bills(rig)) == (False, [[0, 65]])


def test_a_welded_contactor_is_cut_reported_and_put_on_record_under_no_token():
    rig = by_hand()
    rig.do(register(100))
    rig.plug()
    rig.hardware.ignores = SuspendEnergy
    said = rig.do(EnergyFlowing(1, True))
    assert sorted(said) == ["1/1 Faulted", "NotifyEvent", "Started AbnormalCondition Charging"]
    assert (rig.commands(), faults(rig)) == ([SuspendEnergy(1)], [True])
    rig.swipe()
    rig.do(station.LocalStop(1, "EmergencyStop"))
    assert rig.commands() == [SuspendEnergy(1)]
    rig.do(register(900))
    rig.unplug()
    assert (bills(rig), faults(rig)) == ([[100, 900]], [False])
    assert not any("idToken" in event for event in rig.events)


def test_the_register_alone_shows_a_weld_whatever_the_host_says():
    rig = by_hand()
    rig.hardware.obey = lambda command: [EnergyFlowing(1, False)]
    rig.plug()
    for wh in range(100, 200, 5):
        rig.do(register(wh))
        rig.wait(1)
    assert faults(rig) == [True]
    rig.wait(5)
    assert (bills(rig), faults(rig)) == ([[100, 195]], [False])


@pytest.mark.parametrize("registers", [[0, 5000, 5000, 5000], [1, 2, 3, 4], [900, 0, 900, 900]])
def test_standby_power_and_a_jump_are_no_weld(registers):
    rig = by_hand()
    for wh in registers:
        rig.do(register(wh))
        rig.wait(600)
    assert (rig.commands(), rig.said()) == ([], [])


def test_a_stray_flow_is_not_billed_to_a_driver_whose_car_has_left():
    rig = by_hand(TxStopPoint="ParkingBayOccupancy")
    rig.do(station.BayOccupied(1), register(0))
    rig.charge()
    rig.do(register(50))
    rig.unplug()
    rig.plug()
    rig.do(EnergyFlowing(1, True), register(80), EnergyFlowing(1, False))
    assert bills(rig) == [[0, 50], [50, 80]]


def test_a_stray_flow_is_not_billed_to_a_driver_who_has_yet_to_plug_in():
    rig = by_hand(TWO_SOCKETS, TxStartPoint="Authorized")
    rig.do(register(0))
    rig.charge("A")
    rig.swipe("A")
    rig.swipe("B")
    rig.do(EnergyFlowing(1, True), register(80), EnergyFlowing(1, False))
    assert bills(rig) == [[0, 0], [0, 0], [0, 80]]


def test_current_that_is_found_at_power_on_keeps_the_lock_closed():
    rig = Rig()
    rig.charge()
    levels = [station.CablePlugged(1), EnergyFlowing(1, True), register(7)]
    step = rig.step(station.PoweredOn(entropy=bytes(16), stored=rig.station.stored, levels=levels))
    assert [e for e in step.effects if isinstance(e, station.Command)] == [SuspendEnergy(1)]


@pytest.mark.parametrize("meter", ["silent", "frozen", "back", "good"])
def test_the_energy_of_a_refused_token_is_limited_whatever_the_meter_does(meter):
    evse = station.EvseConfig(max_power_w=3600)
    options = {"StopTxOnInvalidId": False, "MaxEnergyOnInvalidId": 500}
    rig = Rig(evse, **options) if meter == "good" else by_hand(evse, **options)
    rig.do(*[register(0)] if meter == "frozen" else ())
    rig.verdicts["A"] = info("Blocked")
    rig.plug()
    rig.start()
    rig.do(*[register(0)] if meter == "back" else ())
    rig.wait(3600)
    assert rig.hardware.energy_wh(1) == (500 if meter in ("frozen", "good") else 0)


def test_a_meter_that_comes_back_mid_charge_gives_no_first_reading():
    rig = by_hand()
    rig.charge()
    rig.do(register(4000), station.EvseReady(1, False), station.EvseReady(1, True), register(5000))
    rig.swipe()
    assert readings(rig.events[-1]) == [(0, END, 5000)]


@pytest.mark.parametrize("bad", [Decimal("NaN"), Decimal("sNaN"), float("inf"), None, "x"])
def test_a_bad_value_is_left_out_and_reported_once(bad):
    rig = by_hand()
    rig.do(register(0))
    rig.charge()
    power = m.SampledValue(value=bad, measurand=m.Measurand.POWER_ACTIVE_IMPORT)
    reading = MeterRead(1, [*register(9).values, power])
    rig.do(reading, reading, station.LocalStop(1, "EmergencyStop"), register(9))
    assert (rig.charging(), bills(rig)) == (False, [[0, 9]])
    assert [bool(notice.failure) for notice in rig.took(station.MeterHealthChanged)] == [
        True,
        False,
    ]


def test_two_lines_of_three_do_not_pass_for_the_register():
    rig = by_hand()
    rig.do(register(0))
    rig.charge()
    lines = zip(["L1", "L2", "L3"], [3, 3, "NaN"], strict=True)
    rig.do(MeterRead(1, [register(wh, phase=line).values[0] for line, wh in lines]))
    rig.swipe()
    assert readings(rig.events[-1]) == [(0, BEGIN, 0)]


@pytest.mark.parametrize("comes", [True, False])
def test_ended_waits_for_a_reading_from_after_the_flow(comes):
    rig = by_hand()
    rig.do(register(0, at=0))
    rig.charge()
    rig.wait(60)
    rig.do(register(55, at=55))
    assert rig.swipe() + rig.wait(5) == []
    if comes:
        assert rig.do(register(60, at=61)) == [STOPPED]
        assert readings(rig.events[-1])[-1] == (61, END, 60)
    else:
        assert rig.wait(5) == ["Updated MeterValuePeriodic EVConnected", STOPPED]
        assert readings(rig.events[-2]) == [(55, "Sample.Periodic", 55)]
        assert readings(rig.events[-1]) == [(0, BEGIN, 0)]


def test_a_late_meter_without_times_is_given_its_lag():
    rig = by_hand(delays=station.Delays(meter_lag=5))
    rig.do(register(0))
    rig.charge()
    assert rig.swipe() + rig.wait(4) + rig.do(register(60)) == []
    assert (rig.wait(1), bills(rig)) == ([STOPPED], [[0, 60]])


def contexts(events):
    return [[context for _, context, _ in readings(event)] for event in events]


def test_a_frozen_register_is_no_last_reading_and_no_first():
    rig = by_hand(delays=station.Delays(meter_frozen=100))
    rig.do(register(7))
    rig.charge()
    rig.wait(101)
    rig.swipe()
    rig.swipe("B")
    assert contexts(rig.events[-4:-2]) == [["Sample.Periodic"], [BEGIN]]
    assert readings(rig.events[-2]) == []


@pytest.mark.parametrize("way", ["input", "option"])
def test_a_precharge_is_no_suspension(way):
    rig = Rig(SOCKET, delays=station.Delays(time_to_draw=30 if way == "option" else 5))
    rig.hardware.ignores = station.AllowEnergy
    rig.plug()
    rig.swipe()
    rig.do(*[station.EvsePreparing(1)] if way == "input" else ())
    assert rig.wait(20) + rig.do(EnergyFlowing(1, True)) == STARTED[1:]


def test_an_ev_that_takes_nothing_after_the_precharge_is_suspended():
    rig = Rig()
    rig.hardware.ignores = station.AllowEnergy
    rig.plug()
    rig.swipe()
    rig.do(station.EvsePreparing(1))
    assert rig.wait(20) + rig.do(station.EvsePreparing(1, False)) + rig.wait(4.9) == []
    assert rig.wait(0.2) == ["Updated ChargingStateChanged SuspendedEV"]


def test_a_stray_flow_names_a_connector_though_no_cable_is_known():
    rig = Rig(TWO_SOCKETS)
    rig.do(EnergyFlowing(1, True))
    assert rig.events[0]["evse"] == {"id": 1, "connectorId": 1}


def test_an_ended_that_cannot_wait_for_a_late_meter_claims_no_last_reading():
    rig = by_hand(delays=station.Delays(meter_lag=5))
    rig.do(register(0))
    rig.charge()
    rig.unplug()
    rig.plug()
    rig.do(EnergyFlowing(1, True))
    assert contexts(rig.events[2:4]) == [["Sample.Periodic"], [BEGIN]]


def test_a_late_answer_to_allow_energy_does_not_hang_a_host_that_never_answers_a_cut():
    rig = by_hand()
    rig.hardware.ignores = station.AllowEnergy | SuspendEnergy
    rig.do(register(5))
    rig.plug()
    rig.swipe()
    assert rig.swipe() + rig.wait(1) + rig.do(EnergyFlowing(1, True)) + rig.wait(1.9) == []
    assert (rig.wait(0.2), rig.locked(), faults(rig)) == ([STOPPED], False, [])
