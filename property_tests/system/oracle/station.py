"""The oracle of one station. It sees each input and effect, and hands them to the invariants."""

import json

from ocpp_tx import csms, station
from property_tests.system.oracle.drivers import Drivers
from property_tests.system.oracle.energy import Energy
from property_tests.system.oracle.journal import Journal
from property_tests.system.oracle.safety import Safety
from property_tests.system.oracle.settings import Settings

_IN_TIME = 29.9  # MessageTimeout
_COMMANDS = ('"RequestStartTransaction"', '"RequestStopTransaction"', '"Reset"')


class StationOracle:
    def __init__(self, simulated, config, reached):
        bays = simulated.hardware.bays
        self.reached = reached
        self.settings = Settings(config)
        self.journal = Journal(self.settings, reached)
        self.drivers = Drivers(bays, self.settings)
        self.energy = Energy(simulated.hardware, self.journal, self.drivers, self.settings)
        self.safety = Safety(bays, self.journal, self.energy, config)
        self.meter_lag, self.time_to_stop = config.delays.meter_lag, config.delays.time_to_stop
        self.sloppy_backend = False
        self.refused = set()
        """The cards that the backend has ever refused here."""
        self._station = simulated
        self._commands = {}  # the backend's, by message id
        self._open_event = None
        self._answered = set()
        self._unstored = set()  # slices that flowed while the disk refused writes

    @property
    def _now(self):
        return self._station.clock.monotonic

    def hear(self, event):
        """An input is about to reach the station."""
        self.count_energy()
        if type(event) is station.MeterRead:
            self.energy.meter_read(event.evse_id, self._now)
            return
        self.safety.heard(event, self._now)
        match event:
            case station.FrameReceived(text):
                self._frame_arrives(text)
            case station.CablePlugged() | station.CableUnplugged():
                self.drivers.cable_moved(event, self._now)
            case station.TokenPresented(token, evse_id, connector_id):
                self.drivers.card_shown(token.id_token, evse_id, connector_id, self._now)
            case station.StartButtonPressed(evse_id):
                self.energy.allowed_tokens.add("")
                self.drivers.card_shown("", evse_id, None, self._now)
            case station.PoweredOn():
                self.drivers.powered_on()
                self._forget()
            case station.PersistFailed():
                self._answered.clear()
            case station.PersistRecovered():
                self._unstored.clear()

    def watch(self, effect):
        match effect:
            case station.Send(text):
                self._station_says(text)
            case csms.Send(text):
                if text.startswith("[2") and any(action in text for action in _COMMANDS):
                    _, message_id, *self._commands[message_id] = json.loads(text)
            case station.Persist(changes):
                self.journal.persisted(changes, self._now, dict(self.energy.counted))
                self._follow_disk()
            case csms.Persist(changes):
                for change in changes:
                    if isinstance(change, csms.TransactionChange) and change.frame is not None:
                        self.journal.backend_stored(
                            change.summary.transaction_id, change.seq_no, self._now
                        )
            case csms.EventRecorded(_, event, conflict):
                assert not conflict, f"two different events have seqNo {event.seq_no}"
                self.reached["offline event"] += bool(event.offline)
            case csms.TokenDecided(_, token, info) if info.status != "Accepted":
                self.refused.add(token.id_token)
            case station.MessageDropped(request, cause) if request.action == "TransactionEvent":
                self._check_unanswered(request.transaction_info.transaction_id, request.seq_no)
                self.journal.drop_told(request, cause)
            case station.StoreHealthChanged(failure) if failure:
                self.reached["full disk" if "full" in failure else "store failure"] += 1
            case station.MessageRepaired():
                assert self.sloppy_backend, effect
                self.reached["sloppy reply"] += 1
            case station.FrameRefused():
                assert "answers no open call" in str(effect), effect
            case csms.MessageRepaired() | csms.FrameRefused(_, str()):
                assert getattr(effect, "code", None) == "SecurityError", effect
            case _ if isinstance(effect, station.Command):
                self.safety.obeyed(effect, self._now)

    def power_lost(self):
        self.count_energy()
        self.journal.power_lost(self._station.stored)
        self._forget()
        self.reached["power cut"] += 1

    def check(self):
        self.count_energy()
        self.safety.check_stops()
        self.journal.check_queue()

    def count_energy(self):
        self._follow_disk()
        for index in self.energy.count(self._now):
            flow = self.energy.slices[index].flow
            self.reached["energy against the station's will"] += not flow.allowed
            self.reached["charge beside another driver's car"] += self.drivers.has_company(flow)
            if self._station.unwritten:
                self._unstored.add(index)
            if self.safety.is_hidden(flow.evse_id, flow.end):
                self.energy.unknowable.add(index)

    def _follow_disk(self):
        if self._station.powered and not self._station.unwritten:
            self.journal.written()

    def _forget(self):
        """A station that starts afresh cannot tell of what it was unable to store."""
        self.energy.unknowable |= self._unstored
        self.energy.forgotten |= self._unstored
        self._answered.clear()

    def _station_says(self, text):
        if text.startswith("[2") and '"TransactionEvent"' in text and "requestedM" not in text:
            _, message_id, _, event = json.loads(text)
            key = event["transactionInfo"]["transactionId"], event["seqNo"]
            self._check_unanswered(*key)
            self._open_event = f'[3,"{message_id}"', key, self._now + _IN_TIME
            if not self._station.muted:
                self.journal.sent(*key)
        elif self._commands and text.startswith("[3") and '"Accepted"' in text:
            action, request = self._commands.pop(json.loads(text)[1], (None, None))
            if action == "RequestStartTransaction":
                token = request["idToken"]["idToken"]
                self.energy.started_remotely.add(token)
                self.drivers.card_shown(token, request.get("evseId"), None, self._now, stops=False)
            self.safety.accepted(action, request)

    def _frame_arrives(self, text):
        if self._open_event is not None and text.startswith(self._open_event[0]):
            (_, key, deadline), self._open_event = self._open_event, None
            if self._now < deadline and not self._station.unwritten:
                self._answered.add(key)

    def _check_unanswered(self, name, seq_no):
        assert (name, seq_no) not in self._answered, f"the reply to {name} #{seq_no} was ignored"
