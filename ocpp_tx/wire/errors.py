"""What can go wrong on the wire. The peer's mistake and the caller's are different types."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Any


class ErrorCode(StrEnum):
    """The codes of a CALLERROR (Part 4, 4.3)."""

    FORMAT_VIOLATION = "FormatViolation"
    GENERIC_ERROR = "GenericError"
    INTERNAL_ERROR = "InternalError"
    MESSAGE_TYPE_NOT_SUPPORTED = "MessageTypeNotSupported"
    NOT_IMPLEMENTED = "NotImplemented"
    NOT_SUPPORTED = "NotSupported"
    OCCURRENCE_CONSTRAINT_VIOLATION = "OccurrenceConstraintViolation"
    PROPERTY_CONSTRAINT_VIOLATION = "PropertyConstraintViolation"
    PROTOCOL_ERROR = "ProtocolError"
    RPC_FRAMEWORK_ERROR = "RpcFrameworkError"
    SECURITY_ERROR = "SecurityError"
    TYPE_CONSTRAINT_VIOLATION = "TypeConstraintViolation"


class InvalidMessage(ValueError):
    """The program tried to send a message that OCPP does not allow."""


class Violation(Exception):
    """What the peer sent breaks OCPP. It never quotes a value, which could be a secret."""

    def __init__(self, code: ErrorCode, problem: str, path: str = "") -> None:
        super().__init__(code, problem, path)
        self.code = code
        self.problem = problem
        self.path = path

    def __str__(self) -> str:
        return f"{self.path} {self.problem}" if self.path else self.problem


class CallFailed(Exception):
    """A CALL got no usable CALLRESULT. Failures compare by value, as effects carry them."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CallFailed) and (type(self), self.args) == (
            type(other),
            other.args,
        )

    def __hash__(self) -> int:
        return hash((type(self), str(self)))


class CallError(CallFailed):
    """The answer was a CALLERROR. `code` is plain text, since peers invent their own."""

    def __init__(
        self, code: str, description: str = "", details: Mapping[str, Any] | None = None
    ) -> None:
        self.code = code
        self.description = description
        self.details = details or {}
        super().__init__(code, description, self.details)

    def __str__(self) -> str:
        return f"{self.code}: {self.description}" if self.description else str(self.code)


class CallTimeout(CallFailed, TimeoutError):
    """No answer came in time. The peer may still have acted on the call."""


class Offline(CallFailed):
    """There is no link, or it dropped before the answer came."""


class BadReply(CallFailed):
    """The answer came, but could not be read."""
