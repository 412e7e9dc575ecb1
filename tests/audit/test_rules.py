"""Each rule finds its fault, on the right line and against the right side."""

import pytest

from ocpp_tx.audit import Conversation
from ocpp_tx.audit.rules import RULES
from ocpp_tx.audit.rules.rule import Needs
from ocpp_tx.messages import Role
from tests.audit.breaches import ALSO_BREAKS, BREACHES, booted, charging
from tests.audit.rules_table import PAGE, current_page
from tests.audit.talk import Talk, audit_text, ended, event, started


def test_every_rule_has_a_log_that_breaks_it():
    assert sorted(rule.name for rule in RULES) == sorted(BREACHES)


def test_the_manual_lists_the_rules_as_they_are():
    assert PAGE.read_text(encoding="utf-8") == current_page(), "python -m tests.audit.rules_table"


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
def test_rule_finds_its_breach(rule):
    talk, side, from_end = BREACHES[rule.name]
    report = audit_text(talk.recording(), lossless=rule.needs is Needs.EVERY_FRAME)
    assert [f.rule for f in report.findings] == [*ALSO_BREAKS.get(rule.name, []), rule.name]
    finding = report.findings[-1]
    assert (finding.side, finding.line) == (side, len(talk.steps) + 1 + from_end)
    assert finding.requirement == rule.requirement
    assert finding.message.endswith(".")
    assert finding.line in [frame.line for frame in finding._excerpts]


@pytest.mark.parametrize("name", [r.name for r in RULES if r.needs is Needs.EVERY_FRAME])
def test_a_rule_that_argues_from_absence_is_silent_on_an_ordinary_log(name):
    assert name not in [f.rule for f in audit_text(BREACHES[name][0].recording()).findings]


@pytest.mark.parametrize("name", [r.name for r in RULES if r.needs is not Needs.EVERY_FRAME])
def test_a_breach_that_is_logged_twice_is_found_once(name):
    talk = BREACHES[name][0]
    doubled = talk.recording([step for step in talk.steps for _ in range(2)])
    assert [f.rule for f in audit_text(doubled).findings].count(name) == 1


@pytest.mark.parametrize(
    ("events", "rule"),
    [
        ([started(5), event("Updated", 4)], "event-before-started"),
        ([event("Updated", 2), ended(1)], "event-after-ended"),
        ([event("Updated", 2, wh=5), event("Updated", 1, wh=6)], "register-decreased"),
        ([event("Updated", 1, wh=6), ended(2, wh=5)], "register-decreased"),
        ([event("Updated", 1), event("Updated", 1, at=500)], "seq-no-reused"),
    ],
)
def test_a_fault_among_events_shows_whichever_arrives_first(events, rule):
    for order in (events, events[::-1]):
        assert [f.rule for f in audit_text(booted().events(*order).recording()).findings] == [rule]


def test_a_fault_in_a_repairable_event_is_reported_and_the_event_still_counts():
    report = audit_text(charging().events({**ended(1, wh=900), "seqNo": "1"}).recording())
    assert [f.message for f in report.findings] == [
        "In the TransactionEventRequest, $.seqNo is a string."
    ]
    assert report.transactions[0].energy.wh == 800


@pytest.mark.parametrize(
    "text",
    ["", "{}", "[2]", '[2,"a"', '[7,"a",{}]', '[true,"a",{}]', '[2,1,"Heartbeat",{}]', "[" * 9999,
     '[2,null,"Heartbeat",{}]', '[2,"a",5,{}]', '[3,"a"]', '[4,"a","GenericError","",""]'],
    ids=lambda text: text[:30],
)  # fmt: skip
def test_any_text_is_a_finding_and_never_an_exception(text):
    (finding,) = Conversation(lossless=True).frame(text, sender=Role.STATION)[:1]
    assert (finding.rule, finding.side, finding.line) == ("malformed-frame", Role.STATION, 1)


def test_after_a_power_cut_the_station_must_boot_first():
    conversation = Conversation(lossless=True)
    for _, sender, text in booted().steps:
        conversation.frame(text, sender=sender)
    conversation.power_cut()
    conversation.connected()
    conversation.frame('[2,"z","Heartbeat",{}]')
    assert [str(finding) for finding in conversation.findings] == [
        "line 5: station: Heartbeat was sent unasked before the station's BootNotification was "
        "accepted. [call-before-accepted, B02.FR.02]"
    ]


def test_the_action_tells_the_side_when_the_log_does_not():
    talk = Talk().station("Heartbeat", {"extra": 1}, {"currentTime": 5})
    talk.raw("csms", [2, "x", "DataTransfer", {}])
    report = audit_text("\n".join(step.text for step in talk.steps))
    assert [(f.line, f.side) for f in report.findings] == [(1, "station"), (2, "csms"), (3, None)]
