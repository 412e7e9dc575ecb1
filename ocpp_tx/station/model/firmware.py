"""What a station remembers of firmware updates, and its stored form."""

from collections.abc import Mapping
from enum import Enum, auto

from attrs import frozen

from ocpp_tx.messages import FirmwareStatusNotificationRequest, UpdateFirmwareRequest
from ocpp_tx.wire import decode, dumps, encode
from ocpp_tx.wire.codec import unchecked_payload
from ocpp_tx.wire.json_text import reread

UPDATE_KEY, STATUS_KEY = "firmware/update", "firmware/status"


class Phase(Enum):
    AWAITS_DOWNLOAD = "awaits-download"
    DOWNLOADS = "downloads"
    CHECKS_SIGNATURE = "checks-signature"
    AWAITS_INSTALL = "awaits-install"
    INSTALLS = "installs"
    AWAITS_REBOOT = "awaits-reboot"
    CONFIRMS = "confirms"


PAST_CANCELLING = (Phase.INSTALLS, Phase.AWAITS_REBOOT, Phase.CONFIRMS)


class Hold(Enum):
    """The EVSEs at which no charge may begin."""

    FREE = auto()  # those that are neither in use nor reserved
    ALL = auto()


@frozen(kw_only=True)
class Update:
    request: UpdateFirmwareRequest
    phase: Phase = Phase.AWAITS_DOWNLOAD
    failures: int = 0  # of attempts to download
    interruptions: int = 0  # of the task at hand, by a power cut or a reset
    # A power cut takes the rest. Times are monotonic.
    ticket: int | None = None  # of the task that the host is to answer
    deadline: float | None = None  # of that answer, or else of the wait before a retry
    drain_by: float | None = None  # the idle station delivers its last events until then
    rests_until: float | None = None  # the host is shutting down


@frozen(kw_only=True)
class FirmwareState:
    update: Update | None = None
    status: FirmwareStatusNotificationRequest | None = None  # the latest, also of one that is over
    hold: Hold | None = None
    unstored_from: int = 0  # while the store fails: the first queued message that it lacks

    @property
    def at_work(self) -> bool:
        return self.update is not None and self.update.ticket is not None

    @property
    def installing(self) -> bool:
        return self.update is not None and self.update.phase in (Phase.INSTALLS, Phase.CONFIRMS)


def changes(old: FirmwareState, new: FirmwareState) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    if (text := _text(new.update)) != _text(old.update):
        found[UPDATE_KEY] = text
    if old.status != new.status:
        found[STATUS_KEY] = None if new.status is None else dumps(encode(new.status))
    return found


def _text(update: Update | None) -> str | None:
    if update is None:
        return None
    return dumps(
        {
            "request": unchecked_payload(update.request),
            "phase": update.phase.value,
            "failures": update.failures,
            "interruptions": update.interruptions,
        }
    )


def restore(stored: Mapping[str, str]) -> FirmwareState:
    update = status = None
    if UPDATE_KEY in stored:
        record = reread(stored[UPDATE_KEY])
        update = Update(
            request=decode(UpdateFirmwareRequest, record["request"], strict=True)[0],
            phase=Phase(record["phase"]),
            failures=int(record["failures"]),
            interruptions=int(record["interruptions"]),
        )
    if STATUS_KEY in stored:
        payload = reread(stored[STATUS_KEY])
        status = decode(FirmwareStatusNotificationRequest, payload, strict=True)[0]
    return FirmwareState(update=update, status=status)
