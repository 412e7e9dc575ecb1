"""Block J, meter values: clock-aligned, sampled and signed."""

from base64 import b64decode
from collections.abc import Iterable
from datetime import datetime
from itertools import pairwise

from attrs import evolve

from ocpp_tx.testing.conformance.matching import (
    PRESENT,
    Json,
    contains,
    each,
    lookup,
    none_of,
    one_of,
    satisfies,
)
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.build import TWO_EVSES, StationBuild
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import START_POINTS, except_for, station_case

ENERGY = "Energy.Active.Import.Register"
ALIGNED = "AlignedDataCtrlr.Measurands"
ALIGNED_ENDED = "AlignedDataCtrlr.TxEndedMeasurands"
STARTED = "SampledDataCtrlr.TxStartedMeasurands"
UPDATED = "SampledDataCtrlr.TxUpdatedMeasurands"
ENDED = "SampledDataCtrlr.TxEndedMeasurands"
PUBLIC_KEY = "OCPPCommCtrlr.PublicKeyWithSignedMeterValue"

# Two measurands, so that "an element for each" asks for something.
METERED = StationBuild(
    evses=TWO_EVSES,
    variables=dict.fromkeys(
        (ALIGNED, ALIGNED_ENDED, STARTED, UPDATED, ENDED), f"{ENERGY},Power.Active.Import"
    ),
)
READINGS = each(
    {
        "timestamp": satisfies("a time", lambda text: datetime.fromisoformat(text).tzinfo),
        "sampledValue": each({"value": PRESENT}),
    }
)

Moments = dict[datetime, list[Json]]
"""The sampled values of each timestamp, which several messages may share."""


def signing(public_key: str) -> StationBuild:
    variables = {**METERED.variables, PUBLIC_KEY: public_key}
    return evolve(METERED, signing_meter=True, variables=variables)


def measurands(t: StationTester, name: str) -> list[str]:
    """Those that the variable lists. If it lists none, it is given the configured ones."""
    features.need(t, "energy_meter")
    if not t.value(name):
        t.configure({name: t.configured.measurands})
    return [measurand.strip() for measurand in (t.value(name) or "").split(",")]


def configure_aligned(t: StationTester, variable: str, *, idle_only: bool = False) -> None:
    t.configure({"AlignedDataCtrlr.Enabled": True}, if_possible=True)
    t.configure({"AlignedDataCtrlr.SendDuringIdle": idle_only}, if_possible=not idle_only)
    t.configure({f"AlignedDataCtrlr.{variable}": t.configured.aligned_interval})


def configure_sampled(t: StationTester, values: dict[str, object]) -> None:
    t.configure({"SampledDataCtrlr.Enabled": True}, if_possible=True)
    t.configure(values)


def long_enough(t: StationTester, interval: int) -> float:
    """The configured transaction duration, or more if that would not hold three samples."""
    return max(t.configured.transaction_duration, 3 * interval + t.configured.pause)


def events(t: StationTester) -> list[Call]:
    """Those of the configured EVSE's latest transaction, in their true order."""
    of_transaction = t.events.get(t.evse.transaction_id or "", {})
    return [of_transaction[seq_no] for seq_no in sorted(of_transaction)]


def check_locations(t: StationTester) -> None:
    """Errata 6.2.58: of all that was sampled, only the state of charge may come from the EV."""
    allowed = one_of({"location": none_of("EV")}, {"measurand": "SoC"})
    for call in t.calls:
        if "meterValue" in call.payload:
            samples = {"meterValue": each({"sampledValue": each(allowed)})}
            t.check(call.payload, samples, f"the locations in {call.action}Request")


def context_of(sample: Json) -> str:
    return str(sample.get("context", "Sample.Periodic"))


def moments(t: StationTester, calls: Iterable[Call], *contexts: str) -> Moments:
    """The readings in these calls, each of which must have some, all of the given contexts."""
    found: Moments = {}
    for call in calls:
        t.check(call.payload, {"meterValue": READINGS}, f"{call.action}Request")
        for reading in call["meterValue"]:
            samples = reading["sampledValue"]
            t.check(context_of(samples[0]), one_of(*contexts), "the context of sampledValue[0]")
            found.setdefault(datetime.fromisoformat(reading["timestamp"]), []).extend(samples)
    return found


