"""Scripts that change transactions apart from their stations' writes.

What a station is writing to is left for the next round.
"""

import logging
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage.errors import DAMAGE
from ocpp_tx.storage.operations import Adopt
from ocpp_tx.storage.sql import lookups
from ocpp_tx.storage.sql.commits import publish
from ocpp_tx.storage.sql.scripts import (
    FORMAT_VERSION,
    Row,
    Script,
    Statement,
    Transaction,
    microseconds,
    summary_column,
    with_stations_locked,
)
from ocpp_tx.storage.sql.stored_text import blob_to_text
from ocpp_tx.storage.sql.summaries import read_summary, save, saving

_log = logging.getLogger("ocpp_tx")

SWEPT_AT_ONCE = 500
_LISTED_AT_ONCE = 100

UNDATED = "NOT finished AND give_up_at IS NULL"
PRUNABLE = (
    "NOT EXISTS (SELECT 1 FROM cursors c WHERE c.feed_position < t.feed_position)"
    " AND NOT EXISTS (SELECT 1 FROM set_aside a WHERE a.transaction_ref = t.id)"
)
PARTS_OF_A_TRANSACTION = ("events", "bills", "lookup", "runs", "set_aside")


def _take(condition: str, *parameters: Any) -> Script[Sequence[Row]]:
    columns = f"t.id, t.station_id, t.transaction_id, {summary_column(FORMAT_VERSION)}"
    return (yield Statement(with_stations_locked(columns, condition), parameters))


def _readable(taken: Sequence[Row]) -> Iterator[tuple[Row, TransactionSummary]]:
    """One that is damaged must not hold up the others."""
    for row in taken:
        try:
            yield row, read_summary(row[3])
        except DAMAGE:
            names = blob_to_text(row[2]), blob_to_text(row[1])
            _log.warning("the stored transaction %r of station %r is damaged", *names)


def give_up(before: datetime) -> Script[int]:
    """How many were dealt with."""
    found = yield from _take(
        "give_up_at <= ? ORDER BY give_up_at LIMIT ?", microseconds(before), SWEPT_AT_ONCE
    )
    overdue, put_off = [], []
    for (reference, station_id, *_), summary in _readable(found):
        if summary.give_up_at is None or summary.give_up_at <= before:
            overdue.append(saving(station_id, summary.given_up()))
        else:
            put_off.append((reference, microseconds(summary.give_up_at)))
    yield Statement(
        "UPDATE transactions AS t SET give_up_at = given.due FROM given WHERE t.id = given.id",
        columns="id bigint, due bigint",
        given=put_off,
    )
    yield from save(overdue)
    yield from publish([each.key for each in overdue])
    return len(overdue) + len(put_off)


def adopt_undated(adopt: Adopt) -> Script[bool]:
    """False if one is left without a deadline and will stay so: then going on is in vain."""
    found = yield from _take(f"{UNDATED} LIMIT ?", SWEPT_AT_ONCE)
    adopted = [
        saving(station_id, adopt(blob_to_text(station_id), summary))
        for (_, station_id, *_), summary in _readable(found)
    ]
    yield from save(adopted)
    only_damaged = found and not adopted
    return not only_damaged and all(each.summary.give_up_at is not None for each in adopted)


def list_migrated() -> Script[None]:
    """Enter some transactions of format 1 in `lookup`."""
    found = yield from _take("listed IS NULL ORDER BY t.id LIMIT ?", _LISTED_AT_ONCE)
    yield from lookups.enter({row[1:3]: summary for row, summary in _readable(found)})
    yield Statement(
        "UPDATE transactions SET listed = 0 WHERE id IN (SELECT id FROM given)",
        columns="id bigint",
        given=[row[:1] for row in found],
    )


def prune(remains: Sequence[tuple[Transaction, TransactionSummary]]) -> Script[int]:
    """Put each summary in the place of its transaction, unless that has changed meanwhile."""
    condition = f"t.id IN (SELECT id FROM given) AND {PRUNABLE}"
    rows = yield Statement(
        with_stations_locked(f"t.id, t.feed_position, {summary_column(FORMAT_VERSION)}", condition),
        columns="id bigint",
        given=[(row.reference,) for row, _ in remains],
    )
    unchanged = set(rows)
    due = [
        (row.reference, summary.to_text())
        for row, summary in remains
        if (row.reference, row.feed_position, row.summary) in unchanged
    ]
    for table in PARTS_OF_A_TRANSACTION:
        yield Statement(
            f"DELETE FROM {table} WHERE transaction_ref IN (SELECT id FROM given)",
            columns="id bigint",
            given=[row[:1] for row in due],
        )
    yield Statement(
        "UPDATE transactions AS t SET summary = given.summary, pruned = TRUE, listed = 0,"
        " paged = NULL, feed_position = NULL FROM given WHERE t.id = given.id",
        columns="id bigint, summary text",
        given=due,
    )
    return len(due)
