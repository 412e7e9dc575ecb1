"""One station's reducer, with the commands that wait for it. It may outlive a connection."""

import math
import secrets
from collections.abc import Callable, Iterable
from itertools import count
from typing import Protocol

import anyio

from ocpp_tx import csms
from ocpp_tx.clock import Now
from ocpp_tx.csms.commands.procedure import Call
from ocpp_tx.messages import Request, Response
from ocpp_tx.transport.csms.shared.endings import Ending
from ocpp_tx.transport.csms.shared.services import Services, log
from ocpp_tx.wire import CallFailed, Offline

Outcome = tuple[Response, tuple[Request[Response], ...]]
"""A command's response, and the messages that followed from it."""

# An alarm cannot be taken back, and keeps its session in memory. An early `Timer` does nothing.
_LONGEST_ALARM = 900


class Performer(Protocol):
    """Where a session's effects go while it has a connection."""

    epoch: int

    def perform_soon(self, effects: Iterable[csms.Effect]) -> None: ...

    def abort(self, ending: Ending, reason: str | None = None) -> None: ...

    def abandon(self, ending: Ending, reason: str | None = None) -> None: ...

    def check(self, monotonic: float) -> None: ...

    def leave(self) -> None: ...


class _Waiter:
    __slots__ = ("done", "finished")

    def __init__(self) -> None:
        self.done = anyio.Event()
        self.finished: csms.CallFinished | None = None


class Session:
    __slots__ = (
        "_after_reply",
        "_armed_at",
        "_retire",
        "_services",
        "_tickets",
        "_waiters",
        "connection",
        "constant_replies",
        "state",
    )

    def __init__(
        self,
        station_id: str,
        services: Services,
        host_actions: frozenset[str],
        retire: Callable[["Session"], None],
    ) -> None:
        self.state = csms.initial_state(
            station_id,
            entropy=secrets.token_bytes(16),
            config=services.config,
            host_actions=host_actions,
        )
        self.connection: Performer | None = None
        self.constant_replies: dict[Call, csms.CallFinished] = {}
        self._services = services
        self._retire = retire
        self._armed_at = math.inf
        self._tickets = count(1)
        self._waiters: dict[int, _Waiter] = {}
        self._after_reply: list[tuple[object, Callable[[], None]]] = []

    def step(self, input: csms.Input, now: Now) -> tuple[csms.Effect, ...]:
        """Run the reducer. The caller must queue the effects before it next awaits."""
        step = csms.reduce(self.state, input, now)
        self.state = step.state
        if step.wake_at is not None and step.wake_at < self._armed_at:
            wake_at = min(step.wake_at, now.monotonic + _LONGEST_ALARM)
            if wake_at < self._armed_at:
                self._armed_at = wake_at
                self._services.alarm.set(wake_at, self._ring)
        return step.effects

    def feed(self, input: csms.Input) -> None:
        """Run the reducer, and have its effects performed."""
        effects = self.step(input, self._services.clock())
        if self.connection is not None:
            self.connection.perform_soon(effects)
        else:
            self.settle_all(effects)
        if self._after_reply:
            self._start_follow_ups()

    async def command(self, request: Request[Response], follow: float | None) -> Outcome:
        ticket = next(self._tickets)
        waiter = self._waiters[ticket] = _Waiter()
        try:
            self.feed(csms.CallRequested(request, ticket, follow=follow))
            await waiter.done.wait()
        finally:
            del self._waiters[ticket]
            if waiter.finished is None:
                self.feed(csms.CallCancelled(ticket))
            self.retire_if_unused()
        assert waiter.finished is not None
        if isinstance(waiter.finished.outcome, CallFailed):
            raise waiter.finished.outcome
        return waiter.finished.outcome, waiter.finished.messages

    def settle(self, outcome: csms.CallFinished) -> None:
        if (waiter := self._waiters.get(outcome.ticket)) is not None:
            waiter.finished = outcome
            waiter.done.set()

    def settle_all(self, effects: Iterable[csms.Effect]) -> None:
        """Without a link, the outcomes of commands are the only effects left to perform."""
        for effect in effects:
            if isinstance(effect, csms.CallFinished):
                self.settle(effect)

    def fail_waiters(self, reason: str) -> None:
        for ticket, waiter in self._waiters.items():
            if waiter.finished is None:
                self.settle(csms.CallFinished(ticket, Offline(reason)))

    def after_reply(self, start: Callable[[], None]) -> None:
        """Call `start` once the response to the call being served is on its way."""
        if self.state.serving is None:
            start()
        else:
            self._after_reply.append((self.state.serving.call, start))

    def retire_if_unused(self) -> None:
        if self.connection is None and not self._waiters:
            self._retire(self)

    def _start_follow_ups(self) -> None:
        serving = self.state.serving
        if serving is None or serving.call is not self._after_reply[0][0]:
            ready, self._after_reply = self._after_reply, []
            for _, start in ready:
                start()

    def _ring(self, monotonic: float) -> None:
        if monotonic == self._armed_at:
            self._armed_at = math.inf
            try:
                self.feed(csms.Timer())
            except Exception as error:  # the alarm serves every station
                log.exception("a timer of station %r failed", self.state.station_id)
                if self.connection is not None:
                    self.connection.abort(Ending.ERROR, f"unexpected {type(error).__name__}")
