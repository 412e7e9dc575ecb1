"""What the tester needs from the place where a backend runs: connections, time, an operator."""

from collections.abc import Callable, Mapping
from datetime import datetime
from ssl import SSLContext
from typing import Protocol

from attrs import field, frozen

from ocpp_tx.testing.conformance.csms.configured import Configured
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.sockets import Socket

SUBPROTOCOL = "ocpp2.0.1"

STEPS: Mapping[str, str] = {
    "start_backend": "Nothing listens at the backend's URL. Start the backend.",
    "know_tokens": "Make the backend know these tokens, each with its status and any group.",
    "hold_next_boot": "Make the backend answer the next boot with this status, then accept.",
    "set_tariff": "Give the backend a tariff that is based on the energy consumed.",
    "restore_password": "Make the backend accept the password that this run was started with.",
    "change_password": "Have the backend give the station a new password.",
    "get_variables": "Have the backend read these variables. Result: them, each with its value.",
    "set_variables": "Have the backend set these variables. Result: them, each with its status.",
    "get_base_report": "Have the backend fetch this report. Result: its variables and values.",
    "get_report": "Have the backend fetch a custom report. Result: its variables and values.",
    "reset": "Have the backend reset the station, or the EVSE if one is named.",
    "set_network_profile": "Have the backend put this connection profile in this slot.",
    "set_network_priority": "Have the backend set NetworkConfigurationPriority to these slots.",
    "restore_security_profile": "Make the backend admit the station under this security profile.",
    "update_firmware": "Have the backend ask for this firmware. Its times are in seconds from now.",
    "clear_cache": "Have the backend clear the station's authorization cache.",
    "replace_local_list": "Have the backend send these tokens, or none, as a Full local list.",
    "add_to_local_list": "Have the backend add these tokens in a Differential update.",
    "remove_from_local_list": "Have the backend remove these tokens in a Differential update.",
    "get_local_list_version": "Have the backend ask for the version of the local list.",
    "get_transaction_status": "Have the backend ask about this transaction, or about none.",
    "remote_start": "Have the backend start a transaction for this token.",
    "remote_stop": "Have the backend stop this transaction.",
    "unlock": "Have the backend unlock this connector.",
    "trigger": "Have the backend trigger this message, for the EVSE if one is named.",
    "change_availability": "Have the backend change the availability of what is named.",
    "reserve": "Have the backend make this reservation.",
    "cancel_reservation": "Have the backend cancel this reservation.",
    "update_cost": "Have the backend send the running cost of this transaction.",
    "set_charging_profile": "Have the backend send a profile of one period, with these values.",
    "set_limit": "Have the backend limit this transaction, else this EVSE, else the station.",
    "remote_start_with_limit": "Have the backend start a transaction that has this limit.",
    "get_charging_profiles": "Have the backend fetch the profiles that meet just these criteria.",
    "clear_charging_profiles": "Have the backend clear the profiles that meet just these criteria.",
    "get_composite_schedule": "Have the backend fetch this composite schedule.",
    "confirm": "Does the backend show what is expected? Result: true or false.",
}
"""Each operator step, with its instruction for a person. Its details always hold `station_id`."""


class Refused(Exception):
    """The backend was reached, and ended the TLS handshake or did not upgrade the connection."""

    def __init__(self, cause: str, hint: str = "") -> None:
        super().__init__(cause)
        self._hint = hint

    def explained(self, usual_hint: str = "") -> str:
        """With what the user might do about it."""
        hint = self._hint or usual_hint
        return f"{self} ({hint})" if hint else str(self)


@frozen(kw_only=True)
class Handshake:
    """How to open one connection."""

    username: str
    password: str | None = field(default=None, repr=False)
    tls: SSLContext | None = None
    subprotocols: tuple[str, ...] = (SUBPROTOCOL,)
    url: str | None = None
    """If not the backend's usual one."""


@frozen(kw_only=True)
class Entrance:
    """Where the backend takes the station under a stronger security profile."""

    url: str
    tls: Callable[[], SSLContext]
    """Without a client certificate."""
    roots: str = ""
    """In PEM: those of which one is to sign the station's certificate."""


@frozen(kw_only=True)
class Access:
    """What the station holds to get in. Contexts are made afresh, since cases alter them."""

    password: str | None = field(default=None, repr=False)
    tls: Callable[[], SSLContext] | None = None
    has_certificate: bool = False
    invalid_certificates: Mapping[str, Callable[[], SSLContext]] = field(factory=dict)
    """Contexts with a client certificate that must be refused, by what is wrong with it."""
    stronger: Mapping[int, Entrance] = field(factory=dict)
    """By security profile, from the next one upwards."""

    @property
    def profile(self) -> int:
        if self.has_certificate:
            return 3
        if self.password is None:
            return 0
        return 1 if self.tls is None else 2


@frozen(kw_only=True)
class TlsSession:
    """What a finished TLS handshake showed of the server."""

    host: str
    version: str | None
    compression: str | None
    certificate_der: bytes


class Step(Protocol):
    """An operator step under way. It may well wait for the station, so the tester carries on."""

    def done(self) -> bool: ...

    def result(self) -> object:
        """Plain data or None. Raises `Skipped` if it could not be taken, `Failed` if it broke."""


class Bench(Protocol):
    @property
    def configured(self) -> Configured: ...

    @property
    def access(self) -> Access: ...

    @property
    def step_timeout(self) -> float:
        """The seconds that an operator step may take."""

    @property
    def keeps_state(self) -> bool:
        """Whether the backend was there before the case, and stays after it."""

    def connect(self, handshake: Handshake) -> Socket:
        """Raises `Refused`."""

    def try_tls(self, context: SSLContext) -> TlsSession:
        """Shake hands and hang up. Raises `Refused`."""

    def start(self, step: str, details: Json) -> Step:
        """Begin one of `STEPS`."""

    def now(self) -> float:
        """Monotonic seconds, on the clock of the sockets."""

    def wall(self) -> datetime: ...

    def sleep(self, seconds: float) -> None: ...