def only(found: Moments, context: str) -> Moments:
    kept = {at: [s for s in samples if context_of(s) == context] for at, samples in found.items()}
    return {at: samples for at, samples in kept.items() if samples}


def check_measurands(t: StationTester, found: Moments, wanted: list[str]) -> None:
    for at, samples in found.items():
        taken = [sample.get("measurand", ENERGY) for sample in samples]
        t.check(taken, contains(*wanted), f"the measurands of {at.isoformat()}")


def check_spacing(
    t: StationTester, times: Iterable[datetime], interval: int, *, at_least: int, what: str
) -> None:
    distinct = sorted(set(times))
    if len(distinct) < at_least:
        t.fail(f"expected at least {at_least} {what}, got {len(distinct)}")
    for earlier, later in pairwise(distinct):
        t.check_duration((later - earlier).total_seconds(), interval, f"the time between {what}")


def check_series(
    t: StationTester, found: Moments, wanted: list[str], interval: int, *, at_least: int = 3
) -> None:
    check_spacing(t, found, interval, at_least=at_least, what="readings")
    check_measurands(t, found, wanted)


def check_event_spacing(t: StationTester, calls: list[Call], interval: int) -> None:
    times = (datetime.fromisoformat(call["timestamp"]) for call in calls)
    check_spacing(t, times, interval, at_least=3, what="events with readings")


def triggered_by(calls: list[Call], reason: str) -> list[Call]:
    return [call for call in calls if call.payload.get("triggerReason") == reason]


def check_aligned(t: StationTester, calls: list[Call], wanted: list[str]) -> None:
    """Three rounds for every EVSE, in either form, and for the main meter if that reports."""
    interval = t.configured.aligned_interval
    by_evse: dict[int, list[Call]] = {evse.id: [] for evse in t.evses}
    for call in calls:
        if call.action == "MeterValues":
            by_evse.setdefault(lookup(call.payload, "evseId"), []).append(call)
    if in_events := triggered_by(calls, "MeterValueClock"):
        check_event_spacing(t, in_events, interval)
        by_evse[t.evse.id] += in_events
    rounds = [moments(t, of_evse, "Sample.Clock") for of_evse in by_evse.values()]
    for found in rounds:
        check_series(t, found, wanted, interval)
    # The messages of one round must share its timestamp.
    every_time = (at for found in rounds for at in found)
    check_spacing(t, every_time, interval, at_least=3, what="rounds of readings")


def expect_aligned(t: StationTester, wanted: list[str]) -> None:
    known = len(t.calls)
    t.wait(long_enough(t, t.configured.aligned_interval))
    check_aligned(t, t.calls[known:], wanted)


def ended_after_charging(t: StationTester, interval: int) -> Call:
    states.energy_transfer_started(t)
    t.wait(long_enough(t, interval))
    states.parking_bay_unoccupied(t)
    ended = events(t)[-1]
    t.check(ended.payload, {"eventType": "Ended"}, "the last TransactionEventRequest")
    return ended


def aligned_at_end(t: StationTester, *other_contexts: str) -> Moments:
    wanted = measurands(t, ALIGNED_ENDED)
    configure_aligned(t, "TxEndedInterval")
    ended = ended_after_charging(t, t.configured.aligned_interval)
    found = only(moments(t, [ended], "Sample.Clock", *other_contexts), "Sample.Clock")
    check_series(t, found, wanted, t.configured.aligned_interval)
    return found


