"""Backing a backend's store up while it runs, and restoring it.

A backup of either kind of database is one SQLite file, in the format that the database had.
"""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import anyio.to_thread

from ocpp_tx.storage.errors import StoreRefused
from ocpp_tx.storage.opening import open_store, postgres_store_class
from ocpp_tx.storage.sqlite.file import (
    Role,
    SqliteFile,
    explaining_errors,
    ownership,
    refuse_if_damaged,
)
from ocpp_tx.storage.sqlite.schema import FORMAT
from ocpp_tx.storage.sqlite.store import SqliteStore, is_file_name

PathOrUrl = str | os.PathLike[str]


async def back_up(path_or_url: PathOrUrl, file: PathOrUrl) -> None:
    """Copy a backend's store as it is at one moment into a new file. Backends may go on writing.

    The file appears only when it is whole and on disk. It is itself a SQLite store.
    """
    store, target = open_store(path_or_url, read_only=True), _file(file)
    if _occupied(target):
        raise StoreRefused(f"{os.fspath(file)}: it exists already, or its -wal does")
    with _new_file(target, os.fspath(file)) as draft:
        if isinstance(store, SqliteStore):
            await anyio.to_thread.run_sync(_copy, path_or_url, draft)
        else:
            assert isinstance(store, postgres_store_class())
            from ocpp_tx.storage.postgres.backups import copy_out

            await copy_out(store, draft)
        await anyio.to_thread.run_sync(_check, draft)


async def restore(file: PathOrUrl, path_or_url: PathOrUrl, *, replace: bool = False) -> None:
    """Make a SQLite file or a PostgreSQL database what the backup is, wholly or not at all.

    One that a backend has used is overwritten only with `replace`, and a file that a backend has
    open is not. The backup is checked first, and is left as it is.
    """
    store, name = open_store(path_or_url), os.fspath(path_or_url)
    _file(file)
    await anyio.to_thread.run_sync(_check, file)
    if not isinstance(store, SqliteStore):
        assert isinstance(store, postgres_store_class())
        from ocpp_tx.storage.postgres.backups import copy_in

        await copy_in(store, file, replace=replace)
        return
    target = _file(path_or_url)
    if target == _file(file):
        raise StoreRefused(f"{name}: this is the backup itself")
    if _occupied(target) and not replace:
        raise StoreRefused(f"{name}: it exists already, and is overwritten only with replace")
    with (
        explaining_errors(name),
        ownership(target, name, Role.BACKEND),
        _new_file(target, name) as draft,
    ):
        await anyio.to_thread.run_sync(_copy, file, draft)
        for suffix in ("-wal", "-shm"):  # SQLite would apply the old log to the new file
            Path(f"{target}{suffix}").unlink(missing_ok=True)


def _file(path: PathOrUrl) -> Path:
    if not is_file_name(os.fspath(path)):
        raise StoreRefused("a backup is the path of a file")
    return Path(os.path.realpath(path))


def _occupied(path: Path) -> bool:
    return path.exists() or Path(f"{path}-wal").exists()


def _open(path: PathOrUrl) -> closing[SqliteFile]:
    return closing(SqliteFile(path, FORMAT, read_only=True, check_pages=False))


def _copy(source: PathOrUrl, draft: Path) -> None:
    # In one step, on one snapshot. Taken in several steps, a backup starts over at each write.
    with _open(source) as file, closing(sqlite3.connect(draft)) as copy:
        file.read_blocking(lambda db: db.backup(copy, pages=-1))
        copy.execute("PRAGMA journal_mode = DELETE")


def _check(path: PathOrUrl) -> None:
    with _open(path) as file, file.snapshot() as db:
        refuse_if_damaged(os.fspath(path), db)


@contextmanager
def _new_file(path: Path, name: str) -> Iterator[Path]:
    """An empty private file, which takes that place if all goes well."""
    with (
        explaining_errors(name),
        tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as folder,
    ):
        draft = Path(folder, path.name)
        draft.touch(0o600)
        yield draft
        _flush(draft)
        draft.replace(path)
        _flush(path.parent)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
