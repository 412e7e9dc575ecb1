"""`ocpp-tx transactions`: a backend's ledger, its balance, what it refused, and closing by hand."""

import argparse
import json
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

from attrs import fields_dict

from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.cli.shared.terminal import say
from ocpp_tx.cli.store.common import add_db, add_formats, moment, opened, output, perform
from ocpp_tx.cli.store.tables import Entry, print_columns
from ocpp_tx.csms import Imbalance, Standing, TransactionRecord, TransactionSummary, balance
from ocpp_tx.storage import CsmsStore, StoreCorrupt, StoredTransaction
from ocpp_tx.storage.errors import DAMAGE
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.storage.search import Search
from ocpp_tx.transport.csms.hosting.amending import close_transaction

_KEYS = list(
    StoredTransaction(
        station_id="", summary=TransactionSummary(transaction_id=""), frames=()
    ).to_json()
)
# The columns of release 0.1.0 keep their places.
_CSV_COLUMNS = tuple(
    dict.fromkeys([*_KEYS[: _KEYS.index("reported_id")], "standing", "revision", *_KEYS])
)
_JSON_CELLS = ("signed_values", "spans", "repairs")
_TABLE_COLUMNS = {
    "Station": "station_id",
    "Transaction": "transaction_id",
    "EVSE": "evse_id",
    "Token": "id_token",
    "Started": "started_at",
    "Wh": "energy_wh",
    "Quality": "energy_quality",
    "Standing": "standing",
    "Stopped": "stopped_reason",
    "Missing": "missing",
    "Anomalies": "anomalies",
}
_BALANCE_COLUMNS = {
    "Station": "station_id",
    "EVSE": "evse_id",
    "Wh": "wh",
    "Kind": "kind",
    "Earlier": "earlier",
    "Later": "later",
}
_REFUSED_COLUMNS = {
    "Station": "station_id",
    "Refused": "refused_at",
    "Attempts": "attempts",
    "Code": "code",
    "Reason": "reason",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_db(parser)
    add = parser.add_argument
    add("--station", metavar="ID", help="only this station's transactions")
    add("--token", metavar="TOKEN", help="only those that this token pays for")
    standings = [each.value for each in Standing]
    add("--standing", choices=standings, metavar="NAME", help=f"only: {', '.join(standings)}")
    add("--since", type=moment, metavar="TIME", help="only those that started then or later")
    add("--until", type=moment, metavar="TIME", help="only those that started before then")
    add_formats(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--balance", action="store_true", help="show energy that is counted twice, or not at all")
    add("--refused", action="store_true", help="show refused events; --json has their frames")
    add("--close", metavar="ID", help="with --station: bill an open transaction as it stands")


def run(args: argparse.Namespace) -> int:
    if args.close is not None and args.station is None:
        raise UsageError("--close needs --station")
    if _is_a_search(args) and (args.balance or args.refused or args.close is not None):
        raise UsageError("--balance, --refused and --close take no filter but --station")
    return perform(_show, args)


def _is_a_search(args: argparse.Namespace) -> bool:
    return any(each is not None for each in (args.token, args.standing, args.since, args.until))


async def print_table(entries: AsyncIterator[Entry]) -> None:
    await print_columns(entries, _TABLE_COLUMNS, if_none="No transactions.")


async def _show(args: argparse.Namespace) -> None:
    async with opened(args, to_write=args.close is not None) as store:
        if args.balance:
            found, keys = _imbalances(store, args.station), list(fields_dict(Imbalance))
            await output(args, found, _BALANCE_COLUMNS, keys, "It balances.")
        elif args.refused:
            keys = [*_REFUSED_COLUMNS.values(), "truncated", "frame"]
            refused = (each.to_json() async for each in store.refused_events(args.station))
            await output(args, refused, _REFUSED_COLUMNS, keys, "No refused events.")
        else:
            entries = (_entry(each, flat=args.csv) async for each in _chosen(store, args))
            await output(args, entries, _TABLE_COLUMNS, _CSV_COLUMNS, "No transactions.")


def _chosen(store: CsmsStore, args: argparse.Namespace) -> AsyncIterator[StoredTransaction]:
    if args.close is not None:
        return _closed(store, args)
    if not _is_a_search(args):
        return store.transactions(args.station)
    search = Search(
        token=args.token,
        station_id=args.station,
        standing=args.standing and Standing(args.standing),
        since=args.since,
        until=args.until,
    )
    return (stored async for _, stored in operations_of(store).find(search))


async def _closed(store: CsmsStore, args: argparse.Namespace) -> AsyncIterator[StoredTransaction]:
    try:
        closed = await close_transaction(store, args.station, args.close)
    except LookupError as error:
        raise UsageError(str(error)) from None
    if not closed.closed_by_hand:
        say("It had finished already.")
    yield closed


def _entry(stored: StoredTransaction, *, flat: bool) -> Entry:
    with _naming_damage(stored):
        entry = stored.to_json()
    if flat:
        entry.update({key: json.dumps(entry[key]) for key in _JSON_CELLS if entry[key]})
    return entry


async def _imbalances(store: CsmsStore, station_id: str | None) -> AsyncIterator[Entry]:
    """A station at a time, so that the whole ledger is never in memory."""
    records: list[TransactionRecord] = []
    async for stored in store.transactions(station_id):
        if records and records[0].station_id != stored.station_id:
            for each in balance(records):
                yield each.to_json()
            records = []
        with _naming_damage(stored):
            records.append(stored.record)
    for each in balance(records):
        yield each.to_json()


@contextmanager
def _naming_damage(stored: StoredTransaction) -> Iterator[None]:
    try:
        yield
    except DAMAGE:
        raise StoreCorrupt(
            f"an event of transaction {stored.transaction_id} of {stored.station_id} is damaged"
        ) from None
