"""cattrs hooks that read a valid payload, and raise some exception for any other.

They explain nothing: `repairs` reads the payload again when they fail.
"""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from enum import Enum
from functools import cache
from typing import Any

from cattrs import Converter
from cattrs.gen import make_dict_structure_fn, override

from ocpp_tx.messages import CustomData
from ocpp_tx.wire.shapes import Shape, shapes_of
from ocpp_tx.wire.timestamps import parse_time

Hook = Callable[[Any, Any], Any]

_converter = Converter(detailed_validation=False, forbid_extra_keys=True)


@cache
def reader_of(cls: type) -> Hook:
    if cls is CustomData:
        return _custom_data
    overrides: dict[str, Any] = {
        shape.attribute: override(rename=name, struct_hook=_field_hook(shape))
        for name, shape in shapes_of(cls).items()
    }
    return make_dict_structure_fn(cls, _converter, **overrides)


def _field_hook(shape: Shape) -> Hook:
    read = _value_hook(shape)
    if not shape.many:
        return read
    most = shape.wire.max_items or float("inf")

    def array(value: Any, _: Any) -> tuple[Any, ...]:
        if type(value) is list and 0 < len(value) <= most:
            return tuple([read(item, None) for item in value])
        raise ValueError

    return array


def _value_hook(shape: Shape) -> Hook:
    if shape.kind in _PLAIN:
        return _PLAIN[shape.kind]
    if shape.kind is str:
        return _string(shape.wire.max_length or 0)
    if shape.kind is int:
        return _integer(shape.integers)
    if issubclass(shape.kind, Enum):
        members = {member.value: member for member in shape.kind}
        return lambda value, _: members[value]
    return reader_of(shape.kind)


def _string(max_length: int) -> Hook:
    def string(value: Any, _: Any) -> str:
        if type(value) is str and len(value) <= max_length:
            return value
        raise ValueError

    return string


def _integer(allowed: range) -> Hook:
    low, high = allowed.start, allowed.stop

    def integer(value: Any, _: Any) -> int:
        if type(value) is int and low <= value < high:
            return value
        raise ValueError

    return integer


def _number(value: Any, _: Any) -> Decimal:
    if type(value) is Decimal and value.is_finite():
        return value
    if type(value) is int:
        return Decimal(value)
    raise ValueError


def _boolean(value: Any, _: Any) -> bool:
    if type(value) is bool:
        return value
    raise ValueError


def _custom_data(value: Any, _: Any) -> CustomData:
    extra = {**value}
    return CustomData(vendor_id=_vendor_id(extra.pop("vendorId"), None), extra=extra)


_PLAIN: dict[Any, Hook] = {
    Any: lambda value, _: value,
    Decimal: _number,
    bool: _boolean,
    datetime: lambda value, _: parse_time(value),
}
_vendor_id = _value_hook(shapes_of(CustomData)["vendorId"])
