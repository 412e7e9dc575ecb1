"""A stored frame, read again."""

from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.wire import Dialect, decode, loads

WIDEST = Dialect(max_depth=200, max_digits=4000)
"""Reads whatever was accepted once, under any limits."""


def stored_event(frame: str) -> TransactionEventRequest:
    """The event in a frame that the reducer accepted, with the same repairs as then."""
    return decode(TransactionEventRequest, loads(frame, WIDEST)[3], strict=False)[0]
