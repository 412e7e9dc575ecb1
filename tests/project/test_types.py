"""Users' programs pass `mypy --strict`."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
UNANNOTATED = {"csms_hook.py", "fuzz_your_backend.py", "ledger_with_ocpp.py", "station_hook.py"}


def test_a_typed_program_and_the_annotated_examples_check(tmp_path):
    examples = [path for path in (ROOT / "examples").glob("*.py") if path.name not in UNANNOTATED]
    mypy = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", tmp_path]
    program = ROOT / "tests" / "project" / "typed_user.py"
    done = subprocess.run(
        [*mypy, program, *examples], cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
