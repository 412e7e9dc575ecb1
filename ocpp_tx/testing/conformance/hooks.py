"""Who takes the operator's steps when the system under test is someone else's."""

import json
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.matching import Json

Hook = Callable[[str, Json], object]
"""Takes a step, given its name and details. Returns its result, or raises `Skipped`."""


class CommandHook:
    """A program that runs for as long as the cases do, and answers one line with one line.

    It reads `{"step": ..., "details": {...}}` and writes `{}`, `{"result": ...}` or
    `{"skip": "reason"}`. Raises `OSError` if the program cannot be started.
    """

    def __init__(self, command: Sequence[str]) -> None:
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
        assert self._process.stdin and self._process.stdout
        self._steps, self._answers = self._process.stdin, self._process.stdout
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._steps.close()
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def __call__(self, step: str, details: Json) -> object:
        with self._lock:
            try:
                print(json.dumps({"step": step, "details": details}), file=self._steps, flush=True)
                line = self._answers.readline()
            except (OSError, ValueError):
                line = ""
        if not line:
            raise Skipped(f"the hook command ended before it answered the step {step}")
        try:
            answer = json.loads(line)
        except ValueError:
            answer = None
        if not isinstance(answer, dict):
            raise Skipped(f"the hook command must answer the step {step} with one JSON object")
        if "skip" in answer:
            raise Skipped(f"{step}: {answer['skip']}")
        return answer.get("result")
