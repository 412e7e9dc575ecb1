"""One step of a station with a long queue or list, against a short one."""

import json
from datetime import timedelta
from decimal import Decimal
from functools import partial

from ocpp_tx import station
from ocpp_tx.messages import IdToken, IdTokenKind, SampledValue
from ocpp_tx.station.model import stored
from ocpp_tx.station.model.known_tokens import fingerprint
from ocpp_tx.station.model.state import Lane
from ocpp_tx.wire.timestamps import format_time
from tests.benchmarks import work
from tests.benchmarks.figures import Row, cpu_seconds
from tests.benchmarks.growth import compare, sizes

_REPEATS = 30
_ACCEPTED = {"status": "Accepted"}
_VARIABLES = {
    "OCPPCommCtrlr.RetryBackOffRandomRange": 0,
    "SampledDataCtrlr.TxUpdatedInterval": 60,
    "LocalAuthListCtrlr.Enabled": True,
    "AuthCtrlr.LocalPreAuthorize": True,
}


def _token(number):
    return IdToken(id_token=f"{number:08X}", type=IdTokenKind.ISO14443)


def on_disk(queued, *, events_per_charge, listed=0):
    """What an outage left on disk."""
    found = {stored.FORMAT_KEY: str(stored.FORMAT), stored.LIST_VERSION_KEY: "1"}
    for number in range(queued):
        charge, seq_no = divmod(number, events_per_charge)
        kind = "Ended" if seq_no == events_per_charge - 1 else None
        event = work.payload(work.transaction_id(charge), seq_no, kind)
        found[stored.queue_key(Lane.EVENTS, number)] = json.dumps(["TransactionEvent", event])
    for number in range(listed):
        found[f"list/{fingerprint(_token(number))}"] = json.dumps(_ACCEPTED)
    return found


class Station:
    """The reducer, with a CSMS that accepts everything."""

    def __init__(self, kept, limit, **options):
        evse = station.EvseConfig(connectors=[station.ConnectorConfig(fixed_cable=True)])
        config = station.Config(
            evses=[evse], variables=_VARIABLES, max_queued_messages=limit, **options
        )
        self.state, self.seconds, self.open_call = station.initial_state(config), 0, None
        meter = station.MeterRead(1, [SampledValue(value=Decimal(1000))])
        self.feed(station.PoweredOn(entropy=bytes(32), stored=kept, levels=[meter]))

    def now(self, later=0):
        seconds = self.seconds + later
        return station.Now(seconds, work.START + timedelta(seconds=seconds))

    def feed(self, event):
        step = station.reduce(self.state, event, self.now())
        self.state, self.wake_at = step.state, step.wake_at
        for effect in step.effects:
            if isinstance(effect, station.Send) and effect.text.startswith("[2"):
                self.open_call = json.loads(effect.text)
        return step.effects

    def reply(self):
        _, message_id, action, _ = self.open_call
        boot = {**_ACCEPTED, "interval": 300, "currentTime": format_time(self.now().wall)}
        payload = boot if action == "BootNotification" else {}
        return station.FrameReceived(json.dumps([3, message_id, payload]))

    def answer(self):
        reply, self.open_call = self.reply(), None
        self.feed(reply)

    def go_online(self):
        """Until the oldest queued event is on its way."""
        self.feed(station.LinkUp())
        while self.open_call is None or self.open_call[2] != "TransactionEvent":
            if self.open_call is None:
                self.seconds = self.wake_at
                self.feed(station.Timer())
            else:
                self.answer()
        return self

    def charge_offline(self):
        for event in (
            station.LinkDown(),
            station.CablePlugged(1),
            station.TokenPresented(_token(0), 1),
            station.EnergyFlowing(1, True),
        ):
            self.feed(event)
        return self

    def sample(self):
        """A minute passes, and its event pushes another out of the full queue."""
        self.seconds += 60
        assert any(isinstance(each, station.MessageDropped) for each in self.feed(station.Timer()))


