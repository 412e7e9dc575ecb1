"""The careful reader: it names what is wrong with a payload, and repairs what is unambiguous."""

import re
from datetime import datetime
from decimal import Decimal
from enum import Enum
from typing import Any

from attrs import frozen

from ocpp_tx.messages import CustomData, MeterValue, SampledValue
from ocpp_tx.wire.errors import ErrorCode, Violation
from ocpp_tx.wire.shapes import Shape, shapes_of
from ocpp_tx.wire.timestamps import read_time

_STRUCTURE = ErrorCode.PROTOCOL_ERROR
_OCCURRENCE = ErrorCode.OCCURRENCE_CONSTRAINT_VIOLATION
_TYPE = ErrorCode.TYPE_CONSTRAINT_VIOLATION
_VALUE = ErrorCode.PROPERTY_CONSTRAINT_VIOLATION

_NUMERAL = re.compile(r"[+-]?\d{1,30}(\.\d{1,30})?", re.ASCII).fullmatch
_OVERLONG_FACTOR = 4  # beyond this, a string is no slip of a real charger
_METER_DATA = (MeterValue, SampledValue)


@frozen
class Repair:
    """A deviation from OCPP that was put right, at a JSON path such as `$.evse.id`."""

    path: str
    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.path} {self.problem}: {self.remedy}"


