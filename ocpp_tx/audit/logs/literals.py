"""Values as Node's console or Python prints them, with the parts that the printer left out."""

import re
from typing import Any

ELIDED = object()
"""Stands where the printer wrote `[Object]`, `... 5 more items` or the like."""

_DEEPEST = 100
_UNDEFINED = object()
# Groups are atomic and not possessive, which Python before 3.11.5 gets wrong.
_TOKEN = re.compile(
    r"""\s*+(?>(?:(?:\[Object:\ null\ prototype\]|[A-Z]\w{0,80}+(?:\(\d+\))?)\ (?=[{\[]))?)(?:
        (?P<string>'(?>(?:[^'\\]++|\\.)*)'|"(?>(?:[^"\\]++|\\.)*)"|`(?>(?:[^`\\]++|\\.)*)`)
      | (?P<hidden>\[[a-z]\w{0,80}+\](?=:))
      | (?P<elided>\[(?!True|False|None|NaN)[A-Z][^\[\]]{0,80}+\]|Array\(\d+\)
          |(?:\.\.\.|…)(?:\ \d+\ more\ \w+)?)
      | (?P<date>\d{4}-\d\d-\d\dT[\d:.]++Z)
      | (?P<number>-?\d[\d_]*+(?P<fraction>(?:\.[\d_]++)?(?:[eE][+-]?\d++)?))n?
      | (?P<word>[A-Za-z_$][\w$]*+)
      | (?P<mark>.|$))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)", re.DOTALL)
_CONTROLS = {"n": "\n", "r": "\r", "t": "\t", "b": "\b", "f": "\f", "v": "\v"}
_WORDS = {"true": True, "True": True, "false": False, "False": False, "undefined": _UNDEFINED}
_WORDS |= dict.fromkeys(("null", "None", "NaN", "Infinity"))  # as JSON.stringify sends them


class Incomplete(ValueError):
    """The text ends inside the value."""


def read_literal(text: str, start: int = 0) -> tuple[Any, int]:
    """The array or object that begins at `start`, and where it ends. Raises `ValueError`."""
    reader = _Reader(text, start)
    return reader.value(0), reader.end


def unescape(text: str) -> str:
    return _ESCAPE.sub(_character, text) if "\\" in text else text


def _character(escape: re.Match[str]) -> str:
    code = escape[1]
    if len(code) > 1:
        return chr(min(int(code[1:], 16), 0x10FFFF))
    return _CONTROLS.get(code, code)


def is_whole(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(is_whole, value.values() if isinstance(value, dict) else value))
    return value is not ELIDED


def whole_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """An array goes altogether if any part of it is missing: a reading is nothing without its
    unit, and the last one printed is not the last one sent."""
    return {
        name: whole_fields(value) if isinstance(value, dict) else value
        for name, value in fields.items()
        if isinstance(value, dict) or is_whole(value)
    }


class _Reader:
    def __init__(self, text: str, start: int) -> None:
        self._text = text
        self.end = start
        self._next = self._peek()

    def _peek(self) -> re.Match[str]:
        token = _TOKEN.match(self._text, self.end)
        assert token is not None  # its last branch takes anything
        return token

    def _take(self) -> re.Match[str]:
        token = self._next
        if token["mark"] == "":
            raise Incomplete
        self.end = token.end()
        self._next = self._peek()
        return token

    def _skip(self, mark: str) -> bool:
        return self._next["mark"] == mark and bool(self._take())

    def _expect(self, mark: str) -> None:
        if self._take()["mark"] != mark:
            raise ValueError(f"expected {mark}")

    def value(self, depth: int) -> Any:
        token = self._take()
        if token["string"]:
            return self._string(token)
        if number := token["number"]:
            return float(number) if token["fraction"] else int(number)
        if token["mark"] in ("[", "{") and depth < _DEEPEST:
            return self._array(depth + 1) if token["mark"] == "[" else self._object(depth + 1)
        if token["word"] in _WORDS:
            return _WORDS[token["word"]]
        if token["date"] or token["elided"]:
            return token["date"] or ELIDED
        raise ValueError("not a value")

    def _string(self, token: re.Match[str]) -> Any:
        parts = [token["string"]]
        while self._skip("+"):  # Node breaks a long string at its line ends
            parts.append(self._take()["string"])
            if parts[-1] is None:
                raise ValueError("not a string")
        if self._next["elided"] and self._take():
            return ELIDED
        return "".join(unescape(part[1:-1]) for part in parts)

    def _array(self, depth: int) -> list[Any]:
        items = []
        while not self._skip("]"):
            if self._next["hidden"]:  # `[length]: 4`, from the format %o
                self._field(depth)
            else:
                item = self.value(depth)
                items.append(None if item is _UNDEFINED else item)
            if self._next["mark"] != "]":
                self._expect(",")
        return items

    def _object(self, depth: int) -> Any:
        fields, whole = {}, True
        while not self._skip("}"):
            if self._next["elided"] and self._take():
                whole = False
            else:
                fields.update(self._field(depth))
            if self._next["mark"] != "}":
                self._expect(",")
        return fields if whole else ELIDED

    def _field(self, depth: int) -> dict[str, Any]:
        key = self._take()
        if not (key["string"] or key["word"] or key["hidden"]):
            raise ValueError("not a key")
        self._expect(":")
        value = self.value(depth)
        if key["hidden"] or value is _UNDEFINED:
            return {}
        return {key["word"] or unescape(key["string"][1:-1]): value}
