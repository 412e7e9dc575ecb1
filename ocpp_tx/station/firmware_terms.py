"""What a host says and hears of firmware updates. Its tasks are in `firmware/tasks.py`."""

from enum import StrEnum

from attrs import field, frozen, validators

from ocpp_tx.messages import FirmwareStatus
from ocpp_tx.station.field_types import POSITIVE, type_checked


@frozen(kw_only=True, field_transformer=type_checked)
class FirmwareConfig:
    """What the host can do about new firmware. Times are in seconds."""

    secure: bool = True
    """Whether an update needs a valid certificate and signature (L01), or neither (L02)."""
    download_while_charging: bool = True
    """If not, the download waits until no EVSE is in use."""
    install_while_charging: bool = False
    """If not, the installation waits until no EVSE is in use. A reboot always does."""
    reboots: bool = True
    """Whether installed firmware runs only after a reboot."""
    cancellable: bool = True
    """Whether the host can abandon a download or a signature check that it has begun."""
    retries: int = field(default=2, validator=validators.ge(0))
    """How often a failed download is tried again, if the CSMS does not say."""
    retry_interval: float = field(default=30.0, validator=POSITIVE)
    """The wait before each of those, if the CSMS does not say."""
    download_timeout: float = field(default=3600.0, validator=POSITIVE)
    """After so long without a word from the host, an attempt to download has failed."""
    install_timeout: float = field(default=900.0, validator=POSITIVE)
    """The same for checking the signature, for installing, and for confirming."""


class FirmwareOutcome(StrEnum):
    """How a `FirmwareTask` has gone. A kind of failure that does not fit its task is FAILED."""

    DONE = "done"
    FAILED = "failed"
    REVOKED = "revoked"
    """The certificate has been revoked."""
    CORRUPT = "corrupt"
    """The downloaded file is lost, damaged, or not for this station."""
    WORKING = "working"
    """No answer yet, but the task's timeout begins anew. A paused download goes on."""
    PAUSED = "paused"
    """As WORKING, and the CSMS hears that the download is paused."""


@frozen(field_transformer=type_checked)
class FirmwareTaskAnswered:
    """The answer to the `FirmwareTask` with this ticket. A late or repeated one does nothing."""

    ticket: int
    """That of the task."""
    outcome: FirmwareOutcome = field(converter=FirmwareOutcome)
    """How the task has ended, or that it is still under way."""
    detail: str | None = None
    """Why it failed, for `FirmwareChanged` and for a security event, which the CSMS gets."""


@frozen
class FirmwareChanged:
    """An update has a new status, which the CSMS will hear. `detail` says why it failed."""

    request_id: int
    """That of the UpdateFirmwareRequest that began the update."""
    status: FirmwareStatus
    detail: str | None = None
