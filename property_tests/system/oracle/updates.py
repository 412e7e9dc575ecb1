"""Firmware: nothing is installed early, unchecked or during a charge; each update gets one end,
which is true and reaches the backend; and EVSEs are held while they must be, and no longer.
"""

import json
import math
from collections import Counter
from datetime import datetime, timedelta

from ocpp_tx import csms, station

ALLOW_NEW_SESSIONS = "ChargingStation.AllowNewSessionsPendingFirmwareUpdate"

_ACTION = "FirmwareStatusNotification"
_UNINSTALLED = {"InstallScheduled", "Installing", "InstallationFailed"}
_CHECKED = {*_UNINSTALLED, "InvalidSignature", "InstallVerificationFailed"}
_MAY_FOLLOW = {
    None: {"DownloadScheduled", "Downloading"},
    "DownloadScheduled": {"Downloading", "DownloadFailed"},
    "Downloading": {"DownloadPaused", "Downloaded", "DownloadFailed"},
    "DownloadPaused": {"Downloading", "Downloaded", "DownloadFailed"},
    "Downloaded": {"SignatureVerified", *_CHECKED},
    "SignatureVerified": _CHECKED,
    "InstallScheduled": _CHECKED - {"InstallScheduled"},
    "Installing": {
        "InstallRebooting", "Installed", "InstallationFailed", "InstallVerificationFailed",
    },
    "InstallRebooting": {"Installed", "InstallationFailed", "InstallVerificationFailed"},
}  # fmt: skip
_FAR_OFF = timedelta(minutes=5)
_ROUNDING = timedelta(milliseconds=3)


