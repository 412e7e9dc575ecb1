"""The tester against backends that are unlike ours."""

import asyncio
import json
import threading
from datetime import datetime, timedelta

import pytest
from websockets.sync.server import serve

from ocpp_tx.cli import main
from ocpp_tx.testing.conformance import OutsideCsms, run, select
from ocpp_tx.testing.conformance.real_time import RealTime
from tests.testing.conformance.products import outcomes
from tests.testing.conformance.products.backend import BARE, Backend
from tests.testing.conformance.products.benches import other_backend


@pytest.mark.parametrize("product", ["bare", "nosy"])
def test_every_case_against(product):
    _, lab = outcomes.check(product)
    event_ids = lab.backend.event_ids
    assert len(set(event_ids)) == len(event_ids) > 200


class Hanging(Backend):
    async def serve(self, connection):
        await asyncio.Event().wait()


def test_a_backend_that_hangs_in_the_preamble_ends_the_run_early():
    with other_backend(BARE, backend_type=Hanging) as (outside, lab):
        results = list(run(select("TC_E_*_CSMS"), against=outside))
    assert [result.outcome for result in results] == ["failed"] * 3 + ["skipped"] * 24
    assert "BootNotificationResponse" in results[-1].reason
    assert lab.now() == pytest.approx(3 * 30, abs=1)


@pytest.fixture
def serving():
    """Starts a WebSocket server, and gives the URL of a station on it."""
    servers = []

    def start(handler, **options):
        servers.append(serve(handler, "127.0.0.1", 0, **options))
        threading.Thread(target=servers[-1].serve_forever, daemon=True).start()
        return f"ws://127.0.0.1:{servers[-1].socket.getsockname()[1]}/CS1"

    yield start
    for server in servers:
        server.shutdown()


def running_cost(serving, transaction_id):
    """TC_I_01_CSMS with no operator. Returns the result, and the times of the samples."""
    times = []

    def backend(link):
        for number, (kind, id, *call) in enumerate(map(json.loads, link)):
            if kind != 2:
                continue
            action, payload = call
            reply = {"idTokenInfo": {"status": "Accepted"}} if "idToken" in payload else {}
            if action == "BootNotification":
                reply = {"status": "Accepted", "interval": 0, "currentTime": "2030-01-02T03:04:05Z"}
            link.send(json.dumps([3, id, reply]))
            if payload.get("triggerReason") == "MeterValuePeriodic":
                times.append(datetime.fromisoformat(payload["meterValue"][0]["timestamp"]))
                named = transaction_id or payload["transactionInfo"]["transactionId"]
                cost = {"totalCost": 1, "transactionId": named}
                link.send(json.dumps([2, str(number), "CostUpdated", cost]))

    url = serving(backend, subprotocols=["ocpp2.0.1"])
    against = OutsideCsms(url, settings={"meter_interval": 0.125})
    (result,) = run(select("TC_I_01_CSMS"), against=against)
    return result, times


def test_a_backend_that_sends_the_running_cost_needs_no_operator(serving):
    result, (first, second) = running_cost(serving, None)
    assert (result.outcome, second - first) == ("passed", timedelta(seconds=0.125))


def test_the_running_cost_of_another_transaction_is_a_failure_and_no_skip(serving):
    result, _ = running_cost(serving, "another")
    assert result.outcome == "failed" and 'got "another"' in result.reason


def only_ocpp(connection, offered):
    return "ocpp2.0.1" if "ocpp2.0.1" in offered else None


def test_upgrading_without_a_subprotocol_and_closing_is_a_refusal(serving):
    url = serving(lambda link: link.subprotocol and list(link), select_subprotocol=only_ocpp)
    (result,) = run(select("TC_B_58_CSMS"), against=OutsideCsms(url))
    assert result.outcome == "passed", result.reason


def test_the_pause_comes_before_every_dial(serving, monkeypatch):
    pauses = []
    monkeypatch.setattr(RealTime, "sleep", lambda self, seconds: pauses.append(seconds))
    url = serving(list, subprotocols=["ocpp2.0.1"])
    against = OutsideCsms(url, settings={"reconnect_pause": 7})
    (result,) = run(select("TC_B_58_CSMS"), against=against)
    assert (result.outcome, pauses) == ("passed", [7, 7, 7])


def test_the_command_gives_one_line_to_a_shared_cause(serving, capsys):
    url = serving(list, process_request=lambda connection, _: connection.respond(409, ""))
    assert main(["conformance", "TC_E", "--csms", url]) == 1
    lines = capsys.readouterr().out.splitlines()
    assert sum("TC_E" in line for line in lines) == 3
    assert lines[-2].startswith("Stopped early, with 24 not run: 3 cases failed")
    assert "HTTP 409" in lines[-2] and "reconnect_pause" in lines[-2]
    assert lines[-1] == "0 passed, 3 failed, 24 skipped (3 runs)"


@pytest.mark.parametrize(
    ("settings", "hint"),
    [({}, "(give the password"), ({"password": "wrong"}, "(the password was refused)")],
)
def test_a_refused_login_points_to_the_password(serving, settings, hint):
    url = serving(list, process_request=lambda connection, _: connection.respond(401, ""))
    (result,) = run(select("TC_E_02_CSMS"), against=OutsideCsms(url, settings=settings))
    assert f"HTTP 401 {hint}" in result.reason and "reconnect_pause" not in result.reason


def test_a_run_in_which_nothing_passed_is_no_success(serving, capsys):
    assert main(["conformance", "TC_A_0[1-3]_CSMS", "--csms", serving(list)]) == 1
    assert "Nothing was tested" in capsys.readouterr().out


@pytest.mark.parametrize(
    "password", ["se/cret", "se#cret", "se?cret", "12/cret", "/cret", "s@e/cret", "se[cret"]
)
def test_a_password_that_breaks_the_url_names_percent_encoding(password):
    with pytest.raises(ValueError, match="percent-encoding") as refusal:
        OutsideCsms(f"ws://CS1:{password}@127.0.0.1:9/ocpp/CS1")
    assert "cret" not in str(refusal.value)


@pytest.mark.parametrize("path", ["CS@1", "fleet@home/CS1", "CS1?owner=a@b"])
def test_an_at_sign_after_the_host_is_no_password(path):
    assert repr(OutsideCsms(f"ws://127.0.0.1:9/{path}")).startswith(
        "<OutsideCsms ws://127.0.0.1:9/"
    )
