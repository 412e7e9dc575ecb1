"""Readings that come as MeterValues, for a transaction whose events carry none.

A lawful station puts them in the transaction's events. Those of any other are kept with the
summary, so only a bounded number: the first, the last, and the rest ever more thinly.
"""

from collections.abc import Iterable
from datetime import datetime

from attrs import evolve

from ocpp_tx.csms.following import standings
from ocpp_tx.csms.ledger.reuse.lifetime import clock_is_set, moment_of
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.stored.changes import TransactionChange
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import (
    Measurand,
    MeterValue,
    MeterValuesRequest,
    SampledValue,
    TransactionEventRequest,
)
from ocpp_tx.registers import measurand_of, watt_hours

_MOST_METER_VALUES = 48
_MOST_SAMPLES = 8
_SLACK = 5_000  # milliseconds by which a reading may miss the event that it goes with
_REGISTERS = (Measurand.ENERGY_ACTIVE_IMPORT_REGISTER, Measurand.ENERGY_ACTIVE_NET)


def has_register(event: TransactionEventRequest) -> bool:
    return any(_is_register(s) for each in event.meter_value or () for s in each.sampled_value)


def take(turn: Turn, request: MeterValuesRequest) -> None:
    """Give the readings to the transactions that they may be of. EVSE 0 is the main meter."""
    summaries = _on_evse(turn, request.evse_id) if request.evse_id > 0 else ()
    for summary in summaries:
        known = summary.findings.meter_values
        during = [each for each in request.meter_value if _falls_within(summary, each)]
        for other in (*turn.transactions.values(), *turn.unmetered.values()):
            during = _before_its_successor(during, summary, other)
        new = _registers_only(during)
        if summary.standing.finished and not summary.progress.ended and known:
            # An idle meter's readings would revise the bill for ever.
            new = {each for each in new if _figures(each) != _figures(known[-1])}
        if (kept := thinned({*known, *new})) != known:
            findings = evolve(summary.findings, meter_values=kept)
            standings.replace(turn, evolve(summary, findings=findings), summary.standing)


def displace_others(turn: Turn, newcomer: TransactionSummary) -> None:
    """What the meter counts from now on is not for an earlier transaction that never ended."""
    assert newcomer.evse_id is not None
    wanting = _on_evse(turn, newcomer.evse_id)
    served = [
        each for each in turn.transactions.values() if _has_had_enough(each, newcomer.evse_id)
    ]
    for other in wanting + served:
        if other.progress.ended or not _may_precede(other, newcomer):
            continue
        known = other.findings.meter_values
        own = tuple(_before_its_successor(known, other, newcomer))
        displaced = evolve(other, findings=evolve(other.findings, displaced=True, meter_values=own))
        revised = other.standing.finished and own != known
        standings.save(turn, TransactionChange(displaced, publish=revised), other.standing)


def _has_had_enough(summary: TransactionSummary, evse_id: int) -> bool:
    """It was given readings before its events brought their own."""
    found = summary.findings
    return summary.evse_id == evse_id and bool(found.meter_values) and not found.lacks_readings


def _before_its_successor(
    values: Iterable[MeterValue], summary: TransactionSummary, other: TransactionSummary
) -> list[MeterValue]:
    """A transaction without an Ended is over when a later one begins on its EVSE."""
    life, later = summary.lifetime, other.lifetime
    if life and later and other.evse_id == summary.evse_id and not summary.progress.ended:
        began = later.first.at
        if clock_is_set(life.first.at) and life.first.at < began:
            return [each for each in values if moment_of(each.timestamp) <= began]
    return list(values)


def _may_precede(one: TransactionSummary, other: TransactionSummary) -> bool:
    if one.transaction_id == other.transaction_id:
        return False
    if one.lifetime is None or other.lifetime is None:
        return True
    began, other_began = one.lifetime.first.at, other.lifetime.first.at
    return began <= other_began or not clock_is_set(began, other_began)


def _on_evse(turn: Turn, evse_id: int) -> list[TransactionSummary]:
    """Those that want readings."""
    wanting = [each for each in turn.transactions.values() if each.findings.lacks_readings]
    found = [each for each in wanting if each.evse_id == evse_id]
    if not found and {each.evse_id for each in turn.record.connectors} <= {0, evse_id}:
        # The station has no other EVSE, so the one that names none must be here.
        unplaced = [each for each in wanting if each.evse_id is None]
        found = [each for each in unplaced if each.standing is Standing.ONGOING]
        found = found if len(found) == 1 else []
    if (last := turn.unmetered.get(evse_id)) is not None and last.findings.lacks_readings:
        found.append(last)
    found = [each for each in found if each.progress.ended or not each.findings.displaced]
    return sorted(found, key=lambda each: each.transaction_id)


def _figures(meter_value: MeterValue) -> list[object]:
    return [watt_hours(each) for each in meter_value.sampled_value]


def _falls_within(summary: TransactionSummary, meter_value: MeterValue) -> bool:
    life, at = summary.lifetime, moment_of(meter_value.timestamp)
    if life is None or not (summary.progress.ended or summary.standing.finished):
        return True  # the record places them, also if the clock has stepped
    return (life.start is None or at >= life.first.at - _SLACK) and (
        life.end is None or at <= life.end.at + _SLACK
    )


def _is_register(sample: SampledValue) -> bool:
    return measurand_of(sample) in _REGISTERS and watt_hours(sample) is not None


def _registers_only(meter_values: Iterable[MeterValue]) -> set[MeterValue]:
    """One for each moment, so that thinning never parts what was sampled together."""
    moments: dict[datetime, list[SampledValue]] = {}
    for each in meter_values:
        moments.setdefault(each.timestamp, []).extend(filter(_is_register, each.sampled_value))
    return {
        MeterValue(timestamp=time, sampled_value=tuple(map(_bare, best[:_MOST_SAMPLES])))
        for time, samples in moments.items()
        if (best := sorted(samples, key=lambda each: _REGISTERS.index(measurand_of(each))))
    }


def _bare(sample: SampledValue) -> SampledValue:
    """Without signatures and vendors' data, which have no bound."""
    unit = sample.unit_of_measure and evolve(sample.unit_of_measure, custom_data=None)
    return evolve(sample, unit_of_measure=unit, signed_meter_value=None, custom_data=None)


def thinned(meter_values: Iterable[MeterValue]) -> tuple[MeterValue, ...]:
    """Drop those whose neighbours lie closest together."""
    kept = sorted(meter_values, key=lambda each: (each.timestamp, repr(each.sampled_value)))
    while len(kept) > 2 * _MOST_METER_VALUES:
        kept = [*kept[:-1:2], kept[-1]]
    while len(kept) > _MOST_METER_VALUES:
        times = [each.timestamp for each in kept]
        del kept[min(range(1, len(kept) - 1), key=lambda at: times[at + 1] - times[at - 1])]
    return tuple(kept)
