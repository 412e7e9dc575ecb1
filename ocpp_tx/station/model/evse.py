"""One EVSE's state. Three things stay apart: physical facts, authorization, the transaction."""

import math
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from enum import Enum, auto
from itertools import chain

from attrs import field, frozen

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    ChargingProfile,
    ChargingState,
    ConnectorStatus,
    CustomData,
    IdToken,
    MeterValue,
    Reason,
    SampledValue,
    TriggerReason,
)
from ocpp_tx.station.config import EvseConfig
from ocpp_tx.station.model.offline_queue import Queued
from ocpp_tx.token_key import same_token


@frozen(kw_only=True)
class Facts:
    """What the hardware last said."""

    parked: bool = False
    at_station: frozenset[int] = frozenset()  # connectors with a cable in their socket
    at_ev: frozenset[int] = frozenset()  # connectors whose cable is in an EV
    ev_ready: bool = True
    evse_ready: bool = True
    preparing: bool = False
    flowing: bool = False
    phases: int | None = None


@frozen(kw_only=True)
class Flow:
    """The evidence on which `Facts.flowing` rests. Times are monotonic."""

    since: float | None = None
    seconds: float = 0.0  # of all flow before `since`
    attested: float = 0.0  # those seconds, when a flow that the host had reported came to an end
    ceased_at: float | None = None
    allowed_at: float = 0.0
    allowed_for: int | None = None  # the arrival of that EV
    cut_at: float | None = None
    tells_starts: bool = False  # the host has been heard to say that current flows
    tells_stops: bool = False  # the host has been heard to say that no current flows
    # The rest counts from the last AllowEnergy or SuspendEnergy.
    said: bool | None = None  # the host's last word
    answer_owed: bool = False  # the cut overtook the answer to AllowEnergy
    ev_left: bool = False  # at `ceased_at`, so what flows after that is not its driver's
    metered: bool = False  # the register has risen for too long: no word outweighs it
    rose_at: float | None = None
    rising_since: float = 0.0
    before_rise: MeterValue | None = None
    watch_until: float = -math.inf
    faulted: bool = False  # it has flowed for longer than a contactor may take

    def seconds_until(self, now: float) -> float:
        return self.seconds + (0 if self.since is None else now - self.since)

    def told(self, said: bool | None, now: float) -> "Flow":
        attested = self.seconds_until(now) if self.said else self.attested
        return evolve(self, said=said, attested=attested)

    def after_command(self, now: float) -> "Flow":
        return evolve(self.told(None, now).afresh(), answer_owed=False, watch_until=-math.inf)

    def afresh(self) -> "Flow":
        """Without what was known of the last flow that nobody allowed."""
        return evolve(self, ev_left=False, metered=False, rose_at=None, faulted=False)


@frozen
class Holder:
    """Whose charge, or cable, it is."""

    id_token: IdToken
    group: IdToken | None = None

    def includes(self, other: "Holder") -> bool:
        """The same token, or one of the same group (C09.FR.03)."""
        return same_token(self.id_token, other.id_token) or same_token(self.group, other.group)


@frozen(kw_only=True)
class Terms:
    """What smart charging knows of one charge. It goes when its owner does (K02.FR.05)."""

    profiles: tuple[ChargingProfile, ...] = ()
    ready_at: float | None = None  # when it was first both authorized and connected
    priority: int | None = None


class Share(Enum):
    """Whether its limit lets an EVSE have energy."""

    GIVEN = auto()
    AWAITED = auto()  # it is settled at the end of the step in which the EVSE is ready
    NONE = auto()


@frozen(kw_only=True)
class Authorization:
    holder: Holder
    remote_start_id: int | None = None
    reservation_id: int | None = None
    reported: bool = False  # an event has carried the three fields above
    arrival: int | None = None  # of the one EV that it is for; None while it waits for that
    connector_id: int | None = None  # None while that EV may come at any connector
    reach: frozenset[int] = frozenset()  # the EVSEs at which it may then come
    barred: frozenset[int] = frozenset()  # those of them at which it may not charge
    place_in_line: int = 0
    plug_in_by: float | None = None
    refused: bool = False  # by the CSMS, with StopTxOnInvalidId false
    spent: bool = False  # it has had all that a refused token may
    terms: Terms = Terms()


