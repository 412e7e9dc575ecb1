"""Writing conversations by hand, as raw JSON, and turning them into logs."""

import io
import json
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ocpp_tx.audit import audit_logs

START = datetime(2030, 1, 2, 8, tzinfo=UTC)
TOKEN = {"idToken": "0A1B2C3D", "type": "ISO14443"}
ACCEPTED = {"status": "Accepted"}
TOKEN_ACCEPTED = {"idTokenInfo": ACCEPTED}
EVSE = {"id": 1, "connectorId": 1}
OTHER = {"station": "csms", "csms": "station"}


def stamp(seconds):
    moment = START + timedelta(seconds=seconds)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def event(kind, seq_no, trigger="MeterValuePeriodic", *, wh=None, tx="T1", at=None, **fields):
    """A TransactionEvent payload; fields of transactionInfo are put where they belong."""
    time = stamp(seq_no * 60 if at is None else at)
    info = {"transactionId": tx}
    for name in ("chargingState", "stoppedReason", "remoteStartId"):
        if name in fields:
            info[name] = fields.pop(name)
    if wh is not None:
        context = {"Started": "Transaction.Begin", "Ended": "Transaction.End"}.get(kind)
        sample = {"value": wh, "context": context or "Sample.Periodic"}
        fields["meterValue"] = [{"timestamp": time, "sampledValue": [sample]}]
    return {
        "eventType": kind,
        "timestamp": time,
        "triggerReason": trigger,
        "seqNo": seq_no,
        "transactionInfo": info,
        **fields,
    }


def started(seq_no=0, **fields):
    fields = {"evse": EVSE, "chargingState": "EVConnected", **fields}
    return event("Started", seq_no, "CablePluggedIn", **fields)


def ended(seq_no, **fields):
    return event("Ended", seq_no, "EVCommunicationLost", stoppedReason="EVDisconnected", **fields)


class Step(NamedTuple):
    time: float
    sender: str | None
    """None for a change of the link, which `text` then names."""
    text: str


class Talk:
    """Each side numbers its calls from 1, so ids collide across the sides as they do in life."""

    def __init__(self, station_id="CS1"):
        self.station_id = station_id
        self.steps = []
        self.now = 0.0
        self._calls = {"station": 0, "csms": 0}

    def raw(self, sender, frame):
        self.now += 0.05
        text = frame if isinstance(frame, str) else json.dumps(frame, separators=(",", ":"))
        self.steps.append(Step(self.now, sender, text))
        return self

    def call(self, sender, action, payload, reply=None, error=None):
        self._calls[sender] += 1
        message_id = str(self._calls[sender])
        self.raw(sender, [2, message_id, action, payload])
        if reply is not None:
            self.raw(OTHER[sender], [3, message_id, reply])
        elif error is not None:
            self.raw(OTHER[sender], [4, message_id, error, "", {}])
        return self

    def station(self, action, payload, reply=None, error=None):
        return self.call("station", action, payload, reply, error)

    def csms(self, action, payload, reply=None, error=None):
        return self.call("csms", action, payload, reply, error)

    def events(self, *payloads):
        for payload in payloads:
            self.station(
                "TransactionEvent", payload, TOKEN_ACCEPTED if "idToken" in payload else {}
            )
        return self

    def boot(self, status="Accepted"):
        request = {"reason": "PowerUp", "chargingStation": {"model": "M", "vendorName": "V"}}
        reply = {"status": status, "interval": 300, "currentTime": stamp(self.now)}
        return self.station("BootNotification", request, reply)

    def heartbeat(self):
        return self.station("Heartbeat", {}, {"currentTime": stamp(self.now)})

    def status(self, status, evse_id=1):
        request = {"timestamp": stamp(self.now), "connectorStatus": status}
        return self.station(
            "StatusNotification", {**request, "evseId": evse_id, "connectorId": 1}, {}
        )

    def at(self, seconds):
        self.now = max(self.now, seconds)
        return self

    def wait(self, seconds):
        return self.at(self.now + seconds)

    def link(self, change):
        return self.raw(None, change)

    def recording(self, steps=None):
        """In the format of our drivers."""
        return "".join(
            f"{stamp(time)} {self.station_id} "
            + (text if sender is None else f"{sender}>{OTHER[sender]} {text}")
            + "\n"
            for time, sender, text in (self.steps if steps is None else steps)
        )


