"""A station and its backend together in virtual time, with no event loop, thread or socket."""

import math
from collections.abc import Callable, Iterable
from datetime import timedelta
from decimal import Decimal
from itertools import count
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
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.testing.simulation.backend import SimulatedBackend
from ocpp_tx.testing.simulation.exchange import Exchange, describe_input
from ocpp_tx.testing.simulation.network import SimulatedNetwork
from ocpp_tx.testing.simulation.station import SimulatedStation
from ocpp_tx.testing.simulation.views import BackendView, ExchangeView, NetworkView, StationView
from ocpp_tx.wire import CallFailed, Offline

R = TypeVar("R", bound=Response)

_STATION_ID = "CS1"
_TIME_TO_BOOT = 2.0
_MOST_TIMERS_AT_ONCE = 8


class RuleBroken(AssertionError):
    """The audit found a breach of OCPP in a simulation."""


class Simulation:
    """A booted station and its backend in virtual time, which passes only in `wait` and `call`.

    `tokens` are those that the backend accepts. `watch` sees every effect of both reducers.
    A finding of the audit raises `RuleBroken`, unless `raise_findings` is false.
    """

    def __init__(
        self,
        config: station.Config | None = None,
        *,
        tokens: Iterable[str | IdToken] | csms.TokenTable = (),
        backend_config: csms.Config | None = None,
        latency: float = 0.02,
        seed: int = 0,
        watch: Callable[[station.Effect | csms.Effect], None] | None = None,
        raise_findings: bool = True,
    ) -> None:
        if isinstance(tokens, str):
            raise TypeError("tokens is a list of tokens, not one string")
        if not 0 < latency < math.inf:
            raise ValueError("latency must be above 0 seconds")
        if not isinstance(tokens, csms.TokenTable):
            accepted = IdTokenInfo(status=AuthorizationStatus.ACCEPTED)
            tokens = csms.TokenTable((_token(token), accepted) for token in tokens)
        self._station = SimulatedStation(config or station.Config(), self._of_station, seed=seed)
        self._backend = SimulatedBackend(
            _STATION_ID, backend_config or csms.Config(), tokens, self._of_backend
        )
        self._exchange = Exchange(_STATION_ID, lambda: self.now)
        self._network = SimulatedNetwork(self._station, self._backend, self._exchange, latency)
        self._watch, self._raise_findings = watch, raise_findings
        self._has_power = False
        self._written: dict[str, str] | None = None  # what a broken store holds
        self._write_failed = False
        self._tickets = count(1)
        self._outcomes: dict[int, Response | CallFailed | None] = {}
        self.power_on()
        self.wait(_TIME_TO_BOOT)

    def __repr__(self) -> str:
        link = "connected" if self._network.connected else "disconnected"
        return f"<Simulation at {self.now:g} s, {link}, transactions={len(self.transactions)}>"

    @property
    def now(self) -> float:
        """Seconds since the simulation began."""
        return self._station.clock.monotonic

    @property
    def transactions(self) -> list[StoredTransaction]:
        """What the backend has recorded, oldest first."""
        return self._backend.transactions

    def meter_wh(self, evse_id: int = 1) -> Decimal:
        """What the meter shows. It began at 0."""
        return self._station.hardware.energy_wh(evse_id)

    def plug(self, evse_id: int = 1, connector_id: int = 1) -> None:
        self.do(station.CablePlugged(evse_id, connector_id))

    def unplug(self, evse_id: int = 1, connector_id: int = 1) -> None:
        self.do(station.CableUnplugged(evse_id, connector_id))

    def swipe(self, token: str | IdToken, evse_id: int | None = None) -> None:
        """A string is a card of type ISO14443."""
        self.do(station.TokenPresented(_token(token), evse_id))

    def do(self, event: station.Input) -> None:
        """Make something happen at the station, such as `FaultRaised("rcd", 1)`."""
        self._exchange.note(describe_input(event))
        self._station.do(event)
        self._check()

    def call(self, request: Request[R]) -> R:
        """Call the station as the backend, and wait for the reply. Raises `CallFailed`."""
        ticket = next(self._tickets)
        self._outcomes[ticket] = None
        try:
            self._backend.feed(csms.CallRequested(request, ticket))
            self._run(math.inf, lambda: self._outcomes[ticket])
        finally:
            outcome = self._outcomes.pop(ticket)
        if isinstance(outcome, CallFailed):
            raise outcome
        return cast("R", outcome)

    def send(self, request: Request[Response]) -> None:
        """Call the station as the backend, whatever comes of it."""
        self._backend.feed(csms.CallRequested(request, next(self._tickets)))
        self._check()

    def wait(self, seconds: float, *, until: Callable[[], object] | None = None) -> None:
        """Let time pass. With `until`, only until it is true; `TimeoutError` if it never is."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot wait for {seconds} seconds")
        if not self._run(self.now + seconds, until or bool) and until is not None:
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
            self._backend.restart()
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
        if self._written is None:
            self._exchange.note("the station's store breaks")
            self._written = dict(self._station.stored)

    def mend_store(self) -> None:
        failed, self._write_failed, self._written = self._write_failed, False, None
        if failed:
            self._exchange.note("the station's store works again")
            self._station.feed(station.PersistRecovered())
            self._check()

    def _run(self, end: float, done: Callable[[], object]) -> bool:
        self._check()  # an input may have gone straight to `station` or `backend`
        timers = 0
        while not done():
            due = [self._network.wake_at, self._station.wake_at, self._backend.wake_at]
            at = min((each for each in due if each is not None), default=math.inf)
            if at > self.now:
                timers = 0
                self._station.clock.monotonic = self._backend.clock.monotonic = min(at, end)
            if at > end:
                return False
            if at == self._network.wake_at:
                timers = 0
                self._network.wake()
            elif (timers := timers + 1) > _MOST_TIMERS_AT_ONCE:
                who = "station" if at == self._station.wake_at else "backend"
                raise RuntimeError(f"the {who}'s wake_at makes no progress at {self.now} s")
            elif at == self._station.wake_at:
                self._station.feed(station.Timer())
            else:
                self._backend.feed(csms.Timer())
            self._check()
        return True

    def _check(self) -> None:
        if self._has_power and not self._station.powered:
            self._has_power = self._write_failed = False
            if self._written is not None:
                self._station.stored = dict(self._written)
            self._network.vanish()
            self._exchange.restarted("power cut")
        if self._raise_findings and (findings := self._exchange.findings):
            recent = "\n".join(str(self._exchange).splitlines()[-20:])
            raise RuleBroken(f"{findings[0]}\n{recent}")

    def _of_station(self, effect: station.Effect) -> None:
        if self._watch is not None:
            self._watch(effect)
        match effect:
            case station.Persist() if self._written is not None:
                self._write_failed = True
                self._station.feed(station.PersistFailed("simulated"))
            case station.Send(text) if not self._write_failed:
                self._network.send(Role.STATION, text)
            case station.Connect():
                self._network.dial()
            case station.Disconnect():
                self._network.hang_up()
            case station.Reset(None):
                self._exchange.restarted("the station resets")
            case station.MessageDropped(request, cause):
                self._exchange.note(f"the station drops a {request.action}: {cause}")

    def _of_backend(self, effect: csms.Effect) -> None:
        if self._watch is not None:
            self._watch(effect)
        match effect:
            case csms.Send(text):
                self._network.send(Role.CSMS, text)
            case csms.Disconnect(reason):
                self._exchange.note(reason)
                for ticket, outcome in self._outcomes.items():
                    self._outcomes[ticket] = outcome or Offline(reason)
                self._network.drop_link()
            case csms.CallFinished(ticket, response) if ticket in self._outcomes:
                self._outcomes[ticket] = response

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
