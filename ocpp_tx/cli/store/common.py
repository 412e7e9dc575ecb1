"""What the commands that work on a backend's store have in common."""

import argparse
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from datetime import UTC, datetime

import anyio

from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.cli.store.tables import Entry, print_columns, print_csv, print_json
from ocpp_tx.storage import StoreError, open_store
from ocpp_tx.storage.sql.operations import OperatedSqlStore


def add_db(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--db", required=True, metavar="PATH_OR_URL", help="a SQLite file or a postgresql:// URL"
    )


def add_formats(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print an array of objects")
    add("--csv", action="store_true", help="print CSV that is safe in a spreadsheet")


def moment(text: str) -> datetime:
    """A date begins at midnight UTC. A time without a zone is UTC too, as in all that we print."""
    try:
        found = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 2030-01-31 or 2030-01-31T18:00+01:00"
        ) from None
    return found if found.tzinfo else found.replace(tzinfo=UTC)


def opened(args: argparse.Namespace, *, to_write: bool = False) -> OperatedSqlStore:
    """It works beside a running backend, and neither creates nor migrates."""
    store = open_store(args.db, read_only=not to_write, guest=to_write)
    assert isinstance(store, OperatedSqlStore)
    return store


def perform(work: Callable[[argparse.Namespace], Awaitable[None]], args: argparse.Namespace) -> int:
    try:
        anyio.run(work, args)
    except StoreError as error:
        raise UsageError(str(error)) from None
    return 0


async def output(
    args: argparse.Namespace,
    entries: AsyncIterator[Entry],
    table: Mapping[str, str],
    keys: Sequence[str],
    if_none: str,
) -> None:
    if args.json:
        await print_json(entries)
    elif args.csv:
        await print_csv(entries, keys)
    else:
        await print_columns(entries, table, if_none=if_none)
