"""What the rules remember of each transaction. None of it depends on the ledger."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from attrs import Factory, define

from ocpp_tx.audit.seen import Seen, SeenEvents
from ocpp_tx.messages import (
    IdTokenKind,
    Location,
    Measurand,
    Phase,
    ReadingContext,
    TransactionEventKind,
    TransactionEventRequest,
    TriggerReason,
)


class Register(NamedTuple):
    """Readings compare only if all of this is equal: another unit may round differently."""

    measurand: Measurand
    phase: Phase | None
    location: Location
    unit: str | None
    multiplier: int


class Reading(NamedTuple):
    seq_no: int
    timestamp: datetime
    value: Decimal
    line: int


@define
class TransactionHistory:
    events: SeenEvents = Factory(SeenEvents)
    lowest: Seen | None = None
    highest: Seen | None = None
    started: Seen | None = None
    ended: Seen | None = None
    triggers: set[TriggerReason] = Factory(set)
    evse_id: int | None = None
    connector_id: int | None = None
    has_remote_start_id: bool = False
    readings: dict[Register, Reading] = Factory(dict)
    """For each register, its reading in the highest-numbered event."""
    said_drained_on: int | None = None
    """The line on which the station said that this one is over and nothing of it is queued."""

    def is_next(self, event: TransactionEventRequest) -> bool:
        """Whether exactly the events before this one have been seen, from Started on."""
        if self.highest is None:
            return event.event_type is TransactionEventKind.STARTED
        return (
            self.started is not None
            and self.started is self.lowest
            and self.highest.seq_no + 1 == event.seq_no == self.started.seq_no + len(self.events)
        )

    def add(self, event: TransactionEventRequest, seen: Seen) -> None:
        """For an event whose seqNo is new."""
        self.events.add(seen)
        if self.lowest is None or seen.seq_no < self.lowest.seq_no:
            self.lowest = seen
        if self.highest is None or seen.seq_no > self.highest.seq_no:
            self.highest = seen
        if self.started is None and seen.kind is TransactionEventKind.STARTED:
            self.started = seen
        if self.ended is None and seen.kind is TransactionEventKind.ENDED:
            self.ended = seen
        self.triggers.add(seen.trigger)
        self.has_remote_start_id |= event.transaction_info.remote_start_id is not None
        if event.evse is not None and self.evse_id in (None, event.evse.id):
            self.evse_id = event.evse.id
            if self.connector_id is None:
                self.connector_id = event.evse.connector_id
        for register, reading in current_readings(event, seen.line).items():
            if self.readings.get(register, reading).seq_no <= reading.seq_no:
                self.readings[register] = reading


def content_of(event: TransactionEventRequest) -> int:
    """Equal for copies of an event. `offline` may change, and a log may have masked a key code."""
    token = event.id_token
    return hash(
        (
            event.event_type,
            event.timestamp,
            event.trigger_reason,
            event.transaction_info,
            event.meter_value,
            event.number_of_phases_used,
            event.cable_max_current,
            event.reservation_id,
            event.evse,
            token.type if token and token.type is IdTokenKind.KEY_CODE else token,
        )
    )


def current_readings(event: TransactionEventRequest, line: int) -> dict[Register, Reading]:
    """What each register showed at this event, leaving out earlier samples that it carries."""
    return dict(_current_readings(event, line))


def _current_readings(
    event: TransactionEventRequest, line: int
) -> Iterator[tuple[Register, Reading]]:
    started = event.event_type is TransactionEventKind.STARTED
    ended = event.event_type is TransactionEventKind.ENDED
    final = set()
    for meter_value in event.meter_value or ():
        for sample in meter_value.sampled_value:
            measurand = sample.measurand or Measurand.ENERGY_ACTIVE_IMPORT_REGISTER
            if not measurand.endswith(".Register"):
                continue
            if sample.signed_meter_value is not None and sample.value == 0:
                continue  # the real value is inside the signed data
            if sample.context is ReadingContext.TRANSACTION_BEGIN and not started:
                continue
            unit = sample.unit_of_measure
            register = Register(
                measurand,
                sample.phase,
                sample.location or Location.OUTLET,
                None if unit is None or unit.unit == "Wh" else unit.unit,
                (unit and unit.multiplier) or 0,
            )
            if sample.context is ReadingContext.TRANSACTION_END:
                final.add(register)
            elif register in final or (ended and meter_value.timestamp != event.timestamp):
                continue
            yield register, Reading(event.seq_no, meter_value.timestamp, sample.value, line)
