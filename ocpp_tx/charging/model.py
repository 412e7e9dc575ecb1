"""What a limit is found from, and the limit itself."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import Any

from attrs import field, frozen, validators

from ocpp_tx.charging.track import Track, tenths_of
from ocpp_tx.messages import ChargingLimitSource, ChargingProfile

_WHOLE = validators.instance_of(int)


def _is_a_current(_: object, attribute: Any, amperes: object) -> None:
    if amperes is None and attribute.default is None:
        return
    if isinstance(amperes, bool) or not isinstance(amperes, int | Decimal):
        raise TypeError(f"{attribute.name} must be int or Decimal, not {type(amperes).__name__}")
    if tenths_of(amperes) is None:
        raise ValueError(f"{attribute.name} must be 0 or more, not {amperes}")


@frozen
class Installed:
    """A profile at a station: on the EVSE `evse_id`, or on 0, and set by `source`."""

    evse_id: int = field(validator=_WHOLE)
    profile: ChargingProfile = field(validator=validators.instance_of(ChargingProfile))
    source: ChargingLimitSource = field(
        default=ChargingLimitSource.CSO, converter=ChargingLimitSource
    )

    @cached_property
    def _track(self) -> Track:
        return Track(self.profile)


@frozen(kw_only=True)
class Outlet:
    """One EVSE: what it can deliver, and whether an EV is charging there."""

    max_power_w: int = field(default=22_000, validator=[_WHOLE, validators.ge(0)])
    """Its limit when no profile gives a lower one."""
    phases: int = field(default=3, validator=validators.in_((0, 1, 2, 3)))
    """How many phases it has, or 0 for DC."""
    dc_voltage: int = field(default=400, validator=[_WHOLE, validators.gt(0)])
    """For DC, the voltage at which its amperes and watts are converted."""
    ready_since: datetime | None = None
    """When its driver was authorized and its EV connected. None while it is idle."""
    paused: bool = False
    """Whether it takes no share of the station's maximum for now, though it is not idle."""
    priority: int = field(default=0, validator=_WHOLE)
    """An outlet with a higher one is served first."""


@frozen(kw_only=True)
class Supply:
    """A station's EVSEs, numbered from 1, and the grid connection that they share."""

    outlets: Sequence[Outlet] = field(
        default=(Outlet(),),
        validator=[
            validators.min_len(1),
            validators.deep_iterable(validators.instance_of(Outlet)),
        ],
    )
    """One for each EVSE, in the order of their numbers."""
    voltage: int = field(default=230, validator=[_WHOLE, validators.gt(0)])
    """The nominal voltage from phase to neutral, at which amperes and watts are converted."""
    max_amperes: int | Decimal | None = field(default=None, validator=_is_a_current)
    """The most that all outlets may draw together on each phase, whatever the profiles say."""
    min_amperes: int | Decimal = field(default=6, validator=_is_a_current)
    """Rather than share out less than this, the station lets the last EV to come wait."""


@frozen
class Limit:
    """The most that an EV may draw. Both figures hold, and are rounded down to one decimal."""

    amperes: Decimal
    """On each phase or, for DC, in the cable."""
    watts: Decimal
    """Over all phases."""
    phases: int | None
    """How many phases it may use. None for DC."""
    phase_to_use: int | None = None
    """Which phase that must be, if a profile names one."""
