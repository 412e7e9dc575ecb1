"""What a backend would hand to its store, without a backend."""

from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.stored.changes import TransactionChange
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import TransactionEventKind
from ocpp_tx.wire import dumps
from tests.csms.ledger.events import payload


def charge(transaction_id, readings=(100, 400, 900), **fields):
    """One change for each reading: Started, Updated, and an Ended that publishes."""
    kinds = ["Started", *["Updated"] * (len(readings) - 2), "Ended"]
    progress, changes = Progress(), []
    for seq_no, (kind, wh) in enumerate(zip(kinds, readings, strict=True)):
        progress = progress.add(seq_no, TransactionEventKind(kind))
        standing = Standing.COMPLETE if progress.complete else Standing.ONGOING
        event = payload(kind, seq_no, wh, transaction=transaction_id, **fields)
        changes.append(
            TransactionChange(
                TransactionSummary(
                    transaction_id=transaction_id,
                    progress=progress,
                    standing=standing,
                    events=seq_no + 1,
                ),
                publish=progress.complete,
                seq_no=seq_no,
                frame=dumps([2, f"m{seq_no}", "TransactionEvent", event]),
            )
        )
    return changes


async def hold(store, station_id, node_id="node"):
    """Claim a station, and return the epoch to write under."""
    return (await store.claim(station_id, node_id)).epoch + 1


async def everything(store, station_id=None):
    return [each async for each in store.transactions(station_id)]
