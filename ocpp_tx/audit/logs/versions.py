"""Telling OCPP 1.6 from 2.0.1. The envelope is the same, and so are some actions."""

from enum import Enum, auto
from typing import Any

from ocpp_tx.messages import ACTIONS


class Version(Enum):
    OCPP_16 = auto()
    OCPP_201 = auto()


_ONLY_16 = frozenset(
    {
        "ChangeConfiguration",
        "DiagnosticsStatusNotification",
        "GetConfiguration",
        "GetDiagnostics",
        "RemoteStartTransaction",
        "RemoteStopTransaction",
        "StartTransaction",
        "StopTransaction",
    }
)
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
