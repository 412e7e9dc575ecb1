"""Remote start, stop and unlock (F01 to F05), and GetTransactionStatus (E14)."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    ChargingProfilePurpose,
    GetTransactionStatusRequest,
    GetTransactionStatusResponse,
    IdTokenKind,
    Reason,
    RequestStartStopStatus,
    RequestStartTransactionRequest,
    RequestStartTransactionResponse,
    RequestStopTransactionRequest,
    RequestStopTransactionResponse,
    StatusInfo,
    TriggerReason,
    UnlockConnectorRequest,
    UnlockConnectorResponse,
    UnlockStatus,
)
from ocpp_tx.station.authorization import cables, grants, verdicts
from ocpp_tx.station.availability import status
from ocpp_tx.station.limits import profiles
from ocpp_tx.station.model.conditions import connected
from ocpp_tx.station.model.evse import Cause, Holder
from ocpp_tx.station.model.state import Ask, Lane, Place
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.life import advance, revoke
from ocpp_tx.station.variables import standard as v
from ocpp_tx.station.variables.smart_charging import SMART_CHARGING

_ACCEPTED, _REJECTED = RequestStartStopStatus.ACCEPTED, RequestStartStopStatus.REJECTED
_NEVER_CHECKED = (IdTokenKind.CENTRAL, IdTokenKind.NO_AUTHORIZATION)  # C03.FR.01, C05.FR.01


def on_start(turn: Turn, message_id: str, request: RequestStartTransactionRequest) -> None:
    ask = _where_to_start(turn, request)
    if isinstance(ask, StatusInfo):
        turn.reply(message_id, RequestStartTransactionResponse(status=_REJECTED, status_info=ask))
        return
    running = _transaction_that_goes_on(turn, ask)  # F01.FR.13
    turn.reply(
        message_id, RequestStartTransactionResponse(status=_ACCEPTED, transaction_id=running)
    )
    checks = turn[v.AUTHORIZE_REMOTE_START] and turn[v.AUTH_ENABLED]
    if checks and request.id_token.type not in _NEVER_CHECKED:
        verdicts.check(turn, ask)  # F01.FR.01, F02.FR.09
    else:
        grants.honour(turn, ask, None)  # F01.FR.02, F02.FR.10


def _where_to_start(turn: Turn, request: RequestStartTransactionRequest) -> Ask | StatusInfo:
    state, profile = turn.state, request.charging_profile
    if not state.online:  # B02.FR.05
        return StatusInfo(reason_code="CSNotAccepted")
    if profile is not None and grants.host_serves_profiles(turn):
        for_this = profile.charging_profile_purpose == ChargingProfilePurpose.TX_PROFILE
        if not for_this or profile.transaction_id is not None:  # F01.FR.26, F02.FR.27
            return StatusInfo(reason_code="InvalidProfile")
    holder = Holder(request.id_token, request.group_id_token)
    candidates = [evse for evse in state.evses if request.evse_id in (None, evse.id)]
    if not candidates:
        return StatusInfo(reason_code="UnknownEvse")
    known = verdicts.known_valid(turn, request.id_token)
    groups = (request.group_id_token, known.group_id_token if known else None)
    if any(grants.is_master_pass(turn, group) for group in groups):  # C16.FR.03
        return StatusInfo(reason_code="InvalidIdToken", additional_info=grants.NO_MASTER_PASS)
    ask = evolve(cables.aim(turn, holder, candidates), remote_start=request)  # F01.FR.20, F02.FR.22
    if refusal := _refusal(turn, ask, holder):
        code = "TxStarted" if turn.evse(ask.evse_id).authorization else "Unspecified"
        return StatusInfo(reason_code=code, additional_info=refusal)
    if profile is None or state.limits is None:
        return ask
    if not turn.has(SMART_CHARGING):  # K05.FR.04
        return evolve(ask, remote_start=evolve(request, charging_profile=None))
    evse_id = 0 if len(ask.reach) > 1 and ask.connector_id is None else ask.evse_id
    goes_on = _transaction_that_goes_on(turn, ask) is not None
    return profiles.refusal_to_start(turn, profile, evse_id, goes_on=goes_on) or ask


def _transaction_that_goes_on(turn: Turn, ask: Ask) -> str | None:
    evse = turn.evse(ask.evse_id)
    goes_on = evse.bound_to in (None, ask.connector_id)
    return evse.transaction.id if evse.transaction and goes_on else None


def _refusal(turn: Turn, ask: Ask, holder: Holder) -> str | None:
    others = (other for other in turn.state.asks if other.remote_start)
    if len(ask.reach) < 2 and any(other.evse_id == ask.evse_id for other in others):
        return "another remote start is being authorized"
    # F01.FR.21 to F01.FR.24
    return cables.refusal_to_start(turn, turn.evse(ask.evse_id), holder, ask.connector_id)


def on_stop(turn: Turn, message_id: str, request: RequestStopTransactionRequest) -> None:
    evse = turn.evse_running(request.transaction_id)
    if evse is None or not turn.state.online:  # F03.FR.08, B02.FR.05
        info = StatusInfo(reason_code="TxNotFound" if turn.state.online else "CSNotAccepted")
        turn.reply(message_id, RequestStopTransactionResponse(status=_REJECTED, status_info=info))
        return
    turn.reply(message_id, RequestStopTransactionResponse(status=_ACCEPTED))  # F03.FR.07
    revoke(turn, evse.id, Cause(TriggerReason.REMOTE_STOP, Reason.REMOTE))  # F03.FR.02/03


def on_unlock(turn: Turn, message_id: str, request: UnlockConnectorRequest) -> None:
    if Place(request.evse_id, request.connector_id) not in status.places(turn.state, Place()):
        unknown = UnlockStatus.UNKNOWN_CONNECTOR  # F05.FR.03
        turn.reply(message_id, UnlockConnectorResponse(status=unknown))
        return
    evse = turn.evse(request.evse_id)
    connector = evse.connector(request.connector_id)
    if evse.bound_to == connector.id and evse.authorization is not None:  # F05.FR.02
        ongoing = UnlockStatus.ONGOING_AUTHORIZED_TRANSACTION
        turn.reply(message_id, UnlockConnectorResponse(status=ongoing))
    elif not connector.has_lock:
        info = StatusInfo(
            reason_code="FixedCable" if connector.fixed_cable else "UnsupportedRequest"
        )
        response = UnlockConnectorResponse(status=UnlockStatus.UNLOCK_FAILED, status_info=info)
        turn.reply(message_id, response)
    else:  # the lock's result will answer it
        if connected(turn.state, evse) == connector:
            evse = evolve(evse, authorization=None)
        calls = (*connector.unlock_calls, message_id)
        evse = evse.with_connector(evolve(connector, locked_for=None, unlock_calls=calls))
        advance(turn, evse)


def on_get_status(turn: Turn, message_id: str, request: GetTransactionStatusRequest) -> None:
    # An event counts as queued until it is answered.
    queue = turn.state.queues[Lane.EVENTS]
    if request.transaction_id is None:  # E14.FR.06 to E14.FR.08
        queued = bool(queue) or any(evse.ending for evse in turn.state.evses)
        turn.reply(message_id, GetTransactionStatusResponse(messages_in_queue=queued))
        return
    evse = turn.evse_running(request.transaction_id)
    ending = evse is not None and evse.ending is not None
    queued = queue.holds(request.transaction_id.lower()) or ending  # E14.FR.04, E14.FR.05
    ongoing = evse is not None and not ending  # E14.FR.01 to E14.FR.03
    response = GetTransactionStatusResponse(ongoing_indicator=ongoing, messages_in_queue=queued)
    turn.reply(message_id, response)
