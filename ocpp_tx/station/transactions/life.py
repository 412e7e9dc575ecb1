"""A transaction's life. Every change to an EVSE passes through `advance`, and then these stages.

1. Energy that is no longer allowed is cut.
2. With no transaction, the start points decide whether one starts: Started.
3. With one, the stop points decide whether it stops. If not, it tells what is new: Updated.
4. One that has stopped waits for the flow to cease and for its last reading: Ended.
5. The locks follow.

The EVSE then makes its next move towards energy, if it has one, and that is a change of its own.
Current that nobody allowed has a transaction of its own, which is stopped from its start.
"""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import ChargingState, MeterValue, ReadingContext, Reason, TriggerReason
from ocpp_tx.registers import import_register_wh
from ocpp_tx.station import points
from ocpp_tx.station.model.conditions import connected, holds, obstacle
from ocpp_tx.station.model.evse import STATE_CHANGED, Cause, Evse, Holder, OngoingTransaction
from ocpp_tx.station.model.known_tokens import fingerprint
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.points import Holds, Point
from ocpp_tx.station.transactions import meters, signing, tariff
from ocpp_tx.station.transactions.events import report
from ocpp_tx.station.transactions.locks import work_locks
from ocpp_tx.station.transactions.power_path import (
    charging_state,
    cut_energy_if_due,
    next_towards_energy,
    seconds_charging,
    suspend,
    with_flow_timed,
)
from ocpp_tx.station.transactions.samples import is_signed, sample, select
from ocpp_tx.station.variables import standard as v

_RECENT = 10  # seconds; a sample so young may be taken for one from the moment of its event


def advance(turn: Turn, changed: Evse, cause: Cause = STATE_CHANGED) -> None:
    """Put a changed EVSE in place of the present one, and do all that follows from it."""
    _pass_through_stages(turn, changed, cause)
    while move := next_towards_energy(turn, changed.id):
        _pass_through_stages(turn, *move)


def revoke(turn: Turn, evse_id: int, cause: Cause, *, keep_cable_for: Holder | None = None) -> None:
    """End the authorization, and with it the energy. The stop points decide the rest."""
    evse = turn.evse(evse_id).with_cable_kept_for(keep_cable_for)
    if evse.under_load:  # the last cut has not taken yet
        suspend(turn, evse_id)
    advance(turn, evolve(evse, authorization=None), evolve(cause, ends_authorization=True))


def abort(turn: Turn, evse_id: int, reason: Reason) -> None:
    """End authorization and transaction because of a fault (E06.FR.16)."""
    revoke(turn, evse_id, Cause(TriggerReason.ABNORMAL_CONDITION, reason, ends_transaction=True))


def _pass_through_stages(turn: Turn, changed: Evse, cause: Cause) -> None:
    evse_id = changed.id
    before = holds(turn.state, turn.evse(evse_id))
    turn.put(with_flow_timed(turn, _with_cable_taken(turn, changed)))
    cut_energy_if_due(turn, evse_id)
    evse = turn.evse(evse_id)
    after = holds(turn.state, evse)

    if evse.transaction is None:
        if _starts(turn, evse, before, after):
            _start(turn, evse, cause)
        elif evse.authorization is None:
            turn.put(evse.without_readings())
    elif evse.transaction.ending is None:
        if cause.ends_authorization:
            before |= Holds.AUTHORIZED
        transaction = _following_authorization(evse, evse.transaction, before, cause)
        evse = turn.put(evolve(evse, transaction=transaction))
        if _stops(turn, before, after, cause):
            _stop(turn, evse, transaction, cause)
        else:
            _update(turn, evse, transaction, cause)

    _end_if_read(turn, evse_id)
    work_locks(turn, evse_id)


def _with_cable_taken(turn: Turn, evse: Evse) -> Evse:
    """Once its cable is in, an authorization waits no longer, and that EV is known as its own."""
    granted = evse.authorization
    connector = connected(turn.state, evse) if granted else None
    if granted is None or connector is None:
        return evse
    if granted.plug_in_by is not None:
        evse = evolve(evse, authorization=evolve(granted, plug_in_by=None))
    if connector.used_by != (user := fingerprint(granted.holder.id_token)):
        evse = evse.with_connector(evolve(connector, used_by=user))
    return evse


