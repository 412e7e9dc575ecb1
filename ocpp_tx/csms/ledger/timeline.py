"""A transaction's time, with what is plainly wrong with its clock taken out."""

from collections.abc import Sequence

from attrs import frozen

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.messages import TransactionEventRequest

Events = Sequence[TransactionEventRequest]
"""Started first, Ended last, and by seqNo between them."""

LONGEST_SILENCE = 30 * 24 * 3600
"""Seconds. Two events further apart than this show a clock that was set, not a wait."""


@frozen
class Timeline:
    """A step back or a leap counts as no time, so that a wrong clock makes nothing possible."""

    seconds: list[float]
    """For each event, the time since the first."""
    anomalies: frozenset[Anomaly]


def timeline_of(events: Events) -> Timeline:
    seconds, anomalies = [], set()
    elapsed, earlier = 0.0, None
    for event in events:
        if earlier is not None:
            step = (event.timestamp - earlier.timestamp).total_seconds()
            if step > LONGEST_SILENCE:
                anomalies.add(Anomaly.CLOCK_LEAPT)
            elif step >= 0:
                elapsed += step
            elif event.seq_no >= earlier.seq_no:
                anomalies.add(Anomaly.CLOCK_WENT_BACKWARDS)
        seconds.append(elapsed)
        earlier = event
    return Timeline(seconds, frozenset(anomalies))
