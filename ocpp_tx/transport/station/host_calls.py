"""The host's own part in OCPP: the requests that it makes, and those that its handlers serve."""

import inspect
import logging
from collections.abc import Awaitable, Callable, Coroutine
from itertools import count

import anyio

from ocpp_tx.messages import Request, Response
from ocpp_tx.station import CallFinished, CallRequested, Input, RequestReceived, RequestServed
from ocpp_tx.transport.host_errors import contained, log_failure
from ocpp_tx.wire import CallError, CallFailed, ErrorCode

_log = logging.getLogger("ocpp_tx")

Answer = Callable[[Request[Response]], Response | Awaitable[Response]]


class HostCalls:
    def __init__(self, feed: Callable[[Input], None], answer: Answer, timeout: float) -> None:
        self._feed, self._answer, self._timeout = feed, answer, timeout
        self._tickets = count()
        self._callers: dict[int, Callable[[Response | CallFailed], None]] = {}
        self._open_replies: set[anyio.Event] = set()

    async def call(self, request: Request[Response]) -> Response:
        ticket, finished = next(self._tickets), anyio.Event()
        outcomes: list[Response | CallFailed] = []

        def finish(outcome: Response | CallFailed) -> None:
            outcomes.append(outcome)
            finished.set()

        self._callers[ticket] = finish
        try:
            self._feed(CallRequested(request, ticket=ticket))
            await finished.wait()
        finally:
            del self._callers[ticket]
        if isinstance(outcomes[0], CallFailed):
            raise outcomes[0]
        return outcomes[0]

    def finish(self, finished: CallFinished) -> None:
        if finish := self._callers.get(finished.ticket):
            finish(finished.outcome)

    def fail_all(self, failure: CallFailed) -> None:
        for finish in self._callers.values():
            finish(failure)

    async def serve(self, received: RequestReceived) -> None:
        action = received.request.action
        self._open_replies.add(reply := anyio.Event())
        try:
            with anyio.move_on_after(self._timeout):  # the reducer then answers the CSMS
                self._feed(RequestServed(received.ticket, await self._ask(received.request)))
                return
            _log.error("the handler of %s took over %g s", action, self._timeout)
        except Exception:
            _log.exception("the handler of %s failed", action)
            failure = CallError(ErrorCode.INTERNAL_ERROR, f"{action} could not be served")
            self._feed(RequestServed(received.ticket, failure))
        finally:
            self._open_replies.remove(reply)
            reply.set()

    async def _ask(self, request: Request[Response]) -> Response | CallError:
        try:
            response = self._answer(request)
            return await contained(response) if inspect.isawaitable(response) else response
        except CallError as refusal:
            return refusal

    def after_replies(
        self, follow_up: Callable[[], Awaitable[object]]
    ) -> Callable[[], Coroutine[None, None, None]]:
        """`follow_up`, held until the handlers that run now have answered."""
        replies = tuple(self._open_replies)

        async def run() -> None:
            for reply in replies:
                await reply.wait()
            try:
                await contained(follow_up())
            except Exception as error:
                log_failure("a follow-up", error)

        return run
