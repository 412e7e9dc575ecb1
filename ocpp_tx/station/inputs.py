"""All that can happen to a station. Hardware inputs may repeat, bounce and come in any order."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from enum import Enum

from attrs import field, frozen, validators

from ocpp_tx.messages import (
    EVSE,
    BootReason,
    CustomData,
    IdToken,
    IdTokenInfo,
    OCSPRequestData,
    Reason,
    Request,
    Response,
    SampledValue,
)
from ocpp_tx.station.field_types import type_checked
from ocpp_tx.station.firmware_terms import FirmwareTaskAnswered
from ocpp_tx.station.smart_charging import ExternalLimitCleared, ExternalLimitSet
from ocpp_tx.wire import CallError


class CableEnd(Enum):
    """Which end of a cable was plugged or unplugged."""

    STATION = "station"
    EV = "ev"
    BOTH = "both"


@frozen(field_transformer=type_checked)
class BayOccupied:
    """The parking sensor sees an EV."""

    evse_id: int


@frozen(field_transformer=type_checked)
class BayVacated:
    """The parking sensor sees the bay empty."""

    evse_id: int


@frozen(field_transformer=type_checked)
class CablePlugged:
    """A cable is in. Give `end` only if the hardware can tell its ends apart."""

    evse_id: int
    connector_id: int = 1
    end: CableEnd = field(default=CableEnd.BOTH, kw_only=True, converter=CableEnd)
    cable_max_current: int | None = field(
        default=None,
        kw_only=True,
        validator=validators.optional([validators.ge(0), validators.lt(2**31)]),
    )
    """What the cable is rated for, in A. The transaction's next event carries it."""


@frozen(field_transformer=type_checked)
class CableUnplugged:
    """A cable is out. Give `end` only if the hardware can tell its ends apart."""

    evse_id: int
    connector_id: int = 1
    end: CableEnd = field(default=CableEnd.BOTH, kw_only=True, converter=CableEnd)


@frozen(field_transformer=type_checked)
class EvReady:
    """Whether the EV would take energy. Each new EV counts as ready until told otherwise."""

    evse_id: int
    ready: bool


@frozen(field_transformer=type_checked)
class EvseReady:
    """Whether the EVSE can give energy; false while load management pauses it."""

    evse_id: int
    ready: bool


@frozen(field_transformer=type_checked)
class EvsePreparing:
    """Whether a cable check or a precharge is under way. Meanwhile the EV is not SuspendedEV."""

    evse_id: int
    preparing: bool = True


@frozen(field_transformer=type_checked)
class CustomDataSet:
    """The `customData` of this EVSE's TransactionEvents, until it is set again."""

    evse_id: int
    custom_data: CustomData | None
    """None stops sending it."""


@frozen(field_transformer=type_checked)
class EnergyFlowing:
    """Whether current flows: the answer to `AllowEnergy` and `SuspendEnergy`, and any change."""

    evse_id: int
    flowing: bool
    phases: int | None = field(
        default=None, kw_only=True, validator=validators.in_((None, 1, 2, 3))
    )
    """How many phases the EV draws on, if known. The CSMS is told when that changes."""


@frozen(field_transformer=type_checked)
class ChargingRateChanged:
    """The host's smart charging changed the limit by enough to report it."""

    evse_id: int


@frozen(field_transformer=type_checked)
class MeterRead:
    """The meter's present values; EVSE 0 is the main meter. The station adds the context.

    A value that OCPP cannot carry is left out. No values at all mean that the meter has failed.
    """

    evse_id: int
    values: Sequence[SampledValue]
    """One for each measurand and phase. A bare number is the energy register, in Wh."""
    time: datetime | None = field(default=None, kw_only=True)
    """When the meter showed them, on the clock of `Now.wall`, if that is not now."""

    def __attrs_post_init__(self) -> None:
        if self.time is not None and self.time.tzinfo is None:
            raise ValueError("MeterRead.time needs a time zone: use datetime.now(UTC)")


@frozen(field_transformer=type_checked)
class SignedDataReady:
    """A reading with signatures: the answer to `SignReading`."""

    evse_id: int
    values: Sequence[SampledValue]
    """As in `MeterRead`, with `signed_meter_value` on those that are signed."""


@frozen(field_transformer=type_checked)
class LockMoved:
    """Where the lock is: the answer to `Lock` and `Unlock`, also when it failed to move."""

    evse_id: int
    connector_id: int
    locked: bool
    """Where the lock is, whatever it was told to do."""


@frozen(field_transformer=type_checked)
class TokenPresented:
    """A card or code was shown. Where the ids leave a choice, the station finds its cable."""

    id_token: IdToken
    evse_id: int | None = None
    """The EVSE that the reader belongs to. None for a reader that all EVSEs share."""
    connector_id: int | None = None
    """The connector that the driver means, if you know it."""
    certificate: str | None = field(default=None, kw_only=True, repr=False)
    """A contract's certificate chain in PEM, for the CSMS to check (C07.FR.06)."""
    certificate_hash_data: Sequence[OCSPRequestData] = field(default=(), kw_only=True)
    """What the CSMS needs to ask whether that chain is revoked (C07.FR.02)."""
    certificate_valid: bool = field(default=False, kw_only=True)
    """The host has checked the chain, so that the token may do without the CSMS (C07.FR.09)."""
    verdict: IdTokenInfo | None = field(default=None, kw_only=True)
    """The word of another authority, such as a payment terminal. No Authorize is then sent."""


@frozen(field_transformer=type_checked)
class StartButtonPressed:
    """Someone asks to charge without a token."""

    evse_id: int
    connector_id: int | None = None
    """None lets the station choose, as it does for a token."""


