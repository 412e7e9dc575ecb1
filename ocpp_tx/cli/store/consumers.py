"""`ocpp-tx consumers`: the feed's named consumers, and helping one that is stuck."""

import argparse
from collections.abc import AsyncIterator

from attrs import asdict

from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.cli.shared.terminal import say
from ocpp_tx.cli.store.common import add_db, add_formats, opened, output, perform
from ocpp_tx.cli.store.tables import Entry
from ocpp_tx.storage.sql.operations import SqlOperations

_COLUMNS = {
    "Consumer": "name",
    "Running": "running",
    "Lag": "lag",
    "Position": "position",
    "Set aside": "set_aside",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_db(parser)
    add_formats(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--set-aside", metavar="NAME", help="move it past its next transaction, which is kept")
    add("--retry", metavar="NAME", help="send what it has set aside through the feed again")
    add("--forget", metavar="NAME", help="remove one that is retired, so that pruning goes on")


def run(args: argparse.Namespace) -> int:
    return perform(_act, args)


async def _act(args: argparse.Namespace) -> None:
    named = {args.set_aside, args.retry, args.forget} - {None}
    async with opened(args, to_write=bool(named)) as store:
        operations = SqlOperations(store)
        if unknown := named - {each.name for each in await operations.consumers()}:
            raise UsageError(f"there is no consumer {unknown.pop()!r}")
        if args.set_aside is not None:
            key = await operations.set_aside_next(args.set_aside)
            say(f"Set aside: {key[1]} of {key[0]}." if key else "It has passed every transaction.")
        elif args.retry is not None:
            say(f"Sent again: {await operations.retry_set_aside(args.retry)}.")
        elif args.forget is not None:
            await operations.forget_consumer(args.forget)
        entries = _entries(operations, flat=not args.json)
        await output(args, entries, _COLUMNS, list(_COLUMNS.values()), "No consumers.")


async def _entries(operations: SqlOperations, *, flat: bool) -> AsyncIterator[Entry]:
    for each in await operations.consumers():
        keys = ["/".join(key) if flat else key for key in each.set_aside]
        yield asdict(each) | {"set_aside": keys}
