"""What one charge brings to its limit: a remote start's profile, a priority, and its start."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    IdTokenInfo,
    RequestStartTransactionRequest,
    TransactionEventRequest,
    TransactionEventResponse,
)
from ocpp_tx.station.model.conditions import connected
from ocpp_tx.station.model.evse import Evse, Terms
from ocpp_tx.station.model.turn import Turn


def granted(
    turn: Turn, remote: RequestStartTransactionRequest | None, info: IdTokenInfo | None
) -> Terms:
    """They wait with the authorization, so they follow it to its EV, and lapse with it."""
    profile = remote.charging_profile if remote and turn.state.limits else None
    return Terms(
        profiles=(profile,) if profile else (), priority=info.charging_priority if info else None
    )


def take_up(turn: Turn, evse: Evse) -> None:
    """Once the EV is there, Relative schedules start, and the transaction takes them over."""
    authorization, transaction = evse.authorization, evse.transaction
    if authorization is None:
        return
    terms = authorization.terms
    if terms.ready_at is None:
        if not connected(turn.state, evse):
            return
        terms = evolve(terms, ready_at=turn.now)  # K01.FR.42
    if transaction is not None and (terms.profiles or transaction.terms.ready_at is None):
        transaction = evolve(transaction, terms=_joined(transaction.terms, terms))  # K05.FR.03
        terms = evolve(terms, profiles=())
    if terms is not authorization.terms:
        authorization = evolve(authorization, terms=terms)
        turn.put(evolve(evse, authorization=authorization, transaction=transaction))


def _joined(kept: Terms, brought: Terms) -> Terms:
    ids = {profile.id for profile in brought.profiles}
    return Terms(
        profiles=(*(each for each in kept.profiles if each.id not in ids), *brought.profiles),
        ready_at=brought.ready_at if kept.ready_at is None else kept.ready_at,
        priority=kept.priority,
    )


def event_answered(
    turn: Turn, event: TransactionEventRequest, response: TransactionEventResponse
) -> None:
    """K03.FR.05: a priority for the transaction outranks that of its token."""
    if turn.state.limits is None:
        return
    evse = turn.evse_running(event.transaction_info.transaction_id)
    if evse is None or evse.transaction is None:
        return
    if response.charging_priority is not None:
        terms = evolve(evse.transaction.terms, priority=response.charging_priority)
        evse = turn.put(evolve(evse, transaction=evolve(evse.transaction, terms=terms)))
    info, authorization = response.id_token_info, evse.authorization
    if info and authorization and event.id_token == authorization.holder.id_token:
        terms = evolve(authorization.terms, priority=info.charging_priority)
        turn.put(evolve(evse, authorization=evolve(authorization, terms=terms)))
