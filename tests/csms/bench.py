"""The backend reducer with a memory store and a hand-turned clock. No event loop."""

import json
from collections import deque
from datetime import UTC, datetime, timedelta

from ocpp_tx import csms
from ocpp_tx.clock import Now
from ocpp_tx.messages import (
    AuthorizationStatus,
    IdToken,
    IdTokenInfo,
    IdTokenKind,
    RegistrationStatus,
)
from ocpp_tx.storage import MemoryStore
from tests.csms.frames import BOOT, call, event

START = datetime(2030, 1, 2, 3, 4, 5, tzinfo=UTC)
ACCEPTED = IdTokenInfo(status=AuthorizationStatus.ACCEPTED)
BLOCKED = IdTokenInfo(status=AuthorizationStatus.BLOCKED)
CARD = IdToken(id_token="A1", type=IdTokenKind.ISO14443)
SILENCE = csms.Config().abandon_after


def at(seconds):
    return Now(seconds, START + timedelta(seconds=seconds))


def done(coroutine):
    """The result of a coroutine that never waits."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        return stop.value
    raise AssertionError("it waited")


class Bench:
    """`verdict` and `registration` are the host's answers; None leaves the question open."""

    def __init__(self, station_id="CS1", *, store=None, host_actions=(), **options):
        self.station_id = station_id
        self.store = store or MemoryStore()
        self.state = csms.initial_state(
            station_id, entropy=b"x", config=csms.Config(**options), host_actions=host_actions
        )
        self.verdict = ACCEPTED
        self.registration = RegistrationStatus.ACCEPTED
        self.time = 0
        self.wake_at = None
        self.effects = []
        self.calls = []
        self.connect()

    def connect(self, serial_number=None):
        stored = done(self.store.claim(self.station_id, "node"))
        self.epoch = stored.epoch + 1
        record, transactions = stored.record, stored.transactions
        up = csms.LinkUp(record=record, transactions=transactions, serial_number=serial_number)
        return self.feed(up)

    def feed(self, first):
        """Every frame that the backend sends because of one input."""
        sent, inputs = [], deque([first])
        while inputs:
            step = csms.reduce(self.state, inputs.popleft(), at(self.time))
            self.state, self.wake_at = step.state, step.wake_at
            self.effects += step.effects
            for effect in step.effects:
                if isinstance(effect, csms.Send):
                    sent.append(json.loads(effect.text))
                elif (answer := self._perform(effect)) is not None:
                    inputs.append(answer)
        self.calls += [frame for frame in sent if frame[0] == 2]
        return sent

    def _perform(self, effect):
        match effect:
            case csms.Persist(changes):
                done(self.store.write(self.station_id, self.epoch, changes))
            case csms.RecallRequested(ticket, transaction_id, seq_no):
                found = done(self.store.recall(self.station_id, transaction_id, seq_no))
                return csms.RecallAnswered(ticket, *found)
            case csms.TokenUsersRequested(ticket, token):
                return csms.TokenUsersAnswered(ticket, done(self.store.token_users(token)))
            case csms.AuthorizationRequested(ticket) if self.verdict:
                return csms.AuthorizationAnswered(ticket, self.verdict)
            case csms.RegistrationRequested(ticket) if self.registration:
                return csms.RegistrationAnswered(ticket, self.registration)
        return None

    def receive(self, text):
        return self.feed(csms.FrameReceived(text))

    def call(self, action, payload):
        """The payload of the backend's one reply, or its error code."""
        (reply,) = self.receive(call(action, payload))
        return reply[2]

    def event(self, *arguments, **options):
        return self.call("TransactionEvent", event(*arguments, **options))

    def boot(self):
        return self.call("BootNotification", BOOT)

    def command(self, request, ticket=1, follow=None):
        return self.feed(csms.CallRequested(request, ticket, follow=follow))

    def answer(self, payload):
        return self.receive(json.dumps([3, self.calls[-1][1], payload]))

    def refuse(self, code):
        return self.receive(json.dumps([4, self.calls[-1][1], code, "", {}]))

    def wait(self, seconds):
        """Action and payload of each frame sent meanwhile."""
        sent, until = [], self.time + seconds
        while self.wake_at is not None and self.wake_at <= until:
            self.time = self.wake_at
            sent += self.feed(csms.Timer())
        self.time = until
        return [frame[2:] for frame in sent]

    def stored(self, transaction_id="T1"):
        return done(self.store.transaction(self.station_id, transaction_id))

    def published(self):
        found = done(self.store.feed(0, 1000))
        return [(each.transaction_id, each.standing, each.revision) for each in found]

    def seen(self, *kinds):
        return [effect for effect in self.effects if isinstance(effect, kinds)]
