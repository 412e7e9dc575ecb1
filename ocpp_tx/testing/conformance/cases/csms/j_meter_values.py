"""Block J: clock-aligned and sampled meter values."""

import math

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import NOTHING, VALID_TOKEN
from ocpp_tx.testing.conformance.csms.readings import reading
from ocpp_tx.testing.conformance.csms.states import UNPLUGGED
from ocpp_tx.testing.conformance.csms.tester import CsmsTester


def _next_aligned_moment(t: CsmsTester, after: float) -> float:
    """Clock-aligned intervals count from midnight."""
    wall, interval = t.transcript.wall_time(after), t.configured.meter_interval
    since_midnight = (
        wall - wall.replace(hour=0, minute=0, second=0, microsecond=0)
    ).total_seconds()
    return after + interval - since_midnight % interval


def _moments(t: CsmsTester, first: float, count: int) -> list[float]:
    return [first + index * t.configured.meter_interval for index in range(count)]


def _report_idle_meters(t: CsmsTester, evse_ids: list[int], at: float) -> None:
    """Each meter's reading, in both forms. EVSE 0 is the main meter."""
    for evse_id in evse_ids:
        sample = reading(t, "Sample.Clock", value=1000, at=at)
        t.peer.call("MeterValues", {"evseId": evse_id, "meterValue": [sample]})
        meter = {"name": "FiscalMetering", **({"evse": {"id": evse_id}} if evse_id else {})}
        notification = t.notification(meter, "EnergyImportRegister", "1000", "Periodic")
        notification["eventData"][0]["timestamp"] = t.timestamp(at)
        t.peer.call("NotifyEvent", notification)


@case("TC_J_01_CSMS", "Clock-aligned: no transaction", covers="J01.FR.18", needs=NOTHING)
def aligned_while_idle(t: CsmsTester) -> None:
    for at in _moments(t, _next_aligned_moment(t, t.bench.now()), 3):
        t.wait(at - t.bench.now())
        _report_idle_meters(t, [0, *t.configured.evse_ids], at)


@case("TC_J_02_CSMS", "Clock-aligned: during a transaction", covers="J01.FR.18", needs=VALID_TOKEN)
def aligned_while_charging(t: CsmsTester) -> None:
    c = t.configured
    states.energy_transfer_started(t)
    idle = [evse_id for evse_id in [0, *c.evse_ids] if evse_id != c.evse_id]
    count = math.ceil(c.transaction_duration / c.meter_interval)
    for at in _moments(t, _next_aligned_moment(t, t.bench.now()), count):
        t.wait(at - t.bench.now())
        _report_idle_meters(t, idle, at)
        sample = reading(t, "Sample.Clock", at=at)
        t.event("Updated", "MeterValueClock", timestamp=t.timestamp(at), meterValue=[sample])


def _ended_with_readings(t: CsmsTester, context: str, *, signed: bool) -> None:
    states.energy_transfer_started(t)
    states.unplug(t)  # On the way, state StopAuthorized waits for the transaction's duration.
    started_at, interval = t.charge.started_at, t.configured.meter_interval
    aligned = context == "Sample.Clock"
    first = _next_aligned_moment(t, started_at) if aligned else started_at + interval
    t.wait(first - t.bench.now())
    count = max(1, math.ceil((t.bench.now() - first) / interval))
    samples = [reading(t, context, at=at, signed=signed) for at in _moments(t, first, count)]
    end = reading(t, "Transaction.End", signed=signed)
    t.event("Ended", "EVCommunicationLost", info=UNPLUGGED, meterValue=[*samples, end])


@case("TC_J_03_CSMS", "Clock-aligned: in the Ended event", covers="J01.FR.18", needs=VALID_TOKEN)
def aligned_in_ended(t: CsmsTester) -> None:
    _ended_with_readings(t, "Sample.Clock", signed=False)


@case("TC_J_04_CSMS", "Clock-aligned: signed", covers="", needs=VALID_TOKEN)
def aligned_and_signed(t: CsmsTester) -> None:
    _ended_with_readings(t, "Sample.Clock", signed=True)


@case("TC_J_07_CSMS", "Sampled: in Started, EVSE known", covers="J02.FR.19", needs=NOTHING)
def begin_in_started(t: CsmsTester) -> None:
    states.ev_connected_pre_session(t, [reading(t, "Transaction.Begin")])


@case(
    "TC_J_08_CSMS",
    "Sampled: Transaction.Begin once the EVSE is known",
    covers="J02.FR.19",
    needs=VALID_TOKEN,
)
def begin_in_updated(t: CsmsTester) -> None:
    states.authorized(t)
    states.ev_connected_pre_session(t, [reading(t, "Transaction.Begin", value=0.0)])
    states.energy_transfer_started(t)


@case("TC_J_09_CSMS", "Sampled: in Updated events", covers="J02.FR.19", needs=VALID_TOKEN)
def sampled_while_charging(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    for at in _moments(t, t.bench.now() + t.configured.meter_interval, 3):
        t.wait(at - t.bench.now())
        sample = reading(t, "Sample.Periodic", at=at)
        t.event("Updated", "MeterValuePeriodic", timestamp=t.timestamp(at), meterValue=[sample])


@case("TC_J_10_CSMS", "Sampled: in the Ended event", covers="J02.FR.19", needs=VALID_TOKEN)
def sampled_in_ended(t: CsmsTester) -> None:
    _ended_with_readings(t, "Sample.Periodic", signed=False)


@case("TC_J_11_CSMS", "Sampled: signed", covers="", needs=VALID_TOKEN)
def sampled_and_signed(t: CsmsTester) -> None:
    _ended_with_readings(t, "Sample.Periodic", signed=True)
