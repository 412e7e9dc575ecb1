"""Replies that mean the right thing and break the schema, as those of real backends do."""

from collections.abc import Callable
from enum import Enum
from typing import Any

Json = dict[str, Any]


class SloppyReplies(Enum):
    """One way in which a backend gets its replies wrong. Every status stays readable."""

    MESSAGE_AS_TEXT = "message_as_text"
    """A verdict's `personalMessage` is a string."""
    GROUP_AS_TEXT = "group_as_text"
    """A verdict's `groupIdToken` is a string."""
    UNREADABLE_EXPIRY = "unreadable_expiry"
    """A verdict's `cacheExpiryDateTime` is no time."""
    LOWER_CASE = "lower_case"
    """Each `status` is in lower case."""
    NUMBERS_AS_TEXT = "numbers_as_text"
    """Each number is a string."""
    TIME_WITHOUT_ZONE = "time_without_zone"
    """`currentTime` lacks its `Z`."""
    NULL_FIELDS = "null_fields"
    """Each object has `"customData": null`."""
    UNKNOWN_FIELDS = "unknown_fields"
    """Each object has a field that OCPP does not know."""
    NULL_PAYLOAD = "null_payload"
    """An empty reply is `null`."""


def spoilt(payload: Any, way: SloppyReplies) -> Any:
    """A reply's payload, with each of its objects changed in this way."""
    if not isinstance(payload, dict):
        return payload
    return _CHANGES[way]({name: spoilt(value, way) for name, value in payload.items()})


def _in_verdict(name: str, change: Callable[[Any], Any]) -> Callable[[Json], Json]:
    def spoil(found: Json) -> Json:
        if (info := found.get("idTokenInfo")) is None:
            return found
        return found | {"idTokenInfo": info | {name: change(info.get(name))}}

    return spoil


def _in_field(name: str, change: Callable[[Any], Any]) -> Callable[[Json], Json]:
    return lambda found: found | {name: change(found[name])} if name in found else found


def _as_text(value: Any) -> Any:
    return value if isinstance(value, dict | list | bool | None) else str(value)


_CHANGES: dict[SloppyReplies, Callable[[Json], Json | None]] = {
    SloppyReplies.MESSAGE_AS_TEXT: _in_verdict("personalMessage", lambda _: "Welcome"),
    SloppyReplies.GROUP_AS_TEXT: _in_verdict(
        "groupIdToken", lambda group: group["idToken"] if isinstance(group, dict) else group or ""
    ),
    SloppyReplies.UNREADABLE_EXPIRY: _in_verdict("cacheExpiryDateTime", lambda _: "never"),
    SloppyReplies.LOWER_CASE: _in_field("status", str.lower),
    SloppyReplies.NUMBERS_AS_TEXT: lambda found: {k: _as_text(v) for k, v in found.items()},
    SloppyReplies.TIME_WITHOUT_ZONE: _in_field("currentTime", lambda time: time.removesuffix("Z")),
    SloppyReplies.NULL_FIELDS: lambda found: {"customData": None} | found,
    SloppyReplies.UNKNOWN_FIELDS: lambda found: found | {"backendHint": "unknown"},
    SloppyReplies.NULL_PAYLOAD: lambda found: found or None,
}