def _call(action, payload):
    return station.FrameReceived(json.dumps([2, "call", action, payload]))


def run(quick):
    small, large = sizes(quick)

    def online(size):
        return Station(on_disk(size, events_per_charge=60, listed=size - 1), size * 2).go_online()

    pair = online(small), online(large)
    entry = {"idToken": {"idToken": "NEW", "type": "ISO14443"}, "idTokenInfo": _ACCEPTED}
    update = {"versionNumber": 2, "updateType": "Differential", "localAuthorizationList": [entry]}
    status = {"transactionId": work.transaction_id(1)}
    subject = f"{large:,} queued events and list entries against {small}"
    for case, inputs, sign in [
        ("the head is acknowledged, and the next sent", lambda it: [it.reply()], '"seqNo":1,'),
        ("GetTransactionStatus", [_call("GetTransactionStatus", status)], 'InQueue":true'),
        ("a listed token", [station.CablePlugged(1), station.TokenPresented(_token(7), 1)], "Allo"),
        ("a differential list update", [_call("SendLocalList", update)], '"Accepted"'),
        (
            "link down, up, and sending",
            [station.LinkDown(), station.LinkUp(), station.Timer()],
            "offline",
        ),
    ]:
        yield compare(f"{subject}: {case}", partial(seconds_per_step, inputs, sign), *pair, quick)
        subject = "The same"

    for events, case in [(3, "short charges"), (2, "charges that are down to Started and Ended")]:
        pair = [_full(size, events) for size in (small, large)]
        yield compare(f"Adding to a full queue of {case}, which thins", _thinning, *pair, quick)


def _full(size, events_per_charge):
    full = Station(on_disk(size - 10, events_per_charge=events_per_charge, listed=1), size)
    full.charge_offline()
    while full.state.queued_events < size:
        full.seconds += 60
        full.feed(station.Timer())
    for _ in range(size // 10):  # so that the sweep is well under way
        full.sample()
    return full


def _thinning(full):
    seconds, _ = cpu_seconds(lambda: [full.sample() for _ in range(_REPEATS)])
    return seconds / _REPEATS


def seconds_per_step(inputs, sign, subject):
    """Each time from the same state. `sign` shows in the effects if the step did its work."""
    inputs = inputs(subject) if callable(inputs) else inputs
    # The queue pauses after a reconnection, so its timer comes a little later.
    timed = [(each, subject.now(5 if each == station.Timer() else 0)) for each in inputs]

    def repeat():
        for _ in range(_REPEATS):
            state = subject.state
            for event, now in timed:
                step = station.reduce(state, event, now)
                state = step.state
        return step.effects

    seconds, effects = cpu_seconds(repeat)
    assert sign is None or any(sign in getattr(each, "text", repr(each)) for each in effects), (
        effects
    )
    return seconds / _REPEATS / len(inputs)


def reload_and_drain(quick):
    small, large = (20, 200) if quick else (10_000, 100_000)
    slices = 2 if quick else 100

    def reload(size, kept):
        return Station(kept, size * 2).go_online()

    def drain(subject, numbers):
        for number in numbers:
            assert subject.open_call[3]["seqNo"] == number % 60
            subject.answer()

    seconds, stations = {}, {}
    reload(10, on_disk(10, events_per_charge=60))  # generates the readers
    for size in (small, large):
        seconds[size], stations[size] = cpu_seconds(
            reload, size, on_disk(size, events_per_charge=60)
        )
    for part in range(slices):  # the two take turns
        for size, subject in stations.items():
            numbers = range(size * part // slices, size * (part + 1) // slices)
            seconds[size] += cpu_seconds(drain, subject, numbers)[0]
    assert [subject.state.queued_events for subject in stations.values()] == [0, 0]
    short, long = seconds.values()
    yield Row(
        f"Reloading and draining a queue of {large:,} against {small:,}",
        f"{long:.1f} s against {short:.1f} s: **{long / short:.1f} times**",
        "at most 12",
        long / short <= 12,
    )
