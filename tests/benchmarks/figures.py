"""Taking figures, and setting them out as a table."""

import gc
import os
import platform
import re
import time
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import NamedTuple


class Row(NamedTuple):
    measure: str
    result: str
    target: str = ""
    met: bool | None = None


def alternate(sides, rounds):
    """Each side's results, by name. Taking turns spreads the machine's moods over all of them."""
    for side in sides.values():
        side()  # caches, generated code and just-in-time compilers
    results = {name: [] for name in sides}
    for _ in range(rounds):
        for name, side in sides.items():
            results[name].append(side())
    return results


def medians(sides, rounds):
    return {name: median(results) for name, results in alternate(sides, rounds).items()}


def cpu_seconds(work, *arguments):
    """The CPU time of a call, and its result. The collector sees only what the call makes."""
    gc.freeze()
    try:
        begin = time.process_time()
        result = work(*arguments)
        return time.process_time() - begin, result
    finally:
        gc.unfreeze()


def micros(seconds):
    return f"{seconds * 1e6:,.{1 if seconds < 1e-5 else 0}f} µs"


def against_peer(measure, ours, peers, target=None):
    result = f"{micros(ours)} against {micros(peers)}: **{peers / ours:.1f} times**"
    if target is None:
        return Row(measure, result)
    return Row(measure, result, f"{target} times", peers / ours >= target)


def table(rows_by_benchmark):
    verdicts = {None: "", True: ": met", False: ": **missed**"}
    lines = ["| Name | Measure | Result | Target |", "|---|---|---|---|"]
    for name, rows in rows_by_benchmark.items():
        for index, row in enumerate(rows):
            label = "" if index else f"`{name}`"
            lines.append(
                f"| {label} | {row.measure} | {row.result} | {row.target}{verdicts[row.met]} |"
            )
    return "\n".join(lines)


def machine(loads):
    cpu_info = Path("/proc/cpuinfo")
    model = cpu_info.exists() and re.search(r"model name\s*: (.*)", cpu_info.read_text())
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"{platform.system()}, {platform.python_implementation()} {platform.python_version()}, "
        f"`ocpp` {version('ocpp')}, websockets {version('websockets')}. Load average during the "
        f"run, its own included: {min(loads):.1f} to {max(loads):.1f}."
    )


def refreshed(page, rows_by_benchmark, conditions, order):
    """The page with these benchmarks' rows, and those that it had of the others."""
    parts = r"(.*<!-- figures -->\n)(.*)(<!-- end of figures -->.*)"
    before, figures, after = re.fullmatch(parts, page, re.DOTALL).groups()
    lines = {}
    for text in (figures, table(rows_by_benchmark) + "\n"):
        blocks = re.findall(r"^(\| `([\w-]+)` \|.*\n(?:\|  \|.*\n)*)", text, re.MULTILINE)
        lines |= {name: block for block, name in blocks}
    runs = {
        name: said
        for names, said in re.findall(r"^- (.*?): (.*)", figures, re.MULTILINE)
        for name in re.findall(r"`(.*?)`", names)
    } | dict.fromkeys(rows_by_benchmark, conditions)
    names = [name for name in order if name in lines]
    notes = [
        f"- {', '.join(f'`{name}`' for name in names if runs[name] == said)}: {said}\n"
        for said in dict.fromkeys(runs[name] for name in names)
    ]
    return f"{before}{table({})}\n{''.join(map(lines.get, names))}\n{''.join(notes)}{after}"
