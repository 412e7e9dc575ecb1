"""What each meter last showed, and how far that can be believed."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import Measurand, MeterValue, SampledValue
from ocpp_tx.registers import OVERALL, import_register_wh, line_of, measurand_of, watts
from ocpp_tx.station.effects import MeterHealthChanged
from ocpp_tx.station.model.evse import Evse, Meter, Pace, Reading
from ocpp_tx.station.model.state import State
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.wire import InvalidMessage
from ocpp_tx.wire.codec import as_received

_OLDEST = timedelta(days=3650)  # so that no arithmetic on a reading's time overflows
_RUN = 3  # steps of a register that show its pace
_LONGEST_GAP = 150  # seconds; over a longer one, the mean power says little of the present
_REGISTER = Measurand.ENERGY_ACTIVE_IMPORT_REGISTER


def record_reading(
    turn: Turn, evse_id: int, values: Sequence[SampledValue], time: datetime | None = None
) -> None:
    """Keep the host's reading. A bad value must never stand in the way of a stop."""
    flowed = turn.evse(evse_id).flow.seconds_until(turn.now) if evse_id else 0.0
    old, (reading, failure) = turn.state.meters[evse_id], _sound_values(values)
    if (failure is None) != (old.failure is None):
        turn.emit(MeterHealthChanged(evse_id, failure))
    taken_at = None
    if time is not None:
        taken_at = turn.now - min(max(turn.wall - time, timedelta()), _OLDEST).total_seconds()
    wh = import_register_wh(reading)
    moved = wh is not None and wh != old.wh
    meter = evolve(
        old,
        values=reading,
        taken_at=taken_at,
        failure=failure,
        wh=wh if moved else old.wh,
        moved_at=turn.now if moved else old.moved_at,
        pace=_pace(turn, evse_id, old, wh, () if failure else reading),
        flowed_then=flowed if moved else old.flowed_then,
        fell=wh < old.wh if moved and wh is not None and old.wh is not None else old.fell,
    )
    put_meter(turn, evse_id, meter)


def _pace(turn: Turn, evse_id: int, old: Meter, wh: Decimal | None, reading: Reading) -> Pace:
    if not evse_id or wh is None or old.wh is None or wh <= old.wh:
        shown_w = 0.0 if old.pace.gaps else _power_w(reading)
        return evolve(old.pace, power_w=shown_w) if shown_w > old.pace.power_w else old.pace
    evse, rise = turn.evse(evse_id), wh - old.wh
    gap = turn.now - max(old.moved_at, evse.flow.allowed_at, evse.flow.since or -math.inf)
    if evse.offering is None or gap <= 0:
        return old.pace
    digit = Decimal((0, (1,), int(rise.normalize().as_tuple().exponent)))
    return Pace(
        gaps=(*old.pace.gaps, gap)[-_RUN:],
        power_w=float(rise) * 3600 / gap,
        digit_wh=min(old.pace.digit_wh, float(digit)),
    )


def _power_w(reading: Reading) -> float:
    powers = (each for each in reading if each.measurand == Measurand.POWER_ACTIVE_IMPORT)
    by_line = {line: watts(each) or 0.0 for each in powers if (line := line_of(each))}
    return by_line.get(OVERALL, sum(by_line.values()))


def forget_pace(turn: Turn, evse_id: int) -> None:
    put_meter(turn, evse_id, evolve(turn.state.meters[evse_id], pace=Pace()))


def without_paces(state: State) -> State:
    """For a driver that has no time left to wait for a step: the host's word then ends a flow."""
    meters = tuple(evolve(meter, pace=Pace()) for meter in state._powered.meters)
    return evolve(state, running=evolve(state._powered, meters=meters))


def time_to_step(turn: Turn, evse_id: int) -> float:
    """Within it a lively register would show that current flows on. 0 for any other register."""
    gaps = turn.state.meters[evse_id].pace.gaps
    return _worth_waiting(turn, max(gaps)) if len(gaps) == _RUN else 0.0


def time_to_rest(turn: Turn, evse_id: int) -> float:
    """How long the register must stand still, if nothing else says that the flow has ceased."""
    pace = turn.state.meters[evse_id].pace
    digit = _worth_waiting(turn, pace.digit_wh * 3600 / pace.power_w) if pace.gaps else 0.0
    return max(turn.delays.time_to_stop, time_to_step(turn, evse_id), digit)


def _worth_waiting(turn: Turn, step: float) -> float:
    """A step with some margin, unless it would hold up every stop for long."""
    return 1.5 * step if round(step, 1) <= 2 * turn.delays.time_to_stop else 0.0


def unseen_power_w(turn: Turn, evse: Evse, seconds: float) -> float:
    """A register between two steps keeps its pace. One that has missed a step may hide anything.

    Until its first step, the power that the meter shows stands in for that pace.
    """
    pace, config = turn.state.meters[evse.id].pace, evse.config
    if pace.gaps:
        on_time = seconds / 2 <= pace.gaps[-1] <= _LONGEST_GAP
    else:
        on_time = seconds <= _LONGEST_GAP and pace.power_w > config.standby_power_w
    if on_time:
        return pace.power_w
    phases = evse.facts.phases
    share = phases / config.supply_phases if phases and phases < config.supply_phases else 1
    return config.max_power_w * share


def put_meter(turn: Turn, evse_id: int, meter: Meter) -> None:
    meters = turn.state.meters
    turn.state = evolve(turn.state, meters=(*meters[:evse_id], meter, *meters[evse_id + 1 :]))


