"""When the meter is sampled: periodically in a transaction (J02), and by the clock (J01)."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from attrs import evolve

from ocpp_tx.messages import MeterValuesRequest, ReadingContext, TriggerReason
from ocpp_tx.station.model.evse import Evse, OngoingTransaction
from ocpp_tx.station.model.outbox import notify
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.events import report
from ocpp_tx.station.transactions.samples import sample, with_public_keys
from ocpp_tx.station.variables import standard as v

_PUNCTUAL = timedelta(seconds=5)  # a later sample carries its own time, not the boundary's


def _metered(evse: Evse) -> OngoingTransaction | None:
    """Sampling waits for the cable, as the first reading does (E01.FR.17)."""
    transaction = evse.transaction
    return (
        transaction if transaction and transaction.connector_id and not transaction.ending else None
    )


def meter_values(
    turn: Turn, evse_id: int, context: ReadingContext, time: datetime | None = None
) -> MeterValuesRequest | None:
    values = sample(turn, evse_id, v.ALIGNED_MEASURANDS, context, time)
    values, _ = with_public_keys(turn, values, sent=False)
    return MeterValuesRequest(evse_id=evse_id, meter_value=values) if values else None


def deadlines(turn: Turn) -> Iterator[float]:
    for evse in turn.state.evses:
        if transaction := _metered(evse):
            if interval := turn[v.TX_UPDATED_INTERVAL]:
                yield transaction.sampled_at + interval
            if interval := turn[v.TX_ENDED_INTERVAL]:
                yield transaction.kept_at + interval
    for variable in (v.ALIGNED_INTERVAL, v.ALIGNED_TX_ENDED_INTERVAL):
        if interval := turn[variable]:
            yield turn.deadline_at(_next_boundary(turn, interval))


def _next_boundary(turn: Turn, interval: int) -> datetime:
    """Intervals count from midnight (J 2.2)."""
    since = turn.state.clock.aligned_until
    if not turn.has_come(since):  # the clock was put back
        since = turn.time
    midnight = since.replace(hour=0, minute=0, second=0, microsecond=0)
    passed = (since - midnight) // timedelta(seconds=interval)
    return midnight + timedelta(seconds=min((passed + 1) * interval, 86400))


def restart_alignment(turn: Turn, time: datetime) -> None:
    turn.state = evolve(turn.state, clock=evolve(turn.state.clock, aligned_until=time))


def on_timer(turn: Turn) -> None:
    for evse in turn.state.evses:
        _sample_periodically(turn, evse.id)
    until = None
    for variable, take in (
        (v.ALIGNED_INTERVAL, _send_aligned),
        (v.ALIGNED_TX_ENDED_INTERVAL, _keep_aligned),
    ):
        if turn[variable] and turn.has_come(boundary := _next_boundary(turn, turn[variable])):
            take(turn, boundary if turn.time - boundary < _PUNCTUAL else turn.time)
            until = max(boundary, turn.time)
    if until is not None or not turn.has_come(turn.state.clock.aligned_until):
        restart_alignment(turn, until or turn.time)


def _last_tick(turn: Turn, previous: float, interval: int) -> float | None:
    """The latest tick that has come. Ticks do not drift, and missed ones are not made up."""
    if not interval or not turn.is_due(previous + interval):
        return None
    return previous + interval * max(1, (turn.now - previous) // interval)


def _sample_periodically(turn: Turn, evse_id: int) -> None:
    evse, context = turn.evse(evse_id), ReadingContext.SAMPLE_PERIODIC
    if (transaction := _metered(evse)) is None:
        return
    if (tick := _last_tick(turn, transaction.kept_at, turn[v.TX_ENDED_INTERVAL])) is not None:
        series = transaction.periodic
        for value in sample(turn, evse_id, v.TX_ENDED_MEASURANDS, context):
            series = series.add(value, turn.now, turn.state.config.max_ended_samples)
        transaction = evolve(transaction, kept_at=tick, periodic=series)
        turn.put(evolve(evse, transaction=transaction))
    if (tick := _last_tick(turn, transaction.sampled_at, turn[v.TX_UPDATED_INTERVAL])) is not None:
        turn.put(evolve(evse, transaction=evolve(transaction, sampled_at=tick)))
        if values := sample(turn, evse_id, v.TX_UPDATED_MEASURANDS, context):  # J02.FR.11
            report(turn, evse_id, TriggerReason.METER_VALUE_PERIODIC, meter_values=values)


def _send_aligned(turn: Turn, time: datetime) -> None:
    evses, context = turn.state.evses, ReadingContext.SAMPLE_CLOCK
    if turn[v.ALIGNED_SEND_DURING_IDLE] and any(evse.transaction for evse in evses):  # J01.FR.20
        return
    for evse_id in range(len(evses) + 1):
        busy = evse_id > 0 and turn.evse(evse_id).transaction is not None
        if busy and turn[v.of_evse(v.ALIGNED_SEND_DURING_IDLE, evse_id)]:  # J01.FR.19
            continue
        if evse_id and _metered(turn.evse(evse_id)):  # J01.FR.22
            if values := sample(turn, evse_id, v.ALIGNED_MEASURANDS, context, time):
                trigger = TriggerReason.METER_VALUE_CLOCK
                report(turn, evse_id, trigger, meter_values=values, time=time)
        elif request := meter_values(turn, evse_id, context, time):  # J01.FR.14
            notify(turn, request)


def _keep_aligned(turn: Turn, time: datetime) -> None:
    context, limit = ReadingContext.SAMPLE_CLOCK, turn.state.config.max_ended_samples
    for evse in turn.state.evses:
        if transaction := _metered(evse):
            for value in sample(turn, evse.id, v.ALIGNED_TX_ENDED_MEASURANDS, context, time):
                series = transaction.aligned.add(value, turn.now, limit)
                turn.put(evolve(evse, transaction=evolve(transaction, aligned=series)))
