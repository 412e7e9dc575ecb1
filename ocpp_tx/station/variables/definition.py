"""One variable of the device model: its name, its type, and the text that it travels as."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from attrs import field, frozen

from ocpp_tx.messages import (
    EVSE,
    Component,
    DataKind,
    Mutability,
    Variable,
    VariableCharacteristics,
)
from ocpp_tx.station.field_types import type_checked
from ocpp_tx.wire.timestamps import format_time, parse_time

if TYPE_CHECKING:  # with a default, a user's definition needs no annotation
    import typing_extensions

    T = typing_extensions.TypeVar("T", default=object)
else:
    T = TypeVar("T")

MAX_VALUE_LENGTH = 1000  # of attributeValue in a SetVariablesRequest

_INSTANCE = r"(?:\[([^\[\]]{1,50})\])?"
_NAME = re.compile(rf"([^.\[\]]{{1,50}}){_INSTANCE}\.([^\[\]]{{1,50}}){_INSTANCE}").fullmatch
_INTEGER = re.compile(r"-?\d{1,10}", re.ASCII).fullmatch
_DECIMAL = re.compile(r"-?\d{1,20}(\.\d{1,20})?", re.ASCII).fullmatch


class BadValue(ValueError):
    """Text that is no value of a variable. The message never quotes it: it may be a password."""

    def __init__(self, problem: str, reason_code: str = "InvalidValue") -> None:
        super().__init__(problem)
        self.reason_code = reason_code


def as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple | list):
        return ",".join(value)
    if isinstance(value, datetime):
        return format_time(value)
    return "" if value is None else str(value)


@frozen(field_transformer=type_checked)
class VariableDefinition(Generic[T]):
    """A variable named `Component.Variable`. Either part may have an `[Instance]`.

    `default` is its factory value, typed or as text. `minimum` and `maximum` bound a number, or a
    string's length; `choices` are what a list may hold. `evse` ties the component to an EVSE.
    """

    name: str
    kind: DataKind = field(converter=DataKind)
    """The type of its value."""
    default: str = field(default="", repr=False, converter=as_text)
    mutability: Mutability = field(
        default=Mutability.READ_WRITE, kw_only=True, converter=Mutability
    )
    """Whether the CSMS may read it, write it, or both."""
    minimum: int | None = field(default=None, kw_only=True)
    maximum: int | None = field(default=None, kw_only=True)
    choices: Sequence[str] = field(default=(), kw_only=True)
    unit: str | None = field(default=None, kw_only=True)
    """For reports, such as "s" or "W"."""
    evse: EVSE | None = field(default=None, kw_only=True)
    key: str = field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        if not _NAME(self.name):
            raise ValueError(f"{self.name!r} is not named Component.Variable[Instance]")
        object.__setattr__(self, "key", key_of(self.name, self.evse))

    def _within_limits(self, size: int | Decimal, what: str = "") -> None:
        if self.minimum is not None and size < self.minimum:
            raise BadValue(f"must be at least {self.minimum}{what}", "ValueTooLow")
        if self.maximum is not None and size > self.maximum:
            raise BadValue(f"must be at most {self.maximum}{what}", "ValueTooHigh")

    def _string(self, text: str) -> str:
        self._within_limits(len(text), " characters")
        return text

    def _integer(self, text: str) -> int:
        if not _INTEGER(text) or not -(2**31) <= int(text) < 2**31:
            raise BadValue("must be an integer of 32 bits")
        self._within_limits(int(text))
        return int(text)

    def _decimal(self, text: str) -> Decimal:
        if not _DECIMAL(text):
            raise BadValue("must be a decimal number")
        self._within_limits(Decimal(text))
        return Decimal(text)

    def _boolean(self, text: str) -> bool:
        if text.lower() not in ("true", "false"):
            raise BadValue("must be true or false")
        return text.lower() == "true"

    def _time(self, text: str) -> Any:
        try:
            return parse_time(text) if text else None
        except ValueError:
            raise BadValue("must be a time such as 2030-01-02T03:04:05Z") from None

    def _option(self, text: str) -> str:
        for choice in self.choices:
            if choice.lower() == text.strip().lower():
                return choice
        raise BadValue(f"allows only {', '.join(self.choices)}")

    def _members(self, text: str) -> tuple[str, ...]:
        members = tuple(dict.fromkeys(map(self._option, text.split(",")))) if text.strip() else ()
        if not members and self.minimum:
            raise BadValue("must not be empty")
        return members


_PARSERS: dict[DataKind, Callable[[VariableDefinition[Any], str], Any]] = {
    DataKind.STRING: VariableDefinition._string,
    DataKind.INTEGER: VariableDefinition._integer,
    DataKind.DECIMAL: VariableDefinition._decimal,
    DataKind.BOOLEAN: VariableDefinition._boolean,
    DataKind.DATE_TIME: VariableDefinition._time,
    DataKind.OPTION_LIST: VariableDefinition._option,
    DataKind.MEMBER_LIST: VariableDefinition._members,
    DataKind.SEQUENCE_LIST: VariableDefinition._members,
}


def parse(variable: VariableDefinition[T], text: str) -> T:
    """The typed value of this text. Raises `BadValue` (B05.FR.07, B05.FR.08)."""
    if len(text) > MAX_VALUE_LENGTH:
        raise BadValue(f"is longer than {MAX_VALUE_LENGTH} characters", "TooLargeElement")
    value: T = _PARSERS[variable.kind](variable, text)
    return value


def address_of(variable: VariableDefinition[Any]) -> tuple[Component, Variable]:
    match = _NAME(variable.name)
    assert match is not None
    component, component_instance, name, instance = match.groups()
    return (
        Component(name=component, instance=component_instance, evse=variable.evse),
        Variable(name=name, instance=instance),
    )


def characteristics_of(variable: VariableDefinition[Any]) -> VariableCharacteristics:
    return VariableCharacteristics(
        data_type=variable.kind,
        supports_monitoring=False,
        unit=variable.unit,
        min_limit=None if variable.minimum is None else Decimal(variable.minimum),
        max_limit=None if variable.maximum is None else Decimal(variable.maximum),
        values_list=",".join(variable.choices) or None,
    )


def key_of(name: str, evse: EVSE | None = None) -> str:
    """Names are case-insensitive."""
    place = "" if evse is None else f"@{evse.id}/{evse.connector_id or 0}"
    return name.lower() + place
