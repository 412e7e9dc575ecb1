"""Part 6's general validations that hold for a transaction's events as a whole."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import pairwise

from ocpp_tx.testing.conformance.matching import (
    AN_INTEGER,
    PRESENT,
    TEXT,
    Json,
    lookup,
    matches,
    satisfies,
)
from ocpp_tx.testing.conformance.peer import Call

TRANSACTION_EVENT = {
    "eventType": TEXT,
    "triggerReason": TEXT,
    "seqNo": AN_INTEGER,
    "timestamp": satisfies(
        "a time with a zone", lambda value: datetime.fromisoformat(value).tzinfo
    ),
    "transactionInfo.transactionId": TEXT,
}
"""What the tester must be able to read in any event."""


def transaction_faults(calls: Iterable[Call], *, deviation: float) -> Iterator[str]:
    """Events may arrive in any order and more than once; their seqNo gives the true order."""
    transactions: dict[str, dict[int, Json]] = {}
    for call in calls:
        if call.action == "TransactionEvent":
            id = call["transactionInfo"]["transactionId"]
            first = transactions.setdefault(id, {}).setdefault(call["seqNo"], call.payload)
            if first | {"offline": None} != call.payload | {"offline": None}:
                yield f"transaction {id}: seqNo {call['seqNo']} was used for two different events"
    for id, by_seq_no in transactions.items():
        events = [by_seq_no[seq_no] for seq_no in sorted(by_seq_no)]
        for fault in (*_order_faults(events, deviation), *_field_faults(events)):
            yield f"transaction {id}: {fault}"


def _order_faults(events: list[Json], deviation: float) -> Iterator[str]:
    if events[0]["eventType"] != "Started":
        yield f"its first event must be Started, got {events[0]['eventType']}"
    for earlier, later in pairwise(events):
        seq_no = later["seqNo"]
        if seq_no != earlier["seqNo"] + 1:
            yield f"seqNo must count up by one, got {earlier['seqNo']} and then {seq_no}"
        if earlier["eventType"] == "Ended" or later["eventType"] == "Started":
            yield f"seqNo {seq_no} is {later['eventType']} and follows {earlier['eventType']}"
        before, after = (datetime.fromisoformat(event["timestamp"]) for event in (earlier, later))
        if (before - after).total_seconds() > deviation:
            yield f"seqNo {seq_no} has an earlier timestamp than the event before it"


def _field_faults(events: list[Json]) -> Iterator[str]:
    """For events that no step looks at singly, such as those from the offline queue."""
    named_evse = named_token = False
    for event in events:
        named_evse |= matches({"evse.id": PRESENT, "evse.connectorId": PRESENT}, event)
        named_token |= "idToken" in event
        state = lookup(event, "transactionInfo.chargingState", "Idle")
        if state != "Idle" and not named_evse:
            yield f"the EV is connected at seqNo {event['seqNo']}, so evse must name its connector"
        if event["triggerReason"] in ("Authorized", "RemoteStart") and not named_token:
            yield f"it is authorized at seqNo {event['seqNo']}, so idToken must be given"
