"""L01 at a station without a transaction: schedules, failures, and a second request."""

from collections.abc import Callable

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.cases.station.l_firmware.steps import (
    EVERY_UPDATE,
    INSTALLING,
    Update,
    firmware,
    given,
)
from ocpp_tx.testing.conformance.manufacturer import FAULTY_FIRMWARE, manufacturer
from ocpp_tx.testing.conformance.matching import one_of
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station import features
from ocpp_tx.testing.conformance.station.build import FirmwareBuild, StationBuild
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import StationCase, station_case


def _idle_case(
    id: str, title: str, covers: str, **abilities: bool
) -> Callable[[Callable[[StationTester], None]], StationCase]:
    build = StationBuild(firmware=FirmwareBuild(**abilities))
    return station_case(
        id, title, covers=covers, transaction=False, build=build, change="firmware_update"
    )


def _check_not_before(t: StationTester, call: Call, moment: float, member: str) -> None:
    if (early := moment - call.at) > t.configured.deviation:
        t.fail(f"expected nothing before the {member}, got {call['status']} {early:.0f} s early")


@_idle_case("TC_L_01_CS", "Firmware update: installed", f"{INSTALLING} L01.FR.04 L01.FR.32")
def installed(t: StationTester) -> None:
    update = Update(t, firmware(t))  # 1, 2
    update.expect("Downloading")  # 3, 4
    update.verified()  # 5 to 8
    update.installed()  # 9 to 21


@_idle_case("TC_L_02_CS", "Firmware update: a scheduled installation", f"{INSTALLING} L01.FR.16")
def install_scheduled(t: StationTester) -> None:
    offset = t.configured.install_offset
    due = t.now() + offset
    update = Update(t, firmware(t, installDateTime=t.timestamp(offset)))  # 1, 2
    update.expect("Downloading")  # 3, 4
    if update.verified().at > due - t.configured.deviation:  # 5 to 8
        raise Skipped("the download took until the installDateTime: raise install_offset")
    update.expect("InstallScheduled")  # 9, 10
    t.wait(due - t.now())
    first, *_ = update.installed()  # 11 to 23
    _check_not_before(t, first, due, "installDateTime")


@_idle_case(
    "TC_L_03_CS", "Firmware update: a scheduled download", f"{INSTALLING} L01.FR.13", reboots=False
)
def download_scheduled(t: StationTester) -> None:
    offset = t.configured.download_offset
    due = t.now() + offset
    update = Update(t, firmware(t, retrieveDateTime=t.timestamp(offset)))  # 1, 2
    update.expect("DownloadScheduled")  # 3, 4
    t.wait(due - t.now())
    _check_not_before(t, update.expect("Downloading"), due, "retrieveDateTime")  # 5, 6
    update.verified()  # 7 to 10
    update.installed()  # 11 to 23


@_idle_case(
    "TC_L_05_CS", "Firmware update: an invalid certificate", "L01.FR.02 L01.FR.21 L01.FR.22"
)
def invalid_certificate(t: StationTester) -> None:
    image = firmware(t, signingCertificate=manufacturer().foreign_certificate)
    refusal = {"status": one_of("InvalidCertificate", "RevokedCertificate")}
    update = Update(t, image, refusal)  # 1, 2
    t.expect_among("SecurityEventNotification", {"type": "InvalidFirmwareSigningCertificate"})  # 3
    update.expect_nothing()


@_idle_case(
    "TC_L_06_CS", "Firmware update: an invalid signature", f"{EVERY_UPDATE} L01.FR.03 L01.FR.04"
)
def invalid_signature(t: StationTester) -> None:
    given(t, "firmware_signature")  # Whoever has that has a certificate that the station trusts.
    signature = t.configured.invalid_firmware_signature
    if signature == Configured().invalid_firmware_signature:  # It must be a real one.
        signature = manufacturer().signatures[FAULTY_FIRMWARE]
    update = Update(t, firmware(t, signature=signature))  # 1, 2
    update.expect("Downloading")  # 3, 4
    update.expect("Downloaded")  # 5, 6
    update.expect("InvalidSignature")  # 7, 8, in any order with the next (errata 6.2.83)
    t.expect_among("SecurityEventNotification", {"type": "InvalidFirmwareSignature"})  # 9, 10


@_idle_case("TC_L_07_CS", "Firmware update: the download fails", f"{EVERY_UPDATE} L01.FR.30")
def download_failed(t: StationTester) -> None:
    missing = t.configured.firmware_location + "_does_not_exist"
    update = Update(t, firmware(t, location=missing))  # 1, 2
    if update.expect("Downloading", "DownloadFailed")["status"] == "Downloading":  # 3, 4
        update.expect("DownloadFailed")  # 5, 6


@_idle_case(
    "TC_L_08_CS", "Firmware update: the installation fails", f"{EVERY_UPDATE} L01.FR.12 L01.FR.29"
)
def installation_failed(t: StationTester) -> None:
    """Part 6 allows a reboot only before the installation.

    One after it passes too, as in TC_L_09_CSMS.
    """
    c = t.configured
    image = firmware(
        t,
        location=given(t, "faulty_firmware_location"),
        signature=given(t, "faulty_firmware_signature"),
        signingCertificate=c.faulty_firmware_signing_certificate or c.firmware_signing_certificate,
    )
    update = Update(t, image)  # 1, 2
    update.expect("Downloading")  # 3, 4
    update.verified()  # 5 to 8
    update.not_installed()  # 9 to 17


@_idle_case("TC_L_10_CS", "Firmware update: a second one cancels it", f"{INSTALLING} L01.FR.24")
def cancelled(t: StationTester) -> None:
    """Erratum 6.2.82 gives the response a requestId. It has none, as in the schema."""
    features.need(t, "firmware_cancel")
    update = Update(t, firmware(t))  # 1, 2
    update.expect("Downloading")  # 3, 4
    update.ask_again(cancels=True)  # 5, 6
    update.expect("Downloading")  # 7, 8
    update.verified()  # 9 to 12
    update.installed()  # 13 to 25


@_idle_case(
    "TC_L_11_CS",
    "Firmware update: a second one is rejected",
    f"{INSTALLING} L01.FR.27",
    cancellable=False,
)
def not_cancelled(t: StationTester) -> None:
    features.need(t, "firmware_cancel", False)
    update = Update(t, firmware(t))  # 1, 2
    update.expect("Downloading")  # 3, 4
    update.ask_again(cancels=False)  # 5, 6
    update.verified()  # 7 to 10
    update.installed()  # 11 to 23


@_idle_case("TC_L_18_CS", "Firmware update: no certificate and no signature", "")
def unsigned(t: StationTester) -> None:
    image = firmware(t, signingCertificate=None, signature=None)
    Update(t, image, {"status": one_of("Rejected", "InvalidCertificate")}).expect_nothing()  # 1, 2
