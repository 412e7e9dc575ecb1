"""The audit's bills are the ledger's, given all that the log shows."""

import io
import json

import pytest

from ocpp_tx.audit import audit_logs
from ocpp_tx.csms import Anomaly, Ledger
from tests.audit.talk import Talk, audit_text, ended, event, stamp, started

ANN, BEN = ({"idToken": name, "type": "ISO14443"} for name in ("ANN", "BEN"))
BLOCKED = {"idTokenInfo": {"status": "Blocked"}}


def bare(talk):
    return "\n".join(step.text for step in talk.steps)


def bills(log):
    return [(r.energy.wh, r.energy.quality) for r in audit_text(log).transactions]


def meter_values(talk, wh, at, evse_id=1):
    values = [{"timestamp": stamp(at), "sampledValue": [{"value": wh}]}]
    return talk.station("MeterValues", {"evseId": evse_id, "meterValue": values}, {})


@pytest.mark.parametrize("write", [Talk.recording, bare])
def test_an_id_that_is_used_again_gives_two_bills_with_their_own_verdicts(write):
    talk = Talk().events(started(tx="1", wh=1000, idToken=ANN), ended(1, tx="1", wh=5000, at=3600))
    second = started(tx="1", wh=5000, idToken=ANN, at=20_000)
    talk.boot().station("TransactionEvent", second, BLOCKED)
    talk.events(ended(1, tx="1", wh=12_000, at=24_000))
    report = audit_text(write(talk))
    assert [(r.energy.wh, r.authorization) for r in report.transactions] == [
        (4000, "accepted"),
        (7000, "refused"),
    ]
    assert (len(report.transactions), report.notes) == (2, ())


def test_a_refused_card_does_not_pay():
    talk = Talk().station("TransactionEvent", started(wh=0, idToken=ANN), BLOCKED)
    talk.events(event("Updated", 1, "Authorized", idToken=BEN, wh=0), ended(2, wh=900, at=3600))
    (record,) = audit_text(talk.recording()).transactions
    assert (record.id_token.id_token, record.authorization) == ("BEN", "accepted")


@pytest.mark.parametrize("copies", [1, 2])
def test_a_repair_lowers_the_quality_as_in_the_ledger(copies):
    events = [started(wh=31.5), ended(1, wh=38, at=3600)]
    for each in events:
        each["meterValue"][0]["sampledValue"][0]["unit"] = "kWh"
    (record,) = audit_text(Talk().events(*events * copies).recording()).transactions
    assert (record.energy.wh, record.energy.quality) == (6500, "estimated")
    assert [record] == list(Ledger().add("CS1", events[0]).add("CS1", events[1]))


def test_an_ended_without_a_trigger_is_billed_and_reported():
    last = ended(1, wh=900, at=3600)
    del last["triggerReason"]
    report = audit_text(Talk().events(started(wh=100), last).recording())
    assert [record.energy.wh for record in report.transactions] == [800]
    assert [finding.rule for finding in report.findings] == ["invalid-payload"]


def without_readings():
    talk = meter_values(Talk(), 500, -600).events(started())
    for wh, at, evse_id in ((2000, 60, 1), (70_000, 100, 2), (8000, 3500, 1)):
        meter_values(talk, wh, at, evse_id)
    return meter_values(talk.events(ended(1, at=3600)), 9999, 9000)


@pytest.mark.parametrize("write", [Talk.recording, bare])
def test_meter_values_stand_in_for_readings(write):
    (record,) = audit_text(write(without_readings())).transactions
    assert (record.energy.wh, record.energy.quality) == (6000, "estimated")
    assert Anomaly.METER_VALUES_USED in record.anomalies


def test_meter_values_that_may_be_another_stations_are_not_used():
    assert bills(bare(meter_values(without_readings(), 40_000, 900))) == [(None, "unknown")]
    crowded = without_readings().events(started(tx="T2", at=100), ended(1, tx="T2", at=200))
    assert bills(bare(crowded)) == [(None, "unknown")] * 2


def test_a_shortened_copy_in_another_log_does_not_contradict_the_whole_one():
    talk = Talk().events(started(wh=100), ended(1, wh=900, at=3600))
    frames = [json.loads(step.text) for step in talk.steps[::2]]
    shortened = [
        repr([*f[:3], {**f[3], "meterValue": "?"}]).replace("'?'", "[ [Object] ]") for f in frames
    ]
    from_both = audit_logs(
        *(io.BytesIO(log.encode()) for log in ("\n".join(shortened), bare(talk)))
    )
    (record,) = from_both.transactions
    assert (record.energy.wh, record.anomalies) == (800, ())
