"""Limits from outside OCPP (K11 to K13): the host sets them, and the CSMS hears of them.

The CSMS is told how they differ from what it last heard, once it is there and has answered that.
So an outage, or a source that changes its mind each second, leaves no backlog.
"""

from datetime import UTC, datetime
from decimal import Decimal

from ocpp_tx.charging.track import decimal_of, tenths_of
from ocpp_tx.charging.validity import malformed
from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    ChargingLimit,
    ChargingRateUnit,
    ChargingSchedule,
    ChargingSchedulePeriod,
    ClearedChargingLimitRequest,
    NotifyChargingLimitRequest,
)
from ocpp_tx.station.limits import held
from ocpp_tx.station.model.limits import External, Origin, constraint
from ocpp_tx.station.model.outbox import enqueue
from ocpp_tx.station.model.state import Lane
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.smart_charging import ExternalLimitCleared, ExternalLimitSet
from ocpp_tx.station.variables import smart_charging as sc
from ocpp_tx.wire.codec import as_received

_LONG_AGO = datetime(1800, 1, 1, tzinfo=UTC)  # a clock that has lost its time may show 1900
_NOTICES = (NotifyChargingLimitRequest.action, ClearedChargingLimitRequest.action)


def on_set(turn: Turn, event: ExternalLimitSet) -> None:
    """K11.FR.01, K12.FR.01."""
    limits, origin = held.limits_of(turn), _origin(turn, event)
    schedule = event.schedule or _constant(turn, event)
    if problem := next(malformed(constraint(origin, schedule).profile), None):
        raise ValueError(f"ExternalLimitSet: {problem}")
    periods = [
        evolve(each, limit=_rounded(each.limit)) for each in schedule.charging_schedule_period
    ]
    # What no message could carry raises now, and not when it is to be reported.
    schedule = as_received(evolve(schedule, charging_schedule_period=periods))
    external = {**limits.external, origin: External(schedule, event.grid_critical)}
    held.put_limits(turn, evolve(limits, external=external))


def on_cleared(turn: Turn, event: ExternalLimitCleared) -> None:
    limits, origin = held.limits_of(turn), _origin(turn, event)
    rest = {other: limit for other, limit in limits.external.items() if other != origin}
    held.put_limits(turn, evolve(limits, external=rest))


def _origin(turn: Turn, event: ExternalLimitSet | ExternalLimitCleared) -> Origin:
    return event.evse_id and turn.evse(event.evse_id).id, event.source


def _rounded(limit: Decimal) -> Decimal:
    return decimal_of(tenths_of(limit) or 0)


def _constant(turn: Turn, event: ExternalLimitSet) -> ChargingSchedule:
    """It starts long ago, so that no change of the clock can lift it."""
    evses = [turn.evse(event.evse_id)] if event.evse_id else turn.state.evses
    phases = max(evse.config.supply_phases or 3 for evse in evses)
    limit = event.amperes or event.watts or 0
    return ChargingSchedule(
        id=1,
        start_schedule=_LONG_AGO,
        charging_rate_unit=ChargingRateUnit.W if event.amperes is None else ChargingRateUnit.A,
        charging_schedule_period=[
            ChargingSchedulePeriod(start_period=0, limit=limit, number_phases=phases)
        ],
    )


def announce(turn: Turn) -> None:
    limits = held.limits_of(turn)
    if not turn.state.online or any(map(turn.state.queues[Lane.OTHERS].holds, _NOTICES)):
        return
    present, announced = held.obeyed(turn), dict(limits.announced)
    for origin in sorted(announced.keys() - present.keys()):  # K13.FR.02
        evse_id, source = origin
        cleared = ClearedChargingLimitRequest(charging_limit_source=source, evse_id=evse_id or None)
        enqueue(turn, Lane.OTHERS, cleared)
        del announced[origin]
    for origin, limit in sorted(present.items()):
        if origin not in announced or _differs(turn, announced[origin], limit):
            enqueue(turn, Lane.OTHERS, _notice(turn, origin, limit))  # K11.FR.02, K12.FR.02
            announced[origin] = limit
    held.put_limits(turn, evolve(limits, announced=announced, news_due=False))


def _differs(turn: Turn, told: External, present: External) -> bool:
    if _shape(told) != _shape(present):
        return True
    periods = (each.schedule.charging_schedule_period for each in (told, present))
    return any(
        held.is_significant(turn, old.limit, new.limit) for old, new in zip(*periods, strict=True)
    )


def _shape(limit: External) -> object:
    """All that matters of it, but for how high each period's limit is."""
    schedule = limit.schedule
    periods = [
        (each.start_period, each.number_phases, each.phase_to_use)
        for each in schedule.charging_schedule_period
    ]
    span = schedule.start_schedule, schedule.duration
    return limit.grid_critical, schedule.charging_rate_unit, span, periods


def _notice(turn: Turn, origin: Origin, limit: External) -> NotifyChargingLimitRequest:
    evse_id, source = origin
    return NotifyChargingLimitRequest(
        evse_id=evse_id or None,
        charging_limit=ChargingLimit(
            charging_limit_source=source, is_grid_critical=limit.grid_critical
        ),
        # K11.FR.03, K12.FR.03
        charging_schedule=(limit.schedule,) if turn[sc.NOTIFIES_SCHEDULES] else None,
    )
