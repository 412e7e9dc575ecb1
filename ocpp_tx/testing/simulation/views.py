"""What a `Simulation` promises of its parts. Their other members are its own business."""

from collections.abc import Mapping
from typing import Any, Protocol

from ocpp_tx import csms, station
from ocpp_tx.audit import Finding
from ocpp_tx.messages import ConnectorStatus, RegistrationStatus, Request, Response, Role
from ocpp_tx.storage import StoredTransaction
from ocpp_tx.wire import ErrorCode


class NetworkView(Protocol):
    """`Simulation.network`: outages, and mishaps to replies."""

    def cut(self) -> None:
        """Drop the link, with all that is on its way. Dialling fails until `heal`."""

    def stall(self) -> None:
        """Hold every frame until `heal`, and tell neither end. Dialling fails."""

    def heal(self) -> None:
        """End an outage or a stall, and forget the mishaps that have yet to happen."""

    def drop_link(self) -> None:
        """Drop the link once. The station may dial again."""

    def lose_replies(self, count: int = 1, *, to: Role = Role.STATION) -> None:
        """The next calls are served, but their replies never come."""

    def delay_replies(self, seconds: float, count: int = 1, *, to: Role = Role.STATION) -> None:
        """The next replies are late. The backend's calls overtake them; the station's wait."""

    def fail_replies(
        self, count: int = 1, *, code: ErrorCode = ErrorCode.INTERNAL_ERROR, to: Role = Role.STATION
    ) -> None:
        """The next calls are served, but a CALLERROR comes back."""


class StationView(Protocol):
    """`Simulation.station`: what the station believes."""

    @property
    def state(self) -> station.State:
        """Its reducer's state."""


class BackendView(Protocol):
    """`Simulation.backend`: what the backend believes. Set its attributes to change its answers."""

    registration: RegistrationStatus
    """The answer to this station's next BootNotification."""

    @property
    def tokens(self) -> csms.TokenTable:
        """The verdicts, for every station."""

    @tokens.setter
    def tokens(self, tokens: csms.TokenTable) -> None: ...

    def connector_status(self, evse_id: int, connector_id: int = 1) -> ConnectorStatus | None:
        """None if the station has never reported it."""


class ExchangeView(Protocol):
    """`Simulation.exchange`: what was said. Print it for a line a frame."""

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The rules of OCPP that were broken."""


class ChargerView(Protocol):
    """What `Simulation.add_charger` gives: another maker's charger, which follows your script.

    It dials, and redials, by itself. It sends one call at a time until that has a reply, and
    answers the backend's calls with NotImplemented. The audit does not read its frames.
    """

    def send(self, call: Request[Response] | str, payload: Mapping[str, Any] | str = "{}") -> None:
        """Queue a request, or an action with any payload, as a dict or as JSON text."""

    @property
    def unanswered(self) -> int:
        """How many of its calls have yet to get a reply."""

    @property
    def transactions(self) -> list[StoredTransaction]:
        """What the backend has recorded of it, oldest first."""

    @property
    def network(self) -> NetworkView:
        """Its own link."""

    @property
    def exchange(self) -> ExchangeView:
        """What it said, and was told."""
