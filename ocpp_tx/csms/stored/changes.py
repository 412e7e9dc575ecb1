"""What a `Persist` effect asks a store to write."""

from attrs import field, frozen

from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary


@frozen
class StationChange:
    """Replace the station's record."""

    record: StationRecord


@frozen
class TransactionChange:
    """Replace a transaction's summary, and perhaps add one event to it."""

    summary: TransactionSummary
    publish: bool = field(kw_only=True)
    """Raise its revision by one and move it to the end of the feed."""
    seq_no: int | None = field(default=None, kw_only=True)
    """The sequence number of the event in `frame`. None if no event is added."""
    frame: str | None = field(default=None, kw_only=True, repr=False)
    """The event's CALL as received. Never a duplicate; a conflict repeats a stored `seq_no`."""


Change = StationChange | TransactionChange
