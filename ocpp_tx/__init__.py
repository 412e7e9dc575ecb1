"""OCPP 2.0.1 transactions and remote control, for chargers and their backends (CSMS).

serve_csms, Ledger       run a backend; work out bills from anyone's events
run_station, Hardware    run a charger on your own hardware
SqliteStore, ...         the stores of `storage`, for a backend and for a station
messages, wire           the typed messages; frames, JSON and errors
station, csms, charging  each role's rules, as a pure function; limits from charging profiles
transport, storage       WebSockets on anyio; memory, SQLite and PostgreSQL
testing                  simulation, fuzzing and the conformance cases
audit                    what a log charged, and which rules it breaks
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

# PostgresStore stays out, so that `import *` needs no extra.
__all__ = [
    "Hardware",
    "Ledger",
    "MemoryStationStore",
    "MemoryStore",
    "SqliteStationStore",
    "SqliteStore",
    "audit",
    "charging",
    "csms",
    "messages",
    "run_station",
    "serve_csms",
    "station",
    "storage",
    "testing",
    "transport",
    "wire",
]

_HOMES = {
    "Hardware": "transport",
    "Ledger": "csms",
    "MemoryStationStore": "storage",
    "MemoryStore": "storage",
    "PostgresStore": "storage",
    "SqliteStationStore": "storage",
    "SqliteStore": "storage",
    "run_station": "transport",
    "serve_csms": "transport",
}

if TYPE_CHECKING:
    from ocpp_tx import audit, charging, csms, messages, station, storage, testing, transport, wire
    from ocpp_tx.csms import Ledger
    from ocpp_tx.storage import MemoryStationStore, MemoryStore, SqliteStationStore, SqliteStore
    from ocpp_tx.storage import PostgresStore as PostgresStore
    from ocpp_tx.transport import Hardware, run_station, serve_csms
else:

    def __getattr__(name):
        """Load on first use, so that importing a reducer imports no I/O."""
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in __all__:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
