"""Frames that a log holds as an object or a table's row, with a field for each element."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ocpp_tx.audit.logs.literals import ELIDED, is_whole
from ocpp_tx.messages import ACTIONS
from ocpp_tx.wire import Violation, decode

MAY_HOLD_ONE = re.compile(
    r"""(?:(?:message|msg|unique)_?(?:type(?:_?id)?|id)|action|method|payload)[\\"']{0,4}:"""
    r"""|type[\\"']{0,4}: ?[\\"']{0,4}(?:[234]\b|call)""",
    re.IGNORECASE,
)

# The names of each element's field, the most telling first.
_TYPE = ("messagetypeid", "messagetype", "msgtype", "typeid", "type", "kind")
_OWN_ID = ("uniqueid", "messageid", "msgid")
_ID = (*_OWN_ID, "callid", "correlationid", "uuid", "id")
_ACTION = ("action", "actionname", "method", "messagename")
_PAYLOAD = ("payload", "params", "result", "body", "data", "content", "message")
_ERROR = ("errorcode", "errordescription", "errordetails")
_ELEMENTS = {*_TYPE, *_ID, *_ACTION, *_PAYLOAD, *_ERROR}

_TYPES = {"2": 2, "call": 2, "3": 3, "callresult": 3, "4": 4, "callerror": 4}
_LOOSE_TYPES = {"request": 2, "req": 2, "response": 3, "result": 3, "conf": 3, "error": 4}
_DECORATION = re.compile(r"^(?:ocpp|json)(?=.)|(?<=.)json$|[\W_]")
_HALF = re.compile(r"(\w+?)(Request|Response|\.req|\.conf)?")
_DEEPEST = 4


def plain_name(name: str) -> str:
    return _DECORATION.sub("", name.lower())


def frames_in(
    value: Any, expected: bool, words: str = "", depth: int = 0
) -> Iterator[tuple[list[Any], str]]:
    """Each frame's elements, and the other fields around it as words for its label.

    Frames are `expected` once the log has had one as an object. A reply then needs no type.
    """
    value = _parsed(value)
    if depth > _DEEPEST:
        return
    if isinstance(value, list):
        for item in value:
            yield from frames_in(item, expected, words, depth + 1)
    elif isinstance(value, dict):
        if elements := _elements({plain_name(name): value[name] for name in value}, expected):
            others = {name: value[name] for name in value if plain_name(name) not in _ELEMENTS}
            yield elements, words + _words(others)
            return
        words += _words(value)
        for item in value.values():
            yield from frames_in(item, expected, words, depth + 1)


def _parsed(value: Any) -> Any:
    if isinstance(value, str) and value.startswith("{"):
        try:
            return json.loads(value)
        except (ValueError, RecursionError):
            return ELIDED
    return value


def _words(fields: dict[str, Any]) -> str:
    def is_word(value: Any) -> bool:
        return isinstance(value, int | float) or (isinstance(value, str) and "{" not in value)

    kept = {
        name: value
        for name, value in fields.items()
        if is_word(value) or (isinstance(value, dict) and all(map(is_word, value.values())))
    }
    return json.dumps(kept, ensure_ascii=False)


def _first(fields: dict[str, Any], names: tuple[str, ...]) -> Any:
    return next((fields[name] for name in names if fields.get(name) not in (None, "")), None)


def _elements(fields: dict[str, Any], expected: bool) -> list[Any] | None:
    message_id, payload = _first(fields, _ID), _parsed(_first(fields, _PAYLOAD))
    if type(message_id) not in (str, int):
        return None
    action = _first(fields, _ACTION)
    if action is None and str(fields.get("name")) in ACTIONS:
        action = fields["name"]
    kind = _type_of(fields, action if isinstance(action, str) else "", payload, expected)
    if kind == 4:
        code, description, details = (_parsed(fields.get(name)) for name in _ERROR)
        details = details if isinstance(details, dict) else {}
        return [4, str(message_id), code, description or "", details] if code else None
    if not (payload is ELIDED or isinstance(payload, dict)):
        return None
    if kind == 2 and isinstance(action, str):
        half = _HALF.fullmatch(action)
        return [2, str(message_id), half[1] if half and half[1] in ACTIONS else action, payload]
    return [3, str(message_id), payload] if kind == 3 else None


def _type_of(fields: dict[str, Any], action: str, payload: Any, expected: bool) -> int | None:
    told = [plain_name(str(fields[name])) for name in _TYPE if name in fields]
    if kind := next((_TYPES[word] for word in told if word in _TYPES), None):
        return kind
    # Any program logs requests and responses with ids, so these need another sign of OCPP.
    half = _HALF.fullmatch(action)
    cls = ACTIONS.get(half[1]) if half else None
    if cls is None and (action or not (expected or _first(fields, _OWN_ID))):
        return None
    if kind := next((_LOOSE_TYPES[word] for word in told if word in _LOOSE_TYPES), None):
        return kind
    if fields.get("errorcode"):
        return 4
    if cls is None or half is None:
        return 3 if "payload" in fields or "result" in fields else None
    if half[2]:
        return _LOOSE_TYPES[plain_name(half[2])]
    return 3 if _flaws(cls.response_type, payload) < _flaws(cls, payload) else 2


def _flaws(cls: Any, payload: Any) -> float:
    try:
        return len(decode(cls, payload)[1]) if is_whole(payload) else 0
    except Violation:
        return float("inf")
