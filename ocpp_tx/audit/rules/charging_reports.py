"""K08 to K15: asking for profiles, clearing them, and what a station says of its limits."""

from ocpp_tx.audit.profiles import reported_in
from ocpp_tx.audit.rules.rule import Moment, Needs, On, rule
from ocpp_tx.messages import (
    ChargingLimitSource,
    ClearChargingProfile,
    ClearChargingProfileRequest,
    ClearChargingProfileResponse,
    ClearChargingProfileStatus,
    GenericStatus,
    GetChargingProfilesRequest,
    GetCompositeScheduleRequest,
    GetCompositeScheduleResponse,
    NotifyChargingLimitRequest,
    NotifyEVChargingNeedsRequest,
    ReportChargingProfilesRequest,
)
from ocpp_tx.messages import ChargingProfilePurpose as Purpose


@rule("K08.FR.02", On.RESULT, GetCompositeScheduleRequest)
def composite_missing(
    request: GetCompositeScheduleRequest, response: GetCompositeScheduleResponse, at: Moment
) -> str | None:
    """An accepted request for a composite schedule gets one, for its EVSE."""
    if response.status is not GenericStatus.ACCEPTED:
        return None
    if response.schedule is None:
        return "The station accepts, but gives no schedule."
    if response.schedule.evse_id != request.evse_id:
        return f"The schedule is for EVSE {response.schedule.evse_id}, not {request.evse_id}."
    return None


@rule("K09.FR.03", On.CALL, GetChargingProfilesRequest)
def profile_criteria_missing(request: GetChargingProfilesRequest, at: Moment) -> str | None:
    """A request for profiles names their ids, stackLevel, purpose or source."""
    asked = request.charging_profile
    listed = asked.charging_profile_id or asked.charging_limit_source
    if not listed and asked.stack_level is None and asked.charging_profile_purpose is None:
        return "The request for charging profiles has no criterion."
    return None


@rule("K09.FR.01", On.CALL, ReportChargingProfilesRequest, needs=Needs.EVERY_FRAME)
def profile_report_unasked(report: ReportChargingProfilesRequest, at: Moment) -> str | None:
    """A report of profiles has the requestId of a request."""
    known = at.history.profiles
    # Before any request, it may be left over in the queue from a time before the log.
    if known.inquiries and report.request_id not in known.inquiries and not known.forgot_inquiries:
        return f"No GetChargingProfiles had requestId {report.request_id}."
    return None


@rule("K09.FR.02", On.CALL, ReportChargingProfilesRequest, needs=Needs.EVERY_FRAME)
def profile_report_after_last(report: ReportChargingProfilesRequest, at: Moment) -> str | None:
    """Each part of a report of profiles but the last has tbc."""
    inquiry = at.history.profiles.inquiries.get(report.request_id)
    if inquiry and inquiry.request and inquiry.ended_on and reported_in(report) - inquiry.reported:
        return f"The report goes on, although its part on line {inquiry.ended_on} had no tbc."
    return None


@rule("K09.FR.04", On.CALL, ReportChargingProfilesRequest, needs=Needs.EVERY_FRAME)
def profile_report_mismatch(report: ReportChargingProfilesRequest, at: Moment) -> str | None:
    """A report holds only the profiles that were asked for."""
    inquiry = at.history.profiles.inquiries.get(report.request_id)
    if inquiry is None or inquiry.request is None:
        return None
    if inquiry.request.evse_id not in (None, report.evse_id):
        return f"The report is on EVSE {report.evse_id}, not {inquiry.request.evse_id}."
    asked, source = inquiry.request.charging_profile, report.charging_limit_source
    for profile in report.charging_profile:
        if asked.charging_profile_id:  # beside which the other criteria are not needed
            matches = profile.id in asked.charging_profile_id
        else:
            matches = (
                asked.stack_level in (None, profile.stack_level)
                and asked.charging_profile_purpose in (None, profile.charging_profile_purpose)
                and source in (asked.charging_limit_source or (source,))
            )
        if not matches:
            return f"Profile {profile.id} does not match the criteria of the request."
    return None


@rule("K02.FR.05", On.CALL, ReportChargingProfilesRequest, needs=Needs.EVERY_FRAME)
def tx_profile_kept(report: ReportChargingProfilesRequest, at: Moment) -> str | None:
    """A TxProfile is deleted when its transaction ends."""
    inquiry = at.history.profiles.inquiries.get(report.request_id)
    if inquiry is None or inquiry.request is None:
        return None
    for profile in report.charging_profile:
        ended = at.history.transaction(profile.transaction_id or "").ended
        of_transaction = profile.charging_profile_purpose is Purpose.TX_PROFILE
        if of_transaction and ended and ended.order < inquiry.order:
            return f"Profile {profile.id} is of a transaction that ended on line {ended.line}."
    return None


@rule("K10.FR.02", On.CALL, ClearChargingProfileRequest)
def clear_criteria_missing(request: ClearChargingProfileRequest, at: Moment) -> str | None:
    """A request to clear profiles names an id, an EVSE, a purpose or a stackLevel."""
    asked = request.charging_profile_criteria or ClearChargingProfile()
    named = (asked.evse_id, asked.charging_profile_purpose, asked.stack_level)
    if request.charging_profile_id is None and named == (None, None, None):
        return "The request does not say which charging profiles to clear."
    return None


@rule("K10.FR.06", On.CALL, ClearChargingProfileRequest)
def clear_external(request: ClearChargingProfileRequest, at: Moment) -> str | None:
    """A CSMS clears no external constraints."""
    asked = request.charging_profile_criteria or ClearChargingProfile()
    if asked.charging_profile_purpose is Purpose.CHARGING_STATION_EXTERNAL_CONSTRAINTS:
        return "The CSMS clears profiles of the purpose ChargingStationExternalConstraints."
    return None


@rule("K10.FR.03", On.RESULT, ClearChargingProfileRequest, needs=Needs.EVERY_FRAME)
def held_profile_unknown(
    request: ClearChargingProfileRequest, response: ClearChargingProfileResponse, at: Moment
) -> str | None:
    """A station clears a profile that it has accepted, when it is given its id."""
    known = at.history.profiles
    if known.being_cleared is None or not known.is_latest(at.exchange):
        return None
    held, line = known.being_cleared
    lasts = held.charging_profile.charging_profile_purpose in (
        Purpose.TX_DEFAULT_PROFILE,
        Purpose.CHARGING_STATION_MAX_PROFILE,
    )
    if lasts and response.status is ClearChargingProfileStatus.UNKNOWN:
        return f"The station does not know the profile that it accepted from line {line}."
    return None


@rule("K11.FR.05", On.CALL, NotifyChargingLimitRequest)
def external_limit_from_cso(notice: NotifyChargingLimitRequest, at: Moment) -> str | None:
    """The source of an external limit is not CSO."""
    if notice.charging_limit.charging_limit_source is ChargingLimitSource.CSO:
        return "The station reports an external limit whose source is CSO."
    return None


@rule("K15.FR.06", On.CALL, NotifyEVChargingNeedsRequest)
def needs_without_parameters(notice: NotifyEVChargingNeedsRequest, at: Moment) -> str | None:
    """An EV's needs have AC or DC parameters."""
    needs = notice.charging_needs
    if needs.ac_charging_parameters is None and needs.dc_charging_parameters is None:
        return "The charging needs have neither AC nor DC parameters."
    return None
