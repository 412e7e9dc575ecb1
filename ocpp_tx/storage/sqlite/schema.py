"""The backend's tables in SQLite. A new file gets format 1, and then each upgrade."""

from ocpp_tx.storage.sql.chores import PARTS_OF_A_TRANSACTION
from ocpp_tx.storage.sql.scripts import FORMAT_VERSION, NOW
from ocpp_tx.storage.sqlite.file import FileFormat, Role

_FORMAT_1 = (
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
)

_DELETE_PARTS = " ".join(
    f"DELETE FROM {table} WHERE transaction_ref = old.id;" for table in PARTS_OF_A_TRANSACTION
)

_TO_FORMAT_2 = (
    """CREATE TABLE bills (
        transaction_ref INTEGER NOT NULL,
        revision INTEGER NOT NULL,
        bill TEXT NOT NULL,
        PRIMARY KEY (transaction_ref, revision)
    ) WITHOUT ROWID""",
    "CREATE TABLE billed (billed_position INTEGER NOT NULL)",
    "INSERT INTO billed VALUES (0)",
    """CREATE TABLE refused (
        id INTEGER PRIMARY KEY,
        station_id BLOB NOT NULL,
        digest TEXT NOT NULL,
        refused_at INTEGER NOT NULL,
        code TEXT,
        reason BLOB NOT NULL,
        truncated INTEGER NOT NULL,
        attempts INTEGER NOT NULL,
        frame BLOB NOT NULL,
        UNIQUE (station_id, digest)
    )""",
    "ALTER TABLE transactions ADD COLUMN listed INTEGER",
    "ALTER TABLE transactions ADD COLUMN paged INTEGER",
    "ALTER TABLE transactions ADD COLUMN pruned INTEGER NOT NULL DEFAULT 0",
    "CREATE INDEX unlisted ON transactions (id) WHERE listed IS NULL",
    "ALTER TABLE feed ADD COLUMN migrated_at INTEGER",
    f"UPDATE feed SET migrated_at = {NOW}",
    "ALTER TABLE cursors ADD COLUMN holder TEXT",
    "ALTER TABLE cursors ADD COLUMN held_until INTEGER NOT NULL DEFAULT 0",
    """CREATE TABLE lookup (
        transaction_ref INTEGER NOT NULL,
        term BLOB NOT NULL,
        began INTEGER NOT NULL,
        PRIMARY KEY (transaction_ref, term)
    ) WITHOUT ROWID""",
    "CREATE INDEX lookup_by_term ON lookup (term, began)",
    """CREATE TABLE runs (
        transaction_ref INTEGER NOT NULL,
        page INTEGER NOT NULL,
        ends TEXT NOT NULL,
        PRIMARY KEY (transaction_ref, page)
    ) WITHOUT ROWID""",
    """CREATE TABLE set_aside (
        transaction_ref INTEGER NOT NULL,
        consumer BLOB NOT NULL,
        PRIMARY KEY (transaction_ref, consumer)
    ) WITHOUT ROWID""",
    "CREATE TABLE sightings (station_id BLOB PRIMARY KEY, seen_at INTEGER NOT NULL) WITHOUT ROWID",
    """CREATE TABLE writers (
        writer TEXT NOT NULL,
        lane INTEGER NOT NULL,
        commits INTEGER NOT NULL,
        written_at INTEGER NOT NULL,
        PRIMARY KEY (writer, lane)
    ) WITHOUT ROWID""",
    # SQLite gives the id of a row that was deleted by hand to the next, which must inherit nothing.
    f"CREATE TRIGGER no_remnants AFTER DELETE ON transactions BEGIN {_DELETE_PARTS} END",
)

FORMAT = FileFormat(
    role=Role.BACKEND,
    version=FORMAT_VERSION,
    schema=(*_FORMAT_1, *_TO_FORMAT_2),
    upgrades={1: _TO_FORMAT_2},
)
FORMATS = {
    1: FileFormat(role=Role.BACKEND, version=1, schema=_FORMAT_1),
    FORMAT_VERSION: FORMAT,
}
"""For a backup, which keeps the format of its database."""
