"""Where `Persist` effects are written: memory, SQLite or PostgreSQL."""

from ocpp_tx.storage.errors import (
    Fenced,
    StoreCorrupt,
    StoreError,
    StoreFailed,
    StoreForeign,
    StoreInUse,
    StoreMissing,
    StoreRefused,
    StoreTooNew,
)

__all__ = [
    "Fenced",
    "StoreCorrupt",
    "StoreError",
    "StoreFailed",
    "StoreForeign",
    "StoreInUse",
    "StoreMissing",
    "StoreRefused",
    "StoreTooNew",
]
