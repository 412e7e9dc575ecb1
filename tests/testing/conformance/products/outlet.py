"""One EVSE of the other stations: its cable, its meter and its transaction, from Part 2, E."""

import asyncio
from uuid import uuid4

WATTS = 11_000


def same_token(one, other):
    return one is not None and other is not None and key(one) == key(other)


def key(token):
    return token["type"], token["id_token"].upper()


class Outlet:
    def __init__(self, station, id):
        self.station, self.id, self.connector = station, id, 1
        self.has_socket = station.model.evses[id - 1][0].startswith("s")
        self.cable_in = self.ev_connected = self.relay = self.locked = self.refused = False
        self.ev_ready = True
        self.token = self.owner = self.group = None
        self.transaction, self.next_event, self.reservation = None, {}, None
        self._met, self._state, self._timers = set(), None, {}
        self._wh, self._metered_at = 52_000.0, station.time()

    @property
    def flowing(self):
        return self.relay and self.ev_ready

    def meter(self):
        now = self.station.time()
        self._wh += self.flowing * WATTS * (now - self._metered_at) / 3600
        self._metered_at = now
        return round(self._wh, 1)

    def reading(self, context):
        sample = {"value": self.meter(), "context": context}
        return {"timestamp": self.station.timestamp(), "sampled_value": [sample]}

    # What happens at the outlet

    def plug(self, connector):
        self.connector, self.cable_in, self.ev_connected = connector, True, True
        self.next_event["evse"] = {"id": self.id, "connector_id": connector}
        self._cancel("cable")
        self._changed("CablePluggedIn")

    def unplug(self, *, both_ends):
        self.cable_in = self.cable_in and self.has_socket and not both_ends
        if not self.ev_connected:
            return self.station.changed()
        self.ev_connected = False
        if self.station.flag("TxCtrlr.StopTxOnEVSideDisconnect"):  # E09
            self.token = None
            self.locked &= not self.station.flag("OCPPCommCtrlr.UnlockOnEVSideDisconnect")
        elif self.token and not self.has_socket:  # E10.FR.02
            self._await_cable()
        return self._changed("EVCommunicationLost", "EVDisconnected")

    def set_ev_ready(self, ready):
        self.meter()
        self.ev_ready = ready
        self._state_may_have_changed()

    def authorize(self, token, group, remote_start_id=None):
        self.token, self.owner, self.group, self.refused = token, token, group, False
        self.next_event |= {"id_token": token, "remote_start_id": remote_start_id}
        if self.reservation:
            self.next_event["reservation_id"], self.reservation = self.reservation["id"], None
        if not self.ev_connected:
            self._await_cable()
        self._changed("Authorized")

    def stop(self, trigger, reason, token=None, *, force=False):
        self.token = None
        self.locked &= reason == "DeAuthorized"  # E05.FR.11
        self.next_event.pop("remote_start_id", None)
        self.next_event["id_token"] = token
        if self.transaction:
            self.transaction["reason"] = reason
        self._cancel("cable")
        self._changed(trigger, reason, force=force)

    def refuse(self):
        if self.station.flag("TxCtrlr.StopTxOnInvalidId"):
            self.stop("Deauthorized", "DeAuthorized")
        else:  # E05.FR.02
            self.meter()
            self.refused, self.relay = True, False
            self._state_may_have_changed()

    def report(self, trigger, context):
        self._state = None
        self.next_event["evse"] = {"id": self.id, "connector_id": self.connector}
        self._send("Updated", trigger, [self.reading(context)])

    # The transaction

    def _changed(self, trigger, reason=None, *, force=False):
        self.meter()
        closed = bool(self.token and self.ev_connected)
        self.relay &= closed
        facts = {
            "EVConnected": self.ev_connected,
            "Authorized": self.token,
            "PowerPathClosed": closed,
        }
        before, self._met = self._met, {point for point, holds in facts.items() if holds}
        lost = before - self._met
        if lost:  # E06.FR.06
            lost.add("PowerPathClosed")
        if self.transaction is None:
            if (self._met - before) & self.station.points("Start"):
                self._begin(trigger)
        elif force or trigger == "EVConnectTimeout" or lost & self.station.points("Stop"):
            self._end(trigger, reason)  # A timeout does so whatever the points (E03.FR.05).
        else:
            self._send("Updated", trigger)
        if closed and not self.relay:
            self._after(0.3, "relay", self._close_relay)
        self.station.changed()

    def _close_relay(self):
        if self.token and self.ev_connected and not self.refused:
            self.meter()
            self.relay = True
            self.locked = self.has_socket and "lock" in self.station.model.options
            self._state_may_have_changed()
            if "rate_events" in self.station.model.options and self.flowing:
                self._send("Updated", "ChargingRateChanged")

    def _state_may_have_changed(self):
        if self.transaction and self._charging_state() != self._state:
            self._send("Updated", "ChargingStateChanged")

    def _charging_state(self):
        if not self.ev_connected:
            return "Idle"
        if self.relay:
            return "Charging" if self.ev_ready else "SuspendedEV"
        return "SuspendedEVSE" if self.token and self.refused else "EVConnected"

    def _await_cable(self):
        seconds = self.station.number("TxCtrlr.EVConnectionTimeOut")
        self._after(seconds, "cable", lambda: self.stop("EVConnectTimeout", "Timeout"))

    def _begin(self, trigger):
        self._state = None
        self.transaction = {"id": uuid4().hex, "seq_no": 0, "samples": [], "begun": False}
        if self.ev_connected:
            self.next_event["evse"] = {"id": self.id, "connector_id": self.connector}
        self._send("Started", trigger)
        self._every("SampledDataCtrlr.TxUpdated", "Sample.Periodic", self._send_sample)
        self._every(
            "SampledDataCtrlr.TxEnded", "Sample.Periodic", self.transaction["samples"].append
        )
        self._every("AlignedDataCtrlr.TxEnded", "Sample.Clock", self.transaction["samples"].append)

    def _send_sample(self, reading):
        self._send("Updated", "MeterValuePeriodic", [reading])

    def _end(self, trigger, reason):
        samples = self.transaction["samples"]
        if self.station.value("SampledDataCtrlr.TxEndedMeasurands"):
            samples.append(self.reading("Transaction.End"))
        reason = self.transaction.get("reason", reason)
        self.token, self.relay = None, False
        self._met &= {"EVConnected"}
        self._send("Ended", trigger, samples, None if reason == "Local" else reason)  # E06.FR.09
        self.transaction, self.next_event = None, {}
        self._cancel(*self._timers)

    def _send(self, kind, trigger, readings=None, reason=None):
        transaction, extras, self.next_event = self.transaction, self.next_event, {}
        info = {"transaction_id": transaction["id"], "stopped_reason": reason}
        info["remote_start_id"] = extras.pop("remote_start_id", None)
        if info["remote_start_id"] is not None:  # F02.FR.21
            trigger = "RemoteStart"
        if (state := self._charging_state()) != self._state or kind == "Ended":
            info["charging_state"] = self._state = state
        if "evse" in extras and not transaction["begun"]:
            transaction["begun"] = True
            if self.station.value("SampledDataCtrlr.TxStartedMeasurands"):
                readings = [self.reading("Transaction.Begin")]
        self.station.queue_event(
            event_type=kind,
            timestamp=self.station.timestamp(),
            trigger_reason=trigger,
            seq_no=transaction["seq_no"],
            transaction_info=info,
            meter_value=readings or None,
            **extras,
        )
        transaction["seq_no"] += 1

    def _every(self, name, context, take):
        def sample():
            take(self.reading(context))
            self._after(interval, name, sample)

        interval = self.station.number(f"{name}Interval")
        if interval and self.station.value(f"{name}Measurands"):
            late = self.station.clock().timestamp() % interval if context == "Sample.Clock" else 0
            self._after(interval - late, name, sample)

    def _after(self, seconds, name, action):
        self._cancel(name)
        self._timers[name] = asyncio.get_running_loop().call_later(seconds, action)

    def _cancel(self, *names):
        for name in names:
            if timer := self._timers.pop(name, None):
                timer.cancel()