# Started.


def _starts(turn: Turn, evse: Evse, before: Holds, after: Holds) -> bool:
    start_points = set(turn[v.TX_START_POINT])
    if Point.DATA_SIGNED in start_points and turn[v.SAMPLED_SIGN_READINGS]:
        start_points.discard(Point.POWER_PATH_CLOSED)  # it waits for the signature: TC_E_11_CS
    # Energy that has been allowed must be recorded, whatever has come up since.
    return points.starts(start_points, before, after) and (
        Holds.FLOWING in after or not obstacle(turn.state, evse)
    )


def start_stray(turn: Turn, evse: Evse, opening: MeterValue | None) -> None:
    """Put a flow that nobody allowed on record, under no token. It ends when the flow does."""
    cause = Cause(TriggerReason.ABNORMAL_CONDITION)
    evse = evolve(evse.without_readings(), authorization=None, opening=opening, offered=True)
    _start(turn, with_flow_timed(turn, evse), cause, stray=True)
    evse = turn.evse(evse.id)
    assert evse.transaction is not None
    _stop(turn, evse, evse.transaction, cause)


def _start(turn: Turn, evse: Evse, cause: Cause, *, stray: bool = False) -> None:
    digits = turn.draw().hex()  # E01.FR.08
    transaction = OngoingTransaction(
        id=f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}",
        holder=evse.authorization.holder if evse.authorization else None,
        stray=stray,
        connector_id=_likeliest_connector(evse) if stray else None,
        flowed_before=evse.flow.seconds_until(turn.now),
        sampled_at=turn.now,
        kept_at=turn.now,
    )
    turn.put(evolve(evse, transaction=transaction))
    _tell(turn, evse.id, cause, first=stray)


def _likeliest_connector(evse: Evse) -> int:
    return max(evse.connectors, key=lambda each: (evse.is_connected(each), each.arrival)).id


# Updated.


def _following_authorization(
    evse: Evse, transaction: OngoingTransaction, before: Holds, cause: Cause
) -> OngoingTransaction:
    """The stoppedReason names what began the stop, however much later Ended comes."""
    if evse.authorization is not None:
        return evolve(transaction, holder=evse.authorization.holder, stop_reason=None)
    if Holds.AUTHORIZED in before and transaction.stop_reason is None:
        return evolve(transaction, stop_reason=cause.reason)
    return transaction


def _update(turn: Turn, evse: Evse, transaction: OngoingTransaction, cause: Cause) -> None:
    state = charging_state(turn, evse)
    if cause.always_told or state != transaction.charging_state:  # E02.FR.17, E01.FR.18
        _tell(turn, evse.id, cause)
    elif state == ChargingState.CHARGING and evse.facts.phases != transaction.phases:
        _tell(turn, evse.id, Cause(TriggerReason.CHARGING_RATE_CHANGED))  # E02.FR.19


def _tell(turn: Turn, evse_id: int, cause: Cause, *, first: bool = False) -> None:
    """Started or Updated. The first after plug-in names the connector and has the first reading."""
    first = _bind_connector(turn, evse_id) or first  # E01.FR.16
    begin = _begin_values(turn, evse_id) if first else ()
    report(
        turn, evse_id, cause.trigger, id_token=cause.id_token, meter_values=begin, names_evse=first
    )


def _bind_connector(turn: Turn, evse_id: int) -> bool:
    """Tie a transaction without a connector to the one that is now in use (E01.FR.14)."""
    evse = turn.evse(evse_id)
    assert evse.transaction is not None
    if evse.transaction.connector_id is None and (connector := connected(turn.state, evse)):
        turn.put(evolve(evse, transaction=evolve(evse.transaction, connector_id=connector.id)))
        return True
    return False


def _begin_values(turn: Turn, evse_id: int) -> tuple[MeterValue, ...]:
    """A reading that was taken before the flow began stays (E01.FR.09, E01.FR.17)."""
    evse = turn.evse(evse_id)
    opening = meters.opening_reading(turn, evse)
    if opening and turn.state.meters[evse_id].taken_at is None:  # it has no time of its own
        opening = evolve(opening, timestamp=turn.time)
    turn.put(evolve(evse, opening=opening))
    if not evse.offered and meters.caught_up_by(turn, evse):  # it may yet be taken anew
        return ()
    begin = select(turn, opening, v.TX_STARTED_MEASURANDS, ReadingContext.TRANSACTION_BEGIN)
    may_be_signed = turn[v.SAMPLED_SIGN_READINGS] and not (evse.signed or evse.offered)
    if opening and begin and may_be_signed and not is_signed(opening.sampled_value):  # E02.FR.14
        signing.hold_events(turn, evse_id)
    return begin


