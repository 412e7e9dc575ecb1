"""Running CSMS cases in tests: to look at the frames, or to falsify the backend's on their way."""

import json

from ocpp_tx.csms import Config
from ocpp_tx.testing.conformance import select
from ocpp_tx.testing.conformance.csms.benches.loopback import LOOPBACK_TIMES, open_loopback_bench
from ocpp_tx.testing.conformance.csms.benches.virtual import VIRTUAL_TIMES, open_virtual_bench
from ocpp_tx.testing.conformance.csms.play import play_case

CASES = select("*_CSMS")
BY_ID = {case.id: case for case in CASES}
GONE = object()


def named(short):
    return BY_ID[f"TC_{short}_CSMS"]


def messages(transcript, *, script_only=False):
    """Each frame as (sender, schema name, payload); a CALLERROR's payload is its code."""
    entries, actions, found = transcript.entries, {}, []
    if script_only:
        notes = [entry.text.split()[-1] if entry.kind == "note" else "" for entry in entries]
        entries = entries[notes.index("begins") : notes.index("over")]
    for entry in entries:
        if entry.kind not in ("sent", "received"):
            continue
        sender = "station" if entry.kind == "sent" else "csms"
        match json.loads(entry.text):
            case [2, id, action, payload]:
                actions[id] = action
                found.append((sender, f"{action}Request", payload))
            case [3, id, payload]:
                found.append((sender, f"{actions[id]}Response", payload))
            case [4, _, code, _, _]:
                found.append((sender, "CALLERROR", code))
    return found


def run(short, *, configured=None, config=None, loopback=False, fault=None):
    """Play a case against our backend, and return its transcript."""
    profile, *_ = named(short).needs.profiles or [0]
    if loopback:
        opening = open_loopback_bench(
            configured or LOOPBACK_TIMES,
            config or Config(),
            profile=profile,
            upgradable=short == "A_19",
        )
    else:
        opening = open_virtual_bench(configured or VIRTUAL_TIMES, config or Config())
    transcripts = []
    with opening as bench:
        play_case(
            named(short), bench if fault is None else _Falsified(bench, fault), transcripts.append
        )
    return transcripts[0]


def wrong(message, path, value, *, nth=None):
    """A fault: in the backend's `message` (only its `nth`), `path` has `value`, or is `GONE`."""

    def fault(name, occurrence, frame):
        if name == message and nth in (None, occurrence):
            *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
            holder = frame[-1]
            for key in parents:
                holder = holder[key]
            if value is GONE:
                del holder[last]
            else:
                holder[last] = value
        return frame

    return fault


def refused(message, code="InternalError"):
    """A fault: a CALLERROR comes in place of this response."""
    return lambda name, _, frame: [4, frame[1], code, "", {}] if name == message else frame


def withheld(message):
    """A fault: this message never comes."""
    return lambda name, _, frame: None if name == message else frame


class _Falsified:
    def __init__(self, bench, fault):
        self._bench, self._fault, self._names = bench, fault, []

    def __getattr__(self, name):
        return getattr(self._bench, name)

    def connect(self, handshake):
        return _FalsifiedSocket(self._bench.connect(handshake), self._fault, self._names)


class _FalsifiedSocket:
    def __init__(self, socket, fault, names):
        self._socket, self._fault, self._names = socket, fault, names
        self._actions = {}
        self.close, self.now = socket.close, socket.now

    def send(self, text):
        if (frame := json.loads(text))[0] == 2:
            self._actions[frame[1]] = frame[2]
        self._socket.send(text)

    def receive(self, timeout):
        until = self.now() + timeout
        while (text := self._socket.receive(max(0, until - self.now()))) is not None:
            frame = json.loads(text)
            name = f"{frame[2]}Request" if frame[0] == 2 else f"{self._actions[frame[1]]}Response"
            self._names.append(name)
            if (frame := self._fault(name, self._names.count(name), frame)) is not None:
                return json.dumps(frame)
        return None
