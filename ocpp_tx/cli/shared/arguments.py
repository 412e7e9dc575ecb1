"""Arguments that several commands take."""

import argparse
import re
import ssl
from collections.abc import Callable

from ocpp_tx.cli.shared.errors import UsageError

# What looks like HOST:PORT/ID or PASSWORD@HOST/ID may be that, with an @ in the station's id,
# unless a path or a port follows.
_SPILT_PASSWORD = re.compile(
    r"wss?://[^/?#@:\[]*:(?:(?!\d+/)[^/?#@]*[/?#].*@|[^/?#]*[/?#].*@.*(?:/|:\d+$))",
    re.IGNORECASE | re.DOTALL,
)


def whole_number(least: int, most: int, *, what: str = "number") -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (
            text.isascii() and text.isdigit() and len(text) < 10 and least <= int(text) <= most
        ):
            raise argparse.ArgumentTypeError(f"{text!r} is not a {what} from {least} to {most}")
        return int(text)

    return parse


port = whole_number(0, 65535, what="port")


def check_urls(args: argparse.Namespace) -> None:
    """A bare /, # or ? in a password ends the host's part, and the rest may be shown or sent."""
    if any(
        isinstance(value, str) and _SPILT_PASSWORD.match(value) for value in vars(args).values()
    ):
        raise UsageError(
            "the URL cannot be read; percent-encode its password: "
            "percent-encoding writes / # ? @ % as %2F %23 %3F %40 %25"
        )


def add_record(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--record", metavar="FILE", help="append all frames to a log that `audit` reads")


def add_client_tls(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--ca", metavar="PEM", help="the roots to trust for wss:// (default: the system's)")
    add("--cert", metavar="PEM", help="the client certificate and key, for security profile 3")


def client_tls(args: argparse.Namespace) -> ssl.SSLContext:
    path = args.ca
    try:
        context = ssl.create_default_context(cafile=path)
        if (path := args.cert) is not None:
            context.load_cert_chain(path)
    except ssl.SSLError:
        raise UsageError(f"{path}: not the PEM file that this flag needs") from None
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    return context
