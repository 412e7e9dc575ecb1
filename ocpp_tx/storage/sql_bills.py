"""Scripts for the bill of each published revision.

A commit only publishes. The bill is worked out and stored before anyone is shown it, or soon in
any case, so that neither a station nor the feed's lock waits for that work. The first bill that is
stored for a revision stays.
"""

from collections.abc import Sequence

from ocpp_tx.storage.sql_scripts import Row, Script, Statement

WITHOUT_BILL = (
    "feed_position > ? AND feed_position <= ? AND NOT EXISTS (SELECT 1 FROM bills b"
    " WHERE b.transaction_ref = transactions.id AND b.revision = transactions.revision)"
    " ORDER BY feed_position LIMIT ?"
)
UNCHECKED_POSITIONS = "SELECT billed_position, last_position FROM billed CROSS JOIN feed"
CHECKED_UP_TO = "UPDATE billed SET billed_position = ? WHERE billed_position < ?"

_COLUMNS = "transaction_ref bigint, revision bigint, bill text"


def store(bills: Sequence[Row]) -> Script[dict[int, str]]:
    """By transaction, the bills that another reader stored first, if they differ."""
    yield Statement(
        "INSERT INTO bills (transaction_ref, revision, bill) SELECT * FROM given WHERE TRUE"
        " ORDER BY transaction_ref ON CONFLICT DO NOTHING",
        columns=_COLUMNS,
        given=bills,
    )
    rows = yield Statement(
        "SELECT b.transaction_ref, b.bill FROM given CROSS JOIN bills b"
        " WHERE b.transaction_ref = given.transaction_ref AND b.revision = given.revision"
        " AND b.bill <> given.bill",
        columns=_COLUMNS,
        given=bills,
    )
    return dict(rows)
