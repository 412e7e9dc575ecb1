"""`ocpp-tx transactions`: a backend's ledger, its balance, what it refused, and closing by hand."""

import argparse
import io
import json
import sys
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import cast

import anyio
from attrs import fields_dict

from ocpp_tx.cli.errors import UsageError
from ocpp_tx.cli.tables import Entry, print_columns, print_csv, print_json
from ocpp_tx.cli.terminal import say
from ocpp_tx.csms import Imbalance, TransactionRecord, TransactionSummary, balance
from ocpp_tx.storage import CsmsStore, StoreCorrupt, StoredTransaction, StoreError, open_store
from ocpp_tx.storage.extras import KeepsRefusals
from ocpp_tx.transport.csms.amending import close_transaction
from ocpp_tx.wire import Violation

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
    parser.add_argument(
        "--db", required=True, metavar="PATH_OR_URL", help="a SQLite file or a postgresql:// URL"
    )
    parser.add_argument("--station", metavar="ID", help="only this station's transactions")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print an array of objects")
    add("--csv", action="store_true", help="print CSV that is safe in a spreadsheet")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--balance", action="store_true", help="show energy that is counted twice, or not at all")
    add("--refused", action="store_true", help="show refused events; --json has their frames")
    add("--close", metavar="ID", help="with --station: bill an open transaction as it stands")


def run(args: argparse.Namespace) -> int:
    if args.close is not None and args.station is None:
        raise UsageError("--close needs --station")
    if isinstance(sys.stdout, io.TextIOWrapper):
        if args.csv:
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        anyio.run(_show, args)
    except StoreError as error:
        raise UsageError(str(error)) from None
    return 0


async def print_table(entries: AsyncIterator[Entry]) -> None:
    await print_columns(entries, _TABLE_COLUMNS, if_none="No transactions.")


async def _show(args: argparse.Namespace) -> None:
    async def output(
        entries: AsyncIterator[Entry], table: Mapping[str, str], keys: Sequence[str], if_none: str
    ) -> None:
        if args.json:
            await print_json(entries)
        elif args.csv:
            await print_csv(entries, keys)
        else:
            await print_columns(entries, table, if_none=if_none)

    closing = args.close is not None
    async with open_store(args.db, read_only=not closing, guest=closing) as store:
        if args.balance:
            found = _imbalances(store, args.station)
            await output(found, _BALANCE_COLUMNS, list(fields_dict(Imbalance)), "It balances.")
        elif args.refused:
            events = cast(KeepsRefusals, store).refused_events(args.station)
            keys = (*_REFUSED_COLUMNS.values(), "truncated", "frame")
            refused = (each.to_json() async for each in events)
            await output(refused, _REFUSED_COLUMNS, keys, "No refused events.")
        else:
            chosen = _closed(store, args) if closing else store.transactions(args.station)
            entries = (_entry(each, flat=args.csv) async for each in chosen)
            await output(entries, _TABLE_COLUMNS, _CSV_COLUMNS, "No transactions.")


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
    except (Violation, ValueError, LookupError):
        raise StoreCorrupt(
            f"an event of transaction {stored.transaction_id} of {stored.station_id} is damaged"
        ) from None
