"""How long a transaction was in each charging state."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any

from attrs import frozen

from ocpp_tx.messages import ChargingState, Reason, TransactionEventRequest
from ocpp_tx.wire.timestamps import format_time


@frozen
class StateSpan:
    """A time in one charging state, by the station's clock. It never ends before it starts."""

    state: ChargingState
    """The state that the station reported."""
    start: datetime
    """The time of the event that reported it."""
    end: datetime
    """The next change of state or, for the last span, the latest event before any power cut."""

    def to_json(self) -> dict[str, Any]:
        """In plain JSON values, with each time as on the wire."""
        start, end = format_time(self.start), format_time(self.end)
        return {"state": str(self.state), "start": start, "end": end}


def spans_of(events: Sequence[TransactionEventRequest]) -> tuple[StateSpan, ...]:
    """A state holds until another is reported (E01.FR.18). One that took no time has no span."""
    if events and events[-1].transaction_info.stopped_reason == Reason.POWER_LOSS:
        events = events[:-1]  # it may be dated when the power came back
    changes: list[tuple[ChargingState, datetime]] = []
    for event in events:
        state = event.transaction_info.charging_state
        if state is not None and not (changes and changes[-1][0] == state):
            changes.append((state, event.timestamp))
    if changes:
        changes.append((changes[-1][0], events[-1].timestamp))
    return tuple(
        StateSpan(state, start, end)
        for (state, start), (_, end) in pairwise(changes)
        if end > start
    )
