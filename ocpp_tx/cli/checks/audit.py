"""`ocpp-tx audit`: what logs show, and which rules they break."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ocpp_tx.audit import Report, UnreadableLog, audit_logs, html_page
from ocpp_tx.audit.wording import (
    MEANINGS,
    UNNAMED,
    counted,
    energy_of,
    name_of,
    remarks_on,
    state_of,
)
from ocpp_tx.cli.shared.errors import UsageError, naming
from ocpp_tx.cli.shared.terminal import printable, say
from ocpp_tx.csms.ledger.anomaly import Anomaly, in_order
from ocpp_tx.csms.ledger.record import TransactionRecord

_SHOWN_PER_RULE = 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a text or gzip file; - for stdin")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--html", type=Path, metavar="FILE", help="also write a page with charts")
    parser.add_argument(
        "--station", metavar="ID", help="only this station; frames that name none count as its"
    )
    parser.add_argument(
        "--lossless",
        action="store_true",
        help="each log holds every frame from the first on, which lets more rules run",
    )


def run(args: argparse.Namespace) -> int:
    if "-" in args.logs and sys.stdin is None:
        raise UsageError("cannot read -: standard input is closed")
    if args.html is not None:
        _check_page_path(args.html, args.logs)
    try:
        with _progress_bar() as add_bar:
            report = audit_logs(
                *(sys.stdin.buffer if log == "-" else log for log in args.logs),
                station_id=args.station,
                lossless=args.lossless,
                progress=add_bar("Reading", _total_size(args.logs)),
            )
            advance = add_bar("Adding up", len(report.transactions))
            summarize = _as_json if args.json else _as_line
            summaries = []
            anomalies: set[Anomaly] = set()
            for record in report.transactions:
                summaries.append(summarize(record))
                anomalies.update(() if args.json else record.anomalies)
                advance(1)
    except UnreadableLog as error:
        raise UsageError(str(error)) from None
    except OSError as error:
        raise UsageError(f"cannot read {error.filename or 'the log'}: {error.strerror}") from None
    if args.html is not None:
        with naming(f"cannot write {args.html}"):
            args.html.write_text(html_page(report), encoding="utf-8")
        say(f"Wrote {args.html}")
    if args.json:
        _print_json(report, summaries)
    else:
        _print_text(report, summaries, anomalies)
    return 1 if report.findings else 0


def _total_size(logs: list[str]) -> int | None:
    """None if a pipe is among them. A missing file fails here, before the others are read."""
    sizes = [0 if log == "-" else Path(log).stat().st_size for log in logs]
    return sum(sizes) if all(sizes) else None


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int | None], Callable[[int], None]]]:
    if not sys.stderr.isatty():
        yield lambda title, total: lambda amount: None
        return
    from rich.console import Console  # slow to import, and a script never needs it
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:

        def add_bar(title: str, total: int | None) -> Callable[[int], None]:
            task = progress.add_task(title, total=total)
            return lambda amount: progress.advance(task, amount)

        yield add_bar


def _check_page_path(page: Path, logs: list[str]) -> None:
    if not page.parent.is_dir():
        raise UsageError(f"cannot write {page}: there is no directory {page.parent}")
    if not page.is_file():
        return
    if any(Path(log).exists() and page.samefile(log) for log in logs):
        raise UsageError(f"--html {page} would overwrite a log that is being audited")
    # `audit --html a.log b.log` is an easy slip, and would destroy a.log.
    if page.suffix.lower() not in (".html", ".htm") and page.stat().st_size:
        raise UsageError(f"--html {page} would overwrite a file that is not named *.html")


def _as_json(record: TransactionRecord) -> str:
    return json.dumps(record.to_json())


def _as_line(record: TransactionRecord) -> str:
    energy = energy_of(record)
    facts = (
        None if record.evse_id is None else f"EVSE {record.evse_id}",
        "energy unknown" if record.energy.wh is None else f"{energy} ({record.energy.quality})",
        state_of(record),
        remarks_on(record),
    )
    name = f"{record.station_id or UNNAMED} {record.transaction_id}"
    return f"{name}: {', '.join(filter(None, facts))}"


def _print_json(report: Report, transactions: list[str]) -> None:
    """As `Report.to_json`, one item a line, without holding the whole document twice."""
    findings = [json.dumps(finding.to_json()) for finding in report.findings]
    print("{")
    for name, items in (("transactions", transactions), ("findings", findings)):
        print(f'  "{name}": [', end="")
        for index, item in enumerate(items):
            print(",\n    " if index else "\n    ", item, sep="", end="")
        print("\n  ]," if items else "],")
    print(f'  "frames": {report.frames},\n  "skipped": {report.skipped},')
    print(f'  "notes": {json.dumps(report.notes)}\n}}')


def _print_text(report: Report, transactions: list[str], anomalies: set[Anomaly]) -> None:
    if transactions:
        print("Transactions")
        for line in transactions:
            print(printable(f"  {line}"))
        print()
    if anomalies:
        print("What the remarks mean")
        for anomaly in in_order(anomalies):
            print(f"  {name_of(anomaly)}: {MEANINGS[anomaly]}")
        print()
    if report.findings:
        print("Findings")
        per_rule: Counter[str] = Counter()
        for finding in report.findings:
            per_rule[finding.rule] += 1
            if per_rule[finding.rule] <= _SHOWN_PER_RULE:
                print(printable(f"  {finding}"))
        for rule, count in per_rule.items():
            if count > _SHOWN_PER_RULE:
                print(f"  ... and {count - _SHOWN_PER_RULE:,} more of {rule}; --json lists them")
        print()
    for note in report.notes:
        print(printable(note))
    print(
        f"{counted(len(transactions), 'transaction')} and "
        f"{counted(len(report.findings), 'finding')} in {counted(report.frames, 'frame')}; "
        f"{counted(report.skipped, 'line')} skipped."
    )
