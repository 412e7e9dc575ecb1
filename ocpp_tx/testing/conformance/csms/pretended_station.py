"""The station that the tester plays: its connections, its time and its own messages."""

from collections.abc import Callable
from ssl import SSLContext
from typing import Any
from uuid import uuid4

from attrs import evolve

from ocpp_tx.testing.conformance.csms.bench import Bench, Handshake, Refused
from ocpp_tx.testing.conformance.csms.configured import Token
from ocpp_tx.testing.conformance.csms.patterns import A_TIME, ACCEPTED, TOKEN_ACCEPTED
from ocpp_tx.testing.conformance.csms.station_model import (
    ITEMS_PER_MESSAGE,
    Charge,
    StationModel,
)
from ocpp_tx.testing.conformance.matching import AN_INTEGER, PRESENT, Json
from ocpp_tx.testing.conformance.peer import Call, Error, Peer, is_call
from ocpp_tx.testing.conformance.stamps import fresh_number, fresh_prefix, timestamp
from ocpp_tx.testing.conformance.transcript import Transcript

Reply = Json | Callable[[Call], Json]


class PretendedStation:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.configured = bench.configured
        self.password = bench.access.password
        self.security_profile = bench.access.profile
        self.model = StationModel()
        self.transcript = Transcript(started_at=bench.now(), wall=bench.wall())
        self.peer = Peer(
            answer=self._answer,
            transcript=self.transcript,
            timeout=self.configured.response_timeout,
            id_prefix=fresh_prefix(),
        )
        self.charge = self.new_charge()
        """The charge that events and reusable states are about."""
        self.warnings: list[str] = []
        self._replies: dict[str, Reply] = {}
        self._latency = 0.0
        self._heartbeat_interval: float | None = None

    # Connections and time

    def handshake(self, *, tls: SSLContext | None = None) -> Handshake:
        """The handshake of a station whose credentials are in order."""
        if tls is None and self.bench.access.tls is not None:
            tls = self.bench.access.tls()
        return Handshake(username=self.configured.station_id, password=self.password, tls=tls)

    def connect(self, handshake: Handshake | None = None, *, hint: str = "") -> None:
        self.peer.close()
        try:
            self.peer.attach(self.bench.connect(handshake or self.handshake()))
        except Refused as refusal:
            self.peer.fail(f"expected a WebSocket connection, but {refusal.explained(hint)}")

    def expect_refusal(self, handshake: Handshake, flaw: str) -> None:
        self.peer.close()
        try:
            self.bench.connect(handshake).close()
        except Refused as refusal:
            self.note(f"with {flaw}, {refusal}")
        else:
            self.peer.fail(f"the connection was upgraded in spite of {flaw}")

    def expect_refusal_of_password(self, password: str | None, flaw: str) -> None:
        self.expect_refusal(evolve(self.handshake(), password=password), flaw)

    def will_answer(self, action: str, reply: Reply) -> None:
        """For a CALL that may come before the step that serves it."""
        self._replies[action] = reply

    def note(self, text: str) -> None:
        self.transcript.add(self.bench.now(), "note", text)

    def timestamp(self, at: float | None = None) -> str:
        return timestamp(self.transcript.wall_time(self.bench.now() if at is None else at))

    def wait(self, seconds: float) -> None:
        """Let time pass as a station would: answering, reporting, and keeping up its heartbeat."""
        until = self.bench.now() + seconds
        while (left := until - self.bench.now()) > 0.001:
            interval = self._heartbeat_interval or left
            self._pass_time(min(left, interval), lambda: self.model.owes_reports)
            if self.peer.connected and self.model.owes_reports:
                self.send_reports()
            elif self.peer.connected and interval < left:
                self.heartbeat()

    def settle(self) -> None:
        """Wait until the backend has made the calls that it makes by itself."""
        deadline, known = self.bench.now() + self.configured.response_timeout, -1
        while known < len(self.peer.calls) and self.bench.now() < deadline:
            known = len(self.peer.calls)
            self.wait(self._patience)

    def wait_while_pending(self, interval: int) -> None:
        """Until the next boot is due, or the backend triggers it (B02.FR.04)."""
        triggered = is_call("TriggerMessage", {"requestedMessage": "BootNotification"})
        self.peer.inbox.clear()
        self.will_answer(
            "TriggerMessage", lambda call: ACCEPTED if triggered(call) else {"status": "Rejected"}
        )
        until = self.bench.now() + (
            interval if interval > 0 else self.configured.heartbeat_interval
        )
        while (left := until - self.bench.now()) > 0 and not any(map(triggered, self.peer.inbox)):
            self.wait(min(left + 0.002, 0.5))
        del self._replies["TriggerMessage"]

    @property
    def _patience(self) -> float:
        """How long a call of the backend's own accord may take. A slow backend gets longer."""
        return self.configured.settle_time + 2 * self._latency

    # The station's messages

    def boot(self, reason: str = "PowerUp", *, status: object = "Accepted") -> Json:
        station = {"model": self.configured.model, "vendorName": self.configured.vendor_name}
        began = self.bench.now()
        reply = self.peer.call(
            "BootNotification",
            {"reason": reason, "chargingStation": station},
            {"status": status, "interval": AN_INTEGER, "currentTime": A_TIME},
        )
        self._latency = self.bench.now() - began
        beats = reply["status"] == "Accepted" and reply["interval"] > 0
        self._heartbeat_interval = reply["interval"] if beats else None
        return reply

    def heartbeat(self) -> None:
        self.peer.call("Heartbeat", {}, {"currentTime": A_TIME})

    def authorize(self, token: Token, expect: object = TOKEN_ACCEPTED) -> None:
        self.peer.call("Authorize", {"idToken": token.json}, expect)

    def notification(self, component: Json, variable: str, value: str, trigger: str) -> Json:
        """The payload of a NotifyEventRequest."""
        event = {
            "eventId": fresh_number(),
            "timestamp": self.timestamp(),
            "trigger": trigger,
            "actualValue": value,
            "eventNotificationType": "HardWiredNotification",
            "component": component,
            "variable": {"name": variable},
        }
        return {"generatedAt": self.timestamp(), "seqNo": 0, "eventData": [event]}

    def status_notification(self, status: str, connector: tuple[int, int]) -> Json:
        """The payload of a StatusNotificationRequest."""
        return {
            "timestamp": self.timestamp(),
            "connectorStatus": status,
            "evseId": connector[0],
            "connectorId": connector[1],
        }

    def status_messages(
        self, status: str, connector: tuple[int, int], *, terse: bool = False
    ) -> list[tuple[str, Json]]:
        """A connector's state in each configured form, as actions and payloads."""
        messages = []
        if self.configured.status_notification:
            messages.append(("StatusNotification", self.status_notification(status, connector)))
        if self.configured.notify_event:
            evse = {} if terse else {"evse": {"id": connector[0], "connectorId": connector[1]}}
            component = {"name": "Connector", **evse}
            payload = self.notification(component, "AvailabilityState", status, "Delta")
            messages.append(("NotifyEvent", payload))
        return messages

    @property
    def connector(self) -> tuple[int, int]:
        return self.charge.evse_id, self.charge.connector_id

    def report(
        self, status: str, connectors: list[tuple[int, int]] | None = None, *, terse: bool = False
    ) -> None:
        """Notify the backend of the state of these connectors, by default of the charge's."""
        for connector in [self.connector] if connectors is None else connectors:
            for action, payload in self.status_messages(status, connector, terse=terse):
                self.peer.call(action, payload)

    def send_reports(self) -> None:
        """Send the reports that the station has agreed to, in parts."""
        while self.model.reports_owed:
            request_id, variables = self.model.reports_owed.pop(0)
            for seq_no, first in enumerate(range(0, len(variables), ITEMS_PER_MESSAGE)):
                end = first + ITEMS_PER_MESSAGE
                part = {
                    "requestId": request_id,
                    "generatedAt": self.timestamp(),
                    "seqNo": seq_no,
                    "tbc": end < len(variables),
                    "reportData": [self.model.report_item(v) for v in variables[first:end]],
                }
                self.peer.call("NotifyReport", part)
        while self.model.profiles.reports_owed:
            self.peer.call("ReportChargingProfiles", self.model.profiles.reports_owed.pop(0))

    def new_charge(self, *, evse_id: int | None = None, token: Token | None = None) -> Charge:
        self.charge = Charge(
            evse_id=evse_id or self.configured.evse_id,
            connector_id=self.configured.connector_id,
            token=token or self.configured.valid_token,
            transaction_id=str(uuid4()),
        )
        self.model.charges.append(self.charge)
        return self.charge

    def queue_event(
        self,
        event_type: str,
        trigger_reason: str,
        *,
        token: Token | None = None,
        evse: bool = False,
        info: Json | None = None,
        **members: object,
    ) -> Json:
        """Make the charge's next TransactionEvent. `info` goes into its transactionInfo."""
        charge = self.charge
        event = {
            "eventType": event_type,
            "timestamp": self.timestamp(),
            "triggerReason": trigger_reason,
            "seqNo": charge.next_seq_no,
            "transactionInfo": {"transactionId": charge.transaction_id, **(info or {})},
            **{name: value for name, value in members.items() if value is not None},
        }
        if token is not None:
            event["idToken"] = token.json
        if evse:
            event["evse"] = {"id": charge.evse_id, "connectorId": charge.connector_id}
        if event_type == "Started":
            charge.started_at = self.bench.now()
        charge.next_seq_no += 1
        charge.ongoing = event_type != "Ended"
        self.model.queue.append(event)
        return event

    def deliver(self, event: Json, expect: object = PRESENT) -> Json:
        reply = self.peer.call("TransactionEvent", event, expect)
        self.model.queue.remove(event)
        return reply

    def event(
        self, event_type: str, trigger_reason: str, *, expect: object = PRESENT, **parts: Any
    ) -> Json:
        """Send the event that `queue_event` makes of these parts, and return the response."""
        return self.deliver(self.queue_event(event_type, trigger_reason, **parts), expect)

    def _answer(self, call: Call) -> Json | Error:
        reply = self._replies.get(call.action, self.model.answer)
        try:
            return reply(call) if callable(reply) else reply
        except (AttributeError, LookupError, TypeError) as error:
            self.peer.fail(f"{call.action}Request is malformed: {error!r}")

    def _pass_time(self, seconds: float, until: Callable[[], object]) -> None:
        if self.peer.connected:
            self.peer.wait_until(until, timeout=seconds)
        else:
            self.bench.sleep(seconds)
