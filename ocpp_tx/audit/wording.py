"""Phrases that the terminal and the page share."""

from ocpp_tx.csms.ledger.record import TransactionRecord

UNNAMED = "(unnamed)"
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


def remarks_on(record: TransactionRecord) -> str:
    """Its gaps and anomalies, or nothing."""
    remarks = [str(anomaly).replace("_", " ") for anomaly in record.anomalies]
    if missing := record.missing:
        gaps = [str(a) if a == b else f"{a}-{b}" for a, b in missing[:_MOST_GAPS]]
        more = f" and {counted(len(missing) - _MOST_GAPS, 'more gap')}"
        remarks.insert(0, f"missing seqNo {', '.join(gaps)}{more * (len(missing) > _MOST_GAPS)}")
    return "; ".join(remarks)
