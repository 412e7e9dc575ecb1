"""What can be wrong with a transaction's events."""

from collections.abc import Set
from enum import StrEnum


class Anomaly(StrEnum):
    """What is odd about a transaction's events or readings. A record lists them in this order.

    The manual's page on the ledger has a table of faults, with an example for each.
    """

    NO_STARTED_EVENT = "no_started_event"
    CONFLICTING_EVENTS = "conflicting_events"
    IRREGULAR_NUMBERING = "irregular_numbering"
    CLOCK_WENT_BACKWARDS = "clock_went_backwards"
    CLOCK_LEAPT = "clock_leapt"
    TRANSACTION_ID_REUSED = "transaction_id_reused"
    SAMPLE_LEFT_OUT = "sample_left_out"
    TOKEN_REFUSED = "token_refused"
    TOKEN_CHANGED = "token_changed"
    NO_PAYING_TOKEN = "no_paying_token"

    # With any of these, the energy is not exact.
    EVSE_CHANGED = "evse_changed"
    NO_ENDED_EVENT = "no_ended_event"
    NO_READINGS = "no_readings"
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
    READING_REPAIRED = "reading_repaired"
    REGISTER_LEAPT = "register_leapt"
    REGISTER_STALLED = "register_stalled"
    REGISTER_CONTRADICTED = "register_contradicted"
    SUBSTITUTE_REGISTER = "substitute_register"
    METER_VALUES_USED = "meter_values_used"


_ALL = list(Anomaly)
ABOUT_ENERGY = frozenset(_ALL[_ALL.index(Anomaly.EVSE_CHANGED) :])


def in_order(anomalies: Set[Anomaly]) -> tuple[Anomaly, ...]:
    return tuple(anomaly for anomaly in Anomaly if anomaly in anomalies) if anomalies else ()
