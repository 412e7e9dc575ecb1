"""Typed messages to JSON payloads and back: send strictly, receive tolerantly."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from enum import Enum
from functools import cache
from typing import Any, TypeVar

from cattrs import Converter
from cattrs.gen import make_dict_unstructure_fn, override

from ocpp_tx.messages import ACTIONS, CustomData, Payload, Role
from ocpp_tx.wire.errors import InvalidMessage, Violation
from ocpp_tx.wire.fast_path import reader_of
from ocpp_tx.wire.json_text import dumps
from ocpp_tx.wire.repairs import CarefulReader, Repair
from ocpp_tx.wire.shapes import shapes_of
from ocpp_tx.wire.timestamps import format_time

P = TypeVar("P", bound=Payload)

_converter = Converter(omit_if_default=True)
_ALREADY_PLAIN = frozenset({str, int, bool, Decimal})
_FREE_FORM = ("data", "customData")
_TOWARDS_STATION = {
    request if Role.CSMS in request.senders else request.response_type
    for request in ACTIONS.values()
}


def decode(cls: type[P], payload: Any, *, strict: bool = False) -> tuple[P, tuple[Repair, ...]]:
    """Read a parsed JSON payload, with the repairs that it took. Raises only `Violation`."""
    read = reader_of(cls)  # type: ignore[arg-type]
    try:
        return read(payload, None), ()
    except Exception:  # whatever it was, the careful reader names it
        reader = CarefulReader(strict=strict)
    return reader.read(cls, payload), tuple(reader.repairs)


def encode(message: Payload) -> dict[str, Any]:
    """The payload of a message, ready for `dumps`. Raises `InvalidMessage` if OCPP forbids it."""
    return _checked(message)[0]


def as_received(message: P) -> P:
    """The message as a peer would read it: enums, Decimals and tuples. Raises as `encode` does."""
    return _checked(message)[1]


def _checked(message: P) -> tuple[dict[str, Any], P]:
    cls = type(message)
    if not isinstance(message, Payload):
        raise InvalidMessage(f"expected a class of ocpp_tx.messages, got {cls.__name__}")
    try:
        payload = unchecked_payload(message)
        read_back, _ = decode(cls, payload, strict=True)
        if cls in _TOWARDS_STATION:
            _check_decimal_places(payload, "$")
    except (Violation, ValueError, TypeError, OverflowError) as error:
        raise InvalidMessage(f"{cls.__name__}: {error}") from None
    return payload, read_back


def unchecked_payload(message: Payload) -> dict[str, Any]:
    """As `encode`, for storing what the tolerant reader let through."""
    if isinstance(message, CustomData):
        return {**_free_form(dict(message.extra)), "vendorId": message.vendor_id}
    cls: type = type(message)
    payload = _writer_of(cls)(message)
    if not all(payload.values()):
        shapes = shapes_of(cls)
        for name, value in list(payload.items()):
            if value in ([], {}) and not shapes[name].required and name not in _FREE_FORM:
                del payload[name]  # Part 4, 4.1.5
    return payload


@cache
def _writer_of(cls: type) -> Callable[[Any], dict[str, Any]]:
    overrides: dict[str, Any] = {
        shape.attribute: override(
            rename=name,
            omit_if_default=True,
            unstruct_hook=_free_form if shape.kind is Any else _plain,
        )
        for name, shape in shapes_of(cls).items()
    }
    return make_dict_unstructure_fn(cls, _converter, **overrides)


def _plain(value: Any) -> Any:
    if type(value) in _ALREADY_PLAIN:
        return value
    if isinstance(value, Enum):
        return value._value_  # `value` is a property, and several times slower
    if isinstance(value, Payload):
        return unchecked_payload(value)
    if isinstance(value, (tuple, list)):
        return [_plain(item) for item in value]
    if isinstance(value, datetime):
        return format_time(value)
    return Decimal(repr(value)) if isinstance(value, float) else value


def _free_form(value: Any) -> Any:
    dumps(value)  # fails here, in the caller, if it is not JSON
    return value


def _check_decimal_places(value: Any, path: str) -> None:
    if isinstance(value, dict):
        for name, item in value.items():
            if name not in _FREE_FORM:
                _check_decimal_places(item, f"{path}.{name}")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            _check_decimal_places(item, f"{path}[{index}]")
    elif isinstance(value, Decimal) and len(f"{value:f}".partition(".")[2].rstrip("0")) > 6:
        raise ValueError(f"{path} has more than six decimal places")  # Part 2, 2.1.4
