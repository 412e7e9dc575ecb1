"""How the commands that follow through have ended."""

from typing import Literal

from attrs import frozen

from ocpp_tx.charging import Installed
from ocpp_tx.messages import (
    FirmwareStatus,
    GenericDeviceModelStatus,
    GetChargingProfileStatus,
    IdTokenInfo,
    ReportData,
    RequestStartTransactionResponse,
    RequestStopTransactionResponse,
    ReserveNowResponse,
    ReserveNowStatus,
    ResetResponse,
    SendLocalListStatus,
    SetNetworkProfileResponse,
    SetVariableResult,
    UpdateFirmwareResponse,
)

UpdateOutcome = Literal["installed", "failed", "rejected", "superseded", "accepted", "unknown"]


@frozen(kw_only=True)
class RemoteStart:
    """What came of `remote_start`."""

    outcome: Literal["started", "rejected", "expired", "accepted", "unauthorized"]
    """`expired`: accepted, but no transaction named this start in time. One still may.

    `accepted` comes only with `wait=False`, and `unauthorized` only with `authorize=True`.
    """
    remote_start_id: int
    """The number in the request, which the station repeats in the transaction's events."""
    transaction_id: str | None
    """The transaction that was started. None until the station has named one."""
    response: RequestStartTransactionResponse
    """If `unauthorized`, the station was not asked, and this is a Rejected made in its place."""
    id_token_info: IdTokenInfo | None = None
    """The host's verdict, with `authorize=True`."""


@frozen(kw_only=True)
class RemoteStop:
    """What came of `remote_stop`."""

    outcome: Literal["stopped", "rejected", "expired", "accepted"]
    """`stopped`: the station reported the stop. The transaction may end later, at unplugging.

    `accepted` comes only with `wait=False`.
    """
    response: RequestStopTransactionResponse
    """The station's answer to the request."""


@frozen(kw_only=True)
class Reservation:
    """What came of `StationHandle.reserve`."""

    id: int
    """Give this to `cancel_reservation`."""
    response: ReserveNowResponse

    @property
    def status(self) -> ReserveNowStatus:
        """Accepted, or why the station has not reserved."""
        return self.response.status


@frozen(kw_only=True)
class Report:
    """A station's report, with its parts put together."""

    status: GenericDeviceModelStatus
    """The station's answer to the request. Only after Accepted does a report follow."""
    data: tuple[ReportData, ...]
    """One entry for each variable, from all the parts that arrived."""
    complete: bool
    """Every part arrived, or the station said that there are none."""


@frozen(kw_only=True)
class ProfileReport:
    """A station's charging profiles, with the report's parts put together."""

    status: GetChargingProfileStatus
    """Accepted, or NoProfiles if none met the criteria."""
    profiles: tuple[Installed, ...]
    """Each with its EVSE and its source, as `ocpp_tx.charging` takes them."""
    complete: bool
    """The last part arrived, or the station said that there are none."""


@frozen(kw_only=True)
class LocalListUpdate:
    """What came of replacing or updating a station's local list."""

    status: SendLocalListStatus
    """That of the last message sent. Unless Accepted, earlier parts may have been applied."""
    version: int
    """The version in that message."""


@frozen(kw_only=True)
class FirmwareUpdate:
    """What came of `update_firmware`."""

    outcome: UpdateOutcome
    """`superseded`: a later update took its place. `accepted` comes only with `wait=False`.

    `unknown`: no end was heard, and the update may go on. Give `request_id` to `follow_firmware`.
    """
    request_id: int
    """The number of this update, which the station repeats in each status."""
    status: FirmwareStatus | None
    """The last that the station reported. After a failure, it names the step."""
    response: UpdateFirmwareResponse | None
    """None if the reply was lost, and from `follow_firmware`."""
    firmware_version: str | None
    """As the station named it at its latest boot."""


@frozen(kw_only=True)
class Move:
    """What came of `move`."""

    outcome: Literal["connected", "left", "fell_back", "rejected", "busy", "unknown"]
    """`connected`: it is back at this backend, through the new slot.

    `left`: it has stayed away. Only the other backend knows whether it arrived.
    After `fell_back`, `rejected` and `busy` it keeps to its old slot. After `unknown` it may
    still move, at its next reboot.
    """
    response: SetNetworkProfileResponse | SetVariableResult | ResetResponse | None = None
    """The station's refusal, unless that was a CALLERROR."""
