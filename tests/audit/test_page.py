"""The page shows the report, and nothing from a log can act in it."""

import json
from html.parser import HTMLParser
from itertools import pairwise

import pytest

from ocpp_tx.audit import html_page
from ocpp_tx.audit.html import page
from ocpp_tx.audit.wording import MEANINGS
from ocpp_tx.csms import Anomaly
from tests.audit.hard_site import hard_site
from tests.audit.sample_site import sample_site
from tests.audit.talk import TOKEN_ACCEPTED, Talk, audit_text, ended, event, started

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


@pytest.fixture(scope="module")
def hard():
    return Page(audit_text(hard_site().recording()))


def curves(shown):
    lines = (element["points"] for element in shown.elements if element["tag"] == "polyline")
    return [[tuple(map(float, point.split(","))) for point in line.split()] for line in lines]


def test_a_charge_across_two_charts_runs_to_the_edge_without_a_spike(hard):
    first, _, _, second, _ = curves(hard)
    assert (first[-1][0], second[0][0]) == (1000, 0)
    for curve in (first, second):  # its power is constant
        slopes = [(y2 - y1) / (x2 - x1) for (x1, y1), (x2, y2) in pairwise(curve)]
        assert slopes == pytest.approx([slopes[1]] * len(slopes), rel=0.2)
    assert hard.text.count("71,300 Wh in all") == 2


def test_the_legend_explains_all_that_is_drawn(hard):
    classes = [name.split() for name in hard.values("class") if name]
    drawn = {words[-1] for words in classes if words[0] == "bar"} | {"exact", "estimated"}
    assert {"offline", "open", "transaction"} < drawn
    assert {words[1] for words in classes if words[0] == "key"} == drawn


def test_doubt_is_shown_beside_the_figures(hard):
    assert {"31,000 Wh of it estimated", "refused", "meter reset"} <= set(hard.text)
    assert MEANINGS[Anomaly.METER_RESET] in hard.source


def test_every_anomaly_is_explained():
    assert set(MEANINGS) == set(Anomaly)


def test_a_clock_that_leaps_draws_no_charge_on_the_days_between():
    talk = Talk().events(
        started(wh=0, at=-60 * 365 * 86400),
        event("Updated", 1, wh=500, at=9 * 86400),
        ended(2, wh=900, at=9 * 86400 + 600),
    )
    shown = Page(audit_text(talk.status("Available").recording()))
    assert shown.values("tag").count("svg") > shown.values("class").count("bar transaction") == 2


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
