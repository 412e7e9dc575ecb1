"""Running station cases from tests: in virtual time, audited, and with frames tampered with."""

import json
from contextlib import nullcontext
from functools import cache

from ocpp_tx.messages import Role
from ocpp_tx.testing.conformance.auditing import audit
from ocpp_tx.testing.conformance.catalog import select
from ocpp_tx.testing.conformance.station.benches.virtual import VirtualStationBench
from ocpp_tx.testing.conformance.station.build import Variant
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.run import run_on_fresh_station
from tests.messages.schemas import validator

USUAL = Variant("Authorized", "Authorized", "socket", "local")


def case_named(id):
    (case,) = select(id)
    return case


def usual_variant(case):
    return USUAL if USUAL in case.needs.variants else case.needs.variants[0]


def virtual(build):
    return nullcontext(VirtualStationBench(build))


def play(case, variant, *, bench=virtual, configured=None):
    """Returns the transcript. Only the case's own checks apply."""
    transcripts = []
    run_on_fresh_station(
        case,
        variant,
        bench=bench,
        configured=configured or Configured(),
        transcript_sink=transcripts.append,
    )
    return transcripts[0]


def check_frames(transcript, *, lossless=False):
    """Both sides obey the official schemas, and the audit finds nothing against the station."""
    audit(transcript, under_test=Role.STATION, lossless=lossless)
    actions = {}
    for entry in transcript.entries:
        if entry.kind in ("sent", "received"):
            kind, id, *rest = json.loads(entry.text)
            if kind == 2:
                actions[id] = rest[0]
                _validate(f"{rest[0]}Request", json.dumps(rest[1]))
            elif kind == 3:
                _validate(f"{actions[id]}Response", json.dumps(rest[0]))


@cache
def _validate(message, payload):
    validator(message).validate(json.loads(payload))


def tampering(change):
    """A virtual bench on which `change(message, payload)` edits each frame, in either direction.

    `message` is a name such as TransactionEventRequest. If `change` returns DROP for a request of
    the station, the tester never sees it and the station gets an empty answer.
    """
    return lambda build: nullcontext(_TamperingBench(build, change))


DROP = object()


class _TamperingBench(VirtualStationBench):
    def __init__(self, build, change):
        super().__init__(build)
        self.change = change

    def accept(self, timeout):
        socket = super().accept(timeout)
        return socket and TamperingSocket(socket, self.change)


class TamperingSocket:
    def __init__(self, socket, change):
        self.socket, self.change, self.actions = socket, change, {}
        self.close, self.now = socket.close, socket.now

    def send(self, text):
        self.socket.send(self.edited(text))

    def receive(self, timeout):
        deadline = self.now() + timeout
        while (text := self.socket.receive(max(0, deadline - self.now()))) is not None:
            if (edited := self.edited(text)) is not DROP:
                return edited
            self.socket.send(json.dumps([3, json.loads(text)[1], {}]))
        return None

    def edited(self, text):
        frame = json.loads(text)
        if frame[0] == 2:
            self.actions[frame[1]] = frame[2]
        message = self.actions[frame[1]] + ("Request" if frame[0] == 2 else "Response")
        return DROP if self.change(message, frame[-1]) is DROP else json.dumps(frame)
