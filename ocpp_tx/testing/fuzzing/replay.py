"""One delivery to someone's backend, and whether its bills are right."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from ocpp_tx.testing.fuzzing.calls import STATION_ID, Call, Reconnect, Wire, describe
from ocpp_tx.testing.fuzzing.chargers.traits import OF_TIME
from ocpp_tx.testing.fuzzing.user_backend import Name, Raised, UserBackend, with_backend

Events = Sequence[dict[str, Any] | Call | Reconnect]
Key = str | Name
"""A transaction id, or a station id and a transaction id."""
_Answers = tuple[dict[Key, Decimal | None], dict[Key, str | None]]
_FLOAT_RESIDUE = Decimal("1e-4")


class BackendFault(AssertionError):
    """A backend failed on these `events`. From `check_backend`, `test` is a test to paste.

    `traits` names what is special about the charger. `steps` has the events as `Call`s, with any
    boots and reconnects.
    """

    def __init__(
        self, problem: str, events: Events, test: str = "", *, traits: Sequence[str] = ()
    ) -> None:
        steps = _as_steps(events)
        lines = describe(steps, times=not OF_TIME.isdisjoint(traits))
        exchange = "\n".join(f"  {line}" for line in lines)
        special = f"\n\nWhat is special about the charger: {'; '.join(traits)}" if traits else ""
        paste = f"\n\nTo keep this case, paste:\n\n{test}" if test else ""
        super().__init__(f"{problem}, after:\n\n{exchange}{special}{paste}")
        self.problem, self.test, self.traits, self.steps = problem, test, tuple(traits), steps
        self.events = [call.payload for call in _transaction_events(steps)]


def replay_events(
    make_backend: Callable[[], Any],
    events: Events,
    bills: Mapping[Any, Decimal | int | str] | Sequence[Key],
    *,
    typed: bool = False,
    async_library: str = "asyncio",
    payers: Mapping[Any, str | None] | None = None,
    must_bill: bool = False,
) -> None:
    """Raise `BackendFault` unless these payloads give these bills, by transaction id.

    With ids alone, each bill must be that for the same events in order and once each, and with
    `must_bill` it must not be None. A backend's optional methods are used if the events are
    `Call`s. `payers` has the `idToken` that pays. A key may also be `(station_id, transaction_id)`.
    """
    opt_ins = payers is not None or not all(isinstance(event, dict) for event in events)

    def answers_after(steps: list[Wire]) -> _Answers:
        async def ask(backend: UserBackend) -> _Answers:
            await backend.hear(steps)
            return (
                {key: await backend.billed(_name(key)) for key in bills},
                {key: await backend.payer(_name(key)) for key in payers or ()},
            )

        try:
            return with_backend(
                make_backend, ask, typed=typed, opt_ins=opt_ins, async_library=async_library
            )
        except Raised as raised:
            raise BackendFault(raised.problem, steps[: raised.steps]) from raised.__cause__

    steps = _as_steps(events)
    orderly = {} if isinstance(bills, Mapping) else answers_after(_in_order(steps))[0]
    billed, paying = answers_after(steps)
    for key, amount in billed.items():
        if isinstance(bills, Mapping):
            if not is_right(amount, wh := Decimal(bills[key])):
                problem = f"is billed {_shown(amount, ' Wh')}, but the meter counted {wh:f} Wh"
                raise BackendFault(f"{_label(key)} {problem}", steps)
        elif not _same(amount, orderly[key]):
            other = f"in order and once each it bills {_shown(orderly[key])}"
            raise BackendFault(f"{_label(key)} is billed {_shown(amount)}, but {other}", steps)
        elif must_bill and amount is None:
            raise BackendFault(f"{_label(key)} is billed nothing", steps)
    for key, payer in (payers or {}).items():
        if (paying[key] or "").casefold() != (payer or "").casefold():  # C01.FR.25
            problem = f"is billed to {paying[key] or 'nobody'}, but {payer or 'nobody'} pays"
            raise BackendFault(f"{_label(key)} {problem}", steps)


def is_right(billed: Decimal | None, wh: Decimal) -> bool:
    """A bill may drop decimals of a Wh, and a charge without energy needs no bill."""
    if billed is None or not billed.is_finite():
        return billed is None and wh == 0
    decimals = max(-int(billed.normalize().as_tuple().exponent), 0)
    return _same(billed, wh) or abs(billed - wh) < Decimal(1).scaleb(-decimals)


def _same(one: Decimal | None, other: Decimal | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.is_finite() and other.is_finite() and abs(one - other) < _FLOAT_RESIDUE


def _shown(amount: Decimal | None, unit: str = "") -> str:
    return "nothing" if amount is None else f"{amount:f}{unit}"


def _name(key: Key) -> Name:
    return (STATION_ID, key) if isinstance(key, str) else key


def _label(key: Key) -> str:
    return key if isinstance(key, str) else f"{key[1]} of {key[0]}"


def _as_steps(events: Events) -> list[Wire]:
    return [event if isinstance(event, Call | Reconnect) else Call(event) for event in events]


def _transaction_events(steps: Sequence[Wire]) -> list[Call]:
    return [step for step in steps if isinstance(step, Call) and step.action == "TransactionEvent"]


def _in_order(steps: Sequence[Wire]) -> list[Wire]:
    def place(call: Call) -> tuple[str, str, int]:
        payload = call.payload
        return call.station_id, payload["transactionInfo"]["transactionId"], int(payload["seqNo"])

    once = {place(call): call for call in _transaction_events(steps)}
    return [once[key] for key in sorted(once)]
