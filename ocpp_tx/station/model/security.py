"""Security events (A04)."""

from ocpp_tx.messages import SecurityEventNotificationRequest
from ocpp_tx.station.effects import MessageDropped, SecurityEventLogged
from ocpp_tx.station.inputs import SecurityEventOccurred
from ocpp_tx.station.model.outbox import enqueue
from ocpp_tx.station.model.state import Lane
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.wire import encode

# A vendor's own event counts as critical: better told than lost.
_NOT_CRITICAL = {
    "AttemptedReplayAttacks",
    "CsmsFailedToAuthenticate",
    "FailedToAuthenticateAtCsms",
    "InvalidMessages",
    "ReconfigurationOfSecurityParameters",
}


def log_event(turn: Turn, kind: str, tech_info: str | None = None) -> None:
    event = SecurityEventNotificationRequest(
        type=kind, timestamp=turn.time, tech_info=tech_info and tech_info[:255]
    )
    encode(event)
    critical = kind not in _NOT_CRITICAL
    turn.emit(SecurityEventLogged(event, critical))  # A04.FR.04
    if critical and turn.state.queues[Lane.OTHERS].full:
        turn.emit(MessageDropped(event, "the queue is full"))
    elif critical:
        enqueue(turn, Lane.OTHERS, event)  # A04.FR.01, A04.FR.02


def on_security_event(turn: Turn, event: SecurityEventOccurred) -> None:
    log_event(turn, event.type, event.tech_info)
