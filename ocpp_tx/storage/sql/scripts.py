"""The backend's work on a database, in SQL that SQLite and PostgreSQL both run.

A script is a generator that yields statements and is sent their rows; a store runs it in one
transaction. Here are their common parts, and the scripts that read.
"""

from collections.abc import Generator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
Row = tuple[Any, ...]


class Statement(NamedTuple):
    sql: str
    """With `?` for each parameter. `/*postgres ...*/` is a comment to SQLite alone."""
    parameters: Sequence[Any] = ()
    columns: str = ""
    """Names and PostgreSQL types of a table `given`, which `sql` may use."""
    given: Sequence[Row] = ()
    """Its rows. With none, the statement is not run."""
    postgres_only: bool = False
    with_commit: bool = False
    """PostgreSQL gets it last, in one message with the COMMIT, and gives no rows.

    So the server takes and frees its locks without waiting for the node in between.
    """


Script = Generator[Statement, Sequence[Row], T]


class Station(NamedTuple):
    epoch: int
    holder: bytes | None
    record: str | None
    summaries: list[str]


FORMAT_VERSION = 2

KEY = "station_id bytea, transaction_id bytea"
SAME_KEY = "t.station_id = given.station_id AND t.transaction_id = given.transaction_id"

# What the two spell differently.
NOW = "CAST((julianday('now') - 2440587.5) * 86400e6 AS INTEGER)"
GREATEST = "max /*of the arguments*/"
FRAME_HOLDS = "instr(frame, ?) > 0"
IN_POSTGRES = {
    NOW: "(extract(epoch FROM clock_timestamp()) * 1e6)::bigint",
    GREATEST: "greatest",
    FRAME_HOLDS: "position(?::bytea IN frame) > 0",
    "group_concat(": "string_agg(",
}

BYTES_READ_AT_ONCE = 4 * 2**20

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def moment_at(count: int) -> datetime:
    return _EPOCH + timedelta(microseconds=count)


def query(sql: str, *parameters: Any) -> Script[Sequence[Row]]:
    return (yield Statement(sql, parameters))


def change(sql: str, *parameters: Any) -> Script[None]:
    yield Statement(sql, parameters, with_commit=True)


def summary_column(version: int) -> str:
    """The summary of the transaction `t`, for `summaries.read_summary`."""
    pages = (
        "SELECT group_concat(ends, '')"
        " FROM (SELECT ends FROM runs WHERE transaction_ref = t.id ORDER BY page) AS pages"
    )
    whole = f"CASE WHEN t.paged IS NULL THEN t.summary ELSE t.summary || ({pages}) END"
    return whole if version > 1 else "t.summary"


def with_stations_locked(columns: str, condition: str) -> str:
    """A query of the transactions `t`, which skips those whose station is locked already."""
    return (
        f"SELECT {columns} FROM transactions t /*postgres JOIN stations s USING (station_id)*/"
        f" WHERE {condition} /*postgres FOR UPDATE OF s, t SKIP LOCKED*/"
    )


def read_stations(version: int, station_ids: set[bytes]) -> Script[dict[bytes, Station]]:
    rows = yield Statement(
        f"SELECT s.station_id, epoch, holder, record, {summary_column(version)}"
        " FROM given CROSS JOIN stations s"
        " LEFT JOIN transactions t ON t.station_id = s.station_id AND NOT finished"
        " WHERE s.station_id = given.station_id",
        columns="station_id bytea",
        given=[(station_id,) for station_id in station_ids],
    )
    stations: dict[bytes, Station] = {}
    for station_id, epoch, holder, record, summary in rows:
        station = stations.setdefault(station_id, Station(epoch, holder, record, []))
        if summary is not None:
            station.summaries.append(summary)
    return stations


def read_credentials(station_ids: Sequence[bytes]) -> Script[dict[bytes, str]]:
    rows = yield Statement(
        "SELECT c.station_id, hashes FROM given CROSS JOIN credentials c"
        " WHERE c.station_id = given.station_id",
        columns="station_id bytea",
        given=[(station_id,) for station_id in set(station_ids)],
    )
    return dict(rows)


def recall(version: int, keys: Sequence[Row]) -> Script[dict[Row, list[Row]]]:
    """For each station, transaction and seqNo: the summary, with each frame or with None."""
    rows = yield Statement(
        "SELECT given.station_id, given.transaction_id, given.seq_no,"
        f" {summary_column(version)}, frame"
        " FROM given CROSS JOIN transactions t"
        " LEFT JOIN events e ON e.transaction_ref = t.id AND e.seq_no = given.seq_no"
        f" WHERE {SAME_KEY}",
        columns=f"{KEY}, seq_no bigint",
        given=list(set(keys)),
    )
    found: dict[Row, list[Row]] = {}
    for row in rows:
        found.setdefault(row[:3], []).append(row[3:])
    return found


class Selection(NamedTuple):
    source: str
    """What follows FROM: the transactions as `t`, and a condition."""
    parameters: Sequence[Any]
    rank: str | None = None
    """The number that orders them. Station and id break ties."""


class Transaction(NamedTuple):
    rank: int
    station_id: bytes
    transaction_id: bytes
    summary: str
    revision: int
    feed_position: int | None
    reference: int
    bill: str | None
    frames: list[bytes]


def read_transactions(version: int, selection: Selection, limit: int) -> Script[list[Transaction]]:
    """The first few in order: it stops with the one whose frames reach `BYTES_READ_AT_ONCE`.

    One statement, so that each summary comes with exactly its own events.
    """
    bill = "SELECT bill FROM bills b WHERE transaction_ref = t.id AND b.revision = t.revision"
    order = ", ".join(filter(None, [selection.rank, "t.station_id, t.transaction_id"]))
    rows = yield Statement(
        f"WITH page AS (SELECT t.id, {selection.rank or 0} AS place, t.station_id, t.transaction_id"
        f" FROM {selection.source} ORDER BY {order} LIMIT ?),"
        " sized AS (SELECT id, place, sum((SELECT sum(length(frame)) FROM events"
        " WHERE transaction_ref = page.id)) OVER (ORDER BY place, station_id, transaction_id"
        " ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS earlier FROM page),"
        " chosen AS (SELECT id, place FROM sized WHERE coalesce(earlier, 0) < ?)"
        f" SELECT t.id, NULL, place, station_id, transaction_id, {summary_column(version)},"
        f" revision, feed_position, t.id, ({bill if version > 1 else 'NULL'})"
        " FROM chosen CROSS JOIN transactions t WHERE t.id = chosen.id"
        " UNION ALL SELECT transaction_ref, frame, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL"
        " FROM chosen CROSS JOIN events WHERE transaction_ref = chosen.id",
        [*selection.parameters, limit, BYTES_READ_AT_ONCE],
    )
    found = {row[0]: Transaction._make((*row[2:], [])) for row in rows if row[1] is None}
    for row in rows:
        if row[1] is not None:
            found[row[0]].frames.append(row[1])
    return sorted(found.values())
