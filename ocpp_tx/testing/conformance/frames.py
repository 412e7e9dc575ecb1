"""Part 4's rules on a single frame."""

import json
from typing import Any, NoReturn

_SHAPES: dict[int, tuple[type, ...]] = {
    2: (int, str, str, dict),
    3: (int, str, dict),
    4: (int, str, str, str, dict),
}
_ERROR_CODES = frozenset(
    {
        "FormatViolation",
        "GenericError",
        "InternalError",
        "MessageTypeNotSupported",
        "NotImplemented",
        "NotSupported",
        "OccurrenceConstraintViolation",
        "PropertyConstraintViolation",
        "ProtocolError",
        "RpcFrameworkError",
        "SecurityError",
        "TypeConstraintViolation",
    }
)


def parse_frame(text: str) -> list[Any]:
    """Raises `ValueError` with the rule that the frame breaks."""
    try:
        frame = _DECODER.decode(text)
    except (ValueError, RecursionError):
        raise ValueError("received a frame that is not JSON") from None
    if not isinstance(frame, list) or not frame or type(frame[0]) is not int:
        raise ValueError("received a frame that is not an array starting with a message type")
    if tuple(map(type, frame)) != _SHAPES.get(frame[0]):
        raise ValueError("received a frame that is no CALL, CALLRESULT or CALLERROR (Part 4, 4.2)")
    if not 0 < len(frame[1]) <= 36:
        raise ValueError("a message id must have 1 to 36 characters (Part 4, 4.1.4)")
    if frame[0] == 4 and (frame[2] not in _ERROR_CODES or len(frame[3]) > 255):
        raise ValueError("a CALLERROR needs a known code and at most 255 characters of text")
    return frame


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(name)


_DECODER = json.JSONDecoder(parse_constant=_refuse_constant)
