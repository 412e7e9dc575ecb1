"""Faults in how an event is written. Most break the schema, so only raw payloads can hold them."""

from collections.abc import Callable, Iterator
from typing import Any

from ocpp_tx.testing.fuzzing.chargers.drafts import END, Json
from ocpp_tx.testing.fuzzing.chargers.faults import Garbling
from ocpp_tx.testing.fuzzing.chargers.samples import REGISTER
from ocpp_tx.testing.fuzzing.chargers.traits import T

_Spoil = Callable[[Json], None]
_Parts = Callable[[Json], Iterator[Json]]


def _event(payload: Json) -> Iterator[Json]:
    yield payload


def _member(name: str, of: _Parts = _event) -> _Parts:
    return lambda payload: (part[name] for part in of(payload) if part.get(name))


def _meter_values(payload: Json) -> Iterator[Json]:
    yield from payload.get("meterValue") or ()


def _timed(payload: Json) -> Iterator[Json]:
    yield payload
    yield from _meter_values(payload)


def _registers(payload: Json) -> Iterator[Json]:
    for value in _meter_values(payload):
        yield from (s for s in value["sampledValue"] if s.get("measurand", REGISTER) == REGISTER)


def _set(parts: _Parts, **fields: object) -> _Spoil:
    def spoil(payload: Json) -> None:
        for part in parts(payload):
            part.update(fields)

    return spoil


def _change(parts: _Parts, name: str, change: Callable[[Any], object]) -> _Spoil:
    def spoil(payload: Json) -> None:
        for part in parts(payload):
            if name in part:
                part[name] = change(part[name])

    return spoil


def _omit(parts: _Parts, name: str) -> _Spoil:
    def spoil(payload: Json) -> None:
        for part in parts(payload):
            part.pop(name, None)

    return spoil


def _unit_beside_value(payload: Json) -> None:
    for sample in _registers(payload):
        sample.update(sample.pop("unitOfMeasure", {}))


def _nulls(payload: Json) -> None:
    for name in ("evse", "idToken", "meterValue", "reservationId"):
        payload.setdefault(name, None)


def _phase_missing(payload: Json) -> None:
    for value in _meter_values(payload):
        samples = value["sampledValue"]
        samples[:] = [s for s in samples if (s.get("phase"), s.get("context")) != ("L3", END)]


def _year(year: int) -> _Spoil:
    return _change(_timed, "timestamp", lambda text: f"{year}{text[4:]}")


_INFO, _UNIT = _member("transactionInfo"), _member("unitOfMeasure", _registers)
_SIGNATURE = _member("signedMeterValue", _registers)

NO_TRIGGER = Garbling("Ended has no triggerReason", "Ended", _omit(_event, "triggerReason"))
GARBLINGS = (
    Garbling("the clock is unset at the start", "Started", _year(1972)),
    Garbling("the clock is unset throughout", "all", _year(1972)),
    Garbling("the clock leaps decades ahead", "Ended", _year(2096)),
    Garbling("the clock stands still", "all", _set(_timed, timestamp="2025-01-01T00:00:00Z")),
    Garbling("times without a zone", "all", _change(_timed, "timestamp", lambda t: t.rstrip("Z"))),
    NO_TRIGGER,
    Garbling("an unknown triggerReason", "all", _set(_event, triggerReason="VendorEvent")),
    Garbling("an unknown stoppedReason", "Ended", _set(_INFO, stoppedReason="UnlockCommand")),
    Garbling("a word for a number", "Ended", _set(_INFO, timeSpentCharging="long")),
    Garbling("an EVSE without an id", "Ended", _set(_event, evse={"connectorId": 1})),
    Garbling("seqNo as text", "all", _change(_event, "seqNo", str)),
    Garbling("a vendor's own field", "all", _set(_event, firmware="1.2")),
    Garbling(
        "a signature without publicKey", "all", _omit(_SIGNATURE, "publicKey"), needs=(T.SIGNED,)
    ),
    Garbling(
        "a signature without signingMethod",
        "all",
        _omit(_SIGNATURE, "signingMethod"),
        needs=(T.SIGNED,),
    ),
    Garbling(
        "a phase is missing at the end",
        "Ended",
        _phase_missing,
        needs=(T.PHASES_ONLY,),
        rules_out=frozenset({T.FIRST_IN_ENDED}),
        legible=False,
    ),
    Garbling("the unit in capitals", "all", _change(_UNIT, "unit", str.upper), needs=(T.KWH,)),
    Garbling("the unit beside the value", "all", _unit_beside_value, needs=(T.KWH,)),
    Garbling("the multiplier beside the value", "all", _unit_beside_value, needs=(T.MULTIPLIER,)),
    Garbling("values as text", "all", _change(_registers, "value", lambda value: f"{value}")),
    Garbling("an unreadable value", "Updated", _set(_registers, value="NaN"), legible=False),
    Garbling("an unreadable last value", "Ended", _set(_registers, value="-"), legible=False),
    Garbling(
        "a register in volts", "Ended", _set(_registers, unitOfMeasure={"unit": "V"}), legible=False
    ),
    Garbling("an unknown context", "Updated", _set(_registers, context="Sample.Vendor")),
    Garbling(
        "a reading without its time", "Ended", _omit(_meter_values, "timestamp"), legible=False
    ),
    Garbling("null for what is absent", "all", _nulls),
)
