"""The part of a station's handle that limits its charges."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal

from ocpp_tx.csms import procedures
from ocpp_tx.csms.commands.charging_profiles import REPORT_TIMEOUT
from ocpp_tx.csms.commands.results import ProfileReport
from ocpp_tx.messages import (
    ChargingLimitSource,
    ChargingProfile,
    ChargingProfilePurpose,
    ChargingRateUnit,
    ClearChargingProfileResponse,
    GetCompositeScheduleResponse,
    RecurrencyKind,
    SetChargingProfileResponse,
)
from ocpp_tx.transport.csms.hosting.commanding import FRESH_IDS, Commanding


class SmartCharging(Commanding):
    """The part of `StationHandle` that limits charges.

    A profile that is invalid raises `InvalidMessage` with its reason, and is not sent.
    """

    async def set_limit(
        self,
        *,
        amps: int | float | Decimal | None = None,
        watts: int | float | Decimal | None = None,
        evse_id: int | None = None,
        transaction_id: str | None = None,
        phases: int | None = None,
        until: datetime | None = None,
        voltage: int | float | Decimal = 230,
        stack_level: int | None = None,
    ) -> SetChargingProfileResponse:
        """Limit a transaction, an EVSE or else the whole station. It is safe to repeat.

        Give `amps` per phase or `watts` in all. For a station that takes only the other unit, they
        are converted at `voltage`. `evse_id=0` limits each EVSE by itself. The limit replaces the
        one before in its place, and holds until it is lifted, or `until` then. `phases` is the most
        that the EV may use. `stack_level` is by default the station's highest.

        Raises `LookupError` for a transaction whose EVSE is neither known nor given.
        """
        return await self._run(
            procedures.set_limit(
                ids=FRESH_IDS,
                amps=amps,
                watts=watts,
                evse_id=evse_id,
                transaction_id=transaction_id,
                phases=phases,
                until=until,
                voltage=voltage,
                stack_level=stack_level,
                report_timeout=self._report_timeout(),
            )
        )

    async def lift_limit(
        self, *, evse_id: int | None = None, transaction_id: str | None = None
    ) -> ClearChargingProfileResponse:
        """Remove what `set_limit` has set for this place, or `remote_start` for this transaction.

        The status is Unknown if there was no such limit.
        """
        return await self._run(
            procedures.lift_limit(evse_id=evse_id, transaction_id=transaction_id)
        )

    async def set_schedule(
        self,
        *,
        amps: Mapping[int, int | float | Decimal] | None = None,
        watts: Mapping[int, int | float | Decimal] | None = None,
        start: datetime | None = None,
        duration: int | None = None,
        repeat: RecurrencyKind | None = None,
        evse_id: int | None = None,
        transaction_id: str | None = None,
        phases: int | None = None,
        voltage: int | float | Decimal = 230,
        stack_level: int | None = None,
    ) -> SetChargingProfileResponse:
        """As `set_limit`, with limits that change: `amps={0: 16, 3600: 6}`.

        The keys are seconds from `start` or, without it, from the beginning of each charge. The
        last limit holds until `duration` seconds from then, or for ever. `repeat` begins it again
        each day or week. A limit in the same place overrules the schedule until it is lifted.
        """
        return await self._run(
            procedures.set_schedule(
                ids=FRESH_IDS,
                amps=amps,
                watts=watts,
                start=start,
                duration=duration,
                repeat=repeat,
                evse_id=evse_id,
                transaction_id=transaction_id,
                phases=phases,
                voltage=voltage,
                stack_level=stack_level,
                report_timeout=self._report_timeout(),
            )
        )

    async def lift_schedule(
        self, *, evse_id: int | None = None, transaction_id: str | None = None
    ) -> ClearChargingProfileResponse:
        """Remove what `set_schedule` has set for this place."""
        return await self._run(
            procedures.lift_schedule(evse_id=evse_id, transaction_id=transaction_id)
        )

    async def set_charging_profile(
        self,
        profile: ChargingProfile,
        *,
        evse_id: int = 0,
        ask: bool = True,
        iso15118: bool = False,
    ) -> SetChargingProfileResponse:
        """Send a profile of your own. Keep its id below a billion, where those of limits begin.

        With `ask`, it is also checked against the station's variables and the profiles that it
        holds. With `iso15118`, a TxProfile may offer the EV several schedules.
        """
        return await self._run(
            procedures.set_charging_profile(
                profile,
                ids=FRESH_IDS,
                evse_id=evse_id,
                ask=ask,
                iso15118=iso15118,
                report_timeout=self._report_timeout(),
            )
        )

    async def get_charging_profiles(
        self,
        *,
        evse_id: int | None = None,
        profile_ids: Iterable[int] = (),
        purpose: ChargingProfilePurpose | None = None,
        stack_level: int | None = None,
        sources: Iterable[ChargingLimitSource] = (),
        timeout: float = 60,
    ) -> ProfileReport:
        """The profiles that match all that is given, as far as they come in `timeout` seconds.

        `evse_id=0` means the station itself. `profile_ids` goes with no other filter but `evse_id`.
        """
        return await self._run(
            procedures.get_charging_profiles(
                ids=FRESH_IDS,
                evse_id=evse_id,
                profile_ids=profile_ids,
                purpose=purpose,
                stack_level=stack_level,
                sources=sources,
                timeout=timeout,
            )
        )

    async def clear_charging_profiles(
        self,
        *,
        profile_id: int | None = None,
        evse_id: int | None = None,
        purpose: ChargingProfilePurpose | None = None,
        stack_level: int | None = None,
    ) -> ClearChargingProfileResponse:
        """Remove the profile with this id, or else those that match all that is given."""
        return await self._run(
            procedures.clear_charging_profiles(
                profile_id=profile_id, evse_id=evse_id, purpose=purpose, stack_level=stack_level
            )
        )

    async def get_composite_schedule(
        self, duration: int, *, evse_id: int = 0, unit: ChargingRateUnit | None = None
    ) -> GetCompositeScheduleResponse:
        """The limits of the next `duration` seconds, on an EVSE or on the station's supply."""
        return await self._run(
            procedures.get_composite_schedule(duration, evse_id=evse_id, unit=unit)
        )

    def _report_timeout(self) -> float:
        """A station sends no report while it waits for our handler."""
        return REPORT_TIMEOUT if self._state_in_handler() is None else 0
