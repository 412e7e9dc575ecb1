"""Scripts for the feed's named consumers: how far each is, who runs it, and what it set aside."""

from ocpp_tx.storage.operations import MOST_LAG_COUNTED, Consumer
from ocpp_tx.storage.sql.commits import publish
from ocpp_tx.storage.sql.scripts import NOW, Row, Script, Statement, with_stations_locked
from ocpp_tx.storage.sql.stored_text import blob_to_text

HOLDER = f"SELECT holder FROM cursors WHERE consumer = ? AND held_until > {NOW}"
LET_GO = "UPDATE cursors SET holder = NULL, held_until = 0 WHERE consumer = ? AND holder = ?"


def hold(consumer: bytes, holder: str, seconds: float) -> Script[None]:
    yield Statement(
        "INSERT INTO cursors (consumer, feed_position, holder, held_until)"
        f" VALUES (?, 0, ?, {NOW} + ?) ON CONFLICT (consumer) DO UPDATE"
        " SET holder = excluded.holder, held_until = excluded.held_until"
        f" WHERE cursors.holder = excluded.holder OR cursors.held_until <= {NOW}",
        (consumer, holder, round(seconds * 10**6)),
        with_commit=True,
    )


def advance(consumer: bytes, position: int) -> Script[None]:
    yield Statement(
        "INSERT INTO cursors (consumer, feed_position) VALUES (?, ?) ON CONFLICT (consumer)"
        " DO UPDATE SET feed_position = excluded.feed_position"
        " WHERE cursors.feed_position < excluded.feed_position",
        (consumer, position),
        with_commit=True,
    )


def read(version: int) -> Script[list[Consumer]]:
    running, aside, joins = "FALSE", "NULL, NULL", ""
    if version > 1:
        running, aside = f"held_until > {NOW}", "t.station_id, t.transaction_id"
        joins = (
            "LEFT JOIN set_aside a ON a.consumer = c.consumer"
            " LEFT JOIN transactions t ON t.id = a.transaction_ref"
        )
    rows = yield Statement(
        # The limit keeps the subquery from being merged, and so from being counted for each row.
        f"SELECT c.*, {aside} FROM (SELECT consumer, feed_position, {running} AS running,"
        " (SELECT count(*) FROM (SELECT 1 FROM transactions"
        " WHERE feed_position > cursors.feed_position LIMIT ?) AS ahead) AS behind"
        f" FROM cursors LIMIT ?) AS c {joins}",
        (MOST_LAG_COUNTED, 2**62),
    )
    found: dict[Row, list[tuple[str, str]]] = {}
    for row in rows:
        keys = found.setdefault(row[:4], [])
        if row[4] is not None:
            keys.append((blob_to_text(row[4]), blob_to_text(row[5])))
    return [
        Consumer(
            name=blob_to_text(name),
            position=position,
            lag=lag,
            running=bool(held),
            set_aside=tuple(sorted(keys)),
        )
        for (name, position, held, lag), keys in sorted(found.items())
    ]


def set_aside(consumer: bytes, station_id: bytes, transaction_id: bytes) -> Script[None]:
    yield Statement(
        "INSERT INTO set_aside (transaction_ref, consumer) SELECT id, ? FROM transactions"
        " WHERE station_id = ? AND transaction_id = ? AND feed_position IS NOT NULL"
        " ON CONFLICT DO NOTHING",
        (consumer, station_id, transaction_id),
    )
    yield from advance(consumer, 0)


def set_aside_next(consumer: bytes) -> Script[tuple[str, str] | None]:
    """It reads neither summary nor events, which may be what the consumer cannot get past."""
    rows = yield Statement(
        "SELECT station_id, transaction_id, feed_position FROM transactions"
        " WHERE feed_position > (SELECT feed_position FROM cursors WHERE consumer = ?)"
        " ORDER BY feed_position LIMIT 1",
        (consumer,),
    )
    if not rows:
        return None
    [(station_id, transaction_id, position)] = rows
    yield from set_aside(consumer, station_id, transaction_id)
    yield from advance(consumer, position)
    return blob_to_text(station_id), blob_to_text(transaction_id)


def retry(consumer: bytes) -> Script[int]:
    """Move to the end of the feed those whose stations are not locked, and count them."""
    condition = (
        "t.id IN (SELECT transaction_ref FROM set_aside WHERE consumer = ?) ORDER BY feed_position"
    )
    rows = yield Statement(
        with_stations_locked("t.station_id, t.transaction_id, t.id", condition), (consumer,)
    )
    yield Statement(
        "DELETE FROM set_aside WHERE transaction_ref IN (SELECT id FROM given) AND consumer = ?",
        (consumer,),
        columns="id bigint",
        given=[row[2:] for row in rows],
    )
    yield from publish([row[:2] for row in rows], revise=False)
    return len(rows)


def forget(consumer: bytes) -> Script[None]:
    for table in ("set_aside", "cursors"):
        yield Statement(f"DELETE FROM {table} WHERE consumer = ?", (consumer,), with_commit=True)
