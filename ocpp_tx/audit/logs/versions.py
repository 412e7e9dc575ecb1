"""Telling OCPP 1.6 from 2.0.1. The envelope is the same, and so are some actions."""

from collections import deque
from enum import Enum, auto
from typing import Any

from ocpp_tx.audit.logs.found import Found
from ocpp_tx.messages import ACTIONS, Role

_RUN = 3  # this many answered calls of 1.6 in a row are a session whose start the log may lack
_MOST_DOUBTFUL = 100


class Version(Enum):
    OCPP_16 = auto()
    OCPP_201 = auto()


_ONLY_16 = {
    "ChangeConfiguration": Role.CSMS,
    "DiagnosticsStatusNotification": Role.STATION,
    "GetConfiguration": Role.CSMS,
    "GetDiagnostics": Role.CSMS,
    "RemoteStartTransaction": Role.CSMS,
    "RemoteStopTransaction": Role.CSMS,
    "StartTransaction": Role.STATION,
    "StopTransaction": Role.STATION,
}
# For actions of both versions: a field that only 1.6 has, and one that only 2.0.1 has.
_TELLING_FIELDS = {
    "Authorize": ("idTag", "idToken"),
    "BootNotification": ("chargePointVendor", "chargingStation"),
    "ChangeAvailability": ("connectorId", "operationalStatus"),
    "MeterValues": ("connectorId", "evseId"),
    "ReserveNow": ("idTag", "idToken"),
    "SendLocalList": ("listVersion", "versionNumber"),
    "SetChargingProfile": ("csChargingProfiles", "chargingProfile"),
    "StatusNotification": ("errorCode", "connectorStatus"),
}
_IN_BOTH = frozenset(  # with the security extension of 1.6
    {
        "CancelReservation",
        "CertificateSigned",
        "ClearCache",
        "ClearChargingProfile",
        "DataTransfer",
        "DeleteCertificate",
        "FirmwareStatusNotification",
        "GetCompositeSchedule",
        "GetInstalledCertificateIds",
        "GetLocalListVersion",
        "GetLog",
        "Heartbeat",
        "InstallCertificate",
        "LogStatusNotification",
        "Reset",
        "SecurityEventNotification",
        "SignCertificate",
        "TriggerMessage",
        "UnlockConnector",
        "UpdateFirmware",
    }
)


def version_of(elements: list[Any]) -> Version | None:
    """The version that a CALL shows, if it shows one."""
    action, payload = elements[2], elements[-1]
    if elements[0] != 2 or action in _IN_BOTH:
        return None
    if action in _ONLY_16:
        return Version.OCPP_16
    if action not in _TELLING_FIELDS:
        return Version.OCPP_201 if action in ACTIONS else None
    old, new = (isinstance(payload, dict) and name in payload for name in _TELLING_FIELDS[action])
    return Version.OCPP_201 if new else Version.OCPP_16 if old else None


def sender_in_16(action: str) -> Role:
    return _ONLY_16.get(action) or ACTIONS[action].senders[0]


class Sessions:
    """Which frames under one name are of OCPP 1.6, and which of those stray into 2.0.1.

    A station may change its version when it connects anew, which most logs show only by a
    BootNotification. A call of 1.6 without one is in doubt until the frames after it tell.
    """

    def __init__(self, *, one_station: bool, lossless: bool) -> None:
        self.seen: set[Version] = set()
        self.strays: list[Found] = []
        """For the caller to take away."""
        self._one_station, self._lossless = one_station, lossless
        self._version: Version | None = None
        self._old_calls: deque[object] = deque(maxlen=4)
        self._doubtful: list[Found] = []
        self._answered = 0

    def is_old(self, found: Found) -> bool:
        kind, message_id, action = found.elements[:3]
        version = version_of(found.elements)
        if version is not None:
            self._note_call(found, version, boots=action == "BootNotification")
        if kind == 2 and message_id in self._old_calls:
            self._old_calls.remove(message_id)
        if version is Version.OCPP_16:
            self._old_calls.append(message_id)
            return True
        if kind != 2 and message_id in self._old_calls:
            self._answered += kind == 3
            return True
        return self._one_station and (self._version is Version.OCPP_16 or self._switched)

    def end(self) -> None:
        """The connection or the log ends."""
        if not self._switched:
            self.strays += self._doubtful
        self._version, self._doubtful, self._answered = None, [], 0

    @property
    def _switched(self) -> bool:
        return self._answered >= _RUN and not self._lossless

    def _note_call(self, found: Found, version: Version, *, boots: bool) -> None:
        self.seen.add(version)
        if boots:
            self.end()
        if version is Version.OCPP_201:
            self.strays += self._doubtful
            self._version, self._doubtful, self._answered = version, [], 0
        elif self._version is not Version.OCPP_201:
            self._version = version
        elif len(self._doubtful) < _MOST_DOUBTFUL and not any(
            found.elements == other.elements for other in self._doubtful
        ):
            self._doubtful.append(found)
