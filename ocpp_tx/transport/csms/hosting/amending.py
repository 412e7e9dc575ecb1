"""An operator's changes to the ledger, from any node or from a program that only has the store.

Only the holder of a station writes for it. So the holder is asked, or else the station is claimed.
"""

import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import anyio
import anyio.to_thread

from ocpp_tx.csms import Config, TransactionChange, TransactionSummary
from ocpp_tx.csms.following import standings
from ocpp_tx.storage.csms_store import CsmsStore, StoredTransaction, summary_of
from ocpp_tx.storage.errors import Fenced, StoreError
from ocpp_tx.transport.csms.node import relay

_HOLDER_TIMEOUT = 5  # a node looks for messages every 2 seconds, even if nothing wakes it
_POLL = 0.05
_CLAIMS = 5
_REVISED_AT_ONCE = 500


async def close_transaction(
    store: CsmsStore, station_id: str, transaction_id: str
) -> StoredTransaction:
    async def is_open() -> bool:
        summary = await summary_of(store, station_id, transaction_id)
        if summary is None:
            raise LookupError(f"station {station_id!r} has no transaction {transaction_id!r}")
        return not summary.standing.finished

    if await is_open() and (station := await store.station(station_id)) and station.holder:
        await store.post(station.holder, relay.close_message(station_id, transaction_id))
        with anyio.move_on_after(_HOLDER_TIMEOUT):
            while await is_open():
                await anyio.sleep(_POLL)
    if await is_open():
        await _publish(store, station_id, [transaction_id], standings.closed_by_hand)
    closed = await store.transaction(station_id, transaction_id)
    if closed is None:
        raise LookupError(f"transaction {transaction_id!r} of station {station_id!r} was pruned")
    return closed


async def rebill(store: CsmsStore, config: Config, station_id: str | None) -> int:
    """How many transactions have a new revision."""
    due: dict[str, list[str]] = {}

    def bill_differs(stored: StoredTransaction) -> bool:
        summary = standings.under_todays_rules(config, stored.station_id, stored.summary)
        today = StoredTransaction(
            station_id=stored.station_id, summary=summary, frames=stored.frames
        )
        return today.record.bill != stored.record.bill

    async for stored in store.transactions(station_id):
        if stored.standing.finished and (
            stored.restated or await anyio.to_thread.run_sync(bill_differs, stored)
        ):
            due.setdefault(stored.station_id, []).append(stored.transaction_id)
    for station, names in due.items():
        revise = partial(standings.under_todays_rules, config, station)
        for start in range(0, len(names), _REVISED_AT_ONCE):
            await _publish(store, station, names[start : start + _REVISED_AT_ONCE], revise)
    return sum(map(len, due.values()))


async def _publish(
    store: CsmsStore,
    station_id: str,
    transaction_ids: Sequence[str],
    amend: Callable[[TransactionSummary], TransactionSummary | None],
) -> None:
    """A station that is connected loses its link, and dials again."""
    for claims_left in reversed(range(_CLAIMS)):
        before = await store.claim(station_id, f"operator-{secrets.token_hex(6)}")
        epoch = before.epoch + 1
        try:
            found = [await summary_of(store, station_id, name) for name in transaction_ids]
            amended = filter(None, map(amend, filter(None, found)))
            changes = [TransactionChange(summary, publish=True) for summary in amended]
            await store.write(station_id, epoch, changes)
            return
        except Fenced:  # the station has just connected
            if not claims_left:
                raise
        finally:
            with anyio.move_on_after(_HOLDER_TIMEOUT, shield=True), suppress(StoreError):
                await store.release(station_id, epoch)
                if before.holder is not None:
                    await store.post(before.holder, relay.claim_message(station_id, epoch))
