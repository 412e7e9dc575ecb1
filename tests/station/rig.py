"""A simulated station and a scripted CSMS, which checks every frame against the official schemas.

Time is virtual and starts at midnight. An EV draws 1 Wh a second. The CSMS answers at once and
accepts every token, unless `answers` or `verdicts` say otherwise.
"""

import json
from datetime import datetime, timedelta
from functools import cache

from attrs import evolve

from ocpp_tx import station
from ocpp_tx.messages import IdToken, IdTokenKind
from ocpp_tx.station import Config, ConnectorConfig, EvseConfig
from ocpp_tx.station.variables.standard import STANDARD
from ocpp_tx.testing.simulation.hardware import SimulatedHardware
from ocpp_tx.testing.simulation.station import SimulatedStation
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from tests.messages.schemas import validator

SILENCE = object()
SOCKET, TETHERED = EvseConfig(), EvseConfig(connectors=[ConnectorConfig(fixed_cable=True)])
TWO_SOCKETS = EvseConfig(connectors=[ConnectorConfig(), ConnectorConfig()])

STARTED = ["Started Authorized EVConnected", "Updated ChargingStateChanged Charging"]
STOPPED = "Ended StopAuthorized EVConnected Local"


def at(seconds):
    time = (EPOCH + timedelta(seconds=seconds)).isoformat(timespec="milliseconds")
    return time[:23].removesuffix(".000") + "Z"


def seconds_of(timestamp):
    return (datetime.fromisoformat(timestamp) - EPOCH).total_seconds()


def token(value, kind="ISO14443"):
    return {"idToken": value, "type": kind}


def info(status="Accepted", *, group=None, expires=None, **more):
    if group is not None:
        more["groupIdToken"] = token(group, "Central")
    if expires is not None:
        more["cacheExpiryDateTime"] = at(expires)
    return {"status": status, **more}


def place(evse=None, connector=None):
    if evse is None:
        return {}
    return {"evse": {"id": evse} | ({} if connector is None else {"connectorId": connector})}


def refusal(reason_code, detail=None, status="Rejected"):
    details = {} if detail is None else {"additionalInfo": detail}
    return {"status": status, "statusInfo": {"reasonCode": reason_code, **details}}


def readings(payload):
    """Second, context and value of each sample in a message."""
    return [
        (seconds_of(value["timestamp"]), sample["context"], sample["value"])
        for value in payload.get("meterValue", ())
        for sample in value["sampledValue"]
    ]


@cache
def full_name(short):
    """`TxStartPoint` or `AuthCtrlr_Enabled`, as the one standard variable that it can mean."""
    names = [variable.name for variable in STANDARD]
    (name,) = [
        n for n in names if f".{n.partition('[')[0]}".endswith(f".{short.replace('_', '.')}")
    ]
    return name


@cache
def _check(schema, payload):
    validator(schema).validate(json.loads(payload))


def _summary(action, payload):
    if action == "StatusNotification":
        return f"{payload['evseId']}/{payload['connectorId']} {payload['connectorStatus']}"
    if action == "SecurityEventNotification":
        return payload["type"]
    if action == "ReservationStatusUpdate":
        return f"Reservation {payload['reservationId']} {payload['reservationUpdateStatus']}"
    if action != "TransactionEvent":
        return action
    words = (
        payload["eventType"],
        payload["triggerReason"],
        payload["transactionInfo"].get("chargingState"),
        payload["transactionInfo"].get("stoppedReason"),
        payload.get("offline") and "offline",
    )
    return " ".join(filter(None, words))


class Hardware(SimulatedHardware):
    ignores = ()
    """Kinds of command that get no answer."""
    signs_unasked = True

    def obey(self, command):
        return () if isinstance(command, self.ignores) else super().obey(command)

    def read_meters(self):
        if self.signs_unasked:
            return super().read_meters()
        return [
            evolve(read, values=[evolve(each, signed_meter_value=None) for each in read.values])
            for read in super().read_meters()
        ]


