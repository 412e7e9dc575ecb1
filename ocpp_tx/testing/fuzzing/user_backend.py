"""Driving someone's backend object: opening it, telling it what it wants to hear, asking it."""

import inspect
import json
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AbstractAsyncContextManager, AbstractContextManager, AsyncExitStack
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

import anyio

from ocpp_tx.messages import IdToken, TransactionEventRequest
from ocpp_tx.testing.fuzzing.calls import Call, Wire, is_boot, well_formed
from ocpp_tx.wire import decode, dumps

T = TypeVar("T")
Name = tuple[str, str]
"""A station id and a transaction id."""
_Wait = Callable[[Any], Coroutine[Any, Any, Any]]


class Raised(Exception):
    """One of the backend's methods raised the cause of this, at this many steps."""

    def __init__(self, problem: str, steps: int | None = None) -> None:
        self.problem, self.steps = problem, steps


class UserBackend:
    """With `opt_ins`, it looks for the optional methods and parameters."""

    def __init__(self, backend: Any, wait: _Wait, *, typed: bool, opt_ins: bool) -> None:
        if not all(callable(getattr(backend, name, None)) for name in ("handle", "billed")):
            kind = type(backend).__name__
            raise TypeError(f"{kind} needs handle(event) and billed(transaction_id)")
        self._backend, self._wait, self._typed = backend, wait, typed
        self._may_refuse = opt_ins
        optional = ("booted", "reconnected", "payer") if opt_ins else ()
        self.methods = {
            name: _parameters(method, with_defaults=opt_ins)
            for name in ("handle", "billed", *optional)
            if callable(method := getattr(backend, name, None))
        }
        """The names of each method's parameters."""

    async def hear(self, steps: Sequence[Wire]) -> None:
        calls = [step for step in steps if isinstance(step, Call)]
        for station_id in dict.fromkeys(call.station_id for call in calls):
            await self._call("booted", steps=0, station_id=station_id)
        for count, step in enumerate(steps, 1):
            if not isinstance(step, Call):
                following = (
                    each for each in (*steps[count:], *calls[::-1]) if isinstance(each, Call)
                )
                await self._call("reconnected", steps=count, station_id=next(following).station_id)
            elif is_boot(step):
                await self._call("booted", steps=count, station_id=step.station_id)
            elif step.action == "TransactionEvent":
                await self._handle(step, count)

    async def billed(self, name: Name) -> Decimal | None:
        billed = await self._call("billed", name[1], station_id=name[0])
        try:
            return None if billed is None else Decimal(str(billed))
        except InvalidOperation:
            raise TypeError(f"billed must give a number or None, not {billed!r}") from None

    async def payer(self, name: Name) -> str | None:
        payer = await self._call("payer", name[1], station_id=name[0])
        payer = payer.id_token if isinstance(payer, IdToken) else payer
        if not isinstance(payer, str | None):
            raise TypeError(f"payer must give the text of an idToken or None, not {payer!r}")
        return payer or None

    async def _handle(self, call: Call, count: int) -> None:
        event: object = json.loads(dumps(call.payload))  # a copy, which it may change
        try:
            if self._typed:
                event = well_formed(call.payload) or decode(TransactionEventRequest, event)[0]
            context = {"station_id": call.station_id, "message_id": call.message_id or str(count)}
            await self._call("handle", event, steps=count, **context)
        except Exception:
            if not self._may_refuse or well_formed(call.payload):
                raise  # OCPP lets a backend refuse only what breaks the schema

    async def _call(
        self, name: str, *subject: object, steps: int | None = None, **context: str
    ) -> Any:
        if (parameters := self.methods.get(name)) is None:
            return None
        named = {key: context[key] for key in parameters if key in context}
        leading = []  # as in handle(station_id, event)
        for key in parameters if subject else ():
            if key not in named:
                break
            leading.append(named.pop(key))
        try:
            return await self._wait(getattr(self._backend, name)(*leading, *subject, **named))
        except Exception as error:
            asked = f"({subject[0]!r})" if steps is None else ""
            raise Raised(f"{name}{asked} raised {error!r}", steps) from error


def _parameters(method: Callable[..., object], *, with_defaults: bool) -> list[str]:
    try:
        parameters = inspect.signature(method).parameters.values()
    except ValueError:  # a method of a built-in type, such as dict.get
        return []
    return [each.name for each in parameters if with_defaults or each.default is each.empty]


class _NeedsEventLoop(BaseException):
    """Not an `Exception`, which would count as the backend's failure."""


def with_backend(
    make_backend: Callable[[], Any],
    use: Callable[[UserBackend], Coroutine[Any, Any, T]],
    *,
    typed: bool,
    opt_ins: bool,
    async_library: str,
) -> T:
    """A plain backend runs without an event loop, since some refuse to work inside one."""
    if not callable(make_backend):
        kind = type(make_backend).__name__
        raise TypeError(f"each delivery needs an empty backend: pass {kind}, not {kind}()")

    async def play(wait: _Wait) -> T:
        fault: Exception
        async with AsyncExitStack() as stack:
            backend = await wait(make_backend())
            if isinstance(backend, AbstractAsyncContextManager):
                backend = await wait(stack.enter_async_context(backend))
            elif isinstance(backend, AbstractContextManager):
                backend = stack.enter_context(backend)
            try:
                return await use(UserBackend(backend, wait, typed=typed, opt_ins=opt_ins))
            except Exception as error:  # raised outside, where no task group of theirs can wrap it
                fault = error
        raise fault

    async def refuse(result: Any) -> Any:
        if not inspect.isawaitable(result):
            return result
        if inspect.iscoroutine(result):
            result.close()
        raise _NeedsEventLoop

    async def wait(result: Any) -> Any:
        return await result if inspect.isawaitable(result) else result

    try:
        play(refuse).send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    except _NeedsEventLoop:
        pass
    try:
        anyio.lowlevel.current_token()
    except RuntimeError:
        return anyio.run(play, wait, backend=async_library)
    raise RuntimeError("call this from a plain test: it runs an async backend's event loop itself")
