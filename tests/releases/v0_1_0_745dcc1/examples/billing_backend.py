"""A backend that bills from the feed: python billing_backend.py [PORT]

The feed may repeat a transaction, and brings it again when a late event corrects it. Keeping the
highest revision makes both harmless.
"""

import sqlite3
import sys
from contextlib import closing
from decimal import Decimal

import anyio

from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo
from ocpp_tx.storage import SqliteStore, StoredTransaction
from ocpp_tx.transport import serve_csms

CUSTOMERS = {"04A1B2C3"}
PRICE_PER_KWH = Decimal("0.40")

TABLE = """CREATE TABLE IF NOT EXISTS invoice (
    station TEXT, tx TEXT, revision INTEGER, amount TEXT, PRIMARY KEY (station, tx))"""
UPSERT = """INSERT INTO invoice VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET revision = excluded.revision, amount = excluded.amount WHERE excluded.revision > revision"""


async def authorize(station_id: str, token: IdToken) -> IdTokenInfo:
    known = token.id_token.upper() in CUSTOMERS
    return IdTokenInfo(
        status=AuthorizationStatus.ACCEPTED if known else AuthorizationStatus.INVALID
    )


def bill(transaction: StoredTransaction) -> None:
    energy, accepted = transaction.record.energy, transaction.record.authorization == "accepted"
    amount = None  # a person looks at any charge but an exact one on an accepted card
    if accepted and energy.quality == "exact" and energy.wh is not None:
        amount = f"{energy.wh / 1000 * PRICE_PER_KWH:.2f}"
    # A station chooses its transaction ids, so they may hold anything.
    name = transaction.transaction_id.encode("unicode_escape").decode()
    with closing(sqlite3.connect("invoices.db")) as invoices, invoices:
        invoices.execute(TABLE)
        invoices.execute(UPSERT, (transaction.station_id, name, transaction.revision, amount))
    print(f"{transaction.station_id} {name} revision {transaction.revision}: {amount}", flush=True)


async def main(port: int) -> None:
    async with serve_csms(port=port, store=SqliteStore("csms.db"), authorize=authorize) as csms:
        print(f"listening on ws://127.0.0.1:{csms.port}/", flush=True)
        async for transaction in csms.finished_transactions("billing"):
            await anyio.to_thread.run_sync(bill, transaction)


if __name__ == "__main__":
    anyio.run(main, int(sys.argv[1]) if sys.argv[1:] else 9000)
