"""The transactions as one station stored them, and what became of each event."""

from collections import defaultdict
from decimal import Decimal
from itertools import pairwise

from attrs import Factory, define

from ocpp_tx.wire import loads
from property_tests.system.tokens import VALID

ENDS_AUTHORIZATION = {
    "StopAuthorized", "Deauthorized", "RemoteStop", "EVConnectTimeout", "EnergyLimitReached",
    "AbnormalCondition", "ResetCommand",
}  # fmt: skip


@define
class Truth:
    """One transaction, as the station stored it and as a sound meter counted it."""

    name: str
    evse_id: int
    start: float
    first_wh: Decimal
    free_since: float
    """When the one before it ended. Its first reading may have been taken at any time since."""
    end: float | None = None
    last_wh: Decimal | None = None
    events: list = Factory(list)
    token: str | None = None
    """The token that authorizes it now."""
    refused_at_wh: Decimal | None = None
    """Where the meter was when the station heard that token refused."""
    refused_in: int | None = None
    heard_at: list = Factory(list)
    """When the backend stored each of its events."""

    def longest_silence(self, now):
        return max(later - earlier for earlier, later in pairwise([*self.heard_at, now]))


class Journal:
    def __init__(self, settings, reached):
        self.transactions = {}
        self.recorded, self.dropped = set(), set()
        self.backend, self.may_be_split = 0, set()
        """The number of the backend that the station is at, and what it has called split."""
        self._recorded_by = defaultdict(set)
        self._settings, self._reached = settings, reached
        self._running, self._free_since = {}, defaultdict(float)
        self._stored = {}  # the event queue, by key
        self._unwritten = []
        self._thinned_at_birth = 0  # made and dropped in one step, so the store never held them
        self._unexplained = set()

    def running(self, evse_id):
        return self._running.get(evse_id)

    def missing(self, truth):
        return {n for n in range(len(truth.events)) if (truth.name, n) not in self.recorded}

    # What the station does.

    def persisted(self, changes, now, meters):
        self._unwritten.append((changes, now, meters))

    def written(self):
        for changes, now, meters in self._unwritten:
            places = {
                loads(text)["id"]: int(key.partition("/")[2])
                for key, text in changes.items()
                if key.startswith("transaction/") and text is not None
            }
            self._follow(places, now, meters)
            for key, text in changes.items():
                if key.startswith("event/"):
                    self._queue_changed(key, text, now, meters, places)
        self._unwritten.clear()

    def power_lost(self, disk):
        """What was not written is gone, and so is a notice that was about to be given."""
        self._unwritten.clear()
        for key in self._stored.keys() - disk.keys():  # a full disk still takes deletions
            event = self._stored.pop(key)
            self._unexplained.add((event["transactionInfo"]["transactionId"], event["seqNo"]))
        self.dropped |= self._unexplained
        self._unexplained.clear()

    def drop_told(self, event, cause):
        key = (event.transaction_info.transaction_id, event.seq_no)
        thinned = cause == "the queue is full"
        self._reached["thinning" if thinned else "event given up"] += 1
        assert not thinned or event.event_type == "Updated", "thinned an essential event"
        self.dropped.add(key)
        self._unexplained.discard(key)
        if (truth := self.transactions.get(key[0])) and truth.refused_in == key[1]:
            truth.refused_at_wh = None

    def sent(self, name, seq_no):
        truth = self.transactions.get(name)
        assert truth and seq_no < len(truth.events), "an event was sent before it was stored"

    def backend_stored(self, name, seq_no, now):
        here, there = (
            self._recorded_by[name, self.backend],
            self._recorded_by[name, 1 - self.backend],
        )
        assert seq_no not in here, f"{name} #{seq_no} was recorded twice"
        assert not there or name in self.may_be_split, f"{name} is split without a word"
        here.add(seq_no)
        self.recorded.add((name, seq_no))
        self.transactions[name].heard_at.append(now)

    def check_queue(self):
        assert self._unwritten or not self._unexplained, (
            f"{self._unexplained} left the queue without a word"
        )

    def check_delivered(self):
        for name, truth in self.transactions.items():
            assert truth.end is not None, f"{name} never ended"
            lost = {n for n in self.missing(truth) if (name, n) not in self.dropped}
            assert not lost, f"{name} lost {lost}"

    def _follow(self, places, now, meters):
        """A transaction that has only a token goes to the EVSE where its cable comes."""
        moved = [t for t in self._running.values() if places.get(t.name, t.evse_id) != t.evse_id]
        for truth in moved:
            del self._running[truth.evse_id]
        for truth in moved:
            truth.evse_id = evse_id = places[truth.name]
            truth.free_since = self._free_since[evse_id]
            assert evse_id not in self._running, f"two transactions on EVSE {evse_id}"
            truth.start, truth.first_wh, self._running[evse_id] = now, meters[evse_id], truth

    def _queue_changed(self, key, text, now, meters, places):
        if text is None:
            if (event := self._stored.pop(key, None)) is not None:
                self._left_queue(event, meters)
            else:
                self._thinned_at_birth += 1
        elif key not in self._stored:
            self._stored[key] = event = loads(text)[1]
            self._made(event, now, meters, places)

    def _made(self, event, now, meters, places):
        name, kind = event["transactionInfo"]["transactionId"], event["eventType"]
        assert (kind == "Started") == (name not in self.transactions), f"{kind} out of turn"
        if kind == "Started":
            evse_id = places.get(name) or event["evse"]["id"]
            assert evse_id not in self._running, f"two transactions on EVSE {evse_id}"
            truth = Truth(name, evse_id, now, meters[evse_id], self._free_since[evse_id])
            self.transactions[name] = self._running[evse_id] = truth
        truth = self.transactions[name]
        assert truth.end is None, "an event follows Ended"
        while event["seqNo"] > len(truth.events) and self._thinned_at_birth:
            self._thinned_at_birth -= 1
            self.dropped.add((name, len(truth.events)))
            truth.events.append(None)
        assert event["seqNo"] == len(truth.events), "a seqNo is skipped or used again"
        truth.events.append(event)
        unplugged = event["triggerReason"] == "EVCommunicationLost"
        if event["triggerReason"] in ENDS_AUTHORIZATION or (
            unplugged and not self._settings.ever("TxCtrlr.StopTxOnEVSideDisconnect", False)
        ):  # E09.FR.01
            truth.token = None
        elif "idToken" in event:
            truth.token, truth.refused_at_wh = event["idToken"]["idToken"], None
        if kind == "Ended":
            truth.end, truth.last_wh = now, meters[truth.evse_id]
            del self._running[truth.evse_id]
            self._free_since[truth.evse_id] = now
            charged = truth.last_wh > truth.first_wh
            self._reached["charging"] += charged
            reason = event["transactionInfo"]["stoppedReason"]
            self._reached["power loss"] += charged and reason == "PowerLoss"

    def _left_queue(self, event, meters):
        """An event leaves the queue when its answer comes, unless a notice says otherwise."""
        key = (event["transactionInfo"]["transactionId"], event["seqNo"])
        if key not in self.recorded and key not in self.dropped:
            self._unexplained.add(key)
        token, truth = event.get("idToken", {}).get("idToken"), self.transactions[key[0]]
        refused = token and token not in VALID and event["triggerReason"] != "StopAuthorized"
        if refused and key in self.recorded and truth.end is None and truth.token == token:
            self._reached["token refused in a charge"] += 1
            if truth.refused_at_wh is None:
                truth.refused_in, truth.refused_at_wh = event["seqNo"], meters[truth.evse_id]
