"""`ocpp-tx conformance`, its reports and its hooks."""

import io
import json
import shlex
import socket
import sys
from xml.etree import ElementTree

import pytest
from attrs import evolve

from ocpp_tx.cli import main
from ocpp_tx.cli.checks import conformance as command
from ocpp_tx.cli.checks.operator_prompt import OperatorPrompt
from ocpp_tx.testing.conformance import CommandHook, OutsideCsms, Skipped, run, select
from ocpp_tx.testing.conformance.station.bench import MANUAL_ACTIONS, OBSERVATIONS
from tests.testing.conformance.station_runs import case_named


@pytest.mark.parametrize(
    ("patterns", "ids"),
    [
        (["TC_E_02_CS"], ["TC_E_02_CS"]),
        (["tc_e_02"], ["TC_E_02_CS", "TC_E_02_CSMS"]),
        (["TC_F_2[67]_CS", "TC_F_26_CS"], ["TC_F_26_CS", "TC_F_27_CS"]),
    ],
)
def test_choosing_cases(patterns, ids):
    assert [case.id for case in select(*patterns)] == ids


def test_json_results(capsys):
    assert main(["conformance", "TC_E_28_CS", "TC_F_24_CSMS", "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    assert [(result["id"], result["outcome"]) for result in results] == [
        ("TC_E_28_CS", "passed"),
        ("TC_F_24_CSMS", "passed"),
    ]


def test_every_variant_is_the_whole_product(capsys):
    assert main(["conformance", "TC_E_07_CS", "--every-variant"]) == 0
    assert capsys.readouterr().out.splitlines()[-1] == "1 passed, 0 failed, 0 skipped (48 runs)"


def with_script(id, script):
    return evolve(case_named("TC_E_28_CS"), id=id, script=script)


def skip(t):
    raise Skipped("no such lever")


def test_failures_skips_and_crashes_are_all_reported(monkeypatch, capsys, tmp_path):
    cases = [
        with_script("TC_X_01_CS", lambda t: t.fail("wrong \x1b[2J\x00")),
        with_script("TC_X_02_CS", skip),
        with_script("TC_X_03_CS", lambda t: {}["missing"]),
        with_script("TC_X_04_CS", lambda t: None),
    ]
    monkeypatch.setattr(command, "select", lambda *patterns: cases)
    assert main(["conformance", "--json", "--junit", str(tmp_path / "report.xml")]) == 1
    out, err = capsys.readouterr()
    results = json.loads(out)
    assert [result["outcome"] for result in results] == ["failed", "skipped", "failed", "passed"]
    assert results[1]["reason"] == "no such lever"
    assert "KeyError" in results[2]["reason"]
    assert "\x1b" not in out + err
    suite = ElementTree.parse(tmp_path / "report.xml").find("testsuite")
    assert [suite.get(name) for name in ("tests", "failures", "skipped")] == ["4", "2", "1"]
    assert [[child.tag for child in case] for case in suite] == [
        ["failure"],
        ["skipped"],
        ["failure"],
        [],
    ]


def test_a_finding_of_the_audit_fails_a_case_whose_steps_pass():
    def script(t):
        t.transcript.add(t.now(), "received", '[2,"x","Heartbeat",{"surplus":1}]')

    (result,) = run([with_script("TC_X_01_CS", script)])
    assert result.outcome == "failed"
    assert "surplus" in result.reason.splitlines()[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["TC_Z_99"], "no case matches 'TC_Z_99'"),
        ([""], "no case matches"),
        (["TC_E_16_CS", "--csms", "ws://127.0.0.1:1/CS1"], "--csms tests a backend"),
        (["TC_F_24_CSMS", "--listen", "0"], "--listen tests a station"),
        (["--csms", "http://127.0.0.1/"], "must look like ws://"),
        (["--listen", "70000"], "not a port"),
        (["--listen", "0", "--loopback"], "not allowed with"),
        (["--listen", "0", "--set", "colour=red"], "colour is not a setting"),
        (["--listen", "0", "--set", "evse_id=0"], "whole number above 0"),
        (["--listen", "0", "--set", "pause=nan"], "number above 0"),
        (["--listen", "0", "--set", "valid_token="], "1 to 36 characters"),
        (["--listen", "0", "--set", "tx_updated_interval=999"], "must be greater"),
        (["--listen", "0", "--set", "evse_id"], "NAME=VALUE"),
        (["--listen", "0", "--set", "connectors=2x2"], "the number at each EVSE"),
        (["--listen", "0", "--set", "connectors=1", "--set", "evse_id=2"], "one of the connectors"),
        (["--listen", "0", "--set", "cable=long"], "socket or fixed"),
        (["--listen", "0", "--set", "has=wings"], "wings is not a feature"),
        (["--listen", "0", "--set", "has=tariffs", "--set", "lacks=tariffs"], "both name tariffs"),
        (["--csms", "ws://127.0.0.1:1/CS1", "--set", "reconnect_pause=-1"], "0 or more"),
        (["--listen", "0", "--hook", "./no-such-program"], "cannot start the hook"),
        (["--listen", "0", "--hook", "'"], "cannot read the hook command"),
        (["--hook", "true"], "need --csms or --listen"),
        (["--quick"], "need --listen"),
        (["--junit", "."], "cannot write"),
    ],
)
def test_wrong_use_gets_one_line(arguments, cause, capsys):
    assert main(["conformance", *arguments]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_a_busy_port(capsys):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert main(["conformance", "--listen", str(busy.getsockname()[1])]) == 2
    assert "cannot listen on 127.0.0.1:" in capsys.readouterr().err


def test_a_hook_command_answers_skips_and_is_not_believed_after_a_stray_line():
    program = (
        "import json\n"
        "print(json.dumps({'result': json.loads(input())}), flush=True)\n"
        "input(); print(json.dumps({'skip': 'no EV here'}), flush=True)\n"
        "input(); print('done'); print('{}', flush=True)\n"
    )
    with CommandHook([sys.executable, "-c", program]) as hook:
        assert hook("plug", {"evse": 1}) == {"step": "plug", "details": {"evse": 1}}
        for reason in ("plug: no EV here", "one JSON object", "one JSON object"):
            with pytest.raises(Skipped, match=reason):
                hook("plug", {})


def test_a_hook_that_dies_ends_the_run_and_the_results_so_far_are_kept(capsys):
    hook = shlex.join([sys.executable, "-c", ""])
    assert main(["conformance", "TC_E_28_CS", "TC_F", "--json", "--listen=0", "--hook", hook]) == 2
    out, err = capsys.readouterr()
    assert [result["outcome"] for result in json.loads(out)] == ["skipped"]
    assert err.endswith("ocpp-tx: the hook ended before it answered the step prepare\n")


def test_a_backend_that_is_not_there_gets_one_line(capsys):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"ws://127.0.0.1:{deaf.getsockname()[1]}/CS1"
        assert main(["conformance", "TC_B", "--json", "--csms", url]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert "cannot reach 127.0.0.1" in err


def test_run_refuses_ids_and_a_bare_url():
    with pytest.raises(TypeError, match="select"):
        run(["TC_B_01_CSMS"])
    with pytest.raises(TypeError, match="OutsideCsms"):
        run(select("TC_B_01_CSMS"), against="ws://127.0.0.1:1/CS1")


def test_an_outside_backend_shows_no_secret():
    backend = OutsideCsms("ws://CS1:secret@127.0.0.1:1/CS1?key=secret", settings={"evse_id": 2})
    assert repr(backend) == "<OutsideCsms ws://127.0.0.1:1/CS1>"


def test_the_prompt_words_every_step_and_shows_no_key_code(monkeypatch, capsys):
    details = {
        "evse": 1,
        "connector": 2,
        "token": "4711",
        "type": "KeyCode",
        "evses": [1],
        "amperes": 6,
        "action": "Heartbeat",
        "payload": {},
    }
    typed = "\n" * len(MANUAL_ACTIONS) + "what\n" + "y\n" * len(OBSERVATIONS) + "s\n"
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    prompt = OperatorPrompt()
    assert {prompt(step, details) for step in MANUAL_ACTIONS} == {None}
    assert {prompt(step, details) for step in OBSERVATIONS} == {True}
    for _ in ("s", "the end of input"):
        with pytest.raises(Skipped, match="did not take the step plug"):
            prompt("plug", details)
    shown = capsys.readouterr().err
    assert "Connect the EV to EVSE 1, connector 2." in shown
    assert "4711" not in shown


def test_an_operator_who_leaves_out_parking_is_asked_once(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO("s\n\n"))
    prompt = OperatorPrompt()
    for _ in range(2):
        with pytest.raises(Skipped):
            prompt("park", {"evse": 1})
    assert capsys.readouterr().err.count("parking bay") == 1
