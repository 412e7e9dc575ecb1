"""Short ways to write a transaction's events. An event's minute is its seqNo unless given."""

from datetime import UTC, datetime, timedelta

from ocpp_tx.csms.ledger.record import TransactionRecord
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.wire import decode

NOON = datetime(2030, 1, 2, 12, tzinfo=UTC)
BEGIN, END = "Transaction.Begin", "Transaction.End"


def time_at(minute):
    return (NOON + timedelta(minutes=minute)).isoformat().replace("+00:00", "Z")


def sample(value, context=None, *, unit=None, multiplier=None, **fields):
    measure = _present(unit=unit, multiplier=multiplier) or None
    return _present(value=value, context=context, unitOfMeasure=measure, **fields)


def taken(minute, *samples):
    values = [each if isinstance(each, dict) else sample(each) for each in samples]
    return {"timestamp": time_at(minute), "sampledValue": values}


def payload(kind, seq_no, *readings, minute=None, transaction="T1", info=None, **fields):
    """A reading is a number or a `sample` taken with the event, or a `taken` meter value."""
    minute = seq_no % 1000 if minute is None else minute
    earlier = [each for each in readings if isinstance(each, dict) and "sampledValue" in each]
    now = [each for each in readings if each not in earlier]
    return _present(
        eventType=kind,
        timestamp=time_at(minute),
        triggerReason="MeterValuePeriodic",
        seqNo=seq_no,
        transactionInfo={"transactionId": transaction, **(info or {})},
        meterValue=earlier + ([taken(minute, *now)] if now else []) or None,
        **fields,
    )


def event(kind, seq_no, *readings, **fields):
    return decode(TransactionEventRequest, payload(kind, seq_no, *readings, **fields))[0]


def started(seq_no, *readings, **fields):
    return event("Started", seq_no, *readings, **fields)


def updated(seq_no, *readings, **fields):
    return event("Updated", seq_no, *readings, **fields)


def ended(seq_no, *readings, **fields):
    return event("Ended", seq_no, *readings, **fields)


def record(*events):
    return TransactionRecord.of("CS1", "T1", events)


def _present(**fields):
    return {name: value for name, value in fields.items() if value is not None}
