"""Run the benchmarks, and print the table of docs/reference/performance.md. POSIX only."""

import argparse
import os
import signal
import sys
from pathlib import Path

from tests.benchmarks import (
    audit_large_log,
    charging,
    fleet,
    imports,
    in_process,
    live,
    simulation,
    sockets,
    stages,
    steps_backend,
    steps_station,
    stores,
)
from tests.benchmarks.figures import machine, refreshed, table

BENCHMARKS = {
    "in-process": in_process.run,
    "sockets": sockets.run,
    "stages": stages.run,
    "live": live.run,
    "gaps": stores.gaps,
    "look-up": stores.look_up,
    "station-steps": steps_station.run,
    "queue": steps_station.reload_and_drain,
    "charging": charging.run,
    "backend-steps": steps_backend.run,
    "fleet": fleet.run,
    "history": fleet.history,
    "import": imports.run,
    "simulation": simulation.run,
    "audit": audit_large_log.run,
}
PAGE = Path(__file__).parents[2] / "docs" / "reference" / "performance.md"
SECONDS_FOR_EACH = 900


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--quick", action="store_true", help="tiny sizes: only shows that it runs")
    parser.add_argument("--write", action="store_true", help="replace their rows on that page")
    args = parser.parse_args(arguments)
    if unknown := [name for name in args.names if name not in BENCHMARKS]:
        parser.error(f"no benchmark {unknown[0]!r}; there are {', '.join(BENCHMARKS)}")
    if args.write and args.quick:
        parser.error("--write does not take --quick")
    if not __debug__:
        parser.error("without assertions, nothing would check that the work was done")

    rows, loads = {}, []
    # Leaving by an exception stops the servers too.
    signal.signal(signal.SIGALRM, lambda *_: sys.exit(f"{name} took over {SECONDS_FOR_EACH} s"))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))
    for name in args.names or BENCHMARKS:
        signal.alarm(SECONDS_FOR_EACH)
        rows[name] = list(BENCHMARKS[name](args.quick))
        signal.alarm(0)
        loads.append(os.getloadavg()[0])
        print(f"{name}: done", file=sys.stderr)
        if args.write:  # after each, so that a run which is stopped keeps what it has
            page = refreshed(PAGE.read_text(encoding="utf-8"), rows, machine(loads), BENCHMARKS)
            PAGE.write_text(page, encoding="utf-8")
    print(f"{table(rows)}\n\n{machine(loads)}")


if __name__ == "__main__":
    main()
