"""A lawful conversation has no finding, whatever a log does to it."""

import json
import random

import pytest

from ocpp_tx.audit import Conversation
from ocpp_tx.audit.exchanges import REMEMBERED_CALLS
from ocpp_tx.wire import mask_secrets
from tests.audit.breaches import ENTRY, NOW, T1, booted, charging, full_list
from tests.audit.charging_breaches import lawful_day
from tests.audit.talk import ACCEPTED, Talk, audit_text, ended, event, eventful_day, started

DAY = eventful_day()


def findings_of(steps, *, senders=True, lossless=False):
    conversation = Conversation(lossless=lossless)
    for time, sender, text in steps:
        if sender is None:
            getattr(conversation, text)(time=time)
        else:
            conversation.frame(text, sender=sender if senders else None, time=time)
    return conversation.findings


@pytest.mark.parametrize("senders", [True, False])
def test_every_prefix_and_suffix(senders):
    for cut in range(len(DAY.steps) + 1):
        assert findings_of(DAY.steps[:cut], senders=senders, lossless=True) == ()
        assert findings_of(DAY.steps[:cut], senders=senders) == ()
        assert findings_of(DAY.steps[cut:], senders=senders) == ()


@pytest.mark.parametrize("senders", [True, False])
def test_any_run_of_lost_lines(senders):
    for start in range(len(DAY.steps)):
        for length in (1, 2, 3, 5, 9):
            kept = DAY.steps[:start] + DAY.steps[start + length :]
            assert findings_of(kept, senders=senders) == ()


@pytest.mark.parametrize("senders", [True, False])
def test_lines_lost_and_repeated_at_random(senders):
    for seed in range(150):
        chance = random.Random(seed)
        steps = [step for step in DAY.steps for _ in range(chance.choice([0, 1, 1, 2]))]
        assert findings_of(steps, senders=senders) == (), seed


def test_events_in_any_order():
    frames = [json.loads(step.text) for step in DAY.steps if '"eventType"' in step.text]
    for seed in range(100):
        random.Random(seed).shuffle(frames)
        assert findings_of(booted().events(*(frame[3] for frame in frames)).steps) == (), seed


def test_the_same_conversation_twice_in_one_file():
    assert audit_text(DAY.recording() * 2).findings == ()


def test_both_ends_recordings_of_a_long_conversation_one_after_the_other():
    talk = charging().csms("RequestStopTransaction", T1, ACCEPTED).events(ended(1))
    talk.link("disconnected").link("connected")
    for _ in range(REMEMBERED_CALLS):
        talk.heartbeat().csms("ClearCache", {}, ACCEPTED)
    after_boot = talk.recording(talk.steps[2:])
    assert audit_text(after_boot * 2).findings == ()


def test_a_question_that_crosses_the_ended_event():
    talk = charging().csms("GetTransactionStatus", T1).events(ended(1))
    talk.raw("station", [3, "1", {"ongoingIndicator": True, "messagesInQueue": False}])
    assert findings_of(talk.steps, lossless=True) == ()


def test_a_timed_out_call_that_a_stalled_link_delivers_with_its_successor():
    talk = booted().wait(40).station("Heartbeat", {}).station("Heartbeat", {})
    assert findings_of(talk.raw("csms", [3, "3", NOW]).raw("csms", [3, "4", NOW]).steps) == ()


def test_a_retry_may_keep_its_id_and_gain_the_offline_flag():
    talk = booted().raw("station", [2, "e", "TransactionEvent", started()])
    talk.link("disconnected").link("connected")
    talk.raw("station", [2, "e", "TransactionEvent", started(offline=True)])
    assert findings_of(talk.raw("csms", [3, "e", {}]).steps, lossless=True) == ()


def test_a_stop_that_began_at_the_card_reader_needs_no_reason():
    talk = charging().events(
        event("Updated", 1, "StopAuthorized"), event("Ended", 2, "ResetCommand")
    )
    assert findings_of(talk.steps, lossless=True) == ()


def test_a_reply_to_a_call_from_before_the_log_that_shares_an_id():
    talk = Talk().station("Heartbeat", {}).raw("station", [3, "1", ACCEPTED])
    assert findings_of(talk.raw("csms", [3, "1", NOW]).steps, senders=False) == ()


def test_masked_key_codes_all_look_alike():
    codes = [{"idToken": code, "type": "KeyCode"} for code in ("1234", "5678")]
    talk = full_list(*({**ENTRY, "idToken": code} for code in codes))
    talk.events(started(idToken=codes[0]))
    masked = [step._replace(text=mask_secrets(step.text)) for step in talk.steps]
    assert masked != talk.steps
    assert findings_of(masked + talk.steps[-2:]) == ()


def test_unnamed_stations_that_share_ids_and_evse_numbers():
    first = Talk().boot("Rejected").wait(400).boot().events(started(), event("Updated", 1))
    second = (
        Talk().heartbeat().status("Occupied").events(started(tx="T2", at=30), ended(1, tx="T2"))
    )
    lines = [step.text for pair in zip(first.steps, second.steps, strict=True) for step in pair]
    assert audit_text("\n".join(lines)).findings == ()


@pytest.mark.parametrize("senders", [True, False])
def test_lawful_smart_charging_whole_and_with_lines_lost_or_repeated(senders):
    steps = lawful_day().steps
    assert findings_of(steps, senders=senders, lossless=True) == ()
    for seed in range(40):
        chance = random.Random(seed)
        logged = [step for step in steps for _ in range(chance.choice([0, 1, 1, 2]))]
        assert findings_of(logged, senders=senders) == (), seed
