"""A limit or a schedule in one line, for a station, an EVSE or a transaction.

Each has a profile id that follows from its place alone. So setting it again replaces it, from any
node and after any failure, and nothing need be remembered to lift it.
"""

import math
import zlib
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction

from attrs import evolve, frozen

from ocpp_tx.csms.commands.charging_profiles import (
    REPORT_TIMEOUT,
    clear_charging_profiles,
    highest_level,
    obeys_profiles,
    rate_units,
    set_charging_profile,
)
from ocpp_tx.csms.commands.procedure import Procedure, number_in, value_of
from ocpp_tx.csms.commands.splitting import LARGEST_INTEGER
from ocpp_tx.csms.commands.transaction_ids import latest_use
from ocpp_tx.messages import (
    ChargingProfile,
    ChargingProfileKind,
    ChargingRateUnit,
    ChargingSchedule,
    ChargingSchedulePeriod,
    ClearChargingProfileResponse,
    ClearChargingProfileStatus,
    RecurrencyKind,
    SetChargingProfileResponse,
)
from ocpp_tx.messages import ChargingProfilePurpose as Purpose
from ocpp_tx.wire import InvalidMessage

Number = int | float | Decimal

_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)  # by a clock that is slow, or was never set
_OWN_IDS, _IDS_OF_EVSES = 1_000_000_000, 2_000_000_000
_LARGEST_RATE = 10**9
_MOST_EVSES = 10**6


class _Layer(IntEnum):
    """Where one place has several, the first overrules the next."""

    LIMIT = 0
    SCHEDULE = 1
    REMOTE_START = 2


@frozen
class _Place:
    purpose: Purpose
    evse_id: int
    transaction_id: str | None = None
    remote_start_id: int | None = None

    def profile_id(self, layer: _Layer) -> int:
        if self.purpose is Purpose.TX_PROFILE:
            name = self.remote_start_id if layer is _Layer.REMOTE_START else self.transaction_id
            return _OWN_IDS + zlib.crc32(f"{layer} {name}".encode()) % (_IDS_OF_EVSES - _OWN_IDS)
        is_default = self.purpose is Purpose.TX_DEFAULT_PROFILE
        return _IDS_OF_EVSES + len(_Layer) * (self.evse_id + is_default) + layer

    def level(self, layer: _Layer) -> Procedure[int]:
        """From the top down, so that no other profile hides a limit."""
        top = yield from highest_level()
        down = int(layer)
        if self.purpose is Purpose.TX_DEFAULT_PROFILE:  # K01.FR.52, K01.FR.53
            down = 2 * layer + (self.evse_id == 0)
        return max((1 if top is None else min(top, LARGEST_INTEGER)) - down, 0)

    def supply_phases(self) -> Procedure[int | None]:
        """0 for DC. None if the station won't say."""
        said = None
        if self.evse_id:
            said = yield from value_of("EVSE", "SupplyPhases", evse_id=self.evse_id, constant=True)
        return number_in(
            said or (yield from value_of("ChargingStation", "SupplyPhases", constant=True))
        )


def set_limit(
    *,
    ids: Iterator[int],
    amps: Number | None = None,
    watts: Number | None = None,
    evse_id: int | None = None,
    transaction_id: str | None = None,
    phases: int | None = None,
    until: datetime | None = None,
    voltage: Number = 230,
    stack_level: int | None = None,
    report_timeout: float = REPORT_TIMEOUT,
) -> Procedure[SetChargingProfileResponse]:
    """Limit a transaction, an EVSE or else the whole station, from now on."""
    place = yield from _place(evse_id, transaction_id)
    schedule = yield from _flat(place, amps, watts, phases, voltage)
    profile = evolve(
        (yield from _profile(place, _Layer.LIMIT, schedule, stack_level)), valid_to=until
    )
    setting = set_charging_profile(
        profile, ids=ids, evse_id=place.evse_id, report_timeout=report_timeout
    )
    return (yield from setting)


def lift_limit(
    *, evse_id: int | None = None, transaction_id: str | None = None
) -> Procedure[ClearChargingProfileResponse]:
    """Remove what `set_limit` has set for this place, or a remote start for this transaction."""
    place = yield from _place(evse_id, transaction_id, needs_evse=False)
    layers = (
        [_Layer.LIMIT] if place.remote_start_id is None else [_Layer.REMOTE_START, _Layer.LIMIT]
    )
    responses = []
    for layer in layers:
        responses.append((yield from clear_charging_profiles(profile_id=place.profile_id(layer))))
    return max(responses, key=lambda each: each.status is ClearChargingProfileStatus.ACCEPTED)


def set_schedule(
    *,
    ids: Iterator[int],
    amps: Mapping[int, Number] | None = None,
    watts: Mapping[int, Number] | None = None,
    start: datetime | None = None,
    duration: int | None = None,
    repeat: RecurrencyKind | None = None,
    evse_id: int | None = None,
    transaction_id: str | None = None,
    phases: int | None = None,
    voltage: Number = 230,
    stack_level: int | None = None,
    report_timeout: float = REPORT_TIMEOUT,
) -> Procedure[SetChargingProfileResponse]:
    """Give a transaction, an EVSE or else the whole station limits that change with time."""
    if start is None and (repeat is not None or (evse_id is None and transaction_id is None)):
        raise InvalidMessage("a schedule that repeats, or is the whole station's, needs a start")
    place = yield from _place(evse_id, transaction_id)
    schedule = yield from _schedule(place, amps, watts, phases, voltage)
    schedule = evolve(schedule, start_schedule=start, duration=duration)
    profile = yield from _profile(place, _Layer.SCHEDULE, schedule, stack_level)
    if start is None:
        profile = evolve(profile, charging_profile_kind=ChargingProfileKind.RELATIVE)
    elif repeat is not None:
        kind = ChargingProfileKind.RECURRING
        profile = evolve(profile, charging_profile_kind=kind, recurrency_kind=repeat)
    setting = set_charging_profile(
        profile, ids=ids, evse_id=place.evse_id, report_timeout=report_timeout
    )
    return (yield from setting)


