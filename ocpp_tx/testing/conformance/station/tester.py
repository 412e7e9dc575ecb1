"""The backend that a station case talks through, with Part 6's general rules built in."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.matching import (
    Json,
    contains,
    lookup,
    matches,
    none_of,
    one_of,
    optional,
    show,
)
from ocpp_tx.testing.conformance.peer import Answer, Call, Error, Peer, timestamp
from ocpp_tx.testing.conformance.station.bench import Attempt, StationBench
from ocpp_tx.testing.conformance.station.build import StationBuild, Variant
from ocpp_tx.testing.conformance.station.configured import Configured, Token
from ocpp_tx.testing.conformance.station.evse import Evse
from ocpp_tx.testing.conformance.station.general_rules import TRANSACTION_EVENT, transaction_faults
from ocpp_tx.testing.conformance.transcript import Transcript

STATE = "transactionInfo.chargingState"
STOPPED_REASON = "transactionInfo.stoppedReason"
PERIODIC = ("MeterValuePeriodic", "MeterValueClock")

_REFUSALS: dict[str, Json] = {
    "DataTransfer": {"status": "UnknownVendorId"},
    "SignCertificate": {"status": "Rejected"},
    "GetCertificateStatus": {"status": "Failed"},
    "NotifyEVChargingNeeds": {"status": "Rejected"},
    "NotifyEVChargingSchedule": {"status": "Rejected"},
}


class StatusReport(NamedTuple):
    """A connector's status, from a StatusNotification or a NotifyEvent."""

    connector: tuple[int, int]
    status: str
    call: Call


def variable_json(name: str) -> Json:
    """The component and variable that `Component.Variable[Instance]` stands for."""
    parts = re.fullmatch(r"(\w+)\.(\w+)(?:\[(\w+)])?", name)
    if parts is None:
        raise ValueError(f"{name!r} is not Component.Variable or Component.Variable[Instance]")
    instance = {"instance": parts[3]} if parts[3] else {}
    return {"component": {"name": parts[1]}, "variable": {"name": parts[2]} | instance}


