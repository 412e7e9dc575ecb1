"""Where `Persist` effects are written: memory, SQLite or PostgreSQL."""

from typing import TYPE_CHECKING

from ocpp_tx.storage.backups import back_up, restore
from ocpp_tx.storage.csms_memory import MemoryStore
from ocpp_tx.storage.csms_store import CsmsStore, StoredStation, StoredTransaction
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
from ocpp_tx.storage.extras import RefusedEvent, StoreHealth
from ocpp_tx.storage.opening import open_store, postgres_store_class
from ocpp_tx.storage.operations import Consumer, KnownStation
from ocpp_tx.storage.sqlite.store import SqliteStore
from ocpp_tx.storage.station_store import MemoryStationStore, SqliteStationStore, StationStore

if TYPE_CHECKING:
    from ocpp_tx.storage.postgres.store import PostgresStore
else:

    def __getattr__(name):
        if name == "PostgresStore":  # psycopg is optional, and slow to import
            return postgres_store_class()
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Consumer",
    "CsmsStore",
    "Fenced",
    "KnownStation",
    "MemoryStationStore",
    "MemoryStore",
    "PostgresStore",
    "RefusedEvent",
    "SqliteStationStore",
    "SqliteStore",
    "StationStore",
    "StoreCorrupt",
    "StoreError",
    "StoreFailed",
    "StoreForeign",
    "StoreHealth",
    "StoreInUse",
    "StoreMissing",
    "StoreRefused",
    "StoreTooNew",
    "StoredStation",
    "StoredTransaction",
    "back_up",
    "open_store",
    "restore",
]
