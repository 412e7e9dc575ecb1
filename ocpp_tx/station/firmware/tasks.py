"""What a firmware update asks of the host, which alone has files and cryptography."""

from attrs import field, frozen

from ocpp_tx.messages import UpdateFirmwareRequest
from ocpp_tx.station.effects import Task


@frozen
class FirmwareTask(Task):
    """A step of the update that `request` asked for. Answer with `FirmwareTaskAnswered`."""

    ticket: int
    """Put this number in the answer."""
    request: UpdateFirmwareRequest = field(repr=False)  # its location may hold a password


@frozen
class CheckFirmwareCertificate(FirmwareTask):
    """Check `signing_certificate` against the maker's root, within `Config.host_timeout`.

    The CSMS waits for the answer. Meanwhile the task of an earlier update goes on.
    """


@frozen
class DownloadFirmware(FirmwareTask):
    """Try once to fetch the file at `location`, in place of any earlier download or file.

    Answer DONE once the file would outlast a power cut.
    """


@frozen
class CheckFirmwareSignature(FirmwareTask):
    """Check `signature` over the whole file, with the key of `signing_certificate`.

    It is asked again if the station starts anew before the file is installed.
    """


@frozen
class InstallFirmware(FirmwareTask):
    """Install the file. Answer DONE once it runs or, on a station that `reboots`, will run."""


@frozen
class ConfirmFirmware(FirmwareTask):
    """The station has started anew since `InstallFirmware`. Answer DONE if that firmware runs."""


@frozen
class DiscardFirmware(FirmwareTask):
    """Abandon the task with this ticket if it is under way, and delete the file. It has no answer.

    It follows the end of every update, also a success, and never undoes firmware that runs. An
    installation that is abandoned must leave the running firmware as the one to boot.
    """
