"""How far a station has come with a firmware update that this backend asked for."""

from attrs import frozen

from ocpp_tx.messages import FirmwareStatus

FAILURES = frozenset(
    {
        FirmwareStatus.DOWNLOAD_FAILED,
        FirmwareStatus.INVALID_SIGNATURE,
        FirmwareStatus.INSTALL_VERIFICATION_FAILED,
        FirmwareStatus.INSTALLATION_FAILED,
    }
)
ENDINGS = FAILURES | {FirmwareStatus.INSTALLED}
INSTALLING = frozenset({FirmwareStatus.INSTALLING, FirmwareStatus.INSTALL_REBOOTING})


@frozen
class FirmwareProgress:
    request_id: int
    version_before: str | None
    """The station's, when it was last known not to be installing this update yet."""
    status: FirmwareStatus | None = None
    superseded: bool = False

    def to_json(self) -> list[object]:
        status = self.status and self.status.value
        return [self.request_id, self.version_before, status, self.superseded]

    @classmethod
    def from_json(cls, kept: tuple[int, str | None, str | None, bool]) -> "FirmwareProgress":
        request_id, version, status, superseded = kept
        return cls(request_id, version, FirmwareStatus(status) if status else None, superseded)
