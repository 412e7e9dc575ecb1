"""Frames made fit for a log: no key code (C04.FR.04), no password (A01.FR.09)."""

import re
from typing import Any

from ocpp_tx.wire.errors import Violation
from ocpp_tx.wire.json_text import dumps, loads

MASK = "********"

_MAY_HOLD_SECRET = re.compile(
    r'keycode|password|"key"|simpin|csmsurl|'
    r'location"\s*:\s*"[^"]*[@?]|\\u',
    re.IGNORECASE,
).search
_SECRET_MAY_FOLLOW = re.compile(r"idToken|attributeValue|variableAttribute|connectionData").search
_SCHEME = re.compile(r"(\w+://)?(.*)", re.DOTALL).match
_SECRET_FIELDS = {"password", "apnPassword", "key"}
_URL_FIELDS = ("ocppCsmsUrl", "location", "remoteLocation")


def mask_secrets(text: str) -> str:
    """The frame with each secret replaced by `MASK`. A frame without one comes back unchanged."""
    if not _MAY_HOLD_SECRET(text) and text.endswith("}]"):
        return text
    try:
        frame = loads(text)
    except Violation:
        # Cut-off text may have lost the very word that marks its secret.
        field = _SECRET_MAY_FOLLOW(text)
        return text if field is None else text[: field.end()] + MASK
    masked = _mask(frame)
    return text if masked == frame else dumps(masked)


def mask_url(url: str) -> str:
    """Without the credentials and the query, which may hold a token."""
    scheme, rest = _SCHEME(url).groups("")  # type: ignore[union-attr]
    before, at, rest = rest.rpartition("@")
    if "?" in before:  # either mark may be part of the other's secret
        return scheme + MASK
    place, query, _ = rest.partition("?")
    return f"{scheme}{at and MASK + at}{place}{query and query + MASK}"


def _mask(value: Any) -> Any:
    if isinstance(value, list):
        return [_mask(item) for item in value]
    if not isinstance(value, dict):
        return value
    masked = {name: MASK if name in _SECRET_FIELDS else _mask(item) for name, item in value.items()}
    for name in _URL_FIELDS:
        if isinstance(value.get(name), str):
            masked[name] = mask_url(value[name])
    if "simPin" in value:
        masked["simPin"] = 0
    if "idToken" in value and str(value.get("type")).lower() == "keycode":
        masked["idToken"] = MASK
    if "password" in str(value.get("variable")).lower():
        if "attributeValue" in value:
            masked["attributeValue"] = MASK
        if "variableAttribute" in value:
            masked["variableAttribute"] = [{"mutability": "WriteOnly"}]
    return masked
