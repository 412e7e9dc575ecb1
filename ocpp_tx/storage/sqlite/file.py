"""A SQLite file that is durable, known to be ours, and worked on off the event loop."""

import os
import sqlite3
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from enum import IntEnum
from itertools import chain
from pathlib import Path
from typing import TypeVar

import anyio
import anyio.to_thread
from attrs import field, frozen

from ocpp_tx.storage.errors import (
    StoreCorrupt,
    StoreError,
    StoreFailed,
    StoreForeign,
    StoreInUse,
    StoreMissing,
    StoreRefused,
    check_format,
)

T = TypeVar("T")

# Checking every page takes seconds per gigabyte. In a larger file, damage shows when it is read.
_LARGEST_FILE_CHECKED_WHOLE = 256 * 2**20
_SMALLEST_DATABASE = 512


class Role(IntEnum):
    """Whose file it is. The value is SQLite's `application_id`."""

    STATION = int.from_bytes(b"OTXS")
    BACKEND = int.from_bytes(b"OTXB")


@frozen(kw_only=True)
class FileFormat:
    role: Role
    version: int
    schema: tuple[str, ...]
    """The statements that fill a new file."""
    upgrades: Mapping[int, tuple[str, ...]] = field(factory=dict)
    """For each earlier version that can be read, the statements that lead to the next."""


