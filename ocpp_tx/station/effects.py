"""All that a station asks of the world. Carry effects out in order.

In a step, every `SuspendEnergy` comes first, then one `Persist`, then the rest.
"""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from attrs import field, frozen

from ocpp_tx.messages import (
    EVSE,
    ChargingProfile,
    ConnectorStatus,
    IdToken,
    IdTokenInfo,
    MessageContent,
    RegistrationStatus,
    Request,
    Response,
    SecurityEventNotificationRequest,
    TransactionEventRequest,
    TriggerMessageRequest,
)
from ocpp_tx.wire import CallFailed, ErrorCode, Repair, mask_secrets


@frozen
class Persist:
    """Write these keys, and delete those set to None: all or none, before any later effect."""

    changes: Mapping[str, str | None] = field(repr=lambda changes: f"<{len(changes)} keys>")


@frozen
class Send:
    text: str = field(repr=lambda text: repr(mask_secrets(text)))


@frozen(kw_only=True)
class Connect:
    """Dial the CSMS once, and answer with `LinkUp` or `LinkDown`."""

    security_profile: int
    password: str | None = field(repr=False)
    ping_interval: int
    allow_wildcards: bool


@frozen
class Disconnect:
    """Close the link, or stop dialling. The station counts it as down already."""


@frozen
class RequestReceived:
    """A request among `Config.host_actions`. Answer with `RequestServed`."""

    ticket: int
    request: Request[Response]


@frozen
class CallFinished:
    """The outcome of `CallRequested`."""

    ticket: int
    outcome: Response | CallFailed


@frozen
class AllowEnergy:
    evse_id: int
    connector_id: int


@frozen
class SuspendEnergy:
    evse_id: int


@frozen
class Lock:
    """Answer with `LockMoved`."""

    evse_id: int
    connector_id: int


@frozen
class Unlock:
    """Answer with `LockMoved`."""

    evse_id: int
    connector_id: int


@frozen
class SignReading:
    """The last reading had no signature, and one is needed. Answer with `SignedDataReady`."""

    evse_id: int


@frozen
class Reset:
    """Restart one EVSE, or else the station, which then ignores all inputs but `PoweredOn`."""

    evse_id: int | None = None


@frozen
class SetClock:
    """The CSMS's time. The station's own timestamps follow it whether or not the host obeys."""

    time: datetime


@frozen
class TokenDecided:
    """What became of a token. `refusal` is None when it was honoured, to start or to stop."""

    evse_id: int
    id_token: IdToken
    refusal: str | None
    info: IdTokenInfo | None


@frozen
class MasterPassPresented:
    """Let its holder pick among these EVSEs, and answer with `MasterPassChosen`."""

    evse_ids: tuple[int, ...]


@frozen
class TransactionChanged:
    """An event has been queued."""

    evse_id: int
    event: TransactionEventRequest


@frozen
class ConnectorChanged:
    evse_id: int
    connector_id: int
    status: ConnectorStatus


@frozen
class RegistrationChanged:
    status: RegistrationStatus


@frozen
class VariableChanged:
    """`value` is typed: a bool, int, Decimal, datetime, str or tuple of str."""

    name: str
    value: object = field(repr=False)
    evse: EVSE | None = None


@frozen
class CostChanged:
    transaction_id: str
    total_cost: Decimal
    currency: str
    final: bool


@frozen
class MessageForDriver:
    """A tariff, or a fallback text for tariff or cost."""

    evse_id: int
    message: MessageContent


@frozen
class ChargingProfileReceived:
    """The profile of a remote start, for a host that serves SetChargingProfile."""

    evse_id: int
    profile: ChargingProfile


@frozen
class TriggerReceived:
    """The CSMS wants a SignCertificateRequest, which only the host can make."""

    request: TriggerMessageRequest


@frozen
class SecurityEventLogged:
    """For the security log (A04.FR.04). A critical event also goes to the CSMS."""

    event: SecurityEventNotificationRequest
    critical: bool


@frozen
class MessageDropped:
    """A queued message will never reach the CSMS."""

    request: Request[Response]
    cause: str


@frozen
class MessageRepaired:
    action: str
    repairs: tuple[Repair, ...]


@frozen
class FrameRefused:
    """`code` is that of the CALLERROR; None for a stray reply, which is never answered."""

    code: ErrorCode | None
    reason: str


@frozen
class StoreHealthChanged:
    """`failure` is None once the store works again."""

    failure: str | None


Command = AllowEnergy | SuspendEnergy | Lock | Unlock | SignReading | Reset | SetClock
"""Effects that the hardware must obey."""

Notice = (
    TokenDecided
    | MasterPassPresented
    | TransactionChanged
    | ConnectorChanged
    | RegistrationChanged
    | VariableChanged
    | CostChanged
    | MessageForDriver
    | ChargingProfileReceived
    | TriggerReceived
    | SecurityEventLogged
    | MessageDropped
    | MessageRepaired
    | FrameRefused
    | StoreHealthChanged
)
"""Effects for a display, a log or the host's own features."""

Effect = Persist | Send | Connect | Disconnect | RequestReceived | CallFinished | Command | Notice