@frozen
class Cause:
    """Why an EVSE changed, in the words that an event would use."""

    trigger: TriggerReason
    reason: Reason = Reason.OTHER  # the stoppedReason, should it end the transaction
    id_token: IdToken | None = None
    always_told: bool = True  # otherwise it makes an event only if the charging state changed
    ends_authorization: bool = False  # counts as that, even if there was none
    ends_transaction: bool = False  # whatever the stop points
    no_transfer_stopped: bool = False  # so the stop point EnergyTransfer does not apply
    suspended_by_evse: bool = False  # what Ended says, should this end the transaction


def _state_changed(reason: Reason, *, by_evse: bool) -> Cause:
    trigger = TriggerReason.CHARGING_STATE_CHANGED
    return Cause(trigger, reason, always_told=False, suspended_by_evse=by_evse)


STATE_CHANGED = _state_changed(Reason.OTHER, by_evse=True)
ALLOWANCE_SPENT = _state_changed(Reason.DE_AUTHORIZED, by_evse=True)
EV_PAUSED = _state_changed(Reason.STOPPED_BY_EV, by_evse=False)


@frozen
class Series:
    """Samples kept for Ended. When too many, every other one goes (E06.FR.13, J02.FR.20)."""

    kept: tuple[MeterValue, ...] = ()
    taken_at: tuple[float, ...] = ()  # on the monotonic clock, as timestamps can jump back
    offered: int = 0
    stride: int = 1

    def add(self, sample: MeterValue, now: float, limit: int) -> "Series":
        kept, taken_at = self.kept, self.taken_at
        if not self.offered % self.stride:
            kept, taken_at = (*kept, sample), (*taken_at, now)
        if len(kept) > limit:
            return Series(kept[::2], taken_at[::2], self.offered + 1, self.stride * 2)
        return Series(kept, taken_at, self.offered + 1, self.stride)


@frozen(kw_only=True)
class OngoingTransaction:
    id: str
    next_seq_no: int = 0
    connector_id: int | None = None  # bound when a cable first connects
    evse_named: bool = False
    stray: bool = False  # it records a flow that nobody allowed
    holder: Holder | None = None
    flowed_before: float = 0.0  # the EVSE's seconds of flow at its start
    cable_max_current: int | None = None  # as last reported
    charging_state: ChargingState | None = None  # as last reported
    phases: int | None = None
    stop_reason: Reason | None = None  # what began the stop
    ending: Cause | None = None  # Ended waits for the last reading
    public_key_sent: bool = False
    sampled_at: float = 0.0
    kept_at: float = 0.0
    periodic: Series = field(factory=Series)
    aligned: Series = field(factory=Series)
    terms: Terms = Terms()

    @property
    def samples(self) -> tuple[MeterValue, ...]:
        """Both series in the order taken, so that no register runs backwards (J02.FR.16)."""
        both = (
            zip(each.taken_at, each.kept, strict=True) for each in (self.periodic, self.aligned)
        )
        ordered = sorted(chain(*both), key=lambda pair: (pair[0], pair[1].timestamp))
        return tuple(sample for _, sample in ordered)


class Sampling(Enum):
    """The occasions for a sample between a transaction's first reading and its last."""

    PERIODIC = auto()
    PERIODIC_FOR_ENDED = auto()
    TRIGGERED_EVENT = auto()
    ALIGNED = auto()
    ALIGNED_FOR_ENDED = auto()
    TRIGGERED_VALUES = auto()


class Position(Enum):
    OPEN = auto()
    CLOSING = auto()
    CLOSED = auto()
    JAMMED = auto()  # would not close
    OPENING = auto()
    STUCK = auto()  # would not open


@frozen(kw_only=True)
class Connector:
    id: int
    fixed_cable: bool
    has_lock: bool
    arrival: int = 0  # of the last EV here, counted over the whole station
    used_by: str | None = None  # the fingerprint of the token that has charged this EV
    cable_max_current: int | None = None
    status: ConnectorStatus | None = None  # as last derived
    lock: Position = Position.OPEN
    lock_by: float | None = None
    lock_problem: bool = False
    locked_for: Holder | None = None  # the cable stays locked until they come
    unlock_calls: tuple[str, ...] = ()  # UnlockConnector requests that await the lock


