"""Sampled, clock-aligned and signed meter values."""

from datetime import timedelta
from decimal import Decimal

import pytest

from ocpp_tx import station
from ocpp_tx.messages import Location, Measurand, Phase, SampledValue
from ocpp_tx.station import AllowEnergy, Lock, MeterRead, SignReading
from tests.station.rig import SOCKET, STARTED, STOPPED, Rig, at, readings

CLOCK, PERIODIC, POWER = "Sample.Clock", "Sample.Periodic", "Power.Active.Import"
BEGIN, END = "Transaction.Begin", "Transaction.End"
SIGNED = "Updated SignedDataReceived"


def value(number, **more):
    return SampledValue(value=Decimal(number), **more)


def samples(payload):
    return [sample for each in payload.get("meterValue", ()) for sample in each["sampledValue"]]


@pytest.mark.covers("J02.FR.01", "J02.FR.11", "J02.FR.18")
def test_periodic_samples_count_from_the_start_and_follow_their_variables():
    rig = Rig(TxUpdatedInterval=10)
    rig.wait(3)
    rig.charge()
    rig.wait(21)
    rig.put("SampledDataCtrlr.TxUpdatedInterval", "30")
    rig.put("SampledDataCtrlr.TxUpdatedMeasurands", f"{POWER},Energy.Active.Import.Register")
    rig.wait(30)
    assert rig.times("TransactionEvent")[2:] == [13, 23, 53]
    assert readings(rig.events[-1]) == [(53, PERIODIC, 50), (53, PERIODIC, 3600)]
    rig.put("SampledDataCtrlr.TxUpdatedMeasurands", "")
    assert rig.wait(100) == []


def test_a_late_timer_makes_one_sample_and_no_drift():
    rig = Rig(TxUpdatedInterval=10, AlignedDataCtrlr_Interval=20)
    rig.charge()
    rig.station.clock.monotonic = 24.5
    rig.wait(0)
    rig.station.clock.monotonic = 65
    rig.wait(15)
    times = [(context, time) for event in rig.events[2:] for time, context, _ in readings(event)]
    assert [time for context, time in times if context == PERIODIC] == [24.5, 65, 70, 80]
    assert [time for context, time in times if context == CLOCK] == [20, 65, 80]
    assert rig.events[3]["timestamp"] == at(20)


def test_each_controller_can_be_disabled():
    rig = Rig(TxUpdatedInterval=10, AlignedDataCtrlr_Interval=10, SampledDataCtrlr_Enabled=False)
    rig.charge()
    assert rig.wait(10) == ["Updated MeterValueClock"]
    rig.put("AlignedDataCtrlr.Enabled", "false")
    assert rig.wait(100) + rig.swipe() == [STOPPED]
    assert [bool(readings(event)) for event in rig.events] == [False, False, True, False]


@pytest.mark.covers("J01.FR.01", "J01.FR.02", "J01.FR.03", "J01.FR.04", "J01.FR.05", "J01.FR.06")
@pytest.mark.covers("J01.FR.08", "J01.FR.14", "J01.FR.17", "J01.FR.22")
def test_aligned_samples_of_the_main_meter_an_idle_evse_and_a_busy_one():
    rig = Rig(SOCKET, SOCKET)
    rig.charge(evse=2)
    rig.do(MeterRead(0, [value(70)]), MeterRead(0, [value(77)]))
    rig.wait(1000)
    rig.put("AlignedDataCtrlr.Interval", "900")
    assert rig.wait(799.5) == []
    assert rig.wait(0.5) == ["MeterValues", "MeterValues", "Updated MeterValueClock"]
    main, idle = rig.sent("MeterValues")
    sample = {"value": 77, "context": CLOCK}
    assert main == {"evseId": 0, "meterValue": [{"timestamp": at(1800), "sampledValue": [sample]}]}
    assert (idle["evseId"], readings(idle)) == (1, [(1800, CLOCK, 0)])
    assert readings(rig.events[-1]) == [(1800, CLOCK, 1800)]


def test_alignment_counts_from_each_midnight():
    rig = Rig(AlignedDataCtrlr_Interval=50_000)
    rig.wait(140_000)
    assert rig.times("MeterValues") == [50_000, 86_400, 136_400]


