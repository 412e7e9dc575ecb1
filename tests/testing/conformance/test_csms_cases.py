"""All CSMS cases pass against our backend, and both sides' frames satisfy the official schemas."""

import json
from functools import cache
from importlib.resources import files

import pytest
from attrs import evolve
from jsonschema import Draft6Validator

from ocpp_tx.csms import Config
from ocpp_tx.messages import Role
from ocpp_tx.testing.conformance.auditing import audit
from ocpp_tx.testing.conformance.csms.bench import STEPS
from ocpp_tx.testing.conformance.csms.benches.loopback import LOOPBACK_TIMES
from ocpp_tx.testing.conformance.csms.benches.own_operator import OwnOperator
from ocpp_tx.testing.conformance.csms.benches.virtual import VIRTUAL_TIMES
from ocpp_tx.testing.conformance.csms.run import run_case
from ocpp_tx.testing.conformance.matching import ABSENT, contains, mismatches
from tests.testing.conformance.csms_runs import CASES, messages, run

NUMBERS = {
    "A": "1 2 3 4 6 7 8 9 10 19",
    "B": "1 2 6 7 8 9 10 12 13 14 18 20 21 22 25 26 27 30 31 42 44 58",
    "C": "2 6 7 8 20 37 38 39 40 43 47 48 49",
    "D": "1 2 3 4 8 9",
    "E": "1 2 3 4 7 8 9 10 11 12 14 15 16 17 19 20 21 22 26 29 30 31 33 34 38 39 53",
    "F": "1 2 3 4 6 11 12 13 14 15 18 20 23 24 27",
    "G": "3 4 5 6 7 8 11 14 17 20",
    "H": "1 7 8 14 15 17 19 20 22",
    "I": "1 2",
    "J": "1 2 3 4 7 8 9 10 11",
    "K": "1 2 3 4 5 6 8 10 15 19 29 30 31 32 33 34 35 36 37 43 44 48 50 51 52 60 70",
    "L": "1 2 3 4 5 6 7 8 9 10 11 13",
    "P": "2 3",
}


@cache
def validator(name):
    schema = files("ocpp").joinpath(f"v201/schemas/{name}.json").read_text(encoding="utf-8-sig")
    return Draft6Validator(json.loads(schema), format_checker=Draft6Validator.FORMAT_CHECKER)


def with_marks(case):
    marks = [pytest.mark.covers(*case.covers)] if case.covers else []
    return pytest.param(case, id=case.id, marks=marks)


def test_the_catalogue_is_complete():
    ids = [f"TC_{b}_{int(n):02}_CSMS" for b, numbers in NUMBERS.items() for n in numbers.split()]
    assert [case.id for case in CASES] == ids


@pytest.mark.parametrize("case", [with_marks(case) for case in CASES])
def test_case_passes_with_valid_frames(case):
    transcripts = []
    run_case(case, transcript_sink=transcripts.append)
    [transcript] = transcripts
    audit(transcript, under_test=Role.CSMS)
    for sender, name, payload in messages(transcript):
        if name == "CALLERROR":
            assert (case.id, sender, payload) in [
                ("TC_B_30_CSMS", "csms", "SecurityError"),
                ("TC_K_15_CSMS", "station", "NotSupported"),
            ]
            continue
        validator(name).validate(payload)
        if payload.get("requestedMessage") == "StatusNotification":
            assert "connectorId" in payload["evse"]  # F06.FR.13


@pytest.mark.parametrize("block", sorted(NUMBERS.keys() - {"A"}))
def test_a_strict_backend_that_asks_nothing_by_itself_passes_on_another_connector(block):
    configured = evolve(VIRTUAL_TIMES, evse_count=3, evse_id=2, connector_id=2)
    config = Config(strict=True, reconcile=False, concurrent_tx=True)
    for case in CASES:
        if case.block == block and not case.needs.profiles:
            run(case.id[3:7], configured=configured, config=config)


