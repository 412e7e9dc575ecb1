"""Profiles in a few words. Times are seconds from midnight, and periods are {second: limit}."""

from datetime import timedelta
from decimal import Decimal

from ocpp_tx.charging import Installed
from ocpp_tx.messages import (
    ChargingProfile,
    ChargingProfileKind,
    ChargingProfilePurpose,
    ChargingRateUnit,
    ChargingSchedule,
    ChargingSchedulePeriod,
    RecurrencyKind,
)
from ocpp_tx.testing.simulation.virtual_loop import EPOCH

DEFAULT, TX = "TxDefaultProfile", "TxProfile"
MAXIMUM, EXTERNAL = "ChargingStationMaxProfile", "ChargingStationExternalConstraints"
HOUR, DAY = 3600, 86_400


def time(seconds):
    return None if seconds is None else EPOCH + timedelta(seconds=seconds)


def schedule(periods, *, unit="A", start=0, duration=None, phases=None, phase=None):
    pairs = periods.items() if isinstance(periods, dict) else [(0, periods)]
    return ChargingSchedule(
        id=1,
        charging_rate_unit=ChargingRateUnit(unit),
        start_schedule=time(start),
        duration=duration,
        charging_schedule_period=[
            ChargingSchedulePeriod(
                start_period=second, limit=Decimal(limit), number_phases=phases, phase_to_use=phase
            )
            for second, limit in pairs
        ],
    )


def profile(
    periods, purpose=DEFAULT, *, id=1, level=0, valid=(None, None), every=None, tx=None, **options
):
    """With `start=None` it is Relative, unless `kind` says otherwise."""
    usual = "Recurring" if every else "Relative" if options.get("start", 0) is None else "Absolute"
    return ChargingProfile(
        id=id,
        stack_level=level,
        charging_profile_purpose=ChargingProfilePurpose(purpose),
        charging_profile_kind=ChargingProfileKind(options.pop("kind", usual)),
        recurrency_kind=every and RecurrencyKind(every),
        valid_from=time(valid[0]),
        valid_to=time(valid[1]),
        transaction_id=tx,
        charging_schedule=[schedule(periods, **options)],
    )


def on(evse_id, *arguments, source="CSO", **options):
    return Installed(evse_id, profile(*arguments, **options), source)
