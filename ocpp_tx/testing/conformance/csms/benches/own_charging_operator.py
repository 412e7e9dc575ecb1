"""The steps of block K, as uses of this library's backend."""

from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

from ocpp_tx import messages as m
from ocpp_tx.clock import Now
from ocpp_tx.transport import StationHandle
from ocpp_tx.wire import CallError


class OwnChargingOperator:
    """A part of `OwnOperator`."""

    _clock: Callable[[], Now]

    @property
    def _station(self) -> StationHandle:
        raise NotImplementedError

    async def set_charging_profile(
        self,
        evse_id: int,
        profile_id: int,
        purpose: str,
        kind: str,
        stack_level: int,
        unit: str,
        limit: int,
        phases: int,
        duration: int | None = None,
        valid_for: int | None = None,
        recurrency: str | None = None,
        transaction_id: str | None = None,
    ) -> None:
        now = self._clock().wall
        period = m.ChargingSchedulePeriod(
            start_period=0, limit=Decimal(limit), number_phases=phases
        )
        schedule = m.ChargingSchedule(
            id=profile_id,
            start_schedule=None if kind == "Relative" else now,
            duration=duration,
            charging_rate_unit=m.ChargingRateUnit(unit),
            charging_schedule_period=[period],
        )
        profile = m.ChargingProfile(
            id=profile_id,
            stack_level=stack_level,
            charging_profile_purpose=m.ChargingProfilePurpose(purpose),
            charging_profile_kind=m.ChargingProfileKind(kind),
            recurrency_kind=None if recurrency is None else m.RecurrencyKind(recurrency),
            valid_from=None if valid_for is None else now,
            valid_to=None if valid_for is None else now + timedelta(seconds=valid_for),
            transaction_id=transaction_id,
            charging_schedule=[schedule],
        )
        with suppress(CallError):  # That is how the backend passes on a CALLERROR.
            await self._station.set_charging_profile(profile, evse_id=evse_id)

    async def set_limit(
        self,
        limit: int,
        unit: str,
        stack_level: int,
        evse_id: int | None = None,
        transaction_id: str | None = None,
    ) -> None:
        await self._station.set_limit(
            amps=limit if unit == "A" else None,
            watts=limit if unit == "W" else None,
            evse_id=None if transaction_id else evse_id,
            transaction_id=transaction_id,
            stack_level=stack_level,
        )

    async def remote_start_with_limit(
        self, id_token: str, type: str, evse_id: int, limit: int, unit: str
    ) -> None:
        start = await self._station.remote_start(
            m.IdToken(id_token=id_token, type=m.IdTokenKind(type)),
            evse_id=evse_id,
            amps=limit if unit == "A" else None,
            watts=limit if unit == "W" else None,
        )
        if start.outcome != "started":
            raise ValueError(f"the transaction started, but the outcome is {start.outcome}")

    async def get_charging_profiles(
        self,
        evse_id: int | None = None,
        profile_id: int | None = None,
        purpose: str | None = None,
        stack_level: int | None = None,
        source: str | None = None,
    ) -> None:
        report = await self._station.get_charging_profiles(
            evse_id=evse_id,
            profile_ids=[] if profile_id is None else [profile_id],
            purpose=_purpose(purpose),
            stack_level=stack_level,
            sources=[] if source is None else [m.ChargingLimitSource(source)],
        )
        if not report.complete:
            raise ValueError("the report was sent whole, but is not complete")

    async def clear_charging_profiles(
        self,
        profile_id: int | None = None,
        evse_id: int | None = None,
        purpose: str | None = None,
        stack_level: int | None = None,
    ) -> None:
        await self._station.clear_charging_profiles(
            profile_id=profile_id,
            evse_id=evse_id,
            purpose=_purpose(purpose),
            stack_level=stack_level,
        )

    async def get_composite_schedule(self, evse_id: int, duration: int, unit: str) -> None:
        await self._station.get_composite_schedule(
            duration, evse_id=evse_id, unit=m.ChargingRateUnit(unit)
        )


def _purpose(name: str | None) -> m.ChargingProfilePurpose | None:
    return None if name is None else m.ChargingProfilePurpose(name)
