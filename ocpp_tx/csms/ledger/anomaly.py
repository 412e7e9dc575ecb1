"""What can be wrong with a transaction's events."""

from enum import StrEnum


class Anomaly(StrEnum):
    """What is odd about a transaction's events or readings. A record lists them in this order."""

    NO_STARTED_EVENT = "no_started_event"
    CONFLICTING_EVENTS = "conflicting_events"
    IRREGULAR_NUMBERING = "irregular_numbering"
    CLOCK_WENT_BACKWARDS = "clock_went_backwards"
    EVSE_CHANGED = "evse_changed"

    # With any of these, the energy is not exact.
    NO_FIRST_READING = "no_first_reading"
    NO_LAST_READING = "no_last_reading"
    UNREADABLE_READING = "unreadable_reading"
    CONFLICTING_READINGS = "conflicting_readings"
    PHASES_DIFFER = "phases_differ"
    READING_IGNORED = "reading_ignored"
    METER_RESET = "meter_reset"
    IMPOSSIBLE_ENERGY = "impossible_energy"
    MEASURED_BY_EV = "measured_by_ev"
    INTERVALS_SUMMED = "intervals_summed"


def in_order(anomalies: set[Anomaly]) -> tuple[Anomaly, ...]:
    return tuple(anomaly for anomaly in Anomaly if anomaly in anomalies)
