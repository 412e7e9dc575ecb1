"""All that a station asks of the world. Carry effects out in order.

In a step, every `SuspendEnergy` comes first, then one `Persist`, then the rest.
"""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from attrs import field, frozen

from ocpp_tx.charging import Limit
from ocpp_tx.messages import (
    EVSE,
    AuthorizeCertificateStatus,
    ChargingProfile,
    ConnectorStatus,
    IdToken,
    IdTokenInfo,
    MessageContent,
    NetworkConnectionProfile,
    RegistrationStatus,
    Request,
    Response,
    SecurityEventNotificationRequest,
    TransactionEventRequest,
    TriggerMessageRequest,
)
from ocpp_tx.station.firmware_terms import FirmwareChanged
from ocpp_tx.wire import CallFailed, ErrorCode, Repair, mask_secrets


@frozen
class Persist:
    """Write these keys, and delete those set to None: all or none, before any later effect."""

    changes: Mapping[str, str | None] = field(repr=lambda changes: f"<{len(changes)} keys>")
    """Text under keys, for the store. None deletes its key."""

    @property
    def releases(self) -> dict[str, None]:
        """The deletions of messages that have left the queue, which are safe to write alone."""
        gone = (key for key, text in self.changes.items() if text is None)
        return dict.fromkeys(key for key in gone if key.startswith(("event/", "message/")))


@frozen
class Send:
    """Send this text frame. If the link has gone, drop it: the station resends what it must."""

    text: str = field(repr=lambda text: repr(mask_secrets(text)))


@frozen(kw_only=True)
class Connect:
    """Dial the CSMS once, and answer with `LinkUp` or `LinkDown`.

    Ask for the subprotocol "ocpp2.0.1". A `password` goes into Basic authentication, with the
    station's id. Ping every `ping_interval` seconds, unless it is 0. From `security_profile` 2 use
    TLS, and refuse a wildcard certificate unless `allow_wildcards`.
    """

    security_profile: int
    password: str | None = field(repr=False)
    ping_interval: int
    allow_wildcards: bool
    slot: int | None = None
    """With `Config.network_profiles`, the slot whose turn it is."""
    url: str | None = field(default=None, repr=False)
    """Dial this, with the station's id added to its path. If None, dial the URL that you have."""
    profile: NetworkConnectionProfile | None = None
    """As the CSMS has set it, for its interface, APN and VPN. None for the factory's."""


@frozen
class Disconnect:
    """Close the link, or stop dialling. The station counts it as down already."""


@frozen
class RequestReceived:
    """A request among `Config.host_actions`. Answer with `RequestServed`."""

    ticket: int
    """Put this number in the answer."""
    request: Request[Response]


@frozen
class CallFinished:
    """The outcome of `CallRequested`."""

    ticket: int
    """That of the `CallRequested`."""
    outcome: Response | CallFailed
    """The CSMS's response, or the exception that says why there is none."""


@frozen
class AllowEnergy:
    """Close the contactor, and answer with `EnergyFlowing` once current flows."""

    evse_id: int
    connector_id: int


@frozen
class SuspendEnergy:
    """Open the contactor at once, and answer with `EnergyFlowing` once the flow has ceased."""

    evse_id: int


@frozen
class Lock:
    """Lock the cable in, and answer with `LockMoved`."""

    evse_id: int
    connector_id: int


@frozen
class Unlock:
    """Release the cable, and answer with `LockMoved`."""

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
    """None for the whole station."""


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
    """The verdict that it was decided by, as from the CSMS or the cache. None without one."""
    certificate_status: AuthorizeCertificateStatus | None = None
    """What the CSMS said of the contract certificate that came with the token."""


@frozen
class AuthorizationLapsed:
    """A token was honoured, but no cable that it could charge through came in time."""

    evse_id: int
    id_token: IdToken


