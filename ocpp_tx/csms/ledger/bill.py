"""A published bill, in a form that a store can keep beside its revision."""

from __future__ import annotations

import json
from decimal import Decimal

from attrs import field, frozen

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.energy import EnergyQuality
from ocpp_tx.csms.ledger.payer import Authorization

RULES = 1
"""Raised by any release in which the same events and evidence may give another bill."""

_VERSION = 1


@frozen(kw_only=True)
class Bill:
    """How much, how sure, and who pays. A record whose bill differs needs a new revision."""

    wh: Decimal | None
    quality: EnergyQuality
    anomalies: tuple[Anomaly, ...]
    payer: str | None = field(repr=False)
    """The token, written as in `Verdict`. A key code is not masked."""
    authorization: Authorization

    def to_text(self) -> str:
        """JSON that begins with the version of its format."""
        wh = None if self.wh is None else f"{self.wh:f}"
        parts = [_VERSION, wh, self.quality, self.anomalies, self.payer, self.authorization]
        return json.dumps(parts, separators=(",", ":"))

    @classmethod
    def from_text(cls, text: str) -> Bill:
        """Raises ValueError if the text is damaged, or was written in a newer format."""
        try:
            version, *parts = json.loads(text)
            if version <= _VERSION:
                wh, quality, anomalies, payer, authorization = parts
                return cls(
                    wh=None if wh is None else Decimal(wh),
                    quality=EnergyQuality(quality),
                    anomalies=tuple(map(Anomaly, anomalies)),
                    payer=payer,
                    authorization=Authorization(authorization),
                )
        except (TypeError, ValueError, ArithmeticError):
            raise ValueError("a stored bill is damaged") from None
        raise ValueError(f"a stored bill has format {version}; this release reads {_VERSION}")
