"""The other stations, with firmware updates and two network profiles. From Part 2 alone."""

import asyncio
from dataclasses import dataclass
from datetime import datetime
from itertools import cycle
from urllib.parse import urlsplit

from ocpp.routing import on
from ocpp.v201 import call, call_result

from tests.testing.conformance.products.station import Station
from tests.testing.conformance.products.station_handlers import Handlers
from tests.testing.conformance.products.station_models import Variable

PRIORITY = "OCPPCommCtrlr.NetworkConfigurationPriority"
NEW_SESSIONS = "ChargingStation.AllowNewSessionsPendingFirmwareUpdate"
SIGNATURES = {"http://files.test/good": "Z29vZA==", "http://files.test/faulty": "ZmF1bHR5"}
SETTINGS = {
    "allow": "firmware_update,network_move",
    "firmware_signing_certificate": "the maker's",
    "firmware_location": "http://files.test/good",
    "firmware_signature": SIGNATURES["http://files.test/good"],
    "faulty_firmware_location": "http://files.test/faulty",
    "faulty_firmware_signature": SIGNATURES["http://files.test/faulty"],
}


@dataclass(frozen=True)
class Habits:
    steps: str
    """What follows SignatureVerified: statuses, `reboot`, `reconnect`, and the word `result`."""
    waits_before: str = ""
    """The first status or step for which every transaction must have ended."""
    cancels: bool = False


class MaintenanceHandlers(Handlers):
    @on("SetNetworkProfile")
    def set_network_profile(self, configuration_slot, connection_data, **_):
        if configuration_slot not in (1, 2):
            return call_result.SetNetworkProfile("Rejected")
        self.station.paths[configuration_slot] = urlsplit(connection_data["ocpp_csms_url"]).path
        return call_result.SetNetworkProfile("Accepted")

    @on("UpdateFirmware")
    def update_firmware(self, request_id, firmware, **_):
        station, status = self.station, "Accepted"
        if "signature" not in firmware:
            return call_result.UpdateFirmware("Rejected")
        if firmware["signing_certificate"] != SETTINGS["firmware_signing_certificate"]:
            station.alarm("InvalidFirmwareSigningCertificate")
            return call_result.UpdateFirmware("InvalidCertificate")
        if station.update and not station.update.done():
            if not station.habits.cancels:
                return call_result.UpdateFirmware("Rejected")
            station.update.cancel()
            status = "AcceptedCanceled"
        station.update = asyncio.create_task(station.run_update(request_id, firmware))
        return call_result.UpdateFirmware(status)


def maintained(habits):
    return type("Station", (_Maintained,), {"habits": habits})


class _Maintained(Station):
    handlers = MaintenanceHandlers

    def __init__(self, model, dial, clock):
        self.paths, self.update, self.installed, self._dial_path = {1: "/ocpp"}, None, 0, dial
        self._holds = False
        super().__init__(model, self._dial_slot, clock)
        self.variables[PRIORITY, ()] = Variable("1", "SequenceList", choices="1,2")
        self.variables[NEW_SESSIONS, ()] = Variable("false", "boolean")

    def power_on(self, reason):
        attempts = self.number("OCPPCommCtrlr.NetworkProfileConnectionAttempts")
        slots = map(int, self.value(PRIORITY).split(","))
        self._turns, self._slot = cycle([s for s in slots for _ in range(attempts)]), None
        super().power_on(reason)

    async def _dial_slot(self, password):
        slot, self._slot = self._slot or next(self._turns), None
        connection = await self._dial_path(password, self.paths[slot])
        self._slot = slot
        self.variables["OCPPCommCtrlr.ActiveNetworkProfile", ()].value = str(slot)
        return connection

    def status(self, place):
        usual = super().status(place)
        held = self._holds and not self.outlets[place[0] - 1].transaction
        return "Unavailable" if held and usual == "Available" else usual

    def alarm(self, kind):
        self.tell(call.SecurityEventNotification(kind, self.timestamp()))

    async def run_update(self, request_id, firmware):
        async def report(status):
            while not self.link or self.registration != "Accepted":
                await asyncio.sleep(1)
            self.tell(call.FirmwareStatusNotification(status, request_id))

        async def await_time(member, status):
            if (left := datetime.fromisoformat(firmware[member]) - self.clock()).days >= 0:
                await report(status)
                await asyncio.sleep(left.total_seconds())

        async def await_idle(step, status=None):
            if step == self.habits.waits_before and self.busy(()):
                self._hold(not self.flag(NEW_SESSIONS))
                if status:
                    await report(status)
                while any(outlet.transaction or outlet.cable_in for outlet in self.outlets):
                    await asyncio.sleep(1)

        await await_time("retrieve_date_time", "DownloadScheduled")
        await await_idle("Downloading", "DownloadScheduled")
        if firmware["location"] not in SIGNATURES:
            return await report("DownloadFailed")
        for status in ("Downloading", "DownloadPaused", "Downloading", "Downloaded"):
            await report(status)
            await asyncio.sleep(10)
        if firmware["signature"] != SIGNATURES[firmware["location"]]:
            self.alarm("InvalidFirmwareSignature")
            return await report("InvalidSignature")
        await report("SignatureVerified")
        await await_time("install_date_time", "InstallScheduled")
        for number, step in enumerate(self.habits.steps.split()):
            await await_idle(step, None if number else "InstallScheduled")
            if step == "reboot":
                await asyncio.sleep(5)
                await self.reboot("FirmwareUpdate")
                await asyncio.sleep(0 if self.habits.steps.endswith("reboot") else 30)
            elif step == "reconnect":
                await self.connection.close()
                await asyncio.sleep(30)
            elif step != "result":
                await report(step)
                await asyncio.sleep(10)
            elif firmware["location"] == SETTINGS["faulty_firmware_location"]:
                await report("InstallationFailed")
                break
            else:
                self.installed += 1
                self.alarm("FirmwareUpdated")
                await report("Installed")
        return self._hold(False)

    def _hold(self, holds):
        self._holds = holds
        self.changed()
