"""Everything that a station remembers between two inputs."""

from collections.abc import Mapping
from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple

from attrs import field, frozen

from ocpp_tx.messages import (
    EVSE,
    AuthorizeCertificateStatus,
    AuthorizeRequest,
    BootReason,
    ConnectorStatus,
    IdToken,
    RegistrationStatus,
    Request,
    RequestStartTransactionRequest,
    ReserveNowRequest,
    Response,
)
from ocpp_tx.station.config import Config
from ocpp_tx.station.inputs import SecurityEventOccurred
from ocpp_tx.station.model.evse import Evse, Meter
from ocpp_tx.station.model.firmware import FirmwareState
from ocpp_tx.station.model.known_tokens import Cache, LocalList
from ocpp_tx.station.model.limits import Limits
from ocpp_tx.station.model.network import Network
from ocpp_tx.station.model.offline_queue import OfflineQueue
from ocpp_tx.station.variables.settings import Settings
from ocpp_tx.wire.channel import Channel


class Place(NamedTuple):
    """The station (0, 0), an EVSE (n, 0) or a connector."""

    evse_id: int = 0
    connector_id: int = 0

    @staticmethod
    def of(evse: EVSE | None) -> "Place":
        return Place() if evse is None else Place(evse.id, evse.connector_id or 0)

    def covers(self, other: "Place") -> bool:
        return self.evse_id in (0, other.evse_id) and self.connector_id in (0, other.connector_id)


class Fault(NamedTuple):
    name: str
    place: Place
    latched: bool


class Lane(Enum):
    """The two durable queues. One that waits to retry does not hold up the other."""

    EVENTS = "event"
    OTHERS = "message"


@frozen(kw_only=True)
class Ask:
    """A token that awaits the CSMS's verdict."""

    id_token: IdToken
    shown_at: int = 0  # the EVSE, as it was when the wait began
    # These three follow the cable that comes meanwhile, so they do not tell one from another.
    evse_id: int = field(eq=False)
    connector_id: int | None = field(default=None, eq=False)  # None if it is for the next cable
    arrival: int | None = field(default=None, eq=False)  # of its EV, if that is plugged in
    reach: frozenset[int] = frozenset()  # the EVSEs at which the next cable may come
    place_in_line: int = 0  # among all tokens that wait for a cable, with a verdict or without
    remote_start: RequestStartTransactionRequest | None = None
    contract: AuthorizeRequest | None = None  # with a certificate for the CSMS to check
    needs_csms: bool = False  # nobody else has checked it
    certificate_status: AuthorizeCertificateStatus | None = None
    deadline: float = 0.0


@frozen
class Waiting:
    """A request that lives only as long as the link."""

    request: Request[Response]
    ticket: int | None = None  # the host awaits its outcome
    solicited: bool = False  # may go before the station is accepted (B02.FR.02)


Purpose = Lane | Ask | Waiting
"""Why a CALL was made."""


class LinkPhase(Enum):
    DOWN = auto()
    DIALLING = auto()
    UP = auto()


@frozen(kw_only=True)
class Connection:
    phase: LinkPhase = LinkPhase.DOWN
    dial_at: float | None = None
    failed_dials: int = 0
    offline_since: float | None = None  # None until the first link after power-on has dropped
    suspect: Purpose | None = None  # a call that timed out, with nothing heard since
    faults: tuple[SecurityEventOccurred, ...] = ()  # why dialling fails, the latest first
    hold_queue_until: float | None = None
    last_call_at: float = 0.0
    last_heartbeat_at: float = 0.0


@frozen(kw_only=True)
class Registration:
    reason: BootReason
    status: RegistrationStatus | None = None
    boot_at: float | None = None  # None once accepted, and while the request is open


@frozen(kw_only=True)
class Clock:
    """With an anchor, the time is counted from it, whatever the host's wall clock does."""

    anchor: tuple[float, datetime] | None = None
    unset_from: tuple[int, ...] | None = None  # per lane, the first number with a made-up time
    doubted: tuple[float, datetime] | None = None  # the host's clock at power-on, until it is set
    aligned_until: datetime


@frozen(kw_only=True)
class PendingReset:
    reason: BootReason
    by: float | None = None  # None while it waits for the station to be idle
    busy: frozenset[int] = frozenset()  # the EVSEs that it found in use


class Served(NamedTuple):
    """A request of the CSMS that the host has yet to answer."""

    ticket: int
    message_id: str
    request: Request[Response]
    deadline: float


