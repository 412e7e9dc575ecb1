"""Cutting a list of items into requests that a station can take (B05.FR.11, D01.FR.11)."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from attrs import field, frozen, validators

from ocpp_tx.csms.commands.procedure import Procedure, number_in, value_of
from ocpp_tx.messages import (
    Component,
    GetVariableData,
    Payload,
    Request,
    Response,
    Variable,
)
from ocpp_tx.wire import InvalidMessage, dumps, encode
from ocpp_tx.wire.frames import write_call
from ocpp_tx.wire.shapes import INT32

Item = TypeVar("Item", bound=Payload)

LARGEST_INTEGER = INT32[-1]
_LONGEST_ID = "-" * 36
_optional_count = validators.optional(validators.gt(0))


@frozen(kw_only=True)
class MessageLimits:
    """A station's ItemsPerMessage and BytesPerMessage for one action. None is no limit."""

    items: int | None = field(default=None, validator=_optional_count)
    """The most items in one message."""
    bytes: int | None = field(default=None, validator=_optional_count)
    """The most bytes in one message."""


def batches(
    items: Sequence[Item],
    limits: MessageLimits | None,
    build: Callable[[tuple[Item, ...]], Request[Response]],
) -> Procedure[list[tuple[Item, ...]]]:
    """Split to fit `limits` or, without them, the limits that the station names."""
    if limits is None and len(items) > 1:
        items_variable, bytes_variable = limit_variables(build((items[0],)).action)
        limits = MessageLimits(
            items=(yield from _count(items_variable)), bytes=(yield from _count(bytes_variable))
        )
    return split(items, limits or MessageLimits(), build)


def _count(item: GetVariableData) -> Procedure[int | None]:
    """A station that won't say has no limit."""
    name, instance = item.variable.name, item.variable.instance
    count = number_in((yield from value_of(item.component.name, name, instance, constant=True)))
    return count if count is not None and count > 0 else None


def limit_variables(action: str) -> tuple[GetVariableData, GetVariableData]:
    """Where a station keeps its limits for an action: items, then bytes."""
    local_list = action == "SendLocalList"
    component = Component(name="LocalAuthListCtrlr" if local_list else "DeviceDataCtrlr")
    instance = None if local_list else action
    items, size = (
        GetVariableData(component=component, variable=Variable(name=name, instance=instance))
        for name in ("ItemsPerMessage", "BytesPerMessage")
    )
    return items, size


def split(
    items: Sequence[Item],
    limits: MessageLimits,
    build: Callable[[tuple[Item, ...]], Request[Response]],
) -> list[tuple[Item, ...]]:
    """The items in order, in as few batches as fit. `build` makes the longest request of one."""
    return list(_cut(items, limits, build)) if items else []


def _cut(
    items: Sequence[Item],
    limits: MessageLimits,
    build: Callable[[tuple[Item, ...]], Request[Response]],
) -> Iterator[tuple[Item, ...]]:
    sizes = [len(dumps(encode(item))) + len(",") for item in items]
    envelope = len(write_call(_LONGEST_ID, build((items[0],)))) - sizes[0]
    first, size = 0, envelope
    for index, more in enumerate(sizes):
        if limits.bytes is not None and envelope + more > limits.bytes:
            problem = f"item {index} alone is over the station's limit of {limits.bytes} bytes"
            raise InvalidMessage(problem)
        too_long = limits.bytes is not None and size + more > limits.bytes
        if too_long or index - first == limits.items:
            yield tuple(items[first:index])
            first, size = index, envelope
        size += more
    yield tuple(items[first:])


def all_of(kind: type[Item], items: Iterable[Item]) -> tuple[Item, ...]:
    items = tuple(items)
    for item in items:
        if not isinstance(item, kind):
            raise InvalidMessage(f"each item must be a {kind.__name__}, got {type(item).__name__}")
    return items


def check_distinct(keys: Iterable[object], what: str) -> None:
    first_at: dict[object, int] = {}
    for index, key in enumerate(keys):
        if (first := first_at.setdefault(key, index)) != index:
            raise InvalidMessage(f"items {first} and {index} name the same {what}")
