"""What a driver must do, in order. If `Persist` fails, it closes the link and sends nothing."""

from attrs import field, frozen

from ocpp_tx.csms.notices import Notice
from ocpp_tx.csms.stored.changes import Change
from ocpp_tx.messages import BootNotificationRequest, IdToken, Request, Response
from ocpp_tx.wire import CallFailed, mask_secrets


@frozen
class Persist:
    """Write these changes atomically and durably, before any later effect."""

    changes: tuple[Change, ...]
    """For `CsmsStore.write`."""


@frozen
class Send:
    """Send this frame to the station."""

    text: str = field(repr=lambda text: repr(mask_secrets(text)))


@frozen
class Disconnect:
    """Close the link, and answer with `LinkDown`."""

    reason: str
    """Why, in words for a log."""


@frozen
class RecallRequested:
    """Look up a summary and the frames under one sequence number. Answer: `RecallAnswered`."""

    ticket: int
    transaction_id: str
    seq_no: int


@frozen
class TokenUsersRequested:
    """Find the transactions that hold a token, at any station. Answer: `TokenUsersAnswered`."""

    ticket: int
    token: str = field(repr=False)
    """Its type, a colon, and its value in upper case: `ISO14443:04A1`."""


@frozen
class RegistrationRequested:
    """Decide on a boot. Answer: `RegistrationAnswered` or `QuestionFailed`."""

    ticket: int
    request: BootNotificationRequest


@frozen
class AuthorizationRequested:
    """Decide on a token. Answer: `AuthorizationAnswered` or `QuestionFailed`."""

    ticket: int
    id_token: IdToken


@frozen
class RequestReceived:
    """A request for one of the host's actions. Answer: `RequestServed` or `QuestionFailed`."""

    ticket: int
    request: Request[Response]


@frozen
class CallFinished:
    """The outcome of `CallRequested`."""

    ticket: int
    """That of the `CallRequested`."""
    outcome: Response | CallFailed
    """The station's response, or the exception that says why there is none."""
    messages: tuple[Request[Response], ...] = ()
    """What followed in time, if the command was followed: an event, or a report's parts."""


HostQuestion = RegistrationRequested | AuthorizationRequested | RequestReceived
Effect = (
    Persist
    | Send
    | Disconnect
    | RecallRequested
    | TokenUsersRequested
    | HostQuestion
    | CallFinished
    | Notice
)
