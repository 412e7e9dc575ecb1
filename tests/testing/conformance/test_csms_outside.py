"""The CSMS cases against a backend at a URL."""

import json
import shlex
import socket
import subprocess
import sys
from contextlib import contextmanager
from threading import Thread

import pytest
from anyio.from_thread import start_blocking_portal
from websockets.sync.server import serve

from ocpp_tx.csms import Config
from ocpp_tx.testing import conformance
from ocpp_tx.testing.conformance.case import Failed, Skipped
from ocpp_tx.testing.conformance.certificates import OPERATOR, Authority, Flaw
from ocpp_tx.testing.conformance.csms.benches.own_operator import OwnOperator
from ocpp_tx.testing.conformance.csms.configured import Token
from ocpp_tx.testing.conformance.csms.run import run_case
from ocpp_tx.testing.conformance.csms.settings import Target
from ocpp_tx.transport import BasicAuth, ClientCertificates, server_tls
from ocpp_tx.transport.system_clock import system_clock
from tests.releases.examples import each_version_of
from tests.testing.conformance.csms_runs import CASES, messages, named

QUICK = {
    "transaction_duration": "0.02",
    "meter_interval": "0.02",
    "ev_connection_timeout": "0.02",
    "settle_time": "0.01",
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def backend(**options):
    """A backend that outlasts several cases: its port, and a hook that operates it."""
    operator = OwnOperator("CS1", clock=system_clock, config=Config(concurrent_tx=True))
    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(operator.serving(port=0, **options)) as csms,
    ):
        yield csms.port, lambda step, details: portal.call(operator.perform, step, details)


@pytest.fixture
def outside():
    with backend() as (port, hook):

        def run(short, *, hook=None, **options):
            run_case(
                named(short), url=f"ws://127.0.0.1:{port}/CS1", hook=hook, settings=QUICK, **options
            )

        yield run, hook


@each_version_of("csms_hook.py")
def test_blocks_c_e_f_and_g_pass_against_the_csms_command_in_its_own_process(example):
    port = free_port()
    done = subprocess.run(
        [
            *(
                sys.executable,
                "-m",
                "ocpp_tx",
                "conformance",
                "--json",
                "TC_C",
                "TC_E",
                "TC_F",
                "TC_G",
            ),
            *("--csms", f"ws://127.0.0.1:{port}/ocpp/CS1"),
            *("--hook", shlex.join([sys.executable, str(example), str(port)])),
            *(f"--set={name}={value}" for name, value in QUICK.items()),
        ],
        capture_output=True,
        text=True,
        timeout=120,
    )
    outcomes = {result["id"]: result["outcome"] for result in json.loads(done.stdout)}
    assert outcomes == {case.id: "passed" for case in CASES if case.block in "CEFG"}, done.stderr
    assert done.returncode == 0


def test_without_an_operator_a_case_runs_unaided_or_says_what_it_lacks(outside):
    run, _ = outside
    run("E_16")
    run("B_58")
    for short, reason in [
        ("F_24", "step trigger"),
        ("E_02", "step know_tokens"),
        ("A_01", "security profile 1 or 2"),
    ]:
        with pytest.raises(Skipped, match=reason):
            run(short)


def test_a_known_token_needs_no_operator_and_each_run_has_its_own_ended_transaction(outside):
    run, hook = outside
    transcripts = []
    run("E_02", hook=hook, transcript_sink=transcripts.append)
    run("E_02", transcript_sink=transcripts.append)
    events = [
        p for t in transcripts for _, name, p in messages(t) if name == "TransactionEventRequest"
    ]
    assert [event["eventType"] for event in events] == ["Started", "Ended"] * 2
    assert len({event["transactionInfo"]["transactionId"] for event in events}) == 2


def test_a_hook_that_breaks_skips_the_case(outside):
    run, _ = outside
    with pytest.raises(Skipped, match="could not take the step unlock: KeyError"):
        run("F_06", hook=lambda step, details: details["no such detail"])


def test_what_the_backend_shows_is_compared_or_else_confirmed(outside):
    run, hook = outside

    def confirming(answer):
        return lambda step, details: answer if step == "confirm" else hook(step, details) and None

    run("B_12", hook=hook)
    run("B_12", hook=confirming(True))
    with pytest.raises(Failed, match="did not confirm"):
        run("B_12", hook=confirming(False))
    with pytest.raises(Skipped, match="nobody confirmed"):
        run("B_12", hook=confirming(None))


def test_a_backend_that_is_not_there_is_no_refusal():
    with pytest.raises(Failed, match=r"cannot reach 127\.0\.0\.1"):
        run_case(named("A_03"), url=f"ws://CS1:secret@127.0.0.1:{free_port()}/CS1")


