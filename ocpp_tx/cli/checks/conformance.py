"""`ocpp-tx conformance`: the cases of Part 6, against this library or another product."""

import argparse
import json
import logging
import sys
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from ocpp_tx.cli.checks.operator_prompt import OperatorPrompt
from ocpp_tx.cli.shared import arguments
from ocpp_tx.cli.shared.errors import UsageError, naming
from ocpp_tx.cli.shared.terminal import printable, say
from ocpp_tx.testing.conformance import runner
from ocpp_tx.testing.conformance.catalog import AnyCase, select
from ocpp_tx.testing.conformance.hooks import CommandHook, Hook
from ocpp_tx.testing.conformance.products import OutsideCsms, OutsideStation
from ocpp_tx.testing.conformance.results import Result, junit_xml


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help="an id, a prefix or a glob (default: all)")
    add("--list", action="store_true", help="name the cases instead of running them")
    add("--json", action="store_true", help="print the results as a JSON array")
    add("--junit", metavar="FILE", type=Path, help="also write a JUnit report")
    add(
        "--every-variant",
        action="store_true",
        help="run every allowed combination of start point, stop point, cable and scenario",
    )
    target = parser.add_mutually_exclusive_group().add_argument
    target("--loopback", action="store_true", help="test this library over real sockets")
    target("--csms", metavar="URL", help="test the backend at ws://HOST:PORT/PATH/STATION_ID")
    target(
        "--listen",
        metavar="PORT",
        type=arguments.port,
        help="test the station that dials this port",
    )
    add("--host", help="the address for --listen (default: 127.0.0.1)")
    add("--quick", action="store_true", help="with --listen: seconds-long timers, for simulators")
    add("--hook", metavar="COMMAND", help="a program that takes the operator's steps")
    add(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="a configured value, such as valid_token=04A1B2C3; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    cases = _chosen(args)
    if args.list:
        _list(cases, as_json=args.json)
        return 0
    results = []
    with ExitStack() as stack:
        log = logging.getLogger("ocpp_tx")  # The cases provoke its warnings on purpose.
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.ERROR)
        _check_flags(args)
        hook = _hook(args.hook, stack)
        against = _system_under_test(args, hook, stack)
        report = None if args.junit is None else stack.enter_context(_open_report(args.junit))
        try:
            for result in runner.run(
                cases, against=against, every_variant=args.every_variant, loopback=args.loopback
            ):
                results.append(result)
                if not result.reason.startswith(runner.NOT_RUN):
                    _show(result, as_progress=args.json)
                if isinstance(hook, CommandHook) and hook.fault:  # or CI would pass on skips
                    raise UsageError(hook.fault)
        except BrokenPipeError:
            raise
        except ConnectionError as error:
            raise UsageError(str(error)) from None
        finally:  # An interrupted day in the lab keeps its results.
            if report is not None:
                report.write(junit_xml(results))
            if args.json and results:
                print(json.dumps([result.to_json() for result in results], indent=2))
    counts = Counter(result.outcome for result in results)
    runs = sum(not ran.reason.startswith(runner.NOT_RUN) for r in results for ran in r.runs)
    summary = f"{counts['passed']} passed, {counts['failed']} failed, {counts['skipped']} skipped"
    if left := [result for result in results if result.reason.startswith(runner.NOT_RUN)]:
        _write(f"Stopped early, with {len(left)} {left[0].reason}", as_progress=args.json)
    elif not counts["passed"] and not counts["failed"]:
        _write("Nothing was tested: every case was skipped.", as_progress=args.json)
    _write(f"{summary} ({runs} {'run' if runs == 1 else 'runs'})", as_progress=args.json)
    return 1 if counts["failed"] or not counts["passed"] else 0


def _chosen(args: argparse.Namespace) -> list[AnyCase]:
    def fits(case: AnyCase) -> bool:
        return args.csms is None if case.tests_station else args.listen is None

    try:
        for pattern in args.cases:
            if not any(map(fits, select(pattern))):
                flag, role = ("--listen", "station") if args.csms is None else ("--csms", "backend")
                raise UsageError(f"{flag} tests a {role}, and {pattern} names no case for one")
        return list(filter(fits, select(*args.cases)))
    except ValueError as error:
        raise UsageError(str(error)) from None


def _check_flags(args: argparse.Namespace) -> None:
    if args.listen is None and (args.host is not None or args.quick):
        raise UsageError("--host and --quick need --listen")
    if args.listen is None and args.csms is None and (args.hook is not None or args.set):
        raise UsageError("--hook and --set need --csms or --listen")
    if not all("=" in pair for pair in args.set):
        raise UsageError("--set takes NAME=VALUE")


def _system_under_test(
    args: argparse.Namespace, hook: Hook | None, stack: ExitStack
) -> OutsideStation | OutsideCsms | None:
    if args.listen is None and args.csms is None:
        return None
    settings = dict(pair.split("=", 1) for pair in args.set)
    host = args.host or "127.0.0.1"
    try:
        if args.csms is not None:
            return OutsideCsms(args.csms, hook=hook, settings=settings)
        station = OutsideStation(
            port=args.listen, host=host, hook=hook, quick=args.quick, settings=settings
        )
    except ValueError as error:
        raise UsageError(str(error)) from None
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]  # the rest repeats the address
        raise UsageError(f"cannot listen on {host}:{args.listen}: {cause}") from None
    say(f"Waiting for the station at {station.url}/<station id>")
    return stack.enter_context(station)


def _hook(command: str | None, stack: ExitStack) -> Hook | None:
    if command is None:
        return OperatorPrompt() if sys.stdin is not None and sys.stdin.isatty() else None
    try:
        return stack.enter_context(CommandHook(command))
    except ValueError as error:
        raise UsageError(f"cannot read the hook command: {error}") from None
    except OSError as error:
        raise UsageError(f"cannot start the hook {error.filename}: {error.strerror}") from None


def _open_report(path: Path) -> BinaryIO:
    with naming(f"cannot write {path}"):
        return path.open("wb")


def _list(cases: list[AnyCase], *, as_json: bool) -> None:
    if as_json:
        rows = [{"id": case.id, "title": case.title, "covers": case.covers} for case in cases]
        print(json.dumps(rows, indent=2))
    else:
        for case in cases:
            print(f"{case.id:13} {case.title}")


def _show(result: Result, *, as_progress: bool) -> None:
    lines = [f"{result.outcome:7} {result.id:13} {result.title}"]
    if result.outcome != "passed":
        lines += [f"        {line}" for line in result.reason.split("\n")]
    else:
        lines += [
            f"        skipped [{run.variant}] {run.reason}" for run in result.runs if run.reason
        ]
    for line in lines + [f"        warning: {warning}" for warning in result.warnings]:
        _write(line, as_progress=as_progress)


def _write(line: str, *, as_progress: bool) -> None:
    if as_progress:
        say(line)
    else:
        print(printable(line), flush=True)
