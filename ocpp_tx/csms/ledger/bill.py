"""A published bill, in a form that a store can keep beside its revision."""

from __future__ import annotations

import json
from collections.abc import Iterable
from decimal import Decimal

from attrs import evolve, field, frozen

from ocpp_tx.csms.ledger.anomaly import ABOUT_ENERGY, Anomaly, in_order
from ocpp_tx.csms.ledger.energy import Energy, EnergyQuality
from ocpp_tx.csms.ledger.payer import Authorization, Payer
from ocpp_tx.messages import IdToken
from ocpp_tx.token_key import token_key

RULES = 3
"""Raised by any release in which the same events and evidence may give another bill."""

_VERSION = 1


@frozen(kw_only=True)
class Bill:
    """How much, how sure, and who pays. A record whose bill differs needs a new revision."""

    wh: Decimal | None
    """The energy, or None if there is no figure."""
    quality: EnergyQuality
    """How far that figure can be trusted."""
    anomalies: tuple[Anomaly, ...]
    """All that is odd about the transaction."""
    payer: str | None = field(repr=False)
    """The token, written as in `Verdict`. A key code is not masked."""
    authorization: Authorization
    """Whether the token that the charge ran on was accepted."""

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


def energy_as_billed(today: Energy, bill: Bill) -> Energy:
    """Today's curve and registers stay, unless they would contradict the figure."""
    energy = today if today.wh == bill.wh else Energy(wh=bill.wh, quality=bill.quality)
    reasons = in_order(ABOUT_ENERGY.intersection(bill.anomalies))
    return evolve(energy, quality=bill.quality, anomalies=reasons)


def payer_as_billed(today: Payer, tokens: Iterable[IdToken], bill: Bill) -> Payer:
    token = next((each for each in tokens if token_key(each) == bill.payer), None)
    unchanged = (token and token_key(token)) == (today.token and token_key(today.token))
    if unchanged and bill.authorization is today.authorization:
        return today
    return Payer(token, bill.authorization)