class SqliteFile:
    """One connection to a file of a given format, which is created if need be.

    Work is a function of the connection and runs in one transaction: all of it is on disk when
    `write` returns, or `write` raises. SQLite's errors come out as `StoreError`.

    With `exclusive`, nobody else can open the file exclusively until this object is closed or
    its process dies. Readers are still welcome.

    A file of an earlier format is migrated in one transaction, but not by a reader or a `guest`,
    who also create nothing. `version` is its format afterwards.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        file_format: FileFormat,
        *,
        exclusive: bool = False,
        read_only: bool = False,
        guest: bool = False,
        check_pages: bool = True,
        busy_timeout: float = 5.0,
    ) -> None:
        self._name = os.fspath(path)
        self._format = file_format
        self._busy_timeout = busy_timeout
        self._turn = threading.Lock()
        # Not anyio's shared limiter: the host's own threads must not starve the store.
        self._limiter = anyio.CapacityLimiter(1)
        with explaining_errors(self._name), ExitStack() as resources:
            # Resolved, so that every link to the file leads to the same lock.
            self._path = Path(os.path.realpath(path))
            if not (read_only or guest):
                _create_private(self._path)
            self._vet(must_exist=read_only or guest, check_pages=check_pages)
            if exclusive and not read_only:
                resources.enter_context(ownership(self._path, self._name, file_format.role))
            self._db = self._connect(self._reading_mode() if read_only else "mode=rw")
            resources.callback(self._db.close)
            if read_only:
                self._db.execute("PRAGMA query_only = ON")
            else:
                self._make_durable()
                if not guest:
                    self.write_blocking(self._bring_up_to_date)
            self._identity = self._path.stat()
            self.version = self.read_blocking(self._version_of)
            self._resources = resources.pop_all()

    async def write(self, work: Callable[[sqlite3.Connection], T], *, in_place: bool = False) -> T:
        """Run `work` in a thread and commit. Once it has begun, cancellation waits for it.

        With `in_place` it fails if the file has been removed or replaced since it was opened.
        """
        write = self._write_in_place if in_place else self.write_blocking
        return await anyio.to_thread.run_sync(write, work, limiter=self._limiter)

    async def read(self, work: Callable[[sqlite3.Connection], T]) -> T:
        """Run `work` in a thread, on one snapshot of the file."""
        return await anyio.to_thread.run_sync(self.read_blocking, work, limiter=self._limiter)

    def write_blocking(self, work: Callable[[sqlite3.Connection], T]) -> T:
        with self._transaction("BEGIN IMMEDIATE") as db:
            return work(db)

    def read_blocking(self, work: Callable[[sqlite3.Connection], T]) -> T:
        with self.snapshot() as db:
            return work(db)

    def snapshot(self) -> AbstractContextManager[sqlite3.Connection]:
        return self._transaction("BEGIN")

    async def aclose(self) -> None:
        with anyio.CancelScope(shield=True):
            await anyio.to_thread.run_sync(self.close, limiter=self._limiter)

    def close(self) -> None:
        with self._turn:
            self._resources.close()

    def _write_in_place(self, work: Callable[[sqlite3.Connection], T]) -> T:
        if self._path.exists() and os.path.samestat(self._identity, self._path.stat()):
            return self.write_blocking(work)
        with self._turn, explaining_errors(self._name):
            # The log is found by name, so the next opening would apply it to the other file.
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        raise StoreFailed(f"{self._name}: the file was removed or replaced; restart the backend")

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sqlite3.Connection]:
        with self._turn, explaining_errors(self._name):
            self._db.execute(begin)
            try:
                yield self._db
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def _connect(self, mode: str) -> sqlite3.Connection:
        return sqlite3.connect(
            f"{self._path.as_uri()}?{mode}",
            uri=True,
            timeout=self._busy_timeout,
            isolation_level=None,
            check_same_thread=False,
        )

    def _beside(self, suffix: str) -> Path:
        return self._path.with_name(self._path.name + suffix)

    def _looking_mode(self) -> str:
        """Neither mode checkpoints, rolls back, or leaves new files beside this one."""
        return "mode=ro" if self._beside("-wal").exists() else "mode=ro&immutable=1"

    def _reading_mode(self) -> str:
        # A writer may start while we read, so we need locks. Their files are removed again only
        # by a connection that could write.
        writable = os.access(self._path, os.W_OK) and os.access(self._path.parent, os.W_OK)
        return "mode=rw" if writable and not self._beside("-wal").exists() else self._looking_mode()

    def _vet(self, *, must_exist: bool, check_pages: bool) -> None:
        """Refuse a file that is not ours, before anything could change it."""
        if not self._path.exists():
            raise StoreMissing(f"{self._name}: no such file")
        if not self._path.is_file():
            raise StoreRefused(f"{self._name}: not a regular file")
        if not os.access(self._path, os.R_OK if must_exist else os.R_OK | os.W_OK):
            raise StoreRefused(f"{self._name}: permission denied")
        size = self._path.stat().st_size
        if 0 < size < _SMALLEST_DATABASE:  # SQLite would overwrite a file of one byte
            raise StoreForeign(f"{self._name}: not a SQLite database")
        with closing(self._connect(self._looking_mode())) as db:
            db.execute("BEGIN")
            if not self._version_of(db):
                if must_exist:
                    raise StoreMissing(f"{self._name}: the database is empty")
            elif check_pages and size <= _LARGEST_FILE_CHECKED_WHOLE:
                refuse_if_damaged(self._name, db)

    def _version_of(self, db: sqlite3.Connection) -> int:
        """0 for an empty database. Any that is not ours is refused."""
        (owner,) = db.execute("PRAGMA application_id").fetchone()
        (version,) = db.execute("PRAGMA user_version").fetchone()
        (objects,) = db.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if owner == version == objects == 0:
            return 0
        ours = self._format
        if owner not in list(Role):
            raise StoreForeign(f"{self._name}: the database belongs to another program")
        if owner != ours.role:
            found, wanted = Role(owner).name.lower(), ours.role.name.lower()
            raise StoreForeign(f"{self._name}: this is a {found}'s database, not a {wanted}'s")
        check_format(self._name, version, [*ours.upgrades, ours.version])
        return int(version)

    def _make_durable(self) -> None:
        sync_fully(self._db)
        (mode,) = self._db.execute("PRAGMA journal_mode = WAL").fetchone()
        if mode != "wal":
            raise StoreRefused(f"{self._name}: this file system cannot hold a write-ahead log")

    def _bring_up_to_date(self, db: sqlite3.Connection) -> None:
        ours, found = self._format, self._version_of(db)
        if found == ours.version:
            return
        steps = [ours.upgrades[n] for n in range(found, ours.version)] if found else [ours.schema]
        for statement in chain.from_iterable(steps):
            db.execute(statement)
        db.execute(f"PRAGMA application_id = {ours.role:d}")
        db.execute(f"PRAGMA user_version = {ours.version:d}")


def sync_fully(db: sqlite3.Connection) -> None:
    db.execute("PRAGMA synchronous = FULL")
    db.execute("PRAGMA fullfsync = ON")  # on macOS, fsync alone stops at the disk's cache


def refuse_if_damaged(name: str, db: sqlite3.Connection) -> None:
    (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise StoreCorrupt(f"{name}: the database is corrupt ({verdict.splitlines()[-1]})")


@contextmanager
def explaining_errors(name: str) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise _explain(name, error) from error
    except OSError as error:
        raise StoreRefused(f"{name}: {error.strerror or error}") from error


@contextmanager
def ownership(path: Path, name: str, role: Role) -> Iterator[None]:
    # SQLite's own lock, on an empty file: it is portable, holds within one process as well
    # as between two, and dies with its process. Removing the file would let two owners in.
    lock_file = path.with_name(f"{path.name}-lock")
    _create_private(lock_file)
    uri = f"{lock_file.as_uri()}?mode=rw"
    connection = sqlite3.connect(
        uri, timeout=0.1, uri=True, isolation_level=None, check_same_thread=False
    )
    with closing(connection) as lock:
        try:
            lock.execute("PRAGMA journal_mode = MEMORY")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if _primary_code(error) != sqlite3.SQLITE_BUSY:
                raise
            raise StoreInUse(f"{name}: in use by another {role.name.lower()}") from None
        yield


def _create_private(path: Path) -> None:
    # O_EXCL, because closing any descriptor of an existing file would drop the locks that this
    # process holds on it. SQLite gives its own files beside this one the same mode.
    with suppress(FileExistsError):
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))


def _primary_code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def _explain(name: str, error: sqlite3.Error) -> StoreError:
    match _primary_code(error):
        case sqlite3.SQLITE_NOTADB:
            return StoreForeign(f"{name}: not a SQLite database")
        case sqlite3.SQLITE_CORRUPT:
            return StoreCorrupt(f"{name}: the database is corrupt ({error})")
        case _:
            return StoreFailed(f"{name}: {error}")
