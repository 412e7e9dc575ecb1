"""The backend's work on a database, in SQL that SQLite and PostgreSQL both run.

A script is a generator that yields statements and is sent their rows; a store runs it in one
transaction. However many stations share a commit, it takes a handful of statements.

Writers lock stations first, in the order of their ids, then transactions, and the feed last.
"""

from collections.abc import Generator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, TypeVar

from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage.extras import Adopt
from ocpp_tx.storage.stored_text import blob_to_text, text_to_blob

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


Script = Generator[Statement, Sequence[Row], T]


class Write(NamedTuple):
    station_id: bytes
    epoch: int
    record: str | None
    summaries: list[Row]
    events: list[Row]
    published: list[Row]


class Release(NamedTuple):
    station_id: bytes
    epoch: int


class Claim(NamedTuple):
    station_id: bytes
    node_id: bytes


class Station(NamedTuple):
    epoch: int
    holder: bytes | None
    record: str | None
    summaries: list[str]


class Committed(NamedTuple):
    fenced: set[Row]
    """Station and epoch of the writes that were refused."""
    before_claim: dict[int, Station]
    """By the identity of each claim."""
    published: bool


FORMAT_VERSION = 2

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_KEY = "station_id bytea, transaction_id bytea"
_SAME_KEY = "t.station_id = given.station_id AND t.transaction_id = given.transaction_id"
SWEPT_AT_ONCE = 500
_MAIL_LIFETIME = timedelta(hours=1)


def microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)


def moment_at(count: int) -> datetime:
    return _EPOCH + timedelta(microseconds=count)


def summary_row(station_id: bytes, summary: TransactionSummary) -> Row:
    token, due = summary.token_in_use, summary.give_up_at
    return (
        station_id,
        text_to_blob(summary.transaction_id),
        summary.to_text(),
        summary.standing.finished,
        None if token is None else text_to_blob(token),
        None if due is None else microseconds(due),
    )


def query(sql: str, *parameters: Any) -> Script[Sequence[Row]]:
    return (yield Statement(sql, parameters))


def commit_group(jobs: Sequence[Write | Release | Claim]) -> Script[Committed]:
    """Writes go first, so that a claim sees every write that it did not fence off."""
    writes = [job for job in jobs if isinstance(job, Write)]
    claims = [job for job in jobs if isinstance(job, Claim)]
    yield Statement(
        "INSERT INTO stations (station_id, epoch) SELECT station_id, 0 FROM given WHERE TRUE"
        " ORDER BY station_id ON CONFLICT DO NOTHING",
        columns="station_id bytea",
        given=[claim[:1] for claim in claims],
    )
    yield Statement(
        "SELECT count(*) FROM (SELECT FROM stations WHERE station_id IN (SELECT * FROM given)"
        " ORDER BY station_id FOR UPDATE) AS locked",
        columns="station_id bytea",
        given=[job[:1] for job in jobs],
        postgres_only=True,
    )
    stale = yield Statement(
        "SELECT station_id, epoch FROM given WHERE NOT EXISTS (SELECT 1 FROM stations s"
        " WHERE s.station_id = given.station_id AND s.epoch = given.epoch)",
        columns="station_id bytea, epoch bigint",
        given=[write[:2] for write in writes],
    )
    fenced = set(stale)
    if fenced:
        writes = [write for write in writes if write[:2] not in fenced]
    yield from _apply(writes)
    yield Statement(
        "UPDATE stations AS s SET holder = NULL FROM given"
        " WHERE s.station_id = given.station_id AND s.epoch = given.epoch",
        columns="station_id bytea, epoch bigint",
        given=[job for job in jobs if isinstance(job, Release)],
    )
    before_claim = yield from _claim(claims)
    published = [key for write in writes for key in write.published]
    yield from _publish(published)
    return Committed(fenced, before_claim, bool(published))


