"""OCPP-J without I/O: payloads, frames, errors, and the one open CALL per direction."""

from ocpp_tx.wire.codec import decode, encode
from ocpp_tx.wire.errors import (
    BadReply,
    CallError,
    CallFailed,
    CallTimeout,
    ErrorCode,
    InvalidMessage,
    Offline,
    Violation,
)
from ocpp_tx.wire.json_text import Dialect, dumps, loads
from ocpp_tx.wire.masking import mask_secrets
from ocpp_tx.wire.repairs import Repair

__all__ = [
    "BadReply",
    "CallError",
    "CallFailed",
    "CallTimeout",
    "Dialect",
    "ErrorCode",
    "InvalidMessage",
    "Offline",
    "Repair",
    "Violation",
    "decode",
    "dumps",
    "encode",
    "loads",
    "mask_secrets",
]
