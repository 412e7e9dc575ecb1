"""The benchmarks still run, and their own checks hold. No time is judged here."""

import subprocess
import sys
from pathlib import Path

NAMES = ["in-process", "station-steps", "queue", "backend-steps", "history"]


def test_a_quick_run_prints_the_table():
    command = [sys.executable, "-m", "tests.benchmarks", "--quick", *NAMES]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    cells = [line.split("|")[1].strip("` ") for line in done.stdout.splitlines()[2:-2]]
    assert [name for name in cells if name] == NAMES
