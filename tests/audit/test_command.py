"""`ocpp-tx audit`."""

import gzip
import io
import json
import sys
from pathlib import Path

import pytest

from ocpp_tx.audit import audit_logs
from ocpp_tx.cli import main
from ocpp_tx.transport.recording import FrameRecorder
from tests.audit.sample_site import sample_site
from tests.audit.talk import START, Talk, ended, simple_charge, started


@pytest.fixture(autouse=True)
def logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.log").write_text(sample_site().recording())
    Path("clean.log").write_text(simple_charge().recording())
    Path("prose.log").write_text("nothing here\n")


def test_text(capsys):
    assert main(["audit", "site.log"]) == 1
    assert capsys.readouterr().out.splitlines() == [
        "Transactions",
        "  DEPOT-4 7f3a91: EVSE 1, 17,880 Wh (exact), ended (EVDisconnected)",
        "  DEPOT-4 b95e07: EVSE 2, 6,710 Wh (exact), ended (EVDisconnected), missing seqNo 10",
        "  DEPOT-4 c208d4: EVSE 1, 5,490 Wh (exact), ended (EVDisconnected)",
        "",
        "Findings",
        "  site.log:114: station: In the TransactionEventRequest, $.seqNo is a string. "
        "[invalid-payload, Part 4, 4.1.7]",
        "  site.log:133: csms: The event on line 132 has an idToken; its answer lacks idTokenInfo. "
        "[id-token-info-missing, E01.FR.12]",
        "",
        "3 transactions and 2 findings in 160 frames; 0 lines skipped.",
    ]


def test_a_remark_is_explained_once(capsys):
    talk = Talk().events(started(wh=1), ended(1), started(wh=1, tx="T2"), ended(1, tx="T2"))
    Path("odd.log").write_text(talk.recording())
    assert main(["audit", "odd.log"]) == 0
    assert capsys.readouterr().out.count("  no last reading: There is no reading from its end") == 1


@pytest.mark.parametrize(("log", "status"), [("site.log", 1), ("clean.log", 0)])
def test_json_is_what_the_function_gives(log, status, capsys):
    assert main(["audit", log, "--json", "--html", "page.html"]) == status
    assert json.loads(capsys.readouterr().out) == audit_logs(log).to_json()
    assert Path("page.html").read_text(encoding="utf-8").startswith("<!doctype html>")


def test_standard_input(monkeypatch, capsys):
    packed = io.BytesIO(gzip.compress(Path("clean.log").read_bytes()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(packed))
    assert main(["audit", "-", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["transactions"][0]["energy_wh"] == "800"


def test_a_terminal_gets_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert main(["audit", "clean.log"]) == 0
    assert "Reading" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["clean.log", "absent.log"], "cannot read absent.log: No such file"),
        (["."], "cannot read .: Is a directory"),
        (["prose.log"], "prose.log: no OCPP frame in 1 line"),
        (["clean.log", "--html", "clean.log"], "would overwrite a log"),
        (["--html", "site.log", "clean.log"], "would overwrite a file"),
        (["clean.log", "--html", "no/page.html"], "there is no directory no"),
    ],
)
def test_wrong_use(arguments, message, capsys):
    assert main(["audit", *arguments]) == 2
    output = capsys.readouterr()
    assert (output.out, message in output.err) == ("", True)
    assert Path("site.log").read_text() == sample_site().recording()


def test_a_peers_control_characters_do_not_reach_the_terminal(capsys):
    Path("odd.log").write_text(Talk("CS%1B%5B2J").events(started(tx="a\x1b[2J\nb")).recording())
    assert main(["audit", "odd.log"]) == 0
    assert r"  CS\x1b[2J a\x1b[2J\nb: EVSE 1" in capsys.readouterr().out


def test_what_our_drivers_record_is_read(capsys):
    talk = simple_charge().events(started(tx="T2", idToken={"idToken": "1234", "type": "KeyCode"}))
    with FrameRecorder("frames.log") as recorder:
        recorder.connected(START, "SITE 7/A")
        for _, sender, text in talk.steps:
            getattr(recorder, f"from_{sender}")(START, "SITE 7/A", text)
        recorder.disconnected(START, "SITE 7/A")
    report = audit_logs("frames.log", lossless=True)
    assert (report.frames, report.skipped, report.findings) == (12, 0, ())
    assert [record.station_id for record in report.transactions] == ["SITE 7/A"] * 2


def test_a_closed_standard_input_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", None)
    assert main(["audit", "-"]) == 2
    assert capsys.readouterr() == ("", "ocpp-tx: cannot read -: standard input is closed\n")
