"""A `Rig` with firmware updates. Its host takes two seconds to download, and two to install."""

import pytest

from ocpp_tx import station
from ocpp_tx.station.variables.standard import ALLOW_SESSIONS_PENDING_FIRMWARE
from tests.station.rig import SOCKET, Rig, at

ACTION = "FirmwareStatusNotification"
FETCHED = ["Downloading", "Downloaded", "SignatureVerified"]
INSTALLED = ["Installing", "InstallRebooting", "Installed"]

either_kind = pytest.mark.parametrize("secure", [True, False])


class Bench(Rig):
    """`options` are those of `FirmwareConfig`."""

    def __init__(self, *defects, evses=1, allow_sessions=False, config=None, **options):
        variables = {ALLOW_SESSIONS_PENDING_FIRMWARE.name: allow_sessions}
        firmware = station.FirmwareConfig(**options)
        super().__init__(*[SOCKET] * evses, firmware=firmware, variables=variables, **config or {})
        self.hardware.firmware.defects = list(defects)
        self.fetched = FETCHED if firmware.secure else FETCHED[:-1]

    def _on_effect(self, effect):
        if not (isinstance(effect, station.Send) and self.station.muted):
            super()._on_effect(effect)

    def update(self, number=1, *, retrieve=-7200, install=None, without=(), **more):
        """The status of the reply, or None while there is none."""
        firmware = {
            "location": f"https://me:secret@updates.example/{number}",
            "retrieveDateTime": at(retrieve),
            "signingCertificate": f"certificate {number}",
            "signature": f"signature {number}",
        } | ({} if install is None else {"installDateTime": at(install)})
        firmware = {key: value for key, value in firmware.items() if key not in without}
        reply = self.call("UpdateFirmware", requestId=number, firmware=firmware, **more)
        return reply["status"] if isinstance(reply, dict) else reply

    def statuses(self, number=1):
        return [each["status"] for each in self.sent(ACTION) if each.get("requestId") == number]

    def story(self, seconds=0):
        """As `said`, after a wait, and with each firmware status spelt out."""
        first = self._told
        summaries = self.wait(seconds)
        return [
            payload["status"] if action == ACTION else summary
            for summary, (*_, action, payload) in zip(summaries, self.calls[first:], strict=True)
        ]

    def connectors(self):
        return [self.state.connector_status(evse) for evse in self.hardware.bays]

    def security_events(self):
        return [e["type"] for e in self.sent("SecurityEventNotification") if "Firmw" in e["type"]]

    def answer_task(self, task, outcome="done"):
        self.station.feed(station.FirmwareTaskAnswered(task.ticket, outcome))

    def triggered(self):
        assert self.trigger(ACTION) == "Accepted"
        return self.sent(ACTION)[-1]
