"""Where a station keeps what must survive a power cut: text under keys."""

import os
import shutil
import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Protocol

import anyio.to_thread

from ocpp_tx.storage.errors import StoreFailed
from ocpp_tx.storage.sqlite_file import FileFormat, Role, SqliteFile

_FORMAT = FileFormat(
    role=Role.STATION,
    version=1,
    schema=("CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",),
)
_SPARE_BYTES = 2**20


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
    """A station's store in one SQLite file, which only one station can have open.

    Even a deletion needs room in SQLite's log. So the file `NAME-spare` keeps some for a full disk.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self._real_path = Path(os.path.realpath(path))
        self._spare = Path(f"{self._real_path}-spare")
        self._spare_used = False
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

        file, only_deletes = await self._opened(), all(text is None for text in changes.values())
        try:
            await file.write(change)
        except StoreFailed:
            await anyio.to_thread.run_sync(self._make_room, only_deletes)
            await file.write(change)
        if self._spare_used and not only_deletes:
            await anyio.to_thread.run_sync(self._keep_spare)

    def _make_room(self, use_spare: bool) -> None:
        with suppress(OSError, sqlite3.Error):
            if use_spare:
                self._spare.unlink(missing_ok=True)
                self._spare_used = True
            # Once it is copied into the file, the log starts again in the room that it has.
            with closing(sqlite3.connect(f"{self._real_path.as_uri()}?mode=rw", uri=True)) as db:
                db.execute("PRAGMA checkpoint_fullfsync = ON")
                db.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _keep_spare(self) -> None:
        with suppress(OSError):
            missing = _SPARE_BYTES - (self._spare.stat().st_size if self._spare.exists() else 0)
            if missing > 0 and shutil.disk_usage(self._spare.parent).free > 2 * _SPARE_BYTES:
                with open(self._spare, "ab", opener=partial(os.open, mode=0o600)) as spare:
                    spare.write(os.urandom(missing))  # zeros might be compressed away
                self._spare_used = False

    async def aclose(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            await file.aclose()

    async def _opened(self) -> SqliteFile:
        if self._file is None:
            self._file = await anyio.to_thread.run_sync(
                lambda: SqliteFile(self._path, _FORMAT, exclusive=True)
            )
            await anyio.to_thread.run_sync(self._keep_spare)
        return self._file
