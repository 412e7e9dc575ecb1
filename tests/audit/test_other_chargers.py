"""Logs of generated chargers, whose events are repeated, dropped and reordered on the way."""

from random import Random

from ocpp_tx.csms import Ledger
from ocpp_tx.testing.fuzzing.chargers.plans import choose_plan
from ocpp_tx.testing.fuzzing.deliveries import Reconnect, deliver
from tests.audit.talk import Talk, audit_text


def logged(seed, *, faulty):
    choose = Random(seed).choice
    delivery, talk = deliver(choose, choose_plan(choose, faulty=faulty)), Talk()
    for call in delivery.calls:
        if isinstance(call, Reconnect):
            continue
        if call.action == "BootNotification":
            talk.boot()
        else:
            talk.wait(60).station(call.action, call.payload)
    return delivery, talk


def test_lawful_chargers_get_no_finding_whichever_lines_are_lost():
    for seed in range(40):
        _, talk = logged(seed, faulty=False)
        findings = audit_text(talk.recording(), lossless=True).findings
        # A copy that overtook its original is not the order of sending that lossless promises.
        assert {finding.rule for finding in findings} <= {"offline-flag-withdrawn"}, seed
        chance = Random(seed)
        kept = [step for step in talk.steps if chance.random() < 0.7] or talk.steps
        assert audit_text(talk.recording(kept)).findings == (), seed


def test_faulty_chargers_get_the_ledgers_bills():
    for seed in range(30):
        delivery, talk = logged(seed, faulty=True)
        if any('"MeterValues"' in step.text for step in talk.steps):
            continue
        ledger = Ledger()
        for payload in delivery.payloads:
            ledger = ledger.add("CS1", payload)
        records = audit_text(talk.recording()).transactions
        assert sorted(records, key=lambda record: record.transaction_id) == list(ledger), seed
