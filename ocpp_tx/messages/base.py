"""What every generated message class stands on."""

from collections.abc import Mapping
from decimal import Decimal
from enum import StrEnum
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from attrs import field, fields, frozen


class Role(StrEnum):
    """The two ends of a connection."""

    STATION = "station"
    CSMS = "csms"


class Wire(NamedTuple):
    """A field's name on the wire, and the bounds that its schema sets."""

    name: str
    max_length: int | None = None
    max_items: int | None = None
    minimum: int | None = None
    maximum: int | None = None


def wire(name: str, **bounds: int) -> dict[str, Wire]:
    return {"wire": Wire(name, **bounds)}


T = TypeVar("T")
Items = list[T] | tuple[T, ...]


def as_tuple(items: Items[T]) -> tuple[T, ...]:
    """Anything but a list stays as it is, for `encode` to take or to refuse with its path."""
    return tuple(items) if isinstance(items, list) else items


def as_decimal(number: Decimal | int) -> Decimal:
    """Anything but an int stays as it is, a bool too."""
    return Decimal(number) if type(number) is int else number  # type: ignore[return-value]


class Payload:
    """A message, or an object inside one. Its repr leaves out absent fields and secrets."""

    __slots__ = ()

    def __repr__(self) -> str:
        cls: Any = type(self)
        secrets = _secret_fields(self)
        shown = (
            f"{name}={'<hidden>' if name in secrets else _show(value)}"
            for name in (attribute.name for attribute in fields(cls))
            if (value := getattr(self, name)) is not None
        )
        return f"{cls.__name__}({', '.join(shown)})"


def _show(value: object) -> str:
    return f"{type(value).__name__}.{value.name}" if isinstance(value, StrEnum) else repr(value)


def _secret_fields(payload: Payload) -> tuple[str, ...]:
    if getattr(payload, "type", None) == "KeyCode":  # C04.FR.04
        return ("id_token",)
    if "password" in getattr(getattr(payload, "variable", None), "name", "").lower():  # A01.FR.09
        return ("attribute_value", "variable_attribute")
    if {"@", "?"} & {*str(getattr(payload, "ocpp_csms_url", ""))}:  # credentials, or a token
        return ("ocpp_csms_url",)
    return ("password", "apn_password", "key", "sim_pin")


class Response(Payload):
    """The payload of a CALLRESULT."""

    __slots__ = ()


R_co = TypeVar("R_co", bound=Response, covariant=True)


class Request(Payload, Generic[R_co]):
    """The payload of a CALL. The type parameter is the response that answers it."""

    __slots__ = ()
    action: ClassVar[str]
    response_type: ClassVar[type[Response]]
    senders: ClassVar[tuple[Role, ...]]


@frozen(kw_only=True, repr=False)
class CustomData(Payload):
    """A vendor's own data, allowed on every object. `extra` holds all keys but `vendorId`."""

    vendor_id: str = field(metadata=wire("vendorId", max_length=255))
    extra: Mapping[str, Any] = field(factory=dict, hash=False)
