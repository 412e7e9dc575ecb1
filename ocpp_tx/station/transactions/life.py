"""A transaction's life. Every change to an EVSE passes through `advance`.

1. Energy that is no longer allowed is cut.
2. The start and stop points decide, on the change's edges, between Started, Updated and Ended.
3. Locks and energy follow; what that changes is a change of its own.
"""

from attrs import evolve

from ocpp_tx.messages import ChargingState, MeterValue, ReadingContext, Reason, TriggerReason
from ocpp_tx.station import points
from ocpp_tx.station.effects import SignReading
from ocpp_tx.station.model.conditions import connected, holds, obstacle
from ocpp_tx.station.model.evse import STATE_CHANGED, Cause, Evse, Holder, OngoingTransaction
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.points import Holds, Point
from ocpp_tx.station.transactions import tariff
from ocpp_tx.station.transactions.events import report
from ocpp_tx.station.transactions.locks import work_locks
from ocpp_tx.station.transactions.power_path import (
    charging_state,
    cut_energy_if_due,
    next_towards_energy,
)
from ocpp_tx.station.transactions.samples import is_signed, sample, select, snapshot
from ocpp_tx.station.variables import standard as v


def advance(turn: Turn, changed: Evse, cause: Cause = STATE_CHANGED) -> None:
    """Put a changed EVSE in place of the present one, and do all that follows from it."""
    evse_id = changed.id
    before = holds(turn.state, turn.evse(evse_id))
    if (
        changed.authorization
        and changed.authorization.plug_in_by
        and connected(turn.state, changed)
    ):
        changed = evolve(changed, authorization=evolve(changed.authorization, plug_in_by=None))
    turn.put(changed)
    cut_energy_if_due(turn, evse_id)
    evse = turn.evse(evse_id)
    after = holds(turn.state, evse)

    if evse.transaction is None:
        _start_if_due(turn, evse, before, after, cause)
    elif evse.transaction.ending is None:
        before |= Holds.AUTHORIZED if cause.revokes else Holds.NOTHING
        _continue_or_end(turn, evse, evse.transaction, before, after, cause)

    _finish_if_read(turn, evse_id)
    work_locks(turn, evse_id)
    if moved := next_towards_energy(turn, evse_id):
        starts_signed = moved.offering is None and moved.transaction is None
        advance(
            turn,
            moved,
            Cause(TriggerReason.SIGNED_DATA_RECEIVED) if starts_signed else STATE_CHANGED,
        )


def revoke(turn: Turn, evse_id: int, cause: Cause, *, keep_cable_for: Holder | None = None) -> None:
    """End the authorization, and with it the energy. The stop points decide the rest."""
    evse = turn.evse(evse_id).with_cable_kept_for(keep_cable_for)
    advance(turn, evolve(evse, authorization=None), evolve(cause, revokes=True))


def _start_if_due(turn: Turn, evse: Evse, before: Holds, after: Holds, cause: Cause) -> None:
    start_points = set(turn[v.TX_START_POINT])
    if Point.DATA_SIGNED in start_points and turn[v.SAMPLED_SIGN_READINGS]:
        start_points.discard(Point.POWER_PATH_CLOSED)  # it waits for the signature: TC_E_11_CS
    if not points.starts(start_points, before, after) or (
        # Energy that has been allowed must be recorded, whatever has come up since.
        Holds.FLOWING not in after and obstacle(turn.state, evse)
    ):
        if evse.authorization is None:
            turn.put(evolve(evse, opening=None, signed=False, sign_by=None))
        return
    digits = turn.draw().hex()  # E01.FR.08
    transaction = OngoingTransaction(
        id=f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}",
        holder=evse.authorization.holder if evse.authorization else None,
        sampled_at=turn.now,
        kept_at=turn.now,
    )
    turn.put(evolve(evse, transaction=transaction))
    report(turn, evse.id, cause.trigger)


