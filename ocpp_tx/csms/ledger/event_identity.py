"""When two TransactionEventRequests are the same event."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache, partial
from hashlib import blake2b
from typing import Any

from attrs import evolve, fields

from ocpp_tx.messages import Payload, TransactionEventRequest
from ocpp_tx.registers import EXACT


def fingerprint(event: TransactionEventRequest) -> bytes:
    """Equal for copies that differ only in `offline` (E11.FR.07) or in how a value is spelt."""
    content = _canonical(event if event.offline is None else evolve(event, offline=None))
    return blake2b(content.encode("ascii"), digest_size=16).digest()


def _canonical(value: Any) -> str:
    return _spelling_of(type(value))(value)  # type: ignore[arg-type]


@cache
def _spelling_of(kind: type) -> Callable[[Any], str]:
    if issubclass(kind, str):
        return lambda text: ascii(str(text))
    if issubclass(kind, Payload):
        names = sorted(attribute.name for attribute in fields(kind))  # type: ignore[arg-type]
        return partial(_message, [(name, f"{name!a}:") for name in names])
    if issubclass(kind, int | float | Decimal) and kind is not bool:
        return _number
    if issubclass(kind, tuple | list):
        return lambda items: f"[{','.join(map(_canonical, items))}]"
    if issubclass(kind, datetime):
        return lambda moment: moment.astimezone(UTC).isoformat()
    return _mapping if issubclass(kind, Mapping) else ascii


def _message(labels: list[tuple[str, str]], message: Payload) -> str:
    items = [
        label + _canonical(item)
        for name, label in labels
        if (item := getattr(message, name)) is not None
    ]
    return f"{{{','.join(items)}}}"


def _mapping(mapping: Mapping[Any, Any]) -> str:
    items = sorted(f"{name!a}:{_canonical(item)}" for name, item in mapping.items())
    return f"{{{','.join(items)}}}"


def _number(number: float | Decimal) -> str:
    return EXACT.to_sci_string(EXACT.normalize(Decimal(str(number)))) if number else "0"
