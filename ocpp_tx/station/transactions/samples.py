"""Turning the meter's last reading into the values that a message carries."""

from collections.abc import Iterable
from datetime import datetime

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import Measurand, MeterValue, ReadingContext, SampledValue
from ocpp_tx.registers import import_register_wh, measurand_of
from ocpp_tx.station.model.evse import Reading
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.meters import snapshot
from ocpp_tx.station.variables import standard as v
from ocpp_tx.station.variables.definition import VariableDefinition

Measurands = VariableDefinition[tuple[str, ...]]

_ALIGNED = (v.ALIGNED_MEASURANDS.key, v.ALIGNED_TX_ENDED_MEASURANDS.key)


def sample(
    turn: Turn,
    evse_id: int,
    measurands: Measurands,
    context: ReadingContext,
    time: datetime | None = None,
) -> tuple[MeterValue, ...]:
    """The configured measurands as they are now: one MeterValue, or none."""
    return select(turn, snapshot(turn, turn.state.meters[evse_id], time), measurands, context)


def wants_signature(turn: Turn, measurands: Measurands) -> bool:
    return turn[v.ALIGNED_SIGN_READINGS if measurands.key in _ALIGNED else v.SAMPLED_SIGN_READINGS]


def select(
    turn: Turn, reading: MeterValue | None, measurands: Measurands, context: ReadingContext
) -> tuple[MeterValue, ...]:
    aligned = measurands.key in _ALIGNED
    if reading is None or not turn.has(v.ALIGNED_DATA if aligned else v.SAMPLED_DATA):
        return ()
    signed = wants_signature(turn, measurands)
    values = [value for value in reading.sampled_value if measurand_of(value) in turn[measurands]]
    if turn[v.REGISTER_WITHOUT_PHASES]:
        values = _without_register_phases(values)
    chosen = tuple(
        # J01.FR.21, J02.FR.21
        evolve(
            value, context=context, signed_meter_value=value.signed_meter_value if signed else None
        )
        for value in values
    )
    return (evolve(reading, sampled_value=chosen),) if chosen else ()


def _without_register_phases(values: list[SampledValue]) -> list[SampledValue]:
    register = Measurand.ENERGY_ACTIVE_IMPORT_REGISTER
    kept = [value for value in values if measurand_of(value) != register or value.phase is None]
    if import_register_wh(kept) is None and (total := import_register_wh(values)) is not None:
        return [SampledValue(value=total, measurand=register), *kept]
    return kept


def is_signed(reading: Reading) -> bool:
    return any(value.signed_meter_value for value in reading)


def with_public_keys(
    turn: Turn, meter_values: Iterable[MeterValue], *, sent: bool
) -> tuple[tuple[MeterValue, ...], bool]:
    """Blank the public keys that are not to be sent. `sent`: the transaction has had its key."""
    policy = turn[v.PUBLIC_KEY_WITH_SIGNED_VALUE]
    result = []
    for meter_value in meter_values:
        if not is_signed(meter_value.sampled_value):
            result.append(meter_value)
            continue
        values = []
        for value in meter_value.sampled_value:
            if signature := value.signed_meter_value:
                if policy == "Never" or (policy == "OncePerTransaction" and sent):
                    value = evolve(value, signed_meter_value=evolve(signature, public_key=""))
                sent = True
            values.append(value)
        result.append(evolve(meter_value, sampled_value=tuple(values)))
    return tuple(result), sent