@frozen(field_transformer=type_checked)
class LocalStop:
    """A stop button, a local limit, or an emergency that leaves no lasting fault."""

    evse_id: int
    reason: Reason = field(default=Reason.LOCAL, converter=Reason)
    """The `stoppedReason` that the CSMS gets."""


@frozen(field_transformer=type_checked)
class MasterPassChosen:
    """The answer to `MasterPassPresented`: the EVSEs to stop."""

    evse_ids: Sequence[int]


@frozen(field_transformer=type_checked)
class FaultRaised:
    """A fault of the station, an EVSE or a connector. Faults with different names overlap.

    A transaction that it hits ends for `reason`. A `latched` fault outlasts a power cut.
    """

    name: str
    """Any name of your choice. `FaultCleared` must give the same."""
    evse_id: int | None = None
    """None for a fault of the whole station."""
    connector_id: int | None = None
    """None for a fault of the whole EVSE."""
    reason: Reason = field(default=Reason.OTHER, kw_only=True, converter=Reason)
    latched: bool = field(default=False, kw_only=True)


@frozen(field_transformer=type_checked)
class FaultCleared:
    """The fault that was raised under this name, at this place, has gone."""

    name: str
    """That of the `FaultRaised`."""
    evse_id: int | None = None
    connector_id: int | None = None


@frozen(field_transformer=type_checked)
class AvailabilitySet:
    """A local switch that does what ChangeAvailability does."""

    operative: bool
    """True puts it in service, and False takes it out."""
    evse_id: int | None = None
    """None for the whole station."""
    connector_id: int | None = None
    """None for the whole EVSE."""


@frozen(field_transformer=type_checked)
class VariableSet:
    """A local change to a variable, read-only ones included."""

    name: str
    """As `Component.Variable`."""
    value: object = field(repr=False)
    """Typed, or as text."""
    evse: EVSE | None = field(default=None, kw_only=True)
    """The EVSE that its component belongs to. None for a variable of the whole station."""


@frozen(kw_only=True, field_transformer=type_checked)
class CertificatesChanged:
    """Which valid certificates the host has, for `Config.network_profiles`. The station stores it.

    A field that is None stays as it was. A new station has neither.
    """

    csms_root: bool | None = None
    """A CSMSRootCertificate, which an upgrade to security profile 2 or 3 needs."""
    station: bool | None = None
    """A ChargingStationCertificate, which an upgrade to security profile 3 needs."""


@frozen(field_transformer=type_checked)
class SecurityEventOccurred:
    """A security event that the host saw, such as the `type` "TamperDetectionActivated"."""

    type: str
    tech_info: str | None = None
    """Details for the security log, in free text."""


Level = (
    BayOccupied
    | CablePlugged
    | EvReady
    | EvseReady
    | MeterRead
    | FaultRaised
    | EnergyFlowing
    | CustomDataSet
)
"""Inputs that can describe the hardware as it is found at power-on."""


@frozen(kw_only=True, field_transformer=type_checked)
class PoweredOn:
    """The first input, and the one after each `Reset` of the whole station.

    `entropy` is at least 16 fresh random bytes. `stored` is the sum of every `Persist` so far.
    With `clock_set` false, timestamps are corrected when the CSMS tells the time.
    """

    entropy: bytes = field(repr=False, validator=validators.min_len(16))
    stored: Mapping[str, str] = field(factory=dict, repr=False)
    levels: Sequence[Level] = ()
    """The cables, bays, faults, current and meter readings as they are found."""
    reason: BootReason = field(default=BootReason.POWER_UP, converter=BootReason)
    """Why the station has started, for its BootNotification."""
    clock_set: bool = True


@frozen
class LinkUp:
    """The answer to `Connect`."""


@frozen(field_transformer=type_checked)
class LinkDown:
    """The link dropped, or `Connect` failed: perhaps for a cause that is a security event."""

    security_event: SecurityEventOccurred | None = field(default=None, kw_only=True)
    """The cause, if it belongs in the security log, as an invalid certificate does."""


@frozen(field_transformer=type_checked)
class FrameReceived:
    """A text frame came from the CSMS."""

    text: str = field(repr=False)


@frozen
class Timer:
    """`wake_at` has come. Early or repeated, it does nothing."""


@frozen(field_transformer=type_checked)
class PersistFailed:
    """A `Persist` could not be written. The station stops charging and hangs up."""

    cause: str
    """Why, in words. The host gets it back in `StoreHealthChanged`."""
    stored: Mapping[str, str] | None = field(default=None, kw_only=True, repr=False)
    """What the store does hold. Given that, the station dials again and delivers it."""


@frozen
class PersistRecovered:
    """Every `Persist` so far has now been written."""


@frozen(field_transformer=type_checked)
class CallRequested:
    """The host's own request to the CSMS. `CallFinished` answers it, unless it has no ticket.

    A request without a ticket is a notification, which QueueAllMessages applies to.
    """

    request: Request[Response]
    ticket: int | None = None
    """A number of your choice, which `CallFinished` repeats."""


@frozen(field_transformer=type_checked)
class RequestServed:
    """The host's answer to `RequestReceived`. A `CallError` goes out as a CALLERROR."""

    ticket: int
    """That of the `RequestReceived`."""
    response: Response | CallError


Input = (
    PoweredOn
    | BayOccupied
    | BayVacated
    | CablePlugged
    | CableUnplugged
    | EvReady
    | EvseReady
    | EvsePreparing
    | CustomDataSet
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
    | CertificatesChanged
    | SecurityEventOccurred
    | LinkUp
    | LinkDown
    | FrameReceived
    | Timer
    | PersistFailed
    | PersistRecovered
    | CallRequested
    | RequestServed
    | FirmwareTaskAnswered
    | ExternalLimitSet
    | ExternalLimitCleared
)
