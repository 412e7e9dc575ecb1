"""What the backend has learnt of a transaction apart from its events. It seldom changes."""

from __future__ import annotations

from datetime import datetime
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any

from attrs import asdict, field, frozen

from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.evidence import Verdict
from ocpp_tx.messages import AuthorizationStatus, MeterValue
from ocpp_tx.wire import decode, dumps
from ocpp_tx.wire.codec import unchecked_payload


@frozen(kw_only=True)
class Findings:
    first_received_at: datetime | None = None
    bounds: Bounds | None = None
    """Those of its station when it was last heard of."""
    verdicts: tuple[Verdict, ...] = field(default=(), repr=False)
    metered_events: int = 0
    """How many of its events have a register reading, counted only as far as it matters."""
    meter_values: tuple[MeterValue, ...] = field(default=(), repr=False)
    """Readings of its EVSE that came in MeterValues, by time."""
    displaced: bool = False
    """Another transaction has begun on its EVSE, so further readings are not its own."""
    closed_by_hand: bool = False

    @property
    def lacks_readings(self) -> bool:
        """Its events give no figure so far."""
        return self.metered_events < 2

    @cached_property
    def as_text(self) -> str:
        """JSON. It is kept, because it is written again with each event."""
        data = [
            self.first_received_at and self.first_received_at.isoformat(),
            self.bounds and asdict(self.bounds),
            [[each.token, each.status.value, each.seq_no] for each in self.verdicts],
            self.metered_events,
            [unchecked_payload(each) for each in self.meter_values],
            self.displaced,
            self.closed_by_hand,
        ]
        return dumps(data)

    @classmethod
    def from_json(cls, data: list[Any]) -> Findings:
        received, bounds, verdicts, metered_events, meter_values, displaced, closed_by_hand = data
        return cls(
            first_received_at=received and datetime.fromisoformat(received),
            bounds=bounds and _bounds(**bounds),
            verdicts=tuple(
                Verdict(token, AuthorizationStatus(status), seq_no)
                for token, status, seq_no in verdicts
            ),
            metered_events=metered_events,
            meter_values=tuple(decode(MeterValue, each)[0] for each in meter_values),
            displaced=displaced,
            closed_by_hand=closed_by_hand,
        )


@lru_cache(maxsize=256)
def _bounds(**figures: int | Decimal) -> Bounds:
    return Bounds(**{name: v if isinstance(v, int) else float(v) for name, v in figures.items()})
