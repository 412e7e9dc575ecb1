"""The backend's store in a PostgreSQL database, which several nodes may share."""

import asyncio
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import psycopg
from psycopg import AsyncConnection
from psycopg.conninfo import conninfo_to_dict
from psycopg_pool import AsyncConnectionPool

from ocpp_tx.storage.errors import StoreFailed, StoreRefused
from ocpp_tx.storage.group_commit import running_on_asyncio
from ocpp_tx.storage.postgres_schema import CHANNEL, DECLARE_FORMAT, SCHEMA, prepare
from ocpp_tx.storage.sql_scripts import Row, Script, Statement
from ocpp_tx.storage.sql_store import SqlStore

T = TypeVar("T")
Connection = AsyncConnection[Any]

_RELISTEN_SECONDS = 0.5
_RECONNECT_SECONDS = 2.0  # then the pool starts afresh, so its back-off never outlasts an outage
_POSTGRES_COMMENT = re.compile(r"/\*postgres (.*?)\*/")


class PostgresStore(SqlStore):
    """A backend's store in PostgreSQL, which several nodes may share. It needs asyncio.

    `url` is anything that libpq takes; its password is never shown.
    A node uses up to `pool_size` connections, and one more to listen on. A call fails after
    `timeout` seconds, and the database takes back the locks of a node that is silent that long.
    A `guest` never creates or migrates the schema.
    """

    def __init__(
        self,
        url: str,
        *,
        read_only: bool = False,
        guest: bool = False,
        pool_size: int = 6,
        timeout: float = 10.0,
    ) -> None:
        if pool_size < 2 or timeout <= 0:
            raise ValueError("pool_size must be at least 2, and timeout above 0")
        given = _parse_url(url)
        super().__init__(_public_name(given), read_only=read_only, guest=guest)
        self._pool_size = pool_size
        self._timeout = timeout
        self._options: dict[str, Any] = {
            "application_name": "ocpp-tx",
            "connect_timeout": math.ceil(timeout),
            "keepalives_idle": math.ceil(timeout),
            "tcp_user_timeout": math.ceil(timeout * 1000),
            **given,
            "client_encoding": "utf8",
            "autocommit": True,
            # A plan kept from when the tables were small would scan them whole.
            "prepare_threshold": None,
        }
        self._tasks: set[asyncio.Task[Any]] = set()

    async def _open(self) -> int:
        if not running_on_asyncio():
            raise StoreRefused("PostgresStore needs asyncio: psycopg does not run on trio")
        try:
            async with await AsyncConnection.connect(**self._options) as db:
                await self._configure(db)
                version = await prepare(db, self._name, as_it_is=self._read_only or self._guest)
        except psycopg.Error as error:
            raise self._failure(error) from None
        self._pool = AsyncConnectionPool[Connection](
            kwargs=self._options,
            configure=self._configure,
            min_size=1,
            max_size=self._pool_size,
            timeout=self._timeout,
            reconnect_timeout=_RECONNECT_SECONDS,
            open=False,
        )
        await self._pool.open()
        self._readers = asyncio.Semaphore(self._pool_size - 1)  # a commit never queues behind them
        self._keep(asyncio.create_task(self._listen()))
        return version

    async def _close(self) -> None:
        for task in self._tasks:
            if not task.cancelling():
                task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=self._timeout)
        await self._pool.close()

    async def _configure(self, db: Connection) -> None:
        milliseconds = math.ceil(self._timeout * 1000)
        await db.execute(
            f"SET search_path = {SCHEMA}; {DECLARE_FORMAT};"
            f"SET statement_timeout = {milliseconds};"
            f"SET idle_in_transaction_session_timeout = {milliseconds};"
            # Every join is a look-up by key. Without fresh statistics, the planner would scan.
            "SET enable_hashjoin = off; SET enable_mergejoin = off; SET jit = off;"
            # After waiting for a lock, the next statement must see what its holder committed.
            "SET default_transaction_isolation = 'read committed';"
            "SELECT set_config('synchronous_commit', 'on', false)"
            " WHERE current_setting('synchronous_commit') = 'off'"
        )

    async def _listen(self) -> None:
        while True:
            with suppress(psycopg.Error):
                async with await AsyncConnection.connect(**self._options) as db:
                    await db.execute(f"LISTEN {CHANNEL}")
                    self._wake_all()  # for what was announced while nobody listened
                    async for notification in db.notifies():
                        self._wake(notification.payload)
            if (task := asyncio.current_task()) and task.cancelling():
                return  # the connection broke as it was cancelled, and psycopg told only that
            await asyncio.sleep(_RELISTEN_SECONDS)

    def _keep(self, task: asyncio.Task[Any]) -> None:
        self._tasks.add(task)
        task.add_done_callback(self._forget)

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()  # its caller has been told, or has left

    async def _run(self, script: Callable[[], Script[T]], *, writes: bool) -> T:
        # In a task of its own: psycopg cleans up after one cancellation, but anyio repeats it.
        task = asyncio.create_task(self._transact(script) if writes else self._query(script))
        self._keep(task)
        try:
            await asyncio.wait([task], timeout=self._timeout)
        finally:
            unfinished = task.cancel()
        if unfinished or task.cancelled():
            raise StoreFailed(f"{self._name}: no answer within {self._timeout:g} s")
        try:
            return task.result()
        except psycopg.Error as error:
            raise self._failure(error) from None

    async def _query(self, script: Callable[[], Script[T]]) -> T:
        async with self._readers:
            return await self._transact(script, writes=False)

    async def _transact(self, script: Callable[[], Script[T]], *, writes: bool = True) -> T:
        """After a restart the pool holds dead connections; nothing is lost by trying the next."""
        attempts_left = self._pool_size
        while True:
            async with self._pool.connection() as db:
                try:
                    if writes:
                        await db.execute("BEGIN")
                    result = await _run_script(db, script())
                except psycopg.OperationalError:
                    if not (db.broken and attempts_left):
                        raise
                    attempts_left -= 1
                    continue
                if writes:
                    await db.execute("COMMIT")  # never repeated: it may have happened
                return result

    def _failure(self, error: psycopg.Error) -> StoreFailed:
        # The first line only: the details quote rows, which may hold key codes.
        cause = str(error).strip().partition("\n")[0]
        return StoreFailed(f"{self._name}: {cause}")


