"""Scripts for look-ups.

`lookup` lists each transaction by time under a few terms: everything, its station, its standing,
and each token that may be its payer. Which of them pays is decided when it is read.
"""

from collections.abc import Mapping, Sequence

from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.storage import search
from ocpp_tx.storage.sql.scripts import (
    FRAME_HOLDS,
    KEY,
    SAME_KEY,
    Row,
    Script,
    Selection,
    Statement,
)
from ocpp_tx.storage.sql.stored_text import blob_to_text, text_to_blob
from ocpp_tx.token_key import token_key

ANY_UNLISTED = "SELECT 1 FROM transactions WHERE listed IS NULL ORDER BY id LIMIT 1"

_EVERYTHING, _STANDING, _STATION, _TOKEN = b"a", b"g", b"s", b"t"
_LONGEST_TOKEN = 200  # an entry too long for the index would fail the others in its commit


def digest(summary: TransactionSummary) -> int:
    """Changes when its entries may. It differs between processes, which costs a needless write."""
    life, verdicts = summary.lifetime, summary.findings.verdicts
    shown = life and (life.start or life.first, life.token)
    return hash((summary.standing, summary.token, len(verdicts), shown))


def _token_term(value: str) -> bytes:
    return _TOKEN + text_to_blob(value)[:_LONGEST_TOKEN]


def enter(summaries: Mapping[Row, TransactionSummary]) -> Script[None]:
    if not summaries:
        return
    telling = yield from _telling_events(summaries)
    times, entries = [], []
    for key, summary in summaries.items():
        events = telling.get(key, ())
        life = search.lifetime_of(summary, events)
        tokens = {summary.token, life and life.token}
        tokens.update(each.token for each in summary.findings.verdicts)
        tokens.update(token_key(each.id_token) for each in events if each.id_token)
        terms = {_EVERYTHING, _STANDING + summary.standing.encode(), _STATION + key[0]}
        terms.update(_token_term(search.value_in(each)) for each in tokens if each)
        began = search.began(summary, life)
        times.append((*key, began))
        entries += [(*key, term, began) for term in terms]
    yield Statement(
        "DELETE FROM lookup WHERE substr(term, 1, 1) = ? AND transaction_ref IN"
        f" (SELECT t.id FROM given CROSS JOIN transactions t WHERE {SAME_KEY})",
        (_STANDING,),
        columns=KEY,
        given=list(summaries),
    )
    yield Statement(  # for an UPDATE with this join, SQLite would read the whole table
        "INSERT INTO lookup (transaction_ref, term, began) SELECT t.id, l.term, given.began"
        f" FROM given CROSS JOIN transactions t CROSS JOIN lookup l WHERE {SAME_KEY}"
        " AND l.transaction_ref = t.id AND l.began <> given.began"
        " ON CONFLICT (transaction_ref, term) DO UPDATE SET began = excluded.began",
        columns=f"{KEY}, began bigint",
        given=times,
    )
    yield Statement(
        "INSERT INTO lookup (transaction_ref, term, began) SELECT t.id, term, began"
        f" FROM given CROSS JOIN transactions t WHERE {SAME_KEY} ON CONFLICT DO NOTHING",
        columns=f"{KEY}, term bytea, began bigint",
        given=entries,
    )


def _telling_events(
    summaries: Mapping[Row, TransactionSummary],
) -> Script[dict[Row, list[TransactionEventRequest]]]:
    """For what release 0.1.0 stored: the first event, and those that may have a token."""
    rows = yield Statement(
        "SELECT t.station_id, t.transaction_id, frame"
        f" FROM given CROSS JOIN transactions t CROSS JOIN events e WHERE {SAME_KEY}"
        " AND e.transaction_ref = t.id"
        f" AND (given.started IS NULL OR e.seq_no = given.started OR {FRAME_HOLDS})",
        (b"oken",),
        columns=f"{KEY}, started bigint",
        given=[
            (*key, summary.progress.started_seq_no)
            for key, summary in summaries.items()
            if not search.knows_its_lifetime(summary)
        ],
    )
    found: dict[Row, list[TransactionEventRequest]] = {}
    for row in rows:
        frames = [row[2].decode("utf-8", "replace")]
        found.setdefault(row[:2], []).extend(search.events_in(frames))
    return found


def enter_payers(payers: Sequence[tuple[int, str]]) -> Script[None]:
    """A summary does not name a later token on which the host gave no verdict, and that may pay."""
    yield Statement(
        "INSERT INTO lookup (transaction_ref, term, began)"
        " SELECT l.transaction_ref, given.term, began FROM given CROSS JOIN lookup l"
        " WHERE l.transaction_ref = given.transaction_ref AND l.term = ? ON CONFLICT DO NOTHING",
        (_EVERYTHING,),
        columns="transaction_ref bigint, term bytea",
        given=[(reference, _token_term(search.value_in(key))) for reference, key in payers],
        with_commit=True,
    )


def selection(wanted: search.Search, after: search.Place | None) -> Selection:
    """The term that is likely the rarest leads, and the others are checked."""
    token, station, standing = wanted.token_value, wanted.station_id, wanted.standing
    terms = [
        None if token is None else _token_term(token),
        None if station is None else _STATION + text_to_blob(station),
        None if standing is None else _STANDING + standing.encode(),
    ]
    leading, *others = list(filter(None, terms)) or [_EVERYTHING]
    source = (
        "lookup l CROSS JOIN transactions t"
        " WHERE t.id = l.transaction_ref AND l.term = ? AND l.began >= ? AND l.began < ?"
    )
    source += len(others) * (
        " AND (SELECT TRUE FROM lookup o WHERE o.transaction_ref = t.id AND o.term = ?)"
    )
    since = wanted.period.start if after is None else max(wanted.period.start, after.began)
    parameters = [leading, since, wanted.period.stop, *others]
    if after is not None:
        source += " AND (l.began, t.station_id, t.transaction_id) > (?, ?, ?)"
        parameters += [after.began, *map(text_to_blob, after[1:])]
    return Selection(source, parameters, rank="l.began")


def note_seen(sightings: Sequence[Row]) -> Script[None]:
    yield Statement(
        "INSERT INTO sightings (station_id, seen_at) SELECT * FROM given WHERE TRUE"
        " ORDER BY station_id ON CONFLICT (station_id) DO UPDATE SET seen_at = excluded.seen_at"
        " WHERE sightings.seen_at < excluded.seen_at",
        columns="station_id bytea, seen_at bigint",
        given=sightings,
        with_commit=True,
    )


def stations(version: int, first: bytes, limit: int) -> Script[Sequence[Row]]:
    seen = "SELECT seen_at FROM sightings WHERE station_id = s.station_id"
    rows = yield Statement(
        f"SELECT station_id, record, holder IS NOT NULL, ({seen if version > 1 else 'NULL'}),"
        " (SELECT count(*) FROM transactions WHERE station_id = s.station_id AND NOT finished)"
        " FROM stations s WHERE station_id >= ? ORDER BY station_id LIMIT ?",
        (first, limit),
    )
    return [(blob_to_text(row[0]), *row[1:]) for row in rows]
