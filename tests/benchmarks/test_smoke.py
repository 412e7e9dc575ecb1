"""The benchmarks still run, and their own checks hold. No time is judged here."""

import subprocess
import sys
from pathlib import Path

from tests.benchmarks.figures import Row, refreshed

NAMES = [
    "in-process",
    "stages",
    "live",
    "station-steps",
    "queue",
    "charging",
    "backend-steps",
    "history",
]


def test_a_quick_run_prints_the_table():
    command = [sys.executable, "-m", "tests.benchmarks", "--quick", *NAMES]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    cells = [line.split("|")[1].strip("` ") for line in done.stdout.splitlines()[2:-2]]
    assert [name for name in cells if name] == NAMES


def test_writing_some_rows_keeps_the_others():
    page, order = "A\n<!-- figures -->\n<!-- end of figures -->\nZ", ["a", "b", "c"]
    page = refreshed(page, {"a": [Row("m", "1"), Row("n", "2")], "c": [Row("o", "3")]}, "X", order)
    page = refreshed(page, {"c": [Row("o", "5")], "b": [Row("p", "4", "2", False)]}, "Y", order)
    assert page.splitlines()[4:] == [
        "| `a` | m | 1 |  |",
        "|  | n | 2 |  |",
        "| `b` | p | 4 | 2: **missed** |",
        "| `c` | o | 5 |  |",
        "",
        "- `a`: X",
        "- `b`, `c`: Y",
        "<!-- end of figures -->",
        "Z",
    ]