def _apply(writes: Sequence[Write]) -> Script[None]:
    records = {write.station_id: write.record for write in writes if write.record is not None}
    yield Statement(
        "UPDATE stations AS s SET record = given.record FROM given"
        " WHERE s.station_id = given.station_id",
        columns="station_id bytea, record text",
        given=list(records.items()),
    )
    yield from _save_summaries([row for write in writes for row in write.summaries])
    yield Statement(
        "INSERT INTO events (transaction_ref, seq_no, frame)"
        f" SELECT t.id, seq_no, frame FROM given CROSS JOIN transactions t WHERE {_SAME_KEY}",
        columns=f"{_KEY}, seq_no bigint, frame bytea",
        given=[row for write in writes for row in write.events],
    )


def _save_summaries(rows: Sequence[Row]) -> Script[None]:
    """The column `give_up_at` says when to look, and may be earlier than the summary's deadline.

    Each event puts that off, and an index that followed it would make every write dearer.
    """
    yield Statement(
        "INSERT INTO transactions"
        " (station_id, transaction_id, summary, finished, token_in_use, give_up_at)"
        " SELECT * FROM given WHERE TRUE ON CONFLICT (station_id, transaction_id) DO UPDATE SET"
        " summary = excluded.summary, finished = excluded.finished,"
        " token_in_use = excluded.token_in_use, give_up_at = CASE"
        " WHEN transactions.give_up_at < excluded.give_up_at THEN transactions.give_up_at"
        " ELSE excluded.give_up_at END",
        columns=f"{_KEY}, summary text, finished boolean, token_in_use bytea, give_up_at bigint",
        given=list({row[:2]: row for row in rows}.values()),
    )


def _publish(keys: Sequence[Row]) -> Script[None]:
    """The feed's one row stays locked until the commit, so positions are in commit order.

    A sequence would not do: a reader could pass a position whose commit is still to come.
    """
    if not keys:
        return
    moves: dict[Row, tuple[int, int]] = {}
    for place, key in enumerate(keys, start=1):
        revisions, _ = moves.get(key, (0, 0))
        moves[key] = (revisions + 1, len(keys) - place)
    yield Statement("UPDATE feed SET last_position = last_position + ?", (len(keys),))
    yield Statement(
        "UPDATE transactions AS t SET revision = revision + given.revisions,"
        " feed_position = (SELECT last_position FROM feed) - given.from_end"
        f" FROM given WHERE {_SAME_KEY}",
        columns=f"{_KEY}, revisions bigint, from_end bigint",
        given=[(*key, *move) for key, move in moves.items()],
    )


def _claim(claims: Sequence[Claim]) -> Script[dict[int, Station]]:
    stations = yield from read_stations({claim.station_id for claim in claims})
    before = {}
    for claim in claims:
        station = before[id(claim)] = stations[claim.station_id]
        stations[claim.station_id] = station._replace(epoch=station.epoch + 1, holder=claim.node_id)
    yield Statement(
        "UPDATE stations AS s SET epoch = given.epoch, holder = given.holder FROM given"
        " WHERE s.station_id = given.station_id",
        columns="station_id bytea, epoch bigint, holder bytea",
        given=[(name, station.epoch, station.holder) for name, station in stations.items()],
    )
    return before


