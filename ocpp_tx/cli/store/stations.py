"""`ocpp-tx stations`: the stations that a backend knows."""

import argparse

from ocpp_tx.cli.store.common import add_db, add_formats, opened, output, perform
from ocpp_tx.storage.operations import operations_of

_COLUMNS = {
    "Station": "station_id",
    "Connected": "connected",
    "Last seen": "last_seen",
    "Registration": "registration",
    "Vendor": "vendor",
    "Model": "model",
    "Firmware": "firmware_version",
    "Open": "open_transactions",
    "Connectors": "connectors",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_db(parser)
    add_formats(parser)


def run(args: argparse.Namespace) -> int:
    return perform(_show, args)


async def _show(args: argparse.Namespace) -> None:
    async with opened(args) as store:
        entries = (each.to_json() async for each in operations_of(store).stations())
        await output(args, entries, _COLUMNS, list(_COLUMNS.values()), "No stations.")
