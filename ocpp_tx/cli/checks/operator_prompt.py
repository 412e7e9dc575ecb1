"""Asking the person at the terminal to take a conformance case's steps."""

import json
import sys

from ocpp_tx.cli.shared.terminal import say
from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.csms.bench import STEPS
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.station.bench import MANUAL_ACTIONS, OBSERVATIONS
from ocpp_tx.testing.conformance.station.benches.outside import PREPARE, PREPARE_WORDING
from ocpp_tx.wire import mask_secrets


class OperatorPrompt:
    """A hook that writes to standard error and reads standard input."""

    def __init__(self) -> None:
        self._station: str | None = None
        self._lacking: set[str] = set()
        self._parks = True

    def __call__(self, step: str, details: Json) -> object:
        if step == PREPARE:
            self._prepare(details)
        elif step == "park":
            self._park(details)
        elif step in MANUAL_ACTIONS:
            _ask(step, _worded(MANUAL_ACTIONS[step], details), "Enter when done")
        elif step in OBSERVATIONS:
            return _ask_for_json(step, _worded(OBSERVATIONS[step], details))
        elif step == "confirm":
            return _ask_for_json(step, f"{STEPS[step]} {_shown(details)}")
        else:
            _ask(step, f"{STEPS[step]} {_shown(details)}", "Enter when done")
        return None

    def _prepare(self, details: Json) -> None:
        """Nobody wants to be asked the same before every case."""
        summary = details["summary"]
        if summary != self._station and summary not in self._lacking:
            try:
                _ask(PREPARE, _worded(PREPARE_WORDING, details), "Enter if it does")
                self._station = summary
            except Skipped:
                self._lacking.add(summary)
        if summary in self._lacking:
            raise Skipped("the operator has no such station")

    def _park(self, details: Json) -> None:
        if not self._parks:
            raise Skipped("the operator left out parking")
        try:
            instruction = _worded(MANUAL_ACTIONS["park"], details)
            _ask("park", instruction, "Enter when done", skipping="to leave out all parking")
        except Skipped:
            self._parks = False
            raise


def _ask(step: str, instruction: str, how: str, *, skipping: str = "to skip") -> str:
    say(instruction)
    say(f"  ({how}, or s {skipping})")
    line = sys.stdin.readline()
    if not line or line.strip().lower() in ("s", "skip"):
        raise Skipped(f"the operator did not take the step {step}")
    return line.strip()


def _ask_for_json(step: str, question: str) -> object:
    while True:
        text = _ask(step, question, "type the answer")
        try:
            return json.loads(
                {"y": "true", "yes": "true", "n": "false", "no": "false"}.get(text.lower(), text)
            )
        except ValueError:
            say("That is not y, n or JSON.")


def _worded(wording: str, details: Json) -> str:
    if details.get("type") == "KeyCode":
        details = details | {"token": "that is configured"}
    return wording.format_map(details)


def _shown(details: Json) -> str:
    return mask_secrets(json.dumps(details))
