"""A station and its backend together in virtual time, with no event loop, thread or socket."""

import math
from collections.abc import Awaitable, Callable, Iterable
from copy import copy
from datetime import timedelta
from decimal import Decimal
from typing import TypeVar, cast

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
from ocpp_tx.station.config import factory_settings
from ocpp_tx.station.variables.standard import SECURITY_PROFILE
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.testing.simulation.backend import SharedBackend, SimulatedBackend
from ocpp_tx.testing.simulation.bay import Flow
from ocpp_tx.testing.simulation.defects import Defect
from ocpp_tx.testing.simulation.exchange import describe_input
from ocpp_tx.testing.simulation.handles import Handlers, checked
from ocpp_tx.testing.simulation.scripted_charger import ScriptedCharger
from ocpp_tx.testing.simulation.site import Site, Watch, address
from ocpp_tx.testing.simulation.station import VirtualClock
from ocpp_tx.testing.simulation.timeline import Timeline
from ocpp_tx.testing.simulation.views import (
    BackendView,
    ChargerView,
    ExchangeView,
    NetworkView,
    StationView,
)
from ocpp_tx.transport import StationHandle
from ocpp_tx.transport.csms.hosting.host import Register
from ocpp_tx.transport.csms.shared.services import Authorize
from ocpp_tx.wire import CallFailed

R = TypeVar("R", bound=Response)
T = TypeVar("T")

