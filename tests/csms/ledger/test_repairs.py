"""A repair that costs something shows in the record, however the event came."""

import json
from itertools import permutations

import pytest

from ocpp_tx.csms import Ledger
from ocpp_tx.csms.ledger.stored_event import is_duplicate, read_stored, stored_record
from tests.csms.ledger.events import payload, sample

FIRST = payload("Started", 0, 1000)


def frame(event):
    return json.dumps([2, "m", "TransactionEvent", event])


def record_of(*events):
    ledger = Ledger()
    for event in events:
        ledger = ledger.add("CS1", event)
    (record,) = ledger
    assert stored_record("CS1", "T1", map(frame, events)).to_json() == record.to_json()
    return record


@pytest.mark.parametrize(
    "last",
    [
        {"value": 3, "unit": "kWh"},
        {"value": 3, "Unit": "kWh"},
        {"value": 3, "multiplier": 3},
        {"value": 3, "unitOfMeasure": "kWh"},
        {"value": 3, "unit_of_measure": {"unit": "kWh"}},
        {"value": 30, "unitOfMeasure": {"unit": "kWh"}, "multiplier": -1},
        {"value": 3000, "scale": 2},
        {"value": 3000, "unitOfMeasure": {"exponent": 2}},
    ],
)
def test_a_guess_at_a_readings_meaning_is_never_exact(last):
    energy = record_of(FIRST, payload("Ended", 1, last)).energy
    assert (energy.wh, energy.quality, *energy.anomalies) == (2000, "estimated", "reading_repaired")


@pytest.mark.parametrize(
    "samples",
    [
        [{"value": "3000"}],
        [{"value": 3000, "format": "Raw", "phase": None}],
        [{"value": 3000, "context": 5, "signedMeterValue": "abc"}],
        [3000, {"value": 7, "Measurand": "Power.Active.Import", "unit": "kW"}],
    ],
)
def test_other_repairs_leave_it_exact(samples):
    record = record_of(FIRST, payload("Ended", 1, *samples))
    assert (record.energy.wh, record.energy.quality, record.anomalies) == (2000, "exact", ())


@pytest.mark.parametrize("extra", [sample("n/a"), sample(4, measurand="Fan")])
def test_the_order_of_a_clean_and_a_repaired_copy_changes_nothing(extra):
    clean, repaired = payload("Ended", 1, 3000), payload("Ended", 1, 3000, extra)
    (record,) = {record_of(*order) for order in permutations([FIRST, clean, repaired])}
    assert "sample_left_out" in record.anomalies and not record.conflicts
    assert [each.remedy for each in record.repairs] == ["sample ignored"]
    assert is_duplicate(*read_stored(frame(clean)), [frame(repaired)])
    assert not is_duplicate(*read_stored(frame(repaired)), [frame(clean)])


def test_a_stored_nan_spoils_only_its_sample():
    power = sample(float("nan"), measurand="Power.Active.Import")
    record = stored_record("CS1", "T1", map(frame, [FIRST, payload("Ended", 1, 3000, power)]))
    assert (record.energy.quality, record.anomalies) == ("exact", ("sample_left_out",))


def test_a_history_without_its_times_is_not_counted_again():
    history = [{"sampledValue": [sample(wh)]} for wh in (1200, 1700, 2500, 3000)]
    last = payload("Ended", 3) | {"meterValue": history}
    energy = record_of(FIRST, payload("Updated", 1, 1500), payload("Updated", 2, 2800), last).energy
    assert (energy.wh, energy.quality) == (2000, "estimated")
