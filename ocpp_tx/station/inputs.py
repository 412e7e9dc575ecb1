"""All that can happen to a station. Hardware inputs may repeat, bounce and come in any order."""

from collections.abc import Mapping, Sequence
from enum import Enum

from attrs import field, frozen, validators

from ocpp_tx.messages import (
    EVSE,
    BootReason,
    IdToken,
    Reason,
    Request,
    Response,
    SampledValue,
)
from ocpp_tx.wire import CallError


class CableEnd(Enum):
    STATION = "station"
    EV = "ev"
    BOTH = "both"


@frozen
class BayOccupied:
    evse_id: int


@frozen
class BayVacated:
    evse_id: int


@frozen
class CablePlugged:
    evse_id: int
    connector_id: int = 1
    end: CableEnd = field(default=CableEnd.BOTH, kw_only=True, converter=CableEnd)


@frozen
class CableUnplugged:
    evse_id: int
    connector_id: int = 1
    end: CableEnd = field(default=CableEnd.BOTH, kw_only=True, converter=CableEnd)


@frozen
class EvReady:
    """Whether the EV would take energy. Each new EV counts as ready until told otherwise."""

    evse_id: int
    ready: bool


@frozen
class EvseReady:
    """Whether the EVSE can give energy; false while load management pauses it."""

    evse_id: int
    ready: bool


@frozen
class EnergyFlowing:
    evse_id: int
    flowing: bool
    phases: int | None = field(
        default=None, kw_only=True, validator=validators.in_((None, 1, 2, 3))
    )


@frozen
class ChargingRateChanged:
    """The host's smart charging changed the limit by enough to report it."""

    evse_id: int


@frozen
class MeterRead:
    """The meter's present values; EVSE 0 is the main meter. The station adds the context."""

    evse_id: int
    values: Sequence[SampledValue]


@frozen
class SignedDataReady:
    """A reading with signatures: the answer to `SignReading`."""

    evse_id: int
    values: Sequence[SampledValue]


@frozen
class LockMoved:
    """Where the lock is: the answer to `Lock` and `Unlock`, also when it failed to move."""

    evse_id: int
    connector_id: int
    locked: bool


@frozen
class TokenPresented:
    """Without `evse_id`, the station picks the EVSE that the token most likely means."""

    id_token: IdToken
    evse_id: int | None = None


@frozen
class StartButtonPressed:
    evse_id: int


@frozen
class LocalStop:
    """A stop button, a local limit, or an emergency that leaves no lasting fault."""

    evse_id: int
    reason: Reason = field(default=Reason.LOCAL, converter=Reason)


@frozen
class MasterPassChosen:
    """The answer to `MasterPassPresented`: the EVSEs to stop."""

    evse_ids: Sequence[int]


@frozen
class FaultRaised:
    """A fault of the station, an EVSE or a connector. Faults with different names overlap.

    A transaction that it hits ends for `reason`. A `latched` fault outlasts a power cut.
    """

    name: str
    evse_id: int | None = None
    connector_id: int | None = None
    reason: Reason = field(default=Reason.OTHER, kw_only=True, converter=Reason)
    latched: bool = field(default=False, kw_only=True)


@frozen
class FaultCleared:
    name: str
    evse_id: int | None = None
    connector_id: int | None = None


@frozen
class AvailabilitySet:
    """A local switch that does what ChangeAvailability does."""

    operative: bool
    evse_id: int | None = None
    connector_id: int | None = None


@frozen
class VariableSet:
    """A local change to a variable, read-only ones included."""

    name: str
    value: object = field(repr=False)
    evse: EVSE | None = field(default=None, kw_only=True)


@frozen
class SecurityEventOccurred:
    """`type` is a name from the specification's list, such as "TamperDetectionActivated"."""

    type: str
    tech_info: str | None = None


Level = BayOccupied | CablePlugged | EvReady | EvseReady | MeterRead | FaultRaised
"""Inputs that can describe the hardware as it is found at power-on."""


@frozen(kw_only=True)
class PoweredOn:
    """The first input, and the one after each `Reset` of the whole station.

    `entropy` is at least 16 fresh random bytes. `stored` is the sum of every `Persist` so far.
    With `clock_set` false, timestamps are corrected when the CSMS tells the time.
    """

    entropy: bytes = field(repr=False, validator=validators.min_len(16))
    stored: Mapping[str, str] = field(factory=dict, repr=False)
    levels: Sequence[Level] = ()
    reason: BootReason = field(default=BootReason.POWER_UP, converter=BootReason)
    clock_set: bool = True


@frozen
class LinkUp:
    """The answer to `Connect`."""


@frozen
class LinkDown:
    """The link dropped, or `Connect` failed: perhaps for a cause that is a security event."""

    security_event: SecurityEventOccurred | None = None


@frozen
class FrameReceived:
    text: str = field(repr=False)


@frozen
class Timer:
    """`wake_at` has come. Early or repeated, it does nothing."""


@frozen
class PersistFailed:
    """A `Persist` could not be written. The station stops charging and stays offline."""

    cause: str


@frozen
class PersistRecovered:
    """Every `Persist` so far has now been written."""


@frozen
class CallRequested:
    """The host's own request to the CSMS. `CallFinished` answers it, unless it has no ticket.

    A request without a ticket is a notification, which QueueAllMessages applies to.
    """

    request: Request[Response]
    ticket: int | None = None


@frozen
class RequestServed:
    """The host's answer to `RequestReceived`."""

    ticket: int
    answer: Response | CallError


Input = (
    PoweredOn
    | BayOccupied
    | BayVacated
    | CablePlugged
    | CableUnplugged
    | EvReady
    | EvseReady
    | EnergyFlowing
    | ChargingRateChanged
    | MeterRead
    | SignedDataReady
    | LockMoved
    | TokenPresented
    | StartButtonPressed
    | LocalStop
    | MasterPassChosen
    | FaultRaised
    | FaultCleared
    | AvailabilitySet
    | VariableSet
    | SecurityEventOccurred
    | LinkUp
    | LinkDown
    | FrameReceived
    | Timer
    | PersistFailed
    | PersistRecovered
    | CallRequested
    | RequestServed
)
