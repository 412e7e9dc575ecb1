"""Making a TransactionEvent: its number, and the fields that are sent once only (E 1.5)."""

from datetime import datetime

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    EVSE,
    ChargingState,
    IdToken,
    MeterValue,
    Reason,
    Transaction,
    TransactionEventKind,
    TransactionEventRequest,
    TriggerReason,
)
from ocpp_tx.station.effects import TransactionChanged
from ocpp_tx.station.model import security
from ocpp_tx.station.model.offline_queue import Queued
from ocpp_tx.station.model.outbox import enqueue
from ocpp_tx.station.model.state import Lane
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.meters import with_reading_told
from ocpp_tx.station.transactions.power_path import charging_state, seconds_charging
from ocpp_tx.station.transactions.samples import with_public_keys


def report(
    turn: Turn,
    evse_id: int,
    trigger: TriggerReason,
    *,
    meter_values: tuple[MeterValue, ...] = (),
    id_token: IdToken | None = None,
    stopped_reason: Reason | None = None,
    names_evse: bool = False,
    time: datetime | None = None,
) -> None:
    """Queue the next event of this EVSE's transaction; with `stopped_reason`, its last."""
    evse = turn.evse(evse_id)
    transaction, authorization = evse.transaction, evse.authorization
    assert transaction is not None
    kind = TransactionEventKind.UPDATED if transaction.next_seq_no else TransactionEventKind.STARTED
    kind = TransactionEventKind.ENDED if stopped_reason else kind

    remote_start_id = reservation_id = None
    if authorization is not None and not authorization.reported:
        id_token = authorization.holder.id_token  # E01.FR.10, E03.FR.01
        reservation_id = authorization.reservation_id  # E01.FR.13, H01.FR.15
        remote_start_id = authorization.remote_start_id  # F01.FR.25, F02.FR.01
        if remote_start_id is not None:
            trigger = TriggerReason.REMOTE_START  # F01.FR.19, F02.FR.21
        authorization = evolve(authorization, reported=True)

    names_evse = names_evse or trigger == TriggerReason.TRIGGER
    state = charging_state(turn, evse)
    tells_state = (
        state != transaction.charging_state  # E01.FR.18
        or trigger in (TriggerReason.TRIGGER, TriggerReason.CHARGING_STATE_CHANGED)  # F06.FR.07
        or stopped_reason is not None
    )
    phases = evse.facts.phases if state == ChargingState.CHARGING else transaction.phases
    rating = (
        evse.connector(number).cable_max_current if (number := transaction.connector_id) else None
    )
    # Started has none to tell, and after a power cut it is not known.
    timed = turn.state.config.time_spent_charging and transaction.charging_state is not None
    meter_values, key_sent = with_public_keys(turn, meter_values, sent=transaction.public_key_sent)
    event = TransactionEventRequest(
        event_type=kind,
        timestamp=time or turn.time,
        trigger_reason=trigger,
        seq_no=transaction.next_seq_no,  # E01.FR.07
        transaction_info=Transaction(
            transaction_id=transaction.id,
            charging_state=state if tells_state else None,
            time_spent_charging=int(seconds_charging(turn, evse)) if timed else None,
            stopped_reason=stopped_reason,  # E06.FR.08
            remote_start_id=remote_start_id,
        ),
        evse=EVSE(id=evse_id, connector_id=transaction.connector_id) if names_evse else None,
        id_token=id_token,
        reservation_id=reservation_id,
        number_of_phases_used=phases if phases != transaction.phases else None,  # E02.FR.18/19
        cable_max_current=rating if rating != transaction.cable_max_current else None,
        meter_value=meter_values or None,
        custom_data=evse.custom_data,
    )
    transaction = evolve(
        transaction,
        next_seq_no=transaction.next_seq_no + 1,
        charging_state=state,
        phases=phases,
        cable_max_current=rating,
        evse_named=transaction.evse_named or names_evse,
        public_key_sent=key_sent,
    )
    queue = turn.state.queues[Lane.EVENTS]
    held = None if evse.held is None else (*evse.held, Queued(queue.next_number, event))
    evse = evolve(evse, transaction=transaction, authorization=authorization, held=held)
    turn.put(with_reading_told(turn, evse) if meter_values else evse)
    enqueue(turn, Lane.EVENTS, event)
    if held is None:
        turn.emit(TransactionChanged(evse_id, event))
    if turn.state.queues[Lane.EVENTS].full and not queue.full:
        security.log_event(turn, "MemoryExhaustion", "the transaction queue is full")
