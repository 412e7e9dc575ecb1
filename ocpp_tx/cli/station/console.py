"""The lines that `ocpp-tx station` reads on standard input."""

import json
import re
from collections.abc import Awaitable, Callable
from decimal import Decimal
from typing import Any

from ocpp_tx.cli.shared.long_running import Say
from ocpp_tx.cli.shared.terminal import input_lines
from ocpp_tx.station import Input, VariableSet
from ocpp_tx.testing.simulation.manual_actions import LabHardware
from ocpp_tx.transport import Station
from ocpp_tx.wire import Violation, dumps, loads

# Each word, the manual action that it takes, and what it means.
_WORDS = {
    "plug": ("plug", "connect an EV"),
    "unplug": ("unplug", "disconnect it, at both ends"),
    "start": ("press_start", "press the start button"),
    "stop": ("press_stop", "press the stop button"),
    "park": ("park", "drive into the bay"),
    "leave": ("leave", "drive off"),
    "pause": ("ev_suspend", "the EV takes no energy"),
    "resume": ("ev_resume", "it takes energy again"),
    "fault": ("fault", "raise a fault"),
    "clear": ("clear_fault", "clear it"),
}
_LIMIT = re.compile(r"(?ai)(?:off|(\d{1,9}(?:\.\d+)?) ?([AW]))(?:\s+(\d{1,8}))?").fullmatch
HELP = (
    "swipe TOKEN [EVSE]: present an ISO14443 card",
    *(f"{word} [EVSE [CONNECTOR]]: {meaning}" for word, (_, meaning) in _WORDS.items()),
    "limit 16A|7400W|off [EVSE]: with --smart-charging, an external limit (default: on all EVSEs)",
    "set Component.Variable=VALUE: change a variable",
    "status: one JSON line on the link, the queue, the meters and the connectors",
    "act NAME JSON, observe NAME JSON: a conformance step, answered by one JSON line",
)


class Console:
    def __init__(
        self,
        charger: Station,
        hardware: LabHardware,
        report: Say,
        say: Say,
        keep_meters: Callable[[], Awaitable[None]],
    ) -> None:
        self._charger, self._hardware, self._report, self._say = charger, hardware, report, say
        self._keep_meters = keep_meters

    async def run(self) -> None:
        async for line in input_lines():
            word, rest = _first_word(line)
            try:
                await self._obey(word.lower(), rest)
            except (ValueError, Violation, KeyError, TypeError) as error:
                problem = f"missing {error}" if isinstance(error, KeyError) else str(error)
                if word in ("act", "observe"):
                    self._report(json.dumps({"error": problem}))
                else:
                    self._say(f"error: {problem}")

    async def _obey(self, word: str, rest: str) -> None:
        if word == "help":
            for line in HELP:
                self._say(line)
        elif word in _WORDS:
            self._feed(self._hardware.act(_WORDS[word][0], _place(rest)))
        elif word == "swipe" and rest:
            token, place = _first_word(rest)
            details = {"evse": None, **_place(place), "token": token, "type": "ISO14443"}
            self._feed(self._hardware.act("present_token", details))
        elif word == "limit":
            self._feed(self._hardware.act(*_external_limit(rest)))
        elif word == "set" and "=" in rest:
            name, _, value = rest.partition("=")
            self._feed([VariableSet(name.strip(), value.strip())])
        elif word == "status":
            status = self._status()
            await self._keep_meters()  # a meter never goes back behind what it has shown
            self._report(dumps(status))
        elif word in ("act", "observe"):
            self._report(json.dumps({"result": self._step(word, *_first_word(rest))}))
        else:
            raise ValueError("not a command, or not a whole one: try help")

    def _step(self, word: str, name: str, text: str) -> Any:
        details = loads(text or "{}")
        if not isinstance(details, dict):
            raise ValueError("the details must be a JSON object")
        if word == "observe":
            return self._hardware.observe(name, details)
        self._feed(self._hardware.act(name, details))
        return None

    def _feed(self, events: list[Input]) -> None:
        for event in events:
            self._charger.feed(event)

    def _status(self) -> dict[str, Any]:
        state = self._charger.state
        evses = [
            {
                "evse": evse_id,
                "transaction_id": state.transaction_id(evse_id),
                "meter_wh": str(self._hardware.energy_wh(evse_id)),
                "connectors": [
                    state.connector_status(evse_id, n + 1) for n in range(len(evse.connectors))
                ],
            }
            for evse_id, evse in enumerate(state.config.evses, 1)
        ]
        return {"online": state.online, "queued_events": state.queued_events, "evses": evses}


def _first_word(text: str) -> tuple[str, str]:
    word, rest = [*text.split(maxsplit=1), "", ""][:2]
    return word, rest


def _external_limit(text: str) -> tuple[str, dict[str, Any]]:
    if not (match := _LIMIT(text.strip())):
        raise ValueError("a limit is given as: limit 16A, limit 7400W 2, or limit off")
    number, unit, evse = match.groups()
    place = {"evse": int(evse or 0)}
    if number is None:
        return "clear_external_limit", place
    return "set_external_limit", {"amperes" if unit in "Aa" else "watts": Decimal(number), **place}


def _place(text: str) -> dict[str, int]:
    numbers = text.split()
    if len(numbers) > 2 or not all(n.isascii() and n.isdigit() and len(n) < 9 for n in numbers):
        raise ValueError("an EVSE and a connector are given as numbers, such as: plug 1 2")
    return dict(zip(("evse", "connector"), map(int, numbers), strict=False))
