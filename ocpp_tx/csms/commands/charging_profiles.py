"""Setting, clearing and reading whole charging profiles (K01, K08 to K10).

The backend keeps no list of what a station holds. Any other node, a lost reply or a factory reset
could make one wrong, so the station is asked.
"""

from collections.abc import Iterable, Iterator

from ocpp_tx.charging import Installed, why_invalid
from ocpp_tx.charging.validity import periods_of
from ocpp_tx.csms.commands.calls import check_command
from ocpp_tx.csms.commands.procedure import Procedure, call, call_and_follow, number_in, value_of
from ocpp_tx.csms.commands.results import ProfileReport
from ocpp_tx.csms.commands.transaction_ids import with_known_ids
from ocpp_tx.messages import (
    ChargingLimitSource,
    ChargingProfile,
    ChargingProfileCriterion,
    ChargingProfilePurpose,
    ChargingRateUnit,
    ClearChargingProfile,
    ClearChargingProfileRequest,
    ClearChargingProfileResponse,
    GetChargingProfilesRequest,
    GetChargingProfileStatus,
    GetCompositeScheduleRequest,
    GetCompositeScheduleResponse,
    ReportChargingProfilesRequest,
    SetChargingProfileRequest,
    SetChargingProfileResponse,
)
from ocpp_tx.wire import BadReply, CallError, CallTimeout, InvalidMessage

REPORT_TIMEOUT = 5
"""Seconds for which a profile waits to learn what the station holds. A limit may be urgent."""

_CONTROLLER = "SmartChargingCtrlr"
_UNITS = {"a": "A", "w": "W", "current": "A", "power": "W"}  # some keep the words of OCPP 1.6


def set_charging_profile(
    profile: ChargingProfile,
    *,
    ids: Iterator[int],
    evse_id: int = 0,
    ask: bool = True,
    iso15118: bool = False,
    report_timeout: float = REPORT_TIMEOUT,
) -> Procedure[SetChargingProfileResponse]:
    """Send a profile, unless it is invalid. With `ask`, the station's own limits count too."""
    request = SetChargingProfileRequest(evse_id=evse_id, charging_profile=profile)
    request = yield from with_known_ids(request)
    check_command(request)
    profile = request.charging_profile
    refuse_if(why_invalid(profile, evse_id, iso15118=iso15118))
    if ask:
        refuse_if((yield from why_unfit(profile, evse_id)))
        rivals = yield from _rivals(profile, ids, report_timeout)
        refuse_if(why_invalid(profile, evse_id, rivals, iso15118=iso15118))
    return (yield from call(request))


def refuse_if(problem: object) -> None:
    if problem is not None:
        raise InvalidMessage(f"the charging profile is invalid: {problem}")


def why_unfit(profile: ChargingProfile, evse_id: int) -> Procedure[str | None]:
    """What the station's variables say against a profile. It has the last word on the rest."""
    units = yield from rate_units()
    for schedule in profile.charging_schedule:
        if schedule.charging_rate_unit not in units:
            return f"the station takes limits only in {units[0]} (K01.FR.26)"
    top = (yield from highest_level()) if profile.stack_level else None
    if top is not None and profile.stack_level > top:
        return f"the station's highest stackLevel is {top}"
    periods = max(len(each.charging_schedule_period) for each in profile.charging_schedule)
    if periods > 1:
        most = number_in((yield from value_of(_CONTROLLER, "PeriodsPerSchedule", constant=True)))
        if most and periods > most:
            return f"the station takes at most {most} periods in a schedule"
    if _names_a_phase(profile) and not (yield from _switches_phases(evse_id)):
        return "phaseToUse needs ACPhaseSwitchingSupported (K01.FR.20)"
    return None


def rate_units() -> Procedure[list[ChargingRateUnit]]:
    """Both, if the station won't say."""
    listed = (yield from value_of(_CONTROLLER, "RateUnit", constant=True)) or ""
    named = {_UNITS.get(word.strip().lower()) for word in listed.split(",")}
    return [unit for unit in ChargingRateUnit if unit in named] or [*ChargingRateUnit]


def obeys_profiles() -> Procedure[bool]:
    """One that does not accepts a remote start all the same (K05.FR.04)."""
    if (enabled := (yield from value_of(_CONTROLLER, "Enabled"))) is not None:
        return enabled.lower() == "true"
    return (yield from value_of(_CONTROLLER, "RateUnit", constant=True)) is not None