@pytest.mark.covers("B03.FR.07")
def test_a_rejected_station_gets_security_errors_too():
    transcript = run("B_30", configured=evolve(VIRTUAL_TIMES, first_boot_status="Rejected"))
    boot, *others = [payload for sender, _, payload in messages(transcript) if sender == "csms"]
    assert (boot["status"], others) == ("Rejected", ["SecurityError"] * 4)


def conversation(transcript):
    return [[name, payload] for _, name, payload in messages(transcript, script_only=True)]


def state_reported(*, evse):
    event = {
        "trigger": "Delta",
        "actualValue": "Occupied",
        "component": {"name": "Connector", "evse": evse},
        "variable.name": "AvailabilityState",
    }
    return [
        [
            "StatusNotificationRequest",
            {"connectorStatus": "Occupied", "evseId": 1, "connectorId": 1},
        ],
        ["StatusNotificationResponse", {}],
        ["NotifyEventRequest", {"eventData": [event]}],
        ["NotifyEventResponse", {}],
    ]


BOTH_BENCHES = pytest.mark.parametrize("loopback", [False, True], ids=["virtual", "loopback"])
CONNECTOR = {"id": 1, "connectorId": 1}


@BOTH_BENCHES
@pytest.mark.parametrize("terse", [False, True])
def test_e_02_is_its_table_and_nothing_else(loopback, terse):
    configured = evolve(LOOPBACK_TIMES if loopback else VIRTUAL_TIMES, terse_notify_event=terse)
    token = configured.valid_token.json
    started = {
        "eventType": "Started",
        "triggerReason": "ChargingStateChanged",
        "idToken": token,
        "evse": CONNECTOR,
        "transactionInfo.chargingState": "Charging",
    }
    table = [
        ["AuthorizeRequest", {"idToken": token}],
        ["AuthorizeResponse", {"idTokenInfo.status": "Accepted"}],
        *state_reported(evse=ABSENT if terse else CONNECTOR),
        ["TransactionEventRequest", started],
        ["TransactionEventResponse", {"idTokenInfo.status": "Accepted"}],
    ]
    assert not mismatches(
        table, conversation(run("E_02", configured=configured, loopback=loopback))
    )


@BOTH_BENCHES
def test_f_24_is_its_table_and_nothing_else(loopback):
    table = [
        *state_reported(evse=CONNECTOR),
        ["TriggerMessageRequest", {"requestedMessage": "StatusNotification", "evse": CONNECTOR}],
        ["TriggerMessageResponse", {"status": "Accepted"}],
        *state_reported(evse=CONNECTOR),
    ]
    assert not mismatches(table, conversation(run("F_24", loopback=loopback)))


@pytest.mark.parametrize(
    ("short", "ongoing", "queued"),
    [
        ("E_29", True, True),
        ("E_30", True, False),
        ("E_31", False, True),
        ("E_33", ABSENT, True),
        ("E_34", ABSENT, False),
    ],
)
def test_the_tester_tells_the_transaction_status_that_the_table_prescribes(short, ongoing, queued):
    answer = {"ongoingIndicator": ongoing, "messagesInQueue": queued}
    assert not mismatches(
        contains(["GetTransactionStatusResponse", answer]), conversation(run(short))
    )


@pytest.mark.parametrize("short", ["E_29", "E_31"])
def test_our_backend_needs_no_operator_to_ask_after_a_reconnect_or_a_gap(short):
    notes = [entry.text for entry in run(short).entries if entry.kind == "note"]
    assert "operator: get_transaction_status" not in notes


def test_e_31_skips_two_sequence_numbers_and_then_fills_them_in():
    events = [p for name, p in conversation(run("E_31")) if name == "TransactionEventRequest"]
    assert [(e["seqNo"], e["eventType"], e.get("offline")) for e in events[3:]] == [
        (5, "Ended", True),
        (3, "Updated", True),
        (4, "Updated", True),
    ]


def test_the_final_cost_follows_from_the_energy_in_the_ledger():
    assert conversation(run("I_02"))[-1] == ["TransactionEventResponse", {"totalCost": 2.0}]


def test_our_operator_takes_every_step_that_is_not_for_an_outside_backend():
    assert {s for s in STEPS if not hasattr(OwnOperator, s)} == {"start_backend", "confirm"}