@frozen
class ContactorFaultChanged:
    """Current flows though it was cut or, with `faulted` false, has ceased to."""

    evse_id: int
    faulted: bool


@frozen
class MeterHealthChanged:
    """A meter gives no values, or some that are left out; with `failure` None, it works again."""

    evse_id: int
    failure: str | None


@frozen
class MasterPassPresented:
    """Let its holder pick among these EVSEs, and answer with `MasterPassChosen`."""

    evse_ids: tuple[int, ...]


@frozen
class TransactionChanged:
    """A TransactionEvent has been queued for the CSMS."""

    evse_id: int
    event: TransactionEventRequest


@frozen
class ConnectorChanged:
    """A connector has a new status. Each is also given at power-on."""

    evse_id: int
    connector_id: int
    status: ConnectorStatus


@frozen
class RegistrationChanged:
    """The CSMS answered a BootNotification."""

    status: RegistrationStatus


@frozen
class VariableChanged:
    """A variable has a new `value`: a bool, int, Decimal, datetime, str or tuple of str."""

    name: str
    """As `Component.Variable`."""
    value: object = field(repr=False)
    evse: EVSE | None = None
    """The EVSE that its component belongs to. None for a variable of the whole station."""


@frozen
class CostChanged:
    """What a transaction has cost so far or, if `final`, in all."""

    transaction_id: str
    total_cost: Decimal
    """As the CSMS has given it, in `currency`."""
    currency: str
    """The value of the variable `TariffCostCtrlr.Currency`, such as "EUR"."""
    final: bool


@frozen
class MessageForDriver:
    """A text for the EV's driver: a tariff, or the fallback for tariff or cost."""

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
    """Whether it is also sent to the CSMS."""


@frozen
class MessageDropped:
    """A message will never reach the CSMS."""

    request: Request[Response]
    cause: str
    """Why, in words for a log, such as "the queue is full"."""


@frozen
class MessageRepaired:
    """A message of the CSMS deviated from OCPP, and was read all the same."""

    action: str
    """The kind of message, such as "SetVariables"."""
    repairs: tuple[Repair, ...]
    """Each deviation, with its place in the message and what was made of it."""


@frozen
class FrameRefused:
    """A frame was unusable. `code` is that of the CALLERROR, or None if none was sent."""

    code: ErrorCode | None
    reason: str
    """What was wrong with it, in words for a log."""


@frozen
class StoreHealthChanged:
    """The store cannot be written or, with `failure` None, works again."""

    failure: str | None


@frozen
class BackendChanged:
    """The station has been accepted by way of another network profile than before."""

    slot: int
    """The number of the network profile that it uses from here on."""
    url: str
    """The backend's URL in that profile."""
    security_profile: int
    """1 is a password, 2 a password over TLS, 3 a client certificate, and 0 none of these."""


@frozen
class QueueRedirected:
    """The backend at `old_url` could not be given these transactions. They go to `new_url`."""

    old_url: str
    new_url: str
    transaction_ids: tuple[str, ...]
    """Every transaction whose events go to the new backend."""
    split: tuple[str, ...]
    """Those of which the old backend has some events, or may have. The others go whole."""


@frozen
class Task:
    """The base of every command that only a feature turned on in `Config` gives.

    It counts as a `Notice`, so a host without those features passes over it. A host with them
    must carry it out, in its place among the effects.
    """


@frozen
class SetLimit(Task):
    """From now on, let the EV at this EVSE draw no more than `limit`. It needs no answer.

    It comes at power-on and at each change, and before the `AllowEnergy` that it concerns.
    """

    evse_id: int
    limit: Limit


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
    | AuthorizationLapsed
    | ContactorFaultChanged
    | MeterHealthChanged
    | BackendChanged
    | QueueRedirected
    | FirmwareChanged
    | Task
)
"""Effects for a display, a log or the host's own features."""

Effect = Persist | Send | Connect | Disconnect | RequestReceived | CallFinished | Command | Notice
