"""The steps that the cases about the offline queue share."""

from datetime import datetime

from ocpp_tx.testing.conformance.matching import PRESENT, matches, one_of, show
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station import features
from ocpp_tx.testing.conformance.station.handling import PERIODIC
from ocpp_tx.testing.conformance.station.tester import StationTester

OFFLINE = {"offline": True}
OFFLINE_SAMPLE = OFFLINE | {"eventType": "Updated", "meterValue": PRESENT}


def configure_sampling(t: StationTester) -> None:
    features.need(t, "energy_meter")
    t.configure(
        {
            "SampledDataCtrlr.TxUpdatedMeasurands": t.configured.measurands,
            "SampledDataCtrlr.TxUpdatedInterval": t.configured.tx_updated_interval,
        }
    )


def configure_outage(t: StationTester, *, longer_by: int = 0) -> int:
    """Returns the seconds after which the station will try to connect again."""
    outage = t.configured.retry_back_off_wait_minimum + longer_by
    t.configure(
        {
            "OCPPCommCtrlr.OfflineThreshold": outage + 60,
            "OCPPCommCtrlr.RetryBackOffWaitMinimum": outage,
            "OCPPCommCtrlr.RetryBackOffRandomRange": 0,
        }
    )
    return outage


def backlog(t: StationTester) -> list[Call]:
    """The events that follow a reconnection, less a periodic sample that was taken after it."""
    events = t.drain()
    last = events[-1]
    restored = next(
        entry.at for entry in reversed(t.transcript.entries) if entry.kind == "connected"
    )
    age = t.transcript.wall_time(restored) - datetime.fromisoformat(last["timestamp"])
    if (
        len(events) > 1
        and matches({"triggerReason": one_of(*PERIODIC)}, last.payload)
        and not matches(OFFLINE, last.payload)
        and age.total_seconds() <= t.configured.deviation
    ):
        events.pop()
    return events


def check_all(t: StationTester, events: list[Call], pattern: object) -> None:
    for event in events:
        t.check(event.payload, pattern, f"queued TransactionEventRequest {event['seqNo']}")


def check_any(t: StationTester, events: list[Call], pattern: object) -> None:
    if not any(matches(pattern, event.payload) for event in events):
        t.fail(f"expected {show(pattern)} among the queued events, got none")
