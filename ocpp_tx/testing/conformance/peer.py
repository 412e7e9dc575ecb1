"""The tester's end of an OCPP-J connection, in raw JSON.

It shares no code with the library's codec, so it shares no blind spot with it. Whenever a script
waits for something, the peer reads frames, checks Part 4's rules, answers each CALL through
`answer`, and leaves the CALL in `inbox` for the script to take and validate.
"""

import json
from collections.abc import Callable
from itertools import count
from typing import Any, NoReturn

from attrs import define, frozen

from ocpp_tx.testing.conformance.case import Failed
from ocpp_tx.testing.conformance.frames import parse_frame
from ocpp_tx.testing.conformance.matching import Json, matches, mismatches, show
from ocpp_tx.testing.conformance.sockets import Socket, SocketClosed
from ocpp_tx.testing.conformance.transcript import Transcript


@frozen
class Error:
    """A CALLERROR, in either direction."""

    code: str
    description: str = ""


@define(eq=False)
class Call:
    """A CALL in either direction. `position` and `reply_position` index the transcript."""

    id: str
    action: str
    payload: Json
    at: float
    position: int
    reply: Json | Error | None = None
    reply_position: int | None = None

    def __getitem__(self, member: str) -> Any:
        return self.payload[member]


Answer = Callable[[Call], Json | Error | None]
"""Gives the reply to a CALL. None leaves it open, for `Peer.reply` or for ever."""


