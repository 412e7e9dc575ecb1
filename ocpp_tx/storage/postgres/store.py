"""The backend's store in a PostgreSQL database, which several nodes may share."""

import asyncio
import math
import re
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import lru_cache
from typing import Any, TypeVar

import psycopg
from psycopg import AsyncClientCursor, AsyncConnection
from psycopg.conninfo import conninfo_to_dict
from psycopg_pool import AsyncConnectionPool

from ocpp_tx.storage.errors import StoreFailed, StoreRefused
from ocpp_tx.storage.postgres.schema import CHANNEL, DECLARE_FORMAT, SCHEMA, prepare
from ocpp_tx.storage.sql.group_commit import running_on_asyncio
from ocpp_tx.storage.sql.operations import OperatedSqlStore
from ocpp_tx.storage.sql.scripts import IN_POSTGRES, Row, Script

T = TypeVar("T")
Connection = AsyncConnection[Any]

_RELISTEN_SECONDS = 0.5
_RECONNECT_SECONDS = 2.0  # then the pool starts afresh, so its back-off never outlasts an outage
_POSTGRES_COMMENT = re.compile(r"/\*postgres (.*?)\*/")
# For each transaction, because a reload of the configuration also reaches sessions that are open.
# The setting that a transaction has when it commits is the one that counts.
BEGIN_DURABLY = (
    "BEGIN; SELECT set_config('synchronous_commit',"
    " replace(current_setting('synchronous_commit'), 'off', 'on'), true)"
)


class PostgresStore(OperatedSqlStore):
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
        super().__init__(
            _public_name(given), read_only=read_only, guest=guest, lock_timeout=timeout
        )
        if not read_only:  # a standby would refuse writes for good, and answer from the past
            given["target_session_attrs"] = "read-write"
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
        async with self._session() as db:
            version = await prepare(db, self._name, as_it_is=self._read_only or self._guest)
        self._pool = AsyncConnectionPool[Connection](
            kwargs=self._options,
            configure=self._configure,
            min_size=1,
            max_size=self._pool_size,
            timeout=self._timeout,
            reconnect_timeout=_RECONNECT_SECONDS,
            reconnect_failed=AsyncConnectionPool.check,  # which goes on trying, for those who wait
            open=False,
        )
        await self._pool.open()
        self._readers = asyncio.Semaphore(self._pool_size - 1)  # a commit never queues behind them
        self._keep(asyncio.create_task(self._listen()))
        return version

    @asynccontextmanager
    async def _session(self) -> AsyncIterator[Connection]:
        """A connection apart from the pool."""
        if not running_on_asyncio():
            raise StoreRefused("PostgresStore needs asyncio: psycopg does not run on trio")
        try:
            async with await AsyncConnection.connect(**self._options) as db:
                await self._configure(db)
                yield db
        except psycopg.Error as error:
            raise self._failure(error) from None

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
            "SET default_transaction_isolation = 'read committed'"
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
        """The pool may hold connections to a server that has gone, or no longer takes writes.

        Nothing is lost by trying the next.
        """
        attempts_left = self._pool_size
        while True:
            async with self._pool.connection() as db:
                committing = False
                try:
                    if writes:
                        await db.execute(BEGIN_DURABLY)
                    result, last = await _run_script(db, script())
                    if writes:
                        committing = True  # then a broken link leaves it open what has happened
                        await db.execute(";".join([*last, "COMMIT"]))
                    return result
                except psycopg.errors.ReadOnlySqlTransaction:
                    await db.close()
                    if not attempts_left:
                        raise
                except psycopg.OperationalError:
                    if committing or not (db.broken and attempts_left):
                        raise
                attempts_left -= 1

    def _failure(self, error: psycopg.Error) -> StoreFailed:
        # The first line only: the details quote rows, which may hold key codes.
        cause = str(error).strip().partition("\n")[0]
        return StoreFailed(f"{self._name}: {cause}")


async def _run_script(db: Connection, steps: Script[T]) -> tuple[T, list[str]]:
    """Its result, and the statements that go with the commit.

    Several statements fit in one message only with their values written out, which psycopg does.
    """
    last = []
    try:
        statement = next(steps)
        while True:
            rows: Sequence[Row] = ()
            if statement.given or not statement.columns:
                sql = _translated(statement.sql, statement.columns)
                parameters = [
                    *map(_array, zip(*statement.given, strict=True)),
                    *statement.parameters,
                ]
                if statement.with_commit:
                    last.append(AsyncClientCursor(db).mogrify(sql.replace("?", "%s"), parameters))
                else:
                    cursor = await db.execute(sql.replace("?", "%b"), parameters, binary=True)
                    rows = await cursor.fetchall() if cursor.rownumber is not None else ()
            statement = steps.send(rows)
    except StopIteration as finished:
        return finished.value, last


@lru_cache(maxsize=256)
def _translated(sql: str, given: str) -> str:
    sql = _POSTGRES_COMMENT.sub(r"\1", sql)
    for in_sqlite, in_postgres in IN_POSTGRES.items():
        sql = sql.replace(in_sqlite, in_postgres)
    if not given:
        return sql
    columns = [column.split() for column in given.split(",")]
    names = ",".join(name for name, _ in columns)
    arrays = ",".join(f"?::{kind}[]" for _, kind in columns)
    return f"WITH given ({names}) AS (SELECT * FROM unnest({arrays})) {sql}"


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