def highest_level() -> Procedure[int | None]:
    return number_in((yield from value_of(_CONTROLLER, "ProfileStackLevel", constant=True)))


def _names_a_phase(profile: ChargingProfile) -> bool:
    return any(period.phase_to_use is not None for period in periods_of(profile))


def _switches_phases(evse_id: int) -> Procedure[bool]:
    for place in (evse_id, None) if evse_id else (None,):
        value = yield from value_of(_CONTROLLER, "ACPhaseSwitchingSupported", evse_id=place)
        if value is not None:
            return value.lower() == "true"
    return False


def _rivals(
    profile: ChargingProfile, ids: Iterator[int], timeout: float
) -> Procedure[tuple[Installed, ...]]:
    """The profiles that this one could conflict with, as far as the station tells in time."""
    if not timeout:
        return ()
    # External constraints matter only by their phases, and by their ids, which should be negative.
    asking = (
        get_charging_profiles(ids=ids, timeout=timeout)
        if profile.id < 0 or _names_a_phase(profile)
        else get_charging_profiles(
            ids=ids,
            purpose=profile.charging_profile_purpose,
            stack_level=profile.stack_level,
            timeout=timeout,
        )
    )
    try:
        return (yield from asking).profiles
    except (CallError, BadReply, CallTimeout):  # some ignore what they have not built
        return ()


def get_charging_profiles(
    *,
    ids: Iterator[int],
    evse_id: int | None = None,
    profile_ids: Iterable[int] = (),
    purpose: ChargingProfilePurpose | None = None,
    stack_level: int | None = None,
    sources: Iterable[ChargingLimitSource] = (),
    timeout: float = 60,
) -> Procedure[ProfileReport]:
    """Ask for the profiles that match all that is given, and put the report's parts together."""
    profile_ids, sources = tuple(profile_ids), tuple(sources)
    filtered = bool(sources) or purpose is not None or stack_level is not None
    if profile_ids and filtered:  # K09.FR.03
        raise InvalidMessage("give profile_ids, or any of purpose, stack_level and sources")
    if not profile_ids and not filtered:  # K09.FR.03
        sources = tuple(ChargingLimitSource)
    criterion = ChargingProfileCriterion(
        charging_profile_id=profile_ids or None,
        charging_profile_purpose=purpose,
        stack_level=stack_level,
        charging_limit_source=sources or None,
    )
    request = GetChargingProfilesRequest(
        request_id=next(ids), evse_id=evse_id, charging_profile=criterion
    )
    response, messages = yield from call_and_follow(request, timeout)
    parts = [each for each in messages if isinstance(each, ReportChargingProfilesRequest)]
    found = {  # a part has no number, and may come twice
        (part.evse_id, source, profile.id): Installed(part.evse_id, profile, source)
        for part in parts
        for source in [part.charging_limit_source]
        for profile in part.charging_profile
    }
    has_none = response.status is GetChargingProfileStatus.NO_PROFILES
    complete = not parts[-1].tbc if parts else has_none  # K09.FR.02
    return ProfileReport(status=response.status, profiles=tuple(found.values()), complete=complete)


def clear_charging_profiles(
    *,
    profile_id: int | None = None,
    evse_id: int | None = None,
    purpose: ChargingProfilePurpose | None = None,
    stack_level: int | None = None,
) -> Procedure[ClearChargingProfileResponse]:
    """Remove the profile with this id, or else those that match all that is given."""
    criteria = ClearChargingProfile(
        evse_id=evse_id, charging_profile_purpose=purpose, stack_level=stack_level
    )
    by_criteria = criteria != ClearChargingProfile()
    if by_criteria == (profile_id is not None):  # K10.FR.02
        raise InvalidMessage("give profile_id, or any of evse_id, purpose and stack_level")
    if purpose == ChargingProfilePurpose.CHARGING_STATION_EXTERNAL_CONSTRAINTS:
        raise InvalidMessage("a backend cannot clear external constraints (K10.FR.06)")
    request = ClearChargingProfileRequest(
        charging_profile_id=profile_id, charging_profile_criteria=criteria if by_criteria else None
    )
    return (yield from call(request))


def get_composite_schedule(
    duration: int, *, evse_id: int = 0, unit: ChargingRateUnit | None = None
) -> Procedure[GetCompositeScheduleResponse]:
    """Ask which limits will hold in the next `duration` seconds."""
    request = GetCompositeScheduleRequest(
        duration=duration, evse_id=evse_id, charging_rate_unit=unit
    )
    return (yield from call(request))
