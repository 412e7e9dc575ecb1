"""Stored frames, read again."""

from collections.abc import Iterable

from ocpp_tx.csms.ledger.event_identity import fingerprint
from ocpp_tx.csms.ledger.event_set import Received, lossy
from ocpp_tx.csms.ledger.record import TransactionRecord, record_of
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.wire import Dialect, Repair, decode
from ocpp_tx.wire.json_text import parse

WIDEST = Dialect(max_depth=200, max_digits=4000)
"""Reads whatever was accepted once, under any limits."""


def read_stored(frame: str) -> Received:
    """The event in a frame that the reducer accepted, and its repairs."""
    return decode(TransactionEventRequest, parse(frame, WIDEST, constants_as_text=True)[3])


def stored_event(frame: str) -> TransactionEventRequest:
    return read_stored(frame)[0]


def stored_record(station_id: str, transaction_id: str, frames: Iterable[str]) -> TransactionRecord:
    received = [read_stored(frame) for frame in frames]
    reported_id = received[0][0].transaction_info.transaction_id if received else transaction_id
    return record_of(station_id, transaction_id, reported_id, received)


def is_duplicate(
    event: TransactionEventRequest, repairs: Iterable[Repair], copies: Iterable[str]
) -> bool:
    """Whether these frames have the event already, and all that its repairs say against it."""
    stored = [read_stored(copy) for copy in copies]
    known = {each for _, made in stored for each in lossy(made)}
    if not stored or not known.issuperset(lossy(repairs)):
        return False
    return fingerprint(event) in {fingerprint(copy) for copy, _ in stored}
