"""Plays a delivery to the backend's reducer and a memory store, and reads the feed."""

import json
from datetime import timedelta

from ocpp_tx import csms
from ocpp_tx.messages import IdToken, IdTokenInfo
from ocpp_tx.testing import Call, Reconnect
from ocpp_tx.testing.fuzzing.chargers.drafts import OTHER_CARDS, token_of
from ocpp_tx.testing.fuzzing.chargers.faults import CANNOT_BE_ASKED, NEVER_RETURNS
from ocpp_tx.testing.fuzzing.chargers.traits import TOKEN_FORMS
from ocpp_tx.testing.simulation.backend import SharedBackend, SimulatedBackend
from ocpp_tx.testing.simulation.virtual_loop import EPOCH

VALID = [
    *(token_of({form}, driver) for form in (None, *TOKEN_FORMS) for driver in (1, 2, 3)),
    *({"idToken": card, "type": "ISO14443"} for card in OTHER_CARDS),
]
TOKENS = csms.TokenTable(
    (IdToken(id_token=each["idToken"], type=each["type"]), IdTokenInfo(status="Accepted"))
    for each in VALID
)
PATIENCE = timedelta(days=60)
"""How long after the last message a charge may take to reach the feed."""


class Station:
    """Sends each call no sooner than it was made, and tells the truth when it is asked."""

    def __init__(self, delivery):
        self.delivery, self.owed, self.asked = delivery, list(delivery.calls), []
        self.faults = {fault for charge in delivery.charges for fault in charge.faults}
        self.shared = SharedBackend(
            config=csms.Config(), tokens=TOKENS, authorize=None, register=None, handlers={}
        )
        self.backend = SimulatedBackend("CS1", self.shared, self.hear)

    def play(self):
        self.backend.link_up()
        self.send([2, "boot", "BootNotification", Call.boot().payload])
        while self.owed:
            step = self.owed[0]
            if isinstance(step, Reconnect):
                self.backend.link_up()
            else:
                self.wait_until(max(step.made_at or EPOCH, self.now + timedelta(seconds=0.5)))
                self.send([2, step.message_id, step.action, step.payload])
            del self.owed[0]
        if NEVER_RETURNS.name in self.faults:
            self.backend.link_down()
        for _ in range(2):
            self.wait_until(self.now + PATIENCE / 2)
            self.shared.wake()

    @property
    def now(self):
        return self.backend.clock.now().wall

    def wait_until(self, moment):
        backend, until = self.backend, (moment - EPOCH).total_seconds()
        while backend.due_at is not None and backend.due_at <= until:
            backend.clock.monotonic = max(backend.due_at, backend.clock.monotonic + 0.001)
            backend.feed(csms.Timer())
            self.answer()
        backend.clock.monotonic = until

    def send(self, frame):
        self.backend.feed(csms.FrameReceived(json.dumps(frame)))
        self.answer()

    def hear(self, effect):
        if isinstance(effect, csms.Send) and effect.text.startswith("[2"):
            self.asked.append(json.loads(effect.text))

    def answer(self):
        while self.asked:
            _, message_id, action, request = self.asked.pop(0)
            if action != "GetTransactionStatus" or CANNOT_BE_ASKED.name in self.faults:
                self.send([4, message_id, "NotImplemented", "", {}])
            else:
                self.send([3, message_id, self.status(request["transactionId"])])

    def status(self, name):
        owed = [
            call.made_at
            for call in self.owed
            if isinstance(call, Call)
            and call.event
            and call.event.transaction_info.transaction_id == name
        ]
        return {
            "ongoingIndicator": any(made > self.now for made in owed),
            "messagesInQueue": any(made <= self.now for made in owed),
        }


def bills_of(delivery):
    """For each charge, the JSON of the feed's transactions that hold any of its events."""
    station = Station(delivery)
    station.play()
    owners = {call.message_id: call.charge for call in delivery.calls if isinstance(call, Call)}
    bills = [[] for _ in delivery.charges]
    for transaction in station.shared.finished_transactions("billing"):
        frames = map(json.loads, transaction.frames)
        for index in {owners[frame[1]] for frame in frames if frame[2] == "TransactionEvent"}:
            bills[index].append(transaction.to_json())
    return bills
