"""Each row of the manual's table of faults is what the ledger does."""

import json
import re
from decimal import Decimal
from pathlib import Path

import pytest
from attrs import evolve

from ocpp_tx.csms import Anomaly, Evidence, TransactionRecord, Verdict
from ocpp_tx.messages import MeterValue, TransactionEventRequest
from ocpp_tx.wire import decode
from tests.csms.ledger.events import BEGIN, payload, sample, taken

PAGE = Path(__file__).parents[3] / "docs/reference/ledger.md"
SECTION = PAGE.read_text(encoding="utf-8").partition("## Faults")[2].partition("\n## ")[0]
ROWS = [
    [cell.strip() for cell in line.strip("|").split("|")]
    for line in SECTION.splitlines()
    if line.startswith("| ")
][1:]
ANN, BEN = ({"idToken": name, "type": "Local"} for name in ("ANN", "BEN"))


def payloads_of(example):
    readings = example.split("`")[1].split() if "`" in example else ["-", "-"]
    kinds = ["Started", *["Updated"] * (len(readings) - 2), "Ended"]
    events, minute = [], -1
    for seq_no, (kind, reading) in enumerate(zip(kinds, readings, strict=True)):
        value, _, at = reading.partition("@")
        minute = int(at) if at else minute + 1
        values = [] if value == "-" else [json.loads(value, parse_float=Decimal)]
        events.append(payload(kind, seq_no, *values, minute=minute))
    return events


def samples_in(event):
    return event["meterValue"][0]["sampledValue"] if "meterValue" in event else []


def each_sample(**fields):
    return lambda events: [one.update(fields) for event in events for one in samples_in(event)]


def beside(place, *samples):
    return lambda events: samples_in(events[place]).extend(samples)


def at_7_kw(events):
    for event in events:
        samples_in(event).append(sample(7000, measurand="Power.Active.Import"))


def states(*names):
    def change(events):
        for event, name in zip(events, names, strict=False):
            event["transactionInfo"]["chargingState"] = name

    return change


def fields(*changes):
    return lambda events: [one.update(new) for one, new in zip(events, changes, strict=False)]


def phases(minute, *values):
    lines = (sample(wh, phase=f"L{number}") for number, wh in enumerate(values, 1))
    return {"meterValue": [taken(minute, *lines)]}


SIGNATURE = {"signedMeterData": "T0NNRg==", "signingMethod": "ECDSA", "encodingMethod": "OCMF"}
CHANGES = {
    "The register stands while power flows": at_7_kw,
    "The register stands while the state is Charging": states("Charging"),
    "The register counts far less than its power": at_7_kw,
    "The register counts far more than its power": at_7_kw,
    "The register rises in a pause": states("Charging", "SuspendedEV"),
    "A later Begin is below the reading in Started": beside(1, sample(0, BEGIN)),
    "Two versions of Ended differ": lambda e: e.append(payload("Ended", 1, 950, minute=2)),
    "The unit is beside the value": each_sample(unit="kWh"),
    "A repair leaves out another sample": beside(1, sample(40, measurand="Fan")),
    "A signature lacks its key": each_sample(signedMeterValue=SIGNATURE),
    "Ended lacks its trigger reason": lambda events: events[-1].pop("triggerReason"),
    "A phase is missing at one end": fields(phases(0, 100, 100, 100), phases(1, 150)),
    "The only register has phase N": each_sample(phase="N"),
    "The only register is Energy.Active.Net": each_sample(measurand="Energy.Active.Net"),
    "Only the vehicle measures": each_sample(location="EV"),
    "Only intervals are sent": each_sample(measurand="Energy.Active.Import.Interval"),
    "The events name two EVSEs": fields({"evse": {"id": 1}}, {"evse": {"id": 2}}),
    "Started is lost": lambda events: events.pop(0),
    "Ended never comes": list.pop,
    "Ended has a number below Started's": fields({"seqNo": 5}),
    "The token is refused": fields({"idToken": ANN}),
    "The only token stops the charge": fields(
        {}, {"idToken": ANN, "triggerReason": "StopAuthorized"}
    ),
    "Two tokens draw energy in turn": fields(
        {"idToken": ANN}, {"triggerReason": "RemoteStop"}, {"idToken": BEN}
    ),
}
EVIDENCE = {
    "Only MeterValues have readings": Evidence(
        meter_values=[decode(MeterValue, each)[0] for each in (taken(15, 2000), taken(45, 8000))]
    ),
    "Ended never comes": Evidence(closed=True),
    "The token is refused": Evidence(verdicts=[Verdict("Local:ANN", "Blocked")]),
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_row(row):
    fault, example, figure, quality, anomalies = row
    events = payloads_of(example)
    if fault in CHANGES:
        CHANGES[fault](events)
    record = TransactionRecord("CS1", "T1").given(EVIDENCE.get(fault, Evidence()))
    if fault == "The transaction id is used again":
        record = evolve(record, transaction_id="T1~2")
    for event in events:
        record = record.add(*decode(TransactionEventRequest, event))
    found = record.to_json()
    assert (found["energy_wh"], found["energy_quality"]) == (figure or None, quality)
    assert found["anomalies"] == re.findall(r"`(\w+)`", anomalies)


def test_the_table_has_every_anomaly_and_every_fault_that_is_set_up_here():
    assert {name for row in ROWS for name in re.findall(r"`(\w+)`", row[4])} == set(Anomaly)
    assert {*CHANGES, *EVIDENCE} <= {row[0] for row in ROWS}
