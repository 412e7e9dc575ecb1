"""Users' programs pass `mypy --strict`."""

import subprocess
import sys
from pathlib import Path

from tests.releases.examples import RELEASES

ROOT = Path(__file__).parents[2]
UNANNOTATED = {"csms_hook.py", "fuzz_your_backend.py", "ledger_with_ocpp.py", "station_hook.py"}


def annotated(folder):
    return [path for path in (folder / "examples").glob("*.py") if path.name not in UNANNOTATED]


def test_a_typed_program_and_the_annotated_examples_check(tmp_path):
    mypy = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", tmp_path]
    program = ROOT / "tests" / "project" / "typed_user.py"
    # A release's programs share their names with today's, so each set has a run of its own.
    released = [[folder / program.name, *annotated(folder)] for folder in RELEASES]
    for programs in ([program, *annotated(ROOT)], *released):
        done = subprocess.run([*mypy, *programs], cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
