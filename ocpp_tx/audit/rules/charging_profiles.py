"""K01, K04 and K05: the profiles that a CSMS may send, and that a station may accept.

These rules are a second opinion, so they do not use `ocpp_tx.charging`.
"""

from collections.abc import Iterator
from itertools import pairwise

from ocpp_tx.audit.profiles import is_accepted
from ocpp_tx.audit.rules import remote_control
from ocpp_tx.audit.rules.rule import Blame, Moment, Needs, On, rule
from ocpp_tx.messages import (
    ChargingProfile,
    ChargingSchedule,
    RequestStartStopStatus,
    RequestStartTransactionRequest,
    RequestStartTransactionResponse,
    SetChargingProfileRequest,
    SetChargingProfileResponse,
)
from ocpp_tx.messages import ChargingProfileKind as Kind
from ocpp_tx.messages import ChargingProfilePurpose as Purpose

_Carrier = SetChargingProfileRequest | RequestStartTransactionRequest
_CARRIERS = (SetChargingProfileRequest, RequestStartTransactionRequest)


def _schedules(request: _Carrier) -> Iterator[tuple[ChargingProfile, ChargingSchedule]]:
    if (profile := request.charging_profile) is not None:
        yield from ((profile, schedule) for schedule in profile.charging_schedule)


def _is(request: SetChargingProfileRequest, purpose: Purpose) -> bool:
    return request.charging_profile.charging_profile_purpose is purpose


@rule("K01.FR.22", On.CALL, SetChargingProfileRequest)
def profile_external(request: SetChargingProfileRequest, at: Moment) -> str | None:
    """A CSMS sets no external constraints."""
    if _is(request, Purpose.CHARGING_STATION_EXTERNAL_CONSTRAINTS):
        return "The CSMS sets a profile of the purpose ChargingStationExternalConstraints."
    return None


@rule("K01.FR.03", On.CALL, SetChargingProfileRequest)
def tx_profile_unbound(request: SetChargingProfileRequest, at: Moment) -> str | None:
    """A TxProfile names its transaction."""
    if _is(request, Purpose.TX_PROFILE) and request.charging_profile.transaction_id is None:
        return "The TxProfile has no transactionId."
    return None


@rule("K01.FR.16", On.CALL, SetChargingProfileRequest)
def tx_profile_without_evse(request: SetChargingProfileRequest, at: Moment) -> str | None:
    """A TxProfile is set on an EVSE above 0."""
    if _is(request, Purpose.TX_PROFILE) and request.evse_id <= 0:
        return f"The TxProfile is set on EVSE {request.evse_id}."
    return None


@rule("K04.FR.03", On.CALL, SetChargingProfileRequest)
def maximum_on_evse(request: SetChargingProfileRequest, at: Moment) -> str | None:
    """A station's maximum is set on EVSE 0."""
    if _is(request, Purpose.CHARGING_STATION_MAX_PROFILE) and request.evse_id != 0:
        return f"The ChargingStationMaxProfile is set on EVSE {request.evse_id}."
    return None


@rule("K01.FR.38", On.CALL, SetChargingProfileRequest)
def maximum_relative(request: SetChargingProfileRequest, at: Moment) -> str | None:
    """A station's maximum is not Relative."""
    relative = request.charging_profile.charging_profile_kind is Kind.RELATIVE
    if relative and _is(request, Purpose.CHARGING_STATION_MAX_PROFILE):
        return "The ChargingStationMaxProfile is Relative."
    return None


@rule("K01.FR.40", On.CALL, *_CARRIERS)
def schedule_start_missing(request: _Carrier, at: Moment) -> str | None:
    """An Absolute or Recurring profile has a startSchedule."""
    for profile, schedule in _schedules(request):
        if profile.charging_profile_kind is not Kind.RELATIVE and schedule.start_schedule is None:
            return f"The profile is {profile.charging_profile_kind}, but has no startSchedule."
    return None


@rule("K01.FR.41", On.CALL, *_CARRIERS)
def relative_schedule_dated(request: _Carrier, at: Moment) -> str | None:
    """A Relative profile has no startSchedule."""
    for profile, schedule in _schedules(request):
        if profile.charging_profile_kind is Kind.RELATIVE and schedule.start_schedule is not None:
            return "The profile is Relative, but has a startSchedule."
    return None


@rule("K01.FR.31", On.CALL, *_CARRIERS)
def first_period_not_zero(request: _Carrier, at: Moment) -> str | None:
    """A schedule's first period starts at 0."""
    for _, schedule in _schedules(request):
        for first in schedule.charging_schedule_period[:1]:
            if first.start_period != 0:
                return f"The schedule's first period starts at {first.start_period}."
    return None


@rule("K01.FR.35", On.CALL, *_CARRIERS)
def periods_out_of_order(request: _Carrier, at: Moment) -> str | None:
    """A schedule's periods ascend."""
    for _, schedule in _schedules(request):
        for one, other in pairwise(each.start_period for each in schedule.charging_schedule_period):
            if other <= one:
                return f"The period at {other} follows the one at {one}."
    return None


@rule("K01.FR.19", On.CALL, *_CARRIERS)
def phase_chosen_of_several(request: _Carrier, at: Moment) -> str | None:
    """A period with a phaseToUse has one phase."""
    for _, schedule in _schedules(request):
        for period in schedule.charging_schedule_period:
            if period.phase_to_use is not None and period.number_phases != 1:
                return f"The period at {period.start_period} has a phaseToUse, but not one phase."
    return None


