"""B01 to B03: what may be sent before the CSMS has accepted the station."""

from typing import Any

from ocpp_tx.audit.frames import Frame, MessageType
from ocpp_tx.audit.registration import Registration
from ocpp_tx.audit.rules.rule import Blame, Moment, Needs, On, rule
from ocpp_tx.messages import (
    RegistrationStatus,
    Request,
    RequestStartStopStatus,
    RequestStartTransactionRequest,
    RequestStartTransactionResponse,
    RequestStopTransactionRequest,
    RequestStopTransactionResponse,
    Role,
)
from ocpp_tx.wire import ErrorCode


def _out_of_turn(at: Moment) -> bool:
    exchange = at.exchange
    return exchange.caller is Role.STATION and not exchange.registration.allows(exchange.action)


def _in_silence(call: Frame, registration: Registration) -> bool:
    """Within the interval of a Rejected, when not even a BootNotification could have been lost."""
    return (
        registration.status is RegistrationStatus.REJECTED
        and call.time is not None
        and registration.silent_until is not None
        and call.time < registration.silent_until - 1
    )


def _standing(registration: Registration) -> str:
    if registration.booting:
        return "before the station's BootNotification was accepted"
    return f"although the station was told {registration.status} on line {registration.line}"


@rule("B02.FR.02", On.CALL, needs=Needs.EVERY_FRAME)
def call_before_accepted(request: Request[Any], at: Moment) -> str | None:
    """Until it is accepted, a station sends only BootNotification and what the CSMS asks for."""
    if _out_of_turn(at) and not _in_silence(at.frame, at.exchange.registration):
        return f"{request.action} was sent unasked {_standing(at.exchange.registration)}."
    return None


@rule("B03.FR.02", On.CALL, needs=Needs.ONE_STATION)
def call_while_rejected(request: Request[Any], at: Moment) -> str | None:
    """A rejected station is silent for the interval. It takes a log with times."""
    if _out_of_turn(at) and _in_silence(at.frame, at.exchange.registration):
        return f"{request.action} was sent {_standing(at.exchange.registration)}."
    return None


@rule("B02.FR.02", On.REPLY, needs=Needs.ONE_STATION)
def refused_before_accepted(reply: Frame, at: Moment) -> Blame | None:
    """As `call-before-accepted`, where a SecurityError shows that no acceptance is missing from
    the log."""
    call, registration = at.exchange.call, at.exchange.registration
    if reply.error_code != ErrorCode.SECURITY_ERROR or call is None or at.history.lossless:
        return None
    if registration.refused and _out_of_turn(at) and not _in_silence(call, registration):
        return Blame(call, f"{at.exchange.action} was sent unasked {_standing(registration)}.")
    return None


@rule("B01.FR.10", On.REPLY, needs=Needs.EVERY_FRAME)
def served_before_accepted(reply: Frame, at: Moment) -> str | None:
    """The CSMS answers an unasked call of a Pending or Rejected station with SecurityError."""
    then, now = at.exchange.registration, at.history.registration
    if reply.kind is not MessageType.CALLRESULT or not (then.refused and now.refused):
        return None
    if _out_of_turn(at) and not now.allows(at.exchange.action):
        return f"{at.exchange.action} got no SecurityError {_standing(then)}."
    return None


@rule("B03.FR.03", On.CALL, needs=Needs.EVERY_FRAME)
def call_to_rejected_station(request: Request[Any], at: Moment) -> str | None:
    """The CSMS sends no CALL to a station that it has rejected."""
    registration = at.exchange.registration
    if at.exchange.caller is Role.CSMS and registration.status is RegistrationStatus.REJECTED:
        return f"{request.action} was sent to a station rejected on line {registration.line}."
    return None


@rule(
    "B02.FR.05",
    On.RESULT,
    RequestStartTransactionRequest,
    RequestStopTransactionRequest,
    needs=Needs.EVERY_FRAME,
)
def remote_control_while_pending(
    request: Request[Any],
    response: RequestStartTransactionResponse | RequestStopTransactionResponse,
    at: Moment,
) -> str | None:
    """A Pending station rejects remote starts and stops."""
    then, now = at.exchange.registration, at.history.registration
    pending = then.status is now.status is RegistrationStatus.PENDING
    if pending and response.status is RequestStartStopStatus.ACCEPTED:
        return f"{request.action} was accepted {_standing(then)}."
    return None
