"""The host's part in a firmware update on the bench: it checks real certificates and signatures."""

from attrs import evolve

from ocpp_tx import station
from ocpp_tx.messages import Firmware
from ocpp_tx.station import FirmwareOutcome, FirmwareTask, FirmwareTaskAnswered
from ocpp_tx.testing.conformance.manufacturer import (
    FAULTY_FIRMWARE,
    GOOD_FIRMWARE,
    is_intact,
    manufacturer,
)
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.simulation.firmware import SimulatedFirmware


def with_images(configured: Configured) -> Configured:
    """The values that the maker of this station would give the tester."""
    maker = manufacturer()
    return evolve(
        configured,
        firmware_location=GOOD_FIRMWARE,
        firmware_signing_certificate=maker.signing_certificate,
        firmware_signature=maker.signatures[GOOD_FIRMWARE],
        faulty_firmware_location=FAULTY_FIRMWARE,
        faulty_firmware_signature=maker.signatures[FAULTY_FIRMWARE],
    )


class CheckedFirmware(SimulatedFirmware):
    """It trusts the manufacturer's root, and downloads from its files."""

    def _finish(self, task: FirmwareTask) -> FirmwareTaskAnswered:
        if _succeeds(task, task.request.firmware):
            return super()._finish(task)
        corrupt = isinstance(task, station.InstallFirmware)
        outcome = FirmwareOutcome.CORRUPT if corrupt else FirmwareOutcome.FAILED
        return FirmwareTaskAnswered(task.ticket, outcome)


def _succeeds(task: FirmwareTask, firmware: Firmware) -> bool:
    from ocpp_tx.testing.conformance import signing

    maker, certificate = manufacturer(), firmware.signing_certificate or ""
    image = maker.files.get(firmware.location, b"")
    match task:
        case station.CheckFirmwareCertificate():
            return signing.is_trusted(certificate, maker.root)
        case station.DownloadFirmware():
            return bool(image)
        case station.CheckFirmwareSignature():
            return signing.is_signed(image, firmware.signature or "", certificate)
        case station.InstallFirmware():
            return is_intact(image)
    return True
