"""A frame taken apart. The audit reads envelopes itself, to owe nothing to the code it checks."""

from enum import Flag, IntEnum, auto
from typing import Any, TypeVar

from attrs import define

from ocpp_tx.messages import Payload, Role
from ocpp_tx.wire import Dialect, ErrorCode, Violation, decode, loads

P = TypeVar("P", bound=Payload)

ERROR_CODES = frozenset(code.value for code in ErrorCode)
_GENEROUS = Dialect(max_depth=200, max_digits=4000)


class MessageType(IntEnum):
    CALL = 2
    CALLRESULT = 3
    CALLERROR = 4


class Heading(Flag):
    """Which way a frame went, as seen by whoever logged it."""

    SENT = auto()
    RECEIVED = auto()


_TYPES = {member.value: member for member in MessageType}
_ELEMENTS = {
    MessageType.CALL: (int, str, str, object),
    MessageType.CALLRESULT: (int, str, object),
    MessageType.CALLERROR: (int, str, str, str, dict),
}
_JSON_NAMES = {int: "a number", str: "a string", dict: "an object"}


@define(kw_only=True)
class Frame:
    text: str
    line: int
    time: float | None = None
    sender: Role | None = None
    heading: Heading | None = None
    kind: MessageType | None = None
    message_id: str | None = None
    elements: list[Any]
    envelope_fault: str | None = None
    payload_fault: str | None = None

    @property
    def action(self) -> str | None:
        return self._word() if self.kind is MessageType.CALL else None

    @property
    def error_code(self) -> str | None:
        return self._word() if self.kind is MessageType.CALLERROR else None

    @property
    def payload(self) -> Any:
        """The last element; meaningful in a CALL or CALLRESULT with a sound envelope."""
        return self.elements[-1]

    @property
    def digest(self) -> int:
        """Equal for copies of one frame, however a logger spaced them."""
        return hash("".join(self.text.split()))

    def read_payload(self, cls: type[P]) -> P | None:
        """The payload as far as it can be understood; `payload_fault` says what was wrong."""
        try:
            message, repairs = decode(cls, self.payload)
        except Violation as violation:
            self.payload_fault = str(violation)
            return None
        if repairs:
            more = f" (and {len(repairs) - 1} more)" if len(repairs) > 1 else ""
            self.payload_fault = f"{repairs[0].path} {repairs[0].problem}{more}"
        return message

    def _word(self) -> str | None:
        word = self.elements[2] if len(self.elements) > 2 else None
        return word if isinstance(word, str) else None


def take_apart(
    text: str, *, line: int, time: float | None, sender: Role | None, heading: Heading | None
) -> Frame:
    frame = Frame(text=text, line=line, time=time, sender=sender, heading=heading, elements=[])
    try:
        elements = loads(text, _GENEROUS)
    except Violation as violation:
        frame.envelope_fault = f"The frame cannot be read ({violation})."
        return frame
    if not isinstance(elements, list) or len(elements) < 2:
        frame.envelope_fault = "The frame is not an array that starts with a type and an id."
        return frame
    frame.elements = elements
    frame.kind = _TYPES.get(elements[0]) if type(elements[0]) is int else None
    if type(elements[1]) in (str, int):
        frame.message_id = str(elements[1])
    frame.envelope_fault = _envelope_fault(frame.kind, elements)
    return frame


def _envelope_fault(kind: MessageType | None, elements: list[Any]) -> str | None:
    if kind is None:
        return "The message type number is not 2, 3 or 4."
    expected = _ELEMENTS[kind]
    if len(elements) != len(expected):
        return f"The {kind.name} has {len(elements)} elements instead of {len(expected)}."
    for position, (element, cls) in enumerate(zip(elements, expected, strict=True), start=1):
        if not isinstance(element, cls):
            return f"Element {position} of the {kind.name} is not {_JSON_NAMES[cls]}."
    return None
