"""Generated deliveries against a backend that is only a URL.

Its bills cannot be seen from outside, so it is held to what can: it acknowledges every event, its
frames obey OCPP, and an event that comes again gets the verdict that it got before.
"""

import random
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count

from attrs import frozen

from ocpp_tx.audit import Conversation
from ocpp_tx.messages import IdToken, Role, TransactionEventRequest
from ocpp_tx.testing.conformance.case import Failed, Skipped
from ocpp_tx.testing.conformance.csms.bench import Handshake, Refused
from ocpp_tx.testing.conformance.csms.benches.network import Network
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.peer import Call, Error, Peer, timestamp
from ocpp_tx.testing.conformance.transcript import Transcript
from ocpp_tx.testing.fuzzing.calls import Reconnect
from ocpp_tx.testing.fuzzing.charges import payload_of, renamed
from ocpp_tx.testing.fuzzing.deliveries import Delivery, choose_delivery, simplest
from ocpp_tx.testing.simulation.exchange import describe_frame

_BOOT = {"reason": "PowerUp", "chargingStation": {"vendorName": "ocpp_tx", "model": "fuzz"}}
_BOOT_ATTEMPTS = 3
_LONGEST_PENDING = 60  # seconds
_MOST_TRIES_TO_SHRINK = 40
_MOST_LINES_SHOWN = 40
_ARROWS = {"sent": "->", "received": "<-"}
_REJECTED = (
    "CancelReservation", "ChangeAvailability", "ClearCache", "RequestStartTransaction",
    "RequestStopTransaction", "ReserveNow", "Reset",
)  # fmt: skip
_REFUSALS: dict[str, Json] = {
    **{action: {"status": "Rejected"} for action in _REJECTED},
    "GetBaseReport": {"status": "NotSupported"},
    "GetReport": {"status": "NotSupported"},
    "CostUpdated": {},
    "DataTransfer": {"status": "UnknownVendorId"},
    "GetLocalListVersion": {"versionNumber": 0},
    "SendLocalList": {"status": "Failed"},
    "TriggerMessage": {"status": "NotImplemented"},
}


class Unreachable(Exception):
    """The backend cannot be reached, or does not admit the station. Nothing has been tested."""


@frozen(kw_only=True)
class Flaw:
    rule: str
    message: str
    exchange: str
    fatal: bool = False
    """Going on would only wait for the same silence."""


class _Broken(Exception):
    def __init__(self, rule: str, message: str, *, fatal: bool = False) -> None:
        self.rule, self.message, self.fatal = rule, message, fatal


