"""What a station and its backend said: checked by the audit, and written out for a person."""

from collections.abc import Callable, Iterator
from enum import Enum
from typing import Any, NamedTuple

import attrs

from ocpp_tx.audit import Conversation, Finding
from ocpp_tx.messages import IdToken, IdTokenKind, Measurand, Role, TransactionEventRequest
from ocpp_tx.station import CableEnd, Input
from ocpp_tx.wire import Violation, decode, dumps, mask_secrets
from ocpp_tx.wire.frames import CallFrame, ErrorFrame, ResultFrame, read_frame
from ocpp_tx.wire.masking import MASK

_ARROWS = {Role.STATION: "->", Role.CSMS: "<-", None: " *"}
_LONGEST_GIST = 160
_UNTOLD = ("timestamp", "currentTime", "generatedAt")


class Line(NamedTuple):
    """A frame or, without a sender, a remark."""

    at: float
    sender: Role | None
    text: str


class Exchange:
    """`str` gives a line for each frame but a bare acknowledgement; `->` is to the backend."""

    def __init__(
        self, station_id: str, monotonic: Callable[[], float], *, audited: bool = True
    ) -> None:
        self.lines: list[Line] = []
        self._monotonic, self._audited = monotonic, audited
        self._audit = Conversation(station_id=station_id, lossless=True)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The rules of OCPP that were broken. A finding's `line` counts `lines` from 1."""
        return self._audit.findings

    def frame(self, sender: Role, text: str, *, meant: str | None = None) -> None:
        """Of a frame that was spoilt on purpose, the audit reads what was `meant`."""
        self.lines.append(Line(at := self._monotonic(), sender, text))
        if self._audited:
            self._audit.frame(meant or text, sender=sender, time=at, line=len(self.lines))

    def note(self, text: str) -> None:
        self.lines.append(Line(self._monotonic(), None, text))

    def connected(self) -> None:
        self.note("connected")
        self._audit.connected(time=self._monotonic())

    def disconnected(self) -> None:
        self.note("disconnected")
        self._audit.disconnected(time=self._monotonic())

    def restarted(self, why: str) -> None:
        self.note(why)
        self._audit.power_cut(time=self._monotonic())

    def __str__(self) -> str:
        return "\n".join(self._written())

    def _written(self) -> Iterator[str]:
        for at, sender, text in self.lines:
            if words := text if sender is None else describe_frame(text):
                yield f"{at:9.2f} {_ARROWS[sender]} {words}"


def describe_frame(text: str) -> str:
    """A few words without secrets, or none for a bare acknowledgement."""
    match read_frame(text := mask_secrets(text)):
        case CallFrame(_, "TransactionEvent", payload) if _is_event(payload):
            return f"TransactionEvent {describe_event(payload)}"
        case CallFrame(_, action, payload):
            return f"{action[:50]} {_gist(payload)}".rstrip()
        case ResultFrame(_, payload):
            return f"  {words}" if (words := _gist(payload)) else ""
        case ErrorFrame(_, error):
            return f"  CALLERROR {error.code[:50]}"
    return ascii(text[:_LONGEST_GIST])


def describe_input(event: Input) -> str:
    """Its name and fields, without secrets."""
    words = [type(event).__name__]
    for field in attrs.fields(type(event)):
        value = getattr(event, field.name)
        if isinstance(value, IdToken):
            value = MASK if value.type == IdTokenKind.KEY_CODE else value.id_token
        if field.repr and value not in (None, CableEnd.BOTH) and not _is_unused(field, value):
            words.append(f"{field.name}={value.value if isinstance(value, Enum) else value}")
    return " ".join(words)


def _is_unused(option: "attrs.Attribute[Any]", value: object) -> bool:
    return not value and value == option.default


def describe_event(payload: dict[str, Any]) -> str:
    """A valid TransactionEventRequest, as on the wire, in one line."""
    info = payload["transactionInfo"]
    register = Measurand.ENERGY_ACTIVE_IMPORT_REGISTER
    readings = [
        str(sample["value"])
        for meter_value in payload.get("meterValue", ())
        for sample in meter_value["sampledValue"]
        if sample.get("measurand", register) == register
    ]
    words = [
        f"{info['transactionId'][-8:]} #{payload['seqNo']}",
        payload["eventType"],
        payload["triggerReason"],
        info.get("chargingState"),
        info.get("stoppedReason"),
        "idToken" in payload and f"token {payload['idToken']['idToken'] or 'none'}",
        readings and f"meter {', '.join(readings)} Wh",
        payload.get("offline") and "offline",
    ]
    return " ".join(str(word) for word in words if word)


def _is_event(payload: Any) -> bool:
    try:
        decode(TransactionEventRequest, payload, strict=True)
    except Violation:
        return False
    return True


def _gist(payload: Any) -> str:
    words = " ".join(_leaves("", payload))
    return words if len(words) <= _LONGEST_GIST else words[:_LONGEST_GIST] + "..."


def _leaves(name: str, value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(key, item)
    elif isinstance(value, list):
        for item in value:
            yield from _leaves(name, item)
    elif name not in _UNTOLD:
        yield f"{name}={dumps(value)}".replace('"', "")
