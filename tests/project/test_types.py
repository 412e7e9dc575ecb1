"""Users' programs pass `mypy --strict`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.releases.examples import RELEASES

ROOT = Path(__file__).parents[2]
UNANNOTATED = {"csms_hook.py", "fuzz_your_backend.py", "ledger_with_ocpp.py", "station_hook.py"}


def annotated(folder):
    return [path for path in (folder / "examples").glob("*.py") if path.name not in UNANNOTATED]


def test_a_typed_program_and_the_annotated_examples_check(tmp_path):
    programs = {"today": [Path(__file__).with_name("typed_user.py"), *annotated(ROOT)]}
    programs |= {folder.name: [folder / "typed_user.py", *annotated(folder)] for folder in RELEASES}
    # A release's programs share their names with today's, so one run needs copies.
    copies = [
        shutil.copy(path, tmp_path / f"{version}_{path.name}")
        for version, paths in programs.items()
        for path in paths
    ]
    mypy = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", os.devnull]
    done = subprocess.run([*mypy, *copies], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
