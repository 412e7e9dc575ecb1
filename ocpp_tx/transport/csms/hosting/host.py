"""Putting the reducer's questions to the host's functions."""

import inspect
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import anyio

from ocpp_tx import csms
from ocpp_tx.clock import Now
from ocpp_tx.csms.effects import HostQuestion
from ocpp_tx.messages import (
    BootNotificationRequest,
    RegistrationStatus,
    Request,
    Response,
)
from ocpp_tx.transport.csms.hosting.station_handle import StationHandle, for_handler
from ocpp_tx.transport.csms.shared.services import Authorize, Services, log
from ocpp_tx.transport.csms.shared.session import Session
from ocpp_tx.transport.host_errors import contained, log_failure
from ocpp_tx.wire import CallError, ErrorCode

Register = Callable[
    [str, BootNotificationRequest], RegistrationStatus | Awaitable[RegistrationStatus]
]
Handler = Callable[[StationHandle, Any], Response | Awaitable[Response | None] | None]
Handlers = Mapping[type[Request[Response]], Handler]


def as_function(
    authorize: Authorize | csms.TokenTable | None, clock: Callable[[], Now]
) -> Authorize:
    if authorize is None or isinstance(authorize, csms.TokenTable):
        table = csms.TokenTable() if authorize is None else authorize
        return lambda _, id_token: table.decide(id_token, now=clock().wall)
    return authorize


class Host:
    def __init__(
        self,
        services: Services,
        register: Register | None,
        handlers: Handlers,
        handle_of: Callable[[str], StationHandle],
    ) -> None:
        self._services = services
        self._register = register
        self._handlers = handlers
        self._handle_of = handle_of

    def ask(self, session: Session, question: HostQuestion) -> None:
        """Returns at once: an async function gets a task of its own."""
        try:
            answer = self._call(session.state, question)
        except Exception as error:
            self._fail(session, question, error)
            return
        if inspect.isawaitable(answer):
            self._services.tasks.start_soon(self._await, session, question, answer)
        else:
            self._answer(session, question, answer)

    def _call(self, state: csms.State, question: HostQuestion) -> object:
        station_id = state.station_id
        if isinstance(question, csms.RequestReceived):
            request = question.request
            handle = for_handler(self._handle_of(station_id), request, state)
            return self._handlers[type(request)](handle, request)
        if isinstance(question, csms.RegistrationRequested):
            if self._register is None:
                return RegistrationStatus.ACCEPTED
            return self._register(station_id, question.request)
        return self._services.authorize(station_id, question.id_token)

    async def _await(self, session: Session, question: HostQuestion, later: Awaitable[Any]) -> None:
        # The reducer has the same deadline, and answers the station.
        with anyio.move_on_after(timeout := self._services.config.host_timeout):
            try:
                answer = await contained(later)
            except Exception as error:
                self._fail(session, question, error)
            else:
                self._answer(session, question, answer)
            return
        log.error("%s took over %g s", _describe(session, question), timeout)

    def _answer(self, session: Session, question: HostQuestion, answer: Any) -> None:
        try:
            if isinstance(question, csms.RequestReceived):
                session.feed(csms.RequestServed(question.ticket, answer))
            elif isinstance(question, csms.RegistrationRequested):
                session.feed(csms.RegistrationAnswered(question.ticket, answer))
            else:
                session.feed(csms.AuthorizationAnswered(question.ticket, answer))
        except (TypeError, ValueError) as error:  # the reducer found the answer unfit to send
            self._fail(session, question, error)

    def _fail(self, session: Session, question: HostQuestion, error: Exception) -> None:
        # The codes of a peer's CallError are plain text: only the host raises an `ErrorCode`.
        if isinstance(error, CallError) and isinstance(error.code, ErrorCode):
            session.feed(csms.QuestionFailed(question.ticket, error.code, error.description))
        else:
            log_failure(_describe(session, question), error)
            session.feed(csms.QuestionFailed(question.ticket))


def _describe(session: Session, question: HostQuestion) -> str:
    if isinstance(question, csms.RequestReceived):
        function = f"the {question.request.action} handler"
    else:
        function = "register" if isinstance(question, csms.RegistrationRequested) else "authorize"
    return f"{function} for station {session.state.station_id!r}"
