"""The shell around the station's reducer. It holds no OCPP rule, only this contract:

1. Read the meters, then give the input. Read them between inputs too, where current may be amiss.
2. Obey `SuspendEnergy` at once. Carry out all other effects in order, each after the `Persist`
   before it is durable; but never an `AllowEnergy` that a later `SuspendEnergy` has overtaken, nor
   an `Unlock` while current flows that was cut.
3. If a write fails, drop each `Send` so far, give `PersistFailed` with what is stored, keep the
   changes and try again. Meanwhile write their `releases` alone.
4. After `Disconnect`, say nothing more about that link.
5. Give `Timer` at `wake_at`, and `PoweredOn` after a `Reset` of the station.
"""

import logging
import math
import os
import threading
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any, TypeVar, cast

import anyio
from anyio.abc import TaskGroup

from ocpp_tx import station
from ocpp_tx.clock import Now
from ocpp_tx.messages import BootReason, ConnectorStatus, Reason, Request, Response
from ocpp_tx.station.model.state import awaits_hardware, is_under_load
from ocpp_tx.station.transactions.meters import without_paces
from ocpp_tx.storage import StationStore
from ocpp_tx.transport.recording import FrameRecorder
from ocpp_tx.transport.station.contactors import Contactors
from ocpp_tx.transport.station.dialling import Dial
from ocpp_tx.transport.station.hardware import Hardware
from ocpp_tx.transport.station.host_calls import HostCalls
from ocpp_tx.transport.station.meters import Meters, MeterWatch
from ocpp_tx.transport.station.session import LinkInput, Session
from ocpp_tx.transport.station.writing import Writer
from ocpp_tx.wire import Offline

R = TypeVar("R", bound=Response)
Handler = Callable[["Station", Any], Response | Awaitable[Response]]

_log = logging.getLogger("ocpp_tx")

_MAX_BACKLOG = 1000  # effects that await the disk, before the link is left unread
_TICK = 1e-6  # so that rounding never wakes the reducer just short of its deadline

_DRIVERS_OWN = (
    LinkInput | station.PoweredOn | station.PersistFailed | station.PersistRecovered
    | station.RequestServed
)  # fmt: skip
_ANSWERS = (
    station.EnergyFlowing | station.LockMoved | station.SignedDataReady | station.MeterRead
    | station.FirmwareTaskAnswered
)  # fmt: skip


