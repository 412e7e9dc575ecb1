"""A stored frame, read again."""

from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.wire import decode, loads


def stored_event(frame: str) -> TransactionEventRequest:
    """The event in a frame that the reducer accepted, with the same repairs as then."""
    return decode(TransactionEventRequest, loads(frame)[3], strict=False)[0]
