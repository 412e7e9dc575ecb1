"""How the commands that follow through have ended."""

from typing import Literal

from attrs import frozen

from ocpp_tx.messages import (
    GenericDeviceModelStatus,
    IdTokenInfo,
    ReportData,
    RequestStartTransactionResponse,
    RequestStopTransactionResponse,
    ReserveNowResponse,
    ReserveNowStatus,
    SendLocalListStatus,
)


@frozen(kw_only=True)
class RemoteStart:
    """What came of `remote_start`."""

    outcome: Literal["started", "rejected", "expired", "accepted", "unauthorized"]
    """`expired`: accepted, but no transaction named this start in time. One still may.

    `accepted` comes only with `wait=False`, and `unauthorized` only with `authorize=True`.
    """
    remote_start_id: int
    transaction_id: str | None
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


@frozen(kw_only=True)
class Reservation:
    """What came of `StationHandle.reserve`."""

    id: int
    response: ReserveNowResponse

    @property
    def status(self) -> ReserveNowStatus:
        return self.response.status


@frozen(kw_only=True)
class Report:
    """A station's report, with its parts put together."""

    status: GenericDeviceModelStatus
    data: tuple[ReportData, ...]
    complete: bool
    """Every part arrived, or the station said that there are none."""


@frozen(kw_only=True)
class LocalListUpdate:
    """What came of replacing or updating a station's local list."""

    status: SendLocalListStatus
    """That of the last message sent. Unless Accepted, earlier parts may have been applied."""
    version: int
    """The version in that message."""