def audit_text(text, **options):
    return audit_logs(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


def charges(report):
    return [(r.station_id, r.transaction_id, r.energy.wh, r.complete) for r in report.transactions]


def simple_charge(station_id="CS1", tx="T1", wh=800):
    return (
        Talk(station_id)
        .boot()
        .events(
            started(wh=100, tx=tx),
            event("Updated", 1, "Authorized", idToken=TOKEN, tx=tx),
            event("Updated", 2, wh=400, tx=tx),
            ended(3, wh=100 + wh, tx=tx),
        )
    )


def eventful_day():
    """Lawful throughout, with all that could be mistaken for a fault."""
    talk = Talk().link("connected").boot("Rejected").wait(301).boot("Pending")
    variable = {"component": {"name": "TxCtrlr"}, "variable": {"name": "TxStartPoint"}}
    result = {**variable, "attributeStatus": "Accepted", "attributeType": "Actual"}
    talk.csms(
        "GetVariables",
        {"getVariableData": [variable]},
        {"getVariableResult": [{**result, "attributeValue": "EVConnected"}]},
    )
    talk.csms("TriggerMessage", {"requestedMessage": "StatusNotification", "evse": EVSE}, ACCEPTED)
    talk.status("Available")
    talk.csms("TriggerMessage", {"requestedMessage": "BootNotification"}, ACCEPTED).boot()
    talk.status("Available", 2).at(600).status("Occupied").events(started(wh=1000, at=600))
    talk.csms("RequestStartTransaction", {"idToken": TOKEN, "remoteStartId": 7}, ACCEPTED)
    talk.events(event("Updated", 1, "RemoteStart", idToken=TOKEN, remoteStartId=7, at=601))

    # A timeout, a retry that fails, the late answer to the first try, and a retry that works.
    sample = event("Updated", 2, wh=2000, at=900)
    talk.at(900).station("TransactionEvent", sample)
    first_try = json.loads(talk.steps[-1].text)[1]
    talk.wait(30).station("TransactionEvent", sample, error="InternalError")
    talk.raw("csms", [3, first_try, {}]).wait(60).events(sample)

    # The link drops with an event in flight, and the queue is thinned before it is back.
    in_flight = event("Updated", 3, wh=3000, at=1200)
    talk.at(1200).station("TransactionEvent", in_flight).link("disconnected")
    talk.at(2400).link("connected")
    talk.csms(
        "GetTransactionStatus",
        {"transactionId": "T1"},
        {"ongoingIndicator": False, "messagesInQueue": True},
    )
    last = ended(8, wh=6000, at=2000, offline=True)
    last["meterValue"].insert(0, event("Updated", 0, wh=1500, at=700)["meterValue"][0])
    talk.events(
        {**in_flight, "offline": True},
        event("Updated", 5, wh=4500, at=1600, offline=True),
        event("Updated", 7, "StopAuthorized", idToken=TOKEN, at=1900, offline=True),
        last,
        started(wh=6000, tx="T2", at=2100, offline=True),
    )

    # Calls that cross, a clock that is set back, and a remote stop.
    talk.raw("csms", [2, "x", "TriggerMessage", {"requestedMessage": "TransactionEvent"}])
    talk.heartbeat().raw("station", [3, "x", ACCEPTED])
    talk.events(event("Updated", 1, "Trigger", wh=6100, tx="T2", at=2050, chargingState="Charging"))
    talk.csms("RequestStopTransaction", {"transactionId": "T1"}, {"status": "Rejected"})
    talk.csms("RequestStopTransaction", {"transactionId": "T2"}, ACCEPTED)
    talk.events(event("Ended", 2, "RemoteStop", wh=6200, tx="T2", at=2300, stoppedReason="Remote"))
    talk.csms("GetTransactionStatus", {}, {"messagesInQueue": False})
    talk.csms("DataTransfer", {"vendorId": "v", "data": [2, "a", "b", {}]}, ACCEPTED)
    return talk.link("disconnected").wait(40).link("connected").boot().status("Available")
