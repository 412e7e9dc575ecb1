"""What the reducer tells whoever listens. A notice needs no answer."""

from attrs import field, frozen

from ocpp_tx.csms.stored.station_record import ConnectorState
from ocpp_tx.csms.stored.summary import Standing
from ocpp_tx.messages import (
    BootNotificationRequest,
    IdToken,
    IdTokenInfo,
    RegistrationStatus,
    Request,
    Response,
    TransactionEventRequest,
)
from ocpp_tx.wire import ErrorCode, Repair


@frozen
class StationBooted:
    """A BootNotification was answered with `status`."""

    station_id: str
    request: BootNotificationRequest
    status: RegistrationStatus


@frozen
class ConnectorChanged:
    """A connector has a new status, or was reported for the first time."""

    station_id: str
    connector: ConnectorState
    """Its `evse_id`, `connector_id` and new `status`."""


@frozen
class TokenDecided:
    """The station was given this verdict on a token."""

    station_id: str
    id_token: IdToken
    info: IdTokenInfo
    """The verdict, with its `status`."""


@frozen
class EventRecorded:
    """An event is in the store. A duplicate gives no notice."""

    station_id: str
    event: TransactionEventRequest
    conflict: bool = False
    """Another event is stored under the same sequence number."""
    recorded_as: str | None = None
    """Its transaction's id, if the station had used the id in the event for an earlier one."""


@frozen
class StandingChanged:
    """A transaction has a new `Standing`."""

    station_id: str
    transaction_id: str
    standing: Standing


@frozen
class MessageReceived:
    """A request that the library has no use for, such as MeterValues or a security event."""

    station_id: str
    request: Request[Response]


@frozen
class MessageRepaired:
    """A message deviated from OCPP, and was read all the same."""

    station_id: str
    action: str
    """The kind of message, such as "TransactionEvent"."""
    repairs: tuple[Repair, ...]
    """Each deviation, with its place in the message and what was made of it."""


@frozen
class FrameRefused:
    """A frame from the station was not acted on."""

    station_id: str
    code: ErrorCode | None
    """That of the CALLERROR. None for a stray reply or an oversize event, which get no answer."""
    reason: str
    """What was wrong with it, in words for a log."""
    event_frame: str | None = field(default=None, kw_only=True, eq=False, repr=False)
    """The frame, if it is a TransactionEvent that was not stored. It may hold a key code."""


Notice = (
    StationBooted
    | ConnectorChanged
    | TokenDecided
    | EventRecorded
    | StandingChanged
    | MessageReceived
    | MessageRepaired
    | FrameRefused
)
