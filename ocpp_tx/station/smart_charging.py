"""What the host tells a station about smart charging: how it is built, and outside limits."""

from decimal import Decimal

from attrs import field, frozen, validators

from ocpp_tx.charging import Supply
from ocpp_tx.messages import ChargingLimitSource, ChargingSchedule
from ocpp_tx.station.field_types import ZERO_OR_MORE, type_checked


@frozen(kw_only=True, field_transformer=type_checked)
class SmartCharging:
    """A station's supply and its bounds, for `Config.smart_charging`."""

    voltage: int = 230
    """The nominal voltage from phase to neutral, at which amperes and watts are converted."""
    dc_voltage: int = field(default=400, validator=validators.gt(0))
    """The same for the limits of a DC EVSE."""
    max_amperes: int | Decimal | None = None
    """The most that all EVSEs may draw together on each phase, whatever the profiles say."""
    min_amperes: int | Decimal = 6
    """Rather than share out less than this, the station lets the last EV to come wait."""
    time_to_follow: float = field(default=0.0, validator=ZERO_OR_MORE)
    """Seconds for an EV to obey a lower limit. While EVs share a maximum, a rise waits so long."""
    max_profiles: int = field(default=128, validator=validators.ge(1))
    """How many profiles the CSMS may install."""
    max_composite_seconds: int = field(default=31 * 86_400, validator=validators.ge(1))
    """The longest composite schedule that the CSMS may ask for."""
    max_composite_periods: int = field(default=10_000, validator=validators.ge(1))
    """The most periods in one, before equal neighbours are merged."""

    def __attrs_post_init__(self) -> None:
        Supply(voltage=self.voltage, max_amperes=self.max_amperes, min_amperes=self.min_amperes)


def as_smart_charging(given: SmartCharging | bool | None) -> SmartCharging | None:
    if isinstance(given, bool):
        return SmartCharging() if given else None
    return given


def _exact(limit: float | Decimal | None) -> Decimal | None:
    if isinstance(limit, bool) or not isinstance(limit, int | float | Decimal | None):
        raise TypeError(f"an external limit must be a number, not {type(limit).__name__}")
    return None if limit is None else Decimal(str(limit))


def _outside(source: ChargingLimitSource | str) -> ChargingLimitSource:
    if source == ChargingLimitSource.CSO:  # K11.FR.05, K12.FR.04
        raise ValueError("the source of an external limit is EMS, SO or Other, never CSO")
    return ChargingLimitSource(source)


@frozen(field_transformer=type_checked)
class ExternalLimitSet:
    """A limit from outside OCPP, on one EVSE or, with 0, on all together.

    Give one of `amperes`, `watts` and `schedule`. It replaces the last of its source and EVSE.
    """

    evse_id: int = 0
    """0 limits all EVSEs together."""
    amperes: Decimal | None = field(default=None, kw_only=True, converter=_exact)
    """On each phase, until further notice."""
    watts: Decimal | None = field(default=None, kw_only=True, converter=_exact)
    """Over all phases, until further notice."""
    schedule: ChargingSchedule | None = field(default=None, kw_only=True)
    """Limits over time, from its `start_schedule`."""
    source: ChargingLimitSource = field(
        default=ChargingLimitSource.EMS, kw_only=True, converter=_outside
    )
    """Who set it: energy management (EMS), the grid's operator (SO), or Other."""
    grid_critical: bool = field(default=False, kw_only=True)
    """Whether the grid depends on it. The CSMS is told."""

    def __attrs_post_init__(self) -> None:
        if sum(each is not None for each in (self.amperes, self.watts, self.schedule)) != 1:
            raise ValueError("ExternalLimitSet takes one of amperes, watts and schedule")


@frozen(field_transformer=type_checked)
class ExternalLimitCleared:
    """This `source` has lifted its limit on this EVSE or, with 0, on all together."""

    evse_id: int = 0
    source: ChargingLimitSource = field(
        default=ChargingLimitSource.EMS, kw_only=True, converter=_outside
    )
