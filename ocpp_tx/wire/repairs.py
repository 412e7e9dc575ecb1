"""The careful reader: it names what is wrong with a payload, and repairs what is unambiguous.

`leniency` says which flaws beyond those a message survives.
"""

import re
from datetime import datetime
from decimal import Decimal
from enum import Enum
from typing import Any

from attrs import field, frozen

from ocpp_tx.messages import CustomData, MeterValue, Payload, SampledValue, UnitOfMeasure
from ocpp_tx.wire import leniency
from ocpp_tx.wire.errors import ErrorCode, Violation
from ocpp_tx.wire.leniency import Loss
from ocpp_tx.wire.shapes import Shape, shapes_of
from ocpp_tx.wire.timestamps import read_time

_STRUCTURE = ErrorCode.PROTOCOL_ERROR
_OCCURRENCE = ErrorCode.OCCURRENCE_CONSTRAINT_VIOLATION
_TYPE = ErrorCode.TYPE_CONSTRAINT_VIOLATION
_VALUE = ErrorCode.PROPERTY_CONSTRAINT_VIOLATION

_NUMERAL = re.compile(r"[+-]?\d{1,30}(\.\d{1,30})?", re.ASCII).fullmatch
_OVERLONG_FACTOR = 4  # beyond this, a string is no slip of a real charger
_METER_DATA = (MeterValue, SampledValue)
_SAMPLE_PARTS = (SampledValue, UnitOfMeasure)


@frozen
class Repair:
    """A deviation from OCPP that was put right, at a JSON path such as `$.evse.id`."""

    path: str
    """Where in the payload the deviation was."""
    problem: str
    """What was wrong there. It never quotes a value."""
    remedy: str
    """What was done about it."""
    _loss: Loss = field(default=Loss.NOTHING, kw_only=True, eq=False, repr=False)

    def __str__(self) -> str:
        return f"{self.path} {self.problem}: {self.remedy}"


def loss_of(repair: Repair) -> Loss:
    return repair._loss


class CarefulReader:
    """Reads one payload. When strict, the first deviation raises `Violation`."""

    def __init__(self, *, strict: bool) -> None:
        self._strict = strict
        self._lenient = False
        self._message: dict[str, Any] = {}
        self._cost_of_a_guess = Loss.NOTHING  # in the sample that is being read
        self.repairs: list[Repair] = []

    def read(self, cls: type, value: Any) -> Any:
        if value is None:
            self._repair(ErrorCode.FORMAT_VIOLATION, "$", "is null", "read as {}")
            value = {}
        if not isinstance(value, dict):
            raise Violation(ErrorCode.FORMAT_VIOLATION, "is not an object", "$")
        self._message, self._lenient = value, cls in leniency.LENIENT
        return self._object(cls, value, "$")

    def _object(self, cls: type, value: Any, path: str) -> Any:
        if not isinstance(value, dict):
            raise Violation(_TYPE, "is not an object", path)
        if cls is SampledValue and not self._strict:
            value = self._rearranged(value, path)
        shapes = shapes_of(cls)
        arguments = {
            shape.attribute: self._field(cls, shape, value, f"{path}.{name}")
            for name, shape in shapes.items()
            if shape.required or name in value
        }
        extra = {name: item for name, item in value.items() if name not in shapes}
        if cls is CustomData:
            return CustomData(**arguments, extra=extra)
        for name, item in extra.items():
            weighs = cls in _SAMPLE_PARTS and not leniency.is_harmless_in_a_sample(name, item)
            loss = self._cost_of_a_guess if weighs else Loss.NOTHING
            self._repair(_STRUCTURE, _below(path, name), "is not a known field", "ignored", loss)
        return cls(**arguments)

    def _rearranged(self, sample: dict[str, Any], path: str) -> dict[str, Any]:
        sample, moves = leniency.rearranged(sample)
        loss = Loss.MEANING if leniency.may_be_energy(sample) else Loss.DETAIL
        self._cost_of_a_guess = loss
        for name, proper in moves:
            self._repair(_STRUCTURE, _below(path, name), "is misplaced", f"read as {proper}", loss)
        return sample

    def _repair(
        self, code: ErrorCode, path: str, problem: str, remedy: str, loss: Loss = Loss.NOTHING
    ) -> None:
        if self._strict:
            raise Violation(code, problem, path)
        self.repairs.append(Repair(path, problem, remedy, loss=loss))

    def _give_up(self, flaw: Violation, since: int, remedy: str, loss: Loss) -> None:
        """One repair takes the place of those that were made inside what is given up."""
        del self.repairs[since:]
        self._repair(flaw.code, flaw.path, flaw.problem, remedy, loss)

    def _field(self, cls: type, shape: Shape, holder: dict[str, Any], path: str) -> Any:
        name, since = shape.wire.name, len(self.repairs)
        try:
            if name not in holder:
                raise Violation(_OCCURRENCE, "is required", path)
            return self._content(shape, holder[name], path)
        except Violation as flaw:
            other, loss = leniency.stand_in(cls, name, self._message)
            if self._lenient and other is not None:
                self._give_up(flaw, since, f"read as {str(other) or 'empty'}", loss)
                return other
            if shape.required:
                raise
            if holder[name] == {} and issubclass(shape.kind, Payload):
                loss = Loss.NOTHING
            elif not leniency.may_go(cls, name, self._message, lenient=self._lenient):
                raise
            self._give_up(flaw, since, f"{path} ignored", loss)
            return None

    def _content(self, shape: Shape, value: Any, path: str) -> Any:
        if shape.kind is Any:
            return value
        if value is None:
            if shape.required:
                raise Violation(_TYPE, "is null", path)
            self._repair(_TYPE, path, "is null", "read as absent")
            return None
        return self._array(shape, value, path) if shape.many else self._value(shape, value, path)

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
        since = len(self.repairs)
        try:
            item = self._value(shape, value, path)
        except Violation as flaw:
            if shape.kind is SampledValue:
                loss = Loss.READING if leniency.may_be_energy(value) else Loss.SAMPLE
                self._give_up(flaw, since, "sample ignored", loss)
            elif self._lenient:
                loss = Loss.READING if shape.kind is MeterValue and value else Loss.DETAIL
                self._give_up(flaw, since, f"{path} ignored", loss)
            else:
                raise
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
        return self._object(shape.kind, value, path)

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
            loss = Loss.NOTHING if value.lower() in members else Loss.DETAIL
            self._repair(_VALUE, path, problem, f"read as {member.value}", loss)
        return member


def _below(path: str, name: object) -> str:
    return f"{path}.{ascii(str(name)[:50])[1:-1]}"
