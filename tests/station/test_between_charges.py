"""Charges that go an unusual way, and what they must not leave behind for the next."""

from decimal import Decimal

import pytest

from ocpp_tx import station
from ocpp_tx.messages import Measurand, SampledValue
from ocpp_tx.station import AllowEnergy, EnergyFlowing, SignReading, SuspendEnergy
from tests.station.rig import STARTED, STOPPED, Rig, info, readings, token
from tests.station.test_metering import BEGIN, END, signatures, signing_on_request


def test_an_authorization_that_started_nothing_leaves_no_first_reading():
    rig = Rig(TxStartPoint="EnergyTransfer")
    rig.plug()
    rig.do(station.EvReady(1, False))
    rig.swipe()
    rig.unplug()
    assert rig.events == []
    rig.do(station.EvReady(1, True))
    rig.hardware.bays[1].register_mwh = 7000
    rig.charge()
    rig.swipe()
    assert readings(rig.events[-1]) == [(0, BEGIN, 7), (0, END, 7)]


def test_a_signed_reading_that_started_nothing_is_asked_for_again():
    rig = signing_on_request(TxStartPoint="EnergyTransfer")
    rig.do(station.EvReady(1, False))
    for _ in range(2):
        rig.swipe()
        assert rig.took(SignReading) == [SignReading(1)]
        rig.swipe()
    assert rig.events == []


def test_a_signature_that_is_no_longer_needed_is_no_longer_awaited():
    rig = signing_on_request(TxStartPoint="EnergyTransfer")
    rig.hardware.ignores = SignReading
    for _ in range(3):
        rig.swipe()
    assert rig.took(SignReading) == [SignReading(1)] * 2


def test_a_charge_stopped_before_its_first_signature_ends_at_once():
    rig = signing_on_request()
    rig.hardware.ignores = SignReading
    rig.swipe()
    assert rig.swipe() == [STOPPED]


def test_a_last_signature_that_comes_late_leaves_no_deadline():
    rig = signing_on_request()
    rig.charge()
    rig.hardware.ignores = SignReading
    rig.swipe()
    rig.hardware.ignores = ()
    (signed,) = rig.hardware.obey(SignReading(1))
    assert (rig.do(signed), signatures(rig.events)[-1]) == ([STOPPED], [True, True])
    assert rig.step(station.Timer()).wake_at > 1000


def test_a_first_reading_that_is_already_signed_is_not_asked_for():
    rig = Rig(signing_meter=True, SampledDataCtrlr_SignReadings=True)
    rig.plug()
    assert (rig.swipe(), rig.took(SignReading)) == (["Authorize", *STARTED], [])


def test_a_first_reading_taken_before_the_meter_signed_is_replaced_only_on_request():
    rig = signing_on_request(TxStartPoint="EVConnected")
    rig.hardware.signs_unasked = True
    rig.swipe()
    assert rig.took(SignReading | AllowEnergy) == [SignReading(1), AllowEnergy(1, 1)]


def test_a_transaction_that_never_had_a_cable_begins_and_ends_with_one_reading():
    rig = Rig(TxStartPoint="Authorized")
    rig.hardware.bays[1].register_mwh = 7000
    rig.swipe()
    rig.wait(5)
    rig.swipe()
    started, ended = rig.events
    assert ("evse" in started, ended["evse"]) == (False, {"id": 1})
    assert (readings(started), readings(ended)) == ([], [(5, BEGIN, 7), (5, END, 7)])


def test_a_flow_that_nobody_allowed_is_believed_for_two_seconds():
    rig = Rig()
    rig.do(EnergyFlowing(1, True))
    rig.wait(1)
    assert rig.step(EnergyFlowing(1, True)).wake_at == 2


def test_an_allowance_is_spent_when_the_meter_stops_telling_the_register():
    rig = Rig(OfflineTxForUnknownIdEnabled=True, StopTxOnInvalidId=False, MaxEnergyOnInvalidId=99)
    rig.verdicts["A"] = info("Blocked")
    rig.go_offline()
    rig.charge()
    rig.come_online()
    power = SampledValue(value=Decimal(5), measurand=Measurand.POWER_ACTIVE_IMPORT)
    assert rig.step(station.MeterRead(1, [power])).effects[0] == SuspendEnergy(1)


@pytest.mark.parametrize("stop_point", ["EVConnected", "ParkingBayOccupancy"])
def test_the_token_that_stops_a_charge_is_told_even_if_the_transaction_goes_on(stop_point):
    rig = Rig(TxStopPoint=stop_point)
    rig.charge()
    rig.swipe()
    assert (rig.events[-1]["eventType"], rig.events[-1]["idToken"]) == ("Updated", token("A"))
