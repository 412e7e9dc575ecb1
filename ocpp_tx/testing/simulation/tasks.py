"""A user's functions, async or not, run without an event loop."""

import inspect
from collections.abc import Awaitable, Callable, Coroutine, Generator
from typing import Any, Generic, TypeVar

from ocpp_tx.wire import CallError, ErrorCode

T = TypeVar("T")


class Pending(Generic[T]):
    """An outcome that virtual time will bring. It is all that a user's function can wait for."""

    def __init__(self) -> None:
        self.outcome: T | None = None
        self.waiting: list[Coroutine[Any, Any, None]] = []

    def settle(self, outcome: T) -> None:
        self.outcome = outcome
        for task in self.waiting:
            _go_on(task)

    def __await__(self) -> Generator["Pending[T]", None, T]:
        while self.outcome is None:
            yield self
        return self.outcome


def start(work: Callable[[], object], then: Callable[[Any], None] = lambda _: None) -> None:
    """Give `then` the result, or the `CallError` that refuses a request. Other errors go up."""

    async def whole() -> None:
        try:
            result = work()
            if inspect.isawaitable(result):
                result = await result
        except CallError as error:  # only the host raises an `ErrorCode`; a peer's code is text
            own = isinstance(error.code, ErrorCode)
            result = error if own else CallError(ErrorCode.INTERNAL_ERROR, "a call failed")
        then(result)

    _go_on(whole())


def _go_on(task: Coroutine[Any, Any, None]) -> None:
    try:
        awaited = task.send(None)
    except StopIteration:
        return
    if not isinstance(awaited, Pending):
        task.close()
        raise RuntimeError("a simulation has no event loop: a handler can await only its station")
    awaited.waiting.append(task)


def at_once(work: Awaitable[T]) -> T:
    """The memory store never waits, so it needs no event loop."""
    try:
        work.__await__().send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    raise RuntimeError("the memory store waited")
