"""How the tester answers a station, and what it notes of its requests on the way."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from ocpp_tx.testing.conformance.matching import Json, contains, lookup, matches, none_of
from ocpp_tx.testing.conformance.peer import Answer, Call, Error, Peer
from ocpp_tx.testing.conformance.stamps import fresh_prefix, timestamp
from ocpp_tx.testing.conformance.station.bench import StationBench
from ocpp_tx.testing.conformance.station.configured import Configured, Token
from ocpp_tx.testing.conformance.station.general_rules import TRANSACTION_EVENT
from ocpp_tx.testing.conformance.transcript import Transcript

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


class Answering(Peer):
    def __init__(self, bench: StationBench, configured: Configured) -> None:
        super().__init__(
            answer=self._answer,
            transcript=Transcript(started_at=bench.now(), wall=bench.wall()),
            timeout=configured.response_timeout,
            id_prefix=fresh_prefix(),
        )
        self.bench, self.configured = bench, configured
        self.answers: dict[str, Answer] = {}
        """By action, what replaces `usual_answer`."""
        self.reports: list[StatusReport] = []
        """Those that no step has taken yet."""
        self.events: dict[str, dict[int, Call]] = {}
        """The latest copy of each TransactionEvent, by transaction id and seqNo."""
        self._token_infos: dict[tuple[str, str], Json] = {}
        self.judge(configured.valid_token, "Accepted")
        self.judge(configured.valid_token2, "Accepted")
        self.judge(configured.blocked_token, "Blocked")
        self.judge(configured.expired_token, "Expired")
        self.judge(configured.master_pass_token, "Accepted", group=configured.master_pass_group)

    def now(self) -> float:
        return self.bench.now()

    def wall(self) -> datetime:
        return self.bench.wall()

    def timestamp(self, seconds_from_now: float = 0) -> str:
        return timestamp(self.wall() + timedelta(seconds=seconds_from_now))

    def judge(self, token: Token, status: str, *, group: Token | None = None, **more: Any) -> None:
        """Set the idTokenInfo that this token gets from now on. Tokens never judged are Invalid."""
        grouped = {"groupIdToken": group.json} if group else {}
        self._token_infos[token.key] = {"status": status} | grouped | more

    def token_info(self, token: Token) -> Json:
        usual = "Accepted" if token.is_button else "Invalid"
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
            self._note_event(call)
        elif call.action == "StatusNotification":
            ids = {"evseId": none_of(0), "connectorId": none_of(0)}
            self.check(call.payload, ids, "StatusNotificationRequest")
            connector = lookup(call.payload, "evseId"), lookup(call.payload, "connectorId")
            status = lookup(call.payload, "connectorStatus")
            self.reports.append(StatusReport(connector, status, call))
        elif call.action == "NotifyEvent":
            self._read_statuses(call)
        return self.answers.get(call.action, self.usual_answer)(call)

    def _note_event(self, call: Call) -> None:
        known = self.events.setdefault(call["transactionInfo"]["transactionId"], {})
        earlier, known[call["seqNo"]] = known.get(call["seqNo"]), call
        # The answer to a copy may have been lost with the link. No step is to see it twice.
        if earlier is not None and isinstance(earlier.reply, dict):
            self.inbox.remove(call)

    def _read_statuses(self, call: Call) -> None:
        self.check(call.payload, {"eventData": contains()}, "NotifyEventRequest")
        about_connector = {"component.name": "Connector", "variable.name": "AvailabilityState"}
        for data in call["eventData"]:
            if matches(about_connector, data):
                self.check(data, {"trigger": "Delta"}, "NotifyEventRequest eventData")
                evse = lookup(data, "component.evse")
                connector = lookup(evse, "id"), lookup(evse, "connectorId")
                self.reports.append(StatusReport(connector, lookup(data, "actualValue"), call))
