"""The script of one commit. However many stations share it, it takes a handful of statements.

A node may freeze between any two statements, so nobody waits for a lock that it could then hold:

- Whoever changes a transaction has locked its station, and skips a station that is locked.
- The rows that all nodes share, above all the feed's, are written `with_commit`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ocpp_tx.storage.sql import summaries
from ocpp_tx.storage.sql.scripts import (
    FORMAT_VERSION,
    GREATEST,
    KEY,
    NOW,
    SAME_KEY,
    Row,
    Script,
    Statement,
    Station,
    read_stations,
)
from ocpp_tx.storage.sql.summaries import Saving

_WRITER_LIFETIME = 30 * 86_400 * 10**6


class Write(NamedTuple):
    station_id: bytes
    epoch: int
    record: str | None
    summaries: list[Saving]
    events: list[Row]
    published: list[Row]


class Release(NamedTuple):
    station_id: bytes
    epoch: int


class Claim(NamedTuple):
    station_id: bytes
    node_id: bytes


Job = Write | Release | Claim


class Stamp(NamedTuple):
    """By which an open store can tell that the database has gone back in time."""

    writer: str
    lane: int
    number: int
    """Higher for each commit that the writer attempts."""
    confirmed: Mapping[int, int]
    """For each of its lanes, the number of the last commit that the database has confirmed."""
    undone: Mapping[bytes, int]
    """For a station, the epoch of a claim that a restore has undone."""


class Committed(NamedTuple):
    fenced: set[Row]
    """Station and epoch of the writes that were refused."""
    postponed: set[bytes]
    """The stations that were locked, whose other jobs were left undone."""
    before_claim: dict[int, Station]
    """By the identity of each claim."""
    published: bool


def commit_group(jobs: Sequence[Job], stamp: Stamp) -> Script[Committed | None]:
    """None, with nothing done, if the database lacks a commit that it has confirmed.

    Writes go first, so that a claim sees every write that it did not fence off.
    """
    if not (yield from _stamp(stamp)):
        return None
    claims = [job for job in jobs if isinstance(job, Claim)]
    locked = yield from _lock(jobs, claims)
    fenced = yield from _stale({job[:2] for job in jobs if not isinstance(job, Claim)}, stamp)
    if fenced or locked:
        jobs = [job for job in jobs if job[:2] not in fenced and job.station_id not in locked]
    writes = [job for job in jobs if isinstance(job, Write)]
    kept = yield from summaries.look(each for write in writes for each in write.summaries)
    if pruned := {key for key, row in kept.items() if row.pruned}:
        fenced.update(write[:2] for write in writes if _would_revive(write, pruned))
        writes = [write for write in writes if write[:2] not in fenced]
    records = {write.station_id: write.record for write in writes if write.record is not None}
    yield Statement(
        "UPDATE stations AS s SET record = given.record FROM given"
        " WHERE s.station_id = given.station_id",
        columns="station_id bytea, record text",
        given=list(records.items()),
    )
    yield from summaries.save(
        [each for write in writes for each in write.summaries],
        kept,
        [row for write in writes for row in write.events],
    )
    yield Statement(
        "UPDATE stations AS s SET holder = NULL FROM given"
        " WHERE s.station_id = given.station_id AND s.epoch = given.epoch",
        columns="station_id bytea, epoch bigint",
        given=[job for job in jobs if isinstance(job, Release)],
    )
    before_claim = yield from _claim([job for job in jobs if isinstance(job, Claim)], stamp)
    published = [key for write in writes for key in write.published]
    yield from publish(published)
    return Committed(fenced, locked, before_claim, bool(published))


def _stamp(stamp: Stamp) -> Script[bool]:
    if stamp.confirmed:
        rows = yield Statement("SELECT lane, commits FROM writers WHERE writer = ?", stamp[:1])
        stored: dict[int, int] = dict(rows)
        if any(stored.get(lane, 0) < commits for lane, commits in stamp.confirmed.items()):
            return False
    else:
        old = f"DELETE FROM writers WHERE written_at < {NOW} - ?"
        yield Statement(old, (_WRITER_LIFETIME,), with_commit=True)
    yield Statement(
        f"INSERT INTO writers (writer, lane, commits, written_at) VALUES (?, ?, ?, {NOW})"
        " ON CONFLICT (writer, lane) DO UPDATE SET"
        " commits = excluded.commits, written_at = excluded.written_at",
        (stamp.writer, stamp.lane, stamp.number),
        with_commit=True,
    )
    return True


def _lock(jobs: Sequence[Job], claims: Sequence[Claim]) -> Script[set[bytes]]:
    """The stations that could not be locked. On PostgreSQL, a new one is there the next time."""
    yield Statement(
        "INSERT INTO stations (station_id, epoch) SELECT station_id, 0 FROM given"
        " WHERE NOT EXISTS (SELECT 1 FROM stations s WHERE s.station_id = given.station_id)"
        " ORDER BY station_id ON CONFLICT DO NOTHING",
        columns="station_id bytea",
        given=[claim[:1] for claim in claims],
        with_commit=True,
    )
    rows = yield Statement(
        "SELECT station_id FROM given WHERE NOT EXISTS"
        " (SELECT FROM stations s WHERE s.station_id = given.station_id FOR UPDATE SKIP LOCKED)",
        columns="station_id bytea",
        given=[job[:1] for job in jobs],
        postgres_only=True,
    )
    return {station_id for (station_id,) in rows}


def _stale(holds: set[Row], stamp: Stamp) -> Script[set[Row]]:
    rows = yield Statement(
        "SELECT station_id, epoch FROM given WHERE NOT EXISTS (SELECT 1 FROM stations s"
        " WHERE s.station_id = given.station_id AND s.epoch = given.epoch)",
        columns="station_id bytea, epoch bigint",
        given=list(holds),
    )
    undone = [hold for hold in holds if hold[1] <= stamp.undone.get(hold[0], -1)]
    return {*rows, *undone}


def _would_revive(write: Write, pruned: set[Row]) -> bool:
    """Whether it rests on a summary that was read before the transaction was pruned."""
    return any(s.key in pruned and s.summary.id_use.pruned is None for s in write.summaries)


def publish(keys: Sequence[Row], *, revise: bool = True) -> Script[None]:
    """The feed's one row stays locked until the commit, so positions are in commit order.

    A sequence would not do: a reader could pass a position whose commit is still to come. Nor
    would a count: a restore takes it back, and a reader would be past the next positions. So they
    keep up with the database's clock, which no restore takes back.
    """
    if not keys:
        return
    moves: dict[Row, tuple[int, int]] = {}
    for place, key in enumerate(keys, start=1):
        revisions, _ = moves.get(key, (0, 0))
        moves[key] = (revisions + revise, len(keys) - place)
    yield Statement(
        f"UPDATE feed SET last_position = {GREATEST}(last_position + ?, {NOW})",
        (len(keys),),
        with_commit=True,
    )
    yield Statement(
        "UPDATE transactions AS t SET revision = revision + given.revisions,"
        " feed_position = (SELECT last_position FROM feed) - given.from_end"
        f" FROM given WHERE {SAME_KEY}",
        columns=f"{KEY}, revisions bigint, from_end bigint",
        given=[(*key, *move) for key, move in moves.items()],
        with_commit=True,
    )


def _claim(claims: Sequence[Claim], stamp: Stamp) -> Script[dict[int, Station]]:
    stations = yield from read_stations(FORMAT_VERSION, {claim.station_id for claim in claims})
    before = {}
    for claim in claims:
        station = stations[claim.station_id]
        epoch = max(station.epoch, stamp.undone.get(claim.station_id, 0))
        before[id(claim)] = station._replace(epoch=epoch)
        stations[claim.station_id] = station._replace(epoch=epoch + 1, holder=claim.node_id)
    yield Statement(
        "UPDATE stations AS s SET epoch = given.epoch, holder = given.holder FROM given"
        " WHERE s.station_id = given.station_id",
        columns="station_id bytea, epoch bigint, holder bytea",
        given=[(name, station.epoch, station.holder) for name, station in stations.items()],
    )
    return before