class Station:
    """A running station, as `run_station` gives it."""

    _tasks: TaskGroup

    def __init__(
        self,
        config: station.Config,
        *,
        station_id: str,
        hardware: Hardware,
        store: StationStore,
        handlers: Mapping[str, Handler],
        dial: Dial,
        clock: Callable[[], Now],
        recorder: FrameRecorder | None,
    ) -> None:
        self._state = station.initial_state(config)
        self._station_id, self._hardware, self._store = station_id, hardware, store
        self._dial, self._clock, self._recorder = dial, clock, recorder
        self._backlog: deque[tuple[station.Effect, Session | None]] = deque()
        self._writer, self._contactors = Writer(store, self._tell_health), Contactors(hardware)
        self._calls = HostCalls(
            self._feed, lambda request: handlers[request.action](self, request), config.host_timeout
        )
        self._session: Session | None = None
        self._alarm = anyio.CancelScope()
        self._wake_at = math.inf
        self._work, self._progress = anyio.Event(), anyio.Event()
        self._online = anyio.Event()
        self._thread = threading.get_ident()
        self._meters, self._delays = Meters(hardware, len(config.evses)), config.delays
        self._watch = MeterWatch(config.delays, self._contactors.any_allowed, self._an_ev_may_rest)
        self._leaving = self._stopped = False

    def __repr__(self) -> str:
        return f"<Station {self._station_id!r} {'online' if self._state.online else 'offline'}>"

    @property
    def state(self) -> station.State:
        """The reducer's present state: connectors, transactions, variables and the queue."""
        return self._state

    def feed(self, event: station.Input, /) -> None:
        """Tell the station what happened. Call it on the event loop; it never waits."""
        if isinstance(event, _DRIVERS_OWN):
            raise TypeError(f"run_station gives {type(event).__name__} itself")
        if isinstance(event, station.CallRequested) and event.ticket is not None:
            raise ValueError("run_station chooses the tickets: use call() to get the outcome")
        if not (self._stopped and isinstance(event, _ANSWERS)):  # slow hardware may outlast it
            self._feed(event)

    async def wait_online(self) -> None:
        """Wait until it is connected, and accepted by the CSMS. Raises `Offline` if it stops."""
        while not (self._stopped or self._state.online):
            await self._online.wait()
        if self._stopped:
            raise Offline("the station has stopped")

    def after_reply(self, follow_up: Callable[[], Awaitable[object]]) -> None:
        """From a handler: run `follow_up` in a task, once the handler's response is on its way."""
        self._tasks.start_soon(self._calls.after_replies(follow_up))

    async def call(self, request: Request[R]) -> R:
        """Send the host's own request. Raises `Offline`, `CallTimeout`, `CallError`, `BadReply`."""
        return cast("R", await self._calls.call(request))

    def _feed(self, event: station.Input) -> None:
        if threading.get_ident() != self._thread:  # the state would move, and its effects be lost
            raise RuntimeError("feed the station on its event loop: see anyio.from_thread")
        if self._stopped:
            raise RuntimeError("the station has stopped")
        self._read_meters()
        self._reduce(event)
        self._watch.note(event)

    def _read_meters(self) -> None:
        for reading in self._meters.read():
            self._reduce(reading)

    def _an_ev_may_rest(self) -> bool:
        return any(
            self._state.connector_status(evse_id, connector_id) != ConnectorStatus.AVAILABLE
            for evse_id, evse in enumerate(self._state.config.evses, 1)
            if self._contactors.allowance(evse_id) is None
            for connector_id in range(1, len(evse.connectors) + 1)
        )

    def _reduce(self, event: station.Input) -> None:
        now = self._clock()
        step = station.reduce(self._state, event, now)
        self._state = step.state
        if step.state.online:
            self._online.set()
        elif self._online.is_set():
            self._online = anyio.Event()
        delay = math.inf if step.wake_at is None else step.wake_at - now.monotonic + _TICK
        self._alarm.deadline = self._wake_at = anyio.current_time() + delay
        for effect in step.effects:
            if isinstance(effect, station.Connect):
                self._session = Session(effect, self._hear, self._delays.close_link)
            elif isinstance(effect, station.Disconnect) and self._session is not None:
                self._session.abandoned = True
            elif isinstance(effect, station.AllowEnergy | station.SuspendEnergy):
                self._contactors.note(effect)
                self._watch.note(effect)
            if not isinstance(effect, station.SuspendEnergy):
                self._backlog.append((effect, self._session))
                self._work.set()
        if self._leaving:
            self._work.set()  # `_wind_down` looks again
        if any(isinstance(effect, station.SuspendEnergy) for effect in step.effects):
            self._feed_answers(self._contactors.cut())

    def _feed_answers(self, answers: Iterable[station.Input] | None) -> None:
        for answer in list(answers or ()):  # the hardware finishes before it is asked again
            self.feed(answer)

    def _obey(self, command: station.Command) -> None:
        self._feed_answers(self._hardware.obey(command))

    async def _hear(self, event: LinkInput) -> None:
        if self._recorder is not None:
            wall = self._clock().wall
            if isinstance(event, station.FrameReceived):
                self._recorder.from_csms(wall, self._station_id, event.text)
            elif isinstance(event, station.LinkUp):
                self._recorder.connected(wall, self._station_id)
            else:
                self._recorder.disconnected(wall, self._station_id)
        self._feed(event)
        while len(self._backlog) > _MAX_BACKLOG:
            await self._progress.wait()

    async def _power_on(self, reason: BootReason, *, clock_set: bool = True) -> None:
        stored = await self._store.load()
        levels = (*self._hardware.levels(), *self._meters.read())
        entropy = os.urandom(32)
        self._reduce(
            station.PoweredOn(
                entropy=entropy, stored=stored, levels=levels, reason=reason, clock_set=clock_set
            )
        )

    def _start(self, tasks: TaskGroup) -> None:
        self._tasks = tasks
        tasks.start_soon(self._carry_out)
        tasks.start_soon(self._keep_time)
        tasks.start_soon(self._watch.run, self._read_meters)

    async def _keep_time(self) -> None:
        while True:
            with anyio.CancelScope(deadline=self._wake_at) as self._alarm:
                await anyio.sleep_forever()
            self._feed(station.Timer())

    async def _carry_out(self) -> None:
        while True:
            while self._backlog:
                await self._perform(*self._backlog[0])
                self._backlog.popleft()
            self._progress.set()
            self._progress, self._work = anyio.Event(), anyio.Event()
            retry = self._delays.store_retry if self._writer.unwritten else None
            with anyio.move_on_after(retry) as wait:
                await self._work.wait()
            if wait.cancelled_caught:
                await self._writer.write({})

    async def _perform(self, effect: station.Effect, session: Session | None) -> None:
        match effect:
            case station.Persist():
                await self._writer.write(effect.changes)
            case station.Connect() if session is not None:
                self._tasks.start_soon(session.run, self._dial)
            case station.Send() if session is not None:
                if session.send(effect.text) and self._recorder:
                    self._recorder.from_station(self._clock().wall, self._station_id, effect.text)
            case station.Disconnect() if session is not None:
                await session.close()
                if self._recorder is not None:
                    self._recorder.disconnected(self._clock().wall, self._station_id)
            case station.RequestReceived():
                self._tasks.start_soon(self._calls.serve, effect)
            case station.CallFinished():
                self._calls.finish(effect)
            case station.AllowEnergy():
                latest = self._contactors.allowance(effect.evse_id) is effect
                if latest and not self._writer.unwritten and not self._leaving:
                    self._obey(effect)
            case station.Unlock(evse_id, connector_id) if is_under_load(self._state, evse_id):
                self._feed(station.LockMoved(evse_id, connector_id, locked=True))
            case station.Reset(evse_id=None):
                await self._reboot(effect)
            case station.Task():
                self._feed_answers(self._hardware.carry_out(effect))
            case _ if isinstance(effect, station.Command):
                self._obey(effect)
            case _ if isinstance(effect, station.Notice):
                self._show(effect)

    def _show(self, notice: station.Notice) -> None:
        try:
            self._hardware.show(notice)
        except Exception:  # a broken display must not stop a charge
            _log.exception("show failed on %s", type(notice).__name__)

    def _tell_health(self, news: station.PersistFailed | station.PersistRecovered) -> None:
        if isinstance(news, station.PersistFailed):
            for waiting in [each for each in self._backlog if isinstance(each[0], station.Send)]:
                self._backlog.remove(waiting)
        self._feed(news)

    async def _reboot(self, reset: station.Reset) -> None:
        while self._writer.unwritten:
            await anyio.sleep(self._delays.store_retry)
            await self._writer.write({})
        self._obey(reset)  # hardware that really reboots does not come back from this
        await self._power_on(BootReason.REMOTE_RESET)

    async def _wind_down(self) -> None:
        """End every charge, store that, and tell the CSMS if it answers quickly."""
        self._leaving = True
        if anyio.current_effective_deadline() == -math.inf:  # cancelled, so no lock will open
            self._state = without_paces(self._state)
        for evse_id in range(1, len(self._state.config.evses) + 1):
            self._feed(station.LocalStop(evse_id, Reason.REBOOT))
        flow = self._delays.time_to_stop + self._delays.meter_lag
        with anyio.move_on_after(flow + self._state.config.host_timeout):
            while awaits_hardware(self._state):
                await self._progress.wait()
        with anyio.move_on_after(self._delays.shutdown):
            while self._backlog or (self._state.online and self._state.queued_events):
                await self._progress.wait()

    async def _stop(self) -> None:
        """However the tasks ended: no energy, nothing unwritten, nobody waiting."""
        self._stopped = True
        self._online.set()
        self._calls.fail_all(Offline("the station has stopped"))
        for effect, _ in self._backlog:
            if isinstance(effect, station.Persist):
                self._writer.unwritten |= effect.changes
        try:
            self._contactors.cut_all()
        finally:
            if self._writer.unwritten:
                await self._store.write(self._writer.unwritten)
