"""Patterns over raw JSON.

A dict matches an object that has at least those members, and a key may be a path such as
`"transactionInfo.chargingState"` or `"eventData[0].trigger"`. A list matches an array of the same
length, item by item. A `Matcher` decides for itself, and anything else must be equal.
Tokens, and the names of components and variables, are equal in any letter case, as in the schemas.
"""

import json
import re
from collections.abc import Callable
from functools import cache
from typing import Any

from attrs import frozen

Json = dict[str, Any]


class _Missing:
    def __repr__(self) -> str:
        return "nothing"


_MISSING = _Missing()


class AnyCase(str):
    """Equal to the same text in another letter case."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, str) and self.lower() == other.lower()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.lower())


_IN_ANY_CASE = ("idToken", "name", "instance", "component", "variable")


@frozen(repr=False)
class Matcher:
    description: str
    accepts: Callable[[Any], bool]

    def __repr__(self) -> str:
        return self.description


ABSENT = Matcher("nothing", lambda value: value is _MISSING)
PRESENT = Matcher("a value", lambda value: value is not _MISSING)


def one_of(*patterns: object) -> Matcher:
    return Matcher(
        " or ".join(map(show, patterns)),
        lambda value: any(matches(pattern, value) for pattern in patterns),
    )


def all_of(*patterns: object) -> Matcher:
    return Matcher(
        " and ".join(map(show, patterns)),
        lambda value: all(matches(pattern, value) for pattern in patterns),
    )


def none_of(*patterns: object) -> Matcher:
    """Anything else, or nothing at all."""
    return Matcher(
        "anything but " + " or ".join(map(show, patterns)),
        lambda value: not any(matches(pattern, value) for pattern in patterns),
    )


def optional(pattern: object) -> Matcher:
    return one_of(pattern, ABSENT)


def satisfies(description: str, predicate: Callable[[Any], object]) -> Matcher:
    """A value for which `predicate` holds. One of a shape that it cannot read does not match."""

    def accepts(value: Any) -> bool:
        try:
            return value is not _MISSING and bool(predicate(value))
        except (AttributeError, LookupError, TypeError, ValueError):
            return False

    return Matcher(description, accepts)


AN_INTEGER = satisfies("an integer", lambda value: type(value) is int)
TEXT = satisfies("text", lambda value: isinstance(value, str))


def contains(*patterns: object) -> Matcher:
    """An array in which each pattern matches some item, in any order."""
    return Matcher(
        "an array with " + " and ".join(map(show, patterns)),
        lambda items: (
            isinstance(items, list)
            and all(any(matches(pattern, item) for item in items) for pattern in patterns)
        ),
    )


def each(pattern: object) -> Matcher:
    """An array that is not empty and whose items all match."""
    return Matcher(
        f"an array of {show(pattern)}",
        lambda items: (
            isinstance(items, list) and bool(items) and all(matches(pattern, i) for i in items)
        ),
    )


def matches(pattern: object, value: Any) -> bool:
    if isinstance(pattern, dict):
        return isinstance(value, dict) and all(
            matches(part, _member(value, path)) for path, part in pattern.items()
        )
    if isinstance(pattern, Matcher):
        return pattern.accepts(value)
    if isinstance(pattern, list):
        return (
            isinstance(value, list)
            and len(value) == len(pattern)
            and all(map(matches, pattern, value))
        )
    # To Python 1 equals True; to JSON it does not.
    return pattern == value and isinstance(pattern, bool) == isinstance(value, bool)


def mismatches(pattern: object, value: Any, path: str = "") -> list[str]:
    """One line for each place where `value` departs from `pattern`."""
    if matches(pattern, value):
        return []
    if isinstance(pattern, dict) and isinstance(value, dict):
        return [
            line
            for key, part in pattern.items()
            for line in mismatches(part, _member(value, key), f"{path}.{key}" if path else key)
        ]
    if isinstance(pattern, list) and isinstance(value, list) and len(pattern) == len(value):
        return [
            line
            for index, part in enumerate(pattern)
            for line in mismatches(part, value[index], f"{path}[{index}]")
        ]
    return [f"{path + ': ' if path else ''}expected {show(pattern)}, got {show(value)}"]


def lookup(value: Any, path: str, default: Any = None) -> Any:
    """What stands at a path such as `"evse.id"`, or `default`."""
    found = _follow(value, path)
    return default if found is _MISSING else found


def show(value: object) -> str:
    """A pattern or a JSON value, on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {show(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(show, value)) + "]"
    if value is None or isinstance(value, str | int | float):
        return json.dumps(value)
    return repr(value)


@cache
def _steps(path: str) -> tuple[str | int, ...]:
    return tuple(name or int(index) for name, index in re.findall(r"([^.\[\]]+)|\[(-?\d+)]", path))


def _member(value: Any, path: str) -> Any:
    found = _follow(value, path)
    return AnyCase(found) if type(found) is str and _steps(path)[-1] in _IN_ANY_CASE else found


def _follow(value: Any, path: str) -> Any:
    for step in _steps(path):
        if isinstance(step, str) and isinstance(value, dict):
            value = value.get(step, _MISSING)
        elif isinstance(step, int) and isinstance(value, list) and -len(value) <= step < len(value):
            value = value[step]
        else:
            return _MISSING
    return value
