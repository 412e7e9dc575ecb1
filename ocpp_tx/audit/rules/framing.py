"""OCPP-J: envelopes, message ids, schemas, and the one open CALL."""

import json
from decimal import Decimal
from typing import Any

from ocpp_tx.audit.exchanges import Exchange
from ocpp_tx.audit.frames import ERROR_CODES, Frame, Heading, MessageType
from ocpp_tx.audit.history import History
from ocpp_tx.audit.rules.rule import Blame, Moment, Needs, On, rule
from ocpp_tx.messages import ACTIONS, Request, Role
from ocpp_tx.wire import mask_secrets

_NEVER_QUEUED = ("BootNotification", "Heartbeat")
_SHORTER_THAN_ANY_TIMEOUT = 0.5  # seconds; MessageTimeout counts whole ones
_BURST = 1.0  # seconds in which frames that a stalled link held back all arrive


def _quoted(word: str) -> str:
    return repr(word if len(word) <= 50 else word[:50] + "...")


def _is_unknown(action: str | None) -> bool:
    return action is not None and action.removesuffix("-Signed") not in ACTIONS  # Part 4, 7.1


@rule("Part 4, 4.2", On.FRAME)
def malformed_frame(frame: Frame, exchange: Exchange | None, history: History) -> str | None:
    """A frame is a JSON array with the elements of a CALL, CALLRESULT or CALLERROR."""
    return frame.envelope_fault


@rule("Part 4, 4.1.4", On.FRAME)
def message_id_too_long(frame: Frame, exchange: Exchange | None, history: History) -> str | None:
    """A message id has at most 36 characters."""
    length = len(frame.message_id or "")
    if frame.kind is MessageType.CALL and length > 36:
        return f"The message id has {length} characters, and 36 is the limit."
    return None


@rule("Part 4, 4.1.4", On.FRAME, needs=Needs.ONE_STATION)
def message_id_reused(
    frame: Frame, exchange: Exchange | None, history: History
) -> str | Blame | None:
    """A sender uses an id again only to retry the same message."""
    if exchange is None or exchange.caller is None:
        return None
    if frame.kind is MessageType.CALL:
        earlier = history.exchanges.last_use(exchange.caller, frame.message_id or "")
        if earlier is not None and not _may_be_retry(exchange, earlier):  # errata 4.6
            return f"The message id was already used for another call on line {earlier.line}."
    elif exchange.heard_on and exchange.call and exchange.action in _NEVER_QUEUED:
        # This answer differs from the first, so the log did not merely print the call twice.
        message = f"The message id was already used, and answered, on line {exchange.heard_on}."
        return Blame(exchange.call, message)
    return None


def _may_be_retry(exchange: Exchange, earlier: Exchange) -> bool:
    if exchange.subject != earlier.subject:  # unless one of the two could not be read
        unread = exchange.action in (earlier.subject, exchange.subject)
        return unread and earlier.action == exchange.action
    if not (exchange.text and earlier.text):
        return True
    # A call that failed may be stamped anew when it is tried again.
    ignored = None if earlier.confirmed else "timestamp"
    return _gist(exchange.text, ignored) == _gist(earlier.text, ignored)


def _gist(text: str, ignored: str | None) -> object:
    """What two loggers' copies of a call have in common."""
    return json.loads(
        mask_secrets(text),
        strict=False,
        object_hook=lambda fields: {name: fields[name] for name in fields if name != ignored},
    )


@rule("Part 4, 4.1.4", On.FRAME, needs=Needs.EVERY_FRAME)
def reply_without_call(frame: Frame, exchange: Exchange | None, history: History) -> str | None:
    """A reply carries the id of a CALL."""
    if frame.kind is not MessageType.CALLRESULT or frame.message_id is None:
        return None  # a CALLERROR may answer text in which only its sender could find an id
    if history.exchanges.forgot_some or history.exchanges.knows(frame.message_id):
        return None
    return "The CALLRESULT has an id that no CALL had."


