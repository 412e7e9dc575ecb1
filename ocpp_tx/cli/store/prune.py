"""`ocpp-tx prune`: deleting old transactions, beside a running backend."""

import argparse
from datetime import UTC, datetime, timedelta

from ocpp_tx.cli.shared.arguments import whole_number
from ocpp_tx.cli.shared.terminal import say
from ocpp_tx.cli.store.common import add_db, moment, opened, perform
from ocpp_tx.storage.operations import operations_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_db(parser)
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--before", type=moment, metavar="TIME", help="those whose last event came before this")
    days = whole_number(0, 36_500)
    add("--keep-days", type=days, metavar="N", help="those whose last event is older than this")


def run(args: argparse.Namespace) -> int:
    return perform(_prune, args)


async def _prune(args: argparse.Namespace) -> None:
    before = args.before or datetime.now(UTC) - timedelta(days=args.keep_days)
    async with opened(args, to_write=True) as store:
        operations = operations_of(store)
        print(f"Transactions pruned: {await operations.prune(before)}")
        for each in await operations.consumers():
            if spared := each.lag + len(each.set_aside):
                say(f"Not yet dealt with by the consumer {each.name}, and so kept: {spared}")
