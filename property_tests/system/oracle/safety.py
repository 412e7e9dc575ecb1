"""A stop always reaches the contactor, and no cable is released while current flows in it."""

from ocpp_tx import station


class Safety:
    def __init__(self, bays, journal, energy, config):
        self.sensor_lies = False
        """True while a bouncing sensor says the opposite of the truth."""
        self.strays = []
        """The EVSE and the time of each report of a flow that was not allowed."""
        self._bays, self._journal, self._energy = bays, journal, energy
        self._time_to_stop = config.delays.time_to_stop
        self._stops_due = {}
        self._locked = set()
        self._unheard_since = {}  # for each EVSE: when it was cut, if the host has said no more

    def heard(self, event, now):
        """An input is about to reach the station. The one before has had all its effects."""
        self.check_stops()
        match event:
            case station.LocalStop(evse_id):
                self._must_stop(event, evse_id)
            case station.FaultRaised(_, evse_id, connector_id):
                self._must_stop(event, evse_id, connector_id)
            case station.CableUnplugged(evse_id, connector_id):
                fixed = self._bays[evse_id].config.connectors[connector_id - 1].fixed_cable
                if not (fixed and event.end is station.CableEnd.STATION):
                    self._must_stop(event, evse_id, connector_id)
            case station.TokenPresented(token, int(evse_id)):
                truth = self._journal.running(evse_id)
                if truth is not None and truth.token == token.id_token:
                    self._must_stop(event, evse_id, event.connector_id)
            case station.EnergyFlowing(evse_id, flowing):
                if flowing and self._bays[evse_id].offered_on is None:
                    self.strays.append((evse_id, now))
                self._unheard_since.pop(evse_id, None)

    def accepted(self, action, request):
        """The station has said yes to a command, and cuts energy before it says anything."""
        if action == "RequestStopTransaction":
            truth = self._journal.transactions.get(request["transactionId"])
            if truth is not None and truth.end is None:
                self._must_stop(action, truth.evse_id)
        elif action == "Reset" and request["type"] == "Immediate":
            self._must_stop(action, request.get("evseId"))
        self.check_stops()

    def obeyed(self, command, now):
        match command:
            case station.SuspendEnergy(evse_id):
                self._stops_due.pop(evse_id, None)
                self._unheard_since.setdefault(evse_id, now)
            case station.AllowEnergy(evse_id):
                self._unheard_since.pop(evse_id, None)
            case station.Lock(evse_id, connector_id):
                if connector_id in self._bays[evse_id].locked:
                    self._locked.add((evse_id, connector_id))
            case station.Unlock(evse_id, connector_id) if (evse_id, connector_id) in self._locked:
                draw = self._bays[evse_id].draw
                live = draw is not None and draw.connector_id == connector_id
                assert not live or self.sensor_lies or self.is_hidden(evse_id, now), (
                    f"{evse_id}/{connector_id} was unlocked while current flows"
                )
                if connector_id not in self._bays[evse_id].locked:
                    self._locked.remove((evse_id, connector_id))

    def is_hidden(self, evse_id, now):
        """Whether the host has been silent since the cut, while the meter cannot show a flow."""
        cut_at = self._unheard_since.get(evse_id)
        overdue = cut_at is not None and cut_at + self._time_to_stop <= now + 1e-6
        return overdue and bool(self._energy.meter_faults(evse_id, cut_at, now))

    def check_stops(self):
        for evse_id, cause in self._stops_due.items():
            assert self._bays[evse_id].offered_on is None, (
                f"{cause} did not reach the contactor of EVSE {evse_id}"
            )
        self._stops_due.clear()

    def _must_stop(self, cause, evse_id, connector_id=None):
        for bay in self._bays.values():
            hit = evse_id in (None, bay.evse_id) and connector_id in (None, bay.offered_on)
            if hit and bay.offered_on is not None:
                self._stops_due[bay.evse_id] = cause
