"""cattrs hooks that read a valid payload, and raise some exception for any other.

They explain nothing: `repairs` reads the payload again when they fail.

A class's hook is written out when it is first needed, with every check in line, because a call
for each field would cost more than the checks. `source_of(cls)` shows it.
"""

from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from enum import Enum
from functools import cache
from typing import Any

from cattrs import Converter

from ocpp_tx.drafts import draft_of
from ocpp_tx.messages import CustomData, Payload, UnitOfMeasure
from ocpp_tx.wire.shapes import Shape, shapes_of
from ocpp_tx.wire.timestamps import parse_time

Hook = Callable[[Any, Any], Any]

_converter = Converter()

# Nearly every sample has one of these, and all that do can share it.
_USUAL_UNITS = {
    unit: UnitOfMeasure(unit=unit)
    for unit in ("Wh", "kWh", "W", "kW", "varh", "var", "VA", "A", "V", "Hz", "Percent", "Celsius")
}


@cache
def reader_of(cls: type) -> Hook:
    return _converter.get_structure_hook(cls)


@_converter.register_structure_hook_factory(lambda cls: issubclass(cls, Payload))
def _generated_hook(cls: type) -> Hook:
    names: dict[str, Any] = {"Decimal": Decimal, "parse_time": parse_time}
    names |= {"cls": cls, "Draft": draft_of(cls), "USUAL_UNITS": _USUAL_UNITS}
    for shape in shapes_of(cls).values():
        if issubclass(shape.kind, Enum):
            names[shape.kind.__name__] = {member.value: member for member in shape.kind}
        elif issubclass(shape.kind, Payload):
            names[shape.kind.__name__] = reader_of(shape.kind)
    exec(compile(source_of(cls), f"<reader of {cls.__name__}>", "exec"), names)
    hook: Hook = names["read"]
    return hook


def source_of(cls: type) -> str:
    shapes = shapes_of(cls).values()
    lines = [
        "if type(payload) is not dict: raise ValueError",
        f"message, known = Draft(), {sum(shape.required for shape in shapes)}",
        *(line for shape in shapes for line in _field(shape)),
        "if known != len(payload): raise ValueError",
        "message.__class__ = cls",
        "return message",
    ]
    return "\n".join(["def read(payload, _):", *_indented(lines)])


def _field(shape: Shape) -> list[str]:
    read = [
        f"value = payload[{shape.wire.name!r}]",
        *(_array(shape) if shape.many else _value(shape)),
        f"message.{shape.attribute} = value",
    ]
    if shape.required:
        return read
    return [
        f"if {shape.wire.name!r} in payload:",
        *_indented([*read, "known += 1"]),
        f"else: message.{shape.attribute} = None",
    ]


def _array(shape: Shape) -> Iterator[str]:
    yield "if type(value) is not list or not value: raise ValueError"
    if shape.wire.max_items is not None:
        yield f"if len(value) > {shape.wire.max_items}: raise ValueError"
    yield "items = []"
    yield "for value in value:"
    yield from _indented([*_value(shape), "items.append(value)"])
    yield "value = tuple(items)"


def _value(shape: Shape) -> Iterator[str]:
    """Lines that check `value`, and leave it converted."""
    kind = shape.kind
    if kind is str:
        yield f"if type(value) is not str or len(value) > {shape.wire.max_length}: raise ValueError"
    elif kind is int:
        low, high = shape.integers.start, shape.integers.stop
        yield f"if type(value) is not int or not {low} <= value < {high}: raise ValueError"
    elif kind is bool:
        yield "if type(value) is not bool: raise ValueError"
    elif kind is Decimal:
        yield "if type(value) is int: value = Decimal(value)"
        yield "elif type(value) is not Decimal or not value.is_finite(): raise ValueError"
    elif kind is datetime:
        yield "value = parse_time(value)"
    elif issubclass(kind, Enum):
        yield f"value = {kind.__name__}[value]"
    elif kind is UnitOfMeasure:
        yield "plain = type(value) is dict and len(value) == 1"
        yield "usual = plain and USUAL_UNITS.get(value.get('unit'))"
        yield "value = usual or UnitOfMeasure(value, None)"
    elif kind is not Any:
        yield f"value = {kind.__name__}(value, None)"


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _custom_data(payload: Any, _: Any) -> CustomData:
    extra = {**payload}
    vendor_id = extra.pop("vendorId")
    if type(vendor_id) is not str or len(vendor_id) > _LONGEST_VENDOR_ID:
        raise ValueError
    return CustomData(vendor_id=vendor_id, extra=extra)


_LONGEST_VENDOR_ID = shapes_of(CustomData)["vendorId"].wire.max_length or 0
_converter.register_structure_hook_func(lambda cls: cls is CustomData, _custom_data)
