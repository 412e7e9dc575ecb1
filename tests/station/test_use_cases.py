"""Requirements that Part 2 repeats for each use case, checked in each use case."""

import pytest

from ocpp_tx import station
from tests.station.rig import Rig, info, readings

BAY = "ParkingBayOccupancy"


def csms_refuses(rig):
    rig.verdicts["A"] = info("Invalid")
    rig.come_online()


def leave_the_cable(rig):
    rig.unplug(end="ev")


def suspend_first(rig):
    rig.set(StopTxOnEVSideDisconnect=False)


def stop_with_the_cable(rig):
    rig.set(TxStopPoint="EVConnected")


def ev_stops(rig):
    rig.do(station.LocalStop(1, "StoppedByEV"))


# How the charge begins, and how it ends 100 seconds later.
USE_CASES = {
    "E02 E07": ([Rig.plug, Rig.swipe], [Rig.swipe]),
    "E03 E15": ([Rig.swipe, Rig.plug], [ev_stops]),
    "E04": ([Rig.go_offline, Rig.plug, Rig.swipe], [Rig.come_online, Rig.swipe]),
    "E05": ([Rig.go_offline, Rig.plug, Rig.swipe], [csms_refuses]),
    "E08": ([Rig.plug, Rig.swipe], [Rig.go_offline, Rig.swipe, Rig.come_online]),
    "E09": ([Rig.plug, Rig.swipe], [leave_the_cable]),
    "E10": ([suspend_first, Rig.plug, Rig.swipe], [leave_the_cable, Rig.swipe]),
    "E11": ([Rig.plug, Rig.swipe, Rig.go_offline], [Rig.come_online, Rig.swipe]),
    "E12": ([Rig.go_offline, Rig.plug, Rig.swipe], [Rig.swipe, Rig.come_online]),
    "F01 F03": ([Rig.plug, Rig.start], [Rig.stop]),
    "F02 F04": ([stop_with_the_cable, Rig.start, Rig.plug], [Rig.stop, Rig.unplug]),
}

each_use_case = pytest.mark.parametrize("use_case", USE_CASES)


def play(use_case, **options):
    rig = Rig(TxStopPoint=f"{BAY},Authorized", OfflineTxForUnknownIdEnabled=True, **options)
    rig.hardware.bays[1].register_mwh = 1_000_000
    begin, end = USE_CASES[use_case]
    rig.do(station.BayOccupied(1))
    for step in begin:
        step(rig)
    rig.wait(100)
    for step in end:
        step(rig)
    return rig


@pytest.mark.covers("E02.FR.07", "E03.FR.06", "E04.FR.04", "E05.FR.04", "E07.FR.11", "E08.FR.08")
@pytest.mark.covers("E09.FR.04", "E10.FR.03")
@pytest.mark.covers("E02.FR.10", "E03.FR.08", "E04.FR.06", "E11.FR.03", "E12.FR.03", "F01.FR.15")
@pytest.mark.covers("F02.FR.03", "J02.FR.10", "J02.FR.11")
@each_use_case
def test_events_are_numbered_and_carry_periodic_samples(use_case):
    events = play(use_case, TxUpdatedInterval=30).events
    assert [event["seqNo"] for event in events] == list(range(len(events)))
    kinds = [event["eventType"] for event in events]
    assert kinds == ["Started", *["Updated"] * (len(events) - 2), "Ended"]
    periodic = [readings(e) for e in events if e["triggerReason"] == "MeterValuePeriodic"]
    assert periodic == [[(second, "Sample.Periodic", 1000 + second)] for second in (30, 60, 90)]


@pytest.mark.covers("E02.FR.09", "E03.FR.07", "E04.FR.05", "E05.FR.05", "F01.FR.14", "F02.FR.02")
@each_use_case
def test_started_has_the_first_reading_when_the_evse_is_known(use_case):
    started, *between, _ = play(use_case).events
    assert readings(started) == [(0, "Transaction.Begin", 1000)]
    assert not any(map(readings, between))


@pytest.mark.covers("E01.FR.17", "E02.FR.21", "E03.FR.11", "E04.FR.11", "E05.FR.08")
@each_use_case
def test_the_first_reading_waits_for_the_cable(use_case):
    events = play(use_case, TxStartPoint=BAY).events[:-1]
    (event,) = filter(readings, events)
    assert (event["eventType"], event["triggerReason"]) == ("Updated", "CablePluggedIn")
    assert readings(event) == [(0, "Transaction.Begin", 1000)]
    assert [each for each in events if "evse" in each] == [event]


@pytest.mark.covers("E07.FR.08", "E08.FR.09", "E09.FR.05", "E10.FR.04", "E12.FR.07", "E15.FR.01")
@pytest.mark.covers("F03.FR.04", "F04.FR.04", "J02.FR.20")
@pytest.mark.covers("E06.FR.12", "E07.FR.09", "E08.FR.10", "E09.FR.06", "E10.FR.05", "E12.FR.08")
@pytest.mark.covers("E15.FR.02", "F03.FR.05", "F04.FR.05")
@pytest.mark.covers("E06.FR.13", "E07.FR.10", "E08.FR.11", "E09.FR.07", "E10.FR.06", "E12.FR.09")
@pytest.mark.covers("E15.FR.03", "F03.FR.06", "F04.FR.06")
@each_use_case
def test_ended_has_both_ends_and_loses_every_other_sample_between(use_case):
    rig = play(use_case, SampledDataCtrlr_TxEndedInterval=10, max_ended_samples=5)
    last = int(rig.hardware.energy_wh(1))
    assert readings(rig.events[-1]) == [
        (0, "Transaction.Begin", 1000),
        *((second, "Sample.Periodic", 1000 + second) for second in (10, 30, 50, 70, 90)),
        (last - 1000, "Transaction.End", last),
    ]


@pytest.mark.covers("E02.FR.14", "E03.FR.10", "E04.FR.10", "E05.FR.06", "E07.FR.12", "E08.FR.12")
@pytest.mark.covers("E09.FR.08", "E10.FR.07", "E11.FR.08", "E12.FR.10", "J02.FR.21")
@each_use_case
@pytest.mark.parametrize("wanted", [True, False])
def test_readings_are_signed_if_configured(use_case, wanted):
    rig = play(
        use_case, signing_meter=True, SampledDataCtrlr_SignReadings=wanted, TxUpdatedInterval=60
    )
    signed = [
        "signedMeterValue" in sample
        for event in rig.events
        for value in event.get("meterValue", ())
        for sample in value["sampledValue"]
    ]
    assert signed == [wanted] * 4


@pytest.mark.covers("E04.FR.07", "E04.FR.08", "E11.FR.04", "E11.FR.05", "E12.FR.04", "E12.FR.05")
@pytest.mark.covers("J02.FR.12", "J02.FR.13")
@pytest.mark.parametrize(("use_case", "limit"), [("E04", 10), ("E11", 8), ("E12", 11)])
def test_a_queue_over_its_limit_loses_intermediate_samples(use_case, limit):
    rig = play(use_case, TxUpdatedInterval=10, max_queued_messages=limit)
    dropped = [notice.request.seq_no for notice in rig.took(station.MessageDropped)]
    assert dropped == ([3, 5] if use_case == "E11" else [2, 4])
    assert [event["seqNo"] for event in rig.events] == [n for n in range(13) if n not in dropped]
