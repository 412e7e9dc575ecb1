"""`ocpp-tx transactions`: a backend's ledger as a table, JSON or CSV."""

import argparse
import csv
import io
import json
import re
import sys
import textwrap
from collections.abc import AsyncIterator
from typing import Any

import anyio
from rich.cells import cell_len

from ocpp_tx.cli.errors import UsageError
from ocpp_tx.cli.terminal import printable, say
from ocpp_tx.csms import TransactionRecord
from ocpp_tx.storage import CsmsStore, StoreCorrupt, StoreError, open_store
from ocpp_tx.wire import Violation

Entry = dict[str, Any]

_KEYS = list(TransactionRecord("", "").to_json())
_ADDED = _KEYS.index("reported_id")  # the columns of 0.1.0 keep their places
_CSV_COLUMNS = (*_KEYS[:_ADDED], "standing", "revision", *_KEYS[_ADDED:])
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
# Also after a separator, because a spreadsheet that splits at another one ignores our quotes.
_FORMULA_START = re.compile(r'(?:^|(?<=[;,]))(?=[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20])')


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--db", required=True, metavar="PATH_OR_URL", help="a SQLite file or a postgresql:// URL"
    )
    parser.add_argument("--station", metavar="ID", help="only this station's transactions")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print an array of objects")
    form.add_argument("--csv", action="store_true", help="print CSV that is safe in a spreadsheet")


def run(args: argparse.Namespace) -> int:
    try:
        anyio.run(_show, args)
    except StoreError as error:
        raise UsageError(str(error)) from None
    return 0


async def _show(args: argparse.Namespace) -> None:
    show = _print_json if args.json else _print_csv if args.csv else print_table
    if isinstance(sys.stdout, io.TextIOWrapper):
        if args.csv:
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        sys.stdout.reconfigure(errors="backslashreplace")
    async with open_store(args.db, read_only=True) as store:
        await show(_entries(store, args.station))


async def _entries(store: CsmsStore, station_id: str | None) -> AsyncIterator[Entry]:
    async for stored in store.transactions(station_id):
        try:
            entry = stored.to_json()
        except (Violation, ValueError, LookupError):
            raise StoreCorrupt(
                f"an event of transaction {stored.transaction_id} of {stored.station_id} is damaged"
            ) from None
        yield entry


async def _print_json(entries: AsyncIterator[Entry]) -> None:
    separator = "[\n"
    async for entry in entries:
        sys.stdout.write(separator + textwrap.indent(json.dumps(entry, indent=2), "  "))
        separator = ",\n"
    print("[]" if separator == "[\n" else "\n]")


async def _print_csv(entries: AsyncIterator[Entry]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(_CSV_COLUMNS)
    async for entry in entries:
        entry.update({key: json.dumps(entry[key]) for key in _JSON_CELLS if entry[key]})
        writer.writerow(_FORMULA_START.sub("'", _text(entry[column])) for column in _CSV_COLUMNS)


async def print_table(entries: AsyncIterator[Entry]) -> None:
    """Plain columns that are never cut or wrapped, so that ids can be copied and searched."""
    rows = [
        [_text(entry[key]) or "-" for key in _TABLE_COLUMNS.values()] async for entry in entries
    ]
    if not rows:
        say("No transactions.")
        return
    rows.insert(0, list(_TABLE_COLUMNS))
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = []
        for title, text, width in zip(_TABLE_COLUMNS, row, widths, strict=True):
            padding = " " * (width - cell_len(text))
            cells.append(padding + text if title == "Wh" else text + padding)
        print("  ".join(cells).rstrip())


def _text(value: Any) -> str:
    match value:
        case None:
            return ""
        case bool():
            return json.dumps(value)
        case list():
            return " ".join(
                _range(*item) if isinstance(item, list) else str(item) for item in value
            )
        case _:
            return printable(str(value))


def _range(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}..{last}"  # a spreadsheet reads 1-3 as a date
