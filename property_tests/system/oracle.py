"""The invariants. They rest on what the station stored, the physical meters and the backend's
store, never on the state of a reducer."""

import json
from collections import Counter, defaultdict
from decimal import Decimal

from attrs import Factory, define

from ocpp_tx import csms, station
from ocpp_tx.wire import loads
from property_tests.system.tokens import VALID

ENDS_AUTHORIZATION = {
    "StopAuthorized", "Deauthorized", "RemoteStop", "EVConnectTimeout", "EnergyLimitReached",
    "AbnormalCondition", "ResetCommand",
}  # fmt: skip
ONE_SECOND_WH = Decimal("3.06")  # the station reads the meter this often during an allowance


@define
class Truth:
    """One transaction, as the station stored it and as the meter counted it."""

    evse_id: int
    first_wh: Decimal
    last_wh: Decimal | None = None
    events: list = Factory(list)
    token: str | None = None
    """The token that authorizes it now."""
    most_wh: Decimal | None = None
    """How far the meter may go, now that the station has heard the token refused."""
    refused_in: int | None = None


class Oracle:
    def __init__(self, config):
        self.sim = None
        self.transactions = {}
        self.reached = Counter()
        self.free_charging = False
        self.listed, self.started_remotely = set(), set()
        self.store_broken = self.clock_jumped = False
        self._values = defaultdict(set)
        for name, value in config.variables.items():
            self.may_have(name, value)
        self._stored = {}  # the event queue and the open transactions, by their keys
        self._unwritten = []
        self._thinned_at_birth = 0  # made and dropped in one step, so the store never held them
        self._recorded, self._dropped, self._unexplained = set(), set(), set()
        self._counted = dict.fromkeys(range(1, len(config.evses) + 1), Decimal(0))
        self._feed = {}

    def may_have(self, name, value):
        """A variable can change at an unknown moment, so its most lenient value counts."""
        self._values[name].add(str(value))

    def _ever(self, name, value):
        return str(value) in self._values[name]

    def watch(self, effect):
        if self.sim is None:
            return
        match effect:
            case station.Persist(changes):
                self.check_energy()
                self._unwritten.append((changes, dict(self._counted)))
                if not self.store_broken:
                    self.store_works()
            case station.MessageDropped(request, cause) if request.action == "TransactionEvent":
                key = (request.transaction_info.transaction_id, request.seq_no)
                thinned = cause == "the queue is full"
                self.reached["thinning" if thinned else "event given up"] += 1
                assert not thinned or request.event_type == "Updated", "thinned an essential event"
                self._dropped.add(key)
                self._unexplained.discard(key)
                if (truth := self.transactions.get(key[0])) and truth.refused_in == key[1]:
                    truth.most_wh = None
            case station.Send(text) if text.startswith("[2") and '"TransactionEvent"' in text:
                self._check_stored_first(json.loads(text)[3])
            case station.StoreHealthChanged(failure) if failure:
                self.reached["store failure"] += 1
            case station.MessageRepaired() | station.FrameRefused():
                assert "answers no open call" in str(effect), effect
            case csms.EventRecorded(_, event, conflict):
                assert not conflict, f"two different events have seqNo {event.seq_no}"
                self.reached["offline event"] += bool(event.offline)
            case csms.Persist(changes):
                for change in changes:
                    if isinstance(change, csms.TransactionChange) and change.frame is not None:
                        key = (change.summary.transaction_id, change.seq_no)
                        assert key not in self._recorded, f"{key} was recorded twice"
                        self._recorded.add(key)
            case csms.MessageRepaired() | csms.FrameRefused(_, str()):
                assert getattr(effect, "code", None) == "SecurityError", effect

    def store_works(self):
        self.store_broken = False
        for changes, meters in self._unwritten:
            before = dict(self._stored)
            for key, text in changes.items():
                if key.startswith("transaction/") and text is not None:
                    before[key] = text
            for key, text in changes.items():
                if key.startswith("event/"):
                    self._queue_changed(key, text, meters, before)
                elif key.startswith("transaction/"):
                    self._stored[key] = text
        self._unwritten.clear()

    def power_lost(self):
        """What was not written is gone, and so is a notice that was about to be given."""
        self._unwritten.clear()
        self._dropped |= self._unexplained
        self._unexplained.clear()

    def _queue_changed(self, key, text, meters, open_transactions):
        if text is None:
            if (event := self._stored.pop(key, None)) is not None:
                self._left_queue(event)
            else:
                self._thinned_at_birth += 1
        elif key not in self._stored:
            self._stored[key] = event = loads(text)[1]
            self._made(event, meters, open_transactions)

    def _made(self, event, meters, open_transactions):
        name, kind = event["transactionInfo"]["transactionId"], event["eventType"]
        assert (kind == "Started") == (name not in self.transactions), f"{kind} out of turn"
        if kind == "Started":
            found = [key for key, text in open_transactions.items() if text and name in text]
            evse_id = int(found[0].split("/")[1]) if found else event["evse"]["id"]
            assert self._running(evse_id) is None, f"two transactions on EVSE {evse_id}"
            self.transactions[name] = Truth(evse_id, meters[evse_id])
        truth = self.transactions[name]
        assert truth.last_wh is None, "an event follows Ended"
        while event["seqNo"] > len(truth.events) and self._thinned_at_birth:
            self._thinned_at_birth -= 1
            self._dropped.add((name, len(truth.events)))
            truth.events.append(None)
        assert event["seqNo"] == len(truth.events), "a seqNo is skipped or used again"
        register = [
            s["value"] for value in event.get("meterValue", ()) for s in value["sampledValue"]
        ]
        assert register == sorted(register), f"the register runs backwards: {register}"
        truth.events.append(event)
        unplugged = event["triggerReason"] == "EVCommunicationLost"
        if event["triggerReason"] in ENDS_AUTHORIZATION or (
            unplugged and not self._ever("TxCtrlr.StopTxOnEVSideDisconnect", False)  # E09.FR.01
        ):
            truth.token = None
        elif "idToken" in event:
            truth.token, truth.most_wh = event["idToken"]["idToken"], None
        if kind == "Ended":
            truth.last_wh = meters[truth.evse_id]
            self.reached["charging"] += truth.last_wh > truth.first_wh
            reason = event["transactionInfo"]["stoppedReason"]
            self.reached["power loss"] += reason == "PowerLoss" and truth.last_wh > truth.first_wh

    def _left_queue(self, event):
        key = (event["transactionInfo"]["transactionId"], event["seqNo"])
        if key not in self._recorded and key not in self._dropped:
            self._unexplained.add(key)
        token, truth = event.get("idToken", {}).get("idToken"), self.transactions[key[0]]
        refused = token and token not in VALID and event["triggerReason"] != "StopAuthorized"
        if refused and key in self._recorded and truth.last_wh is None and truth.token == token:
            self._refusal_heard(truth, event["seqNo"])

    def _refusal_heard(self, truth, seq_no):
        """An event leaves the queue when its answer comes, unless a notice says otherwise."""
        self.reached["token refused in a charge"] += 1
        if truth.most_wh is not None:
            return
        truth.refused_in, truth.most_wh = seq_no, self._counted[truth.evse_id]
        if self._ever("TxCtrlr.StopTxOnInvalidId", False):
            allowance = max(map(int, self._values["TxCtrlr.MaxEnergyOnInvalidId"]))
            if allowance:
                truth.most_wh = max(truth.most_wh, truth.first_wh + allowance + ONE_SECOND_WH)

    def _check_stored_first(self, event):
        truth = self.transactions.get(event["transactionInfo"]["transactionId"])
        stored = truth is not None and event["seqNo"] < len(truth.events)
        assert stored or self._unwritten, "an event was sent before it was stored"

    def _running(self, evse_id):
        for truth in self.transactions.values():
            if truth.evse_id == evse_id and truth.last_wh is None:
                return truth
        return None

    def check_energy(self):
        """What the meters have counted since the last call was authorized."""
        for evse_id, counted in self._counted.items():
            if (shown := self.sim.meter_wh(evse_id)) == counted:
                continue
            self._counted[evse_id] = shown
            truth = self._running(evse_id)
            assert truth is not None, f"energy outside a stored transaction on EVSE {evse_id}"
            assert truth.token is not None, f"energy without authorization on EVSE {evse_id}"
            assert self._may_charge(truth.token), f"{truth.token!r} should not have got energy"
            assert truth.most_wh is None or shown <= truth.most_wh, "energy beyond the allowance"

    def _may_charge(self, token):
        if token in VALID or token in self.listed or self._ever("AuthCtrlr.Enabled", False):
            return True
        if token == "":
            return self.free_charging
        unchecked = self._ever("AuthCtrlr.AuthorizeRemoteStart", False)
        return self._ever("AuthCtrlr.OfflineTxForUnknownIdEnabled", True) or (
            unchecked and token in self.started_remotely
        )

    def check_always(self):
        self.check_energy()
        if not self.store_broken:
            assert not self._unexplained, f"{self._unexplained} left the queue without a word"
        for each in self.sim.finished_transactions():
            earlier = self._feed.get(each.transaction_id)
            assert earlier is None or each.revision > earlier.revision
            assert self.transactions[each.transaction_id].last_wh is not None or self._unwritten, (
                "the feed calls a running transaction finished"
            )
            self._feed[each.transaction_id] = each

    def check_at_rest(self):
        """Once all is mended, every EV has left and the queues are empty."""
        self.check_always()
        recorded = {each.transaction_id: each for each in self.sim.transactions}
        assert recorded.keys() <= self.transactions.keys()
        for name, truth in self.transactions.items():
            assert truth.last_wh is not None, f"{name} never ended"
            missing = {n for n in range(len(truth.events)) if (name, n) not in self._recorded}
            assert all((name, n) in self._dropped for n in missing), f"{name} lost {missing}"
            if name in recorded:
                self._check_bill(recorded[name], truth, missing)
        for evse_id, counted in self._counted.items():
            own = [truth for truth in self.transactions.values() if truth.evse_id == evse_id]
            assert sum(truth.last_wh - truth.first_wh for truth in own) == counted

    def _check_bill(self, stored, truth, missing):
        billed = self._feed.get(stored.transaction_id)
        assert billed is not None, f"the feed never delivered {stored.transaction_id}"
        assert billed.frames == stored.frames, "the feed's last revision is stale"
        assert billed.standing == ("incomplete" if missing else "complete")
        energy, counted = billed.record.energy, truth.last_wh - truth.first_wh
        if len(truth.events) - 1 in missing:  # E13.FR.04 made the station give up its Ended
            assert (energy.wh or 0) <= counted, f"billed {energy.wh} Wh of {counted}"
        else:
            assert energy.wh == counted, f"billed {energy.wh} Wh of {counted}"
            assert energy.quality == "exact" or self.clock_jumped, energy.anomalies
