"""Remote start and stop, followed to their outcome (F01 to F03), and triggers (F06)."""

from collections.abc import Iterator
from functools import partial

from attrs import evolve

from ocpp_tx.charging import why_invalid
from ocpp_tx.csms.commands.calls import check_command
from ocpp_tx.csms.commands.charging_profiles import refuse_if, why_unfit
from ocpp_tx.csms.commands.limits import Number, remote_start_limit
from ocpp_tx.csms.commands.procedure import (
    Authorize,
    Procedure,
    call,
    call_and_follow,
    read_station,
)
from ocpp_tx.csms.commands.results import RemoteStart, RemoteStop
from ocpp_tx.csms.commands.transaction_ids import id_known_to_the_station, latest_use
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.messages import (
    EVSE,
    AuthorizationStatus,
    ChargingProfile,
    IdToken,
    IdTokenInfo,
    IdTokenKind,
    MessageTrigger,
    RequestStartStopStatus,
    RequestStartTransactionRequest,
    RequestStartTransactionResponse,
    RequestStopTransactionRequest,
    StatusInfo,
    TransactionEventRequest,
    TriggerMessageRequest,
    TriggerMessageResponse,
    TriggerMessageStatus,
)
from ocpp_tx.wire import InvalidMessage

_NOT_ASKED = RequestStartTransactionResponse(
    status=RequestStartStopStatus.REJECTED, status_info=StatusInfo(reason_code="InvalidIdToken")
)


def remote_start(
    id_token: IdToken,
    *,
    ids: Iterator[int],
    evse_id: int | None = None,
    group_id_token: IdToken | None = None,
    charging_profile: ChargingProfile | None = None,
    timeout: float = 120,
    wait: bool = True,
    authorize: bool = False,
    amps: Number | None = None,
    watts: Number | None = None,
    check_profile: bool = False,
) -> Procedure[RemoteStart]:
    """Ask for a charge, and wait `timeout` seconds for the transaction that it starts.

    With `wait=False` it returns at the station's answer. With `authorize=True` it asks the host
    about the token first, and sends nothing unless that is Accepted. `amps` or `watts` limit the
    charge. With `check_profile=True`, an invalid `charging_profile` raises `InvalidMessage`.
    """
    if isinstance(id_token, str):
        raise InvalidMessage("id_token must be an IdToken, not str")
    request = RequestStartTransactionRequest(
        id_token=id_token,
        remote_start_id=(start_id := next(ids)),
        evse_id=evse_id,
        group_id_token=group_id_token,
        charging_profile=charging_profile,
    )
    if charging_profile is not None and (amps, watts) != (None, None):
        raise InvalidMessage("give a charging_profile or a limit, not both")
    if charging_profile is not None and check_profile:
        check_command(request)
        refuse_if(why_invalid(charging_profile, evse_id or 0, remote_start=True))
        refuse_if((yield from why_unfit(charging_profile, evse_id or 0)))
    verdict = (yield from _verdict(request)) if authorize else None
    result = partial(RemoteStart, remote_start_id=start_id, id_token_info=verdict)
    if verdict is not None and verdict.status != AuthorizationStatus.ACCEPTED:
        return result(outcome="unauthorized", transaction_id=None, response=_NOT_ASKED)
    if (amps, watts) != (None, None):
        limit = yield from remote_start_limit(start_id, evse_id or 0, amps, watts)
        request = evolve(request, charging_profile=limit)
    response, events = yield from call_and_follow(request, timeout if wait else None)
    result = partial(result, response=response)
    for event in events:
        assert isinstance(event, TransactionEventRequest)
        return result(outcome="started", transaction_id=event.transaction_info.transaction_id)
    if response.status is not RequestStartStopStatus.ACCEPTED:
        return result(outcome="rejected", transaction_id=None)
    if not wait:  # the response names a transaction that had begun before (F01.FR.13)
        return result(outcome="accepted", transaction_id=response.transaction_id)
    _, unfinished = yield from read_station()  # it may have told another node
    for summary in unfinished:
        if summary.remote_start_id == start_id:
            return result(outcome="started", transaction_id=summary.transaction_id)
    return result(outcome="expired", transaction_id=None)


def _verdict(request: RequestStartTransactionRequest) -> Procedure[IdTokenInfo]:
    check_command(request)
    if request.id_token.type == IdTokenKind.NO_AUTHORIZATION:  # C02.FR.02
        return IdTokenInfo(status=AuthorizationStatus.ACCEPTED)
    info = yield Authorize(request.id_token)
    if not isinstance(info, IdTokenInfo):
        raise TypeError(f"a token is answered with an IdTokenInfo, not a {type(info).__name__}")
    elsewhere = info.evse_id and request.evse_id not in (None, *info.evse_id)
    if elsewhere and info.status == AuthorizationStatus.ACCEPTED:
        return evolve(info, status=AuthorizationStatus.NOT_AT_THIS_LOCATION)
    return info


def remote_stop(
    transaction_id: str, *, timeout: float = 60, wait: bool = True
) -> Procedure[RemoteStop]:
    """Ask for a stop, and wait `timeout` seconds for the event that reports it.

    With `wait=False` it returns at the station's answer.
    """
    reported_id = yield from id_known_to_the_station(transaction_id)
    request = RequestStopTransactionRequest(transaction_id=reported_id)  # F03.FR.01
    response, events = yield from call_and_follow(request, timeout if wait else None)
    if response.status is not RequestStartStopStatus.ACCEPTED:
        return RemoteStop(outcome="rejected", response=response)
    if not wait:
        return RemoteStop(outcome="accepted", response=response)
    if not events:  # it may have told another node
        summary = yield from latest_use(reported_id)
        if summary is None or not summary.progress.ended:
            return RemoteStop(outcome="expired", response=response)
    return RemoteStop(outcome="stopped", response=response)


def trigger(
    message: MessageTrigger, *, evse_id: int | None = None, connector_id: int | None = None
) -> Procedure[TriggerMessageResponse]:
    """Ask for a message; for a status without a connector, that of each known connector."""
    targets = [evse_named(evse_id, connector_id)]
    if message == MessageTrigger.STATUS_NOTIFICATION and connector_id is None:
        record, _ = yield from read_station()
        targets = [*status_trigger_targets(record, evse_id)]
    for evse in targets:
        response = yield from call(TriggerMessageRequest(requested_message=message, evse=evse))
        if response.status is not TriggerMessageStatus.ACCEPTED:
            break
    return response


def status_trigger_targets(record: StationRecord, evse_id: int | None) -> list[EVSE]:
    """The connectors of an EVSE, or of all: a status trigger must name one (F06.FR.13)."""
    reported = [
        EVSE(id=each.evse_id, connector_id=each.connector_id)
        for each in record.connectors
        if evse_id in (None, each.evse_id) and each.evse_id > 0 and each.connector_id > 0
    ]
    # EVSEs and connectors are numbered from 1, so the first always exists.
    return reported or [EVSE(id=1 if evse_id is None else evse_id, connector_id=1)]


def evse_named(evse_id: int | None, connector_id: int | None) -> EVSE | None:
    if evse_id is not None:
        return EVSE(id=evse_id, connector_id=connector_id)
    if connector_id is not None:
        raise ValueError("connector_id needs evse_id")
    return None
