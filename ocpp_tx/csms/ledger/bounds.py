"""What a station and a vehicle can do, as far as a bill is concerned."""

from __future__ import annotations

from math import isfinite
from typing import Any

from attrs import Attribute, asdict, field, frozen


def _positive(_: object, attribute: Attribute[Any], value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(f"{attribute.name} must be an int or a float, not {type(value).__name__}")
    if not isfinite(value) or value <= 0:
        raise ValueError(f"{attribute.name} must be a finite number above 0, not {value}")


@frozen(kw_only=True)
class Bounds:
    """What readings are held against. The defaults suit any station, up to one for trucks."""

    max_power_w: float = field(default=2_000_000, validator=_positive)
    """The most that one EVSE delivers."""
    max_energy_wh: float = field(default=2_000_000, validator=_positive)
    """The most that a vehicle takes in one charge."""
    clock_slack: float = field(default=120, validator=_positive)
    """Seconds. Two readings are taken to be at least this far apart, whatever their times say."""
    tolerance_wh: float = field(default=1000, validator=_positive)
    """The coarsest step of a register. A disagreement up to this may be mere rounding."""
    max_step_ratio: float = field(default=20, validator=_positive)
    """How many times faster than all the rest of its charge one step may be."""

    def most_wh(self, seconds: float) -> float:
        """The most energy that can have been delivered in this time."""
        at_full_power = self.max_power_w * max(seconds, self.clock_slack) / 3600
        return min(at_full_power, self.max_energy_wh)


def tighter(one: Bounds, other: Bounds) -> Bounds:
    return Bounds(**{name: min(value, getattr(other, name)) for name, value in asdict(one).items()})