def _continue_or_end(
    turn: Turn,
    evse: Evse,
    transaction: OngoingTransaction,
    before: Holds,
    after: Holds,
    cause: Cause,
) -> None:
    # The stoppedReason names what began the stop, however much later Ended comes.
    if evse.authorization is not None:
        transaction = evolve(transaction, holder=evse.authorization.holder, stop_reason=None)
    elif Holds.AUTHORIZED in before and transaction.stop_reason is None:
        transaction = evolve(transaction, stop_reason=cause.reason)
    evse = turn.put(evolve(evse, transaction=transaction))

    stop_points = set(turn[v.TX_STOP_POINT])
    if cause.trigger == TriggerReason.EV_CONNECT_TIMEOUT:  # no transfer has stopped: E03.FR.15
        stop_points.discard(Point.ENERGY_TRANSFER)
    if cause.final or points.stops(stop_points, before, after):
        reason = cause.reason if cause.final else transaction.stop_reason or cause.reason
        _end(turn, evse, evolve(cause, reason=reason))
    elif cause.trigger != STATE_CHANGED.trigger:
        report(turn, evse.id, cause.trigger, id_token=cause.id_token)  # E02.FR.17
    elif (state := charging_state(turn, evse)) != transaction.charging_state:
        report(turn, evse.id, cause.trigger)  # E01.FR.18
    elif state == ChargingState.CHARGING and evse.facts.phases != transaction.phases:
        report(turn, evse.id, TriggerReason.CHARGING_RATE_CHANGED)  # E02.FR.19


def _end(turn: Turn, evse: Evse, cause: Cause) -> None:
    assert evse.transaction is not None
    transaction = evolve(evse.transaction, ending=cause)
    turn.put(evolve(evse, transaction=transaction, authorization=None, sign_by=None))
    cut_energy_if_due(turn, evse.id)


def _finish_if_read(turn: Turn, evse_id: int) -> None:
    """Ended waits until the flow has stopped, so that its reading misses nothing."""
    evse = turn.evse(evse_id)
    if evse.transaction is None or evse.transaction.ending is None:
        return
    if evse.facts.flowing or evse.sign_by is not None:
        return
    signs = evse.signed and turn[v.SAMPLED_SIGN_READINGS]
    if signs and not is_signed(turn.state.readings[evse_id]):
        turn.emit(SignReading(evse_id))
        turn.put(evolve(evse, sign_by=turn.now + turn.state.config.host_timeout))
    else:
        finish(turn, evse_id)


def finish(turn: Turn, evse_id: int) -> None:
    """Queue the Ended of a transaction that is ending, with the present reading as its last."""
    evse = turn.evse(evse_id)
    transaction = evse.transaction
    assert transaction is not None and transaction.ending is not None
    cause = transaction.ending
    report(
        turn,
        evse_id,
        cause.trigger,
        id_token=cause.id_token,  # E07.FR.02
        stopped_reason=cause.reason,
        meter_values=_ended_values(turn, evse, transaction),
    )
    turn.put(evolve(turn.evse(evse_id), transaction=None, opening=None, signed=False, sign_by=None))
    tariff.transaction_ended(turn, evse_id)


def _ended_values(
    turn: Turn, evse: Evse, transaction: OngoingTransaction
) -> tuple[MeterValue, ...]:
    # Without a connector no energy was ever allowed, so the meter began where it is now.
    opening = snapshot(turn, evse.id) if transaction.connector_id is None else evse.opening
    return (  # E06.FR.11
        *select(turn, opening, v.TX_ENDED_MEASURANDS, ReadingContext.TRANSACTION_BEGIN),
        *transaction.samples,
        *sample(turn, evse.id, v.TX_ENDED_MEASURANDS, ReadingContext.TRANSACTION_END),
    )


def abort(turn: Turn, evse_id: int, reason: Reason) -> None:
    """End authorization and transaction because of a fault (E06.FR.16)."""
    revoke(turn, evse_id, Cause(TriggerReason.ABNORMAL_CONDITION, reason, final=True))