def lift_schedule(
    *, evse_id: int | None = None, transaction_id: str | None = None
) -> Procedure[ClearChargingProfileResponse]:
    """Remove what `set_schedule` has set for this place."""
    place = yield from _place(evse_id, transaction_id, needs_evse=False)
    return (yield from clear_charging_profiles(profile_id=place.profile_id(_Layer.SCHEDULE)))


def remote_start_limit(
    remote_start_id: int, evse_id: int, amps: Number | None, watts: Number | None
) -> Procedure[ChargingProfile]:
    place = _Place(Purpose.TX_PROFILE, evse_id, remote_start_id=remote_start_id)
    schedule = yield from _flat(place, amps, watts, None, 230)
    if not (yield from obeys_profiles()):
        raise InvalidMessage("the station has no smart charging, and would ignore the limit")
    return (yield from _profile(place, _Layer.REMOTE_START, schedule, 0))


def _place(
    evse_id: int | None, transaction_id: str | None, *, needs_evse: bool = True
) -> Procedure[_Place]:
    if evse_id is not None and not (type(evse_id) is int and 0 <= evse_id < _MOST_EVSES):
        raise InvalidMessage(f"there is no EVSE {evse_id!r}")
    if transaction_id is None:
        whole = evse_id is None
        purpose = Purpose.CHARGING_STATION_MAX_PROFILE if whole else Purpose.TX_DEFAULT_PROFILE
        return _Place(purpose, evse_id or 0)
    if not isinstance(transaction_id, str):
        raise InvalidMessage(f"a transaction id is a str, not {type(transaction_id).__name__}")
    place = _Place(Purpose.TX_PROFILE, evse_id or 0, transaction_id)
    if (known := (yield from latest_use(transaction_id))) is not None:
        evse_id = evse_id or known.evse_id
        place = _Place(place.purpose, evse_id or 0, known.reported_id, known.remote_start_id)
    if needs_evse and not evse_id:
        raise LookupError(f"the EVSE of transaction {transaction_id!r} is not known: give evse_id")
    return place


def _profile(
    place: _Place, layer: _Layer, schedule: ChargingSchedule, level: int | None
) -> Procedure[ChargingProfile]:
    return ChargingProfile(
        id=(number := place.profile_id(layer)),
        stack_level=(yield from place.level(layer)) if level is None else level,
        charging_profile_purpose=place.purpose,
        charging_profile_kind=ChargingProfileKind.ABSOLUTE,
        transaction_id=place.transaction_id,
        charging_schedule=(evolve(schedule, id=number),),
    )


def _flat(
    place: _Place, amps: Number | None, watts: Number | None, phases: int | None, voltage: Number
) -> Procedure[ChargingSchedule]:
    in_amps, in_watts = (None if each is None else {0: each} for each in (amps, watts))
    schedule = yield from _schedule(place, in_amps, in_watts, phases, voltage)
    return evolve(schedule, start_schedule=_LONG_AGO)


def _schedule(
    place: _Place,
    amps: Mapping[int, Number] | None,
    watts: Mapping[int, Number] | None,
    phases: int | None,
    voltage: Number,
) -> Procedure[ChargingSchedule]:
    """In a unit that the station takes, and never above what was given."""
    if (amps is None) == (watts is None):
        raise InvalidMessage("give the limit in amps or in watts")
    given, unit = (amps, ChargingRateUnit.A) if watts is None else (watts, ChargingRateUnit.W)
    if not isinstance(given, Mapping) or not given or any(type(at) is not int for at in given):
        raise InvalidMessage("a schedule maps whole seconds to limits, as in {0: 16, 3600: 6}")
    if phases not in (None, 1, 2, 3):
        raise InvalidMessage(f"phases is 1, 2 or 3, not {phases!r}")
    if not (volts := _exact("voltage", voltage)):
        raise InvalidMessage("voltage must be above 0")
    rates, factor = {at: _exact("a limit", given[at]) for at in sorted(given)}, Fraction(1)
    units, supply = (yield from rate_units()), None
    if phases is None and (watts is not None or unit not in units):
        supply = yield from place.supply_phases()
        phases = supply if supply in (1, 2) else None  # or the watts would be spread over three
    if unit not in units:
        if supply == 0 and place.purpose is not Purpose.CHARGING_STATION_MAX_PROFILE:
            raise InvalidMessage(f"this is a DC EVSE that takes limits only in {units[0]}")
        unit, factor = units[0], volts * (phases or 3)  # K01.FR.49, K01.FR.50
        factor = factor if unit is ChargingRateUnit.W else 1 / factor
    periods = (
        ChargingSchedulePeriod(start_period=at, limit=_tenths(rate * factor), number_phases=phases)
        for at, rate in rates.items()
    )
    return ChargingSchedule(id=0, charging_rate_unit=unit, charging_schedule_period=tuple(periods))


def _exact(what: str, number: object) -> Fraction:
    if isinstance(number, int | float | Decimal) and not isinstance(number, bool):
        exact = Decimal(str(number))
        if exact.is_finite() and 0 <= exact < _LARGEST_RATE:
            return Fraction(exact) if exact.adjusted() > -20 else Fraction(0)
    raise InvalidMessage(f"{what} must be a number from 0 to a billion, not {number!r}")


def _tenths(rate: Fraction) -> Decimal:
    return Decimal(f"{math.floor(rate * 10)}e-1")