@rule("Part 4, 4.1.6", On.FRAME)
def unknown_action(frame: Frame, exchange: Exchange | None, history: History) -> str | None:
    """A CALL names an action of OCPP 2.0.1."""
    if frame.action is not None and _is_unknown(frame.action):
        return f"{_quoted(frame.action)} is not an action of OCPP 2.0.1."
    return None


@rule("Part 4, 3.1.2", On.STRAY, needs=Needs.ONE_STATION)
def ocpp_16_frame(call: Frame) -> str:
    """A connection keeps to the version of OCPP that was agreed for it."""
    return f"This {call.action} is a message of OCPP 1.6, in a session of OCPP 2.0.1."


@rule("Part 4, 4.1.7", On.REPLY)
def unknown_action_confirmed(reply: Frame, at: Moment) -> str | None:
    """An unknown action is answered with a CALLERROR."""
    if reply.kind is MessageType.CALLRESULT and _is_unknown(at.exchange.action):
        return f"The unknown action of line {at.exchange.line} got a CALLRESULT, not a CALLERROR."
    return None


@rule("Part 2, Messages", On.CALL)
def wrong_direction(request: Request[Any], at: Moment) -> str | None:
    """An action is sent by the side that it is defined for."""
    if at.frame.sender is not None and at.frame.sender not in request.senders:
        return f"{request.action} is for the other side to send."
    return None


@rule("Part 4, 4.1.7", On.FRAME)
def invalid_payload(frame: Frame, exchange: Exchange | None, history: History) -> str | None:
    """A payload fits its JSON schema, with no null or empty field, and times as RFC 3339 with at
    most three decimals."""
    if frame.payload_fault is None or exchange is None:
        return None
    half = "Request" if frame.kind is MessageType.CALL else "Response"
    return f"In the {exchange.action}{half}, {frame.payload_fault}."


@rule("Part 2, Primitive datatypes", On.FRAME)
def too_many_decimals(frame: Frame, exchange: Exchange | None, history: History) -> str | None:
    """A number sent to a station has at most six decimal places."""
    if frame.sender is not Role.CSMS or frame.envelope_fault or frame.error_code is not None:
        return None
    if name := _overprecise(frame.payload, "payload"):
        return f"The field {_quoted(name)} has more than six decimal places."
    return None


def _overprecise(value: Any, name: str) -> str | None:
    if isinstance(value, Decimal):
        return name if len(f"{value:f}".partition(".")[2].rstrip("0")) > 6 else None
    if isinstance(value, dict):
        children = [(item, key) for key, item in value.items() if key not in ("data", "customData")]
    elif isinstance(value, list):
        children = [(item, name) for item in value]
    else:
        return None
    return next(filter(None, (_overprecise(*child) for child in children)), None)


@rule("Part 4, 4.2.3", On.FRAME)
def invalid_call_error(frame: Frame, exchange: Exchange | None, history: History) -> str | None:
    """A CALLERROR has a code from the table, and a description of at most 255 characters."""
    if frame.error_code is None or frame.envelope_fault:
        return None
    if frame.error_code not in ERROR_CODES:
        return f"{_quoted(frame.error_code)} is not an error code of OCPP 2.0.1."
    if len(frame.elements[3]) > 255:
        return f"The description has {len(frame.elements[3])} characters, and 255 is the limit."
    return None


@rule("Part 4, 4.1.1", On.REPLY, needs=Needs.ONE_STATION)
def second_open_call(reply: Frame, at: Moment) -> Blame | None:
    """A side sends no CALL while its last one has neither been answered nor timed out. It takes a
    log with times."""
    first, second = at.exchange.call, at.exchange.overtaken_by
    if first is None or second is None or first.time is None or second.time is None:
        return None
    if not 0 <= second.time - first.time < _SHORTER_THAN_ANY_TIMEOUT:
        return None
    if not at.history.lossless and not first.heading == second.heading == Heading.SENT:
        # Seen from the far end, a call that timed out on a stalled link arrives with its successor.
        silence_ended = at.history.silence_ended.get(at.exchange.caller, second.time)
        if second.time - silence_ended < _BURST:
            return None
    return Blame(
        second,
        f"This call was sent while the one on line {first.line} still waited for its answer.",
    )
