"""What the CSMS's verdict on a TransactionEvent does to a charge that is under way (E05)."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    AuthorizationStatus,
    Reason,
    TransactionEventRequest,
    TransactionEventResponse,
    TriggerReason,
)
from ocpp_tx.station.authorization import grants, token_lists
from ocpp_tx.station.effects import TokenDecided
from ocpp_tx.station.limits import terms
from ocpp_tx.station.model.evse import ALLOWANCE_SPENT, Cause, Holder
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import tariff
from ocpp_tx.station.transactions.life import advance, revoke
from ocpp_tx.station.variables import standard as v


def event_answered(
    turn: Turn, event: TransactionEventRequest, response: TransactionEventResponse
) -> None:
    terms.event_answered(turn, event, response)
    evse = turn.evse_running(event.transaction_info.transaction_id)
    tariff.event_answered(turn, evse.id if evse else None, event, response)
    info = response.id_token_info
    if info is None:
        return
    if event.id_token is not None:
        token_lists.learn(turn, event.id_token, info)  # C10.FR.05
    # The token of a stop says nothing about an authorization that has come since.
    if not evse or not evse.authorization or event.trigger_reason == TriggerReason.STOP_AUTHORIZED:
        return
    authorization, token = evse.authorization, evse.authorization.holder.id_token
    holder = Holder(token, info.group_id_token or authorization.holder.group)
    refusal, is_master = None, grants.is_master_pass(turn, holder.group)
    if info.status != AuthorizationStatus.ACCEPTED:
        refusal = f"the CSMS says {info.status}"
    elif evse.id not in (info.evse_id or (evse.id,)):  # C01.FR.21
        refusal = grants.NOT_HERE
    elif is_master:  # C16.FR.03
        refusal = grants.NO_MASTER_PASS
    if refusal:
        turn.emit(TokenDecided(evse.id, token, refusal, info))
    if refusal and (is_master or turn[v.STOP_TX_ON_INVALID_ID]):
        # E05.FR.09 to E05.FR.11, C15.FR.03 to C15.FR.05
        cause = Cause(TriggerReason.DEAUTHORIZED, Reason.DE_AUTHORIZED)
        revoke(turn, evse.id, cause, keep_cable_for=holder)
    else:  # E05.FR.02, E05.FR.03, C15.FR.06, C15.FR.07
        authorization = evolve(authorization, holder=holder, refused=refusal is not None)
        if info.evse_id:  # C01.FR.21
            barred = authorization.barred | authorization.reach.difference(info.evse_id)
            authorization = evolve(authorization, barred=barred)
        advance(turn, evolve(evse, authorization=authorization), ALLOWANCE_SPENT)
