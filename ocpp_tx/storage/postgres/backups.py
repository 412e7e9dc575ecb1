"""Copying the backend's tables between PostgreSQL and a SQLite file, which has the same ones."""

import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

import anyio.to_thread

from ocpp_tx.storage.errors import StoreCorrupt, StoreMissing, StoreRefused
from ocpp_tx.storage.postgres.schema import drop_everything, prepare, tables_of
from ocpp_tx.storage.postgres.store import BEGIN_DURABLY, Connection, PostgresStore
from ocpp_tx.storage.sql.scripts import Row
from ocpp_tx.storage.sqlite.file import SqliteFile
from ocpp_tx.storage.sqlite.schema import FORMAT, FORMATS

# These are about running nodes. A node that misses its row in `writers` knows of the restore.
_NOT_COPIED = ("mail", "writers")
_BYTES_AT_ONCE = 2**20
_PATIENTLY = "SET statement_timeout = 0; SET idle_in_transaction_session_timeout = 0"


async def copy_out(store: PostgresStore, draft: Path) -> None:
    async with store._session() as db:
        version = await prepare(db, store._name, as_it_is=True)
        tables = [table for table in tables_of(version) if table not in _NOT_COPIED]
        await db.execute(_PATIENTLY)
        # The locks come before the snapshot, which a restore's TRUNCATE would otherwise empty.
        await db.execute(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;"
            f"LOCK {', '.join(tables)} IN ACCESS SHARE MODE"
        )
        if await prepare(db, store._name, as_it_is=True) != version:
            raise StoreRefused(f"{store._name}: it was migrated as the backup began; try again")
        SqliteFile(draft, FORMATS[version]).close()
        with closing(sqlite3.connect(draft, check_same_thread=False)) as file:
            file.execute("PRAGMA journal_mode = OFF")  # a draft that fails is thrown away
            for table in tables:
                await _table_out(db, file, table)
            file.commit()


async def _table_out(db: Connection, file: sqlite3.Connection, table: str) -> None:
    names = _columns(file, table)
    file.execute(f"DELETE FROM {table}")
    insert = f"INSERT INTO {table} VALUES ({','.join('?' * len(names))})"
    rows: list[Row] = []
    size = 0
    shape = await db.execute(f"SELECT {','.join(names)} FROM {table} LIMIT 0")
    async with db.cursor().copy(f"COPY {table} ({','.join(names)}) TO STDOUT BINARY") as copy:
        copy.set_types([column.type_code for column in shape.description or ()])
        async for row in copy.rows():
            rows.append(row)
            size += _size(row)
            if size > _BYTES_AT_ONCE:
                await anyio.to_thread.run_sync(file.executemany, insert, rows)
                rows, size = [], 0
    await anyio.to_thread.run_sync(file.executemany, insert, rows)


async def copy_in(store: PostgresStore, path: str | os.PathLike[str], *, replace: bool) -> None:
    with closing(SqliteFile(path, FORMAT, read_only=True, check_pages=False)) as file:
        async with store._session() as db:
            await db.execute(_PATIENTLY)
            await db.execute(BEGIN_DURABLY)
            await _make_room(db, store._name, file.version, replace=replace)
            tables = tables_of(file.version)
            await db.execute(f"TRUNCATE {', '.join(tables)}")
            with file.snapshot() as source:
                for table in tables:
                    if table not in _NOT_COPIED:
                        await _table_in(source, db, table)
            await db.execute("UPDATE stations SET holder = NULL WHERE holder IS NOT NULL")
            await db.execute("COMMIT")


async def _make_room(db: Connection, name: str, version: int, *, replace: bool) -> None:
    """Tables of the backup's format. If they are there, they keep their grants and views."""
    found = None
    with suppress(StoreMissing):
        try:
            found = await prepare(db, name, as_it_is=True)
        except StoreCorrupt:
            found = 0
    if found is not None and not replace:
        raise StoreRefused(f"{name}: a backend has used it; it is overwritten only with replace")
    if found not in (None, version):
        await drop_everything(db)
    await prepare(db, name, as_it_is=False, up_to=version)


async def _table_in(file: sqlite3.Connection, db: Connection, table: str) -> None:
    names = _columns(file, table)
    stored = file.execute(f"SELECT * FROM {table}")
    async with db.cursor().copy(f"COPY {table} ({','.join(names)}) FROM STDIN") as copy:
        while rows := await anyio.to_thread.run_sync(_some, stored):
            for row in rows:
                await copy.write_row(row)
    if '"id"' in names:  # never back, since a rollback would not undo that
        sequence = f"pg_get_serial_sequence('{table}', 'id')"
        highest = f"greatest(max(id), nextval({sequence}))"
        await db.execute(f"SELECT setval({sequence}, {highest}) FROM {table}")
    await db.execute(f"ANALYZE {table}")


def _columns(file: sqlite3.Connection, table: str) -> list[str]:
    """Quoted, as they come from a file."""
    names = [row[1] for row in file.execute(f"PRAGMA table_info({table})")]
    return ['"' + name.replace('"', '""') + '"' for name in names]


def _some(stored: sqlite3.Cursor) -> Sequence[Row]:
    rows, size = [], 0
    for row in stored:
        rows.append(row)
        if (size := size + _size(row)) > _BYTES_AT_ONCE:
            break
    return rows


def _size(row: Row) -> int:
    return sum(len(value) if isinstance(value, bytes | str) else 8 for value in row)