class StationTester(Peer):
    """Where a method takes `on`, it means an EVSE, by default the configured one."""

    def __init__(
        self, bench: StationBench, *, build: StationBuild, variant: Variant, configured: Configured
    ) -> None:
        super().__init__(
            answer=self._answer,
            transcript=Transcript(started_at=bench.now(), wall=bench.wall()),
            timeout=configured.response_timeout,
        )
        self.bench, self.build, self.variant, self.configured = bench, build, variant, configured
        self.remote = variant.scenario == "remote"
        self.evses = [Evse(id, configured.connector_id) for id in range(1, len(build.evses) + 1)]
        self.evse = self.evses[configured.evse_id - 1]
        self.answers: dict[str, Answer] = {}
        """By action, what replaces `usual_answer`."""
        self.reports: list[StatusReport] = []
        """Those that no step has taken yet."""
        self.statuses: dict[tuple[int, int], str] = {}
        """The last status that a step took, by EVSE id and connector id."""
        self.original_values: dict[str, str | None] | None = None
        """If a dict, it gathers what `configure` overwrites."""
        self._values: dict[str, str | None] = {}
        self._token_infos: dict[tuple[str, str], Json] = {}
        self._offline_since: float | None = None
        self.judge(configured.valid_token, "Accepted")
        self.judge(configured.valid_token2, "Accepted")
        self.judge(configured.blocked_token, "Blocked")
        self.judge(configured.expired_token, "Expired")
        self.judge(configured.master_pass_token, "Accepted", group=configured.master_pass_group)

    # Time and the connection

    def now(self) -> float:
        return self.bench.now()

    def wall(self) -> datetime:
        return self.bench.wall()

    def timestamp(self, seconds_from_now: float = 0) -> str:
        return timestamp(self.wall() + timedelta(seconds=seconds_from_now))

    def wait(self, seconds: float) -> None:
        """Let this much time pass, online or not."""
        deadline = self.now() + seconds
        super().wait(seconds)
        if not self.connected:
            self.bench.sleep(max(0.0, deadline - self.now()))

    def check_duration(self, seconds: float, expected: float, what: str) -> None:
        if abs(seconds - expected) > self.configured.deviation:
            self.fail(f"{what}: expected {expected:g} s, got {seconds:.3f} s")

    def go_offline(self) -> None:
        """Close the connection and accept no other."""
        self.wait(0)
        self.bench.refuse_until(math.inf)
        self._offline_since = self.now()
        self.close()
        # Samples that came before the outage must not be taken for the queue that follows it.
        self.inbox[:] = [call for call in self.inbox if not _is_periodic(call)]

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
        """Present a token, by default the valid one."""
        token = token or self.configured.valid_token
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
            if self.original_values is not None and name not in self.original_values:
                self.original_values[name] = self.value(name)
            request = {"setVariableData": [variable_json(name) | {"attributeValue": text}]}
            reply = self.call("SetVariables", request)
            status = lookup(reply, "setVariableResult[0].attributeStatus")
            if status == "Accepted":
                self._values[name] = text
            elif self.value(name) != text and not if_possible:
                raise Skipped(f"{name} must be {text}, but setting it gives {status}")

    def _lists(self, name: str, members: tuple[str, ...]) -> bool:
        return any(member.strip() in members for member in (self.value(name) or "").split(","))

    # Answers

    def judge(self, token: Token, status: str, *, group: Token | None = None, **more: Any) -> None:
        """Set the idTokenInfo that this token gets from now on. Tokens never judged are Invalid."""
        grouped = {"groupIdToken": group.json} if group else {}
        self._token_infos[token.key] = {"status": status} | grouped | more

    def token_info(self, token: Token) -> Json:
        usual = "Accepted" if token.type == "NoAuthorization" else "Invalid"
        return self._token_infos.get(token.key, {"status": usual})

    def usual_answer(self, call: Call) -> Json:
        if call.action == "BootNotification":
            interval = self.configured.heartbeat_interval
            return {"status": "Accepted", "currentTime": self.timestamp(), "interval": interval}
        if call.action == "Heartbeat":
            return {"currentTime": self.timestamp()}
        if call.action in ("Authorize", "TransactionEvent") and "idToken" in call.payload:
            value, kind = (lookup(call["idToken"], part, "") for part in ("idToken", "type"))
            return {"idTokenInfo": self.token_info(Token(str(value), str(kind)))}
        return _REFUSALS.get(call.action, {})

    def _answer(self, call: Call) -> Json | Error | None:
        if call.action == "TransactionEvent":
            self.check(call.payload, TRANSACTION_EVENT, "TransactionEventRequest")
        elif call.action == "StatusNotification":
            ids = {"evseId": none_of(0), "connectorId": none_of(0)}
            self.check(call.payload, ids, "StatusNotificationRequest")
            connector = lookup(call.payload, "evseId"), lookup(call.payload, "connectorId")
            status = lookup(call.payload, "connectorStatus")
            self.reports.append(StatusReport(connector, status, call))
        elif call.action == "NotifyEvent":
            self._read_statuses(call)
        return self.answers.get(call.action, self.usual_answer)(call)

    def _read_statuses(self, call: Call) -> None:
        self.check(call.payload, {"eventData": contains()}, "NotifyEventRequest")
        about_connector = {"component.name": "Connector", "variable.name": "AvailabilityState"}
        for data in call["eventData"]:
            if matches(about_connector, data):
                self.check(data, {"trigger": "Delta"}, "NotifyEventRequest eventData")
                evse = lookup(data, "component.evse")
                connector = lookup(evse, "id"), lookup(evse, "connectorId")
                self.reports.append(StatusReport(connector, lookup(data, "actualValue"), call))

    # Steps

    def forget(self) -> None:
        """Drop what has arrived and no step took, so that later steps see only what is new."""
        self.wait(self.configured.pause)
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
                not _is_periodic(call) if pattern is None else matches(pattern, call.payload)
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
                and not _is_periodic(call)
                and lookup(call.payload, "transactionInfo.transactionId") not in others
            )

        while call := self.take(wanted, timeout=timeout):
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
            if _is_periodic(call) and not call.payload.get("offline"):
                break  # The backlog is through, and live samples may never pause.
        for call in events:
            self._follow(call, on)
        on.owed.clear()
        return events

    def finish(self) -> None:
        """The general validations over all that was received."""
        self.wait(0)
        for fault in transaction_faults(self.calls, deviation=self.configured.deviation):
            self.fail(fault)

    def _follow(self, call: Call, on: Evse) -> None:
        id = call["transactionInfo"]["transactionId"]
        if on.running and id != on.transaction_id:
            self.fail(f"expected an event of transaction {on.transaction_id}, got one of {id}")
        on.transaction_id, on.running = id, call["eventType"] != "Ended"
        state = lookup(call.payload, STATE, on.charging_state)
        on.charging_state = state if on.running else None


def _is_periodic(call: Call) -> bool:
    return call.payload.get("eventType") == "Updated" and call["triggerReason"] in PERIODIC
