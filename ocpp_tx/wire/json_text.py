"""JSON text with exact numbers, and bounds on what reading it may cost."""

import json
from collections.abc import Callable
from decimal import Clamped, Context, Decimal, Rounded
from functools import cache, partial
from json.encoder import encode_basestring_ascii
from typing import Any

from attrs import field, frozen, validators

from ocpp_tx.wire.errors import ErrorCode, Violation


@frozen(kw_only=True, cache_hash=True)
class Dialect:
    """How to read a peer.

    `strict` refuses what would otherwise be repaired. `max_depth` bounds the nesting of arrays and
    objects; `max_digits` bounds the characters of a number, and the size of its exponent.
    """

    strict: bool = False
    max_depth: int = field(default=64, validator=[validators.ge(16), validators.le(200)])
    max_digits: int = field(default=400, validator=[validators.ge(20), validators.le(4000)])


TOLERANT = Dialect()


@cache
def _parser(max_digits: int, constants_as_text: bool) -> Callable[[str], Any]:
    def too_large() -> Violation:
        return Violation(ErrorCode.FORMAT_VIOLATION, f"a number has over {max_digits} digits")

    def whole(text: str) -> int:
        if len(text) > max_digits:
            raise too_large()
        return int(text)

    def fractional(text: str) -> Decimal:
        if len(text) > max_digits:
            raise too_large()
        if ("e" in text or "E" in text) and abs(int(text.lower().partition("e")[2])) > max_digits:
            raise too_large()
        return Decimal(text)

    def constant(text: str) -> str:
        if constants_as_text:
            return text
        raise Violation(ErrorCode.FORMAT_VIOLATION, f"{text} is not JSON")

    # A number that is plainly within the bounds needs no call into Python. Any other traps.
    digits = max_digits // 2
    modest = Context(prec=digits, Emax=digits, Emin=-1, clamp=0, traps=[Rounded, Clamped])
    decoder = partial(json.JSONDecoder, parse_int=whole, parse_constant=constant)
    quickly = decoder(parse_float=modest.create_decimal).raw_decode
    carefully = decoder(parse_float=fractional).decode

    def read(text: str) -> Any:
        try:
            value, end = quickly(text)
        except (ValueError, ArithmeticError):
            return carefully(text)
        return value if end == len(text) else carefully(text)

    return read


def loads(text: str, dialect: Dialect = TOLERANT) -> Any:
    """Parse JSON, with a Decimal for each fractional number. Raises only `Violation`."""
    return parse(text, dialect, constants_as_text=False)


_unbounded = json.JSONDecoder(parse_float=Decimal, parse_constant=loads).decode


def reread(text: str) -> Any:
    """As `loads`, for what `dumps` wrote. No dialect's bounds fit: 12e400 becomes 1.2E+401."""
    try:
        return _unbounded(text)
    except (ValueError, ArithmeticError, RecursionError):
        return loads(text)  # it names the damage


def parse(text: str, dialect: Dialect, *, constants_as_text: bool) -> Any:
    """As `loads`. With `constants_as_text`, NaN and Infinity spoil only the field they are in."""
    try:
        value = _parser(dialect.max_digits, constants_as_text)(text)
    except json.JSONDecodeError as error:
        problem = f"not valid JSON: {error.msg} at character {error.pos}"
        raise Violation(ErrorCode.FORMAT_VIOLATION, problem) from None
    except RecursionError:
        raise _too_deep(dialect) from None
    if text.count("{") + text.count("[") > dialect.max_depth:
        _check_depth(value, dialect)
    return value


def _check_depth(value: Any, dialect: Dialect) -> None:
    level = [value]
    for _ in range(dialect.max_depth):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
        ]
    if any(isinstance(item, dict | list) for item in level):
        raise _too_deep(dialect)


def _too_deep(dialect: Dialect) -> Violation:
    return Violation(ErrorCode.FORMAT_VIOLATION, f"JSON nested over {dialect.max_depth} deep")


class _BeyondFloat(Exception):
    pass


def _native_number(value: object) -> int | float:
    if not isinstance(value, Decimal):
        raise TypeError(f"a {type(value).__name__} is not JSON")
    if not value.is_finite():
        raise ValueError(f"{value} is not JSON")
    if value.as_tuple().exponent == 0:
        return int(value)
    if Decimal(repr(nearest := float(value))) == value:
        return nearest
    raise _BeyondFloat


_write = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=_native_number).encode


quoted: Callable[[str], str] = encode_basestring_ascii
"""`dumps` for a string."""


def dumps(value: Any) -> str:
    """Compact ASCII JSON in which every Decimal keeps its exact value."""
    try:
        return _write(value)
    except _BeyondFloat:
        pass
    if isinstance(value, dict):
        return "{" + ",".join(f"{_write(str(k))}:{dumps(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(dumps, value)) + "]"
    return str(value)
