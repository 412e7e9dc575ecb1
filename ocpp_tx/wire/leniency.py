"""Which flaws a message survives, and what each repair costs.

Refusing a TransactionEvent loses a bill, and refusing a verdict lets a blocked card charge. So in
those messages a flawed field goes, or gets a stand-in, unless the message's point rests on it.
Elsewhere absence has a meaning, and only a few fields may go.
"""

from collections.abc import Mapping
from datetime import datetime
from enum import IntEnum
from typing import Any

from ocpp_tx.messages import (
    AuthorizeResponse,
    MeterValue,
    MeterValuesRequest,
    Reason,
    SampledValue,
    SignedMeterValue,
    Transaction,
    TransactionEventRequest,
    TransactionEventResponse,
    TriggerReason,
    UnitOfMeasure,
)
from ocpp_tx.registers import ENERGY_MEASURANDS
from ocpp_tx.wire.shapes import shapes_of
from ocpp_tx.wire.timestamps import read_time


class Loss(IntEnum):
    """What a repair may have cost."""

    NOTHING = 0
    DETAIL = 1
    """A field on which no figure rests."""
    SAMPLE = 2
    """A sample of something other than the energy delivered."""
    READING = 3
    """A sample that may have been of the energy delivered."""
    MEANING = 4
    """Such a sample was kept, and what it means or when it was taken is a guess."""


LENIENT = frozenset(
    {TransactionEventRequest, MeterValuesRequest, AuthorizeResponse, TransactionEventResponse}
)

_ALWAYS_DISPENSABLE = frozenset({"customData", "modem", "statusInfo"})
_ESSENTIAL = {
    # Without one of these a sample would pass for the whole import register, in Wh.
    SampledValue: {"measurand", "phase", "location", "unitOfMeasure"},
    UnitOfMeasure: {"unit", "multiplier"},
    TransactionEventResponse: {"idTokenInfo"},
}
_STAND_INS: dict[tuple[type, str], Any] = {
    # Of all reasons, the one that sets nothing off.
    (TransactionEventRequest, "triggerReason"): TriggerReason.METER_VALUE_PERIODIC,
    (Transaction, "stoppedReason"): Reason.OTHER,  # absent, it would mean Local
    (SignedMeterValue, "signingMethod"): "",
    (SignedMeterValue, "encodingMethod"): "",
    (SignedMeterValue, "publicKey"): "",
}
_ENERGY = {measurand.lower() for measurand in ENERGY_MEASURANDS}
_SAMPLE_FIELDS = {name.lower(): name for name in shapes_of(SampledValue)}
_UNIT_FIELDS = ("unit", "multiplier")


def may_go(cls: type, name: str, message: Mapping[str, Any], *, lenient: bool) -> bool:
    """Whether a flawed optional field of `cls`, somewhere in `message`, may be left out."""
    if not lenient:
        return name in _ALWAYS_DISPENSABLE
    if cls is TransactionEventRequest and name == "idToken":  # unless it may be the one that pays
        return _says(message, "eventType", "ended") or _says(
            message, "triggerReason", "stopauthorized"
        )
    return name not in _ESSENTIAL.get(cls, ())


def _says(message: Mapping[str, Any], name: str, word: str) -> bool:
    return isinstance(value := message.get(name), str) and value.lower() == word


def stand_in(cls: type, name: str, message: Mapping[str, Any]) -> tuple[Any, Loss]:
    """What takes the place of a flawed field in a lenient message, or None."""
    if name == "timestamp" and cls in (TransactionEventRequest, MeterValue):
        return _any_time_in(message), Loss.MEANING
    return _STAND_INS.get((cls, name)), Loss.DETAIL


def _any_time_in(message: Mapping[str, Any]) -> datetime | None:
    """The event's own time, or else that of its last meter value."""
    values = message.get("meterValue")
    for holder in (message, *(values[-1:] if isinstance(values, list) else [values])):
        try:
            return read_time(holder["timestamp"])[0]
        except (KeyError, TypeError, ValueError):
            continue
    return None


def may_be_energy(sample: Any) -> bool:
    measurand = sample.get("measurand") if isinstance(sample, dict) else None
    return not isinstance(measurand, str) or measurand.lower() in _ENERGY


def is_harmless_in_a_sample(name: Any, value: Any) -> bool:
    """Any other unknown field might be a unit or a scale. OCPP 1.6 has this one."""
    return value is None or (name, value) == ("format", "Raw")


def rearranged(sample: dict[Any, Any]) -> tuple[dict[Any, Any], list[tuple[str, str]]]:
    """A sample with its fields where they belong, and each move: from where, and to where."""
    fields, moves = dict(sample), []
    for name in sample:
        proper = _SAMPLE_FIELDS.get(str(name).replace("_", "").lower(), name)
        if proper not in fields:
            fields[proper] = fields.pop(name)
            moves.append((name, proper))
    unit = fields.get("unitOfMeasure")
    if isinstance(unit, str):
        unit = fields["unitOfMeasure"] = {"unit": unit}
        moves.append(("unitOfMeasure", "unitOfMeasure.unit"))
    if unit is None or isinstance(unit, dict):
        unit = dict(unit or {})
        for name in list(fields):
            if (proper := str(name).lower()) in _UNIT_FIELDS and proper not in unit:
                unit[proper], fields["unitOfMeasure"] = fields.pop(name), unit
                moves.append((name, f"unitOfMeasure.{proper}"))
    return fields, moves
