"""Does anyone's backend bill the same whatever the order and repetition of its events?

A backend is any object with two methods, plain or async:

- `handle(event)` takes a TransactionEventRequest: its camelCase payload, unless `typed`;
- `billed(transaction_id)` gives the energy in Wh that it bills, or None.

`make_backend()` gives an empty one, or a context manager (plain or async) that does.
"""

import copy
import inspect
import pprint
import textwrap
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AbstractContextManager, AsyncExitStack, suppress
from decimal import Decimal, InvalidOperation
from typing import Any

import anyio

from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.testing.fuzzing.charges import payload_of
from ocpp_tx.testing.fuzzing.deliveries import Delivery, choose_delivery, simplest
from ocpp_tx.testing.simulation.exchange import describe_event
from ocpp_tx.wire import decode

Payloads = Sequence[dict[str, Any]]
Bills = dict[str, Decimal | None]


class BackendFault(AssertionError):
    """A backend failed on these `events`. From `check_backend`, `test` is a test to paste."""

    def __init__(self, problem: str, events: Payloads, test: str = "") -> None:
        exchange = "\n".join(f"  -> {describe_event(event)}" for event in events)
        paste = f"\n\nTo keep this case, paste:\n\n{test}" if test else ""
        super().__init__(f"{problem}, after:\n\n{exchange}{paste}")
        self.problem, self.events, self.test = problem, events, test


def check_backend(
    make_backend: Callable[[], Any],
    *,
    typed: bool = False,
    true_energy: bool = True,
    drops: bool = True,
    max_examples: int = 200,
    async_library: str = "asyncio",
) -> None:
    """Raise `BackendFault`, with the fewest events found, if some delivery gets a wrong bill.

    Without `true_energy`, a bill may be any number, such as a price, and is compared with that
    for the same events in order and once each. Without `drops`, every event arrives.
    """
    # It names the extra if that is missing.
    from ocpp_tx.testing.fuzzing.strategies import deliveries

    # isort: split
    from hypothesis import HealthCheck, Phase, find, settings
    from hypothesis.errors import NoSuchExample

    options: dict[str, Any] = {"typed": typed, "async_library": async_library}

    def replay(delivery: Delivery) -> BackendFault | None:
        events = [payload_of(event) for event in delivery.events]
        wanted = delivery.energy_wh if true_energy else list(delivery.energy_wh)
        try:
            replay_events(make_backend, events, wanted, **options)
        except BackendFault as fault:
            return fault
        return None

    if true_energy:
        replay(plain := choose_delivery(lambda options: options[0]))
        _require_empty(make_backend, list(plain.energy_wh), async_library)
    effort = settings(
        max_examples=max_examples,
        deadline=None,
        database=None,
        phases=(Phase.generate, Phase.shrink),
        suppress_health_check=list(HealthCheck),
    )
    try:
        found = find(
            deliveries(drops=drops), lambda each: replay(each) is not None, settings=effort
        )
    except NoSuchExample:
        return
    found = simplest(found, lambda each: replay(each) is not None, drops=drops)
    if (fault := replay(found)) is None:
        raise RuntimeError("the backend failed, then passed the same events: does it keep state?")
    test = _test_to_paste(make_backend, found, true_energy, **options)
    raise BackendFault(fault.problem, fault.events, test) from fault.__cause__


def replay_events(
    make_backend: Callable[[], Any],
    events: Payloads,
    bills: Mapping[str, Decimal | int | str] | Sequence[str],
    *,
    typed: bool = False,
    async_library: str = "asyncio",
) -> None:
    """Raise `BackendFault` unless these payloads give these bills, by transaction id.

    With ids alone, each bill must be that for the same events in order and once each.
    """
    if not callable(make_backend):
        kind = type(make_backend).__name__
        raise TypeError(f"each delivery needs an empty backend: pass {kind}, not {kind}()")

    def bills_after(arrivals: Payloads) -> Bills:
        return _run(
            lambda wait: _play(make_backend, arrivals, list(bills), typed, wait), async_library
        )

    if isinstance(bills, Mapping):
        wanted: Bills = {name: Decimal(wh) for name, wh in bills.items()}
        unit, source = " Wh", "the meter counted"
    else:
        wanted, unit, source = bills_after(_in_order(events)), "", "in order and once each it bills"
    for name, billed in bills_after(events).items():
        if not _same(billed, wanted[name]):
            amounts = ["nothing" if n is None else f"{n:f}{unit}" for n in (billed, wanted[name])]
            raise BackendFault(f"{name} is billed {amounts[0]}, but {source} {amounts[1]}", events)


