"""`ocpp-tx restore`: a backend's store from a backup."""

import argparse

from ocpp_tx.cli.store.common import add_db, perform
from ocpp_tx.storage import restore


def configure(parser: argparse.ArgumentParser) -> None:
    add_db(parser)
    parser.add_argument("file", metavar="FILE", help="what `ocpp-tx backup` made, of either kind")
    parser.add_argument("--replace", action="store_true", help="overwrite all that the store holds")


def run(args: argparse.Namespace) -> int:
    return perform(lambda _: restore(args.file, args.db, replace=args.replace), args)