def read_stations(station_ids: set[bytes]) -> Script[dict[bytes, Station]]:
    rows = yield Statement(
        "SELECT s.station_id, epoch, holder, record, summary FROM given CROSS JOIN stations s"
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


def recall(keys: Sequence[Row]) -> Script[dict[Row, list[Row]]]:
    """For each station, transaction and seqNo: the summary, with each frame or with None."""
    rows = yield Statement(
        "SELECT given.station_id, given.transaction_id, given.seq_no, summary, frame"
        " FROM given CROSS JOIN transactions t"
        " LEFT JOIN events e ON e.transaction_ref = t.id AND e.seq_no = given.seq_no"
        f" WHERE {_SAME_KEY}",
        columns=f"{_KEY}, seq_no bigint",
        given=list(set(keys)),
    )
    found: dict[Row, list[Row]] = {}
    for row in rows:
        found.setdefault(row[:3], []).append(row[3:])
    return found


class Transaction(NamedTuple):
    station_id: bytes
    transaction_id: bytes
    summary: str
    revision: int
    feed_position: int | None
    reference: int
    bill: str | None
    frames: list[bytes]


def read_transactions(version: int, selection: str, *parameters: Any) -> Script[list[Transaction]]:
    """Unordered. One statement, so that each summary comes with exactly its own events."""
    bill = "SELECT bill FROM bills b WHERE transaction_ref = id AND b.revision = chosen.revision"
    rows = yield Statement(
        f"WITH chosen AS (SELECT * FROM transactions WHERE {selection})"
        " SELECT id, NULL, station_id, transaction_id, summary, revision, feed_position, id,"
        f" ({bill if version > 1 else 'NULL'}) FROM chosen"
        " UNION ALL SELECT transaction_ref, frame, NULL, NULL, NULL, NULL, NULL, NULL, NULL"
        " FROM chosen CROSS JOIN events WHERE transaction_ref = chosen.id",
        parameters,
    )
    found = {row[0]: Transaction._make((*row[2:], [])) for row in rows if row[1] is None}
    for reference, frame, *_ in rows:
        if frame is not None:
            found[reference].frames.append(frame)
    return list(found.values())


def give_up(before: datetime) -> Script[int]:
    """How many were looked at. Those that a station is writing to are left for the next round."""
    found = yield Statement(
        "SELECT id, station_id, summary FROM transactions WHERE give_up_at <= ?"
        " ORDER BY give_up_at LIMIT ? /*postgres FOR UPDATE SKIP LOCKED*/",
        (microseconds(before), SWEPT_AT_ONCE),
    )
    overdue, put_off = [], []
    for reference, station_id, text in found:
        summary = TransactionSummary.from_text(text)
        if summary.give_up_at is None or summary.give_up_at <= before:
            overdue.append(summary_row(station_id, summary.given_up()))
        else:
            put_off.append((reference, microseconds(summary.give_up_at)))
    yield Statement(
        "UPDATE transactions AS t SET give_up_at = given.due FROM given WHERE t.id = given.id",
        columns="id bigint, due bigint",
        given=put_off,
    )
    yield from _save_summaries(overdue)
    yield from _publish([row[:2] for row in overdue])
    return len(found)


def adopt_undated(adopt: Adopt) -> Script[int]:
    """How many have got a deadline. A station that is writing to one gives it one itself."""
    found = yield Statement(
        "SELECT station_id, summary FROM transactions WHERE NOT finished AND give_up_at IS NULL"
        " LIMIT ? /*postgres FOR UPDATE SKIP LOCKED*/",
        (SWEPT_AT_ONCE,),
    )
    adopted = [
        (station_id, adopt(blob_to_text(station_id), TransactionSummary.from_text(text)))
        for station_id, text in found
    ]
    yield from _save_summaries([summary_row(*each) for each in adopted])
    return sum(summary.give_up_at is not None for _, summary in adopted)


def post(node_id: bytes, message: bytes, now: datetime) -> Script[None]:
    yield Statement(
        "DELETE FROM mail WHERE id IN"
        " (SELECT id FROM mail WHERE posted_at < ? /*postgres FOR UPDATE SKIP LOCKED*/)",
        (microseconds(now - _MAIL_LIFETIME),),
    )
    yield Statement(
        "INSERT INTO mail (node_id, message, posted_at) VALUES (?, ?, ?)",
        (node_id, message, microseconds(now)),
    )


def collect(node_id: bytes) -> Script[list[bytes]]:
    rows = yield Statement(
        "SELECT id, message FROM mail WHERE node_id = ? ORDER BY id /*postgres FOR UPDATE*/",
        (node_id,),
    )
    yield Statement(
        "DELETE FROM mail WHERE id IN (SELECT id FROM given)",
        columns="id bigint",
        given=[row[:1] for row in rows],
    )
    return [message for _, message in rows]