class Rig:
    """Capitalized options are variables; the others go to `Config`. It starts accepted and idle.

    An entry of `answers` is a payload, an error code or `SILENCE`.
    """

    def __init__(self, *evses, boot=True, **options):
        variables = {full_name(k): options.pop(k) for k in list(options) if k[0].isupper()}
        variables = {full_name("TxUpdatedInterval"): 0, **variables, **options.pop("variables", {})}
        self.config = Config(evses=evses or [SOCKET], variables=variables, **options)
        self.station = SimulatedStation(self.config, self._on_effect)
        self.hardware = Hardware(self.config, lambda: self.now, power_w=3600)
        self.station.hardware = self.hardware
        self.answers, self.verdicts = {}, {}
        self.registration = {"status": "Accepted", "interval": 1_000_000}
        self.reachable, self.csms_clock_ahead = True, 0
        self.calls, self.replies, self.dials = [], {}, []
        """`calls` has the time, id, action and payload of every CALL of the station."""
        self._asked, self._frames, self._told, self._effects = {}, [], 0, []
        if boot:
            self.station.power_on()
            self.forget()

    @property
    def now(self):
        return self.station.clock.monotonic

    @property
    def state(self):
        return self.station.state

    # What the station did.

    def said(self):
        """Each CALL since the last look, in a few words."""
        fresh, self._told = self.calls[self._told :], len(self.calls)
        return [_summary(action, payload) for _, _, action, payload in fresh]

    def sent(self, action):
        return [payload for _, _, name, payload in self.calls if name == action]

    def times(self, action):
        return [time for time, _, name, _ in self.calls if name == action]

    @property
    def events(self):
        return self.sent("TransactionEvent")

    def took(self, kind):
        """The effects of this kind since the last look."""
        found = [effect for effect in self._effects if isinstance(effect, kind)]
        self._effects = [effect for effect in self._effects if not isinstance(effect, kind)]
        return found

    def commands(self):
        return self.took(station.Command)

    def refusals(self):
        return [notice.refusal for notice in self.took(station.TokenDecided)]

    def forget(self):
        self._told, self._effects = len(self.calls), []

    def charging(self, evse=1):
        return self.hardware.bays[evse].flowing

    def locked(self, evse=1):
        return bool(self.hardware.bays[evse].locked)

    def step(self, event):
        """What the reducer would do, without its being done."""
        return station.reduce(self.state, event, self.station.clock.now())

    # What happens at the station. Each returns what the station then said.

    def do(self, *events):
        for event in events:
            self.station.do(event)
        return self.said()

    def plug(self, evse=1, connector=1, end="both"):
        return self.do(station.CablePlugged(evse, connector, end=end))

    def unplug(self, evse=1, connector=1, end="both"):
        return self.do(station.CableUnplugged(evse, connector, end=end))

    def swipe(self, value="A", evse=1, kind="ISO14443"):
        return self.do(
            station.TokenPresented(IdToken(id_token=value, type=IdTokenKind(kind)), evse)
        )

    def set(self, **variables):
        return self.do(*(station.VariableSet(full_name(k), v) for k, v in variables.items()))

    def wait(self, seconds):
        wakings = iter(range(100_000))  # a deadline that never clears must fail, not hang
        self.station.run_until(self.now + seconds, stop=lambda: next(wakings) < 0)
        return self.said()

    def charge(self, value="A", evse=1):
        """Get an EV charging, and return the transaction's id."""
        self.plug(evse)
        self.swipe(value, evse)
        assert self.charging(evse)
        self.forget()
        return self.state.transaction_id(evse)

    def go_offline(self):
        self.reachable = False
        return self.do(station.LinkDown())

    def come_online(self):
        """Takes a second, for which the station holds its queue."""
        self.reachable = True
        return self.do(station.LinkUp()) + self.wait(1)

    def power_cut(self, **options):
        self.station.power_off()
        self.station.power_on(**options)
        return self.said()

    # What the CSMS does.

    def call(self, action, **payload):
        """The payload or error code of the reply, which must precede all that the call causes."""
        message_id, before = f"c{len(self._asked)}", len(self._frames)
        self._asked[message_id] = action
        self.station.feed(station.FrameReceived(json.dumps([2, message_id, action, payload])))
        if message_id in self.replies:
            assert self._frames[before][1] == message_id
        return self.replies.get(message_id)

    def status(self, action, **payload):
        return self.call(action, **payload)["status"]

    def answer(self, answer):
        """Answer the station's last CALL."""
        message_id = self.calls[-1][1]
        frame = (
            [4, message_id, answer, "", {}] if isinstance(answer, str) else [3, message_id, answer]
        )
        self.station.feed(station.FrameReceived(json.dumps(frame)))

    def start(self, value="A", evse=1, *, kind="ISO14443", **more):
        more |= {} if evse is None else {"evseId": evse}
        return self.call(
            "RequestStartTransaction", idToken=token(value, kind), remoteStartId=7, **more
        )

    def stop(self, evse=1):
        return self.call("RequestStopTransaction", transactionId=self.state.transaction_id(evse))

    def make(self, status, evse=None, connector=None):
        return self.status("ChangeAvailability", operationalStatus=status, **place(evse, connector))

    def trigger(self, message, evse=None, connector=None):
        return self.status("TriggerMessage", requestedMessage=message, **place(evse, connector))

    def reserve(self, value="A", evse=1, *, id=5, until=1000, group=None, **more):
        more |= {} if evse is None else {"evseId": evse}
        more |= {} if group is None else {"groupIdToken": token(group, "Central")}
        return self.status(
            "ReserveNow", id=id, expiryDateTime=at(until), idToken=token(value), **more
        )

    def send_list(self, version=1, update="Full", **entries):
        listed = [
            {"idToken": token(value)} | ({"idTokenInfo": entry} if entry else {})
            for value, entry in entries.items()
        ]
        more = {"localAuthorizationList": listed} if listed else {}
        return self.call("SendLocalList", versionNumber=version, updateType=update, **more)

    def get(self, name, evse=None, connector=None):
        """The value of `Component.Variable`, or else the status."""
        item = address(name, evse, connector)
        (result,) = self.call("GetVariables", getVariableData=[item])["getVariableResult"]
        return result.get("attributeValue", result["attributeStatus"])

    def put(self, name, value, evse=None):
        """The status of setting a variable, or its reason code if there is one."""
        item = address(name, evse) | {"attributeValue": value}
        (result,) = self.call("SetVariables", setVariableData=[item])["setVariableResult"]
        return result.get("attributeStatusInfo", {}).get("reasonCode", result["attributeStatus"])

    def _on_effect(self, effect):
        self._effects.append(effect)
        if isinstance(effect, station.Connect):
            self.dials.append(self.now)
            self.station.feed(station.LinkUp() if self.reachable else station.LinkDown())
        elif isinstance(effect, station.Send):
            self._receive(json.loads(effect.text))

    def _receive(self, frame):
        self._frames.append(frame)
        assert len(self._frames) < 20_000, "the station never stops talking"
        if frame[0] == 2:
            _, message_id, action, payload = frame
            _check(f"{action}Request", json.dumps(payload))
            self.calls.append((self.now, message_id, action, payload))
            answer = self.answers.get(action, self._usual_answer(action, payload))
            if answer is not SILENCE:
                self.answer(answer)
            return
        assert frame[1] not in self.replies, "a call was answered twice"
        self.replies[frame[1]] = frame[2]
        if frame[0] == 3:
            _check(f"{self._asked[frame[1]]}Response", json.dumps(frame[2]))

    def _usual_answer(self, action, payload):
        time = {"currentTime": at(self.now + self.csms_clock_ahead)}
        if action == "BootNotification":
            return time | self.registration
        if "idToken" in payload:
            return {"idTokenInfo": self.verdicts.get(payload["idToken"]["idToken"], info())}
        return time if action == "Heartbeat" else {}


def address(name, evse=None, connector=None):
    component, _, variable = name.partition(".")
    variable, _, instance = variable.removesuffix("]").partition("[")
    return {
        "component": {"name": component, **place(evse, connector)},
        "variable": {"name": variable} | ({"instance": instance} if instance else {}),
    }