# Ended.


def _stops(turn: Turn, before: Holds, after: Holds, cause: Cause) -> bool:
    stop_points = set(turn[v.TX_STOP_POINT])
    if cause.no_transfer_stopped:  # E03.FR.15
        stop_points.discard(Point.ENERGY_TRANSFER)
    return cause.ends_transaction or points.stops(stop_points, before, after)


def _stop(turn: Turn, evse: Evse, transaction: OngoingTransaction, cause: Cause) -> None:
    if transaction.stop_reason and not cause.ends_transaction:
        cause = evolve(cause, reason=transaction.stop_reason)
    transaction = evolve(transaction, ending=cause)
    turn.put(evolve(evse, transaction=transaction, authorization=None, sign_by=None))
    signing.release_events(turn, evse.id)
    cut_energy_if_due(turn, evse.id)


def _end_if_read(turn: Turn, evse_id: int) -> None:
    """Ended waits until the flow has stopped, so that its reading misses nothing."""
    evse = turn.evse(evse_id)
    if evse.ending is None:
        return
    if evse.facts.flowing or evse.sign_by is not None or meters.caught_up_by(turn, evse):
        return
    signs = evse.signed and turn[v.SAMPLED_SIGN_READINGS]
    if signs and not is_signed(turn.state.meters[evse_id].values):
        signing.ask(turn, evse_id)
    else:
        end(turn, evse_id)


def end(turn: Turn, evse_id: int) -> None:
    """Queue the Ended of a transaction that has stopped, with the present reading as its last."""
    evse = turn.evse(evse_id)
    transaction = evse.transaction
    assert transaction is not None and transaction.ending is not None
    cause, readings = transaction.ending, _ended_values(turn, evse, transaction)
    if meters.is_stale(turn, evse):  # in Ended it would pass for the last, whatever its context
        latest = sample(turn, evse_id, v.TX_ENDED_MEASURANDS, ReadingContext.SAMPLE_PERIODIC)
        if latest and transaction.connector_id:
            report(turn, evse_id, TriggerReason.METER_VALUE_PERIODIC, meter_values=latest)
    _bind_connector(turn, evse_id)
    report(
        turn,
        evse_id,
        cause.trigger,
        id_token=cause.id_token,  # E07.FR.02
        stopped_reason=cause.reason,
        meter_values=readings,
        names_evse=transaction.connector_id is None,  # no event has named it yet
    )
    evse = turn.evse(evse_id).without_readings()
    turn.put(evolve(evse, transaction=None, flow=evolve(evse.flow, rose_at=None)))
    tariff.transaction_ended(turn, evse_id)


def _ended_values(
    turn: Turn, evse: Evse, transaction: OngoingTransaction
) -> tuple[MeterValue, ...]:
    # If no energy was ever allowed and none has flowed, the meter began where it is now.
    flowed = transaction.connector_id and seconds_charging(turn, evse)
    opening = evse.opening if flowed else meters.opening_reading(turn, evse)
    last = sample(turn, evse.id, v.TX_ENDED_MEASURANDS, ReadingContext.TRANSACTION_END)
    samples, stale = transaction.samples, meters.is_stale(turn, evse)
    if stale or meters.register_lost(turn, evse.id):
        samples = tuple(each for each in samples if not _passes_for_last(turn, each))
    return (  # E06.FR.11
        *select(turn, opening, v.TX_ENDED_MEASURANDS, ReadingContext.TRANSACTION_BEGIN),
        *samples,
        *(() if stale else last),
    )


def _passes_for_last(turn: Turn, kept: MeterValue) -> bool:
    """Many a charger gives its last reading no context, so a backend goes by the time."""
    recent = (turn.time - kept.timestamp).total_seconds() <= _RECENT
    return recent and import_register_wh(kept.sampled_value) is not None
