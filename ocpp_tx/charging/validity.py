"""Why a profile may not be set: every rule that needs no knowledge of the hardware."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from attrs import frozen

from ocpp_tx.charging.model import Installed
from ocpp_tx.charging.track import tenths_of, validity
from ocpp_tx.messages import ChargingProfile, ChargingSchedule, ChargingSchedulePeriod
from ocpp_tx.messages import ChargingProfileKind as Kind
from ocpp_tx.messages import ChargingProfilePurpose as Purpose
from ocpp_tx.registers import EXACT

MAXIMUM = Purpose.CHARGING_STATION_MAX_PROFILE
EXTERNAL = Purpose.CHARGING_STATION_EXTERNAL_CONSTRAINTS
DEFAULT, OF_TRANSACTION = Purpose.TX_DEFAULT_PROFILE, Purpose.TX_PROFILE


@frozen
class Problem:
    """Why a profile is invalid."""

    reason_code: str
    """OCPP's word for it, such as "InvalidSchedule"."""
    requirement: str | None
    """The requirement that it breaks, such as "K01.FR.35", where OCPP has numbered one."""
    text: str
    """The same for a person."""

    def __str__(self) -> str:
        return f"{self.text} ({self.requirement})" if self.requirement else self.text


def why_invalid(
    profile: ChargingProfile,
    evse_id: int,
    installed: Iterable[Installed] = (),
    *,
    remote_start: bool = False,
    iso15118: bool = False,
    strict: bool = True,
) -> Problem | None:
    """The first reason why a CSMS may not set this profile on this EVSE, or None.

    `installed` is what the station holds. With `remote_start` the profile comes in a
    RequestStartTransaction, and `evse_id` is 0 if that names none. With `iso15118` a TxProfile may
    offer several schedules. Unless `strict`, a second decimal passes: it is always rounded down.
    """
    new = Installed(evse_id, profile)
    problems = chain(
        _misplaced(new, remote_start=remote_start),
        _too_many_schedules(profile, iso15118=iso15118),
        malformed(profile),
        _too_precise(profile) if strict else (),
        chain.from_iterable(_conflicts(new, other) for other in installed),
    )
    return next(problems, None)


def _of_profile(requirement: str | None, text: str) -> Problem:
    return Problem("InvalidProfile", requirement, text)


def _of_schedule(requirement: str | None, text: str) -> Problem:
    return Problem("InvalidSchedule", requirement, text)


def _misplaced(new: Installed, *, remote_start: bool) -> Iterator[Problem]:
    profile, purpose = new.profile, new.profile.charging_profile_purpose
    if remote_start and purpose != OF_TRANSACTION:
        yield _of_profile("K05.FR.02", "the profile of a remote start must be a TxProfile")
    if purpose == EXTERNAL:
        yield _of_profile("K01.FR.22", "only the station itself sets external constraints")
    if new.evse_id < 0:
        yield Problem("UnknownEvse", "K01.FR.28", f"there is no EVSE {new.evse_id}")
    if purpose == MAXIMUM and new.evse_id:
        yield _of_profile("K04.FR.03", "a station's maximum belongs on EVSE 0")
    if purpose == MAXIMUM and profile.charging_profile_kind == Kind.RELATIVE:
        yield _of_profile("K01.FR.38", "a station's maximum cannot be Relative")
    if remote_start:
        if profile.transaction_id is not None:
            yield _of_profile("F01.FR.11", "the profile of a remote start has no transactionId")
    elif purpose != OF_TRANSACTION:
        if profile.transaction_id is not None:
            yield _of_profile(None, "only a TxProfile has a transactionId")
    elif not new.evse_id:
        yield _of_profile("K01.FR.16", "a TxProfile cannot be set on EVSE 0")
    elif not profile.transaction_id:
        yield _of_profile("K01.FR.03", "a TxProfile needs a transactionId")
    if profile.stack_level < 0:
        yield Problem("InvalidStackLevel", None, "the lowest stackLevel is 0")
    first, last = validity(profile)
    if last <= first:
        yield _of_profile(None, "validTo must come after validFrom")


def _too_many_schedules(profile: ChargingProfile, *, iso15118: bool) -> Iterator[Problem]:
    may_choose = iso15118 and profile.charging_profile_purpose == OF_TRANSACTION
    if len(profile.charging_schedule) > 1 and not may_choose:
        yield _of_profile("K01.FR.34", "only an ISO 15118 charge may have several schedules")


