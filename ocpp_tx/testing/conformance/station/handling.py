"""What the tester does to a station: its connection, manual actions and variables."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.matching import (
    Json,
    lookup,
    matches,
)
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station.answering import Answering
from ocpp_tx.testing.conformance.station.bench import Attempt, StationBench
from ocpp_tx.testing.conformance.station.build import StationBuild, Variant
from ocpp_tx.testing.conformance.station.configured import Configured, Token
from ocpp_tx.testing.conformance.station.evse import Evse
from ocpp_tx.testing.conformance.station.variables import (
    members,
    same_value,
    variable_json,
    variable_name,
)

PERIODIC = ("MeterValuePeriodic", "MeterValueClock")
_UNPROMPTED = (*PERIODIC, "ChargingRateChanged")
"""The reasons for which a station may send an Updated event at any time (F01.FR.18)."""


class Handling(Answering):
    """Where a method takes `on`, it means an EVSE, by default the configured one."""

    def __init__(
        self,
        bench: StationBench,
        *,
        build: StationBuild,
        variant: Variant,
        configured: Configured,
        features: Mapping[str, bool],
    ) -> None:
        super().__init__(bench, configured)
        self.build, self.variant = build, variant
        self.features = dict(features)
        """Which of the optional `FEATURES` the station has, as far as that is known."""
        self.remote = variant.scenario == "remote"
        self.evses = [
            Evse(id, min(configured.connector_id, len(types)))
            for id, types in enumerate(build.evses, 1)
        ]
        self.evse = self.evses[configured.evse_id - 1]
        self.statuses: dict[tuple[int, int], str] = {}
        """The last status that a step took, by EVSE id and connector id."""
        self.original_values: dict[str, str | None] | None = None
        """If a dict, it gathers what SetVariables overwrites."""
        self.clean_ups: list[Callable[[], None]] = []
        """What else the case must undo at an outside station. They run after the usual ones."""
        self.finish_update: Callable[[], None] | None = None
        """Set once a firmware update has begun. That must end before any other clean-up."""
        self._values: dict[str, str | None] = {}
        self._offline_since: float | None = None

    # Time and the connection

    def wait(self, seconds: float) -> None:
        """Let this much time pass, online or not."""
        deadline = self.now() + seconds
        super().wait(seconds)
        if not self.connected:
            self.bench.sleep(max(0.0, deadline - self.now()))

    def wait_until(self, done: Callable[[], object], *, timeout: float | None = None) -> bool:
        """In a firmware update the station may go away at any step. That time does not count."""
        left = self.timeout if timeout is None else timeout
        while True:
            began = self.now()
            if super().wait_until(done, timeout=left):
                return True
            if self.connected or self.finish_update is None:
                return False
            left = max(0.0, left - (self.now() - began))
            self.connect(within=self.configured.long_operation_timeout)

    def settle(self) -> None:
        """Wait until the station has paused in all but its routine messages."""
        deadline = self.now() + self.timeout
        while True:
            known = len(self.calls)
            self.wait(self.configured.pause)
            if all(map(_is_routine, self.calls[known:])) or self.now() > deadline:
                return

    def forget(self) -> None:
        """Drop what has arrived and no step took, so that later steps see only what is new."""
        self.settle()
        self.inbox.clear()
        self.statuses.update((report.connector, report.status) for report in self.reports)
        self.reports.clear()

    def check_duration(self, seconds: float, expected: float, what: str) -> None:
        if abs(seconds - expected) > self.configured.deviation:
            self.fail(f"{what}: expected {expected:g} s, got {seconds:.3f} s")

    def go_offline(self) -> float:
        """Let the station finish, close the connection and accept no other. Returns when."""
        self.settle()
        self.bench.refuse_until(math.inf)
        self._offline_since = self.now()
        self.close()
        # Samples that came before the outage must not be taken for the queue that follows it.
        self.inbox[:] = [call for call in self.inbox if not is_unprompted(call)]
        return self._offline_since

    def connect(self, *, after: float = 0, within: float = 0) -> Attempt:
        """Accept the next connection, but only `after` this many seconds from `go_offline`."""
        since = self.now() if self._offline_since is None else self._offline_since
        allowed = max(since + after, self.now())
        self._offline_since = None
        self.bench.refuse_until(allowed)
        # Each refusal doubles the station's wait, so a long outage has a long tail.
        timeout = allowed - self.now() + 2 * (allowed - since)
        timeout += max(within, self.configured.connect_timeout)
        socket = self.bench.accept(timeout)
        if socket is None:
            self.fail(f"expected the station to connect, got no connection within {timeout:.0f} s")
        self.attach(socket)
        return self.latest_connection

    @property
    def latest_connection(self) -> Attempt:
        return next(attempt for attempt in reversed(self.bench.attempts) if attempt.accepted)

    def expect_close(self) -> None:
        """The station must close the connection, as it does when it reboots."""
        self.wait_until(lambda: not self.connected, timeout=self.configured.connect_timeout)
        if self.connected:
            self.fail("expected the station to close the connection")

    def reboot(self) -> None:
        """Outside the steps of a case, so nothing is validated but that the station comes back."""
        self.forget()
        self.call("Reset", {"type": "Immediate"}, {"status": "Accepted"})
        self.expect_close()
        self.connect()
        self.expect("BootNotification")
        self.forget()

    # Manual actions and observations

    def act(self, action: str, on: Evse | None = None, /, **details: Any) -> None:
        """Take one of the bench's `MANUAL_ACTIONS`."""
        on = on or self.evse
        self.wait(self.configured.pause)
        self.transcript.add(self.now(), "note", f"{action} at EVSE {on.id}")
        self.bench.act(action, on.details | details)
        if action in ("park", "leave"):
            on.parked = action == "park"
        elif action in ("plug", "plug_ev_side"):
            on.plugged = True
            if action == "plug":
                on.owed["evse"] = on.json
        elif action in ("unplug", "unplug_ev_side"):
            on.plugged = False
            on.owed.pop("evse", None)
        if not self.connected and action not in ("power_off", "power_on"):
            self.wait(self.configured.pause)

    def present(self, token: Token | None = None, on: Evse | None = None) -> None:
        """Present a token, by default the valid one. For NoAuthorization that is a button (C02)."""
        token, on = token or self.configured.valid_token, on or self.evse
        if token.is_button:
            self.act("press_stop" if on.authorized else "press_start", on)
        else:
            self.act("present_token", on, token=token.value, type=token.type)

    def observe(self, observation: str, on: Evse | None = None) -> Any:
        """Make one of the bench's `OBSERVATIONS`."""
        self.wait(self.configured.pause)
        return self.bench.observe(observation, (on or self.evse).details)

    def check_if_observable(self, observation: str, expected: object) -> None:
        """For what Part 2 demands and Part 6 does not look at: a bench may be unable to tell."""
        with suppress(Skipped):
            self.check(self.observe(observation), expected, observation)

    # Configuration states

    def value(self, name: str) -> str | None:
        """A variable as last set or read; None if the station does not have it."""
        if name not in self._values:
            reply = self.call("GetVariables", {"getVariableData": [variable_json(name)]})
            self._values[name] = lookup(reply, "getVariableResult[0].attributeValue")
        return self._values[name]

    def is_true(self, name: str) -> bool:
        return (self.value(name) or "").lower() == "true"

    def is_false(self, name: str) -> bool:
        """A variable that the station does not have is neither true nor false."""
        return (self.value(name) or "").lower() == "false"

    def starts_on(self, *points: str) -> bool:
        """Whether TxStartPoint contains any of these."""
        return self._lists("TxCtrlr.TxStartPoint", points)

    def stops_on(self, *points: str) -> bool:
        """Whether TxStopPoint contains any of these."""
        return self._lists("TxCtrlr.TxStopPoint", points)

    def configure(self, values: Mapping[str, object], *, if_possible: bool = False) -> None:
        """Set variables. The case is skipped if one cannot have its value, unless `if_possible`."""
        for name, value in values.items():
            text = str(value).lower() if isinstance(value, bool) else str(value)
            request = {"setVariableData": [variable_json(name) | {"attributeValue": text}]}
            reply = self.call("SetVariables", request)
            status = lookup(reply, "setVariableResult[0].attributeStatus")
            if status == "RebootRequired":
                self.reboot()
            if status in ("Accepted", "RebootRequired"):
                self._values[name] = text
            elif not same_value(self.value(name), text) and not if_possible:
                raise Skipped(f"{name} must be {text}, but setting it gives {status}")

    def send(self, action: str, payload: Json) -> Call:
        if action == "SetVariables" and self.original_values is not None:
            for name in map(variable_name, payload["setVariableData"]):
                self.original_values.setdefault(name, self.value(name))
        return super().send(action, payload)

    def _lists(self, name: str, points: tuple[str, ...]) -> bool:
        return any(member in points for member in members(self.value(name) or ""))


def is_unprompted(call: Call) -> bool:
    return matches({"eventType": "Updated"}, call.payload) and call["triggerReason"] in _UNPROMPTED


def _is_routine(call: Call) -> bool:
    return call.action in ("Heartbeat", "MeterValues") or is_unprompted(call)
