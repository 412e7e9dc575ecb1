"""The part of a record that its events state outright, with no rule to weigh it."""

from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, TypeVar

from attrs import evolve

from ocpp_tx.messages import (
    ChargingState,
    MeterValue,
    Reason,
    TransactionEventKind,
    TransactionEventRequest,
)
from ocpp_tx.wire.timestamps import format_time

T = TypeVar("T")


class Reported:
    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def events(self) -> tuple[TransactionEventRequest, ...]: ...

        @property
        def all_events(self) -> tuple[TransactionEventRequest, ...]: ...

    @property
    def evse_id(self) -> int | None:
        """The first EVSE that was reported."""
        return _first(event.evse.id for event in self.events if event.evse)

    @property
    def connector_id(self) -> int | None:
        """The first connector of that EVSE that was reported."""
        evse_id = self.evse_id
        reported = (event.evse for event in self.events if event.evse)
        return _first(evse.connector_id for evse in reported if evse.id == evse_id)

    @property
    def started_at(self) -> datetime | None:
        """The time of its Started event, by the station's clock."""
        return _first(event.timestamp for event in self._of_kind(TransactionEventKind.STARTED))

    @property
    def ended_at(self) -> datetime | None:
        """The time of its Ended event, by the station's clock."""
        return _first(event.timestamp for event in self._of_kind(TransactionEventKind.ENDED))

    @property
    def stopped_reason(self) -> Reason | None:
        """Why it ended: Local if the station gave no reason, and None until it has ended."""
        if self.ended_at is None:
            return None
        told = _first(event.transaction_info.stopped_reason for event in reversed(self.events))
        return told or Reason.LOCAL  # E06.FR.09

    @property
    def charging_state(self) -> ChargingState | None:
        """The latest that was reported."""
        return _first(event.transaction_info.charging_state for event in reversed(self.events))

    @property
    def remote_start_id(self) -> int | None:
        """The id of the remote start that began or authorized it."""
        return _first(event.transaction_info.remote_start_id for event in self.events)

    @property
    def reservation_id(self) -> int | None:
        """The id of the reservation that it used up."""
        return _first(event.reservation_id for event in self.events)

    @property
    def offline(self) -> bool:
        """Whether any event waited for a connection."""
        return any(event.offline for event in self.all_events)

    @property
    def signed_values(self) -> tuple[MeterValue, ...]:
        """The samples that carry a signature, as sent and unverified, from every version."""
        values = [value for event in self.all_events for value in event.meter_value or ()]
        signed = {n for n, v in enumerate(values) for s in v.sampled_value if s.signed_meter_value}
        return tuple(
            evolve(v, sampled_value=tuple(s for s in v.sampled_value if s.signed_meter_value))
            for v in map(values.__getitem__, sorted(signed))
        )

    @property
    def _is_numbered_irregularly(self) -> bool:
        numbers = [event.seq_no for event in self.events]
        ends = (TransactionEventKind.STARTED, TransactionEventKind.ENDED)
        return numbers != sorted(numbers) or any(len(self._of_kind(kind)) > 1 for kind in ends)

    def _of_kind(self, kind: TransactionEventKind) -> list[TransactionEventRequest]:
        return [event for event in self.events if event.event_type == kind]


def signatures_in(values: Iterable[MeterValue]) -> list[dict[str, str | None]]:
    """In plain JSON values."""
    return [
        {
            "timestamp": format_time(meter_value.timestamp),
            "context": sample.context and str(sample.context),
            "signed_meter_data": signed.signed_meter_data,
            "signing_method": signed.signing_method,
            "encoding_method": signed.encoding_method,
            "public_key": signed.public_key,
        }
        for meter_value in values
        for sample in meter_value.sampled_value
        if (signed := sample.signed_meter_value)
    ]


def _first(values: Iterable[T | None]) -> T | None:
    return next((value for value in values if value is not None), None)
