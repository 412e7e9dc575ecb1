"""`ocpp-tx fuzz`: generated event orderings against the backend at one URL."""

import argparse
import math
import secrets
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import get_args
from urllib.parse import unquote, urlsplit

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from websockets.exceptions import InvalidURI
from websockets.uri import parse_uri

from ocpp_tx.cli.checks.printed_bills import command_line, printed_bills
from ocpp_tx.cli.shared import arguments
from ocpp_tx.cli.shared.errors import UsageError, naming
from ocpp_tx.cli.shared.terminal import printable, say
from ocpp_tx.messages import IdToken, IdTokenKind
from ocpp_tx.testing.conformance.csms.bench import Handshake
from ocpp_tx.testing.fuzzing.black_box import BlackBox, Flaw, Trial, Unreachable
from ocpp_tx.testing.fuzzing.deliveries import Chargers
from ocpp_tx.testing.fuzzing.true_bills import Billed, TrueBill, always_wrong, difference, write_csv
from ocpp_tx.transport.recording import FrameRecorder

_OWN_STATION_ID = "ocpp-tx-fuzz"
_REPLIES_FOR_THE_BILLS = 12  # the command may take as long as this many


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
    add(
        "--chargers",
        choices=get_args(Chargers),
        default="own",
        help="whose charges to send: lawful is all that OCPP allows (default: own)",
    )
    add(
        "--bills",
        metavar="COMMAND",
        help="a program that prints the backend's bills as JSON or CSV, to compare with the truth",
    )
    add("--expected", metavar="FILE", help="write the true bills there, as CSV")
    arguments.add_record(parser)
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
    command = None if args.bills is None else command_line(args.bills)
    seed = secrets.randbelow(10**6) if args.seed is None else args.seed
    with ExitStack() as stack:
        recorder = None
        if args.record is not None:
            with naming(args.record):
                recorder = stack.enter_context(FrameRecorder(args.record))
        if args.expected is not None:
            with naming(args.expected):
                Path(args.expected).open("a").close()  # fail before anything is sent
        box = BlackBox(
            url,
            handshake,
            timeout=args.timeout,
            evses=args.evses,
            chargers=args.chargers,
            recorder=recorder,
        )
        try:
            box.register()
        except Unreachable as error:
            raise UsageError(str(error)) from None
        say(f"Fuzzing {url.partition('?')[0]} with --seed {seed}")
        if args.expected is not None:  # An interrupted run writes it too.
            stack.callback(_write_expected, args.expected, box.true_bills)
        sent, findings = _send(
            box, islice(box.trials(seed, args.token), args.deliveries), args.deliveries
        )
    if command is None:
        print("Bills were not compared: --bills COMMAND does that.")
    else:
        names = {bill.transaction_id for bill in box.true_bills if bill.charge.billable}
        billed = printed_bills(command, names, timeout=_REPLIES_FOR_THE_BILLS * args.timeout)
        findings += _compare(box.true_bills, billed)
        if box.cards_were_refused:
            say("The backend refused cards of this run: name some that it accepts with --token.")
    verdict = f"{findings or 'no'} {'finding' if findings == 1 else 'findings'}"
    done = f"{sent} of {args.deliveries} deliveries, {box.events_sent} events"
    print(f"{done}, {verdict} (--seed {seed})")
    return 1 if findings else 0


def _send(box: BlackBox, trials: Iterable[Trial], total: int) -> tuple[int, int]:
    """Prints the findings. Gives how many deliveries were sent, and how many findings there are."""
    flaws: dict[str, Flaw] = {}
    sent, console = 0, Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    try:
        with bar:
            for trial in bar.track(trials, total, description="deliveries"):
                sent += 1
                found = box.flaws(trial.delivery)
                new = {flaw.rule: flaw for flaw in found if flaw.rule not in flaws}
                flaws |= new
                if any(flaw.fatal for flaw in found):
                    break
                for rule, flaw in new.items():
                    flaws[rule] = box.shrunk(trial, flaw)
    finally:  # An interrupted run keeps its findings.
        for flaw in flaws.values():
            print(printable(f"{flaw.rule}: {flaw.message}"))
            lines = flaw.exchange.split("\n")
            lines += [f"The charger: {'; '.join(flaw.traits)}"] * bool(flaw.traits)
            print(*(f"    {printable(line)}" for line in lines), "", sep="\n")
    return sent, len(flaws)


def _compare(true_bills: Sequence[TrueBill], billed: Billed) -> int:
    """Prints each difference, and gives their number."""
    compared = [bill for bill in true_bills if bill.charge.billable]
    wrong = [found for bill in compared if (found := difference(bill, billed))]
    for found in wrong:
        print(printable(found))
    if suspects := always_wrong(compared, billed):
        print(f"Always wrong with: {'; '.join(suspects)}")
    unbilled = [b for b in compared if b.charge.energy_wh and b.transaction_id not in billed]
    if wrong and not billed:
        print("The command printed no bill of this run: does it read this backend, and use stdout?")
    elif waiting := sum(not bill.complete for bill in unbilled):
        print(f"Charges that lost an Updated and have no bill yet, which is no finding: {waiting}")
    unsettled = len(true_bills) - len(compared)
    rest = f" OCPP does not settle the other {unsettled}." if unsettled else ""
    print(f"{len(compared)} bills were compared, and {len(wrong) or 'none'} differed.{rest}")
    return len(wrong)


def _write_expected(path: str, true_bills: Sequence[TrueBill]) -> None:
    with naming(path), Path(path).open("w", encoding="utf-8", newline="") as file:
        write_csv(file, true_bills)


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