_TIME_TO_BOOT = 2.0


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
        if not 0 < latency < math.inf:
            raise ValueError("latency must be above 0 seconds")
        self._timeline = Timeline()
        self._backends: dict[str, SharedBackend] = {}
        url = _first_url(config or station.Config())
        self._open(url, tokens, backend_config, authorize, register, handlers)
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

    def add_backend(
        self,
        url: str,
        *,
        tokens: Iterable[str | IdToken] | csms.TokenTable = (),
        backend_config: csms.Config | None = None,
        authorize: Authorize | None = None,
        register: Register | None = None,
        handlers: Handlers | None = None,
    ) -> "Simulation":
        """Start one more backend, with a store of its own, for a network profile to name.

        What comes back is this station as that backend sees it, as from `at`.
        """
        copy(self)._open(url, tokens, backend_config, authorize, register, handlers)
        return self.at(url)

    def add_address(self, url: str) -> None:
        """Have this backend answer at one more URL, as for another security profile."""
        if not (isinstance(url, str) and url.startswith(("ws://", "wss://"))):
            raise ValueError("a backend's URL begins with ws:// or wss://")
        if address(url) in self._backends:
            raise ValueError(f"this simulation already has a backend at {url}")
        self._backends[address(url)] = self._shared

    def at(self, url: str) -> "Simulation":
        """This station, with `call`, `transactions` and the rest for the backend at this URL."""
        if address(url) not in self._backends:
            raise ValueError(f"this simulation has no backend at {url}")
        other = copy(self)
        other._url, other._shared = url, self._backends[address(url)]
        return other

    def _open(
        self,
        url: str,
        tokens: Iterable[str | IdToken] | csms.TokenTable,
        config: csms.Config | None,
        authorize: Authorize | None,
        register: Register | None,
        handlers: Handlers | None,
    ) -> None:
        if isinstance(tokens, str):
            raise TypeError("tokens is a list of tokens, not one string")
        if not isinstance(tokens, csms.TokenTable):
            accepted = IdTokenInfo(status=AuthorizationStatus.ACCEPTED)
            tokens = csms.TokenTable((_token(token), accepted) for token in tokens)
        if not all(callable(each) for each in (authorize, register) if each is not None):
            raise TypeError("authorize and register are functions; a TokenTable goes in tokens")
        self._url = url
        self._shared = SharedBackend(
            config=config or csms.Config(),
            tokens=tokens,
            authorize=authorize,
            register=register,
            handlers=checked(handlers, sent_by=Role.STATION),
            salt=url if self._backends else "",
            clock=VirtualClock(self._timeline.now),
            swept_at=self._timeline.now,
        )
        self.add_address(url)
        self._timeline.clocks.append(self._shared.clock)
        self._timeline.add_timed(backend=self._shared)

    @property
    def _session(self) -> SimulatedBackend:
        return self._site.session_at(self._shared)

    def _build(
        self,
        station_id: str,
        config: station.Config | None,
        watch: Watch | None,
        handlers: Handlers | None,
        defects: Iterable[Defect],
        meter_wh: int,
    ) -> None:
        known = {name for each in self._backends.values() for name in each.sessions}
        self._site = Site(
            station_id,
            config or station.Config(),
            self._url,
            self._backends,
            self._timeline,
            watch=watch,
            handlers=checked(handlers, sent_by=Role.CSMS),
            meter_wh=meter_wh,
            seed=self._seed + (len(known) << 64),  # so that their ids differ
            latency=self._latency,
            raise_findings=self._raise_findings,
        )
        self.spoil(*defects)
        self.power_on()
        self.wait(_TIME_TO_BOOT)

    def __repr__(self) -> str:
        link = "connected" if self._site.network.connected else "disconnected"
        return f"<Simulation at {self.now:g} s, {link}, transactions={len(self.transactions)}>"

    @property
    def url(self) -> str:
        """That of this backend, without a station's id."""
        return self._url

    @property
    def now(self) -> float:
        """Seconds since the simulation began."""
        return self._timeline.now

    @property
    def transactions(self) -> list[StoredTransaction]:
        """What the backend has recorded of this station, oldest first."""
        return self._session.transactions

    @property
    def flows(self) -> list[Flow]:
        """Where this station's energy truly went, oldest first."""
        return self._site.station.hardware.flows()

    def finished_transactions(self, consumer: str = "billing") -> list[StoredTransaction]:
        """What the feed has had from all stations since this consumer last asked."""
        return self._shared.finished_transactions(consumer)

    def meter_wh(self, evse_id: int = 1) -> Decimal:
        """What a sound meter shows."""
        return self._site.station.hardware.energy_wh(evse_id)

    def power_w(self, evse_id: int = 1) -> int:
        """What the EV there draws at this moment."""
        return self._site.station.hardware.power_w(evse_id)

    def plug(self, evse_id: int = 1, connector_id: int = 1, *, car: str | None = None) -> None:
        """`car` is a name for `flows`. Without one, the car that was there last is back."""
        self._do(station.CablePlugged(evse_id, connector_id), car)

    def unplug(self, evse_id: int = 1, connector_id: int = 1) -> None:
        """Disconnect the EV, at both ends of its cable."""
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
        self._site.exchange.note(describe_input(event) + (f" car={car}" if car else ""))
        self._site.station.feed(*self._site.station.hardware.happen(event, car=car))
        self._site.check()

    def call(self, request: Request[R]) -> R:
        """Call the station as the backend, and wait for the reply. Raises `CallFailed`."""
        pending = self._session.commands.issue(request)
        self._timeline.run(math.inf, lambda: pending.outcome)
        assert pending.outcome is not None
        if isinstance(outcome := pending.outcome.outcome, CallFailed):
            raise outcome
        return cast("R", outcome)

    def command(self, give: Callable[[StationHandle], Awaitable[T]]) -> T:
        """Wait for a method of the backend, as in `command(lambda cs: cs.remote_stop("1"))`."""
        done = self._session.commands.start(give)
        self._timeline.run(math.inf, lambda: done.outcome)
        assert done.outcome is not None
        return done.outcome()

    def send(self, request: Request[Response]) -> None:
        """Call the station as the backend, whatever comes of it."""
        self._session.commands.issue(request)
        self._site.check()

    def wait(self, seconds: float, *, until: Callable[[], object] | None = None) -> None:
        """Let time pass. With `until`, only until it is true; `TimeoutError` if it never is."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot wait for {seconds} seconds")
        if not self._timeline.run(self.now + seconds, until or bool) and until is not None:
            raise TimeoutError(f"the condition did not come true within {seconds:g} s")

    def cut_power(self, *, after_effects: int | None = None) -> None:
        """At once, or when the station has carried out this many more effects."""
        if after_effects is None:
            self._site.station.power_off()
        elif self._site.station.powered:
            self._site.station.effects_until_power_cut = after_effects
        self._site.check()

    def power_on(self, *, clock_set: bool = True) -> None:
        """Start the station after `cut_power`. With `clock_set=False` its clock is unset."""
        self._site.power_on(clock_set=clock_set)

    def restart_backend(self, *, after_effects: int | None = None) -> None:
        """At once, or when it has carried out this many more effects. Its store survives."""
        if after_effects is None:
            self._shared.restart()
        else:
            self._session.effects_until_crash = after_effects
        self._site.check()

    def jump_clock(self, seconds: float, *, of: Role = Role.STATION) -> None:
        """Move a wall clock forwards or back. Timers run on."""
        self._site.exchange.note(f"the {of}'s clock jumps by {seconds:+.0f} s")
        clock = self._site.station.clock if Role(of) is Role.STATION else self._session.clock
        clock.wall_at_zero += timedelta(seconds=seconds)

    def break_store(self) -> None:
        """The station's writes fail until `mend_store`. A power cut loses them."""
        self._site.exchange.note("the station's store breaks")
        self._site.station.disk.broken = True

    def mend_store(self) -> None:
        """Let the station's writes succeed again, after `break_store`."""
        if self._site.station.disk.broken:
            self._site.exchange.note("the station's store works again")
            self._site.station.disk.broken = False
            self._site.station.write_again()
            self._site.check()

    def spoil(self, *defects: Defect) -> None:
        """Have equipment misbehave until it is mended, as in `spoil(SlowContactor(5))`."""
        for defect in defects:
            if not isinstance(defect, Defect):
                raise TypeError(f"{defect!r} is not a defect, such as FrozenMeter()")
            if defect not in self._site.defects:
                self._site.set_defect(defect, present=True)

    def mend(self, *defects: Defect) -> None:
        """End these defects of this station or, without any, all of them."""
        for defect in defects or list(self._site.defects):
            if defect not in self._site.defects:
                raise ValueError(f"this station has no {defect!r} to mend")
            self._site.set_defect(defect, present=False)

    # These come last, as `station` would hide the module from the annotations after it.

    @property
    def network(self) -> NetworkView:
        """The link between this station and the backend, to cut, stall or spoil."""
        return self._site.network

    @property
    def exchange(self) -> ExchangeView:
        """Every frame so far, and the audit's findings. Print it to read them."""
        return self._site.exchange

    @property
    def backend(self) -> BackendView:
        """What the backend believes of this station, and the answers that it gives."""
        return self._session

    @property
    def station(self) -> StationView:
        """The simulated station, with its reducer's `state`."""
        return self._site.station


def _first_url(config: station.Config) -> str:
    secure = factory_settings(config)[SECURITY_PROFILE] >= 2
    return config.csms_url or f"{'wss' if secure else 'ws'}://csms.example/ocpp"


def _token(token: str | IdToken) -> IdToken:
    return IdToken(id_token=token, type=IdTokenKind.ISO14443) if isinstance(token, str) else token
