"""Charges that go an unusual way, and what they must not leave behind for the next."""

from decimal import Decimal

import pytest

from ocpp_tx import station
from ocpp_tx.messages import IdToken, Measurand, SampledValue
from ocpp_tx.station import AllowEnergy, SignReading, SuspendEnergy
from tests.station.rig import SOCKET, STARTED, STOPPED, TETHERED, Rig, info, readings, token
from tests.station.transactions.test_metering import BEGIN, END, signatures, signing_on_request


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
    assert rig.swipe() == [STARTED[0], STOPPED]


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
    rig.unplug()
    rig.hardware.ignores = SignReading
    rig.plug()
    rig.wait(10)
    rig.forget()
    rig.hardware.ignores, rig.hardware.signs_unasked = (), True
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


def test_the_next_charge_gets_a_signed_first_reading_of_its_own():
    rig = signing_on_request(TxStartPoint="Authorized")
    rig.charge()
    rig.hardware.ignores = SignReading
    rig.swipe()
    rig.wait(10)
    rig.forget()
    rig.swipe()
    assert rig.took(SignReading | AllowEnergy) == [SignReading(1)]


def test_signing_that_is_switched_off_mid_charge_asks_for_no_last_signature():
    rig = signing_on_request()
    rig.charge()
    rig.set(SampledDataCtrlr_SignReadings=False)
    assert (rig.swipe(), rig.took(SignReading)) == ([STOPPED], [])


def test_a_meter_that_always_signs_starts_the_transaction_in_place_of_the_power_path():
    rig = Rig(
        signing_meter=True,
        SampledDataCtrlr_SignReadings=True,
        TxStartPoint="PowerPathClosed,DataSigned",
    )
    rig.charge()
    assert rig.events[0]["triggerReason"] == "SignedDataReceived"


def test_energy_that_was_allowed_is_recorded_though_the_queue_has_filled_since():
    rig = Rig(*[SOCKET] * 9, TxStartPoint="EnergyTransfer", max_queued_messages=8)
    for evse in range(1, 10):
        rig.plug(evse)
        rig.do(station.EvReady(evse, False))
        rig.swipe(f"A{evse}", evse)
    rig.go_offline()
    rig.do(*(station.EvReady(evse, True) for evse in range(1, 10)))
    assert all(rig.state.transaction_id(evse) for evse in range(1, 10))


def test_a_driver_who_comes_back_and_then_leaves_has_the_later_reason():
    rig = Rig(TxStopPoint="ParkingBayOccupancy")
    rig.do(station.BayOccupied(1))
    rig.charge()
    rig.stop()
    rig.charge()
    assert rig.do(station.BayVacated(1)) == ["Ended EVDeparted EVConnected Local"]
    assert not rig.charging()


def test_the_first_stop_names_the_reason_though_the_cable_comes_out_later():
    rig = Rig(TxStopPoint="EVConnected")
    rig.charge()
    rig.stop()
    rig.do(station.LocalStop(1, "TimeLimitReached"), station.EvReady(1, False))
    assert rig.unplug()[-1] == "Ended EVCommunicationLost Idle Remote"


def test_a_transaction_that_nobody_authorized_ends_for_its_last_cause():
    rig = Rig(TxStartPoint="EVConnected", TxStopPoint="EVConnected")
    rig.plug()
    rig.do(station.BayOccupied(1))
    assert rig.unplug()[-1] == "Ended EVCommunicationLost Idle EVDisconnected"


def test_a_transaction_belongs_to_a_token_that_came_after_its_start():
    rig = Rig(TxStartPoint="EVConnected", TxStopPoint="EVConnected")
    rig.charge()
    rig.stop()
    rig.swipe("B")
    assert rig.refusals() == ["the transaction belongs to another token"]


def test_a_plug_in_timeout_stops_no_transfer():
    rig = Rig(TxStartPoint="Authorized", TxStopPoint="ParkingBayOccupancy,EnergyTransfer")
    rig.do(station.BayOccupied(1))
    rig.swipe()
    assert rig.wait(120) == ["Updated EVConnectTimeout"]


def test_a_driver_who_swipes_during_a_later_outage_is_not_kept_waiting():
    rig = Rig(RetryBackOffRandomRange=0)
    rig.go_offline()
    rig.wait(1)
    rig.station.clock.monotonic = 2
    dialling = rig.step(station.Timer())
    assert station.Connect in map(type, dialling.effects)
    presented = station.TokenPresented(IdToken(id_token="A", type="ISO14443"))
    step = station.reduce(dialling.state, presented, rig.station.clock.now())
    assert list(map(type, step.effects)) == [station.TokenDecided]


def test_without_signing_data_signed_does_not_hold_up_the_power_path():
    rig = Rig(signing_meter=True, TxStartPoint="PowerPathClosed,DataSigned")
    rig.plug()
    assert rig.swipe() == ["Authorize", *STARTED]


def test_a_master_pass_after_a_remote_stop_does_not_rename_the_stop():
    rig = Rig(TxStopPoint="EVConnected", MasterPassGroupId="M")
    rig.verdicts["P"] = info(group="M")
    rig.charge()
    rig.stop()
    rig.swipe("P")
    assert rig.unplug()[-1] == "Ended EVCommunicationLost Idle Remote"


def test_a_transaction_belongs_to_the_token_that_started_it():
    rig = Rig(
        TxStartPoint="Authorized",
        TxStopPoint="ParkingBayOccupancy",
        OfflineTxForUnknownIdEnabled=True,
    )
    rig.do(station.BayOccupied(1))
    rig.go_offline()
    for name in "AAB":
        rig.swipe(name)
    assert rig.refusals()[-1] == "the transaction belongs to another token"


def test_a_stop_point_cuts_the_energy_of_a_fixed_cable_at_once():
    rig = Rig(TETHERED, TxStopPoint="ParkingBayOccupancy")
    rig.do(station.BayOccupied(1))
    rig.charge()
    assert rig.step(station.BayVacated(1)).effects[0] == SuspendEnergy(1)


def test_a_fixed_cable_that_stays_in_gives_each_charge_its_own_signed_first_reading():
    rig = Rig(TETHERED, signing_meter=True, SampledDataCtrlr_SignReadings=True)
    rig.charge()
    rig.wait(10)
    rig.swipe()
    rig.hardware.signs_unasked = False
    rig.hardware.bays[1].register_mwh = 20_000
    rig.swipe()
    assert rig.took(SignReading) == [SignReading(1)]
    rig.swipe()
    assert readings(rig.events[-1]) == [(10, BEGIN, 20), (10, END, 20)]


def test_the_host_is_told_of_an_event_without_readings_as_the_csms_will_read_it():
    rig = Rig()
    rig.charge()
    rig.do(station.EvReady(1, False))
    (notice,) = rig.took(station.TransactionChanged)
    assert notice.event.meter_value is None
