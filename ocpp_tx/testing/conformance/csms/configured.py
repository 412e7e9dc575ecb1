"""The values that Part 6 writes as <Configured ...>, and what a case needs of a backend."""

import math
from enum import Enum, auto
from typing import Any, Literal

from attrs import Attribute, field, frozen

from ocpp_tx.testing.conformance.certificates import OPERATOR
from ocpp_tx.testing.conformance.manufacturer import GOOD_FIRMWARE
from ocpp_tx.testing.conformance.matching import Json

TokenRole = Literal["valid", "valid2", "blocked", "expired", "master_pass"]


def _positive(_: object, attribute: "Attribute[Any]", value: float) -> None:
    if not 0 < value < math.inf:
        raise ValueError(f"{attribute.name} must be more than 0, not {value}")


@frozen
class Token:
    id_token: str = field(repr=False)
    type: str = "ISO14443"

    def __attrs_post_init__(self) -> None:
        if not 0 < len(self.id_token) <= 36:
            raise ValueError("a token has 1 to 36 characters")

    @property
    def json(self) -> Json:
        return {"idToken": self.id_token, "type": self.type}


@frozen(kw_only=True)
class Configured:
    """Times are in seconds. The defaults suit a run on real clocks."""

    station_id: str = "CONFORMANCE-1"
    allow: frozenset[str] = frozenset()
    """The `consent.CHANGES` that someone else's backend may be asked for."""
    model: str = "Conformance tester"
    vendor_name: str = "ocpp-tx"
    evse_count: int = field(default=2, validator=_positive)
    evse_id: int = field(default=1, validator=_positive)
    connector_id: int = field(default=1, validator=_positive)
    connector_type: str = "cType2"

    status_notification: bool = True
    """Report a connector's state with StatusNotification."""
    notify_event: bool = True
    """Report it with NotifyEvent. Part 6 shows both forms, so both are sent by default."""
    terse_notify_event: bool = False
    """Leave `evse` out of a NotifyEvent at plug-in, where the tables do not list it."""

    valid_token: Token = Token("0A1B2C01")
    valid_token2: Token = Token("0A1B2C02")
    invalid_token: Token = Token("0BAD0BAD")
    blocked_token: Token = Token("0A1B2C03")
    expired_token: Token = Token("0A1B2C04")
    master_pass_token: Token = Token("0A1B2C05")
    group: str = "FLEET"
    master_pass_group: str = "MASTERPASS"

    first_boot_status: str = "Pending"
    local_list_version: int = field(default=7, validator=_positive)
    configuration_slot: int = 2
    message_timeout: int = 30
    ocpp_csms_url: str = "wss://csms.example.org/ocpp"
    ocpp_interface: str = "Wired0"
    security_profile: int = 2
    charging_rate_unit: str = "A"
    number_phases: int = 3
    stack_level: int = 1
    charging_duration: int = field(default=300, validator=_positive)
    recurrency_kind: str = "Daily"
    organization: str = OPERATOR
    """The O of the certificate that the station asks for."""
    firmware_location: str = GOOD_FIRMWARE
    firmware_signing_certificate: str = ""
    firmware_signature: str = ""
    """If both are left empty, the tester makes them."""
    vendor_id: str = "org.example.unknown"
    message_id: str = "Unknown"

    heartbeat_interval: float = field(default=5, validator=_positive)
    transaction_duration: float = field(default=2, validator=_positive)
    meter_interval: float = field(default=1, validator=_positive)
    ev_connection_timeout: float = field(default=2, validator=_positive)
    firmware_offset: float = field(default=10, validator=_positive)
    """How far ahead a download or an installation is scheduled."""
    response_timeout: float = field(default=30, validator=_positive)
    settle_time: float = field(default=0.5, validator=_positive)
    """How long the backend gets for the calls that it makes by itself after a boot."""
    reconnect_pause: float = 0
    """The wait before each dial, for a backend that is slow to let go of the last connection."""

    def __attrs_post_init__(self) -> None:
        if not (self.status_notification or self.notify_event):
            raise ValueError("switch on at least one of status_notification and notify_event")
        if self.first_boot_status not in ("Pending", "Rejected"):
            raise ValueError("first_boot_status must be Pending or Rejected")
        if self.charging_rate_unit not in ("A", "W"):
            raise ValueError("charging_rate_unit must be A or W")
        if self.number_phases not in (1, 2, 3):
            raise ValueError("number_phases must be 1, 2 or 3")
        if self.stack_level < 0:
            raise ValueError(f"stack_level must be 0 or more, not {self.stack_level}")
        if self.recurrency_kind not in ("Daily", "Weekly"):
            raise ValueError("recurrency_kind must be Daily or Weekly")
        if bool(self.firmware_signing_certificate) != bool(self.firmware_signature):
            raise ValueError("give both firmware_signing_certificate and firmware_signature")
        if not 0 <= self.reconnect_pause < math.inf:
            raise ValueError(f"reconnect_pause must be 0 or more, not {self.reconnect_pause}")
        if self.evse_id > self.evse_count:
            raise ValueError(f"evse_id is {self.evse_id}, but evse_count is {self.evse_count}")

    @property
    def evse_ids(self) -> range:
        return range(1, self.evse_count + 1)

    def connectors(self, evse_id: int | None = None) -> list[tuple[int, int]]:
        """The connectors of one EVSE or of all, each as (evseId, connectorId)."""
        return [
            (evse, connector)
            for evse in (self.evse_ids if evse_id is None else [evse_id])
            for connector in range(1, self.connector_id + 1)
        ]

    def entry(self, role: TokenRole, *, grouped: bool = False) -> Json:
        """What a backend is to know about a token, as an operator step carries it."""
        token: Token = self.valid_token2 if role == "valid2" else getattr(self, f"{role}_token")
        status = {"blocked": "Blocked", "expired": "Expired"}.get(role, "Accepted")
        entry = {"id_token": token.id_token, "type": token.type, "status": status}
        if grouped:
            entry["group"] = self.master_pass_group if role == "master_pass" else self.group
        return entry


class Start(Enum):
    """Where the station stands when a script begins."""

    DISCONNECTED = auto()
    CONNECTED = auto()
    REGISTERED = auto()
    """Accepted on an earlier connection. The present one has carried nothing yet."""
    BOOTED = auto()


@frozen(kw_only=True)
class Needs:
    start: Start = Start.BOOTED
    tokens: tuple[TokenRole, ...] = ()
    """Tokens that the backend must know."""
    grouped_tokens: tuple[TokenRole, ...] = ()
    """Tokens that it must know together with their group."""
    profiles: tuple[int, ...] = ()
    """Security profiles, of which the backend must use one; 0 is none. Empty: any will do.

    A case that names some is about the handshake, and so runs on real sockets.
    """
    change: str | None = None
    """The one of `consent.CHANGES` that the owner of an outside backend must allow."""


NOTHING = Needs()
VALID_TOKEN = Needs(tokens=("valid",))
