"""Where a station keeps what must survive a power cut: text under keys."""

import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Protocol

import anyio.to_thread

from ocpp_tx.storage.errors import StoreFailed
from ocpp_tx.storage.sqlite.file import FileFormat, Role, SqliteFile, sync_fully

_FORMAT = FileFormat(
    role=Role.STATION,
    version=1,
    schema=("CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",),
)
_SPARE_BYTES = 2**20  # or a quarter of a smaller disk
_PAGE_BYTES = 4096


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
        self._spare_short = False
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
        if self._spare_short and not only_deletes:
            await anyio.to_thread.run_sync(self._keep_spare)

    def _make_room(self, use_spare: bool) -> None:
        if use_spare:
            self._use_spare()
        # Once it is copied into the file, the log starts again in the room that it has.
        with suppress(sqlite3.Error), self._aside() as db:
            db.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _use_spare(self) -> None:
        with suppress(OSError):
            self._spare.unlink()
        self._spare_short = True

    def _keep_spare(self) -> None:
        """It takes at most half of the room, and is topped up when there is more."""
        with suppress(OSError):
            kept = self._spare.stat().st_size if self._spare.exists() else 0
            total, _, free = shutil.disk_usage(self._spare.parent)
            missing = min(_SPARE_BYTES, total // 4) - kept
            affordable = (free - kept) // 2 // _PAGE_BYTES * _PAGE_BYTES
            self._spare_short = missing > max(affordable, 0)
            if (more := min(missing, affordable)) > 0:
                with open(self._spare, "ab", opener=partial(os.open, mode=0o600)) as spare:
                    spare.write(os.urandom(more))  # zeros might be compressed away
            if self._spare_short:
                self._shrink()

    def _shrink(self) -> None:
        """Give back the room of a queue that has been delivered, for the next spare."""
        with suppress(sqlite3.Error), self._aside() as db:
            (unused,) = db.execute("PRAGMA freelist_count").fetchone()
            (pages,) = db.execute("PRAGMA page_count").fetchone()
            if 2 * unused > pages:
                db.execute("VACUUM")
                db.execute("PRAGMA wal_checkpoint(PASSIVE)")

    @contextmanager
    def _aside(self) -> Iterator[sqlite3.Connection]:
        """A connection for what cannot be done in a transaction."""
        with closing(sqlite3.connect(f"{self._real_path.as_uri()}?mode=rw", uri=True)) as db:
            sync_fully(db)
            yield db

    async def aclose(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            await file.aclose()

    async def _opened(self) -> SqliteFile:
        if self._file is None:
            self._file = await anyio.to_thread.run_sync(self._open)
        return self._file

    def _open(self) -> SqliteFile:
        try:
            file = SqliteFile(self._path, _FORMAT, exclusive=True)
        except StoreFailed:  # opening needs room too, for the log's index
            self._use_spare()
            file = SqliteFile(self._path, _FORMAT, exclusive=True)
        with suppress(OSError, StoreFailed):
            # A log that took all the room could never be copied into the file.
            _, _, free = shutil.disk_usage(self._spare.parent)
            pages = min(max(free // 32 // _PAGE_BYTES, 4), 1000)
            file.read_blocking(
                lambda db: db.execute(f"PRAGMA wal_autocheckpoint = {pages:d}").close()
            )
        self._keep_spare()
        return file