def malformed(profile: ChargingProfile) -> Iterator[Problem]:
    """What leaves it open which limit is meant, or when."""
    kind = profile.charging_profile_kind
    if kind == Kind.RECURRING and profile.recurrency_kind is None:
        yield _of_profile(None, "a Recurring profile needs a recurrencyKind")
    if not profile.charging_schedule:
        yield _of_profile(None, "a profile needs a schedule")
    for schedule in profile.charging_schedule:
        if kind == Kind.RELATIVE and schedule.start_schedule is not None:
            yield _of_schedule("K01.FR.41", "a Relative profile has no startSchedule")
        if kind != Kind.RELATIVE and schedule.start_schedule is None:
            yield _of_schedule("K01.FR.40", f"the schedule is {kind}, so it needs a startSchedule")
        yield from _malformed_schedule(schedule)


def _malformed_schedule(schedule: ChargingSchedule) -> Iterator[Problem]:
    periods = schedule.charging_schedule_period
    if not periods or periods[0].start_period != 0:
        yield _of_schedule("K01.FR.31", "the first period must start at 0")
    for earlier, later in pairwise(each.start_period for each in periods):
        if later <= earlier:
            yield _of_schedule("K01.FR.35", f"periods must ascend, but {later} follows {earlier}")
    if schedule.duration is not None and schedule.duration < 0:
        yield _of_schedule(None, "the duration must be 0 or more")
    for period in periods:
        where = f"in the period at {period.start_period}"
        if tenths_of(period.limit) is None:
            yield _of_schedule(None, f"the limit must be 0 or more, {where}")
        if not {period.number_phases, period.phase_to_use} <= {None, 1, 2, 3}:
            yield _of_schedule(None, f"numberPhases and phaseToUse must be 1, 2 or 3, {where}")
        if period.phase_to_use is not None and period.number_phases != 1:
            yield _of_schedule("K01.FR.19", f"phaseToUse needs numberPhases 1, {where}")


def periods_of(profile: ChargingProfile) -> Iterator[ChargingSchedulePeriod]:
    return chain.from_iterable(each.charging_schedule_period for each in profile.charging_schedule)


def _too_precise(profile: ChargingProfile) -> Iterator[Problem]:
    minima = (schedule.min_charging_rate for schedule in profile.charging_schedule)
    for rate in chain((period.limit for period in periods_of(profile)), minima):
        exponent = EXACT.create_decimal(str(rate or 0)).normalize(EXACT).as_tuple().exponent
        if not isinstance(exponent, int) or exponent < -1:
            yield _of_schedule(None, "a limit has at most one decimal")


def _conflicts(new: Installed, other: Installed) -> Iterator[Problem]:
    ours, theirs = new.profile, other.profile
    purposes = {ours.charging_profile_purpose, theirs.charging_profile_purpose}
    if ours.id == theirs.id and EXTERNAL in purposes:
        yield _of_profile("K01.FR.05", f"{ours.id} is the id of an external constraint")
    # K01.FR.05. The profile of a remote start replaces only those of its own transaction.
    if ours.id == theirs.id and (not _awaits_transaction(ours) or purposes == {OF_TRANSACTION}):
        return
    if len(purposes) == 1 and ours.stack_level == theirs.stack_level:
        if requirement := _forbids_one_level(new, other):
            text = f"profile {theirs.id} has the same purpose and stackLevel"
            yield Problem("DuplicateProfile", requirement, text)
    elif len(purposes) == 2 and purposes & {MAXIMUM, EXTERNAL} and _phases_clash(new, other):
        yield _of_schedule(None, f"profile {theirs.id} names another phaseToUse")  # errata 2.36


def _awaits_transaction(profile: ChargingProfile) -> bool:
    return profile.charging_profile_purpose == OF_TRANSACTION and profile.transaction_id is None


def _forbids_one_level(new: Installed, other: Installed) -> str | None:
    purpose = new.profile.charging_profile_purpose
    if purpose == OF_TRANSACTION:
        ids = {(each.profile.transaction_id or "").lower() for each in (new, other)} - {""}
        return "K01.FR.39" if new.evse_id == other.evse_id and len(ids) < 2 else None
    if new.evse_id == other.evse_id:
        return "K01.FR.06" if _overlap(new.profile, other.profile) else None
    if purpose == DEFAULT and not (new.evse_id and other.evse_id):
        return "K01.FR.53" if new.evse_id else "K01.FR.52"
    return None


def _overlap(one: ChargingProfile, other: ChargingProfile) -> bool:
    firsts, lasts = zip(validity(one), validity(other), strict=True)
    return bool(max(firsts) < min(lasts))


def _phases_clash(new: Installed, other: Installed) -> bool:
    """Whether they could, for nobody can tell when a Relative schedule's periods will run."""
    apart = new.evse_id and other.evse_id and new.evse_id != other.evse_id
    ours = _phases_named(new.profile)
    if apart or not ours or not _overlap(new.profile, other.profile):
        return False
    theirs = _phases_named(other.profile)
    return bool(theirs) and len(ours | theirs) > 1


def _phases_named(profile: ChargingProfile) -> set[int]:
    return {period.phase_to_use for period in periods_of(profile) if period.phase_to_use}