def _require_empty(make_backend: Callable[[], Any], names: list[str], async_library: str) -> None:
    """A database that outlives its backend would make every later delivery look faulty."""
    with suppress(BackendFault):  # it may well raise for a transaction that it has never seen
        bills = _run(lambda wait: _play(make_backend, [], names, False, wait), async_library)
        if any(bills.values()):
            raise ValueError("a new backend bills an earlier one's events: each must start empty")


def _same(one: Decimal | None, other: Decimal | None) -> bool:
    """A backend that adds floats is forgiven their residue."""
    if one is None or other is None:
        return one is other
    return one.is_finite() and other.is_finite() and abs(one - other) < Decimal("1e-6")


def _in_order(events: Payloads) -> Payloads:
    once = {(event["transactionInfo"]["transactionId"], event["seqNo"]): event for event in events}
    return [once[key] for key in sorted(once)]


class _NeedsEventLoop(BaseException):
    """Not an `Exception`, which would count as the backend's failure."""


Wait = Callable[[Any], Coroutine[Any, Any, Any]]


def _run(play: Callable[[Wait], Coroutine[Any, Any, Bills]], async_library: str) -> Bills:
    """A plain backend runs without an event loop, since some refuse to work inside one."""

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
        bills: Bills = stop.value
        return bills
    except _NeedsEventLoop:
        pass
    try:
        anyio.lowlevel.current_token()
    except RuntimeError:
        return anyio.run(play, wait, backend=async_library)
    raise RuntimeError("call this from a plain test: it runs an async backend's event loop itself")


async def _play(
    make_backend: Callable[[], Any], events: Payloads, names: list[str], typed: bool, wait: Wait
) -> Bills:
    fault: Exception
    async with AsyncExitStack() as stack:
        backend = await wait(make_backend())
        if isinstance(backend, AbstractAsyncContextManager):
            backend = await wait(stack.enter_async_context(backend))
        elif isinstance(backend, AbstractContextManager):
            backend = stack.enter_context(backend)
        try:
            return await _bills(backend, events, names, typed, wait)
        except Exception as error:  # raised outside, where no task group of theirs can wrap it
            fault = error
    raise fault


async def _bills(
    backend: Any, events: Payloads, names: list[str], typed: bool, wait: Wait
) -> Bills:
    if not all(callable(getattr(backend, name, None)) for name in ("handle", "billed")):
        raise TypeError(f"{type(backend).__name__} needs handle(event) and billed(transaction_id)")
    for count, payload in enumerate(events, 1):
        event = decode(TransactionEventRequest, payload)[0] if typed else copy.deepcopy(payload)
        try:
            await wait(backend.handle(event))
        except Exception as error:
            raise BackendFault(f"handle raised {error!r}", events[:count]) from error
    bills: Bills = {}
    for name in names:
        try:
            billed = await wait(backend.billed(name))
        except Exception as error:
            raise BackendFault(f"billed({name!r}) raised {error!r}", events) from error
        try:
            bills[name] = None if billed is None else Decimal(str(billed))
        except InvalidOperation:
            raise TypeError(f"billed must give a number or None, not {billed!r}") from None
    return bills


def _test_to_paste(
    make_backend: object, delivery: Delivery, true_energy: bool, *, typed: bool, async_library: str
) -> str:
    name = getattr(make_backend, "__name__", "")
    events = pprint.pformat(
        [payload_of(event) for event in delivery.events], 1, 88, sort_dicts=False
    )
    bills = {key: int(wh) for key, wh in delivery.energy_wh.items()}
    arguments = [
        name if name.isidentifier() else "make_backend",
        "events",
        repr(bills if true_energy else list(bills)),
        *(["typed=True"] if typed else []),
        *([f"async_library={async_library!r}"] if async_library != "asyncio" else []),
    ]
    return (
        "from ocpp_tx.testing import replay_events\n\n\n"
        "def test_delivery_does_not_change_the_bill():\n"
        f"    events = {textwrap.indent(events, ' ' * 13).lstrip()}\n"
        f"    replay_events({', '.join(arguments)})\n"
    )
