"""When two TransactionEventRequests are the same event."""

from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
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
    if isinstance(value, str):
        return ascii(str(value))
    if isinstance(value, Payload):
        names = (attribute.name for attribute in fields(type(value)))  # type: ignore[arg-type]
        value = {name: item for name in names if (item := getattr(value, name)) is not None}
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return EXACT.to_sci_string(EXACT.normalize(Decimal(str(value)))) if value else "0"
    if isinstance(value, tuple | list):
        return f"[{','.join(map(_canonical, value))}]"
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    if isinstance(value, Mapping):
        items = sorted(f"{name!a}:{_canonical(item)}" for name, item in value.items())
        return f"{{{','.join(items)}}}"
    return ascii(value)
