"""Everything that can happen to the backend's side of one station."""

from collections.abc import Sequence

from attrs import field, frozen

from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.messages import IdTokenInfo, RegistrationStatus, Request, Response
from ocpp_tx.wire import ErrorCode


@frozen(kw_only=True)
class LinkUp:
    """The station has connected. What is stored comes along: another node may have changed it."""

    record: StationRecord = field(factory=StationRecord)
    """What the store holds of the station. The default is that of a new one."""
    transactions: Sequence[TransactionSummary] = ()
    """Its unfinished transactions."""
    serial_number: str | None = None
    """The common name in its certificate, under security profile 3."""


@frozen
class LinkDown:
    """The link has closed. Commands that wait for a reply fail with `Offline`."""


@frozen
class FrameReceived:
    """A text frame from the station, whatever it holds."""

    text: str = field(repr=False)


@frozen
class Timer:
    """The last step's `wake_at` has come. Too early, this does nothing."""


@frozen
class RecallAnswered:
    """The answer to `RecallRequested`: what `CsmsStore.recall` gave."""

    ticket: int
    summary: TransactionSummary | None = None
    """None if the store does not have the transaction."""
    frames: Sequence[str] = field(default=(), repr=False)
    """The events that are stored under that sequence number, as they were received."""


@frozen
class TokenUsersAnswered:
    """The answer to `TokenUsersRequested`: what `CsmsStore.token_users` gave."""

    ticket: int
    users: Sequence[tuple[str, str]]
    """Station id and transaction id."""


@frozen
class RegistrationAnswered:
    """The host's answer to `RegistrationRequested`."""

    ticket: int
    status: RegistrationStatus


@frozen
class AuthorizationAnswered:
    """The host's answer to `AuthorizationRequested`."""

    ticket: int
    info: IdTokenInfo


@frozen
class RequestServed:
    """The host's answer to `RequestReceived`."""

    ticket: int
    response: Response | None = None
    """None leaves the answer to the library."""


@frozen
class QuestionFailed:
    """The host cannot answer, so the station gets a CALLERROR."""

    ticket: int
    """That of the question."""
    code: ErrorCode = ErrorCode.INTERNAL_ERROR
    """The error code that the station gets."""
    description: str = "the backend could not answer"
    """The text that goes with the code. The station sees it."""


@frozen
class CallRequested:
    """The host calls the station. It chooses the ticket, and gets one outcome for it."""

    request: Request[Response]
    ticket: int
    follow: float | None = field(default=None, kw_only=True)
    """How many seconds to wait for what an accepted remote start, stop or report brings about."""


@frozen
class CallCancelled:
    """The host wants no outcome any more. A command that is still waiting is not sent."""

    ticket: int
    """That of the `CallRequested`."""


@frozen
class CloseRequested:
    """The operator finishes a transaction as it stands. A finished one is left alone."""

    transaction_id: str


Answer = (
    RecallAnswered
    | TokenUsersAnswered
    | RegistrationAnswered
    | AuthorizationAnswered
    | RequestServed
    | QuestionFailed
)
Input = (
    LinkUp
    | LinkDown
    | FrameReceived
    | Timer
    | Answer
    | CallRequested
    | CallCancelled
    | CloseRequested
)