def test_a_clock_that_is_put_back_stops_no_aligned_sample():
    rig = Rig(AlignedDataCtrlr_Interval=100, TimeSource="NTP")
    rig.wait(150)
    rig.station.clock.wall_at_zero -= timedelta(seconds=1000)
    rig.wait(250)
    assert rig.times("MeterValues") == [100, 300, 400]


@pytest.mark.covers("J01.FR.19", "J01.FR.20")
@pytest.mark.parametrize(
    ("evse", "said"),
    [(None, []), (2, ["MeterValues"] * 2), (1, ["MeterValues"] * 2 + ["Updated MeterValueClock"])],
)
def test_aligned_samples_only_while_idle(evse, said):
    rig = Rig(SOCKET, SOCKET, AlignedDataCtrlr_Interval=10)
    rig.do(MeterRead(0, [value(77)]))
    assert rig.put("AlignedDataCtrlr.SendDuringIdle", "true", evse) == "Accepted"
    rig.power_cut()
    rig.do(MeterRead(0, [value(77)]))
    rig.charge(evse=2)
    assert rig.wait(10) == said
    rig.swipe(evse=2)
    assert rig.wait(10) == ["MeterValues"] * 3


def test_ended_has_both_series_in_order_and_after_a_power_cut():
    rig = Rig(
        SampledDataCtrlr_TxEndedInterval=20,
        AlignedDataCtrlr_TxEndedMeasurands=POWER,
    )
    rig.wait(35)
    rig.put("AlignedDataCtrlr.TxEndedInterval", "30")
    rig.charge()
    assert rig.wait(45) == []
    rig.power_cut()
    between = [(55, PERIODIC, 20), (60, CLOCK, 3600), (75, PERIODIC, 40)]
    assert readings(rig.events[-1]) == [(35, BEGIN, 0), *between, (80, END, 45)]


@pytest.mark.covers("J01.FR.07", "J01.FR.09", "J01.FR.10", "J02.FR.03", "J02.FR.05", "J02.FR.06")
@pytest.mark.parametrize("action", ["MeterValues", "TransactionEvent"])
def test_what_the_meter_says_of_a_value_is_passed_on(action):
    rig = Rig(TxUpdatedMeasurands=POWER, AlignedDataCtrlr_Measurands=POWER)
    rig.charge()
    power = value("0.5", measurand=Measurand(POWER), phase=Phase.L2, location=Location.INLET)
    rig.do(MeterRead(1, [value(1), power]))
    rig.trigger(action, 1)
    told = {
        "value": 0.5,
        "context": "Trigger",
        "measurand": POWER,
        "phase": "L2",
        "location": "Inlet",
    }
    assert samples(rig.sent(action)[-1]) == [told]


@pytest.mark.parametrize(
    ("without", "total", "expected"),
    [(False, [], [1, 2, 9]), (True, [], [3, 9]), (True, [value(4)], [9, 4])],
)
def test_registers_without_phases(without, total, expected):
    both = f"Energy.Active.Import.Register,{POWER}"
    rig = Rig(RegisterValuesWithoutPhases=without, TxUpdatedMeasurands=both)
    rig.charge()
    power = value(9, measurand=Measurand(POWER), phase=Phase.L1)
    rig.do(MeterRead(1, [value(1, phase=Phase.L1), value(2, phase=Phase.L2), power, *total]))
    rig.trigger("TransactionEvent")
    assert [sample["value"] for sample in samples(rig.events[-1])] == expected


def signatures(payloads):
    return [["signedMeterValue" in each for each in samples(payload)] for payload in payloads]


@pytest.mark.covers("J01.FR.21")
@pytest.mark.parametrize("wanted", [True, False])
def test_aligned_samples_are_signed_by_their_own_variable(wanted):
    rig = Rig(
        signing_meter=True,
        AlignedDataCtrlr_Interval=10,
        AlignedDataCtrlr_SignReadings=wanted,
        SampledDataCtrlr_SignReadings=not wanted,
    )
    rig.wait(10)
    (sent,) = rig.sent("MeterValues")
    assert bool(samples(sent)[0].get("signedMeterValue", {}).get("publicKey")) == wanted