def sampled_at_end(t: StationTester, *other_contexts: str) -> list[Moments]:
    """The tables omit Transaction.Begin, but Part 2 samples from the start of the transaction."""
    interval, wanted = t.configured.tx_ended_interval, measurands(t, ENDED)
    configure_sampled(t, {"SampledDataCtrlr.TxEndedInterval": interval})
    contexts = ("Transaction.Begin", "Sample.Periodic", "Transaction.End")
    found = moments(t, [ended_after_charging(t, interval)], *contexts, *other_contexts)
    begin, periodic, end = (only(found, context) for context in contexts)
    check_series(t, periodic, wanted, interval)
    t.check(len(end), 1, "the number of Transaction.End readings")
    check_measurands(t, begin | end, wanted)
    return [begin, periodic, end]


def check_begin(t: StationTester, event: Call, wanted: list[str]) -> None:
    check_measurands(t, moments(t, [event], "Transaction.Begin"), wanted)


def check_signed(t: StationTester, *series: Moments) -> None:
    key = satisfies("a key in base64", lambda text: b64decode(text, validate=True))
    policy = t.value(PUBLIC_KEY) or ""
    allowed = {"Never": "", "EveryMeterValue": key}.get(policy, one_of("", key))
    for found in series:
        for samples in found.values():
            t.check(samples, each({"signedMeterValue.publicKey": allowed}), "sampledValue")
    if policy == "OncePerTransaction":
        keys = [
            sample
            for event in events(t)
            for reading in event.payload.get("meterValue", [])
            for sample in reading["sampledValue"]
            if lookup(sample, "signedMeterValue.publicKey")
        ]
        t.check(len(keys), 1, "the number of public keys in the transaction")


ALIGNED_VALUES = "J01.FR.01 J01.FR.06 J01.FR.07 J01.FR.08"
SAMPLED_VALUES = "J02.FR.01 J02.FR.02 J02.FR.03 J02.FR.04"


@station_case(
    "TC_J_01_CS",
    "Clock-aligned meter values: without a transaction",
    covers=f"{ALIGNED_VALUES} J01.FR.02 J01.FR.05 J01.FR.14",
    transaction=False,
    build=METERED,
)
def aligned_while_idle(t: StationTester) -> None:
    wanted = measurands(t, ALIGNED)
    configure_aligned(t, "Interval")
    expect_aligned(t, wanted)
    check_locations(t)


@station_case(
    "TC_J_02_CS",
    "Clock-aligned meter values: during a transaction",
    covers=f"{ALIGNED_VALUES} J01.FR.02 J01.FR.14 J01.FR.22",
    build=METERED,
)
def aligned_during_transaction(t: StationTester) -> None:
    wanted = measurands(t, ALIGNED)
    configure_aligned(t, "Interval")
    # Errata 6.2.63
    t.configure({"SampledDataCtrlr.RegisterValuesWithoutPhases": False}, if_possible=True)
    states.energy_transfer_started(t)
    expect_aligned(t, wanted)
    check_locations(t)


@station_case(
    "TC_J_03_CS",
    "Clock-aligned meter values: in the Ended event",
    covers=ALIGNED_VALUES,
    build=METERED,
)
def aligned_in_ended(t: StationTester) -> None:
    t.configure({ENDED: ""})
    aligned_at_end(t)
    check_locations(t)


@station_case(
    "TC_J_04_CS",
    "Clock-aligned meter values: signed",
    covers="J01.FR.21",
    build=signing("OncePerTransaction"),
)
def aligned_signed(t: StationTester) -> None:
    t.configure({"AlignedDataCtrlr.SignReadings": True})
    # Unlike TC_J_03_CS, this table leaves the sampled values of the Ended event switched on.
    check_signed(t, aligned_at_end(t, "Transaction.Begin", "Sample.Periodic", "Transaction.End"))
    check_locations(t)


