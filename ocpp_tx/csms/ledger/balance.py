"""The balance: each charge on an EVSE should begin where the one before it ended."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple

from attrs import frozen

from ocpp_tx.csms.ledger.record import TransactionRecord
from ocpp_tx.registers import EXACT, plain


class ImbalanceKind(StrEnum):
    """How two charges fail to meet."""

    COUNTED_TWICE = "counted_twice"
    """Both are billed for one stretch of the register."""
    UNACCOUNTED = "unaccounted"
    """The register rose between them, and no charge is billed for it."""


@frozen(kw_only=True)
class Imbalance:
    """Energy between two charges on one EVSE that is billed twice, or not at all."""

    station_id: str
    """The station of both charges."""
    evse_id: int
    """Their EVSE."""
    kind: ImbalanceKind
    """Whether the energy is billed twice, or not at all."""
    wh: Decimal
    """Above 0."""
    earlier: str
    """A transaction id."""
    later: str
    """A transaction id."""
    earlier_register_wh: Decimal
    """Where the earlier charge ended."""
    later_register_wh: Decimal
    """Where the later charge began."""

    def to_json(self) -> dict[str, Any]:
        """In plain JSON values, with each figure as a decimal string."""
        return {
            "station_id": self.station_id,
            "evse_id": self.evse_id,
            "kind": self.kind.value,
            "wh": f"{self.wh:f}",
            "earlier": self.earlier,
            "later": self.later,
            "earlier_register_wh": f"{self.earlier_register_wh:f}",
            "later_register_wh": f"{self.later_register_wh:f}",
        }


class _Charge(NamedTuple):
    began: datetime
    first: Decimal
    last: Decimal
    transaction_id: str


def balance(
    records: Iterable[TransactionRecord], *, tolerance_wh: Decimal | int = 0
) -> tuple[Imbalance, ...]:
    """Each imbalance above the tolerance, by station, EVSE and time.

    A record without an EVSE or without a register's readings is passed over, so what it delivered
    shows as unaccounted.
    """
    if tolerance_wh < 0:
        raise ValueError(f"tolerance_wh must not be negative, and is {tolerance_wh}")
    charges: defaultdict[tuple[str, int], list[_Charge]] = defaultdict(list)
    for record in records:
        first, last = record.energy.first_register_wh, record.energy.last_register_wh
        if record.evse_id is not None and first is not None and last is not None:
            charge = _Charge(record.events[0].timestamp, first, last, record.transaction_id)
            charges[record.station_id, record.evse_id].append(charge)
    return tuple(
        Imbalance(
            station_id=station_id,
            evse_id=evse_id,
            kind=kind,
            wh=plain(wh),
            earlier=earlier.transaction_id,
            later=later.transaction_id,
            earlier_register_wh=earlier.last,
            later_register_wh=later.first,
        )
        for (station_id, evse_id), own in sorted(charges.items())
        for earlier, later, kind, wh in _mismatches(sorted(own))
        if wh > tolerance_wh
    )


def _mismatches(
    charges: list[_Charge],
) -> Iterator[tuple[_Charge, _Charge, ImbalanceKind, Decimal]]:
    beginning_at = {each.first: each for each in charges if 0 < each.first < each.last}
    furthest = charges[0]
    for later in charges[1:]:
        if later.first >= furthest.last:
            # A charge whose clock was wrong may fill the gap.
            while (missed := beginning_at.get(furthest.last)) and missed.last <= later.first:
                furthest = missed
            gap = EXACT.subtract(later.first, furthest.last)
            yield furthest, later, ImbalanceKind.UNACCOUNTED, gap
        elif later.first == later.last:
            continue  # it is billed for nothing
        elif later.first and later.last > furthest.first:
            shared = EXACT.subtract(
                min(furthest.last, later.last), max(furthest.first, later.first)
            )
            yield furthest, later, ImbalanceKind.COUNTED_TWICE, shared
            if furthest.first <= later.last < furthest.last:
                continue
        # Otherwise the register starts afresh: for each charge, or in a new meter.
        furthest = later
