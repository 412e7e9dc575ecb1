"""`ocpp-tx fuzz`: generated event orderings against the backend at one URL."""

import argparse
import math
import secrets
from itertools import islice
from urllib.parse import unquote, urlsplit

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from websockets.exceptions import InvalidURI
from websockets.uri import parse_uri

from ocpp_tx.cli import arguments
from ocpp_tx.cli.errors import UsageError
from ocpp_tx.cli.terminal import printable, say
from ocpp_tx.messages import IdToken, IdTokenKind
from ocpp_tx.testing.conformance.csms.bench import Handshake
from ocpp_tx.testing.fuzzing.black_box import BlackBox, Flaw, Unreachable

_OWN_STATION_ID = "ocpp-tx-fuzz"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It records made-up transactions there: use a test system of your own."
    add = parser.add_argument
    add("url", metavar="URL", help="ws://[ID:PASSWORD@]HOST:PORT[/PATH]/[ID]")
    add(
        "--deliveries",
        type=arguments.whole_number(1, 10**6),
        default=100,
        metavar="N",
        help="how many (default: 100)",
    )
    add("--seed", type=int, metavar="N", help="send the deliveries of an earlier run again")
    add(
        "--token",
        action="append",
        default=[],
        type=_card,
        help="an ISO14443 card to charge with; may be repeated",
    )
    add(
        "--evses",
        type=int,
        choices=(1, 2, 3),
        default=3,
        metavar="N",
        help="how many to charge at (default: 3)",
    )
    add("--timeout", type=_seconds, default=10.0, metavar="S", help="for each reply (default: 10)")
    arguments.add_client_tls(parser)


def run(args: argparse.Namespace) -> int:
    url, handshake = _target(args)
    seed = secrets.randbelow(10**6) if args.seed is None else args.seed
    box = BlackBox(url, handshake, timeout=args.timeout, evses=args.evses)
    try:
        box.register()
    except Unreachable as error:
        raise UsageError(str(error)) from None
    say(f"Fuzzing {url.partition('?')[0]} with --seed {seed}")
    flaws: dict[str, Flaw] = {}
    sent, console = 0, Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    deliveries = islice(box.deliveries(seed, args.token), args.deliveries)
    try:
        with bar:
            for delivery in bar.track(deliveries, args.deliveries, description="deliveries"):
                sent += 1
                found = box.flaws(delivery)
                new = {flaw.rule: flaw for flaw in found if flaw.rule not in flaws}
                flaws |= new
                if any(flaw.fatal for flaw in found):
                    break
                for rule, flaw in new.items():
                    flaws[rule] = box.shrunk(delivery, flaw)
    finally:  # An interrupted run keeps its findings.
        for flaw in flaws.values():
            print(printable(f"{flaw.rule}: {flaw.message}"))
            print(*(f"    {printable(line)}" for line in flaw.exchange.split("\n")), "", sep="\n")
    verdict = f"{len(flaws) or 'no'} {'finding' if len(flaws) == 1 else 'findings'}"
    done = f"{sent} of {args.deliveries} deliveries, {box.events_sent} events"
    print(f"{done}, {verdict} (--seed {seed})")
    return 1 if flaws else 0


def _target(args: argparse.Namespace) -> tuple[str, Handshake]:
    """The URL without its credentials, ending in a station id."""
    try:
        parts = urlsplit(args.url)
        bare = parts._replace(netloc=parts.netloc.rpartition("@")[2])
        uri = parse_uri(bare.geturl())
        uri.host.encode("idna")
    except (InvalidURI, ValueError):
        raise UsageError("the URL must look like ws://HOST:PORT/PATH/STATION_ID") from None
    if not bare.path.rpartition("/")[2]:
        bare = bare._replace(path=(bare.path or "/") + (parts.username or _OWN_STATION_ID))
    if not uri.secure and (args.ca or args.cert):
        raise UsageError("--ca and --cert need a wss:// URL")
    return bare.geturl(), Handshake(
        username=unquote(parts.username or bare.path.rpartition("/")[2]),
        password=None if parts.password is None else unquote(parts.password),
        tls=arguments.client_tls(args) if uri.secure else None,
    )


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 3600:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time above 0 and up to 3600 seconds")
    return seconds


def _card(text: str) -> IdToken:
    if not 0 < len(text) <= 36 or not text.isprintable():
        raise argparse.ArgumentTypeError("a token has 1 to 36 printable characters")
    return IdToken(id_token=text, type=IdTokenKind.ISO14443)
