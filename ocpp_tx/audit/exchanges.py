"""Pairing each reply with its CALL, where lines may be missing or printed twice."""

from bisect import insort
from collections.abc import Hashable
from typing import Any

from attrs import define

from ocpp_tx.audit.findings import other
from ocpp_tx.audit.frames import Frame, Heading, MessageType
from ocpp_tx.audit.registration import Registration
from ocpp_tx.messages import ACTIONS, Request, Response, Role, TransactionEventRequest
from ocpp_tx.wire import Violation, decode

REMEMBERED_CALLS = 128
"""Per side. It bounds the memory that a long conversation takes."""

_LANDMARKS = 32
_LONGEST_KEPT = 1000  # characters of a call
_COUNTER_LENGTH = 12  # an id this short may be a counter, which both sides can reach


@define(kw_only=True, eq=False)
class Exchange:
    """A CALL and what became of it."""

    call: Frame | None
    """Let go of once it is answered, as is `request`."""
    request: Request[Any] | None
    action: str | None
    caller: Role | None
    line: int
    order: int
    """The place among the frames of the conversation of this call's first copy."""
    digest: int
    subject: Hashable
    """What every retry of this call has in common."""
    text: str = ""
    """The call, kept if it is short and `subject` says no more than its action."""
    registration: Registration
    drops: int
    """How often the link had dropped before."""
    headings: Heading | None = None
    repeat: bool = False
    reply_digest: int | None = None
    confirmed: bool = False
    """It got a CALLRESULT."""
    heard_on: int | None = None
    """The line of an identical call whose answer the caller must have had."""
    shares_id: bool = False
    """Another call with this id is open, so a reply could be to either."""
    overtaken_by: Frame | None = None
    """The caller's next CALL, if it came while this one was unanswered."""


def caller_of(frame: Frame) -> Role | None:
    if frame.sender is None and (cls := ACTIONS.get(frame.action or "")) and len(cls.senders) == 1:
        return cls.senders[0]
    return frame.sender


def subject_of(frame: Frame, request: Request[Any] | None) -> Hashable:
    if isinstance(request, TransactionEventRequest):
        return request.transaction_info.transaction_id, request.seq_no
    return frame.action


def text_to_keep(frame: Frame, request: Request[Any] | None) -> str:
    wanted = request is not None and not isinstance(request, TransactionEventRequest)
    return frame.text if wanted and len(frame.text) <= _LONGEST_KEPT else ""


class _Landmarks:
    """Old calls that stay known: the first, and those with the lowest ids.

    A counter that starts again comes back to these, however many calls lie between.
    """

    def __init__(self) -> None:
        self.calls: dict[str, Exchange] = {}
        self._lowest: list[tuple[int, str]] = []

    def offer(self, message_id: str, exchange: Exchange) -> None:
        if len(self.calls) < _LANDMARKS or message_id in self.calls:
            self.calls[message_id] = exchange
        elif len(self._lowest) < _LANDMARKS or (len(message_id), message_id) < self._lowest[-1]:
            self.calls[message_id] = exchange
            insort(self._lowest, (len(message_id), message_id))
            if len(self._lowest) > _LANDMARKS:
                del self.calls[self._lowest.pop()[1]]


class Exchanges:
    """The latest calls of each side, by message id."""

    def __init__(self) -> None:
        self._calls: dict[Role | None, dict[str, Exchange]] = {
            Role.STATION: {},
            Role.CSMS: {},
            None: {},
        }
        self.latest: dict[Role | None, Exchange] = {}
        self._landmarks: dict[Role | None, _Landmarks] = {}

    @property
    def forgot_some(self) -> bool:
        return bool(self._landmarks)

    def get(self, caller: Role | None, message_id: str) -> Exchange | None:
        return self._calls[caller].get(message_id)

    def newest(self, caller: Role | None) -> Exchange | None:
        return next(reversed(self._calls[caller].values()), None)

    def last_use(self, caller: Role | None, message_id: str) -> Exchange | None:
        """As `get`, but also among calls that are too old to be answered."""
        recent = self._calls[caller].get(message_id)
        if recent is None and caller in self._landmarks:
            return self._landmarks[caller].calls.get(message_id)
        return recent

    def add(self, message_id: str, exchange: Exchange) -> None:
        calls = self._calls[exchange.caller]
        calls.pop(message_id, None)
        calls[message_id] = exchange
        if len(calls) > REMEMBERED_CALLS:
            if exchange.caller not in self._landmarks:
                self._landmarks[exchange.caller] = _Landmarks()
            oldest = next(iter(calls))
            self._landmarks[exchange.caller].offer(oldest, calls.pop(oldest))

    def knows(self, message_id: str) -> bool:
        return any(message_id in calls for calls in self._calls.values())

    def has_reply(self, reply: Frame) -> bool:
        """Whether this is a copy of a reply that was already paired."""
        exchanges = (calls.get(reply.message_id or "") for calls in self._calls.values())
        return any(each and each.reply_digest == reply.digest for each in exchanges)

    def answered_by(self, reply: Frame) -> Exchange | None:
        """The open call that a reply answers, unless that is in doubt."""
        candidates = [
            exchange
            for caller, calls in self._calls.items()
            if (exchange := calls.get(reply.message_id or "")) is not None
            and exchange.call is not None
            and (reply.sender is None or caller is not reply.sender)
            and (reply.heading is None or exchange.headings != reply.heading)
        ]
        if reply.sender is None and self._is_late_copy(reply, candidates):
            return None
        if len(candidates) > 1:
            fitting = [each for each in candidates if _fits(reply, each.action)]
            if len(fitting) != 1:
                for exchange in candidates:  # one of them is answered, and neither is known open
                    exchange.shares_id = True
            return fitting[0] if len(fitting) == 1 else None
        if not candidates or _may_answer_unseen_call(reply, candidates[0]):
            return None
        return candidates[0]

    def _is_late_copy(self, reply: Frame, candidates: list[Exchange]) -> bool:
        """Whether it repeats the answer to the other side's call with the same id."""
        return any(
            (exchange := calls.get(reply.message_id or "")) is not None
            and exchange not in candidates
            and exchange.reply_digest == reply.digest
            for calls in self._calls.values()
        )


def _fits(reply: Frame, action: str | None) -> bool:
    cls = ACTIONS.get(action or "")
    return cls is not None and _is_valid(reply, cls.response_type)


def _is_valid(reply: Frame, cls: type[Response]) -> bool:
    try:
        decode(cls, reply.payload, strict=True)
    except Violation:
        return False
    return reply.kind is MessageType.CALLRESULT


def _may_answer_unseen_call(reply: Frame, exchange: Exchange) -> bool:
    """Whether a misfit is better explained by a call of the other side that the log lacks."""
    message_id = reply.message_id or ""
    if reply.sender is not None or exchange.caller is None:
        return False
    if reply.heading is not None and exchange.headings == ~reply.heading:
        return False
    if not message_id.isdigit() or len(message_id) > _COUNTER_LENGTH:
        return False
    return not _fits(reply, exchange.action) and any(
        other(exchange.caller) in cls.senders and _is_valid(reply, cls.response_type)
        for cls in ACTIONS.values()
    )
