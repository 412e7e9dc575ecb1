"""Bays, cables, locks, contactors and meters, on any clock. They behave until they are spoilt."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

import anyio

from ocpp_tx import station
from ocpp_tx.station import CableEnd, Config, Input
from ocpp_tx.testing.simulation import meter
from ocpp_tx.testing.simulation.bay import Bay, Flow
from ocpp_tx.testing.simulation.defects import (
    HardwareDefect,
    JammedLock,
    NonsenseMeter,
    Precharge,
    SilentMeter,
    SlowAnswers,
    SlowContactor,
    WeldedContactor,
)
from ocpp_tx.testing.simulation.firmware import SimulatedFirmware
from ocpp_tx.transport import Hardware

D = TypeVar("D", bound=HardwareDefect)

_GLANCE = 0.05  # seconds between two looks at `wake_at`, in real time


class SimulatedHardware(Hardware):
    """An EV that is plugged in and ready draws `power_w`, or its limit, whenever it may.

    Some defects take time. Whoever spoils the hardware must call `wake` at `wake_at`, and
    give `wall_at`, the host's time at a moment of the monotonic clock.
    """

    def __init__(
        self,
        config: Config,
        monotonic: Callable[[], float],
        *,
        power_w: int = 11_000,
        on_notice: Callable[[station.Notice], None] | None = None,
        wall_at: Callable[[float], datetime] | None = None,
    ) -> None:
        self.bays = {n: Bay(n, evse, power_w) for n, evse in enumerate(config.evses, 1)}
        self.defects: dict[int, dict[HardwareDefect, float]] = {n: {} for n in self.bays}
        """For each EVSE, with the time at which each began."""
        self.firmware = SimulatedFirmware(config, monotonic)
        self.wake_at: float | None = None
        self._config, self._monotonic, self._on_notice = config, monotonic, on_notice
        self._faults: dict[tuple[object, ...], station.FaultRaised] = {}
        self._last_read: dict[int, meter.Shown | None] = {}
        self._late: dict[int, deque[tuple[float, Input]]] = {n: deque() for n in self.bays}
        self._wall_at, self._mains = wall_at, True

    def energy_wh(self, evse_id: int) -> Decimal:
        """What a sound meter shows."""
        return Decimal(self._bay(evse_id).counted_mwh(self._monotonic())) / 1000

    def power_w(self, evse_id: int) -> int:
        return self._bay(evse_id).drawn_w

    def flows(self) -> list[Flow]:
        found = (flow for bay in self.bays.values() for flow in bay.flows(self._monotonic()))
        return sorted(found, key=lambda flow: flow.start)

    # What happens to it. Each returns the inputs that the station should get.

    def happen(self, event: Input, *, car: str | None = None) -> list[Input]:
        """Make an input physically true. A cable is plugged into `car`, or else the last one."""
        if isinstance(event, station.FaultRaised):
            self._faults[event.name, event.evse_id, event.connector_id] = event
        elif isinstance(event, station.FaultCleared):
            self._faults.pop((event.name, event.evse_id, event.connector_id), None)
        elif isinstance(event, station.BayOccupied | station.BayVacated):
            self._bay(event.evse_id).parked = isinstance(event, station.BayOccupied)
        elif isinstance(event, station.EvseReady):
            self._bay(event.evse_id).evse_ready = event.ready
        elif isinstance(event, station.EvReady):
            (bay := self._bay(event.evse_id)).ev_ready = event.ready
            return self._news(bay, event)
        elif isinstance(event, station.CablePlugged | station.CableUnplugged):
            bay = self._bay(event.evse_id, event.connector_id)
            _move_cable(bay, event, car)
            not_ready = [] if bay.ev_ready else [station.EvReady(event.evse_id, False)]
            return [*self._news(bay, event), *not_ready]
        return [event]

    def spoil(self, defect: HardwareDefect) -> list[Input]:
        bay = self._bay(defect.evse_id, getattr(defect, "connector_id", 1))
        if isinstance(defect, NonsenseMeter) and defect.measurand not in self._config.measurands:
            raise ValueError(f"this station's meters do not measure {defect.measurand}")
        self.defects[bay.evse_id].setdefault(defect, self._monotonic())
        if isinstance(defect, JammedLock):
            bay.jammed.add(defect.connector_id)
        return self._news(bay)

    def mend(self, defect: HardwareDefect) -> list[Input]:
        bay = self._bay(defect.evse_id)
        self.defects[bay.evse_id].pop(defect, None)
        if isinstance(defect, JammedLock):
            bay.jammed.discard(defect.connector_id)
        return self._news(bay)

    def wake(self) -> list[Input]:
        now, inputs = self._monotonic(), []
        for bay in self.bays.values():
            late = self._late[bay.evse_id]
            while late and late[0][0] <= now:
                inputs.append(late.popleft()[1])
            if bay.follows_at is not None and bay.follows_at <= now:
                prepared = [station.EvsePreparing(bay.evse_id, False)] * bay.preparing
                bay.closed, bay.follows_at, bay.preparing = bay.offered_on is not None, None, False
                inputs += self._answer(bay, [*self._flow(bay), *prepared])
        inputs += self.firmware.answers()
        self._set_alarm()
        return inputs

    async def keep_time(self, feed: Callable[[Input], None]) -> None:
        """Under `run_station`, where nobody else calls `wake`. It runs until it is cancelled."""
        while True:
            await anyio.sleep(_GLANCE)
            if self.wake_at is not None and self.wake_at <= self._monotonic():
                for event in self.wake():
                    feed(event)

    def lose_power(self) -> None:
        """The contactors open by themselves, and not even a welded one has current."""
        self._mains = False
        self.firmware.lose_power()
        for bay in self.bays.values():
            bay.offered_on = bay.follows_at = bay.limit = None
            bay.closed = bay.preparing = False
            self._flow(bay)

    # What the station's driver calls.

    def levels(self) -> Iterator[station.Level]:
        self._mains = True
        self._last_read.clear()
        self.firmware.boot()
        yield from self._faults.values()
        for evse_id, bay in self.bays.items():
            self._late[evse_id].clear()
            self._flow(bay)
            if bay.parked:
                yield station.BayOccupied(evse_id)
            for end, plugged in ((CableEnd.STATION, bay.at_station), (CableEnd.EV, bay.at_ev)):
                yield from (station.CablePlugged(evse_id, n, end=end) for n in sorted(plugged))
            yield station.EvReady(evse_id, bay.ev_ready)
            yield station.EvseReady(evse_id, bay.evse_ready)
            if bay.flowing:
                yield station.EnergyFlowing(evse_id, True)

    def read_meters(self) -> list[station.MeterRead]:
        """Only the meters that have moved."""
        now, readings = self._monotonic(), []
        for evse_id, bay in self.bays.items():
            shown = meter.shown(bay, self.defects[evse_id], now)
            if shown != self._last_read.get(evse_id) and not self._unheard(bay):
                self._last_read[evse_id] = shown
                at = shown.dated_at if shown else None
                time = None if at is None or self._wall_at is None else self._wall_at(at)
                values = meter.values(self._config, shown)
                readings.append(station.MeterRead(evse_id, values, time=time))
        return readings

    def obey(self, command: station.Command) -> Iterable[Input]:
        match command:
            case station.AllowEnergy(evse_id, connector_id):
                return self._switch(self.bays[evse_id], connector_id)
            case station.SuspendEnergy(evse_id):
                return self._switch(self.bays[evse_id], None)
            case station.Lock(evse_id, connector_id) | station.Unlock(evse_id, connector_id):
                bay = self.bays[evse_id]
                if connector_id not in bay.jammed:
                    move = (
                        bay.locked.add if isinstance(command, station.Lock) else bay.locked.discard
                    )
                    move(connector_id)
                moved = station.LockMoved(evse_id, connector_id, connector_id in bay.locked)
                return self._answer(bay, [moved])
            case station.SignReading(evse_id):
                return self._answer(self.bays[evse_id], self.signed_reading(evse_id))
            case station.Reset(evse_id) if evse_id is not None:
                self.bays[evse_id].resets += 1
        return ()

    def carry_out(self, task: station.Task) -> Iterable[Input]:
        if isinstance(task, station.FirmwareTask):
            answers = self.firmware.carry_out(task)
            self._set_alarm()
            return answers
        if isinstance(task, station.SetLimit):
            (bay := self.bays[task.evse_id]).limit = task.limit
            return self._news(bay)
        return ()

    def show(self, notice: station.Notice) -> None:
        if self._on_notice is not None:
            self._on_notice(notice)

    def signed_reading(self, evse_id: int) -> list[Input]:
        shown = meter.shown(self.bays[evse_id], self.defects[evse_id], self._monotonic())
        if shown is None:
            return []
        return [station.SignedDataReady(evse_id, meter.values(self._config, shown))]

    def _bay(self, evse_id: int, connector_id: int = 1) -> Bay:
        if evse_id not in self.bays:
            raise ValueError(f"no EVSE {evse_id}: this station has 1 to {len(self.bays)}")
        if not 1 <= connector_id <= len(self.bays[evse_id].config.connectors):
            raise ValueError(f"EVSE {evse_id} has no connector {connector_id}")
        return self.bays[evse_id]

    def _defect(self, bay: Bay, kind: type[D]) -> D | None:
        """The latest of its kind."""
        return next((d for d in reversed(self.defects[bay.evse_id]) if isinstance(d, kind)), None)

    def _unheard(self, bay: Bay) -> bool:
        silence = self._defect(bay, SilentMeter)
        return silence is not None and not silence.noticed

    def _switch(self, bay: Bay, connector_id: int | None) -> list[Input]:
        close, was_preparing = connector_id is not None, bay.preparing
        if connector_id != bay.offered_on:
            delay = self._defect(bay, Precharge) if close else self._defect(bay, SlowContactor)
            if delay is None or bay.closed == close:
                bay.closed, bay.follows_at = close, None
            else:
                bay.follows_at = self._monotonic() + delay.seconds
            bay.preparing = not bay.closed and isinstance(delay, Precharge) and delay.announced
            bay.offered_on, bay.routed_to = connector_id, connector_id or bay.routed_to
            self._set_alarm()
        answers = self._flow(bay)
        if bay.preparing != was_preparing:
            answers.append(station.EvsePreparing(bay.evse_id, bay.preparing))
        if bay.flowing and not answers:  # it flowed before the command, too
            slow = self._defect(bay, SlowContactor)
            if close or self._defect(bay, WeldedContactor) or (slow and slow.noticed):
                answers.append(station.EnergyFlowing(bay.evse_id, True))
        return self._answer(bay, answers)

    def _flow(self, bay: Bay) -> list[Input]:
        closed = bay.closed or (self._mains and self._defect(bay, WeldedContactor) is not None)
        changed = bay.settle(self._monotonic(), closed=closed)
        return [station.EnergyFlowing(bay.evse_id, bay.flowing)] if changed else []

    def _news(self, bay: Bay, *events: Input) -> list[Input]:
        """These events, and what they do to the flow."""
        flow = self._flow(bay)
        return self._catch_up(bay, [*events, *flow]) if flow else [*events]

    def _answer(self, bay: Bay, answers: list[Input]) -> list[Input]:
        slow = self._defect(bay, SlowAnswers)
        if slow is None or station.EnergyFlowing(bay.evse_id, True) in answers:
            return self._catch_up(bay, answers)
        self._late[bay.evse_id] += ((self._monotonic() + slow.seconds, each) for each in answers)
        self._set_alarm()
        return []

    def _catch_up(self, bay: Bay, news: list[Input]) -> list[Input]:
        """Late answers come first, unless current flows: a host tells that before all else."""
        late = [answer for _, answer in self._late[bay.evse_id]]
        self._late[bay.evse_id].clear()
        if (flows := station.EnergyFlowing(bay.evse_id, True)) not in news:
            return [*late, *news]
        told = news.index(flows) + 1
        still_true = (each for each in late if not isinstance(each, station.EnergyFlowing))
        return [*news[:told], *still_true, *news[told:]]

    def _set_alarm(self) -> None:
        due = [bay.follows_at for bay in self.bays.values() if bay.follows_at is not None]
        if self.firmware.due_at < math.inf:
            due.append(self.firmware.due_at)
        self.wake_at = min(
            (*due, *(late[0][0] for late in self._late.values() if late)), default=None
        )


def _move_cable(
    bay: Bay, event: station.CablePlugged | station.CableUnplugged, car: str | None
) -> None:
    if car is not None:
        if event.connector_id in bay.at_ev and bay.cars.get(event.connector_id) != car:
            place = f"connector {event.connector_id} of EVSE {bay.evse_id}"
            raise ValueError(f"another car is plugged in at {place}")
        bay.cars[event.connector_id] = car
    for end, plugged in ((CableEnd.STATION, bay.at_station), (CableEnd.EV, bay.at_ev)):
        if event.end in (end, CableEnd.BOTH):
            move = plugged.add if isinstance(event, station.CablePlugged) else plugged.discard
            move(event.connector_id)
