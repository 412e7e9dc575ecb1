"""J02: the meter values of a transaction."""

from ocpp_tx.audit.rules.rule import Moment, On, rule
from ocpp_tx.audit.transactions import current_readings
from ocpp_tx.messages import TransactionEventKind, TransactionEventRequest


@rule("J02.FR.16", On.CALL, TransactionEventRequest)
def register_decreased(event: TransactionEventRequest, at: Moment) -> str | None:
    """A register never runs backwards within a transaction."""
    transaction = at.transaction
    if not transaction.readings or event.seq_no in transaction.events:
        return None
    for register, reading in current_readings(event, at.frame.line).items():
        known = transaction.readings.get(register, reading)
        earlier, later = sorted((known, reading))
        # Clocks jump, so seqNo and timestamp must agree on which reading is the later one.
        if later.value < earlier.value and later.timestamp >= earlier.timestamp:
            return (
                f"{register.measurand} falls from {earlier.value} on line {earlier.line} "
                f"to {later.value} on line {later.line}."
            )
    return None


@rule("J02.FR.10", On.CALL, TransactionEventRequest)
def sample_after_event(event: TransactionEventRequest, at: Moment) -> str | None:
    """When a Started or Updated has several meter values, none is later than the event."""
    values = event.meter_value or ()
    if len(values) < 2 or event.event_type is TransactionEventKind.ENDED:
        return None
    if any(value.timestamp > event.timestamp for value in values):
        return "A meter value has a later timestamp than the event that carries it."
    return None
