"""Frames as Node's console prints them. What it leaves out never makes a wrong bill."""

import pytest

from ocpp_tx.audit import UnreadableLog
from tests.audit.node_logs import BILLS, FOLDER, PRINTERS
from tests.audit.talk import audit_text

WITHOUT_READINGS = ["default-depth", "percent-o", "long-arrays-cut"]
WITHOUT_EVENTS = "in-an-object-default-depth"
WHOLE = [name for name in PRINTERS if name not in (*WITHOUT_READINGS, WITHOUT_EVENTS)]
MARGINS = ["", "> ", ">> ", "csms-1  | ", "2030-01-02T03:04:05Z stdout F "]


def lines_of(name, margin=""):
    text = (FOLDER / f"{name}.txt").read_text(encoding="utf-8")
    return [margin + line for line in text.splitlines(keepends=True)]


def bills(report):
    return {r.station_id: (r.energy.wh, r.energy.quality) for r in report.transactions}


@pytest.mark.parametrize("margin", MARGINS)
@pytest.mark.parametrize("name", WHOLE)
def test_whole_frames_give_the_bills(name, margin):
    report = audit_text("".join(lines_of(name, margin)), lossless=True)
    assert bills(report) == {station: (wh, "exact") for station, wh in BILLS.items()}
    assert (report.findings, report.notes, report.skipped) == ((), (), 0)


@pytest.mark.parametrize("name", WITHOUT_READINGS)
def test_readings_that_node_left_out_give_no_figure_and_a_note(name):
    report = audit_text("".join(lines_of(name)), lossless=True)
    assert [(r.station_id, r.complete) for r in report.transactions] == [
        ("Barn", True),
        ("Shed", True),
    ]
    assert all(not wh and quality != "exact" for wh, quality in bills(report).values())
    assert (report.frames, report.findings) == (8, ())
    assert "JSON.stringify" in report.notes[0]


def test_an_event_without_its_transaction_is_skipped_with_a_note():
    report = audit_text("".join(lines_of(WITHOUT_EVENTS)))
    assert (list(report.transactions), report.findings) == ([], ())
    assert "cut off or shortened" in report.notes[0]
    assert "JSON.stringify" in report.notes[1]


@pytest.mark.parametrize("name", ["any-depth", "in-an-object", "as-an-object"])
def test_a_frame_that_breaks_off_costs_only_itself(name):
    lines = lines_of(name)
    for cut in range(1, len(lines), 7):
        report = audit_text("".join(lines[:cut] + lines))
        assert {station: wh for station, (wh, _) in bills(report).items()} == BILLS, cut
        assert report.findings == (), cut


@pytest.mark.parametrize(
    ("printed", "sent"),
    [
        ("{ a: undefined, 'b-c': -0.5e+21, d: 10n, e: 1_000 }", '{"b-c":-5e+20,"d":10,"e":1000}'),
        ("[Object: null prototype] { a: Foo { b: NaN } }", '{"a":{"b":null}}'),
        ("{ at: 2030-01-02T08:00:00.000Z }", '{"at":"2030-01-02T08:00:00.000Z"}'),
        (
            "{ a: '\\x1B\\\\\\u00e9', b: [ true, undefined ] }",
            '{"a":"\\u001b\\\\é","b":[true,null]}',
        ),
        ("{ a: { b: 'x'... 9 more characters, c: 1 } }", '{"a":{"c":1}}'),
    ],
)
def test_values(printed, sent):
    (finding,) = audit_text(f"[ 2, 'm', 'Dance', {printed} ]").findings
    assert finding._excerpts[0].text == f'[2,"m","Dance",{sent}]'


def test_a_log_of_nothing_but_elided_payloads_says_what_to_do():
    with pytest.raises(UnreadableLog, match=r"JSON\.stringify"):
        audit_text("[ 2, 'm', 'Authorize', [Object] ]")
