"""The command line's reference, from its own parsers."""

import argparse
from importlib import import_module

from ocpp_tx.cli import COMMANDS
from ocpp_tx.cli.station.console import HELP


def station_commands():
    return ["```text", *HELP, "```"]


def commands():
    for name, (module, summary) in COMMANDS.items():
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"ocpp_tx.cli.{module}").configure(parser)
        yield from ["", f"## `ocpp-tx {name}`", "", f"{summary[0].upper()}{summary[1:]}."]
        if parser._actions:
            yield from ["", "| Argument | Meaning |", "|---|---|"]
        for action in parser._actions:
            value = [] if action.nargs == 0 else [action.metavar or action.dest.upper()]
            usage = " ".join([*action.option_strings, *value])
            meaning = action.help % {"default": action.default}
            yield f"| `{usage}` | {meaning.replace('|', ' or ')} |"
