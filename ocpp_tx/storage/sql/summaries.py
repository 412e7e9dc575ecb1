"""Scripts that store summaries, and keep the tables that follow from them in step.

Nearly every event rewrites one row and nothing else. Two digests in that row tell when more is due:
`listed` for its entries in `lookup`, and `paged` for the runs of a numbering with many gaps.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from attrs import evolve

from ocpp_tx.csms.ledger.number_set import NumberSet, Range, digest_of_numbers
from ocpp_tx.csms.ledger.progress import numbers_of, with_runs
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.storage.sql import lookups
from ocpp_tx.storage.sql.scripts import KEY, SAME_KEY, Row, Script, Statement, microseconds
from ocpp_tx.storage.sql.stored_text import text_to_blob

_MOST_RUNS_IN_A_SUMMARY = 64
_NUMBERS_ON_A_PAGE = 128


class Saving(NamedTuple):
    key: tuple[bytes, bytes]
    summary: TransactionSummary
    text: str
    listed: int
    paged: int | None
    seq_no: int | None
    """That of the event which comes with it."""


class Kept(NamedTuple):
    """All None for a transaction that is new."""

    listed: int | None
    paged: int | None
    pruned: bool | None


def saving(station_id: bytes, summary: TransactionSummary, seq_no: int | None = None) -> Saving:
    progress, short, paged = summary.progress, summary, None
    if progress.runs > _MOST_RUNS_IN_A_SUMMARY:
        short = evolve(summary, progress=with_runs(progress, ()))
        paged = numbers_of(progress).digest
    key = (station_id, text_to_blob(summary.transaction_id))
    return Saving(key, summary, short.to_text(), lookups.digest(summary), paged, seq_no)


def read_summary(text: str) -> TransactionSummary:
    """From what `scripts.summary_column` gives: a line of JSON, and one for each page."""
    line, _, pages = text.partition("\n")
    summary = TransactionSummary.from_text(line)
    if not pages:
        return summary
    ends = [int(each) for each in pages.split()]
    runs = zip(ends[::2], ends[1::2], strict=True)
    return evolve(summary, progress=with_runs(summary.progress, runs))


def look(savings: Iterable[Saving]) -> Script[dict[Row, Kept]]:
    """What is kept of those that need more than their row rewritten."""
    latest = {each.key: (*each.key, each.listed, each.paged) for each in savings}
    rows = yield Statement(
        "SELECT given.station_id, given.transaction_id, t.listed, t.paged, t.pruned"
        f" FROM given LEFT JOIN transactions t ON {SAME_KEY}"
        " WHERE t.listed IS NULL OR t.listed <> given.listed OR t.pruned"
        " OR given.paged IS NOT NULL",
        columns=f"{KEY}, listed bigint, paged bigint",
        given=list(latest.values()),
    )
    return {row[:2]: Kept._make(row[2:]) for row in rows}


def save(
    savings: Sequence[Saving], kept: Mapping[Row, Kept] | None = None, events: Sequence[Row] = ()
) -> Script[None]:
    """The column `give_up_at` says when to look, and may be earlier than the summary's deadline.

    Each event puts that off, and an index that followed it would make every write dearer.
    """
    if kept is None:
        kept = yield from look(savings)
    latest = {each.key: each for each in savings}
    yield Statement(
        "INSERT INTO transactions (station_id, transaction_id, summary, finished, token_in_use,"
        " give_up_at, listed, paged)"
        " SELECT * FROM given WHERE TRUE ON CONFLICT (station_id, transaction_id) DO UPDATE SET"
        " summary = excluded.summary, finished = excluded.finished, listed = excluded.listed,"
        " paged = excluded.paged, token_in_use = excluded.token_in_use, give_up_at = CASE"
        " WHEN transactions.give_up_at < excluded.give_up_at THEN transactions.give_up_at"
        " ELSE excluded.give_up_at END",
        columns=f"{KEY}, summary text, finished boolean, token_in_use bytea, give_up_at bigint,"
        " listed bigint, paged bigint",
        given=[_row(each) for each in latest.values()],
    )
    yield Statement(
        "INSERT INTO events (transaction_ref, seq_no, frame)"
        f" SELECT t.id, seq_no, frame FROM given CROSS JOIN transactions t WHERE {SAME_KEY}",
        columns=f"{KEY}, seq_no bigint, frame bytea",
        given=events,
    )
    irregular = [each for each in latest.values() if each.key in kept]
    yield from lookups.enter(
        {
            each.key: each.summary
            for each in irregular
            if each.listed != kept[each.key].listed and not kept[each.key].pruned
        }
    )
    for each in irregular:
        if each.paged not in (None, was := kept[each.key].paged):
            added = {s.seq_no for s in savings if s.key == each.key and s.seq_no is not None}
            yield from _save_pages(each.key, numbers_of(each.summary.progress), added, was)


def _row(saved: Saving) -> Row:
    summary = saved.summary
    token, due = summary.token_in_use, summary.give_up_at
    return (
        *saved.key,
        saved.text,
        summary.standing.finished,
        None if token is None else text_to_blob(token),
        None if due is None else microseconds(due),
        saved.listed,
        saved.paged,
    )


def _save_pages(key: Row, numbers: NumberSet, added: set[int], was: int | None) -> Script[None]:
    """A run lies on the page of its first number, so one more number changes two pages at most."""
    pages: dict[int, list[Range]] = {}
    if was is not None and digest_of_numbers(((n, n) for n in added), was) == numbers.digest:
        joined = filter(None, map(numbers.run_of, added))
        for first in (*(run[0] for run in joined), *(number + 1 for number in added)):
            low = first - first % _NUMBERS_ON_A_PAGE
            pages[low] = numbers.beginning_in(low, low + _NUMBERS_ON_A_PAGE)
    else:
        yield Statement(
            "DELETE FROM runs WHERE transaction_ref ="
            " (SELECT id FROM transactions WHERE station_id = ? AND transaction_id = ?)",
            key,
        )
        for run in numbers.ranges():
            pages.setdefault(run[0] - run[0] % _NUMBERS_ON_A_PAGE, []).append(run)
    yield Statement(
        "INSERT INTO runs (transaction_ref, page, ends)"
        f" SELECT t.id, page, ends FROM given CROSS JOIN transactions t WHERE {SAME_KEY}"
        " ON CONFLICT (transaction_ref, page) DO UPDATE SET ends = excluded.ends",
        columns=f"{KEY}, page bigint, ends text",
        given=[
            (*key, page, "\n" + " ".join([f"{first} {last}" for first, last in runs]))
            for page, runs in pages.items()
        ],
    )