class Updates:
    def __init__(self, site, config, allow_new_sessions):
        self.may_allow_sessions = allow_new_sessions
        self.host_may_deny = False
        """Whether the host may fail to confirm firmware that runs."""
        self.asked, self.over = {}, {}
        """The tasks by ticket: those that the station waits for, and the others."""
        self._site, self._config, self._reached = site, config, site.world.reached
        self._done = set()  # the kind and the request id of each task that has succeeded
        self._failed_downloads, self._just_failed = Counter(), None
        self._queued = set()  # the keys of the messages, which a corrected clock writes again
        self._unwritten, self._forgot = [], False
        self._on_record, self._latest, self._heard, self._dropped = set(), {}, set(), set()
        self._requests, self._accepted, self._in_flight = {}, set(), set()
        self._authorized_at = -math.inf
        self._open_transactions, self._time, self._was_told_to_reset = set(), None, False

    @property
    def _station(self):
        return self._site.sim.station

    def hear(self, event):
        self._check_nobody_charges()
        self._just_failed = None
        match event:
            case station.FirmwareTaskAnswered(ticket, outcome) if ticket in self.asked:
                if outcome not in ("working", "paused"):
                    task = self.over[ticket] = self.asked.pop(ticket)
                    if outcome == "done":
                        self._done.add((type(task), task.request.request_id))
                    elif type(task) is station.DownloadFirmware:
                        self._just_failed = task.request.request_id
                        self._failed_downloads[self._just_failed] += 1
            case station.PoweredOn():
                self._queued = set(event.stored)
                self._open_transactions = {k for k in event.stored if k.startswith("transaction/")}
                self._done = {e for e in self._done if e[0] is not station.CheckFirmwareSignature}
                self.over |= self.asked
                self.asked = {}
            case station.PersistRecovered():
                self._follow_disk()

    def watch(self, effect):
        match effect:
            case station.Persist(changes):
                self._persisted(changes)
            case station.Send(text) if not self._station.muted:
                self._said(text)
            case csms.Send(text) if '"UpdateFirmware"' in text:
                _, message_id, _, request = json.loads(text)
                self._requests[message_id] = request["requestId"]
            case csms.Send(text):
                self._was_told_to_reset |= '"Reset"' in text
            case csms.MessageReceived(_, request) if request.action == _ACTION:
                self._heard.add((request.request_id, request.status))
            case station.MessageDropped(request, cause) if request.action == _ACTION:
                is_end = request.status not in (*_MAY_FOLLOW, "Idle")
                assert not (is_end and cause == "the queue is full"), "an update's end was thinned"
                self._dropped.add((request.request_id, request.status))
            case station.TokenDecided(refusal=None):
                self._authorized_at = self._site.sim.now
            case station.DiscardFirmware(ticket):
                if ticket in self.asked:
                    self.over[ticket] = self.asked.pop(ticket)
            case station.FirmwareTask():
                self._check_task(effect)
                self.asked[effect.ticket] = effect
            case station.Reset(None) if self._station.stored.get("boot-reason") == "FirmwareUpdate":
                assert not self._offers_energy(), "an update rebooted the station during a charge"
                self._reached["reboot for an update"] += 1

    def power_lost(self):
        self._follow_disk()
        self._forgot |= bool(self._unwritten)
        self._unwritten.clear()
        self._failed_downloads[self._just_failed] -= 1  # the cut may have come before its write
        self.over |= self.asked
        self.asked = {}
        if text := self._station.stored.get("firmware/update"):
            self._reached[f"power cut: update {json.loads(text)['phase']}"] += 1
        # A notice that was about to be given is gone.
        queued = [text for key, text in self._station.stored.items() if key.startswith("message/")]
        self._dropped |= (self._on_record - {*_statuses(queued)}) & self._in_flight

    def check(self):
        self._check_nobody_charges()
        if not self._station.powered or self._station.unwritten:
            return
        update = self.under_way()
        if update is None and not self._was_told_to_reset:
            self._check_no_hold()
        elif update and self._waits_for_charges(update):
            self._reached["update that waits for a charge"] += 1
            # An EVSE is in use, too, while a token waits there for its cable.
            excused = self.may_allow_sessions or self._token_may_wait()
            free = (evse for (evse, _), it in self._connectors().items() if it == "Available")
            assert excused or all(map(self._awaits_a_share, free)), (
                "a free EVSE is not held for the update"
            )

    def under_way(self):
        return json.loads(self._station.stored.get("firmware/update", "null"))

    def is_far_off(self):
        """A station that always has something to say hears of a clock's jump only once a day."""
        update = self.under_way()
        name = {"awaits-download": "retrieveDateTime", "awaits-install": "installDateTime"}
        time = update["request"]["firmware"].get(name.get(update["phase"]))
        return time is not None and datetime.fromisoformat(time) > self._time + _FAR_OFF

    def check_at_rest(self):
        self._check_no_hold()
        if update := self.under_way():
            self._accepted.discard(update["request"]["requestId"])
        for request_id in self._accepted:
            last = self._latest.get(request_id)
            assert last not in _MAY_FOLLOW, f"update {request_id} stays {last}"
            assert (request_id, last) in self._heard | self._dropped, f"{last} never arrived"

    # What the host is asked to do.

    def _check_task(self, task):
        request, config = task.request, self._config
        firmware, number = request.firmware, request.request_id
        needs, not_before = [], None
        if type(task) is station.DownloadFirmware:
            needs, not_before = [station.CheckFirmwareCertificate], firmware.retrieve_date_time
            retries = config.retries if request.retries is None else request.retries
            assert self._forgot or self._failed_downloads[number] <= retries, "too many retries"
        elif type(task) is station.InstallFirmware:
            needs, not_before = [station.CheckFirmwareSignature], firmware.install_date_time
            assert (station.DownloadFirmware, number) in self._done, "nothing was downloaded"
        for kind in needs if config.secure else ():
            assert (kind, number) in self._done, f"{task} comes without {kind.__name__}"
        assert not_before is None or self._time + _ROUNDING >= not_before, f"{task} comes early"
        assert not (self._rules_out_charges(task) and self._open_transactions), (
            f"{type(task).__name__} begins during a transaction"
        )

    def _rules_out_charges(self, task):
        if type(task) is station.DownloadFirmware:
            return not self._config.download_while_charging
        return type(task) is station.InstallFirmware and not self._config.install_while_charging

    def _offers_energy(self):
        return any(bay.offered_on is not None for bay in self._site.bays.values())

    def _check_nobody_charges(self):
        for task in self.asked.values():
            assert not (self._rules_out_charges(task) and self._offers_energy()), (
                f"a charge begins during {type(task).__name__}"
            )

    # What is stored, and said.

    def _persisted(self, changes):
        queued = []
        for key, text in changes.items():
            if key.startswith("transaction/"):
                (self._open_transactions.add if text else self._open_transactions.discard)(key)
            elif key.startswith("message/"):
                queued += [text] * (key not in self._queued)
                (self._queued.add if text else self._queued.discard)(key)
        if "time" in changes:
            self._time = datetime.fromisoformat(changes["time"])
        if "firmware/status" in changes or "firmware/update" in changes:
            running = self._station.hardware.firmware.running
            self._unwritten.append((queued, changes.get("firmware/status"), running))
        self._follow_disk()

    def _follow_disk(self):
        if not self._station.powered or self._station.unwritten:
            return
        for queued, latest, running in self._unwritten:
            whole = None not in queued  # a full queue may thin a status in the step that makes it
            for request_id, status in _statuses([*queued, latest and f'["{_ACTION}",{latest}]']):
                self._check_status(request_id, status, running, whole=whole)
        self._unwritten.clear()

    def _check_status(self, request_id, status, running, *, whole):
        if self._latest.get(request_id) == status:
            return
        before = self._latest.get(request_id)
        if before not in _MAY_FOLLOW:  # the backend has sent that request again
            before, self._failed_downloads[request_id] = None, 0
        assert not whole or status in _MAY_FOLLOW[before], f"{status} follows {before}"
        runs = running is not None and running.request_id == request_id
        assert status != "Installed" or runs, "Installed, but that firmware does not run"
        if before == "InstallRebooting" and not (self.host_may_deny or self._forgot):
            assert status == "Installed" or not runs, f"{status}, but that firmware runs"
        self._latest[request_id] = status
        self._on_record.add((request_id, status))
        if status not in _MAY_FOLLOW:
            self._failed_downloads[request_id] = 0
            self._reached[f"update ends: {status}"] += 1

    def _said(self, text):
        if text.startswith("[2") and f'"{_ACTION}"' in text:
            sent = json.loads(text)[3]
            news = (sent.get("requestId"), sent["status"])
            assert news in self._on_record or news == (None, "Idle"), f"{news} is not on record"
            self._in_flight = {news}
        elif self._requests and text.startswith("[3"):
            _, message_id, reply = json.loads(text)
            request_id = self._requests.pop(message_id, None)
            if request_id is not None and reply["status"].startswith("Accepted"):
                self._accepted.add(request_id)
                self._reached["update cancelled"] += reply["status"] == "AcceptedCanceled"

    # The hold.

    def _waits_for_charges(self, update):
        if update["phase"] == "awaits-install":
            waits = self._config.reboots or not self._config.install_while_charging
            return waits and "installDateTime" not in update["request"]["firmware"]
        return update["phase"] == "awaits-reboot"

    def _awaits_a_share(self, evse):
        """Under the start point EnergyTransfer, an EV whose limit is 0 has no transaction yet."""
        bay = self._site.bays[evse]
        return bay.at_ev and bay.limit is not None and not bay.limit.amperes

    def _token_may_wait(self):
        patience = self._station.state.variable("TxCtrlr.EVConnectionTimeOut")
        return self._site.sim.now <= self._authorized_at + patience

    def _connectors(self):
        """The status of each connector of an EVSE without a transaction."""
        state, site = self._station.state, self._site
        return {
            (evse, connector): state.connector_status(evse, connector)
            for evse in site.bays
            for connector in site.connectors(evse)
            if f"transaction/{evse}" not in self._open_transactions
        }

    def _check_no_hold(self):
        inoperative = json.loads(self._station.stored.get("inoperative", "[]"))
        for (evse, connector), status in self._connectors().items():
            by_operator = any(p in inoperative for p in ([0, 0], [evse, 0], [evse, connector]))
            assert status != "Unavailable" or by_operator, f"{evse}/{connector} is still held"
            assert status != "Available" or not by_operator, "the operator's setting is lost"


def _statuses(texts):
    for text in texts:
        if text and text.startswith(f'["{_ACTION}"'):
            payload = json.loads(text)[1]
            yield payload.get("requestId"), payload["status"]
