"""What the CSMS may ask about limits: the composite schedule (K08), and the profiles (K09)."""

from collections.abc import Iterator
from itertools import groupby, islice

from ocpp_tx.charging import Installed
from ocpp_tx.charging.schedule import Walk, merged
from ocpp_tx.messages import (
    ChargingRateUnit,
    CompositeSchedule,
    GenericStatus,
    GetChargingProfilesRequest,
    GetChargingProfilesResponse,
    GetChargingProfileStatus,
    GetCompositeScheduleRequest,
    GetCompositeScheduleResponse,
    ReportChargingProfilesRequest,
    StatusInfo,
)
from ocpp_tx.station.limits import held
from ocpp_tx.station.limits.profiles import because, unknown_unit, unserved
from ocpp_tx.station.model.outbox import has_room, send_soon
from ocpp_tx.station.model.state import Waiting
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import smart_charging as sc
from ocpp_tx.wire import ErrorCode, dumps
from ocpp_tx.wire.codec import unchecked_payload

_PAGE = 32_000  # bytes of profiles in a report, unless one alone has more


def on_get_composite(turn: Turn, message_id: str, request: GetCompositeScheduleRequest) -> None:
    found = next(_refusals(turn, request), None) or _composite(turn, request)
    if isinstance(found, StatusInfo):  # K08.FR.05
        response = GetCompositeScheduleResponse(status=GenericStatus.REJECTED, status_info=found)
    else:
        response = GetCompositeScheduleResponse(status=GenericStatus.ACCEPTED, schedule=found)
    turn.reply(message_id, response)


def _refusals(turn: Turn, request: GetCompositeScheduleRequest) -> Iterator[StatusInfo]:
    yield from unserved(turn, request.evse_id)
    if request.charging_rate_unit is not None:
        yield from unknown_unit(turn, request.charging_rate_unit)
    longest = held.options_of(turn).max_composite_seconds
    if not 1 <= request.duration <= longest:
        yield because("ValueOutOfRange", f"the duration must be 1 to {longest} seconds")


def _composite(turn: Turn, request: GetCompositeScheduleRequest) -> CompositeSchedule | StatusInfo:
    evse_id, start = request.evse_id, held.time_at(turn, turn.now)  # K08.FR.02
    walk = Walk(held.in_force(turn), start, held.supply_of(turn), evse_id)
    most = held.options_of(turn).max_composite_periods
    seconds = islice(walk.seconds(request.duration), most + 1)
    limits = [(second, walk.limit(evse_id)) for second in seconds]
    if len(limits) > most:
        return because("TooManyElements", f"ask for at most {limits[-1][0]} seconds")
    usual = "W" if limits[0][1].phases is None else "A"
    units = turn[sc.RATE_UNITS]
    unit = request.charging_rate_unit or (usual if usual in units else units[0])
    return merged(limits, start, request.duration, evse_id, ChargingRateUnit(unit))


def on_get_profiles(turn: Turn, message_id: str, request: GetChargingProfilesRequest) -> None:
    installed = (*held.of_csms(turn), *held.of_outside(turn))
    pages = list(_pages([each for each in installed if _is_wanted(each, request)]))
    if not has_room(turn, len(pages)):
        turn.reply_error(message_id, ErrorCode.GENERIC_ERROR, "too many requests are waiting")
        return
    status = GetChargingProfileStatus.ACCEPTED if pages else GetChargingProfileStatus.NO_PROFILES
    turn.reply(message_id, GetChargingProfilesResponse(status=status))
    for page in pages:
        report = ReportChargingProfilesRequest(
            request_id=request.request_id,  # K09.FR.01
            evse_id=page[0].evse_id,
            charging_limit_source=page[0].source,
            charging_profile=[each.profile for each in page],
            tbc=page is not pages[-1],  # K09.FR.02
        )
        send_soon(turn, Waiting(report))  # not while the station is pending (B02.FR.02)


def _is_wanted(each: Installed, request: GetChargingProfilesRequest) -> bool:
    """K09.FR.04, K09.FR.05, K09.FR.06."""
    wanted, profile = request.charging_profile, each.profile
    return (
        request.evse_id in (None, each.evse_id)
        and wanted.charging_profile_purpose in (None, profile.charging_profile_purpose)
        and wanted.stack_level in (None, profile.stack_level)
        and profile.id in (wanted.charging_profile_id or (profile.id,))
        and each.source in (wanted.charging_limit_source or (each.source,))
    )


def _pages(found: list[Installed]) -> Iterator[list[Installed]]:
    """A report has one EVSE and one source."""
    found.sort(key=lambda each: (each.evse_id, each.source, each.profile.id))
    for _, group in groupby(found, key=lambda each: (each.evse_id, each.source)):
        page: list[Installed] = []
        room = _PAGE
        for each in group:
            size = len(dumps(unchecked_payload(each.profile)))
            if page and size > room:
                yield page
                page, room = [], _PAGE
            page.append(each)
            room -= size
        yield page
