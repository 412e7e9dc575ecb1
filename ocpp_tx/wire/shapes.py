"""The fields of a message class, as both the fast and the careful reader need them."""

from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, get_args, get_origin

import attrs

from ocpp_tx.messages.base import Wire

INT32 = range(-(2**31), 2**31)  # Part 2, 2.1.4


class Shape(NamedTuple):
    """One field. `kind` is the type of its value, or of each item when `many`."""

    attribute: str
    kind: Any
    many: bool
    required: bool
    wire: Wire

    @property
    def integers(self) -> range:
        low, high = self.wire.minimum, self.wire.maximum
        return range(INT32.start if low is None else low, INT32.stop if high is None else high + 1)


@cache
def shapes_of(cls: type) -> dict[str, Shape]:
    """By wire name."""
    return {
        attribute.metadata["wire"].name: _shape(attribute)
        for attribute in attrs.fields(cls)
        if "wire" in attribute.metadata
    }


def _shape(attribute: "attrs.Attribute[Any]") -> Shape:
    kind: Any = attribute.type
    if isinstance(kind, UnionType):
        (kind,) = (option for option in get_args(kind) if option is not NoneType)
    many = get_origin(kind) is tuple
    return Shape(
        attribute=attribute.name,
        kind=get_args(kind)[0] if many else kind,
        many=many,
        required=attribute.default is attrs.NOTHING,
        wire=attribute.metadata["wire"],
    )
