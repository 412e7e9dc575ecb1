"""When the meter is sampled: periodically in a transaction (J02), and by the clock (J01)."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import MeterValuesRequest, ReadingContext, TriggerReason
from ocpp_tx.station.effects import SignReading
from ocpp_tx.station.model.evse import Evse, OngoingTransaction, Sampling
from ocpp_tx.station.model.outbox import notify, solicited
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import signing
from ocpp_tx.station.transactions.events import report
from ocpp_tx.station.transactions.meters import with_reading_told
from ocpp_tx.station.transactions.samples import (
    is_signed,
    sample,
    wants_signature,
    with_public_keys,
)
from ocpp_tx.station.variables import standard as v

# What each occasion samples, and under which context.
_SAMPLINGS = {
    Sampling.PERIODIC: (v.TX_UPDATED_MEASURANDS, ReadingContext.SAMPLE_PERIODIC),
    Sampling.PERIODIC_FOR_ENDED: (v.TX_ENDED_MEASURANDS, ReadingContext.SAMPLE_PERIODIC),
    Sampling.TRIGGERED_EVENT: (v.TX_UPDATED_MEASURANDS, ReadingContext.TRIGGER),
    Sampling.ALIGNED: (v.ALIGNED_MEASURANDS, ReadingContext.SAMPLE_CLOCK),
    Sampling.ALIGNED_FOR_ENDED: (v.ALIGNED_TX_ENDED_MEASURANDS, ReadingContext.SAMPLE_CLOCK),
    Sampling.TRIGGERED_VALUES: (v.ALIGNED_MEASURANDS, ReadingContext.TRIGGER),
}


def _metered(evse: Evse) -> OngoingTransaction | None:
    """Sampling waits for the cable (E01.FR.17), and goes on for as long as current flows."""
    return evse.transaction if evse.bound_to and (evse.facts.flowing or not evse.ending) else None


def take(turn: Turn, evse_id: int, sampling: Sampling, time: datetime | None = None) -> None:
    """Sample now or, if a signature is wanted, once it has come (J01.FR.21, J02.FR.21)."""
    measurands, context = _SAMPLINGS[sampling]
    wanted = evse_id and wants_signature(turn, measurands)
    unsigned = wanted and not is_signed(turn.state.meters[evse_id].values)
    if not (unsigned and sample(turn, evse_id, measurands, context)):
        _take(turn, evse_id, sampling, time)
        return
    evse = turn.evse(evse_id)
    if evse.samples_by is None:
        evse = evolve(evse, samples_by=turn.now + turn.state.config.host_timeout)
        if evse.sign_by is None:  # one answer serves all that wait
            turn.emit(SignReading(evse_id))
    turn.put(evolve(evse, samples_due={**evse.samples_due, sampling: time}))


def take_due(turn: Turn, evse_id: int) -> None:
    """The signature has come, or will not."""
    evse = turn.evse(evse_id)
    turn.put(evolve(evse, samples_due={}, samples_by=None))
    for sampling, time in evse.samples_due.items():
        _take(turn, evse_id, sampling, time)


def _take(turn: Turn, evse_id: int, sampling: Sampling, time: datetime | None) -> None:
    measurands, context = _SAMPLINGS[sampling]
    if time is not None and (turn.time - time).total_seconds() >= turn.delays.aligned_tolerance:
        time = None
    transaction = _metered(turn.evse(evse_id)) if evse_id else None
    if sampling is Sampling.TRIGGERED_VALUES:  # F06.FR.06
        if request := meter_values(turn, evse_id, context):
            solicited(turn, request)
        return
    if sampling is Sampling.ALIGNED and transaction is None:  # J01.FR.14
        if request := meter_values(turn, evse_id, context, time):
            notify(turn, request)
        return
    evse, values = turn.evse(evse_id), sample(turn, evse_id, measurands, context, time)
    if sampling is Sampling.TRIGGERED_EVENT and evse.transaction:  # F06.FR.07
        report(turn, evse_id, TriggerReason.TRIGGER, meter_values=values)
    elif transaction is None or not values:
        return
    elif sampling is Sampling.PERIODIC:  # J02.FR.11
        report(turn, evse_id, TriggerReason.METER_VALUE_PERIODIC, meter_values=values)
    elif sampling is Sampling.ALIGNED:  # J01.FR.22
        report(turn, evse_id, TriggerReason.METER_VALUE_CLOCK, meter_values=values, time=time)
    else:
        kept = (values[0], turn.now, turn.state.config.max_ended_samples)
        if sampling is Sampling.PERIODIC_FOR_ENDED:
            transaction = evolve(transaction, periodic=transaction.periodic.add(*kept))
        else:
            transaction = evolve(transaction, aligned=transaction.aligned.add(*kept))
        turn.put(with_reading_told(turn, evolve(evse, transaction=transaction)))


def meter_values(
    turn: Turn, evse_id: int, context: ReadingContext, time: datetime | None = None
) -> MeterValuesRequest | None:
    values = sample(turn, evse_id, v.ALIGNED_MEASURANDS, context, time)
    values, _ = with_public_keys(turn, values, sent=False)
    return MeterValuesRequest(evse_id=evse_id, meter_value=values) if values else None


def deadlines(turn: Turn) -> Iterator[float]:
    for evse in turn.state.evses:
        if evse.samples_by is not None:
            yield evse.samples_by
        if transaction := _metered(evse):
            if interval := turn[v.TX_UPDATED_INTERVAL]:
                yield transaction.sampled_at + interval
            if interval := turn[v.TX_ENDED_INTERVAL]:
                yield transaction.kept_at + interval
    for variable in (v.ALIGNED_INTERVAL, v.ALIGNED_TX_ENDED_INTERVAL):
        if interval := turn[variable]:
            yield turn.deadline_at(_next_boundary(turn, interval))


def _next_boundary(turn: Turn, interval: int) -> datetime:
    since = turn.state.clock.aligned_until
    if not turn.has_come(since):  # the clock was put back
        since = turn.time
    return _boundary_after(since, since.tzinfo, interval)


@lru_cache(maxsize=8)  # each step asks again; equal times in other zones have another midnight
def _boundary_after(since: datetime, _zone: object, interval: int) -> datetime:
    """Intervals count from midnight (J 2.2)."""
    midnight = since.replace(hour=0, minute=0, second=0, microsecond=0)
    passed = (since - midnight) // timedelta(seconds=interval)
    return midnight + timedelta(seconds=min((passed + 1) * interval, 86400))


def restart_alignment(turn: Turn, time: datetime) -> None:
    turn.state = evolve(turn.state, clock=evolve(turn.state.clock, aligned_until=time))


def on_timer(turn: Turn) -> None:
    for evse in turn.state.evses:
        if turn.is_due(evse.samples_by):  # an unsigned sample is better than none
            signing.give_up_sample(turn, evse.id)
            take_due(turn, evse.id)
        _sample_periodically(turn, evse.id)
    until = None
    for variable, at_boundary in (
        (v.ALIGNED_INTERVAL, _send_aligned),
        (v.ALIGNED_TX_ENDED_INTERVAL, _keep_aligned),
    ):
        if turn[variable] and turn.has_come(boundary := _next_boundary(turn, turn[variable])):
            at_boundary(turn, boundary)
            until = max(boundary, turn.time)
    if until is not None or not turn.has_come(turn.state.clock.aligned_until):
        restart_alignment(turn, until or turn.time)


def _last_tick(turn: Turn, previous: float, interval: int) -> float | None:
    """The latest tick that has come. Ticks do not drift, and missed ones are not made up."""
    if not interval or not turn.is_due(previous + interval):
        return None
    return previous + interval * max(1, (turn.now - previous) // interval)


def _sample_periodically(turn: Turn, evse_id: int) -> None:
    evse = turn.evse(evse_id)
    if (transaction := _metered(evse)) is None:
        return
    kept_at = _last_tick(turn, transaction.kept_at, turn[v.TX_ENDED_INTERVAL])
    sampled_at = _last_tick(turn, transaction.sampled_at, turn[v.TX_UPDATED_INTERVAL])
    if kept_at is None and sampled_at is None:
        return
    ticked = evolve(
        transaction,
        kept_at=transaction.kept_at if kept_at is None else kept_at,
        sampled_at=transaction.sampled_at if sampled_at is None else sampled_at,
    )
    turn.put(evolve(evse, transaction=ticked))
    if kept_at is not None:
        take(turn, evse_id, Sampling.PERIODIC_FOR_ENDED)
    if sampled_at is not None:
        take(turn, evse_id, Sampling.PERIODIC)


def _send_aligned(turn: Turn, time: datetime) -> None:
    evses = turn.state.evses
    if turn[v.ALIGNED_SEND_DURING_IDLE] and any(evse.transaction for evse in evses):  # J01.FR.20
        return
    for evse_id in range(len(evses) + 1):
        busy = evse_id > 0 and turn.evse(evse_id).transaction is not None
        if not (busy and turn[v.of_evse(v.ALIGNED_SEND_DURING_IDLE, evse_id)]):  # J01.FR.19
            take(turn, evse_id, Sampling.ALIGNED, time)


def _keep_aligned(turn: Turn, time: datetime) -> None:
    for evse in turn.state.evses:
        if _metered(evse):
            take(turn, evse.id, Sampling.ALIGNED_FOR_ENDED, time)
