"""Configured values as a user types them."""

import math
from collections.abc import Mapping
from typing import Any

from attrs import evolve, fields_dict

from ocpp_tx.testing.conformance import consent
from ocpp_tx.testing.conformance.station.build import MOST_CONNECTORS, StationBuild, layout
from ocpp_tx.testing.conformance.station.configured import Configured, Token
from ocpp_tx.testing.conformance.station.features import FEATURES
from ocpp_tx.testing.conformance.station.variables import members
from ocpp_tx.testing.conformance.station.variants import CABLES

_TOKEN_TYPES = ("Central", "eMAID", "ISO14443", "ISO15693", "KeyCode", "Local", "MacAddress")


def with_settings(configured: Configured, settings: Mapping[str, str]) -> Configured:
    """A token is written ID or TYPE:ID. Raises `ValueError`."""
    changed = evolve(configured, **{name: _read(name, text) for name, text in settings.items()})
    if changed.retry_back_off_wait_minimum <= changed.tx_updated_interval:
        raise ValueError("retry_back_off_wait_minimum must be greater than tx_updated_interval")
    if max(changed.evse_id, changed.connector_id) > MOST_CONNECTORS:
        raise ValueError(f"evse_id and connector_id must be at most {MOST_CONNECTORS}")
    if changed.connectors and (changed.evse_id, changed.connector_id) not in (
        StationBuild(evses=layout(changed.connectors)).connectors
    ):
        raise ValueError("evse_id and connector_id must name one of the connectors")
    if both := changed.has & changed.lacks:
        raise ValueError(f"has and lacks both name {', '.join(sorted(both))}")
    if changed.valid_token.is_button:
        return evolve(changed, valid_token2=changed.valid_token)
    return changed


def _read(name: str, text: str) -> Any:
    known = fields_dict(Configured)
    if name not in known:
        raise ValueError(f"{name} is not a setting; there are: {', '.join(known)}")
    kind = known[name].type
    if name == "cable" and text not in CABLES:
        raise ValueError(f"cable must be {' or '.join(CABLES)}")
    if name == "charging_rate_unit" and text not in ("A", "W"):
        raise ValueError("charging_rate_unit must be A or W")
    if name == "number_phases" and text not in ("1", "2", "3"):
        raise ValueError("number_phases must be 1, 2 or 3")
    if name == "connectors":
        counts = [int(part) if part.isdecimal() else 0 for part in members(text)]
        if not counts or min(counts) < 1 or sum(counts) > MOST_CONNECTORS:
            raise ValueError("connectors must be the number at each EVSE, such as 1 or 2,2")
        return tuple(counts)
    if name == "allow":
        return consent.read(text)
    if name == "configuration_slot":
        if not text.isdecimal():
            raise ValueError("configuration_slot must be a whole number, 0 or above")
        return int(text)
    if name in ("has", "lacks"):
        if unknown := [part for part in members(text) if part not in FEATURES]:
            raise ValueError(f"{unknown[0]} is not a feature; there are: {', '.join(FEATURES)}")
        return frozenset(members(text))
    if name == "valid_token" and text.removesuffix(":") == "NoAuthorization":
        return Token("", "NoAuthorization")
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