class Peer:
    """Outlives its sockets: message ids must be unique across connections."""

    def __init__(
        self,
        *,
        answer: Answer,
        transcript: Transcript,
        timeout: float = 30.0,
        id_prefix: str = "t",
    ) -> None:
        self.answer = answer
        self.transcript = transcript
        self.timeout = timeout
        """How long a script waits for a message unless it says otherwise."""
        self.patience = 1.0
        """How long the other end must leave its CALL open before it may give up and send again."""
        self.inbox: list[Call] = []
        """CALLs that no step has taken yet."""
        self.calls: list[Call] = []
        """Every CALL received."""
        self.connected = False
        self._socket: Socket | None = None
        self._ids = (f"{id_prefix}-{number}" for number in count(1))
        self._ours: dict[str, Call] = {}
        self._theirs: dict[str, Call] = {}
        self._open: Call | None = None

    def attach(self, socket: Socket) -> None:
        self._socket, self.connected, self._open = socket, True, None
        self._ours.clear()
        self.transcript.add(socket.now(), "connected")

    def take_over(self, earlier: "Peer") -> None:
        """Carry on with its connection, if it has one. A reply that it gave up on may yet come."""
        if earlier.connected:
            self.attach(earlier._attached)
            self._ours.update(earlier._ours)

    def close(self) -> None:
        if self.connected:
            self._attached.close()
            self._lost("closed by the tester")

    def now(self) -> float:
        return self._attached.now()

    def fail(self, message: str) -> NoReturn:
        raise Failed(f"{self.transcript.without_secrets(message)}\n{self.transcript.recent()}")

    def check(self, value: Any, pattern: object, what: str) -> None:
        """Fail unless `value` matches. `what` names it in the failure."""
        if not matches(pattern, value):
            self.fail(f"{what}: " + "; ".join(mismatches(pattern, value)))

    def send(self, action: str, payload: Json) -> Call:
        """Send a CALL, once the one before it is answered or overdue (Part 4, 4.1.1)."""
        due = max((call.at + self.timeout for call in self._ours.values()), default=-1.0)
        if self._ours and due > self.now():
            self.wait_until(lambda: not self._ours, timeout=due - self.now())
        if not self.connected:
            self.fail(f"cannot send {action}Request: the connection is closed")
        call = Call(next(self._ids), action, payload, self.now(), len(self.transcript.entries))
        self._ours[call.id] = call
        self._write([2, call.id, action, payload])
        return call

    def outcome(self, call: Call, *, timeout: float | None = None) -> Json | Error:
        """Wait for the CALLRESULT or CALLERROR of a CALL that the tester sent."""
        self.wait_until(lambda: call.reply is not None, timeout=timeout)
        if call.reply is None:
            self.fail(f"expected {call.action}Response, {self._silence(timeout)}")
        return call.reply

    def call(self, action: str, payload: Json, expect: object = None) -> Json:
        """Send a CALL and return its CALLRESULT, which must match `expect`."""
        return self.result(self.send(action, payload), expect)

    def result(self, call: Call, expect: object = None) -> Json:
        """Wait for the CALLRESULT of a CALL that the tester sent, which must match `expect`."""
        reply = self.outcome(call)
        if isinstance(reply, Error):
            self.fail(f"expected {call.action}Response, got CALLERROR {reply.code}")
        if expect is not None:
            self.check(reply, expect, f"{call.action}Response")
        return reply

    def reply(self, call: Call, reply: Json | Error) -> None:
        call.reply = reply
        call.reply_position = len(self.transcript.entries)
        if call is self._open:
            self._open = None
        if isinstance(reply, Error):
            self._write([4, call.id, reply.code, reply.description, {}])
        else:
            self._write([3, call.id, reply])

    def take(self, wanted: Callable[[Call], bool], *, timeout: float | None = None) -> Call | None:
        """Remove the oldest such CALL from the inbox, waiting for one if need be."""
        if not self.wait_until(lambda: any(map(wanted, self.inbox)), timeout=timeout):
            return None
        call = next(filter(wanted, self.inbox))
        self.inbox.remove(call)
        return call

    def expect(self, action: str, pattern: object = None, *, timeout: float | None = None) -> Call:
        """Take the next CALL of this action, which must match `pattern`."""
        call = self.take(lambda call: call.action == action, timeout=timeout)
        if call is None:
            wanted = "" if pattern is None else f" {show(pattern)}"
            self.fail(f"expected {action}Request{wanted}, {self._silence(timeout)}")
        if pattern is not None:
            self.check(call.payload, pattern, f"{action}Request")
        return call

    def expect_among(self, action: str, pattern: object) -> Call:
        """Like `expect`, for an action that the other end may also send for reasons of its own."""
        call = self.take(is_call(action, pattern))
        if call is None and not self.holds(action):
            self.fail(f"expected {action}Request {show(pattern)}, {self._silence(None)}")
        return call or self.expect(action, pattern)

    def holds(self, action: str) -> bool:
        """Whether a CALL of this action waits in the inbox."""
        return any(call.action == action for call in self.inbox)

    def wait(self, seconds: float) -> None:
        """Keep answering for this long, or until the connection closes."""
        self.wait_until(lambda: False, timeout=seconds)

    def wait_until(self, done: Callable[[], object], *, timeout: float | None = None) -> bool:
        """Keep answering until `done()`. False if time ran out or the connection closed first."""
        if done():
            return True
        deadline = self.now() + (self.timeout if timeout is None else timeout)
        while self._read(max(0.0, deadline - self.now())):
            # Look behind a CALL before answering it: a second one there breaks Part 4, 4.1.1.
            arrived = self._open
            if arrived is not None and arrived.position == len(self.transcript.entries) - 1:
                while self._read(0.0):
                    pass
                newest = self._open or arrived
                if (reply := self.answer(newest)) is not None and self.connected:
                    self.reply(newest, reply)
            if done():
                return True
            if self.now() > deadline:
                break
        return bool(done())

    @property
    def _attached(self) -> Socket:
        if self._socket is None:
            raise RuntimeError("attach a socket to the peer first")
        return self._socket

    def _silence(self, timeout: float | None) -> str:
        if not self.connected:
            return "but the connection is closed"
        return f"got none within {self.timeout if timeout is None else timeout:g} s"

    def _lost(self, why: str) -> None:
        self.connected, self._open = False, None
        self.transcript.add(self.now(), "closed", why)

    def _write(self, frame: list[Any]) -> None:
        if not self.connected:
            return
        text = json.dumps(frame, separators=(",", ":"))
        try:
            self._attached.send(text)
        except SocketClosed:
            return  # Reading finds the end too, after the frames that came before it.
        self.transcript.add(self.now(), "sent", text)

    def _read(self, timeout: float) -> bool:
        if not self.connected:
            return False
        try:
            text = self._attached.receive(timeout)
        except SocketClosed:
            self._lost("closed by the other end")
            return False
        if text is None:
            return False
        self.transcript.add(self.now(), "received", text)
        try:
            frame = parse_frame(text)
        except ValueError as fault:
            self.fail(str(fault))
        match frame:
            case [2, id, action, payload]:
                self._on_call(id, action, payload)
            case [3, id, payload]:
                self._on_reply(id, payload)
            case [4, id, code, description, _]:
                self._on_reply(id, Error(code, description))
        return True

    def _on_call(self, id: str, action: str, payload: Json) -> None:
        call = Call(id, action, payload, self.now(), len(self.transcript.entries) - 1)
        if self._open is not None and call.at - self._open.at < self.patience:
            self.fail(f"{action} was sent while {self._open.action} was open (Part 4, 4.1.1)")
        earlier = self._theirs.setdefault(id, call)
        if earlier is not call and not _is_retry(call, earlier):
            self.fail(f"message id {show(id)} was used for another CALL (Part 4, 4.1.4)")
        self._open = call
        self.calls.append(call)
        self.inbox.append(call)

    def _on_reply(self, id: str, reply: Json | Error) -> None:
        call = self._ours.pop(id, None)
        if call is None:
            self.fail(f"received a reply to {show(id)}, which is no open CALL (Part 4, 4.1.4)")
        call.reply = reply
        call.reply_position = len(self.transcript.entries) - 1


def is_call(action: str, pattern: object) -> Callable[[Call], bool]:
    return lambda call: call.action == action and matches(pattern, call.payload)


def _is_retry(call: Call, earlier: Call) -> bool:
    """A retry may keep its id (errata 4.6), and may have been flagged offline meanwhile."""
    flag = {"offline": None}
    return call.action == earlier.action and call.payload | flag == earlier.payload | flag
