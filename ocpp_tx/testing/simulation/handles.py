"""What a user's handlers get as `station`, so that they run as they do under the real drivers."""

from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Future
from itertools import count
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ocpp_tx import csms, station
from ocpp_tx.messages import ACTIONS, Request, Response, Role
from ocpp_tx.storage import MemoryStore
from ocpp_tx.testing.simulation import tasks
from ocpp_tx.testing.simulation.station import SimulatedStation
from ocpp_tx.testing.simulation.tasks import Pending
from ocpp_tx.transport import StationHandle
from ocpp_tx.transport.csms.shared.live_views import LiveViews
from ocpp_tx.transport.csms.shared.services import Authorize
from ocpp_tx.wire import CallFailed, Offline

if TYPE_CHECKING:
    from ocpp_tx.transport.csms.node.node import Node

R = TypeVar("R", bound=Response)
T = TypeVar("T")
Handlers = Mapping[type[Request[Response]], Callable[[Any, Any], object]]


def checked(handlers: Handlers | None, *, sent_by: Role) -> Handlers:
    for kind, handler in (handlers or {}).items():
        if kind not in ACTIONS.values() or sent_by not in kind.senders:
            raise ValueError(f"{kind!r} is not a request class that the {sent_by} sends")
        if not callable(handler):
            raise TypeError(f"{kind.__name__} needs a function of (station, request)")
    return dict(handlers or {})


class Commands:
    """The backend's open calls to one station. To a `StationHandle`, it is node and session."""

    def __init__(
        self,
        station_id: str,
        store: MemoryStore,
        config: csms.Config,
        authorize: Authorize,
        feed: Callable[[csms.Input], None],
        state: Callable[[], csms.State],
        clock: Callable[[], csms.Now],
        pause: Callable[[float], Awaitable[object]],
    ) -> None:
        self.pause = pause
        self.handle = StationHandle(cast("Node", self), station_id)
        self.linked = self.serving = False
        self.constant_replies: dict[object, csms.CallFinished] = {}
        self.services = SimpleNamespace(
            store=store,
            config=config,
            authorize=authorize,
            clock=clock,
            in_time=lambda answer: answer,
            live_views=LiveViews(store),
            tasks=SimpleNamespace(start_soon=tasks.start),
        )
        self._feed, self._state = feed, state
        self._tickets = count(1)
        self._open: dict[int, Pending[csms.CallFinished]] = {}
        self._follow_ups: list[Callable[[], None]] = []

    def issue(
        self, request: Request[Response], follow: float | None = None
    ) -> Pending[csms.CallFinished]:
        ticket = next(self._tickets)
        pending = self._open[ticket] = Pending()
        self._feed(csms.CallRequested(request, ticket, follow=follow))
        return pending

    def start(self, give: Callable[[StationHandle], Awaitable[T]]) -> Pending[Callable[[], T]]:
        """The outcome is a function that returns the command's result, or raises its error."""
        done: Pending[Callable[[], T]] = Pending()

        async def run() -> None:
            outcome: Future[T] = Future()
            try:
                outcome.set_result(await give(self.handle))
            except (CallFailed, LookupError, ValueError) as error:
                outcome.set_exception(error)
            done.settle(outcome.result)

        tasks.start(run)
        return done

    def finish(self, finished: csms.CallFinished) -> None:
        if (pending := self._open.pop(finished.ticket, None)) is not None:
            pending.settle(finished)

    def fail_all(self, reason: str) -> None:
        for ticket in list(self._open):
            self.finish(csms.CallFinished(ticket, Offline(reason)))

    def replied(self) -> None:
        self.serving = False
        while self._follow_ups:
            self._follow_ups.pop(0)()

    # What a `StationHandle` asks of its node, and of a session.

    @property
    def state(self) -> csms.State:
        return self._state()

    def connected(self, _: str) -> "Commands | None":
        return self if self.linked else None

    async def wait_connected(self, station_id: str) -> None:
        if not self.linked:
            raise Offline(f"station {station_id} is not connected")

    async def command(
        self, _: str, request: Request[Response], follow: float | None = None
    ) -> tuple[Response, tuple[Request[Response], ...]]:
        finished = await self.issue(request, follow)
        if isinstance(finished.outcome, CallFailed):
            raise finished.outcome
        return finished.outcome, finished.messages

    async def keep_profile_of(self, _: str) -> None:
        """A simulation has no logins."""

    def after_reply(self, start: Callable[[], None]) -> None:
        self._follow_ups.append(start)
        if not self.serving:
            self.replied()


class StationHost:
    """It runs a station's handlers, and is to them what `run_station` gives."""

    def __init__(self, simulated: SimulatedStation, handlers: Handlers) -> None:
        self._station = simulated
        self._handlers = {kind.action: handler for kind, handler in handlers.items()}
        self._tickets = count(1)
        self._calls: dict[int, Pending[Response | CallFailed]] = {}
        self._replies: list[Pending[bool]] = []

    def perform(self, effect: station.RequestReceived | station.CallFinished) -> None:
        if isinstance(effect, station.CallFinished):
            if (pending := self._calls.pop(effect.ticket, None)) is not None:
                pending.settle(effect.outcome)
        elif (handler := self._handlers.get(effect.request.action)) is not None:
            self._replies.append(reply := Pending[bool]())

            def served(response: Response) -> None:
                self.feed(station.RequestServed(effect.ticket, response))
                self._replies.remove(reply)
                reply.settle(True)

            tasks.start(lambda: handler(self, effect.request), served)

    @property
    def state(self) -> station.State:
        return self._station.state

    def feed(self, event: station.Input, /) -> None:
        self._station.feed(event)

    async def call(self, request: Request[R]) -> R:
        ticket = next(self._tickets)
        pending = self._calls[ticket] = Pending()
        self.feed(station.CallRequested(request, ticket))
        if isinstance(outcome := await pending, CallFailed):
            raise outcome
        return cast("R", outcome)

    def after_reply(self, follow_up: Callable[[], Awaitable[object]]) -> None:
        replies = tuple(self._replies)

        async def run() -> None:
            for reply in replies:
                await reply
            await follow_up()

        tasks.start(run)
