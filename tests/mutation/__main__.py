"""Mutation testing of a copy of the committed tree. See docs/reference/mutation-testing.md."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="mutation-") as copy:
        commit = git("rev-parse", "--short", "HEAD").decode().strip()
        subprocess.run(["tar", "-x", "-C", copy], input=git("archive", commit), check=True)
        print(f"commit {commit}", flush=True)
        command = [sys.executable, "-m", "tests.mutation.campaign", Path.cwd(), *sys.argv[1:]]
        # Each fork imports from the copy's bytecode, and tests keep their order of cases.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONHASHSEED": "0"}
        sys.exit(subprocess.run(command, cwd=copy, env=environment).returncode)
