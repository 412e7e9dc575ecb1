"""The generators as Hypothesis strategies. Only this module needs Hypothesis to load."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from enum import Enum
from functools import cache
from typing import Any, TypeVar, cast

from ocpp_tx.messages import ACTIONS, CustomData, Payload, Request, Response, Role
from ocpp_tx.station import Config
from ocpp_tx.testing.fuzzing.chargers.building import build
from ocpp_tx.testing.fuzzing.chargers.plans import choose_plan
from ocpp_tx.testing.fuzzing.charges import Charge, choose_charge
from ocpp_tx.testing.fuzzing.choices import Choose
from ocpp_tx.testing.fuzzing.deliveries import (
    Chargers,
    Delivery,
    choose_delivery,
    deliver,
    require_chargers,
)
from ocpp_tx.testing.fuzzing.station_configs import choose_config
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from ocpp_tx.wire.shapes import Shape, shapes_of

try:
    from hypothesis import strategies as st
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "this needs Hypothesis: install ocpp-tx with its `testing` extra", name=error.name
    ) from None

P = TypeVar("P", bound=Payload)

_YEAR_2000 = datetime(2000, 1, 1, tzinfo=UTC)
_TIMES = st.integers(0, 3 * 10**12).map(lambda ms: _YEAR_2000 + timedelta(milliseconds=ms))
_NUMBERS = st.integers(-(10**9), 10**9).map(Decimal) | st.decimals(-(10**9), 10**9, places=6)
_SCALARS = st.booleans() | st.integers(-9, 9) | st.text(max_size=3)
_FREE_FORM = _SCALARS | st.lists(_SCALARS, max_size=2) | st.fixed_dictionaries({"key": _SCALARS})
_MOST_ITEMS = 3


def messages(cls: type[P], /, **fields: st.SearchStrategy[Any]) -> st.SearchStrategy[P]:
    """Any request, response or nested type that its schema allows. `fields` narrow it."""
    if not (isinstance(cls, type) and issubclass(cls, Payload)):
        raise TypeError(f"expected a class of ocpp_tx.messages, got {cls!r}")
    drawn = {shape.attribute: _field(shape) for shape in _shapes(cls)}
    if cls is CustomData:
        drawn["extra"] = st.dictionaries(st.sampled_from(["a", "b"]), _FREE_FORM)
    if unknown := sorted(fields.keys() - drawn.keys()):
        raise TypeError(f"{cls.__name__} has no field {unknown[0]!r}")
    return st.fixed_dictionaries(drawn | fields).map(lambda values: cls(**values))


def requests(*, sender: Role | None = None) -> st.SearchStrategy[Request[Response]]:
    """A request of any action, or of any that this side sends."""
    kinds = [cls for cls in ACTIONS.values() if sender is None or Role(sender) in cls.senders]
    return st.sampled_from(kinds).flatmap(lambda cls: _whole(cast("type", cls)))


def station_configs() -> st.SearchStrategy[Config]:
    """One to three EVSEs, sockets and fixed cables, any start and stop points, small queues."""
    return _station_configs()


def charges(*, chargers: Chargers = "own") -> st.SearchStrategy[Charge]:
    """A transaction with its true energy.

    `chargers` is "own" for this library's station, "lawful" for all that OCPP allows, or "faulty"
    for those with one or two faults.
    """
    require_chargers(chargers)
    return _charges(chargers)


def deliveries(*, drops: bool = True, chargers: Chargers = "own") -> st.SearchStrategy[Delivery]:
    """Up to three charges: interleaved, reordered, repeated, in offline bursts, and thinned.

    `chargers` is as for `charges`. With "faulty", sound charges may stand beside the faulty ones.
    """
    require_chargers(chargers)
    return _deliveries(drops, chargers)


def _chooser(draw: st.DrawFn) -> Choose:
    return lambda options: options[draw(st.integers(0, len(options) - 1))]


@st.composite
def _station_configs(draw: st.DrawFn) -> Config:
    return choose_config(_chooser(draw))


@st.composite
def _charges(draw: st.DrawFn, chargers: Chargers) -> Charge:
    choose = _chooser(draw)
    if chargers == "own":
        return choose_charge(choose)
    plan = choose_plan(choose, faulty=chargers == "faulty", most_charges=1)
    return build(plan, start=EPOCH)[0][0]


@st.composite
def _deliveries(draw: st.DrawFn, drops: bool, chargers: Chargers) -> Delivery:
    choose = _chooser(draw)
    if chargers == "own":
        return choose_delivery(choose, drops=drops)
    return deliver(choose, choose_plan(choose, faulty=chargers == "faulty"), drops=drops)


@cache
def _whole(cls: type) -> st.SearchStrategy[Any]:
    return messages(cls)


def _shapes(cls: type) -> Iterable[Shape]:
    return shapes_of(cls).values()


def _field(shape: Shape) -> st.SearchStrategy[Any]:
    values = _value(shape)
    if shape.many:
        most = min(shape.wire.max_items or _MOST_ITEMS, _MOST_ITEMS)
        values = st.lists(values, min_size=1, max_size=most).map(tuple)
    return values if shape.required else st.none() | values.map(_unless_empty)


def _unless_empty(value: Any) -> Any:
    """An optional object without a field is left out on the wire (Part 4, 4.1.5)."""
    if isinstance(value, Payload):
        fields = (getattr(value, shape.attribute) for shape in _shapes(type(value)))
        return None if all(field is None for field in fields) else value
    return value


def _value(shape: Shape) -> st.SearchStrategy[Any]:
    kind, longest = shape.kind, shape.wire.max_length
    if kind is Any:
        return _FREE_FORM
    if issubclass(kind, Enum):
        return st.sampled_from(kind)
    if issubclass(kind, Payload):
        return _whole(shape.kind)
    if kind is str:
        short = st.text(max_size=min(longest or 20, 20))
        return short if longest is None else short | st.just("x" * longest)
    if kind is int:
        return st.integers(shape.integers[0], shape.integers[-1])
    simple: dict[type, st.SearchStrategy[Any]] = {
        bool: st.booleans(),
        Decimal: _NUMBERS,
        datetime: _TIMES,
    }
    return simple[kind]
