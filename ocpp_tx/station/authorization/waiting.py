"""An authorization that waits for its cable: it takes the next one within reach, or lapses."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import Reason, TriggerReason
from ocpp_tx.station.authorization import cables
from ocpp_tx.station.effects import AuthorizationLapsed
from ocpp_tx.station.model.conditions import usable
from ocpp_tx.station.model.evse import Authorization, Cause, Evse
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.points import Point
from ocpp_tx.station.transactions.life import revoke
from ocpp_tx.station.variables import standard as v

_WENT_ELSEWHERE = Cause(TriggerReason.ABNORMAL_CONDITION, ends_transaction=True)


def make_way(turn: Turn, evse_id: int, connector_id: int | None) -> None:
    """A transaction keeps to its connector (E01.FR.14), so one that idles on another ends."""
    transaction = turn.evse(evse_id).transaction
    if transaction is not None and transaction.connector_id not in (None, connector_id):
        revoke(turn, evse_id, _WENT_ELSEWHERE)


def claim_cable(turn: Turn, evse_id: int, connector_id: int) -> None:
    """An EV is about to count as plugged in. The token that has waited longest for one gets it."""
    waiting = [
        (granted.plug_in_by or 0, evse.id != evse_id, evse.id)
        for evse in turn.state.evses
        if (granted := evse.authorization) and not granted.connector_id and evse_id in granted.reach
    ]
    target = turn.evse(evse_id)
    expected = target.authorization and target.authorization.connector_id == connector_id
    # A charge that was suspended takes any EV on its cable, so this may be a waiting token's.
    resumed = target.transaction is not None and target.transaction.connector_id is not None
    if expected and not resumed:
        return
    if not waiting:
        _claim_before_verdict(turn, evse_id, connector_id)
        return
    source = turn.evse(min(waiting)[-1])
    awaited_here = target.authorization is not None and not target.authorization.connector_id
    if awaited_here and not _can_swap(source, target):
        source = target
    assert source.authorization is not None
    granted = evolve(source.authorization, connector_id=connector_id)
    if awaited_here:
        fits = any(each.id == connector_id for each in usable(turn.state, target))
    else:
        fits = cables.refusal_to_start(turn, target, granted.holder, connector_id) is None
    if not fits:
        lapse(turn, source.id)  # or else the cable after this one, a stranger's, would get it
    elif source is target:
        turn.put(evolve(target, authorization=granted))
    elif _can_swap(source, target):
        turn.put(_taking_over(turn, source, target, target.authorization))
        turn.put(_taking_over(turn, target, source, granted))
    else:
        revoke(turn, source.id, _WENT_ELSEWHERE)
        make_way(turn, evse_id, connector_id)
        turn.put(evolve(turn.evse(evse_id), authorization=evolve(granted, reported=False)))


def _claim_before_verdict(turn: Turn, evse_id: int, connector_id: int) -> None:
    asks = turn.state.asks
    for ask in asks:
        named = (ask.evse_id, ask.connector_id) == (evse_id, connector_id)
        if ask.arrival is None and (named or evse_id in ask.reach):
            arrival = cables.arrivals(turn.state) + 1
            aimed = evolve(ask, evse_id=evse_id, connector_id=connector_id, arrival=arrival)
            turn.state = evolve(turn.state, asks=tuple(aimed if a is ask else a for a in asks))
            return


def _can_swap(source: Evse, target: Evse) -> bool:
    """A transaction that has only a token has not told the CSMS where it is (E01.FR.16)."""
    if target.authorization and source.id not in target.authorization.reach:
        return False
    return not any(
        evse.transaction and (evse.transaction.evse_named or evse.facts.parked)
        for evse in (source, target)
    )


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