@station_case(
    "TC_J_06_CS",
    "Clock-aligned meter values: only while idle",
    covers="J01.FR.14 J01.FR.20",
    build=METERED,
)
def aligned_only_while_idle(t: StationTester) -> None:
    wanted = measurands(t, ALIGNED)
    configure_aligned(t, "Interval", idle_only=True)
    # The table forbids any meterValue during the transaction, yet leaves sampling on, which
    # SendDuringIdle does not govern. Only a start on DataSigned needs its reading.
    t.configure({"SampledDataCtrlr.TxUpdatedInterval": 0})
    earlier_start = t.starts_on("ParkingBayOccupancy", "Authorized", "EVConnected")
    signed_start = t.starts_on("DataSigned") and not earlier_start
    if not signed_start:
        t.configure({STARTED: ""})
    expect_aligned(t, wanted)  # 1, 2
    states.energy_transfer_started(t)  # 3
    t.wait(t.configured.aligned_interval + 5)  # 4, 5
    started = events(t)[0]
    for call in t.calls[t.calls.index(started) + signed_start :]:
        if "meterValue" in call.payload:
            t.fail(f"expected no meter values during the transaction, got a {call.action}Request")
    states.parking_bay_unoccupied(t)  # 6
    expect_aligned(t, wanted)  # 7, 8
    check_locations(t)


@station_case(
    "TC_J_07_CS",
    "Sampled meter values: in the Started event",
    covers=f"{SAMPLED_VALUES} E01.FR.09",
    start=except_for(START_POINTS, "ParkingBayOccupancy"),
    build=METERED,
)
def begin_with_evse_known(t: StationTester) -> None:
    wanted = measurands(t, STARTED)
    configure_sampled(t, {})
    states.ev_connected_pre_session(t)  # 1
    states.energy_transfer_started(t)  # 2
    check_begin(t, events(t)[0], wanted)
    check_locations(t)


@station_case(
    "TC_J_08_CS",
    "Sampled meter values: Transaction.Begin once the EVSE is known",
    covers=f"{SAMPLED_VALUES} E01.FR.16",
    start=("ParkingBayOccupancy", "Authorized"),
    start_beside=except_for(START_POINTS, "ParkingBayOccupancy", "Authorized"),
    build=METERED,
)
def begin_with_evse_unknown(t: StationTester) -> None:
    wanted = measurands(t, STARTED)
    configure_sampled(t, {})
    states.energy_transfer_started(t)
    # E01.FR.17 puts these values in the event "when charging starts". The table is more exact.
    check_begin(t, next(event for event in events(t) if "evse" in event.payload), wanted)
    check_locations(t)


@station_case(
    "TC_J_09_CS",
    "Sampled meter values: in Updated events",
    covers=f"{SAMPLED_VALUES} J02.FR.10 J02.FR.11",
    build=METERED,
)
def sampled_in_updated(t: StationTester) -> None:
    interval, wanted = t.configured.tx_updated_interval, measurands(t, UPDATED)
    configure_sampled(t, {"SampledDataCtrlr.TxUpdatedInterval": interval})
    states.energy_transfer_started(t)
    t.wait(long_enough(t, interval))
    periodic = triggered_by(events(t), "MeterValuePeriodic")
    check_event_spacing(t, periodic, interval)
    check_series(t, moments(t, periodic, "Sample.Periodic"), wanted, interval)
    for event in periodic:
        t.check(event.payload, {"eventType": "Updated"}, "TransactionEventRequest")
        for at in moments(t, [event], "Sample.Periodic"):
            age = (datetime.fromisoformat(event["timestamp"]) - at).total_seconds()
            if not 0 <= age < interval:  # J02.FR.10
                t.fail(f"seqNo {event['seqNo']} has a reading from another sampling interval")
    check_locations(t)


@station_case(
    "TC_J_10_CS",
    "Sampled meter values: in the Ended event",
    covers=f"{SAMPLED_VALUES} E06.FR.11",
    build=METERED,
)
def sampled_in_ended(t: StationTester) -> None:
    t.configure({ALIGNED_ENDED: ""})
    sampled_at_end(t)
    check_locations(t)


@station_case(
    "TC_J_11_CS",
    "Sampled meter values: signed",
    covers="J02.FR.21",
    build=signing("EveryMeterValue"),
)
def sampled_signed(t: StationTester) -> None:
    t.configure({"SampledDataCtrlr.SignReadings": True})
    check_signed(t, *sampled_at_end(t, "Sample.Clock"))
    check_locations(t)