class BlackBox:
    """It connects to `url` and nowhere else. Each delivery is sent under new transaction ids."""

    def __init__(self, url: str, handshake: Handshake, *, timeout: float, evses: int) -> None:
        self.events_sent = 0
        self._network, self._handshake = Network(url, timeout=timeout), handshake
        self._timeout, self._evses = timeout, evses
        self._prefixes = (f"fuzz-{run}-{n}" for run in [secrets.token_hex(5)] for n in count(1))
        self._peer = self._new_peer("")
        self._owed: list[TransactionEventRequest | Reconnect] = []

    def register(self) -> None:
        """Boot, and report the connectors. Raises `Unreachable`."""
        self._peer = self._new_peer(next(self._prefixes))
        try:
            self._connect()
            self._boot()
            for evse_id in range(1, self._evses + 1):
                status = {"connectorStatus": "Available", "evseId": evse_id, "connectorId": 1}
                now = timestamp(datetime.now(UTC))
                self._peer.outcome(
                    self._peer.send("StatusNotification", status | {"timestamp": now})
                )
        except _Broken as error:
            raise Unreachable(error.message) from None
        except Failed as error:
            raise Unreachable(_first_line(error)) from None
        finally:
            self._peer.close()

    def deliveries(self, seed: int, tokens: Sequence[IdToken]) -> Iterator[Delivery]:
        """The same for the same seed, but for their times, which lie an hour or two back."""
        choose = random.Random(seed).choice
        start = datetime.now(UTC).replace(minute=0, second=0) - timedelta(hours=1)
        while True:
            yield choose_delivery(choose, evses=self._evses, tokens=tokens, start=start)

    def flaws(self, delivery: Delivery) -> list[Flaw]:
        """Send one delivery over a new connection, and name each rule that the backend broke."""
        prefix = next(self._prefixes)
        self._peer = self._new_peer(prefix)
        self._owed = [
            step
            if isinstance(step, Reconnect)
            else renamed(step, f"{prefix}-{step.transaction_info.transaction_id}")
            for step in delivery.steps
        ]
        broken: dict[str, _Broken] = {}
        try:
            self._connect()
            for breach in self._deliver():
                broken.setdefault(breach.rule, breach)
        except _Broken as error:
            broken[error.rule] = error
        except Failed as error:
            broken["invalid-frame"] = _Broken("invalid-frame", _first_line(error))
        finally:
            exchange = _written(self._peer.transcript)
            self._peer.close()
        for breach in _audit(self._peer.transcript):
            broken.setdefault(breach.rule, breach)
        return [
            Flaw(rule=each.rule, message=each.message, exchange=exchange, fatal=each.fatal)
            for each in broken.values()
        ]

    def shrunk(self, delivery: Delivery, flaw: Flaw) -> Flaw:
        """The same flaw, shown by as few events as a few dozen more deliveries can find."""
        shown, tries = [flaw], count(1)

        def fails(smaller: Delivery) -> bool:
            if next(tries) > _MOST_TRIES_TO_SHRINK:
                return False
            found = self.flaws(smaller)
            if any(each.fatal for each in found):
                raise TimeoutError
            shown.extend(same := [each for each in found if each.rule == flaw.rule])
            return bool(same)

        with suppress(TimeoutError):
            if not flaw.fatal:
                simplest(delivery, fails)
        return shown[-1]

    def _new_peer(self, prefix: str) -> Peer:
        transcript = Transcript(started_at=self._network.now())
        return Peer(
            answer=self._answer, transcript=transcript, timeout=self._timeout, id_prefix=prefix
        )

    def _connect(self) -> None:
        self._peer.close()
        try:
            self._peer.attach(self._network.connect(self._handshake))
        except (Refused, Failed, Skipped) as error:
            raise _Broken("connection-refused", _first_line(error), fatal=True) from None

    def _boot(self) -> None:
        for attempt in range(1, _BOOT_ATTEMPTS + 1):
            answer = self._peer.call("BootNotification", _BOOT)
            status, interval = answer.get("status"), answer.get("interval")
            if status == "Accepted":
                return
            soon = isinstance(interval, int) and 0 <= interval <= _LONGEST_PENDING
            if status != "Pending" or not soon or attempt == _BOOT_ATTEMPTS:
                raise Unreachable(f"the backend answers BootNotification with {status!s:.50}")
            self._peer.wait(interval or 1)  # B02.FR.04

    def _deliver(self) -> Iterator[_Broken]:
        verdicts: dict[tuple[str, int], str] = {}
        while self._owed:
            step = self._owed[0]
            if isinstance(step, Reconnect):
                self._connect()
            else:
                name = step.transaction_info.transaction_id
                reply = self._reply_to(payload_of(step))
                if isinstance(reply, Error):
                    problem = f"a lawful event got CALLERROR {reply.code}, and is lost"
                    yield _Broken("event-refused", problem)
                elif step.id_token and isinstance(info := reply.get("idTokenInfo"), dict):
                    status = str(info.get("status"))[:50]
                    if status != (first := verdicts.setdefault((name, step.seq_no), status)):
                        problem = f"an event's token was {first}, and {status} in its copy"
                        yield _Broken("verdict-changed", problem)
            del self._owed[0]

    def _reply_to(self, event: Json) -> Json | Error:
        peer = self._peer
        if peer.connected:
            call = peer.send("TransactionEvent", event)
            self.events_sent += 1
            peer.wait_until(lambda: call.reply is not None)
            if call.reply is not None:
                return call.reply
        if peer.connected:
            raise _Broken("event-unanswered", f"no reply within {self._timeout:g} s", fatal=True)
        raise _Broken("connection-closed", "the backend hung up instead of answering an event")

    def _answer(self, call: Call) -> Json | Error:
        """As a station that has its queue to tell about, and no other feature."""
        if call.action == "GetTransactionStatus":
            return self._status(call.payload.get("transactionId"))
        if call.action in ("GetVariables", "SetVariables"):
            return _unknown_variables(call)
        return _REFUSALS.get(call.action, Error("NotSupported", "this station only sends events"))

    def _status(self, name: object) -> Json:
        owed = [step for step in self._owed if not isinstance(step, Reconnect)]
        if name is None:
            return {"messagesInQueue": bool(owed)}  # E14.FR.06
        own = [event for event in owed if event.transaction_info.transaction_id == name]
        # Every charge was over before its first event was sent.
        return {"ongoingIndicator": False, "messagesInQueue": bool(own)}


def _unknown_variables(call: Call) -> Json | Error:
    verb = call.action[:3].lower()
    try:
        results = [
            {"attributeStatus": "UnknownComponent"}
            | {key: item[key] for key in ("component", "variable")}
            for item in call[f"{verb}VariableData"]
        ]
    except (KeyError, TypeError):
        return Error("ProtocolError", "the request lacks a component or a variable")
    return {f"{verb}VariableResult": results}


def _audit(transcript: Transcript) -> Iterator[_Broken]:
    conversation = Conversation()
    for at, kind, text in transcript.entries:
        if kind == "connected":
            conversation.connected(time=at)
        elif kind == "closed":
            conversation.disconnected(time=at)
        else:
            conversation.frame(text, sender=Role.STATION if kind == "sent" else Role.CSMS, time=at)
    for finding in conversation.findings:
        if finding.side is Role.CSMS:
            message = re.sub(r" o[nf] line \d+", "", finding.message)
            yield _Broken(finding.rule, f"{message} ({finding.requirement})")


def _written(transcript: Transcript) -> str:
    lines = [
        f"{_ARROWS[kind]} {describe_frame(text) or '  {}'}"
        if kind in _ARROWS
        else f" * {text or kind}"
        for _, kind, text in transcript.entries[-_MOST_LINES_SHOWN:]
    ]
    return "\n".join(lines)


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]