@frozen(kw_only=True, repr=False)
class Running:
    """A station that has power."""

    config: Config
    settings: Settings
    entropy: bytes
    draws: int = 0
    evses: tuple[Evse, ...]
    powered_at: float
    has_past: bool = False  # the store shows that it has run before
    meters: tuple[Meter, ...]  # by EVSE id; 0 is the main meter
    faults: tuple[Fault, ...] = ()
    inoperative: frozenset[Place] = frozenset()
    reservations: tuple[ReserveNowRequest, ...] = ()
    cache: Cache = field(factory=Cache)
    local_list: LocalList = field(factory=LocalList)
    asks: tuple[Ask, ...] = ()
    master_pass: tuple[IdToken, float] | None = None  # its holder is choosing, until then
    channel: Channel[Purpose]
    connection: Connection = field(factory=Connection)
    network: Network | None = None  # with `Config.network_profiles`
    registration: Registration
    clock: Clock
    queues: Mapping[Lane, OfflineQueue]
    waiting: tuple[Waiting, ...] = ()
    unreported: frozenset[Place] = frozenset()  # connectors whose status the CSMS may lack
    report_at: float | None = None
    served: tuple[Served, ...] = ()
    jobs: tuple[Request[Response], ...] = ()  # the host's firmware and log work under way
    firmware: FirmwareState = field(factory=FirmwareState)
    reset: PendingReset | None = None
    set_for_reboot: frozenset[str] = frozenset()  # variables with another value in the store
    limits: Limits | None = None  # with smart charging
    time_stored_at: float = 0.0
    store_failed: bool = False
    stored_below: int | None = None  # while it fails: these events are stored, and may be sent

    @property
    def reboot_is_near(self) -> bool:
        """Whether a reset is due, and waits only for its last words."""
        return self.reset is not None and self.reset.by is not None

    @property
    def may_dial(self) -> bool:
        return not self.store_failed or self.stored_below is not None

    @property
    def online(self) -> bool:
        return (
            self.connection.phase is LinkPhase.UP
            and self.registration.status == RegistrationStatus.ACCEPTED
        )


@frozen(repr=False)
class State:
    """A station's state, as `initial_state` and `reduce` give it."""

    config: Config
    _running: Running | None = None
    _wake_at: float | None = None
    _resetting: bool = False

    def __repr__(self) -> str:
        if self._running is None or self._resetting:
            return "<State awaiting PoweredOn>"
        open_at = [evse.id for evse in self._running.evses if evse.transaction]
        link = "online" if self.online else "offline"
        return f"<State {link}, transactions at EVSEs {open_at}, {self.queued_events} queued>"

    @property
    def online(self) -> bool:
        """Whether it is connected, and accepted by the CSMS."""
        return self._running is not None and self._running.online

    @property
    def queued_events(self) -> int:
        """How many TransactionEvents the CSMS has yet to acknowledge."""
        return len(self._powered.queues[Lane.EVENTS])

    def connector_status(self, evse_id: int, connector_id: int = 1) -> ConnectorStatus:
        """The status that the CSMS has been told, or will be."""
        status = evse_of(self._powered, evse_id).connector(connector_id).status
        assert status is not None
        return status

    def transaction_id(self, evse_id: int) -> str | None:
        """The id of the EVSE's open transaction, if it has one."""
        transaction = evse_of(self._powered, evse_id).transaction
        return None if transaction is None else transaction.id

    def variable(self, name: str, *, evse: EVSE | None = None) -> object:
        """The typed value of a variable such as "TxCtrlr.TxStartPoint"."""
        settings = self._powered.settings
        return settings[settings.find(name, evse)]

    @property
    def _powered(self) -> Running:
        if self._running is None:
            raise RuntimeError("the station has no power: give it PoweredOn")
        return self._running


def initial_state(config: Config) -> State:
    """A station that awaits `PoweredOn`."""
    return State(config)


def evse_of(state: Running, evse_id: int) -> Evse:
    if not 1 <= evse_id <= len(state.evses):
        raise ValueError(f"no EVSE {evse_id!r}: this station has 1 to {len(state.evses)}")
    return state.evses[evse_id - 1]


def is_under_load(state: State, evse_id: int) -> bool:
    return evse_of(state._powered, evse_id).under_load


def awaits_hardware(state: State) -> bool:
    """Whether a transaction has yet to end, or a lock to answer."""
    return not state._resetting and any(
        evse.transaction or any(connector.lock_by for connector in evse.connectors)
        for evse in state._powered.evses
    )
