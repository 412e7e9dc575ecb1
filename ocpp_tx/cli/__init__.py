"""The `ocpp-tx` command. Each subcommand is a module with `configure` and `run`."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from ocpp_tx import __version__
from ocpp_tx.cli.shared.arguments import check_urls
from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.cli.shared.terminal import say

__all__: list[str] = []

# Each with its module in this package, and its line of help.
COMMANDS = {
    "demo": ("demo.command", "watch a backend and a station charge, on loopback"),
    "csms": ("csms.command", "run a backend"),
    "station": ("station.command", "run a station with a simulated EV and meter"),
    "transactions": ("store.transactions", "show a backend's ledger"),
    "stations": ("store.stations", "show the stations that a backend knows"),
    "consumers": (
        "store.consumers",
        "show the consumers of a backend's feed, or help one that is stuck",
    ),
    "backup": ("store.backup", "copy a backend's store into a file, while it runs"),
    "restore": ("store.restore", "fill a backend's store from a backup"),
    "prune": ("store.prune", "delete a backend's old transactions"),
    "conformance": ("checks.conformance", "run the test cases of OCPP 2.0.1 Part 6"),
    "fuzz": ("checks.fuzz", "send generated event orderings to a backend"),
    "audit": ("checks.audit", "show what a log charged, and which rules it breaks"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 fine, 1 findings or failures, 2 wrong use."""
    argv = sys.argv[1:] if argv is None else argv
    parser = _Parser(prog="ocpp-tx", description="OCPP 2.0.1 transactions for both roles.")
    parser.add_argument("--version", action="version", version=f"ocpp-tx {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if list(argv[:1]) == [name]:  # load only the command that runs
            module = import_module(f"{__name__}.{module_name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a peer's text may not fit its encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = parser.parse_args(argv)
        check_urls(options)
        status: int = options.run(options)
        sys.stdout.flush()
    except UsageError as error:
        say(f"ocpp-tx: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader left, as `head` does; exit would flush once more
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