class CarefulReader:
    """Reads one payload. When strict, the first deviation raises `Violation`."""

    def __init__(self, *, strict: bool) -> None:
        self._strict = strict
        self.repairs: list[Repair] = []

    def read(self, cls: type, value: Any, path: str = "$") -> Any:
        if value is None and path == "$":
            self._repair(ErrorCode.FORMAT_VIOLATION, path, "is null", "read as {}")
            value = {}
        if not isinstance(value, dict):
            code = ErrorCode.FORMAT_VIOLATION if path == "$" else _TYPE
            raise Violation(code, "is not an object", path)
        shapes = shapes_of(cls)
        arguments = {}
        for name, shape in shapes.items():
            if name in value:
                arguments[shape.attribute] = self._field(shape, value[name], f"{path}.{name}")
            elif shape.required:
                raise Violation(_OCCURRENCE, "is required", f"{path}.{name}")
        extra = {name: item for name, item in value.items() if name not in shapes}
        if cls is CustomData:
            return CustomData(**arguments, extra=extra)
        for name in extra:
            printable = ascii(str(name)[:50])[1:-1]
            self._repair(_STRUCTURE, f"{path}.{printable}", "is not a known field", "ignored")
        return cls(**arguments)

    def _repair(self, code: ErrorCode, path: str, problem: str, remedy: str) -> None:
        if self._strict:
            raise Violation(code, problem, path)
        self.repairs.append(Repair(path, problem, remedy))

    def _field(self, shape: Shape, value: Any, path: str) -> Any:
        if shape.kind is Any:
            return value
        if value is None:
            if shape.required:
                raise Violation(_TYPE, "is null", path)
            self._repair(_TYPE, path, "is null", "read as absent")
            return None
        if shape.many:
            return self._array(shape, value, path)
        try:
            return self._value(shape, value, path)
        except Violation as violation:
            # Absence has a meaning for most fields, so only these may simply go.
            if shape.required or not (value == {} or shape.wire.name in _DISPENSABLE):
                raise
            self._repair(violation.code, violation.path, violation.problem, f"{path} ignored")
            return None

    def _array(self, shape: Shape, value: Any, path: str) -> tuple[Any, ...] | None:
        if not isinstance(value, list):
            self._repair(_TYPE, path, "is not an array", "read as its only item")
            value = [value]
        if len(value) > (shape.wire.max_items or len(value)):
            raise Violation(_OCCURRENCE, f"has over {shape.wire.max_items} items", path)
        if not value:
            if shape.required and shape.kind not in _METER_DATA:
                raise Violation(_OCCURRENCE, "is empty", path)
            self._repair(_OCCURRENCE, path, "is empty", "read as absent")
        items = (self._item(shape, item, f"{path}[{index}]") for index, item in enumerate(value))
        kept = tuple(item for item in items if item is not None)
        return kept if kept or shape.required else None

    def _item(self, shape: Shape, value: Any, path: str) -> Any:
        try:
            item = self._value(shape, value, path)
        except Violation as violation:
            if shape.kind is not SampledValue:
                raise
            # The whole sample goes: without its measurand or phase it would count as energy.
            self._repair(violation.code, violation.path, violation.problem, "sample ignored")
            return None
        return None if shape.kind is MeterValue and not item.sampled_value else item

    def _value(self, shape: Shape, value: Any, path: str) -> Any:
        if shape.kind is str:
            return self._string(shape.wire.max_length or 0, value, path)
        if shape.kind is int:
            return self._integer(shape, value, path)
        if shape.kind is Decimal:
            return self._number(value, path)
        if shape.kind is bool:
            return self._boolean(value, path)
        if shape.kind is datetime:
            return self._time(value, path)
        if issubclass(shape.kind, Enum):
            return self._member(shape.kind, value, path)
        return self.read(shape.kind, value, path)

    def _string(self, max_length: int, value: Any, path: str) -> str:
        if type(value) is int:
            self._repair(_TYPE, path, "is a number", "read as text")
            value = str(value)
        if not isinstance(value, str):
            raise Violation(_TYPE, "is not a string", path)
        if len(value) > max_length:
            problem = f"is longer than {max_length} characters"
            if len(value) > max_length * _OVERLONG_FACTOR:
                raise Violation(_VALUE, problem, path)
            self._repair(_VALUE, path, problem, "kept whole")
        return value

    def _number(self, value: Any, path: str) -> Decimal:
        if isinstance(value, str) and _NUMERAL(value):
            self._repair(_TYPE, path, "is a string", "read as a number")
        elif isinstance(value, bool) or not isinstance(value, int | float | Decimal):
            raise Violation(_TYPE, "is not a number", path)
        number = Decimal(repr(value) if isinstance(value, float) else value)
        if not number.is_finite():
            raise Violation(_VALUE, "is not a finite number", path)
        return number

    def _integer(self, shape: Shape, value: Any, path: str) -> int:
        number = self._number(value, path)
        if number != number.to_integral_value():
            raise Violation(_TYPE, "is not an integer", path)
        allowed = shape.integers
        if not allowed.start <= number < allowed.stop:
            problem = f"is outside {allowed.start} to {allowed.stop - 1}"
            if shape.wire.minimum is not None or not -(2**53) < number < 2**53:
                raise Violation(_VALUE, problem, path)
            self._repair(_VALUE, path, problem, "kept")
        return int(number)

    def _boolean(self, value: Any, path: str) -> bool:
        if isinstance(value, str) and value.lower() in ("true", "false"):
            self._repair(_TYPE, path, "is a string", "read as a boolean")
            return value.lower() == "true"
        if not isinstance(value, bool):
            raise Violation(_TYPE, "is not a boolean", path)
        return value

    def _time(self, value: Any, path: str) -> datetime:
        if not isinstance(value, str):
            raise Violation(_TYPE, "is not a time", path)
        try:
            moment, deviation = read_time(value)
        except ValueError:
            raise Violation(_VALUE, "is not an RFC 3339 time", path) from None
        if deviation:
            self._repair(_VALUE, path, deviation, f"read as {moment.isoformat()}")
        return moment

    def _member(self, enum: type[Enum], value: Any, path: str) -> Enum:
        if not isinstance(value, str):
            raise Violation(_TYPE, "is not a string", path)
        members = {member.value.lower(): member for member in enum}
        member = members.get(value.lower(), members.get("other"))
        problem = f"is not a value of {enum.__name__}"
        if member is None:
            raise Violation(_VALUE, problem, path)
        if member.value != value:
            self._repair(_VALUE, path, problem, f"read as {member.value}")
        return member


# Fields that only inform: no bill and no decision rests on their absence.
_DISPENSABLE = {
    "cableMaxCurrent",
    "chargingState",
    "customData",
    "modem",
    "numberOfPhasesUsed",
    "statusInfo",
    "timeSpentCharging",
}
