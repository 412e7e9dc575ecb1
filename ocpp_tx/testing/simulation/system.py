"""A station and its backend together in virtual time, with no event loop, thread or socket."""

import math
from collections.abc import Callable, Iterable
from copy import copy
from datetime import timedelta
from decimal import Decimal
from typing import TypeVar, cast

from attrs import evolve

from ocpp_tx import csms, station
from ocpp_tx.messages import (
    AuthorizationStatus,
    IdToken,
    IdTokenInfo,
    IdTokenKind,
    Request,
    Response,
    Role,
)
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.testing.simulation.backend import SharedBackend, SimulatedBackend
from ocpp_tx.testing.simulation.bay import Flow
from ocpp_tx.testing.simulation.defects import Defect, FullDisk, NonsenseMeter
from ocpp_tx.testing.simulation.exchange import Exchange, describe_input
from ocpp_tx.testing.simulation.handles import Handlers, StationHost, checked
from ocpp_tx.testing.simulation.network import SimulatedNetwork
from ocpp_tx.testing.simulation.scripted_charger import ScriptedCharger
from ocpp_tx.testing.simulation.sloppy_replies import SloppyReplies
from ocpp_tx.testing.simulation.station import SimulatedStation, VirtualClock
from ocpp_tx.testing.simulation.timeline import Timeline
from ocpp_tx.testing.simulation.views import (
    BackendView,
    ChargerView,
    ExchangeView,
    NetworkView,
    StationView,
)
from ocpp_tx.transport.csms.hosting.host import Register
from ocpp_tx.transport.csms.shared.services import Authorize
from ocpp_tx.wire import CallFailed

R = TypeVar("R", bound=Response)
Watch = Callable[[station.Effect | csms.Effect], None]

_TIME_TO_BOOT = 2.0


class RuleBroken(AssertionError):
    """The audit found a breach of OCPP in a simulation."""


