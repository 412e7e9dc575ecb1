"""Configured values as a user types them."""

import math
from collections.abc import Mapping
from typing import Any

from attrs import evolve, fields_dict

from ocpp_tx.testing.conformance.station.configured import Configured, Token

_TOKEN_TYPES = ("Central", "eMAID", "ISO14443", "ISO15693", "KeyCode", "Local", "MacAddress")
_MOST_EVSES = 1000


def with_settings(configured: Configured, settings: Mapping[str, str]) -> Configured:
    """A token is written ID or TYPE:ID. Raises `ValueError`."""
    changed = evolve(configured, **{name: _read(name, text) for name, text in settings.items()})
    if changed.retry_back_off_wait_minimum <= changed.tx_updated_interval:
        raise ValueError("retry_back_off_wait_minimum must be greater than tx_updated_interval")
    if max(changed.evse_id, changed.connector_id) > _MOST_EVSES:
        raise ValueError(f"evse_id and connector_id must be at most {_MOST_EVSES}")
    return changed


def _read(name: str, text: str) -> Any:
    known = fields_dict(Configured)
    if name not in known:
        raise ValueError(f"{name} is not a setting; there are: {', '.join(known)}")
    kind = known[name].type
    if kind is str:
        return text
    if kind is Token:
        prefix, _, rest = text.partition(":")
        token = Token(rest, prefix) if prefix in _TOKEN_TYPES else Token(text)
        if not 0 < len(token.value) <= 36:
            raise ValueError(f"{name} must be ID or TYPE:ID, with an id of 1 to 36 characters")
        return token
    try:
        number = float(text) if kind is float else int(text)
    except ValueError:
        number = 0
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be a {'' if kind is float else 'whole '}number above 0")
    return number
