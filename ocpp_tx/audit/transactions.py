"""What the rules remember of each transaction. None of it depends on the ledger."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from attrs import Factory, define

from ocpp_tx.audit.seen import Seen, SeenEvents
from ocpp_tx.messages import (
    ChargingState,
    IdTokenKind,
    Location,
    Measurand,
    Phase,
    ReadingContext,
    TransactionEventKind,
    TransactionEventRequest,
    TriggerReason,
)

_IMPORT = Measurand.ENERGY_ACTIVE_IMPORT_REGISTER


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
    on_evse: Seen | None = None
    """The event that first named the EVSE."""
    has_remote_start_id: bool = False
    remote_start: Seen | None = None
    has_token: bool = False
    plugged_in: bool = False
    charged: bool = False
    in_order: bool = True
    """Its events came by rising seqNo, so the order of arrival says what happened when."""
    earlier: "TransactionHistory | None" = None
    """The transaction that had this id before."""
    readings: dict[Register, Reading] = Factory(dict)
    """For each register, its reading in the highest-numbered event."""
    said_drained_on: int | None = None
    """The line on which the station said that this one is over and nothing of it is queued."""

    @property
    def is_whole(self) -> bool:
        """Whether no event is missing between Started and the highest one."""
        started, highest = self.started, self.highest
        if started is None or highest is None or started is not self.lowest:
            return False
        return highest.seq_no + 1 == started.seq_no + len(self.events)

    def is_next(self, event: TransactionEventRequest) -> bool:
        """Whether exactly the events before this one have been seen, from Started on."""
        if self.highest is None:
            return event.event_type is TransactionEventKind.STARTED
        return self.is_whole and self.highest.seq_no + 1 == event.seq_no

    def is_restarted_by(self, event: TransactionEventRequest, boots: int) -> bool:
        """Whether the event begins another transaction under this one's id."""
        last, started = self.highest, self.started
        if event.event_type is not TransactionEventKind.STARTED or last is None:
            return False
        time = event.timestamp.timestamp()
        if time <= last.timestamp or event.seq_no > last.seq_no:
            return False
        if started is None:  # it may be its own Started, from before the clock was set back
            return self.ended is not None and event.seq_no in self.events
        return time != started.timestamp and (self.ended is not None or last.boots < boots)

    def has_charged(self, event: TransactionEventRequest) -> bool:
        """Whether an earlier event, or this one's meter, shows that energy has flowed."""
        return self.charged or self._rose(current_readings(event, 0))

    def _rose(self, readings: dict[Register, Reading]) -> bool:
        return any(
            (register.measurand, register.location) == (_IMPORT, Location.OUTLET)
            and reading.value > self.readings.get(register, reading).value
            for register, reading in readings.items()
        )

    def add(self, event: TransactionEventRequest, seen: Seen) -> None:
        """For an event whose seqNo is new."""
        self.events.add(seen)
        if self.lowest is None or seen.seq_no < self.lowest.seq_no:
            self.lowest = seen
        if self.highest is None or seen.seq_no > self.highest.seq_no:
            self.highest = seen
        else:
            self.in_order = False
        if self.started is None and seen.kind is TransactionEventKind.STARTED:
            self.started = seen
        if self.ended is None and seen.kind is TransactionEventKind.ENDED:
            self.ended = seen
        self.triggers.add(seen.trigger)
        self.has_remote_start_id |= event.transaction_info.remote_start_id is not None
        if self.remote_start is None and reports_remote_start(event):
            self.remote_start = seen
        self.has_token |= event.id_token is not None
        if event.evse is not None and self.evse_id in (None, event.evse.id):
            self.evse_id, self.on_evse = event.evse.id, self.on_evse or seen
            if self.connector_id is None:
                self.connector_id = event.evse.connector_id
        readings = current_readings(event, seen.line)
        if not self.charged:
            charging = event.transaction_info.charging_state is ChargingState.CHARGING
            self.charged = charging or self._rose(readings)
            self.plugged_in |= self.charged or reports_cable(event)
        for register, reading in readings.items():
            if self.readings.get(register, reading).seq_no <= reading.seq_no:
                self.readings[register] = reading


def reports_cable(event: TransactionEventRequest) -> bool:
    """Every charging state but Idle has an EV at the other end of the cable."""
    state = event.transaction_info.charging_state
    plugged_in = event.trigger_reason is TriggerReason.CABLE_PLUGGED_IN
    return plugged_in or state not in (None, ChargingState.IDLE)


def reports_remote_start(event: TransactionEventRequest) -> bool:
    numbered = event.transaction_info.remote_start_id is not None
    return numbered or event.trigger_reason is TriggerReason.REMOTE_START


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
            measurand = sample.measurand or _IMPORT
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
