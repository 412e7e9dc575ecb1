"""Scripts for the bill of each published revision.

A commit only publishes. The bill is worked out and stored before anyone is shown it, or soon in
any case, so that neither a station nor the feed's lock waits for that work. The first bill that is
stored for a revision stays.
"""

from collections.abc import Sequence

from ocpp_tx.csms.ledger.bill import Bill
from ocpp_tx.storage.sql import lookups
from ocpp_tx.storage.sql.scripts import Script, Statement, Transaction

WITHOUT_BILL = (
    "transactions t WHERE feed_position > ? AND feed_position <= ? AND NOT EXISTS"
    " (SELECT 1 FROM bills b WHERE b.transaction_ref = t.id AND b.revision = t.revision)"
)
UNCHECKED_POSITIONS = "SELECT billed_position, last_position FROM billed CROSS JOIN feed"
CHECKED_UP_TO = "UPDATE billed SET billed_position = ? WHERE billed_position < ?"

_COLUMNS = "transaction_ref bigint, revision bigint, feed_position bigint, bill text"


def store(made: Sequence[tuple[Transaction, Bill]]) -> Script[dict[int, str]]:
    """By transaction, the bills that another reader stored first, if they differ.

    The position shows that a row is still the one that was read: not pruned, and not restored.
    """
    bills = [(row.reference, row.revision, row.feed_position, bill.to_text()) for row, bill in made]
    yield Statement(
        "INSERT INTO bills (transaction_ref, revision, bill)"
        " SELECT transaction_ref, given.revision, bill FROM given CROSS JOIN transactions t"
        " WHERE t.id = transaction_ref AND t.feed_position = given.feed_position"
        " ORDER BY transaction_ref ON CONFLICT DO NOTHING",
        columns=_COLUMNS,
        given=bills,
    )
    yield from lookups.enter_payers([(row.reference, b.payer) for row, b in made if b.payer])
    rows = yield Statement(
        "SELECT b.transaction_ref, b.bill FROM given CROSS JOIN bills b"
        " WHERE b.transaction_ref = given.transaction_ref AND b.revision = given.revision"
        " AND b.bill <> given.bill",
        columns=_COLUMNS,
        given=bills,
    )
    return dict(rows)
