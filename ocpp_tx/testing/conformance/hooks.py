"""Who takes the operator's steps when the system under test is someone else's."""

import json
import shlex
import subprocess
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol, Self

from ocpp_tx.testing.conformance.case import Failed, Skipped
from ocpp_tx.testing.conformance.matching import Json


class Hook(Protocol):
    """A function `hook(step, details)` that takes an operator's step and returns its result.

    It raises `Skipped` if it cannot take the step, and `Failed` if the product is to blame.
    """

    def __call__(self, step: str, details: Json, /) -> object: ...


def take_step(hook: Hook | None, step: str, details: Json) -> object:
    if hook is None:
        raise Skipped(f"the step {step} needs an operator: give a hook, or use a terminal")
    try:
        return hook(step, details)
    except (Failed, Skipped):
        raise
    except Exception as error:  # A broken hook says nothing about the product.
        raise Skipped(f"the hook could not take the step {step}: {error!r}") from None


class CommandHook:
    """A hook that is another program, which runs until the `with` block ends.

    It reads `{"step": ..., "details": {...}}` and writes `{}`, `{"result": ...}` or
    `{"skip": "reason"}`, a line each. A string is split into words, but no shell runs it.
    Raises `ValueError` if that fails, and `OSError` if the program cannot be started.
    """

    def __init__(self, command: str | Sequence[str]) -> None:
        words = shlex.split(command) if isinstance(command, str) else command
        if not words:
            raise ValueError("the command is empty")
        self._program = words[0]
        self._process = subprocess.Popen(
            words,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
        assert self._process.stdin and self._process.stdout
        self._steps, self._answers = self._process.stdin, self._process.stdout
        self._lock = threading.Lock()
        self._fault: str | None = None

    def __repr__(self) -> str:
        return f"<CommandHook {self._program}>"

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

    @property
    def fault(self) -> str | None:
        """How the program broke off or answered wrongly. From then on, every step is skipped."""
        return self._fault

    def __call__(self, step: str, details: Json) -> object:
        with self._lock:
            # After a stray line, each answer would be taken for that of the next step.
            answer = {} if self._fault else self._ask(step, details)
        if self._fault:
            raise Skipped(self._fault)
        if "skip" in answer:
            raise Skipped(f"{step}: {answer['skip']}")
        return answer.get("result")

    def _ask(self, step: str, details: Json) -> Json:
        line = ""
        with suppress(OSError, ValueError):
            print(json.dumps({"step": step, "details": details}), file=self._steps, flush=True)
            line = self._answers.readline()
        with suppress(ValueError):
            if isinstance(answer := json.loads(line), dict):
                return answer
        self._fault = (
            f"the hook must answer the step {step} with one JSON object on standard output"
            if line
            else f"the hook ended before it answered the step {step}"
        )
        return {}
