"""The backend's store in one SQLite file."""

import os
import re
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain
from typing import TypeVar

import anyio.to_thread

from ocpp_tx.storage.errors import StoreRefused
from ocpp_tx.storage.sql.operations import OperatedSqlStore
from ocpp_tx.storage.sql.scripts import Row, Script, Statement
from ocpp_tx.storage.sqlite.file import SqliteFile
from ocpp_tx.storage.sqlite.schema import FORMAT

T = TypeVar("T")

_OLDEST_SQLITE = (3, 33)  # UPDATE ... FROM
_ROWS_PER_STATEMENT = (256, 64, 16, 4, 1)  # few sizes, so that few statements are ever compiled
# Also what was meant as one: taken for a file name, its password would be shown and saved.
_LIKE_A_URL = re.compile(r"://|^postgres(ql)?:|\bpassword\s*=", re.IGNORECASE)


class SqliteStore(OperatedSqlStore):
    """A backend's store in one SQLite file.

    One backend owns the file; any number of `read_only` stores may follow it meanwhile.
    A `guest` may also write beside it, as an operator's tool does, and never creates or migrates.
    A write fails once another program has kept the file locked for `busy_timeout` seconds.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        read_only: bool = False,
        guest: bool = False,
        busy_timeout: float = 5.0,
    ) -> None:
        if not is_file_name(name := os.fspath(path)):
            raise ValueError("SqliteStore takes the path of a file; for a URL, use open_store")
        super().__init__(name, read_only=read_only, guest=guest)
        self._open_file = partial(SqliteFile, path, FORMAT, busy_timeout=busy_timeout)

    async def _open(self) -> int:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StoreRefused(f"SQLite {sqlite3.sqlite_version} is too old; 3.33 is needed")
        await anyio.to_thread.run_sync(self._open_files)
        return self._writer.version

    def _open_files(self) -> None:
        with ExitStack() as files:
            guest = self._guest
            first = self._open_file(exclusive=not guest, read_only=self._read_only, guest=guest)
            self._writer = self._reader = files.enter_context(closing(first))
            if not self._read_only:
                if not guest:
                    first.write_blocking(_forget_holders)
                # A second connection, so that reads and commits do not wait for each other.
                second = self._open_file(read_only=True, check_pages=False)
                self._reader = files.enter_context(closing(second))
            self._files = files.pop_all()

    async def _close(self) -> None:
        await anyio.to_thread.run_sync(self._files.close)

    async def _run(self, script: Callable[[], Script[T]], *, writes: bool) -> T:
        work = partial(_run_script, script)
        if writes:
            return await self._writer.write(work, in_place=True)
        return await self._reader.read(work)


def is_file_name(text: str) -> bool:
    return bool(text) and not _LIKE_A_URL.search(text)


def _forget_holders(db: sqlite3.Connection) -> None:
    """We own the file, so whoever held a station or a consumer's name in it has died."""
    db.execute("UPDATE stations SET holder = NULL WHERE holder IS NOT NULL")
    db.execute("UPDATE cursors SET holder = NULL, held_until = 0 WHERE holder IS NOT NULL")


def _run_script(script: Callable[[], Script[T]], db: sqlite3.Connection) -> T:
    steps = script()
    try:
        statement = next(steps)
        while True:
            statement = steps.send(_execute(db, statement))
    except StopIteration as finished:
        result: T = finished.value
        return result


def _execute(db: sqlite3.Connection, statement: Statement) -> Sequence[Row]:
    if statement.postgres_only:
        return ()
    if not statement.columns:
        return db.execute(statement.sql, statement.parameters).fetchall()
    # Not `executemany`, which hands the interpreter's lock back and forth for every row.
    names = [column.split()[0] for column in statement.columns.split(",")]
    one_row = f"({','.join('?' * len(names))})"
    found: list[Row] = []
    done = 0
    for size in _ROWS_PER_STATEMENT:
        while len(rows := statement.given[done : done + size]) == size:
            given = f"WITH given ({','.join(names)}) AS (VALUES {','.join([one_row] * size)})"
            parameters = [*chain.from_iterable(rows), *statement.parameters]
            found += db.execute(f"{given} {statement.sql}", parameters)
            done += size
    return found
