"""The page shows the report, and nothing from a log can act in it."""

import json
from html.parser import HTMLParser

import pytest

from ocpp_tx.audit import html_page
from ocpp_tx.audit.html import page
from tests.audit.sample_site import sample_site
from tests.audit.talk import TOKEN_ACCEPTED, Talk, audit_text, ended, started

ATTACK = '"><img src=x onerror=a()>'


class Page(HTMLParser):
    def __init__(self, report):
        super().__init__()
        self.elements, self.text = [], []
        self.source = html_page(report)
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.elements.append({"tag": tag, **dict(attributes)})

    def handle_data(self, data):
        self.text.append(data)

    def values(self, attribute):
        return [element[attribute] for element in self.elements if attribute in element]


@pytest.fixture(scope="module")
def site():
    return Page(audit_text(sample_site().recording()))


def test_it_draws_statuses_transactions_energy_and_outages(site):
    classes = site.values("class")
    assert [classes.count(name) for name in ("bar transaction", "curve", "bar offline")] == [
        3,
        3,
        1,
    ]
    assert {"bar available", "bar occupied", "bar reserved", "bar faulted"} <= set(classes)
    assert "Offline from 2030-01-02 09:41:40 to 2030-01-02 10:11:40" in site.text
    assert {"EVSE 1", "EVSE 2", "missing seqNo 10", "30,080 Wh"} <= set(site.text)


def test_it_is_self_contained_and_each_link_has_its_target(site):
    assert {"#frames-1", "#frames-2", "#transaction-1"} <= set(site.values("href"))
    assert set(site.values("href")) <= {f"#{name}" for name in site.values("id")}
    assert not site.values("src")
    assert "url(" not in site.source
    assert any('"seqNo":"19"' in text for text in site.text)


def test_log_text_stays_text():
    talk = Talk("<script>a()<%2Fscript>").status("Occupied")
    talk.events(started(tx=ATTACK, wh=1, idToken={"idToken": ATTACK, "type": "Local"}))
    talk.events(ended(1, tx=ATTACK, wh=9, **{"</pre><b>": "\u202e\ud800"}))
    shown = Page(audit_text(talk.station(ATTACK, {}).recording()))
    assert not {"script", "img", "b"} & set(shown.values("tag"))
    assert not shown.values("onerror")
    assert ATTACK in shown.text
    shown.source.encode("utf-8")


def test_secrets_appear_nowhere():
    code = {"idToken": "sesame1", "type": "KeyCode"}
    password = {"component": {"name": "SecurityCtrlr"}, "variable": {"name": "BasicAuthPassword"}}
    talk = Talk().station("TransactionEvent", started(idToken=code, extra=1), TOKEN_ACCEPTED)
    talk.csms(
        "SetVariables", {"setVariableData": [{**password, "attributeValue": "sesame2"}], "x": 1}
    )
    talk.station("Authorize", {"idToken": code}).raw("csms", [4, "2", "Oops", "not sesame1", {}])
    talk.csms("GetLog", {"log": {"remoteLocation": "ftp://user:sesame3@logs.example/"}})
    report = audit_text(talk.recording())
    assert len(report.findings) == 4
    for output in (html_page(report), json.dumps(report.to_json()), repr(report)):
        assert "sesame" not in output


def test_clocks_and_meters_that_are_far_out():
    talk = (
        Talk()
        .status("Occupied")
        .events(
            {**started(wh=0), "timestamp": "0001-01-01T00:00:00Z"},
            {**ended(1, wh=1e300), "timestamp": "9999-12-31T23:59:59Z"},
        )
    )
    assert Page(audit_text(talk.recording())).values("tag").count("svg") == 3


def test_it_says_what_it_leaves_out(monkeypatch):
    for limit in ("_MOST_TRANSACTIONS", "_MOST_FINDINGS", "_MOST_CHARTS"):
        monkeypatch.setattr(page, limit, 1)
    source = html_page(audit_text(sample_site().recording()))
    for words in ("the first 1 transaction.", "the first 1 finding.", "no more than 1 chart."):
        assert words in source
