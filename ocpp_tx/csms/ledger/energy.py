"""How much energy a transaction delivered, and how far the figure can be trusted."""

from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction

from attrs import frozen

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.registers import EXACT, plain

_TICK = timedelta(microseconds=1)


class EnergyQuality(StrEnum):
    """How far a figure can be trusted. Only an ended transaction's can be exact."""

    EXACT = "exact"
    """The last reading minus the first, with nothing to speak against them."""
    ESTIMATED = "estimated"
    """There is a figure, but the transaction still runs or the anomalies say why it is doubted."""
    UNKNOWN = "unknown"
    """There is no figure."""


@frozen
class EnergyPoint:
    """One reading on a transaction's energy curve."""

    timestamp: datetime
    """When it was taken, by the station's clock."""
    wh: Decimal
    """Delivered so far."""


@frozen(kw_only=True)
class Energy:
    """What a transaction delivered, and how far that can be trusted."""

    wh: Decimal | None
    """Never negative; None exactly when the quality is unknown."""
    quality: EnergyQuality
    """How far `wh` can be trusted."""
    anomalies: tuple[Anomaly, ...] = ()
    """Why it is not exact. Only a transaction that still runs needs no other reason."""
    curve: tuple[EnergyPoint, ...] = ()
    """Never falls, and ends at `wh`."""
    first_register_wh: Decimal | None = None
    """The first reading that the figure counts from. None if it rests on no register."""
    last_register_wh: Decimal | None = None
    """The last reading that it counts to. For an exact figure, `wh` is the difference."""

    def between(self, start: datetime, end: datetime) -> Decimal | None:
        """The Wh delivered between two times of the station's clock; None without a figure.

        Between two readings the power is taken to be steady. Adjoining periods add up exactly.
        """
        if start.tzinfo is None or end.tzinfo is None:
            raise ValueError("a datetime needs a time zone: use datetime.now(UTC)")
        if end < start:
            raise ValueError("the end lies before the start")
        if not self.curve:
            return None
        return plain(EXACT.subtract(self._before(end), self._before(start)))

    def _before(self, moment: datetime) -> Decimal:
        """Where the clock went back, time stands still until it has caught up."""
        reached, delivered = None, Decimal(0)
        for point in self.curve:
            if point.timestamp >= moment:
                if reached is None:
                    break
                rise = EXACT.subtract(point.wh, delivered)
                share = Fraction((moment - reached) // _TICK, (point.timestamp - reached) // _TICK)
                milliwatt_hours = Decimal(int(Fraction(rise) * share * 1000))
                part = rise if share == 1 else milliwatt_hours.scaleb(-3, EXACT)
                return EXACT.add(delivered, part)
            reached, delivered = max(point.timestamp, reached or point.timestamp), point.wh
        return delivered
