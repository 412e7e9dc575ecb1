"""Where a station keeps what must survive a power cut: text under keys."""

import os
import sqlite3
from collections.abc import Mapping
from typing import Protocol

import anyio.to_thread

from ocpp_tx.storage.sqlite_file import FileFormat, Role, SqliteFile

_FORMAT = FileFormat(
    role=Role.STATION,
    version=1,
    schema=("CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",),
)


class StationStore(Protocol):
    """What `run_station` needs of a store: ASCII text under ASCII keys, written atomically."""

    async def load(self) -> Mapping[str, str]:
        """Everything written so far. Opens the store if need be. Raises `StoreError`."""

    async def write(self, changes: Mapping[str, str | None]) -> None:
        """Write all or none, durably; None deletes. Raises `StoreError` or `OSError`."""

    async def aclose(self) -> None:
        """Let go of the store. `load` opens it again."""


def apply_changes(stored: dict[str, str], changes: Mapping[str, str | None]) -> None:
    for key, value in changes.items():
        if value is None:
            stored.pop(key, None)
        else:
            stored[key] = value


class MemoryStationStore:
    """A station's store that survives a Reset, but not the end of the process."""

    def __init__(self) -> None:
        self._stored: dict[str, str] = {}

    async def load(self) -> Mapping[str, str]:
        return dict(self._stored)

    async def write(self, changes: Mapping[str, str | None]) -> None:
        apply_changes(self._stored, changes)

    async def aclose(self) -> None:
        pass


class SqliteStationStore:
    """A station's store in one SQLite file, which only one station can have open."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self._file: SqliteFile | None = None

    async def load(self) -> Mapping[str, str]:
        file = await self._opened()
        return await file.read(lambda db: dict(db.execute("SELECT key, value FROM state")))

    async def write(self, changes: Mapping[str, str | None]) -> None:
        def change(db: sqlite3.Connection) -> None:
            gone = [(key,) for key, value in changes.items() if value is None]
            db.executemany("DELETE FROM state WHERE key = ?", gone)
            kept = [item for item in changes.items() if item[1] is not None]
            db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", kept)

        await (await self._opened()).write(change)

    async def aclose(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            await file.aclose()

    async def _opened(self) -> SqliteFile:
        if self._file is None:
            self._file = await anyio.to_thread.run_sync(
                lambda: SqliteFile(self._path, _FORMAT, exclusive=True)
            )
        return self._file