class Simulation:
    """A booted station and its backend in virtual time, which passes only in `wait` and `call`.

    `tokens` are those that the backend accepts. `watch` sees every effect of both reducers.
    A finding of the audit raises `RuleBroken`, unless `raise_findings` is false.
    `authorize`, `register` and `handlers` are as for `serve_csms`, and `station_handlers` are the
    `handlers` of `run_station`. `defects` are there from the start, as if given to `spoil`.
    Each meter begins at `meter_wh`.
    """

    def __init__(
        self,
        config: station.Config | None = None,
        *,
        tokens: Iterable[str | IdToken] | csms.TokenTable = (),
        backend_config: csms.Config | None = None,
        latency: float = 0.02,
        seed: int = 0,
        watch: Watch | None = None,
        raise_findings: bool = True,
        authorize: Authorize | None = None,
        register: Register | None = None,
        handlers: Handlers | None = None,
        station_handlers: Handlers | None = None,
        defects: Iterable[Defect] = (),
        meter_wh: int = 0,
    ) -> None:
        if isinstance(tokens, str):
            raise TypeError("tokens is a list of tokens, not one string")
        if not 0 < latency < math.inf:
            raise ValueError("latency must be above 0 seconds")
        if not isinstance(tokens, csms.TokenTable):
            accepted = IdTokenInfo(status=AuthorizationStatus.ACCEPTED)
            tokens = csms.TokenTable((_token(token), accepted) for token in tokens)
        if not all(callable(each) for each in (authorize, register) if each is not None):
            raise TypeError("authorize and register are functions; a TokenTable goes in tokens")
        self._shared = SharedBackend(
            config=backend_config or csms.Config(),
            tokens=tokens,
            authorize=authorize,
            register=register,
            handlers=checked(handlers, sent_by=Role.STATION),
        )
        self._timeline = Timeline()
        self._timeline.clocks.append(self._shared.clock)
        self._timeline.add_timed(backend=self._shared)
        self._latency, self._seed, self._raise_findings = latency, seed, raise_findings
        self._build("CS1", config, watch, station_handlers, defects, meter_wh)

    def add_station(
        self,
        station_id: str,
        config: station.Config | None = None,
        *,
        watch: Watch | None = None,
        station_handlers: Handlers | None = None,
        defects: Iterable[Defect] = (),
        meter_wh: int = 0,
    ) -> "Simulation":
        """Boot one more station on this backend. Time passes for all, whichever of them waits."""
        other = copy(self)
        other._build(station_id, config, watch, station_handlers, defects, meter_wh)
        return other

    def add_charger(self, station_id: str) -> ChargerView:
        """Add another maker's charger to this backend, to send what you give it."""
        return ScriptedCharger(station_id, self._shared, self._timeline, self._latency)

    def _build(
        self,
        station_id: str,
        config: station.Config | None,
        watch: Watch | None,
        handlers: Handlers | None,
        defects: Iterable[Defect],
        meter_wh: int,
    ) -> None:
        if not isinstance(meter_wh, int) or meter_wh < 0:
            raise ValueError(f"meter_wh must be a whole number of Wh, not {meter_wh!r}")
        config, handlers = config or station.Config(), checked(handlers, sent_by=Role.CSMS)
        if handlers:
            actions = (*config.host_actions, *(kind.action for kind in handlers))
            config = evolve(config, host_actions=tuple(dict.fromkeys(actions)))
        seed = self._seed + (len(self._shared.sessions) << 64)  # so that their ids differ
        self._backend = SimulatedBackend(station_id, self._shared, self._of_backend)
        clock = VirtualClock(self.now)
        self._station = SimulatedStation(config, self._of_station, clock=clock, seed=seed)
        for bay in self._station.hardware.bays.values():
            bay.register_mwh = 1000 * meter_wh
        self._host = StationHost(self._station, handlers)
        self._exchange = Exchange(station_id, lambda: self.now)
        self._network = SimulatedNetwork(
            self._station, self._backend, self._exchange, self._latency
        )
        self._watch = watch
        self._has_power = self._meter_has_lied = False
        self._defects: dict[Defect, None] = {}
        self._timeline.clocks.append(clock)
        self._timeline.checks.append(self._check)
        self._timeline.add(self._network, station=self._station, backend=self._backend)
        self.spoil(*defects)
        self.power_on()
        self.wait(_TIME_TO_BOOT)

    def __repr__(self) -> str:
        link = "connected" if self._network.connected else "disconnected"
        return f"<Simulation at {self.now:g} s, {link}, transactions={len(self.transactions)}>"

    @property
    def now(self) -> float:
        """Seconds since the simulation began."""
        return self._timeline.now

    @property
    def transactions(self) -> list[StoredTransaction]:
        """What the backend has recorded of this station, oldest first."""
        return self._backend.transactions

    @property
    def flows(self) -> list[Flow]:
        """Where this station's energy truly went, oldest first."""
        return self._station.hardware.flows()

    def finished_transactions(self, consumer: str = "billing") -> list[StoredTransaction]:
        """What the feed has had from all stations since this consumer last asked."""
        return self._shared.finished_transactions(consumer)

    def meter_wh(self, evse_id: int = 1) -> Decimal:
        """What a sound meter shows."""
        return self._station.hardware.energy_wh(evse_id)

    def plug(self, evse_id: int = 1, connector_id: int = 1, *, car: str | None = None) -> None:
        """`car` is a name for `flows`. Without one, the car that was there last is back."""
        self._do(station.CablePlugged(evse_id, connector_id), car)

    def unplug(self, evse_id: int = 1, connector_id: int = 1) -> None:
        self.do(station.CableUnplugged(evse_id, connector_id))

    def swipe(
        self, token: str | IdToken, evse_id: int | None = None, connector_id: int | None = None
    ) -> None:
        """A string is a card of type ISO14443. Without `evse_id`, the EVSEs share the reader."""
        self.do(station.TokenPresented(_token(token), evse_id, connector_id))

    def do(self, event: station.Input) -> None:
        """Make something happen at the station, such as `FaultRaised("rcd", 1)`."""
        self._do(event)

    def _do(self, event: station.Input, car: str | None = None) -> None:
        self._exchange.note(describe_input(event) + (f" car={car}" if car else ""))
        self._station.feed(*self._station.hardware.happen(event, car=car))
        self._check()

    def call(self, request: Request[R]) -> R:
        """Call the station as the backend, and wait for the reply. Raises `CallFailed`."""
        pending = self._backend.commands.issue(request)
        self._timeline.run(math.inf, lambda: pending.outcome)
        assert pending.outcome is not None
        if isinstance(outcome := pending.outcome.outcome, CallFailed):
            raise outcome
        return cast("R", outcome)

    def send(self, request: Request[Response]) -> None:
        """Call the station as the backend, whatever comes of it."""
        self._backend.commands.issue(request)
        self._check()

    def wait(self, seconds: float, *, until: Callable[[], object] | None = None) -> None:
        """Let time pass. With `until`, only until it is true; `TimeoutError` if it never is."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot wait for {seconds} seconds")
        if not self._timeline.run(self.now + seconds, until or bool) and until is not None:
            raise TimeoutError(f"the condition did not come true within {seconds:g} s")

    def cut_power(self, *, after_effects: int | None = None) -> None:
        """At once, or when the station has carried out this many more effects."""
        if after_effects is None:
            self._station.power_off()
        elif self._station.powered:
            self._station.effects_until_power_cut = after_effects
        self._check()

    def power_on(self, *, clock_set: bool = True) -> None:
        self._check()
        if not self._has_power:
            self._has_power = True
            self._exchange.note("power on")
            self._station.power_on(clock_set=clock_set)
            self._check()

    def restart_backend(self, *, after_effects: int | None = None) -> None:
        """At once, or when it has carried out this many more effects. Its store survives."""
        if after_effects is None:
            self._shared.restart()
        else:
            self._backend.effects_until_crash = after_effects
        self._check()

    def jump_clock(self, seconds: float, *, of: Role = Role.STATION) -> None:
        """Move a wall clock forwards or back. Timers run on."""
        self._exchange.note(f"the {of}'s clock jumps by {seconds:+.0f} s")
        clock = self._station.clock if Role(of) is Role.STATION else self._backend.clock
        clock.wall_at_zero += timedelta(seconds=seconds)

    def break_store(self) -> None:
        """The station's writes fail until `mend_store`. A power cut loses them."""
        self._exchange.note("the station's store breaks")
        self._station.disk.broken = True

    def mend_store(self) -> None:
        if self._station.disk.broken:
            self._exchange.note("the station's store works again")
            self._station.disk.broken = False
            self._station.write_again()
            self._check()

    def spoil(self, *defects: Defect) -> None:
        """Have equipment misbehave until it is mended, as in `spoil(SlowContactor(5))`."""
        for defect in defects:
            if not isinstance(defect, Defect):
                raise TypeError(f"{defect!r} is not a defect, such as FrozenMeter()")
            if defect not in self._defects:
                self._set(defect, present=True)

    def mend(self, *defects: Defect) -> None:
        """End these defects of this station or, without any, all of them."""
        for defect in defects or list(self._defects):
            if defect not in self._defects:
                raise ValueError(f"this station has no {defect!r} to mend")
            self._set(defect, present=False)

    def _set(self, defect: Defect, *, present: bool) -> None:
        hardware, inputs = self._station.hardware, []
        if not isinstance(defect, FullDisk | SloppyReplies):
            inputs = hardware.spoil(defect) if present else hardware.mend(defect)
        self._exchange.note(f"{defect} {'begins' if present else 'is mended'}")
        if present:
            self._defects[defect] = None
            self._meter_has_lied |= isinstance(defect, NonsenseMeter)
        else:
            del self._defects[defect]
        self._network.sloppiness = [d for d in self._defects if isinstance(d, SloppyReplies)]
        if isinstance(defect, FullDisk):
            room = (each.free_bytes for each in self._defects if isinstance(each, FullDisk))
            self._station.disk.leave_room(min(room, default=None))
            self._station.write_again()
        self._station.feed(*inputs)
        self._check()

    def _check(self) -> None:
        if self._has_power and not self._station.powered:
            self._has_power = False
            self._network.vanish()
            self._exchange.restarted("power cut")
        for finding in self._exchange.findings if self._raise_findings else ():
            if not (self._meter_has_lied and finding.rule == "register-decreased"):
                recent = "\n".join(str(self._exchange).splitlines()[-20:])
                raise RuleBroken(f"{finding}\n{recent}")

    def _of_station(self, effect: station.Effect) -> None:
        if self._watch is not None:
            self._watch(effect)
        match effect:
            case station.Send(text) if not self._station.muted:
                self._network.send(Role.STATION, text)
            case station.Connect():
                self._network.dial()
            case station.Disconnect():
                self._network.hang_up()
            case station.RequestReceived() | station.CallFinished():
                self._host.perform(effect)
            case station.Reset(None):
                self._exchange.restarted("the station resets")
            case station.MessageDropped(request, cause):
                self._exchange.note(f"the station drops a {request.action}: {cause}")

    def _of_backend(self, effect: csms.Effect) -> None:
        if self._watch is not None:
            self._watch(effect)
        self._network.serve(effect)

    # These come last, as `station` would hide the module from the annotations after it.

    @property
    def network(self) -> NetworkView:
        return self._network

    @property
    def exchange(self) -> ExchangeView:
        return self._exchange

    @property
    def backend(self) -> BackendView:
        return self._backend

    @property
    def station(self) -> StationView:
        return self._station


def _token(token: str | IdToken) -> IdToken:
    return IdToken(id_token=token, type=IdTokenKind.ISO14443) if isinstance(token, str) else token
