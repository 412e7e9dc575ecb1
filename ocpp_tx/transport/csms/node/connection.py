"""One link to a station: reading its frames, and performing effects in order.

The task that reads a frame also performs its effects, so a message costs no task, cancel scope
or timer. Effects of other inputs get a short-lived task. Only one task performs at a time, and
the reader waits for it, so a station that does not read is not read either.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from time import perf_counter

import anyio
from anyio.abc import TaskGroup

from ocpp_tx import csms
from ocpp_tx.csms.effects import HostQuestion
from ocpp_tx.messages import Role
from ocpp_tx.storage.errors import Fenced, StoreError
from ocpp_tx.storage.extras import LONGEST_REFUSED_FRAME, RefusedEvent
from ocpp_tx.transport.csms.shared.endings import Ending
from ocpp_tx.transport.csms.shared.notices import (
    FrameSeen,
    StationConnected,
    StationDisconnected,
    StationThrottled,
)
from ocpp_tx.transport.csms.shared.services import Services, log
from ocpp_tx.transport.csms.shared.session import Session
from ocpp_tx.transport.link import Link, LinkClosed
from ocpp_tx.wire import mask_secrets

_BURST_SECONDS = 5


class Connection:
    __slots__ = (
        "_ask_host",
        "_busy_since",
        "_effects",
        "_heard_at",
        "_leaving",
        "_link",
        "_rested",
        "_services",
        "_session",
        "_station_id",
        "_tasks",
        "ending",
        "epoch",
        "reason",
    )

    def __init__(
        self,
        session: Session,
        link: Link,
        epoch: int,
        services: Services,
        ask_host: Callable[[Session, HostQuestion], None],
    ) -> None:
        self.epoch = epoch
        self.reason: str | None = None
        """Why the connection ends, once it does."""
        self.ending = Ending.CLOSED
        self._session = session
        self._station_id = session.state.station_id
        self._link = link
        self._services = services
        self._ask_host = ask_host
        self._effects: deque[csms.Effect] = deque()
        self._busy_since: float | None = None
        self._leaving = False
        self._rested: anyio.Event | None = None
        self._heard_at = services.clock().monotonic
        self._tasks: TaskGroup = anyio.create_task_group()

    async def run(self, link_up: csms.LinkUp) -> None:
        """Serve the station until the connection ends. The caller closes the link."""
        session, services = self._session, self._services
        try:
            async with self._tasks:
                if session.connection is not None:
                    session.connection.abandon(Ending.REPLACED)
                session.connection = self
                session.constant_replies.clear()
                services.counters.connections += 1
                services.heard[self._station_id] = services.clock().wall
                if services.recorder is not None:
                    services.recorder.connected(services.clock().wall, self._station_id)
                services.audience.tell(StationConnected(self._station_id))
                try:
                    session.feed(link_up)
                    await self._read()
                except Exception as error:
                    self._fail(error)
        finally:
            self.abandon(Ending.SHUTDOWN, "the connection was cancelled")
            session.retire_if_unused()

    def perform_soon(self, effects: Iterable[csms.Effect]) -> None:
        self._effects.extend(effects)
        if self._effects and self._busy_since is None and self.reason is None:
            self._busy_since = self._services.clock().monotonic
            self._tasks.start_soon(self._perform)

    def abort(self, ending: Ending, reason: str | None = None) -> None:
        """Perform nothing more, and end the connection."""
        if self.reason is None:
            self.ending, self.reason = ending, reason or ending.words
            self._tasks.cancel_scope.cancel()

    def abandon(self, ending: Ending, reason: str | None = None) -> None:
        """As `abort`, and leave the session at once."""
        self.abort(ending, reason)
        assert self.reason is not None
        session, services = self._session, self._services
        if session.connection is not self:
            return
        session.connection = None
        services.counters.connections -= 1
        services.counters.disconnections[self.ending.name.lower()] += 1
        session.settle_all(self._effects)
        self._effects.clear()
        session.feed(csms.LinkDown())
        if services.recorder is not None:
            services.recorder.disconnected(services.clock().wall, self._station_id)
        services.audience.tell(StationDisconnected(self._station_id, self.reason))

    def check(self, monotonic: float) -> None:
        """End a connection that is stuck."""
        limits = self._services.config.limits
        if self._busy_since is not None and monotonic - self._busy_since > limits.stall_timeout:
            reason = f"the store or the station took nothing for {limits.stall_timeout:g} s"
            self.abort(Ending.STALLED, reason)
        elif monotonic - self._heard_at > (limits.silence_timeout or math.inf):
            self.abort(Ending.SILENT, f"the station sent nothing for {limits.silence_timeout:g} s")

    def leave(self) -> None:
        """End the connection as soon as the station waits for no answer."""
        self._leaving = True
        if self._busy_since is None and self._session.state.serving is None:
            self.abort(Ending.SHUTDOWN)

    async def _read(self) -> None:
        session, services, receive = self._session, self._services, self._link.receive
        clock, audience = services.clock, services.audience
        spacing = 1 / services.config.limits.max_messages_per_second
        due, throttled = -math.inf, False
        while self.reason is None:
            text = await receive()
            if self.reason is not None:
                return
            now = clock()
            self._heard_at = now.monotonic
            services.heard[self._station_id] = now.wall
            if services.recorder is not None or audience.frame_listeners:
                self._witness(Role.STATION, text)
            self._effects.extend(session.step(csms.FrameReceived(text), now))
            del text  # not to be kept while the station is silent
            if self._busy_since is None:
                self._busy_since = now.monotonic
                await self._perform()
            else:
                self._rested = anyio.Event()
                await self._rested.wait()
            due = max(due, now.monotonic - _BURST_SECONDS) + spacing
            if due > now.monotonic:
                if not throttled:
                    throttled = True
                    audience.tell(StationThrottled(self._station_id))
                await anyio.sleep(due - now.monotonic)

    async def _perform(self) -> None:
        effects, services, station_id = self._effects, self._services, self._station_id
        try:
            while effects and self.reason is None:
                effect = effects.popleft()
                if isinstance(effect, csms.Send):
                    if services.recorder is not None or services.audience.frame_listeners:
                        self._witness(Role.CSMS, effect.text)
                    await self._link.send(effect.text)
                elif isinstance(effect, csms.Persist):
                    asked_at = perf_counter()
                    await services.store.write(station_id, self.epoch, effect.changes)
                    services.counters.committed(perf_counter() - asked_at)
                    services.store_watch.wrote()
                elif isinstance(effect, csms.Notice):
                    if isinstance(effect, csms.FrameRefused):
                        await self._keep_if_an_event(effect)
                    services.counters.noticed(effect)
                    services.audience.tell(effect)
                else:
                    await self._perform_rare(effect)
        except Exception as error:
            self._fail(error)
        finally:
            self._busy_since = None
            if self._rested is not None:
                self._rested.set()
                self._rested = None
            if self._leaving:
                self.leave()

    async def _perform_rare(self, effect: csms.Effect) -> None:
        store = self._services.store
        match effect:
            case csms.RecallRequested(ticket, transaction_id, seq_no):
                summary, frames = await store.recall(self._station_id, transaction_id, seq_no)
                self._session.feed(csms.RecallAnswered(ticket, summary, frames))
            case csms.TokenUsersRequested(ticket, token):
                self._session.feed(csms.TokenUsersAnswered(ticket, await store.token_users(token)))
            case (
                csms.RegistrationRequested()
                | csms.AuthorizationRequested()
                | csms.RequestReceived()
            ):
                self._ask_host(self._session, effect)
            case csms.CallFinished():
                self._session.settle(effect)
            case csms.Disconnect(reason):
                self.abort(Ending.VIOLATION, reason)

    async def _keep_if_an_event(self, refusal: csms.FrameRefused) -> None:
        """Before the CALLERROR goes out, since the station may then discard its copy."""
        if (frame := refusal.event_frame) is not None:
            event = RefusedEvent(
                station_id=self._station_id,
                refused_at=self._services.clock().wall,
                code=refusal.code and refusal.code.value,
                reason=refusal.reason,
                frame=frame[:LONGEST_REFUSED_FRAME],
                truncated=len(frame) > LONGEST_REFUSED_FRAME,
            )
            limit = self._services.config.limits.max_refused_events
            await self._services.refusals.keep_refused(event, limit)

    def _fail(self, error: Exception) -> None:
        """Whatever went wrong, closing is safe: the station keeps what was not acknowledged."""
        if isinstance(error, LinkClosed):
            self.abort(
                Ending.CLOSED, f"the link closed: {error}" if error.args else "the link closed"
            )
        elif isinstance(error, Fenced):
            self.abort(Ending.FENCED, str(error))
        elif isinstance(error, StoreError):
            log.error("closing the link to %r: %s", self._station_id, error)
            self._services.store_watch.failed(str(error))
            self.abort(Ending.STORE, f"the store failed: {error}")
        else:
            log.error("closing the link to %r", self._station_id, exc_info=error)
            self.abort(Ending.ERROR, f"unexpected {type(error).__name__}")

    def _witness(self, sender: Role, text: str) -> None:
        services = self._services
        if (recorder := services.recorder) is not None:
            record = recorder.from_station if sender is Role.STATION else recorder.from_csms
            record(services.clock().wall, self._station_id, text)
        if services.audience.frame_listeners:
            services.audience.show(FrameSeen(self._station_id, sender, mask_secrets(text)))
