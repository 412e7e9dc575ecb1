"""Phrases that the terminal and the page share."""

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.record import TransactionRecord

UNNAMED = "(unnamed)"
MEANINGS = {
    Anomaly.NO_STARTED_EVENT: "The log lacks its Started.",
    Anomaly.CONFLICTING_EVENTS: "Different events share a seqNo.",
    Anomaly.IRREGULAR_NUMBERING: "Its seqNos do not run from one Started up to one Ended.",
    Anomaly.CLOCK_WENT_BACKWARDS: "A later event has an earlier time.",
    Anomaly.CLOCK_LEAPT: "The station's clock jumped far ahead, so its times cannot be trusted.",
    Anomaly.TRANSACTION_ID_REUSED: "The station had used this id for an earlier charge.",
    Anomaly.SAMPLE_LEFT_OUT: "A malformed sample was left out.",
    Anomaly.TOKEN_REFUSED: "It ran on a token that the CSMS refused.",
    Anomaly.TOKEN_CHANGED: "More than one token drew energy. The one shown pays.",
    Anomaly.NO_PAYING_TOKEN: "A token appears in it, but none authorized the charge.",
    Anomaly.EVSE_CHANGED: "Its events name more than one EVSE.",
    Anomaly.NO_ENDED_EVENT: "It is over, but its Ended never came.",
    Anomaly.NO_READINGS: "Its events have no reading of energy.",
    Anomaly.NO_FIRST_READING: "There is no reading from its start, so energy may be missing.",
    Anomaly.NO_LAST_READING: "There is no reading from its end, so energy may be missing.",
    Anomaly.UNREADABLE_READING: "A reading has a unit or a value that cannot be used.",
    Anomaly.CONFLICTING_READINGS: "Two readings of one moment disagree.",
    Anomaly.PHASES_DIFFER: "Its readings do not all cover the same phases.",
    Anomaly.READING_IGNORED: "A reading that does not fit the others was not counted.",
    Anomaly.METER_RESET: "The register started again, and the parts were added up.",
    Anomaly.IMPOSSIBLE_ENERGY: "The readings show more energy than a vehicle could have taken.",
    Anomaly.MEASURED_BY_EV: "The figure comes from the vehicle, not from the station's meter.",
    Anomaly.INTERVALS_SUMMED: "There is no register, so the energy of each interval was added up.",
    Anomaly.READING_REPAIRED: "A reading was malformed, and its meaning had to be guessed.",
    Anomaly.REGISTER_LEAPT: "One step of the register is far faster than the rest of the charge.",
    Anomaly.REGISTER_STALLED: "The register counted too little for the power or state reported.",
    Anomaly.REGISTER_CONTRADICTED: "The register is at odds with the station's other samples.",
    Anomaly.SUBSTITUTE_REGISTER: "The import register is missing, so another one was used.",
    Anomaly.METER_VALUES_USED: "The figure rests on the EVSE's MeterValues.",
}
_MOST_GAPS = 5


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def energy_of(record: TransactionRecord) -> str:
    wh = record.energy.wh
    if wh is None:
        return "unknown"
    digits = f"{wh:,f}"
    return f"{digits.rstrip('0').rstrip('.') if '.' in digits else digits} Wh"


def state_of(record: TransactionRecord) -> str:
    return f"ended ({record.stopped_reason})" if record.ended else "not ended"


def name_of(anomaly: Anomaly) -> str:
    return anomaly.replace("_", " ")


def gaps_of(record: TransactionRecord) -> str:
    if not (missing := record.missing):
        return ""
    gaps = [str(a) if a == b else f"{a}-{b}" for a, b in missing[:_MOST_GAPS]]
    more = f" and {counted(len(missing) - _MOST_GAPS, 'more gap')}"
    return f"missing seqNo {', '.join(gaps)}{more * (len(missing) > _MOST_GAPS)}"


def remarks_on(record: TransactionRecord) -> str:
    """Its gaps and anomalies, or nothing."""
    return "; ".join(filter(None, (gaps_of(record), *map(name_of, record.anomalies))))