def test_a_backend_that_goes_away_fails():
    with backend() as (port, _):
        against = conformance.OutsideCsms(f"ws://127.0.0.1:{port}/CS1", settings=QUICK)
        results = conformance.run([named("B_01")] * 2, against=against)
        assert next(results).outcome == "passed"
    assert repr(next(results)).startswith("<Result TC_B_01_CSMS failed: cannot reach")


def test_a_redirect_is_named_and_not_followed():
    def redirect(connection, request):
        response = connection.respond(302, "")
        response.headers["Location"] = "/elsewhere"
        return response

    with serve(print, "127.0.0.1", 0, process_request=redirect) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        with pytest.raises(Failed, match="a redirect"):
            run_case(named("B_01"), url=f"ws://127.0.0.1:{server.socket.getsockname()[1]}/CS1")


def test_the_password_comes_from_the_url_and_is_not_changed_unless_it_can_be_restored():
    with backend(security=BasicAuth({"CS1": "p@ss word/0123456789"})) as (port, hook):
        url = f"ws://CS1:p%40ss%20word%2F0123456789@127.0.0.1:{port}/CS1"
        steps = []

        def noting(step, details):
            steps.append(step)
            return hook(step, details)

        with pytest.raises(Skipped, match="restore_password"):
            run_case(named("A_09"), url=url, settings=QUICK)
        run_case(named("A_01"), url=url, settings=QUICK)
        run_case(named("A_09"), url=url, settings=QUICK, hook=noting)
    assert steps == ["restore_password", "change_password", "restore_password"]


def test_certificates_come_from_files(tmp_path):
    authority = Authority()
    root = tmp_path / "root.pem"
    root.write_text(authority.root_pem)

    def saved(name, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.pem"
        authority.issue(name, **options).private_key_and_cert_chain_pem.write_to_path(path)
        return str(path)

    tls = server_tls((saved("localhost"), None), client_ca=root)
    settings = {"ca_file": str(root), "certificate_file": saved("CS1")}
    with backend(tls=tls, security=ClientCertificates(organization=OPERATOR)) as (port, _):
        url = f"wss://localhost:{port}/CS1"
        expired = {"invalid_certificate_file": saved("CS1", flaw=Flaw.EXPIRED)}
        run_case(named("A_08"), url=url, settings=settings | expired)
        with pytest.raises(Skipped, match="no invalid client certificate"):
            run_case(named("A_08"), url=url, settings=settings)
        with pytest.raises(Failed, match="certificate is not valid"):
            run_case(named("B_01"), url=url, settings={"certificate_file": saved("CS1")})


def test_a_target_keeps_its_secrets_out_of_its_url_and_repr():
    settings = {"valid_token": "Local:4711", "notify_event": "False", "evse_id": "2"}
    target = Target.parse("ws://CS%201:secret@127.0.0.1:9/ocpp/CS%201", settings)
    assert (target.url, target.access.password) == ("ws://127.0.0.1:9/ocpp/CS%201", "secret")
    configured = target.configured
    assert (configured.station_id, configured.evse_id, configured.notify_event) == (
        "CS 1",
        2,
        False,
    )
    assert configured.valid_token == Token("4711", "Local")
    assert "secret" not in repr(target)
    assert "4711" not in repr(target)


@pytest.mark.parametrize(
    ("url", "settings", "cause"),
    [
        ("http://127.0.0.1/CS1", {}, "must look like ws://"),
        ("ws://127.0.0.1:port/CS1", {}, "must look like ws://"),
        ("ws://127.0.0.1:9/", {}, "must end in the id"),
        ("ws://CS2:secret@127.0.0.1:9/CS1", {}, "user name"),
        ("ws://127.0.0.1:9/CS1", {"evse": "1"}, "evse is not a setting"),
        ("ws://127.0.0.1:9/CS1", {"evse_id": "one"}, "evse_id must be a whole number"),
        ("ws://127.0.0.1:9/CS1", {"evse_id": "3"}, "evse_count is 2"),
        ("ws://127.0.0.1:9/CS1", {"settle_time": "nan"}, "settle_time must be more than 0"),
        ("ws://127.0.0.1:9/CS1", {"first_boot_status": "Accepted"}, "Pending or Rejected"),
        ("ws://127.0.0.1:9/CS1", {"valid_token": ""}, "1 to 36 characters"),
        ("ws://127.0.0.1:9/CS1", {"valid_token": "KeyCode:4711"}, "no KeyCode"),
        ("ws://127.0.0.1:9/CS1", {"ca_file": "root.pem"}, "wss://"),
        ("wss://127.0.0.1:9/CS1", {"ca_file": "no-such.pem"}, "cannot read no-such.pem"),
        ("wss://127.0.0.1:9/CS1", {"certificate_file": __file__}, "must be PEM"),
    ],
)
def test_a_wrong_url_or_setting_names_its_cause(url, settings, cause):
    with pytest.raises(ValueError, match=cause):
        Target.parse(url, settings)
