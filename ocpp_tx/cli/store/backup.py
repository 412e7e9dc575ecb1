"""`ocpp-tx backup`: a backend's store as one file, taken while it runs."""

import argparse

from ocpp_tx.cli.store.common import add_db, perform
from ocpp_tx.storage import back_up


def configure(parser: argparse.ArgumentParser) -> None:
    add_db(parser)
    parser.add_argument("file", metavar="FILE", help="the backup to make; it must not exist")


def run(args: argparse.Namespace) -> int:
    return perform(lambda _: back_up(args.db, args.file), args)
