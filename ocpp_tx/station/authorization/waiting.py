"""Tokens that wait for their cable. Each takes one EV within reach, and charges that or none."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import Reason, TriggerReason
from ocpp_tx.station.authorization import cables
from ocpp_tx.station.effects import AuthorizationLapsed
from ocpp_tx.station.model.conditions import usable
from ocpp_tx.station.model.evse import Authorization, Cause, Evse
from ocpp_tx.station.model.state import Ask
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.points import Point
from ocpp_tx.station.transactions.life import revoke
from ocpp_tx.station.variables import standard as v

_WENT_ELSEWHERE = Cause(TriggerReason.ABNORMAL_CONDITION, ends_transaction=True)


def make_way(turn: Turn, evse_id: int, connector_id: int | None) -> None:
    """A transaction keeps to its connector (E01.FR.14), so one that idles on another ends."""
    if turn.evse(evse_id).bound_to not in (None, connector_id):
        revoke(turn, evse_id, _WENT_ELSEWHERE)


def claim_cable(turn: Turn, evse_id: int, connector_id: int) -> None:
    """An EV is about to count as plugged in. It is the EV of the first token in line for it."""
    arrival = cables.arrivals(turn.state) + 1
    line: list[tuple[Evse, Ask | Authorization]] = []
    for evse, token in cables.in_line(turn.state):
        named = (evse.id, token.connector_id) == (evse_id, connector_id)
        if named and token is evse.authorization and evse.bound_to:
            # Suspended, it takes any EV on its cable (E10), which may also be a waiting token's.
            turn.put(evolve(evse, authorization=evolve(evse.authorization, arrival=arrival)))
        elif named or (token.connector_id is None and evse_id in token.reach):
            line.append((evse, token))
    if not line:
        return
    source, first = min(line, key=lambda waiting: _rank(evse_id, *waiting))
    if isinstance(first, Ask):
        aimed = evolve(first, evse_id=evse_id, connector_id=connector_id, arrival=arrival)
        asks = tuple(aimed if each is first else each for each in turn.state.asks)
        turn.state = evolve(turn.state, asks=asks)
    else:
        granted = evolve(first, connector_id=connector_id, arrival=arrival)
        _bring(turn, granted, source, turn.evse(evse_id))


def _rank(plugged_at: int, evse: Evse, token: Ask | Authorization) -> tuple[int, ...]:
    """The narrowest reader first; then a token whose transaction is here; then the earliest."""
    tied = token is evse.authorization and _is_tied(evse)
    return len(token.reach), tied * (-1 if evse.id == plugged_at else 1), token.place_in_line


def _is_tied(evse: Evse) -> bool:
    """A transaction that has only a token has not told the CSMS where it is (E01.FR.16)."""
    return evse.transaction is not None and (evse.transaction.evse_named or evse.facts.parked)


def _bring(turn: Turn, granted: Authorization, source: Evse, target: Evse) -> None:
    """Move an authorization to its EV. A later one that waits there takes its place."""
    waiter = target.authorization
    if waiter is not None and (source.id == target.id or waiter.connector_id is None):
        fits = any(each.id == granted.connector_id for each in usable(turn.state, target))
    else:
        fits = cables.refusal_to_start(turn, target, granted.holder, granted.connector_id) is None
    if not fits or target.id in granted.barred:
        lapse(turn, source.id)
    elif source.id == target.id:
        turn.put(evolve(target, authorization=granted))
    elif _is_tied(source) or _is_tied(target):
        revoke(turn, source.id, _WENT_ELSEWHERE)
        make_way(turn, target.id, granted.connector_id)
        turn.put(evolve(turn.evse(target.id), authorization=evolve(granted, reported=False)))
    else:
        turn.put(_taking_over(turn, source, target, waiter))
        turn.put(_taking_over(turn, target, source, granted))


def _taking_over(turn: Turn, evse: Evse, other: Evse, granted: Authorization | None) -> Evse:
    flowed = evse.flow.seconds_until(turn.now)
    transaction = other.transaction and evolve(other.transaction, flowed_before=flowed)
    return evolve(evse, authorization=granted, transaction=transaction)


def lapse(turn: Turn, evse_id: int) -> None:
    """C01.FR.26; E03.FR.05, F02.FR.07; E03.FR.15, F02.FR.08."""
    granted = turn.evse(evse_id).authorization
    assert granted is not None
    turn.emit(AuthorizationLapsed(evse_id, granted.holder.id_token))
    timeout = Cause(
        TriggerReason.EV_CONNECT_TIMEOUT,
        Reason.TIMEOUT,
        ends_transaction=Point.PARKING_BAY_OCCUPANCY not in turn[v.TX_STOP_POINT],
        no_transfer_stopped=True,
    )
    revoke(turn, evse_id, timeout)
