"""One end of a conversation: it pairs replies with the one open CALL (Part 4, 4.1.1)."""

from typing import Generic, TypeVar

from attrs import frozen

from ocpp_tx.drafts import evolve, maker_of
from ocpp_tx.messages import ACTIONS, Request, Response, Role
from ocpp_tx.wire.codec import decode
from ocpp_tx.wire.errors import BadReply, CallFailed, CallTimeout, ErrorCode, Offline, Violation
from ocpp_tx.wire.frames import (
    UNREADABLE_ID,
    BrokenFrame,
    CallFrame,
    ErrorFrame,
    ResultFrame,
    read_frame,
    write_call,
    write_error,
)
from ocpp_tx.wire.json_text import TOLERANT, Dialect
from ocpp_tx.wire.repairs import Repair

Tag = TypeVar("Tag")


@frozen
class OpenCall(Generic[Tag]):
    """A CALL that awaits its reply. `tag` is the sender's own note of why it was made."""

    message_id: str
    request: Request[Response]
    tag: Tag
    deadline: float


@frozen
class Called:
    """The peer made a valid CALL, which must be answered."""

    message_id: str
    request: Request[Response]
    repairs: tuple[Repair, ...]


_called = maker_of(Called)


@frozen
class Answered(Generic[Tag]):
    call: OpenCall[Tag]
    response: Response
    repairs: tuple[Repair, ...]


@frozen
class Failed(Generic[Tag]):
    call: OpenCall[Tag]
    error: CallFailed


@frozen
class Refused:
    """The peer's frame is invalid; `reply` is the CALLERROR to send."""

    reply: str
    code: ErrorCode
    reason: str


@frozen
class Ignored:
    """A reply to no open CALL. A reply is never answered."""

    reason: str


@frozen(kw_only=True)
class Channel(Generic[Tag]):
    """Message ids are `id_prefix` and a count: give each new channel a fresh prefix (4.1.4)."""

    role: Role
    id_prefix: str
    dialect: Dialect = TOLERANT
    calls_made: int = 0
    open_call: OpenCall[Tag] | None = None

    def __attrs_post_init__(self) -> None:
        if len(self.id_prefix) > 24:
            raise ValueError("id_prefix may have at most 24 characters")

    def call(
        self, request: Request[Response], tag: Tag, deadline: float
    ) -> "tuple[Channel[Tag], str]":
        """Open a CALL, and return its frame."""
        if self.open_call is not None:
            raise RuntimeError("a CALL is open already: wait for its reply or its deadline")
        message_id = f"{self.id_prefix}-{self.calls_made + 1}"
        text = write_call(message_id, request)
        opened = OpenCall(message_id, request, tag, deadline)
        return evolve(self, calls_made=self.calls_made + 1, open_call=opened), text

    def receive(
        self, text: str
    ) -> "tuple[Channel[Tag], Called | Answered[Tag] | Failed[Tag] | Refused | Ignored]":
        """Say what any text from the peer means. Never raises."""
        frame = read_frame(text, self.dialect)
        if isinstance(frame, CallFrame):
            return self, self._read_call(frame)
        if isinstance(frame, BrokenFrame) and not frame.is_reply:
            message_id = UNREADABLE_ID if frame.message_id is None else frame.message_id
            return self, _refuse(message_id, frame.violation)
        call = self.open_call
        if call is None or frame.message_id != call.message_id:
            return self, Ignored("a reply came that answers no open call")
        return evolve(self, open_call=None), self._read_reply(call, frame)

    def expire(self, monotonic: float) -> "tuple[Channel[Tag], Failed[Tag] | None]":
        """Fail the open CALL if its deadline has come."""
        call = self.open_call
        if call is None or monotonic < call.deadline:
            return self, None
        error = CallTimeout(f"no reply to {call.request.action} in time")
        return evolve(self, open_call=None), Failed(call, error)

    def drop(self) -> "tuple[Channel[Tag], Failed[Tag] | None]":
        """Fail the open CALL because the link is gone."""
        call = self.open_call
        if call is None:
            return self, None
        error = Offline(f"the link dropped before {call.request.action} was answered")
        return evolve(self, open_call=None), Failed(call, error)

    def _read_call(self, frame: CallFrame) -> Called | Refused:
        message_id, action, payload = frame
        try:
            cls = ACTIONS.get(action)
            if cls is None:
                raise Violation(ErrorCode.NOT_IMPLEMENTED, f"unknown action {action[:50]!a}")
            if cls.senders == (self.role,):
                raise Violation(ErrorCode.NOT_SUPPORTED, f"only the {self.role} sends {action}")
            request, repairs = decode(cls, payload, strict=self.dialect.strict)
        except Violation as violation:
            return _refuse(message_id, violation)
        return _called(message_id, request, repairs)

    def _read_reply(
        self, call: OpenCall[Tag], frame: ResultFrame | ErrorFrame | BrokenFrame
    ) -> Answered[Tag] | Failed[Tag]:
        if isinstance(frame, ErrorFrame):
            return Failed(call, frame.error)
        try:
            if isinstance(frame, BrokenFrame):
                raise frame.violation
            expected = call.request.response_type
            return Answered(call, *decode(expected, frame.payload, strict=self.dialect.strict))
        except Violation as violation:
            return Failed(call, BadReply(f"bad reply to {call.request.action}: {violation}"))


def _refuse(message_id: str, violation: Violation) -> Refused:
    reason = str(violation)
    return Refused(write_error(message_id, violation.code, reason), violation.code, reason)
