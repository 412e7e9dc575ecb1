"""What smart charging remembers. A charge's own profiles are with its EVSE, in `Terms`."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from attrs import field, frozen

from ocpp_tx.charging import Installed, Limit
from ocpp_tx.messages import (
    ChargingLimitSource,
    ChargingProfile,
    ChargingProfileKind,
    ChargingProfilePurpose,
    ChargingSchedule,
)

_SOURCES = tuple(ChargingLimitSource)

Origin = tuple[int, ChargingLimitSource]
"""The EVSE and the source of an external limit."""
Shares = tuple[Limit | None, ...]
"""For each EVSE; None where nobody charges."""


class External(NamedTuple):
    schedule: ChargingSchedule
    grid_critical: bool


def constraint(origin: Origin, schedule: ChargingSchedule) -> Installed:
    """K11.FR.06, K12.FR.05."""
    evse_id, source = origin
    profile = ChargingProfile(
        id=-1 - evse_id * len(_SOURCES) - _SOURCES.index(source),
        stack_level=0,
        charging_profile_purpose=ChargingProfilePurpose.CHARGING_STATION_EXTERNAL_CONSTRAINTS,
        charging_profile_kind=ChargingProfileKind.ABSOLUTE,
        charging_schedule=(schedule,),
    )
    return Installed(evse_id, profile, source)


class Rate(NamedTuple):
    """What the CSMS can know of a charge's limit, in watts."""

    told: Decimal
    by_its_profiles: Decimal


@frozen(kw_only=True)
class Plan:
    """The limits as last worked out."""

    basis: tuple[object, ...]  # all that they follow from, but for the time
    clock_offset: float  # the station's time, less the monotonic clock
    until: float | None
    limits: tuple[Limit, ...]
    shares: Shares  # the same, with no rise held back
    earlier_shares: tuple[tuple[float, Shares], ...]  # they count until then
    stuck: frozenset[int]  # EVSEs that stay at 0 until their EV leaves, or may charge


@frozen(kw_only=True)
class Limits:
    profiles: tuple[Installed, ...] = ()  # those of the CSMS that outlast a charge
    external: Mapping[Origin, External] = field(factory=dict)
    announced: Mapping[Origin, External] = field(factory=dict)  # as the CSMS was last told
    news_due: bool = False  # those two may differ by enough to tell
    plan: Plan | None = None
    rates: Mapping[int, Rate] = field(factory=dict)  # by EVSE, while it charges
