"""The three OCPP-J envelopes (Part 4, 4.2)."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

from ocpp_tx.messages import Request, Response, TransactionEventRequest
from ocpp_tx.wire.codec import encode
from ocpp_tx.wire.errors import CallError, ErrorCode, Violation
from ocpp_tx.wire.json_text import TOLERANT, Dialect, dumps, parse

CALL, CALLRESULT, CALLERROR = 2, 3, 4
UNREADABLE_ID = "-1"  # Part 4, 4.2.3
_MAX_ID_LENGTH = 36  # Part 4, 4.1.4
_MAX_DESCRIPTION_LENGTH = 255

_OPENING = re.compile(
    r'\s*\[\s*(\d{1,3})\s*(?:,\s*"([^"\\]{0,36})"\s*(?:,\s*"(\w+)"\s*,)?|,|$)', re.ASCII
).match


class CallFrame(NamedTuple):
    message_id: str
    action: str
    payload: Any


class ResultFrame(NamedTuple):
    message_id: str
    payload: Any


class ErrorFrame(NamedTuple):
    message_id: str
    error: CallError


class BrokenFrame(NamedTuple):
    """Text that is no frame, with as much of its envelope as could be read."""

    message_id: str | None
    is_reply: bool
    violation: Violation


Frame = CallFrame | ResultFrame | ErrorFrame | BrokenFrame


def read_frame(text: str, dialect: Dialect = TOLERANT) -> Frame:
    """Open the envelope of any text. Never raises; the payload stays unchecked JSON."""
    try:
        parts = parse(text, dialect, constants_as_text=False)
    except Violation as violation:
        return _salvage(text, violation, dialect)
    if type(parts) is not list or not parts or type(parts[0]) is not int:
        readable = type(parts) is list and len(parts) > 1 and _is_id(parts[1])
        problem = "a frame is an array that begins with a message type number"
        return _broken(parts[1] if readable else None, CALL, problem)
    kind = parts[0]
    message_id = parts[1] if len(parts) > 1 and _is_id(parts[1]) else None
    if kind == CALL and len(parts) == 4 and message_id is not None and type(parts[2]) is str:
        return CallFrame(message_id, parts[2], parts[3])
    if kind not in (CALL, CALLRESULT, CALLERROR):  # Part 4, 4.4
        unknown = Violation(ErrorCode.MESSAGE_TYPE_NOT_SUPPORTED, "unknown message type number")
        return BrokenFrame(message_id, False, unknown)
    if message_id is None:
        return _broken(None, kind, f"a message id is a string of at most {_MAX_ID_LENGTH}")
    if kind == CALL:
        return _broken(message_id, kind, "a CALL is [2, id, action, payload]")
    if kind == CALLRESULT:
        if len(parts) == 3:
            return ResultFrame(message_id, parts[2])
        return _broken(message_id, kind, "a CALLRESULT is [3, id, payload]")
    return _error_frame(message_id, parts[2:], dialect.strict)


def _is_id(value: object) -> bool:
    return type(value) is str and len(value) <= _MAX_ID_LENGTH


def _broken(message_id: str | None, kind: int, problem: str) -> BrokenFrame:
    violation = Violation(ErrorCode.RPC_FRAMEWORK_ERROR, problem)
    return BrokenFrame(message_id, kind in (CALLRESULT, CALLERROR), violation)


def _salvage(text: str, violation: Violation, dialect: Dialect) -> CallFrame | BrokenFrame:
    opening = _OPENING(text)
    if opening is None:
        return _broken(None, CALL, violation.problem)
    kind, message_id, action = opening.groups()
    if int(kind) == CALL and action:  # the envelope is whole, so the fault is in the payload
        if action == TransactionEventRequest.action and not dialect.strict:
            with suppress(Violation, ValueError):  # a power of NaN must not cost the bill
                _, _, _, payload = parse(text, dialect, constants_as_text=True)
                return CallFrame(message_id, action, payload)
        return BrokenFrame(message_id, False, violation)
    return _broken(message_id, int(kind), violation.problem)


def _error_frame(message_id: str, rest: list[Any], strict: bool) -> ErrorFrame | BrokenFrame:
    well_formed = [type(part) for part in rest] == [str, str, dict]
    code, description, details = [*rest, None, None, None][:3]
    if not isinstance(code, str) or (strict and not well_formed):
        return _broken(message_id, CALLERROR, "a CALLERROR is [4, id, code, description, details]")
    if details and not isinstance(details, dict):
        details = {"details": details}
    description = description if isinstance(description, str) else ""
    return ErrorFrame(message_id, CallError(code, description, details))


def write_call(message_id: str, request: Request[Response]) -> str:
    payload = encode(request)
    return dumps([CALL, message_id, request.action, payload])


def write_result(message_id: str, response: Response) -> str:
    payload = encode(response)
    return f"[{CALLRESULT},{dumps(message_id)},{dumps(payload) if payload else '{}'}]"


def write_error(message_id: str, code: ErrorCode, description: str = "") -> str:
    return dumps([CALLERROR, message_id, code, description[:_MAX_DESCRIPTION_LENGTH], {}])
