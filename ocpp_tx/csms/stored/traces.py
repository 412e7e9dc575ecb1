"""What stays of a pruned event: just enough to know it when it comes again."""

from base64 import b64encode
from hashlib import blake2b

from ocpp_tx.csms.ledger.reuse.lifetime import Mark, moment_of
from ocpp_tx.messages import TransactionEventRequest


def trace_of(event: TransactionEventRequest) -> str:
    """Eight characters. An event that is sent again may be dated anew, but its readings are not."""
    at, wh, token = Mark.of(event)
    at = max((moment_of(each.timestamp) for each in event.meter_value or ()), default=at)
    shown = ascii((event.seq_no, str(event.event_type), at, wh, token))
    return b64encode(blake2b(shown.encode(), digest_size=6).digest()).decode()