@rule("K01.FR.34", On.CALL, SetChargingProfileRequest, needs=Needs.EVERY_FRAME)
def several_schedules(request: SetChargingProfileRequest, at: Moment) -> str | None:
    """A profile has one schedule, unless an EV has stated its needs."""
    profile = request.charging_profile
    # The needs of a transaction that began before the log may be older than it.
    if profile.transaction_id and not at.history.transaction(profile.transaction_id).started:
        return None
    if len(profile.charging_schedule) > 1 and not at.history.profiles.heard_needs:
        return "The profile has several schedules, but no NotifyEVChargingNeeds came before it."
    return None


def _on_its_level(
    request: SetChargingProfileRequest, at: Moment
) -> Iterator[tuple[SetChargingProfileRequest, int]]:
    for held, line in at.history.profiles.held.values():
        if _is(held, request.charging_profile.charging_profile_purpose) and (
            held.charging_profile.stack_level == request.charging_profile.stack_level
        ):
            yield held, line


@rule("K01.FR.06", On.CALL, SetChargingProfileRequest, needs=Needs.EVERY_FRAME)
def profile_duplicate(request: SetChargingProfileRequest, at: Moment) -> str | None:
    """No two profiles on an EVSE share their purpose, their stackLevel and a time."""
    ours = request.charging_profile
    for held, line in () if _is(request, Purpose.TX_PROFILE) else _on_its_level(request, at):
        begins, ends = held.charging_profile.valid_from, ours.valid_to
        apart = begins is not None and ends is not None and ends <= begins
        if held.evse_id == request.evse_id and held.charging_profile.id != ours.id and not apart:
            return f"The profile has the EVSE, purpose and stackLevel of the one on line {line}."
    return None


@rule("K01.FR.39", On.RESULT, SetChargingProfileRequest, needs=Needs.EVERY_FRAME)
def tx_profile_duplicate(
    request: SetChargingProfileRequest, response: SetChargingProfileResponse, at: Moment
) -> Blame | None:
    """No two profiles of a transaction share their stackLevel."""
    # Only an Accepted shows that the transaction, and with it the other profile, was still there.
    call, name = at.exchange.call, request.charging_profile.transaction_id
    if call is None or not (name and _is(request, Purpose.TX_PROFILE) and is_accepted(response)):
        return None
    for held, line in _on_its_level(request, at):
        reused = at.history.transaction(name).earlier is not None
        if held.charging_profile.transaction_id == name and line < call.line and not reused:
            return Blame(call, f"The TxProfile has the stackLevel of the one on line {line}.")
    return None


@rule("K01.FR.52", On.RESULT, SetChargingProfileRequest, needs=Needs.EVERY_FRAME)
def default_clash_accepted(
    request: SetChargingProfileRequest, response: SetChargingProfileResponse, at: Moment
) -> str | None:
    """A default for all EVSEs and a default for one do not share their stackLevel."""
    if _is(request, Purpose.TX_DEFAULT_PROFILE) and is_accepted(response):
        for held, line in _on_its_level(request, at):
            if (held.evse_id == 0) != (request.evse_id == 0) and line < at.exchange.line:
                return f"The station accepts a default on the stackLevel of that on line {line}."
    return None


@rule("K01.FR.09", On.RESULT, SetChargingProfileRequest)
def tx_profile_accepted_idle(
    request: SetChargingProfileRequest, response: SetChargingProfileResponse, at: Moment
) -> str | None:
    """A TxProfile is Rejected on EVSE 0, and for a transaction that has ended."""
    if not (_is(request, Purpose.TX_PROFILE) and is_accepted(response)):
        return None
    if request.evse_id <= 0:
        return f"The station accepts a TxProfile on EVSE {request.evse_id}."
    ended = at.history.transaction(request.charging_profile.transaction_id or "").ended
    if ended and at.history.before(ended, at.exchange):
        return f"The station accepts a TxProfile for a transaction that ended on line {ended.line}."
    return None


@rule("K04.FR.03", On.RESULT, SetChargingProfileRequest)
def maximum_on_evse_accepted(
    request: SetChargingProfileRequest, response: SetChargingProfileResponse, at: Moment
) -> str | None:
    """A station takes its maximum only on EVSE 0."""
    if is_accepted(response) and maximum_on_evse.check(request, at):
        return f"The station accepts a ChargingStationMaxProfile on EVSE {request.evse_id}."
    return None


@rule("K01.FR.26", On.RESULT, SetChargingProfileRequest, needs=Needs.EVERY_FRAME)
def foreign_unit_accepted(
    request: SetChargingProfileRequest, response: SetChargingProfileResponse, at: Moment
) -> str | None:
    """A profile is Rejected if its unit is not among those that the station has named."""
    units = at.history.profiles.units
    for _, schedule in _schedules(request) if is_accepted(response) else ():
        if units is not None and (unit := schedule.charging_rate_unit) not in units:
            return f"The station accepts a profile in {unit}, which is not in its RateUnit."
    return None


_FAULTS_OF_A_REMOTE_START = (
    remote_control.remote_start_profile_purpose,
    remote_control.remote_start_profile_bound,
    schedule_start_missing,
    relative_schedule_dated,
    first_period_not_zero,
    periods_out_of_order,
    phase_chosen_of_several,
)


@rule("K05.FR.05", On.RESULT, RequestStartTransactionRequest, needs=Needs.EVERY_FRAME)
def invalid_remote_profile_accepted(
    request: RequestStartTransactionRequest, response: RequestStartTransactionResponse, at: Moment
) -> str | None:
    """A station with smart charging rejects a remote start whose profile is invalid."""
    line = at.history.profiles.accepted_on
    if line is None or response.status is not RequestStartStopStatus.ACCEPTED:
        return None
    if any(fault.check(request, at) for fault in _FAULTS_OF_A_REMOTE_START):
        return f"The profile is invalid, and line {line} shows that the station has smart charging."
    return None
