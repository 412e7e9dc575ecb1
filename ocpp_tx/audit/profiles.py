"""What the frames have shown of a station's charging profiles."""

from typing import Any

from attrs import Factory, define

from ocpp_tx.audit.exchanges import REMEMBERED_CALLS, Exchange
from ocpp_tx.messages import (
    BootNotificationRequest,
    ChargingProfileStatus,
    ClearChargingProfileRequest,
    DataTransferRequest,
    GetChargingProfilesRequest,
    GetVariablesResponse,
    NotifyEVChargingNeedsRequest,
    ReportChargingProfilesRequest,
    Request,
    RequestStartTransactionRequest,
    Response,
    SetChargingProfileRequest,
    SetChargingProfileResponse,
    SetVariablesRequest,
)

_MAY_CHANGE_ANYTHING = (BootNotificationRequest, SetVariablesRequest, DataTransferRequest)


@define
class Inquiry:
    """The GetChargingProfiles with one requestId."""

    request: GetChargingProfilesRequest | None
    """None if there were several."""
    order: int
    reported: set[tuple[int, int]] = Factory(set)
    ended_on: int | None = None


@define
class Profiles:
    """All of it is certain only in a lossless log. In doubt, it forgets."""

    held: dict[int, tuple[SetChargingProfileRequest, int]] = Factory(dict)
    """By id, the accepted profiles that never expire, each with its line."""
    being_cleared: tuple[SetChargingProfileRequest, int] | None = None
    accepted_on: int | None = None
    """A line that shows that the station has smart charging."""
    units: frozenset[str] | None = None
    heard_needs: bool = False
    inquiries: dict[int, Inquiry] = Factory(dict)
    forgot_inquiries: bool = False
    _settled_since: int = 0

    def learn_call(self, request: Request[Any] | None, exchange: Exchange) -> None:
        if request is None:  # the receiver may have read more of it than we can
            self.forget(exchange.order)
            self.heard_needs = self.forgot_inquiries = True
        elif isinstance(request, _MAY_CHANGE_ANYTHING):
            self.forget(exchange.order)
        elif isinstance(request, SetChargingProfileRequest):
            self.held.pop(request.charging_profile.id, None)
            self._settled_since = exchange.order
        elif isinstance(request, RequestStartTransactionRequest) and request.charging_profile:
            self.held.pop(request.charging_profile.id, None)
        elif isinstance(request, ClearChargingProfileRequest):
            self._clear(request)
            self._settled_since = exchange.order
        elif isinstance(request, GetChargingProfilesRequest):
            again = self.inquiries.pop(request.request_id, None) or self.forgot_inquiries
            self.inquiries[request.request_id] = Inquiry(None if again else request, exchange.order)
            if len(self.inquiries) > REMEMBERED_CALLS:
                del self.inquiries[next(iter(self.inquiries))]
                self.forgot_inquiries = True
        elif isinstance(request, ReportChargingProfilesRequest):
            if (inquiry := self.inquiries.get(request.request_id)) is not None:
                inquiry.reported |= reported_in(request)
                inquiry.ended_on = inquiry.ended_on or (None if request.tbc else exchange.line)
        elif isinstance(request, NotifyEVChargingNeedsRequest):
            self.heard_needs = True

    def learn_reply(self, exchange: Exchange, response: Response | None) -> None:
        if not self.is_latest(exchange):
            return
        request = exchange.request
        if isinstance(response, GetVariablesResponse):
            for each in response.get_variable_result:
                name = f"{each.component.name}.{each.variable.name}".lower()
                actual = each.attribute_type in (None, "Actual") and each.component.evse is None
                if name == "smartchargingctrlr.rateunit" and actual and each.attribute_value:
                    units = frozenset(each.attribute_value.replace(" ", "").split(","))
                    self.units = units if units <= {"A", "W"} else None
        elif isinstance(request, SetChargingProfileRequest) and is_accepted(response):
            self.accepted_on, profile = exchange.line, request.charging_profile
            ends = (profile.valid_to, *(each.duration for each in profile.charging_schedule))
            if all(end is None for end in ends) and len(self.held) < REMEMBERED_CALLS:
                self.held[profile.id] = request, exchange.line

    def forget(self, order: int) -> None:
        self.held.clear()
        self.being_cleared = self.accepted_on = self.units = None
        self._settled_since = order + 1

    def is_latest(self, exchange: Exchange) -> bool:
        """Whether no later call may have changed the profiles before this one was answered."""
        return exchange.order >= self._settled_since

    def _clear(self, request: ClearChargingProfileRequest) -> None:
        if request.charging_profile_id is None or request.charging_profile_criteria is not None:
            self.held.clear()
        number = request.charging_profile_id
        self.being_cleared = None if number is None else self.held.pop(number, None)


def is_accepted(response: Response | None) -> bool:
    return (
        isinstance(response, SetChargingProfileResponse)
        and response.status is ChargingProfileStatus.ACCEPTED
    )


def reported_in(report: ReportChargingProfilesRequest) -> set[tuple[int, int]]:
    return {(report.evse_id, profile.id) for profile in report.charging_profile}