@pytest.mark.parametrize(
    ("policy", "keys"),
    [("Never", [0, 0, 0]), ("OncePerTransaction", [1, 0, 0]), ("EveryMeterValue", [1, 1, 1])],
)
def test_the_public_key(policy, keys):
    rig = Rig(signing_meter=True, SampledDataCtrlr_SignReadings=True)
    rig.put("OCPPCommCtrlr.PublicKeyWithSignedMeterValue", policy)
    for _ in range(2):
        rig.charge()
        rig.swipe()
    sent = [sample["signedMeterValue"] for event in rig.events for sample in samples(event)]
    assert [bool(signature["publicKey"]) for signature in sent] == keys * 2


def signing_on_request(**options):
    rig = Rig(signing_meter=True, SampledDataCtrlr_SignReadings=True, boot=False, **options)
    rig.hardware.signs_unasked = False
    rig.power_cut()
    rig.plug()
    rig.forget()
    return rig


@pytest.mark.covers("E02.FR.14", "E07.FR.12")
def test_a_meter_that_signs_on_request_is_asked_before_energy_and_at_the_end():
    rig = signing_on_request()
    for start in (0, 10):
        assert rig.swipe() == ["Authorize", *STARTED]
        assert rig.commands() == [SignReading(1), Lock(1, 1), AllowEnergy(1, 1)]
        assert rig.wait(10) + rig.swipe() == [STOPPED]
        assert rig.took(SignReading) == [SignReading(1)]
        assert signatures(rig.events[-3:]) == [[True], [], [True, True]]
        assert readings(rig.events[-1]) == [(start, BEGIN, start), (start + 10, END, start + 10)]
        rig.forget()


@pytest.mark.covers("E01.FR.04")
def test_a_requested_signature_can_start_the_transaction():
    rig = signing_on_request(TxStartPoint="DataSigned")
    assert rig.swipe() == ["Authorize", "Started SignedDataReceived EVConnected", STARTED[1]]
    assert signatures(rig.events) == [[True], []]


def test_no_energy_without_a_signed_first_reading():
    rig = signing_on_request()
    rig.hardware.ignores = SignReading
    assert rig.swipe() + rig.do(station.BayOccupied(1)) + rig.wait(9.5) == ["Authorize"]
    said = rig.wait(0.5)
    assert (said[0], said[-1]) == (STARTED[0], "Ended AbnormalCondition EVConnected Other")
    assert rig.took(AllowEnergy | SignReading) == [SignReading(1)]


def test_an_unsigned_last_reading_is_better_than_none():
    rig = signing_on_request()
    rig.charge()
    rig.hardware.ignores = SignReading
    assert rig.wait(5) + rig.swipe() + rig.wait(9.5) + rig.do(station.BayOccupied(1)) == []
    assert rig.took(SignReading) == [SignReading(1)]
    assert rig.wait(0.5) == [STOPPED]
    assert (signatures(rig.events)[-1], readings(rig.events[-1])[-1]) == (
        [True, False],
        (15, END, 5),
    )


@pytest.mark.parametrize("signing", [True, False])
def test_a_signature_that_nobody_asked_for(signing):
    rig = Rig(signing_meter=True, SampledDataCtrlr_SignReadings=signing)
    (unasked,) = rig.hardware.obey(SignReading(1))
    assert rig.do(unasked) == []
    rig.charge()
    assert rig.do(unasked) == [SIGNED] * signing
    assert readings(rig.events[-1]) == [(0, "Other", 0)] * signing


def test_signing_that_is_switched_on_mid_charge_does_not_replace_the_first_reading():
    rig = signing_on_request()
    rig.set(SampledDataCtrlr_SignReadings=False)
    rig.charge()
    rig.wait(10)
    rig.set(SampledDataCtrlr_SignReadings=True)
    rig.do(station.EvseReady(1, False), station.EvseReady(1, True))
    assert rig.charging()
    rig.swipe()
    assert readings(rig.events[-1])[0] == (0, BEGIN, 0)
