"""Following the CSMS's clock, and mending timestamps that were made before it was known."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import attrs
from attrs import evolve

from ocpp_tx.messages import Payload
from ocpp_tx.station.effects import SetClock
from ocpp_tx.station.model import security
from ocpp_tx.station.model.outbox import set_queue
from ocpp_tx.station.model.state import Clock, Lane
from ocpp_tx.station.model.stored import queue_key
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v

_TOLERANCE = timedelta(seconds=2)  # latency, and a CSMS that leaves out the fraction
_USABLE_YEARS = range(1970, 9000)  # beyond them, date arithmetic could overflow


class _Correction(NamedTuple):
    """Moves the made-up times; those from before a power cut are right as they are."""

    earliest: datetime
    latest: datetime
    shift: timedelta

    def apply(self, value: Any) -> Any:
        if isinstance(value, datetime) and self.earliest <= value <= self.latest:
            return value + self.shift
        if isinstance(value, tuple):
            return tuple(map(self.apply, value))
        if isinstance(value, Payload) and attrs.has(cls := type(value)):
            return cls(**{f.name: self.apply(getattr(value, f.name)) for f in attrs.fields(cls)})
        return value


def synchronize(turn: Turn, csms_time: datetime) -> None:
    """B01.FR.06, G02.FR.06."""
    if "Heartbeat" not in turn[v.TIME_SOURCE] or csms_time.year not in _USABLE_YEARS:
        return
    clock, shift = turn.state.clock, csms_time - turn.time
    if abs(shift) <= _TOLERANCE:
        anchored = Clock(anchor=(turn.now, turn.time), aligned_until=clock.aligned_until)
        turn.state = evolve(turn.state, clock=anchored)
        return
    if clock.anchor is not None and clock.unset_from is not None:
        _mend(
            turn,
            clock.unset_from,
            _Correction(clock.anchor[1] - _TOLERANCE, turn.time + _TOLERANCE, shift),
        )
    turn.time = csms_time
    turn.state = evolve(
        turn.state, clock=Clock(anchor=(turn.now, csms_time), aligned_until=csms_time)
    )
    turn.emit(SetClock(csms_time))
    threshold = turn[v.TIME_ADJUSTMENT_THRESHOLD]
    if clock.unset_from is None and abs(shift).total_seconds() > threshold:
        security.log_event(turn, "SettingSystemTime", f"by {shift.total_seconds():+.0f} s")


def _mend(turn: Turn, unset_from: tuple[int, ...], correction: _Correction) -> None:
    for lane, first in zip(Lane, unset_from, strict=True):
        queue = turn.state.queues[lane]
        for number, request in turn.state.queues[lane]:
            if number >= first:
                queue = queue.replace(number, correction.apply(request))
                turn.changes[queue_key(lane, number)] = queue.text(number)
        set_queue(turn, lane, queue)
    for evse in turn.state.evses:
        transaction = evse.transaction
        if transaction is not None:
            periodic, aligned = (
                evolve(series, kept=correction.apply(series.kept))
                for series in (transaction.periodic, transaction.aligned)
            )
            transaction = evolve(transaction, periodic=periodic, aligned=aligned)
        turn.put(evolve(evse, transaction=transaction, opening=correction.apply(evse.opening)))
