"""`ocpp-tx fuzz`, against backends on loopback."""

import json
import re
import socket
import ssl
from urllib.parse import quote

import pytest
import trustme

from ocpp_tx import csms
from ocpp_tx.cli import main
from ocpp_tx.testing.conformance.csms.bench import Handshake
from ocpp_tx.testing.conformance.csms.benches.network import Network
from ocpp_tx.transport import BasicAuth
from tests.messages.schemas import validator
from tests.testing.fuzzing.servers import Scripted, on_the_ocpp_package, ours

PASSWORD = "sixteen:characters/or more"


def fuzz(url, *flags, deliveries=4):
    return main(["fuzz", url, "--seed", "1", "--deliveries", str(deliveries), *flags])


@pytest.mark.parametrize(
    "backend",
    [lambda: ours(config=csms.Config(strict=True, reconcile_delay=0)), on_the_ocpp_package],
)
def test_a_right_backend_gives_no_finding(backend, capsys):
    with backend() as url:
        assert fuzz(f"{url}/ocpp/CS1", deliveries=8) == 0
    out, err = capsys.readouterr()
    summary = r"8 of 8 deliveries, \d\d+ events, no findings \(--seed 1\)\n"
    assert re.fullmatch(rf"Bills were not compared: .*\n{summary}", out)
    assert err == f"Fuzzing {url}/ocpp/CS1 with --seed 1\n"


class RefusesCopies(Scripted):
    def event(self, socket, message_id, event, *, again):
        if again:
            socket.send(json.dumps([4, message_id, "InternalError", "unique violation", {}]))
        else:
            super().event(socket, message_id, event, again=again)


class ConcurrentWithItself(Scripted):
    def event(self, socket, message_id, event, *, again):
        info = {"idTokenInfo": {"status": "ConcurrentTx" if again else "Accepted"}}
        socket.send(json.dumps([3, message_id, info]))


def answering(text):
    class Answering(Scripted):
        def event(self, socket, message_id, event, *, again):
            socket.send(text.replace("ID", message_id))

    return Answering


class HangsUpOnOffline(Scripted):
    def event(self, socket, message_id, event, *, again):
        if event.get("offline"):
            socket.close()
        else:
            super().event(socket, message_id, event, again=again)


@pytest.mark.parametrize(
    ("backend", "rule"),
    [
        (RefusesCopies, "event-refused"),
        (ConcurrentWithItself, "verdict-changed"),
        (HangsUpOnOffline, "connection-closed"),
        (answering('[3,"ID",{}]'), "id-token-info-missing"),
        (answering('[3,"ID",{"idTokenInfo":{"status":"\\u001b[2J"}}]'), "invalid-payload"),
        (answering("\x1b[2J Internal Server Error"), "invalid-frame"),
        (answering('[3,"another",{}]'), "invalid-frame"),
    ],
)
def test_a_faulty_backend_is_shown_in_a_few_events(backend, rule, capsys):
    with backend().running() as url:
        assert fuzz(url) == 1
    out = capsys.readouterr().out
    assert out.startswith(f"{rule}: ") and "\x1b" not in out
    assert 1 <= out.partition("\n\n")[0].count("-> TransactionEvent") <= 6


def test_silence_ends_the_run(capsys):
    class Silent(Scripted):
        def event(self, *arguments, again):
            pass

    with Silent().running() as url:
        assert fuzz(url, "--timeout", "1") == 1
    out = capsys.readouterr().out
    assert out.startswith("event-unanswered: no reply within 1 s")
    assert out.endswith("1 of 4 deliveries, 1 events, 1 finding (--seed 1)\n")


def test_the_printed_seed_replays_the_run_under_new_ids(capsys):
    first, second = Scripted(), Scripted()
    with first.running() as url:
        assert main(["fuzz", url, "--deliveries", "2", "--token", "AB12", "--evses", "1"]) == 0
    seed = re.search(r"--seed (\d+)", capsys.readouterr().out)[1]
    with second.running() as url:
        assert fuzz(url, "--seed", seed, "--token", "AB12", "--evses", "1", deliveries=2) == 0

    def without_ids_and_hours(events):
        return re.sub(r"fuzz-\w+|\d+-\d+-\d+T\d+", "", json.dumps(events))

    assert without_ids_and_hours(first.events) == without_ids_and_hours(second.events)
    assert first.seen.isdisjoint(second.seen)
    assert {e["idToken"]["idToken"] for e in first.events if "idToken" in e} == {"AB12"}


