"""All that a test lab can do to a charging station."""

from base64 import b64decode
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Protocol

from attrs import field, frozen

from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.sockets import Socket

MANUAL_ACTIONS = {
    "park": "Drive the EV into the parking bay of EVSE {evse}.",
    "leave": "Drive the EV out of the parking bay of EVSE {evse}.",
    "plug": "Connect the EV to EVSE {evse}, connector {connector}.",
    "unplug": "Disconnect the EV from EVSE {evse}, connector {connector}, at both ends.",
    "unplug_ev_side": "At EVSE {evse}, pull the cable out of the EV only.",
    "plug_ev_side": "At EVSE {evse}, put the cable back into the EV.",
    "present_token": "Present the {type} token {token} for EVSE {evse}.",
    "press_start": "Press the start button of EVSE {evse}.",
    "press_stop": "Press the stop button of EVSE {evse}.",
    "select_transactions": "On the master pass screen, stop the transactions of EVSEs {evses}.",
    "ev_suspend": "Make the EV of EVSE {evse} draw no energy, now or when it is plugged in.",
    "ev_resume": "Let the EV of EVSE {evse} draw energy again.",
    "ev_end_session": "Make the EV of EVSE {evse} end its ISO 15118 session (Terminate).",
    "fault": "Cause a fault at EVSE {evse}, connector {connector}.",
    "clear_fault": "Clear the fault at EVSE {evse}, connector {connector}.",
    "jam_lock": "Keep the cable lock of EVSE {evse}, connector {connector} from closing.",
    "free_lock": "Let the cable lock of EVSE {evse}, connector {connector} work again.",
    "set_external_limit": "Have an external system limit the whole station to {amperes} A.",
    "clear_external_limit": "Have the external system lift its limit.",
    "power_off": "Cut the power of the station.",
    "power_on": "Restore the power of the station.",
    "host_call": "If it does not do so by itself, make the station send {action} with {payload}.",
}
"""Each action's name, and its wording for an operator. The braces name its details."""

OBSERVATIONS = {
    "energy_offered": "Does EVSE {evse} offer energy to the EV? (true or false)",
    "energy_delivered": "What does the energy register of EVSE {evse} read? (Wh)",
    "cable_locked": "Is the cable locked at EVSE {evse}, connector {connector}? (true or false)",
    "displayed": "Which texts and costs has the display shown, oldest first? (JSON array of text)",
    "evse_resets": "How often has EVSE {evse} been reset by itself, without a reboot? (number)",
}
"""Each observation's name, and the question to an operator. The answer is JSON."""


@frozen(kw_only=True)
class Attempt:
    """One try of the station to open its WebSocket."""

    at: float
    accepted: bool
    path: str
    host: str = "localhost"
    """The value of the Host header."""
    subprotocols: tuple[str, ...]
    authorization: str | None = field(default=None, repr=False)
    """The value of the Authorization header."""

    @property
    def credentials(self) -> tuple[str, str] | None:
        """The user name and the password, if the header is well-formed Basic authentication."""
        scheme, _, encoded = (self.authorization or "").partition(" ")
        try:
            username, _, password = b64decode(encoded, validate=True).decode().partition(":")
        except ValueError:
            return None
        return (username, password) if scheme.lower() == "basic" else None


class StationBench(Protocol):
    """A station with an EV at each EVSE. An EV draws power once it is plugged in and allowed to."""

    @property
    def attempts(self) -> Sequence[Attempt]:
        """Every connection attempt so far, accepted or refused."""

    def now(self) -> float:
        """Monotonic seconds, on the same clock as the sockets."""

    def wall(self) -> datetime:
        """The tester's date and time."""

    def sleep(self, seconds: float) -> None:
        """Let time pass while the tester has no socket to read."""

    def refuse_until(self, moment: float) -> None:
        """Refuse attempts made before this value of `now`. At first none is refused."""

    def leave_unanswered(self, path: str | None, seconds: float = 0) -> None:
        """Say nothing for that long to attempts whose path begins so. None ends it."""

    def accept(self, timeout: float) -> Socket | None:
        """The oldest accepted connection not yet handed out, waiting for one if need be."""

    def act(self, action: str, details: Json) -> None:
        """Take one of `MANUAL_ACTIONS`, or raise `Skipped` saying why that cannot be done."""

    def observe(self, observation: str, details: Json) -> Any:
        """Answer one of `OBSERVATIONS`, or raise `Skipped` saying why that cannot be done."""
