"""A station in virtual time: the reducer, simulated hardware and a simulated disk."""

from collections import deque
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from hashlib import sha256

from attrs import define

from ocpp_tx import station
from ocpp_tx.clock import Now
from ocpp_tx.station import Config, Effect, Input
from ocpp_tx.testing.simulation.disk import SimulatedDisk
from ocpp_tx.testing.simulation.hardware import SimulatedHardware
from ocpp_tx.testing.simulation.virtual_loop import EPOCH

_MOST_INPUTS_AT_ONCE = 10_000


@define
class VirtualClock:
    """Set `monotonic` to let time pass, and `wall_at_zero` to make the wall clock jump."""

    monotonic: float = 0.0
    wall_at_zero: datetime = EPOCH

    def now(self) -> Now:
        return Now(self.monotonic, self.wall_at(self.monotonic))

    def wall_at(self, monotonic: float) -> datetime:
        return self.wall_at_zero + timedelta(seconds=monotonic)


class SimulatedStation:
    """It follows the driver's contract, without a thread or an event loop.

    It does what concerns hardware and store itself. `on_effect` then sees every effect, and plays
    the network and the host: it may `feed` the answers.
    """

    def __init__(
        self,
        config: Config,
        on_effect: Callable[[Effect], None],
        *,
        clock: VirtualClock | None = None,
        seed: int = 0,
    ) -> None:
        self.clock = clock or VirtualClock()
        self.hardware = SimulatedHardware(
            config, lambda: self.clock.monotonic, wall_at=self.clock.wall_at
        )
        self.disk = SimulatedDisk()
        self.unwritten: dict[str, str | None] = {}
        """What the disk has refused so far. A power cut loses it."""
        self.muted = False
        """Whether a `Send` is to be dropped: a write has failed, and the reducer is yet to hear."""
        self.state = station.initial_state(config)
        self.powered = False
        self.wake_at: float | None = None
        self.effects_until_power_cut: int | None = None
        """Set it to cut the power between two effects."""
        self.on_input: Callable[[Input], None] | None = None
        """Set it to see each input just before the reducer does."""
        self._on_effect = on_effect
        self._entropy = sha256(str(seed).encode()).digest()
        self._inputs: deque[Input] = deque()
        self._busy = self._reboot_waits = False

    @property
    def stored(self) -> dict[str, str]:
        return self.disk.stored

    @stored.setter
    def stored(self, stored: dict[str, str]) -> None:
        self.disk.stored = stored

    @property
    def due_at(self) -> float | None:
        """When the reducer or the hardware next wants `wake`."""
        ours, its = self.wake_at, self.hardware.wake_at
        return ours if its is None or (ours is not None and ours < its) else its

    def wake(self) -> None:
        if self.due_at == self.hardware.wake_at:
            self.feed(*self.hardware.wake())
        else:
            self.feed(station.Timer())

    def power_on(self, *, clock_set: bool = True) -> None:
        if not self.powered:
            self.powered = True
            self.feed(self._powered_on(clock_set=clock_set))

    def power_off(self) -> None:
        self.powered, self.wake_at, self.effects_until_power_cut = False, None, None
        self.unwritten, self.muted, self._reboot_waits = {}, False, False
        self._inputs.clear()
        self.hardware.lose_power()

    def write_again(self) -> None:
        """Try what the disk has refused, as the driver does every second."""
        if self.unwritten:
            self._write({})
            self.feed()

    def do(self, event: Input) -> None:
        """Make something happen at the station, such as `CablePlugged(1)`."""
        self.feed(*self.hardware.happen(event))

    def feed(self, *events: Input) -> None:
        """Give inputs to the reducer, and carry out all that follows. Without power, nothing."""
        if self.powered:
            self._inputs.extend(events)
        if self._busy:
            return
        self._busy = True
        try:
            for _ in range(_MOST_INPUTS_AT_ONCE):
                if not self._inputs:
                    return
                event = self._inputs.popleft()
                readings = (
                    () if isinstance(event, station.PoweredOn) else self.hardware.read_meters()
                )
                for given in (*readings, event):
                    self._step(given)
            raise RuntimeError("the station and its hardware answer each other without end")
        finally:
            self._busy = False

    def run_until(self, monotonic: float, *, stop: Callable[[], object] = bool) -> None:
        """Let time pass, timers included, up to this moment or until `stop()` is true."""
        while not stop():
            if (due_at := self.due_at) is None or due_at > monotonic:
                self.clock.monotonic = max(self.clock.monotonic, monotonic)
                return
            self.clock.monotonic = max(self.clock.monotonic, due_at)
            self.wake()

    def _powered_on(self, *, clock_set: bool = True) -> station.PoweredOn:
        self._entropy = sha256(self._entropy).digest()
        return station.PoweredOn(
            entropy=self._entropy,
            stored=dict(self.stored),
            levels=(*self.hardware.levels(), *self.hardware.read_meters()),
            clock_set=clock_set,
        )

    def _step(self, event: Input) -> None:
        if not self.powered:
            return
        if self.on_input is not None:
            self.on_input(event)
        self.muted = self.muted and not isinstance(event, station.PersistFailed | station.PoweredOn)
        step = station.reduce(self.state, event, self.clock.now())
        self.state, self.wake_at = step.state, step.wake_at
        for effect in step.effects:
            if self.effects_until_power_cut == 0:
                self.power_off()
            if not self.powered:
                return
            if self.effects_until_power_cut is not None:
                self.effects_until_power_cut -= 1
            if isinstance(effect, station.Persist):
                self._write(effect.changes)
            elif isinstance(effect, station.AllowEnergy) and self.unwritten:
                pass  # no energy that is not on record
            elif isinstance(effect, station.Command):
                self._inputs.extend(self.hardware.obey(effect))
            elif isinstance(effect, station.Task):
                self._inputs.extend(self.hardware.carry_out(effect) or ())
            self._on_effect(effect)
            if isinstance(effect, station.Reset) and effect.evse_id is None:
                self._reboot_waits = True
                self._reboot_if_written()

    def _write(self, changes: Mapping[str, str | None]) -> None:
        was_failing = bool(self.unwritten)
        self.unwritten |= changes
        if (failure := self.disk.write(self.unwritten)) is not None:
            if not was_failing:
                self.muted = True
                self._inputs.appendleft(station.PersistFailed(failure, stored=dict(self.stored)))
                if (recovered := station.PersistRecovered()) in self._inputs:  # that came first
                    self._inputs.remove(recovered)
                    self._inputs.appendleft(recovered)
            self._release()
            return
        self.unwritten = {}
        if was_failing:
            self._inputs.append(station.PersistRecovered())
            self._reboot_if_written()

    def _release(self) -> None:
        """Deleting what has been delivered makes room on a full disk."""
        releases = station.Persist(self.unwritten).releases
        if 0 < len(releases) < len(self.unwritten) and self.disk.write(releases) is None:
            for key in releases:
                del self.unwritten[key]

    def _reboot_if_written(self) -> None:
        if self._reboot_waits and not self.unwritten:
            self._reboot_waits = False
            self._inputs.clear()
            self._inputs.append(self._powered_on())