async def _run_script(db: Connection, steps: Script[T]) -> T:
    try:
        statement = next(steps)
        while True:
            statement = steps.send(await _execute(db, statement))
    except StopIteration as finished:
        result: T = finished.value
        return result


async def _execute(db: Connection, statement: Statement) -> Sequence[Row]:
    if statement.columns and not statement.given:
        return ()
    sql, parameters = _POSTGRES_COMMENT.sub(r"\1", statement.sql), statement.parameters
    if statement.columns:
        columns = [column.split() for column in statement.columns.split(",")]
        names = ",".join(name for name, _ in columns)
        arrays = ",".join(f"?::{kind}[]" for _, kind in columns)
        sql = f"WITH given ({names}) AS (SELECT * FROM unnest({arrays})) {sql}"
        parameters = [*map(_array, zip(*statement.given, strict=True)), *parameters]
    cursor = await db.execute(sql.replace("?", "%b"), parameters, binary=True)
    return await cursor.fetchall() if cursor.rownumber is not None else ()


def _array(column: Sequence[Any]) -> list[Any] | None:
    """psycopg cannot tell the type of an array of nulls; `unnest` pads a null array with them."""
    return list(column) if any(value is not None for value in column) else None


def _parse_url(url: str) -> dict[str, Any]:
    """libpq's own complaints quote the URL, and it reads a bare @ or / as the password's end."""
    with suppress(psycopg.Error, UnicodeError):
        given = conninfo_to_dict(url)
        spilt = "@" in f"{given.get('host')}{given.get('dbname')}"
        if not spilt and re.fullmatch(r"[\d,]*", str(given.get("port", ""))):
            return given
    raise StoreRefused(
        "the PostgreSQL URL cannot be read; write postgresql://USER:PASSWORD@HOST:PORT/DATABASE "
        "and percent-encode the password: percent-encoding writes @ / # % as %40 %2F %23 %25"
    )


def _public_name(given: dict[str, Any]) -> str:
    user = f"{given['user']}@" if "user" in given else ""
    port = f":{given['port']}" if "port" in given else ""
    return f"postgresql://{user}{given.get('host', '')}{port}/{given.get('dbname', '')}"
