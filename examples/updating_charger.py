"""A charger that takes signed firmware. It needs `cryptography`, and runs until it is stopped.

python examples/updating_charger.py ws://127.0.0.1:9000/CS1 makers-root.pem

Its firmware is one file. `downloaded` becomes `next` by being installed, and `next` becomes
`running` at a reboot. The file's first line is its version.
"""

import os
import sys
from base64 import b64decode
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from urllib.request import urlopen

import anyio
from anyio import to_thread
from anyio.abc import TaskGroup
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from ocpp_tx import station
from ocpp_tx.messages import ChargingStation, Firmware
from ocpp_tx.storage import SqliteStationStore
from ocpp_tx.transport import Hardware, run_station

DOWNLOADED, NEXT, RUNNING = Path("downloaded"), Path("next"), Path("running")
LARGEST_IMAGE = 64 * 2**20


def certificate_of(firmware: Firmware) -> x509.Certificate:
    return x509.load_pem_x509_certificate((firmware.signing_certificate or "").encode())


def check_certificate(firmware: Firmware, root: x509.Certificate) -> None:
    certificate = certificate_of(firmware)
    certificate.verify_directly_issued_by(root)  # L01 allows no intermediate certificate
    if not certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc:
        raise ValueError("the certificate is out of date")


def check_signature(firmware: Firmware, image: Path) -> None:
    key = certificate_of(firmware).public_key()
    if not isinstance(key, rsa.RSAPublicKey):
        raise ValueError("the key is not for RSA-PSS")
    pss = padding.PSS(padding.MGF1(hashes.SHA256()), padding.PSS.AUTO)
    key.verify(b64decode(firmware.signature or ""), image.read_bytes(), pss, hashes.SHA256())


def fetch(location: str) -> bytes:
    if not location.startswith(("https://", "http://")):
        raise ValueError("the location is not an HTTP address")
    with urlopen(location, timeout=30) as response:
        return bytes(response.read(LARGEST_IMAGE))  # a longer one fails its signature


def keep(image: bytes) -> None:
    with DOWNLOADED.open("wb") as file:
        file.write(image)
        file.flush()
        os.fsync(file.fileno())


class Reboot(Exception):
    """It stands in for the restart of a real board."""


class Board(Hardware):
    """Only what is about firmware. charger.py has the contactor, the lock and the meter."""

    feed: Callable[[station.Input], None]

    def __init__(self, root: x509.Certificate, tasks: TaskGroup) -> None:
        self._root, self._tasks = root, tasks
        self._under_way: dict[int, anyio.CancelScope] = {}
        self._files = anyio.Lock()

    def obey(self, command: station.Command) -> None:
        if command == station.Reset():  # if this returned, it would go on under the old version
            raise Reboot

    def carry_out(self, task: station.Task) -> None:
        if isinstance(task, station.DiscardFirmware):
            if task.ticket in self._under_way:
                self._under_way[task.ticket].cancel()
            self._tasks.start_soon(self._discard)
        elif isinstance(task, station.FirmwareTask):
            self._under_way[task.ticket] = anyio.CancelScope()
            self._tasks.start_soon(self._answer, task)

    def show(self, notice: station.Notice) -> None:
        if isinstance(notice, station.FirmwareChanged):
            print(notice.status, notice.detail or "", flush=True)

    async def _answer(self, task: station.FirmwareTask) -> None:
        outcome, detail = station.FirmwareOutcome.FAILED, None
        with self._under_way[task.ticket]:
            try:
                await self._do(task)
                outcome = station.FirmwareOutcome.DONE
            except Exception as error:
                detail = type(error).__name__  # its text could quote a password in the location
        del self._under_way[task.ticket]
        self.feed(station.FirmwareTaskAnswered(task.ticket, outcome, detail))

    async def _do(self, task: station.FirmwareTask) -> None:
        firmware = task.request.firmware
        if isinstance(task, station.CheckFirmwareCertificate):
            check_certificate(firmware, self._root)
            return
        async with self._files:
            match task:
                case station.DownloadFirmware():
                    image = await to_thread.run_sync(
                        fetch, firmware.location, abandon_on_cancel=True
                    )
                    await to_thread.run_sync(keep, image)
                case station.CheckFirmwareSignature():
                    await to_thread.run_sync(check_signature, firmware, DOWNLOADED)
                case station.InstallFirmware():
                    DOWNLOADED.replace(NEXT)
                case station.ConfirmFirmware():
                    await to_thread.run_sync(check_signature, firmware, RUNNING)

    async def _discard(self) -> None:
        async with self._files:
            DOWNLOADED.unlink(missing_ok=True)
            NEXT.unlink(missing_ok=True)


def boot_loader() -> str:
    """Put installed firmware in place, and return the version that runs."""
    if NEXT.exists():
        NEXT.replace(RUNNING)
    image = RUNNING.read_bytes() if RUNNING.exists() else b"factory"
    return image.partition(b"\n")[0][:50].decode(errors="replace")  # OCPP allows no more


async def run(url: str, root: x509.Certificate, version: str) -> None:
    identity = ChargingStation(vendor_name="Maker", model="Board", firmware_version=version)
    config = station.Config(charging_station=identity, firmware=station.FirmwareConfig())
    store = SqliteStationStore("charger.db")
    async with anyio.create_task_group() as tasks:
        board = Board(root, tasks)
        async with run_station(url, config, hardware=board, store=store) as charger:
            board.feed = charger.feed
            await anyio.sleep_forever()


async def main(url: str, root: x509.Certificate) -> None:
    while True:
        try:
            await run(url, root, boot_loader())
        except* Reboot:
            print("Rebooting", flush=True)


if __name__ == "__main__":
    anyio.run(main, sys.argv[1], x509.load_pem_x509_certificate(Path(sys.argv[2]).read_bytes()))
