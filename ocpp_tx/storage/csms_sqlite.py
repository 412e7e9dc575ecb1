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
from ocpp_tx.storage.sql_scripts import Row, Script, Statement
from ocpp_tx.storage.sql_store import SqlStore
from ocpp_tx.storage.sqlite_file import FileFormat, Role, SqliteFile

T = TypeVar("T")

_OLDEST_SQLITE = (3, 33)  # UPDATE ... FROM
_ROWS_PER_STATEMENT = (256, 64, 16, 4, 1)  # few sizes, so that few statements are ever compiled
# Also what was meant as one: taken for a file name, its password would be shown and saved.
_LIKE_A_URL = re.compile(r"://|^postgres(ql)?:|\bpassword\s*=", re.IGNORECASE)

FORMAT = FileFormat(
    role=Role.BACKEND,
    version=1,
    schema=(
        """CREATE TABLE stations (
            station_id BLOB PRIMARY KEY,
            epoch INTEGER NOT NULL,
            holder BLOB,
            record TEXT
        ) WITHOUT ROWID""",
        """CREATE TABLE transactions (
            id INTEGER PRIMARY KEY,
            station_id BLOB NOT NULL,
            transaction_id BLOB NOT NULL,
            summary TEXT NOT NULL,
            finished INTEGER NOT NULL,
            token_in_use BLOB,
            give_up_at INTEGER,
            revision INTEGER NOT NULL DEFAULT 0,
            feed_position INTEGER,
            UNIQUE (station_id, transaction_id)
        )""",
        "CREATE INDEX unfinished ON transactions (station_id) WHERE NOT finished",
        "CREATE INDEX tokens_in_use ON transactions (token_in_use) WHERE token_in_use IS NOT NULL",
        "CREATE INDEX waiting ON transactions (give_up_at) WHERE give_up_at IS NOT NULL",
        "CREATE INDEX published ON transactions (feed_position) WHERE feed_position IS NOT NULL",
        """CREATE TABLE events (
            transaction_ref INTEGER NOT NULL,
            seq_no INTEGER NOT NULL,
            frame BLOB NOT NULL
        )""",
        "CREATE INDEX events_by_transaction ON events (transaction_ref, seq_no)",
        "CREATE TABLE feed (last_position INTEGER NOT NULL)",
        "INSERT INTO feed VALUES (0)",
        "CREATE TABLE cursors (consumer BLOB PRIMARY KEY, feed_position INTEGER NOT NULL)",
        "CREATE TABLE credentials (station_id BLOB PRIMARY KEY, hashes TEXT NOT NULL)",
        """CREATE TABLE mail (
            id INTEGER PRIMARY KEY,
            node_id BLOB NOT NULL,
            message BLOB NOT NULL,
            posted_at INTEGER NOT NULL
        )""",
    ),
)


class SqliteStore(SqlStore):
    """A backend's store in one SQLite file.

    One backend owns the file; any number of `read_only` stores may follow it meanwhile.
    A write fails once another program has kept the file locked for `busy_timeout` seconds.
    """

    def __init__(
        self, path: str | os.PathLike[str], *, read_only: bool = False, busy_timeout: float = 5.0
    ) -> None:
        if not is_file_name(name := os.fspath(path)):
            raise ValueError("SqliteStore takes the path of a file; for a URL, use open_store")
        super().__init__(name, read_only=read_only)
        self._open_file = partial(SqliteFile, path, FORMAT, busy_timeout=busy_timeout)

    async def _open(self) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StoreRefused(f"SQLite {sqlite3.sqlite_version} is too old; 3.33 is needed")
        await anyio.to_thread.run_sync(self._open_files)

    def _open_files(self) -> None:
        with ExitStack() as files:
            first = self._open_file(exclusive=True, read_only=self._read_only)
            self._writer = self._reader = files.enter_context(closing(first))
            if not self._read_only:
                first.write_blocking(_forget_holders)
                # A second connection, so that reads and commits do not wait for each other.
                second = self._open_file(read_only=True, check_pages=False)
                self._reader = files.enter_context(closing(second))
            self._files = files.pop_all()

    async def _close(self) -> None:
        await anyio.to_thread.run_sync(self._files.close)

    async def _run(self, script: Callable[[], Script[T]], *, writes: bool) -> T:
        work = partial(_run_script, script)
        return await (self._writer.write(work) if writes else self._reader.read(work))


def is_file_name(text: str) -> bool:
    return bool(text) and not _LIKE_A_URL.search(text)


def _forget_holders(db: sqlite3.Connection) -> None:
    """We own the file, so whoever held a station in it has died."""
    db.execute("UPDATE stations SET holder = NULL WHERE holder IS NOT NULL")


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