def _sound_values(values: Sequence[SampledValue]) -> tuple[Reading, str | None]:
    sound, failure, line_lost = [], None if values else "the meter gives no values", False
    for value in values:
        try:
            sound.append(as_received(value))
        except InvalidMessage as error:
            failure = f"a value is left out: {error}"
            line_lost |= measurand_of(value) == _REGISTER and value.phase is not None
    if line_lost:  # the other lines would pass for the whole
        sound = [each for each in sound if measurand_of(each) != _REGISTER or each.phase is None]
    return tuple(sound), failure


def snapshot(turn: Turn, meter: Meter, time: datetime | None = None) -> MeterValue | None:
    """A meter's whole reading, under its own time if it has one."""
    if meter.taken_at is not None:
        time = turn.time - timedelta(seconds=turn.now - meter.taken_at)
    return (
        MeterValue(timestamp=time or turn.time, sampled_value=meter.values)
        if meter.values
        else None
    )


def lag(turn: Turn, evse_id: int) -> float:
    """By how many seconds the reading may be behind."""
    taken_at = turn.state.meters[evse_id].taken_at
    return turn.delays.meter_lag if taken_at is None else turn.now - taken_at


def shown_at(turn: Turn, evse_id: int) -> float:
    """The earliest moment from which the reading may be."""
    return turn.now - lag(turn, evse_id)


def register_lost(turn: Turn, evse_id: int) -> bool:
    return import_register_wh(turn.state.meters[evse_id].values) is None


def longest_wait(turn: Turn) -> float:
    """For a reading with its own time."""
    return max(turn.state.config.host_timeout, turn.delays.meter_lag)


def unmetered_seconds(turn: Turn, evse: Evse) -> float:
    """For how long current has flowed since the register last moved."""
    return evse.flow.seconds_until(turn.now) - turn.state.meters[evse.id].flowed_then


def makes_up(turn: Turn, evse: Evse, old: Meter, rise_wh: float) -> bool:
    """Whether a rise may only undo a fall, or show a flow that the register had missed.

    So does one that is too large to have flowed since the open transaction's flow ceased.
    """
    missed, ceased_at = evse.flow.attested - old.flowed_then, evse.flow.ceased_at
    most_wh = evse.config.max_power_w / 3600  # in a second
    too_large = ceased_at is not None and rise_wh > (turn.now - ceased_at) * most_wh
    return old.fell or rise_wh <= missed * most_wh or (too_large and evse.transaction is not None)


def shows_unknown_past(turn: Turn, evse: Evse) -> bool:
    """Whether the reading may be from before power-on, of which no stored transaction tells."""
    return evse.flow.ceased_at is None and shown_at(turn, evse.id) < turn.state.powered_at


def is_stale(turn: Turn, evse: Evse) -> bool:
    """Whether energy has flowed that the reading cannot show. It is then no first or last one."""
    return _is_behind(turn, evse) or unmetered_seconds(turn, evse) > turn.delays.meter_frozen


def _is_behind(turn: Turn, evse: Evse) -> bool:
    taken_at, ceased_at = turn.state.meters[evse.id].taken_at, evse.flow.ceased_at
    if ceased_at is None:
        return False
    if taken_at is None:
        return not turn.is_due(ceased_at + turn.delays.meter_lag)
    return taken_at < ceased_at


def with_cease_confirmed(turn: Turn, evse: Evse) -> Evse:
    """The first word that the flow is over. It may have lasted until now behind a late meter."""
    presumed = evse.flow.said is None and evse.transaction is not None and not evse.facts.flowing
    rose_at, shown = evse.flow.rose_at, shown_at(turn, evse.id)
    not_seen_still = rose_at is not None and shown < rose_at + turn.delays.time_to_stop
    unsure = presumed and (not_seen_still or _is_behind(turn, evse))
    ceased_at = turn.now if unsure else evse.flow.ceased_at
    return evolve(evse, flow=evolve(evse.flow.told(False, turn.now), ceased_at=ceased_at))


def with_reading_told(turn: Turn, evse: Evse) -> Evse:
    """A flow that is noticed later must not be dated back past a reading that is on record."""
    if evse.flow.before_rise is None:
        return evse
    told = snapshot(turn, turn.state.meters[evse.id])
    return evolve(evse, flow=evolve(evse.flow, before_rise=told))


def caught_up_by(turn: Turn, evse: Evse) -> float | None:
    """Until when to wait for a late meter to show all that flowed, if it is still behind."""
    taken_at, ceased_at = turn.state.meters[evse.id].taken_at, evse.flow.ceased_at
    if turn.state.has_past and shows_unknown_past(turn, evse):  # the store may have missed a flow
        ceased_at = turn.state.powered_at
    elif ceased_at is None or not _is_behind(turn, evse):
        return None
    deadline = ceased_at + (turn.delays.meter_lag if taken_at is None else longest_wait(turn))
    return None if turn.is_due(deadline) else deadline


def opening_reading(turn: Turn, evse: Evse) -> MeterValue | None:
    """The meter before this charge. A reading from after its first energy would hide some."""
    if evse.offered or (
        evse.opening and import_register_wh(evse.opening.sampled_value) is not None
    ):
        return evse.opening
    return (
        None if is_stale(turn, evse) else snapshot(turn, turn.state.meters[evse.id])
    ) or evse.opening
