"""The steps in which a case expects something of a station, with Part 6's general rules."""

from collections.abc import Callable, Mapping

from ocpp_tx.testing.conformance.matching import (
    Json,
    lookup,
    matches,
    one_of,
    optional,
    show,
)
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station.answering import StatusReport
from ocpp_tx.testing.conformance.station.evse import Evse
from ocpp_tx.testing.conformance.station.general_rules import transaction_faults
from ocpp_tx.testing.conformance.station.handling import PERIODIC, Handling, is_unprompted

STATE = "transactionInfo.chargingState"
STOPPED_REASON = "transactionInfo.stoppedReason"


class StationTester(Handling):
    """Where a method takes `on`, it means an EVSE, by default the configured one."""

    def expect_none(
        self, action: str, pattern: object = None, *, seconds: float | None = None
    ) -> None:
        """No such CALL may be waiting, or arrive in this time. Periodic events need a pattern."""
        self.wait(self.configured.silence if seconds is None else seconds)
        for call in self.inbox:
            if call.action == action and (
                not is_unprompted(call) if pattern is None else matches(pattern, call.payload)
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
                and not is_unprompted(call)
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


def _transaction_id(event: Call) -> str:
    return str(event["transactionInfo"]["transactionId"])
