"""Setting and clearing the CSMS's profiles (K01, K10), and that of a remote start (K05)."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from ocpp_tx.charging import Installed, why_invalid
from ocpp_tx.charging.validity import OF_TRANSACTION, periods_of
from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    ChargingProfile,
    ChargingProfileStatus,
    ChargingSchedulePeriod,
    ClearChargingProfile,
    ClearChargingProfileRequest,
    ClearChargingProfileResponse,
    ClearChargingProfileStatus,
    SetChargingProfileRequest,
    SetChargingProfileResponse,
    StatusInfo,
)
from ocpp_tx.station.limits import held
from ocpp_tx.station.model.evse import Authorization, Evse, OngoingTransaction
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import smart_charging as sc

H = TypeVar("H", Authorization, OngoingTransaction)


def because(reason_code: str, text: object) -> StatusInfo:
    return StatusInfo(reason_code=reason_code, additional_info=str(text)[:512])


def unserved(turn: Turn, evse_id: int) -> Iterator[StatusInfo]:
    if not turn.has(sc.SMART_CHARGING):
        yield because("NotEnabled", "SmartChargingCtrlr.Enabled is false")
    if not 0 <= evse_id <= len(turn.state.evses):  # K01.FR.28, K08.FR.05
        yield because("UnknownEvse", f"this station has EVSEs 1 to {len(turn.state.evses)}")


def unknown_unit(turn: Turn, unit: str) -> Iterator[StatusInfo]:
    if unit not in turn[sc.RATE_UNITS]:  # K01.FR.26, K08.FR.07
        yield because("UnsupportedRateUnit", f"this station takes {turn[sc.RATE_UNITS][0]}")


def on_set(turn: Turn, message_id: str, request: SetChargingProfileRequest) -> None:
    new = Installed(request.evse_id, request.charging_profile)
    refusal = next(_refusals(turn, new, held.of_csms(turn)), None)
    status = ChargingProfileStatus.REJECTED if refusal else ChargingProfileStatus.ACCEPTED
    turn.reply(message_id, SetChargingProfileResponse(status=status, status_info=refusal))
    if refusal:
        return
    _remove(turn, lambda old: old.profile.id == new.profile.id)  # K01.FR.05
    if len(held.of_csms(turn)) >= held.options_of(turn).max_profiles:
        _remove(turn, lambda old: _has_expired(turn, old))
    if new.profile.charging_profile_purpose == OF_TRANSACTION:  # K01.FR.04; it ends so: K02.FR.05
        evse = turn.evse(new.evse_id)
        assert evse.transaction is not None
        terms = evolve(
            evse.transaction.terms, profiles=(*evse.transaction.terms.profiles, new.profile)
        )
        turn.put(evolve(evse, transaction=evolve(evse.transaction, terms=terms)))
    else:
        limits = held.limits_of(turn)
        held.put_limits(turn, evolve(limits, profiles=(*limits.profiles, new)))


def refusal_to_start(
    turn: Turn, profile: ChargingProfile, evse_id: int, *, goes_on: bool
) -> StatusInfo | None:
    """K05.FR.05. `evse_id` is 0 while the EV may come anywhere; `goes_on`, if in a transaction."""
    ends = None if goes_on else (evse_id, OF_TRANSACTION)
    others = [
        each
        for each in held.of_csms(turn)
        if (each.evse_id, each.profile.charging_profile_purpose) != ends
    ]
    refusal = next(_refusals(turn, Installed(evse_id, profile), others, remote_start=True), None)
    if refusal is None or refusal.reason_code == "InvalidSchedule":
        return refusal
    return evolve(refusal, reason_code="InvalidProfile")


def _refusals(
    turn: Turn, new: Installed, others: list[Installed], *, remote_start: bool = False
) -> Iterator[StatusInfo]:
    """Only the first counts, so each check may rely on those before it."""
    profile, state = new.profile, turn.state
    yield from unserved(turn, new.evse_id)
    installed, strict = [*others, *held.of_outside(turn)], state.config.strict
    problem = why_invalid(profile, new.evse_id, installed, remote_start=remote_start, strict=strict)
    if problem is not None:
        yield because(problem.reason_code, problem)
    if profile.transaction_id is not None:  # K01.FR.09, K01.FR.33
        evse = turn.evse_running(profile.transaction_id)
        if evse is None or evse.id != new.evse_id or evse.ending:
            yield because("TxNotFound", f"EVSE {new.evse_id} has no such transaction")
    (schedule,) = profile.charging_schedule
    yield from unknown_unit(turn, schedule.charging_rate_unit)
    if profile.stack_level > turn[sc.HIGHEST_LEVEL]:
        yield because("InvalidStackLevel", f"the highest stackLevel is {turn[sc.HIGHEST_LEVEL]}")
    if len(schedule.charging_schedule_period) > turn[sc.MOST_PERIODS]:
        yield because("TooManyElements", f"a schedule has at most {turn[sc.MOST_PERIODS]} periods")
    evses = [turn.evse(new.evse_id)] if new.evse_id else state.evses
    for phases in {evse.config.supply_phases for evse in evses} - {0}:  # K01.FR.44
        for period in periods_of(profile):
            yield from _beyond_hardware(turn, period, phases)
    most = held.options_of(turn).max_profiles
    staying = (old for old in others if remote_start or old.profile.id != profile.id)
    if sum(not _has_expired(turn, old) for old in staying) >= most:
        yield because("TooManyElements", f"this station holds at most {most} profiles")


def _beyond_hardware(
    turn: Turn, period: ChargingSchedulePeriod, phases: int
) -> Iterator[StatusInfo]:
    if (period.number_phases or 3) < phases and not turn[sc.DROPS_PHASES]:  # K01.FR.43
        yield because("InvalidSchedule", f"this station cannot use fewer than {phases} phases")
    as_wired = period.phase_to_use == phases == 1
    if period.phase_to_use and not (as_wired or turn[sc.CHOOSES_PHASE]):  # K01.FR.46, K01.FR.48
        yield because("InvalidSchedule", "this station cannot choose a phase")


def _has_expired(turn: Turn, held_profile: Installed) -> bool:
    """Such a one stays while there is room, for it may be the clock that is wrong."""
    valid_to = held_profile.profile.valid_to
    return valid_to is not None and valid_to <= turn.time


def on_clear(turn: Turn, message_id: str, request: ClearChargingProfileRequest) -> None:
    """External constraints are out of its reach (K10.FR.08, K10.FR.09)."""
    wanted = request.charging_profile_criteria or ClearChargingProfile()

    def matches(each: Installed) -> bool:
        if request.charging_profile_id is not None:  # K10.FR.03
            return each.profile.id == request.charging_profile_id
        return (  # K10.FR.04
            wanted.evse_id in (None, each.evse_id)
            and wanted.charging_profile_purpose in (None, each.profile.charging_profile_purpose)
            and wanted.stack_level in (None, each.profile.stack_level)
        )

    found = any(map(matches, held.of_csms(turn)))  # K10.FR.01
    status = ClearChargingProfileStatus.ACCEPTED if found else ClearChargingProfileStatus.UNKNOWN
    turn.reply(message_id, ClearChargingProfileResponse(status=status))
    _remove(turn, matches)


def _remove(turn: Turn, goes: Callable[[Installed], bool]) -> None:
    def without(evse: Evse, holder: H | None) -> H | None:
        if holder is None:
            return None
        kept = (each for each in holder.terms.profiles if not goes(Installed(evse.id, each)))
        return evolve(holder, terms=evolve(holder.terms, profiles=tuple(kept)))

    limits = held.limits_of(turn)
    kept = tuple(each for each in limits.profiles if not goes(each))
    held.put_limits(turn, evolve(limits, profiles=kept))
    for evse in turn.state.evses:
        if any(terms.profiles for terms in evse.terms):
            granted = without(evse, evse.authorization)
            transaction = without(evse, evse.transaction)
            turn.put(evolve(evse, authorization=granted, transaction=transaction))