def test_the_backends_own_calls_get_valid_answers():
    item = {"component": {"name": "TxCtrlr"}, "variable": {"name": "TxStopPoint"}}

    class Curious(Scripted):
        def event(self, socket, message_id, event, *, again):
            if len(self.events) == 1:
                name = event["transactionInfo"]["transactionId"]
                for action, payload in [
                    ("GetTransactionStatus", {"transactionId": name}),
                    ("GetVariables", {"getVariableData": [item]}),
                    ("SetVariables", {"setVariableData": [item | {"attributeValue": "x"}]}),
                    ("GetBaseReport", {"requestId": 1, "reportBase": "FullInventory"}),
                    ("TriggerMessage", {"requestedMessage": "Heartbeat"}),
                    ("Reset", {"type": "OnIdle"}),
                    ("GetInstalledCertificateIds", {}),
                ]:
                    socket.send(json.dumps([2, action, action, payload]))
                    answers.append(json.loads(socket.recv(10)))
            super().event(socket, message_id, event, again=again)

    answers = []
    with Curious().running() as url:
        assert fuzz(url, deliveries=1) == 0
    assert answers[0][2] == {"ongoingIndicator": False, "messagesInQueue": True}
    assert answers.pop()[2] == "NotSupported" and len(answers) == 6
    for _, action, payload in answers:
        validator(f"{action}Response").validate(payload)


@pytest.mark.parametrize(
    ("form", "path"),
    [
        ("ws://{}", "/ocpp-tx-fuzz"),
        ("ws://{}/ocpp/?site=1", "/ocpp/ocpp-tx-fuzz?site=1"),
        ("ws://CS7:secret@{}/", "/CS7"),
        ("ws://{}/ocpp/CS1", "/ocpp/CS1"),
    ],
)
def test_a_url_without_a_station_id_gets_one(form, path):
    backend = Scripted()
    with backend.running() as url:
        assert fuzz(form.format(url[5:]), deliveries=1) == 0
    assert set(backend.paths) == {path}


def test_a_password_and_tls(tmp_path, capsys):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(roots := str(tmp_path / "roots.pem"))
    with ours(security=BasicAuth({"CS1": PASSWORD}), tls=context) as url:
        right = f"wss://CS1:{quote(PASSWORD, safe='')}@{url[5:]}/CS1"
        assert fuzz(right, "--ca", roots, deliveries=1) == 0
        assert fuzz(right) == 2
        assert fuzz(f"wss://CS1:sixteen-wrong@{url[5:]}/CS1", "--ca", roots) == 2
        assert fuzz(f"wss://{url[5:]}/CS1", "--ca", roots) == 2
    out, err = capsys.readouterr()
    assert err.count("(the password was refused)") == err.count("(give the password") == 1
    assert "certificate is not valid" in err and "HTTP 401" in err and "sixteen" not in out + err


def test_it_follows_no_redirect_and_uses_no_proxy(monkeypatch, capsys):
    class Redirects(Scripted):
        def process_request(self, socket, request):
            response = socket.respond(307, "")
            response.headers["Location"] = f"{other_url}/CS1"
            return response

    other = Scripted()
    with other.running() as other_url, Redirects().running() as url, Scripted().running() as fine:
        for name in ("ws_proxy", "http_proxy", "https_proxy"):
            monkeypatch.setenv(name, f"http://{other_url[5:]}")
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.delenv("NO_PROXY", raising=False)
        assert fuzz(url) == 2
        assert fuzz(fine, deliveries=1) == 0
    assert other.paths == []
    assert "a redirect, which is not followed" in capsys.readouterr().err


def test_a_pending_station_boots_again():
    class PendingAtFirst(Scripted):
        registration = property(lambda self: "Pending" if len(self.frames) == 1 else "Accepted")

    backend = PendingAtFirst()
    with backend.running() as url:
        assert fuzz(url, deliveries=1) == 0
    assert [frame[2] for frame in backend.frames[:2]] == ["BootNotification"] * 2


def test_a_backend_that_does_not_accept_the_station_is_not_tested(capsys):
    backend = Scripted()
    backend.registration = "Rejected"
    with backend.running() as url:
        assert fuzz(url) == 2
    assert capsys.readouterr() == (
        "",
        "ocpp-tx: the backend answers BootNotification with Rejected\n",
    )
    assert backend.events == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["ws://{}"], "cannot reach 127.0.0.1"),
        (["http://{}"], "must look like"),
        (["ws://"], "must look like"),
        (["ws://{}99999"], "must look like"),
        (["ws://{}", "--deliveries", "0"], "from 1 to"),
        (["ws://{}", "--timeout", "nan"], "above 0"),
        (["ws://{}", "--token", "x" * 37], "1 to 36"),
        (["ws://{}", "--ca", "roots.pem"], "need a wss://"),
        (["wss://{}", "--cert", "missing.pem"], "missing.pem: No such file"),
    ],
)
def test_wrong_use_gets_one_line(arguments, words, capsys):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert main(["fuzz", *(each.format(address) for each in arguments)]) == 2
    out, err = capsys.readouterr()
    assert out == "" and words in err and err.count("\n") == 1


def test_the_testers_link_outlives_a_silence_longer_than_its_timeout():
    with Scripted().running() as url:
        link = Network(url, timeout=1).connect(Handshake(username="CS1"))
        assert link.receive(1.5) is None
        link.send('[2,"a","Heartbeat",{}]')
        assert link.receive(30) == '[3, "a", {}]'
        link.close()