@frozen(kw_only=True)
class Evse:
    id: int
    config: EvseConfig
    connectors: tuple[Connector, ...]
    facts: Facts = field(factory=Facts)
    authorization: Authorization | None = None
    transaction: OngoingTransaction | None = None
    offering: int | None = None  # the connector on which energy is allowed
    share: Share = Share.GIVEN
    flow_by: float | None = None  # by then the flow has followed the offer, or never will
    flow: Flow = field(factory=Flow)
    opening: MeterValue | None = None  # the meter before any energy of this charge
    offered: bool = False  # in this charge, so it is too late for an opening reading
    register_fell: bool = False  # since then, so it does not tell how much has been delivered
    sign_by: float | None = None
    signed: bool = False  # the opening reading is as signed as it is going to be
    held: tuple[Queued, ...] | None = None  # events that await the opening reading's signature
    samples_due: Mapping[Sampling, datetime | None] = field(factory=dict)  # they await one too
    samples_by: float | None = None
    gave_up: tuple[float, Decimal] | None = None  # on a sample's signature: when, at what register
    custom_data: CustomData | None = None
    reserved: bool = False
    reset_when_idle: bool = False
    resumes: bool = False  # its cable was found at power-on, and is to charge

    @property
    def under_load(self) -> bool:
        """Whether current flows that is not allowed."""
        return self.facts.flowing and self.offering is None

    @property
    def ending(self) -> Cause | None:
        """Why its transaction has stopped, while Ended waits."""
        return self.transaction.ending if self.transaction else None

    @property
    def bound_to(self) -> int | None:
        """The connector that its transaction keeps to, once it has one (E01.FR.14)."""
        return self.transaction.connector_id if self.transaction else None

    @property
    def terms(self) -> list[Terms]:
        """Those of the transaction come first, and prevail."""
        return [each.terms for each in (self.transaction, self.authorization) if each]

    @property
    def has_ev(self) -> bool:
        return any(map(self.is_connected, self.connectors))

    def with_flowing(self, flowing: bool) -> "Evse":
        return evolve(self, facts=evolve(self.facts, flowing=flowing))

    def without_readings(self) -> "Evse":
        """Ready for the opening reading of the next charge."""
        return evolve(
            self, opening=None, offered=False, register_fell=False, signed=False, sign_by=None
        )

    def connector(self, connector_id: int) -> Connector:
        if not 1 <= connector_id <= len(self.connectors):
            raise ValueError(f"EVSE {self.id} has no connector {connector_id!r}")
        return self.connectors[connector_id - 1]

    def with_connector(self, connector: Connector) -> "Evse":
        connectors = (connector if old.id == connector.id else old for old in self.connectors)
        return evolve(self, connectors=tuple(connectors))

    def with_cable_kept_for(self, holder: Holder | None) -> "Evse":
        """Keep a cable that is locked in for its holder (E05.FR.11); None lets it go."""
        kept = (Position.CLOSING, Position.CLOSED)
        connectors = (
            evolve(
                old,
                locked_for=holder if old.lock in kept and old.id in self.facts.at_station else None,
            )
            for old in self.connectors
        )
        return evolve(self, connectors=tuple(connectors))

    def is_connected(self, connector: Connector) -> bool:
        """Whether a cable joins this connector to an EV."""
        return connector.id in self.facts.at_ev and self.is_occupied(connector)

    def is_occupied(self, connector: Connector) -> bool:
        return connector.id in (
            self.facts.at_ev if connector.fixed_cable else self.facts.at_station
        )


Reading = tuple[SampledValue, ...]


@frozen(kw_only=True)
class Pace:
    """How a register has been seen to rise since energy was last allowed."""

    gaps: tuple[float, ...] = ()  # seconds before each of its last few steps
    power_w: float = 0.0  # over the last of them; before the first, the most that was shown
    digit_wh: float = math.inf  # the last digit in which it has been seen to count


@frozen(kw_only=True)
class Meter:
    """A meter's last reading, and what is known about it. Times are monotonic."""

    values: Reading = ()
    taken_at: float | None = None  # if the reading came with its own time
    failure: str | None = None
    wh: Decimal | None = None  # the import register, as last seen
    moved_at: float = 0.0
    pace: Pace = Pace()
    flowed_then: float = 0.0  # the EVSE's seconds of flow at `moved_at`
    fell: bool = False  # that move was down
