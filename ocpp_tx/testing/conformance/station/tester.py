"""The backend that a station case talks through, with Part 6's general rules built in."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.matching import (
    Json,
    lookup,
    matches,
    one_of,
    optional,
    show,
)
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station.answering import Answering, StatusReport
from ocpp_tx.testing.conformance.station.bench import Attempt, StationBench
from ocpp_tx.testing.conformance.station.build import StationBuild, Variant
from ocpp_tx.testing.conformance.station.configured import Configured, Token
from ocpp_tx.testing.conformance.station.evse import Evse
from ocpp_tx.testing.conformance.station.general_rules import transaction_faults
from ocpp_tx.testing.conformance.station.variables import (
    members,
    same_value,
    variable_json,
    variable_name,
)

STATE = "transactionInfo.chargingState"
STOPPED_REASON = "transactionInfo.stoppedReason"
PERIODIC = ("MeterValuePeriodic", "MeterValueClock")
_UNPROMPTED = (*PERIODIC, "ChargingRateChanged")
"""The reasons for which a station may send an Updated event at any time (F01.FR.18)."""


class StationTester(Answering):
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
        self._values: dict[str, str | None] = {}
        self._offline_since: float | None = None

    # Time and the connection

    def wait(self, seconds: float) -> None:
        """Let this much time pass, online or not."""
        deadline = self.now() + seconds
        super().wait(seconds)
        if not self.connected:
            self.bench.sleep(max(0.0, deadline - self.now()))

    def settle(self) -> None:
        """Wait until the station has paused in all but its routine messages."""
        deadline = self.now() + self.timeout
        while True:
            known = len(self.calls)
            self.wait(self.configured.pause)
            if all(map(_is_routine, self.calls[known:])) or self.now() > deadline:
                return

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
        self.inbox[:] = [call for call in self.inbox if not _is_unprompted(call)]
        return self._offline_since

    def connect(self, *, after: float = 0) -> Attempt:
        """Accept the next connection, but only `after` this many seconds from `go_offline`."""
        since = self.now() if self._offline_since is None else self._offline_since
        allowed = max(since + after, self.now())
        self._offline_since = None
        self.bench.refuse_until(allowed)
        # Each refusal doubles the station's wait, so a long outage has a long tail.
        timeout = allowed - self.now() + 2 * (allowed - since) + self.configured.connect_timeout
        socket = self.bench.accept(timeout)
        if socket is None:
            self.fail(f"expected the station to connect, got no connection within {timeout:.0f} s")
        self.attach(socket)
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

    # Steps

    def forget(self) -> None:
        """Drop what has arrived and no step took, so that later steps see only what is new."""
        self.settle()
        self.inbox.clear()
        self.statuses.update((report.connector, report.status) for report in self.reports)
        self.reports.clear()

    def expect_none(
        self, action: str, pattern: object = None, *, seconds: float | None = None
    ) -> None:
        """No such CALL may be waiting, or arrive in this time. Periodic events need a pattern."""
        self.wait(self.configured.silence if seconds is None else seconds)
        for call in self.inbox:
            if call.action == action and (
                not _is_unprompted(call) if pattern is None else matches(pattern, call.payload)
            ):
                self.fail(f"expected no {action}Request, got {show(call.payload)}")

    def expect_status(self, status: str, on: Evse | tuple[int, int] | None = None) -> Call:
        """The next report about a connector, in either form, passing over repeats."""
        on = on or self.evse
        connector = on if isinstance(on, tuple) else (on.id, on.connector_id)
        stale = self.statuses.get(connector)

        def news() -> list[StatusReport]:
            about = (report for report in self.reports if report.connector == connector)
            return [report for report in about if report.status == status or report.status != stale]

        what = "the status of EVSE {} connector {}".format(*connector)
        if not self.wait_until(news):
            self.fail(f"expected {status} as {what}, {self._silence(None)}")
        report = news()[0]
        self.check(report.status, status, what)
        self.statuses[connector] = status
        self.reports = [
            other
            for other in self.reports
            if other.connector != connector or other.call.position > report.call.position
        ]
        if report.call in self.inbox:
            self.inbox.remove(report.call)
        return report.call

    def expect_statuses(
        self, usual: str, other: Mapping[tuple[int, int], str] | None = None
    ) -> None:
        """A report for every connector: `usual`, but for those named in `other`."""
        for connector in self.build.connectors:
            self.expect_status((other or {}).get(connector, usual), connector)

    def check_optional_statuses(self, status: str, *, since: int, evse_id: int | None) -> None:
        """Reports about an EVSE itself may be left out, but any in `calls[since:]` must be right.

        With `evse_id=None` that holds for every EVSE and for the station.
        """
        component: Json = {"name": one_of("ChargingStation", "EVSE")}
        if evse_id is not None:
            component = {"name": "EVSE", "evse.id": evse_id}
        self.wait(self.configured.pause)
        for call in self.calls[since:]:
            for data in call["eventData"] if call.action == "NotifyEvent" else []:
                if matches({"component": component, "variable.name": "AvailabilityState"}, data):
                    expected = {"trigger": "Delta", "actualValue": status}
                    self.check(data, expected, f"NotifyEventRequest of {data['component']['name']}")

    def next_event(self, on: Evse | None = None, *, timeout: float | None = None) -> Call | None:
        """This EVSE's next event that is neither periodic nor tolerated, if one comes in time."""
        evse = on or self.evse
        others = [other.transaction_id for other in self.evses if other is not evse]

        def wanted(call: Call) -> bool:
            return (
                call.action == "TransactionEvent"
                and not _is_unprompted(call)
                and _transaction_id(call) not in others
            )

        while self.wait_until(lambda: any(map(wanted, self.inbox)), timeout=timeout):
            call = self._take_earliest(wanted)
            self._follow(call, evse)
            if not any(matches(pattern, call.payload) for pattern in evse.tolerated):
                evse.tolerated.clear()
                return call
        return None

    def expect_event(
        self, pattern: Json, on: Evse | None = None, *, timeout: float | None = None
    ) -> Call:
        """This EVSE's next event must match `pattern`, as amended by the general validations."""
        on = on or self.evse
        owed, on.owed = on.owed, {}
        call = self.next_event(on, timeout=timeout)
        if call is None:
            wanted = show(pattern | owed)
            self.fail(f"expected TransactionEventRequest {wanted}, {self._silence(timeout)}")
        self.check(call.payload, pattern | owed, "TransactionEventRequest")
        if call["eventType"] == "Ended" and on.stopped_reason == "Local":
            local = {STOPPED_REASON: pattern.get(STOPPED_REASON, optional("Local"))}
            self.check(call.payload, local, "TransactionEventRequest after a local stop")
        return call

    def drain(self, on: Evse | None = None) -> list[Call]:
        """Every event, periodic ones too, until the station pauses. There must be at least one."""
        on = on or self.evse
        events = [self.expect("TransactionEvent")]
        while call := self.take(
            lambda call: call.action == "TransactionEvent", timeout=self.configured.silence
        ):
            events.append(call)
            if call["triggerReason"] in PERIODIC and not call.payload.get("offline"):
                break  # The backlog is through, and live samples may never pause.
        transactions = list(self.events)
        events.sort(key=lambda call: (transactions.index(_transaction_id(call)), call["seqNo"]))
        for call in events:
            self._follow(call, on)
        on.owed.clear()
        return events

    def finish(self) -> None:
        """The general validations over all that was received."""
        self.wait(0)
        for fault in transaction_faults(self.calls, deviation=self.configured.deviation):
            self.fail(fault)

    def _take_earliest(self, wanted: Callable[[Call], bool]) -> Call:
        """Events may come in any order (general validations), so a gap gets time to fill."""
        arrived = next(filter(wanted, self.inbox))
        known = self.events.get(_transaction_id(arrived), {})

        def has_no_gap() -> bool:
            earlier = sorted(seq_no for seq_no in known if seq_no <= arrived["seqNo"])
            return bool(earlier) and (
                known[earlier[0]]["eventType"] == "Started"
                and earlier[-1] - earlier[0] < len(earlier)
            )

        self.wait_until(has_no_gap, timeout=self.configured.silence)
        call = min(
            (c for c in self.inbox if wanted(c) and _transaction_id(c) == _transaction_id(arrived)),
            key=lambda call: call["seqNo"],
        )
        self.inbox.remove(call)
        return call

    def _follow(self, call: Call, on: Evse) -> None:
        id = _transaction_id(call)
        if on.running and id != on.transaction_id:
            self.fail(f"expected an event of transaction {on.transaction_id}, got one of {id}")
        on.transaction_id, on.running = id, call["eventType"] != "Ended"
        state = lookup(call.payload, STATE, on.charging_state)
        on.charging_state = state if on.running else None


def _is_unprompted(call: Call) -> bool:
    return matches({"eventType": "Updated"}, call.payload) and call["triggerReason"] in _UNPROMPTED


def _is_routine(call: Call) -> bool:
    return call.action in ("Heartbeat", "MeterValues") or _is_unprompted(call)


def _transaction_id(event: Call) -> str:
    return str(event["transactionInfo"]["transactionId"])
