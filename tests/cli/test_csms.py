"""`ocpp-tx csms`, as a user runs it."""

import asyncio
import json
import logging
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import suppress

import anyio
import pytest
import trustme
from ocpp.routing import on
from ocpp.v201 import ChargePoint, call, call_result

from ocpp_tx.cli import main
from ocpp_tx.cli.shared.long_running import run_with_output
from ocpp_tx.transport import LinkClosed
from tests.cli.csms_process import OCPP_TX, backend, command
from tests.csms.frames import TIME, event, token
from tests.transport.csms.peer import dial

pytestmark = pytest.mark.anyio
PASSWORD = "0123456789abcdef"


class Station(ChargePoint):
    """Written with the `ocpp` package, which checks every frame against the official schemas."""

    @on("TriggerMessage")
    def trigger(self, **request):
        self.triggered = request
        return call_result.TriggerMessage(status="Accepted")

    @on("GetTransactionStatus")
    def transaction_status(self, **request):
        return call_result.GetTransactionStatus(messages_in_queue=True)

    async def report(self, kind, seq_no, wh, context, **more):
        timestamp = f"2030-01-02T0{seq_no}:00:00Z"
        sample = {"value": wh, "context": context}
        request = call.TransactionEvent(
            event_type=kind,
            timestamp=timestamp,
            trigger_reason="ChargingStateChanged",
            seq_no=seq_no,
            transaction_info={"transaction_id": "T1"},
            meter_value=[{"timestamp": timestamp, "sampled_value": [sample]}],
            **more,
        )
        return await self.call(request, suppress=False)


async def test_a_charger_written_with_the_ocpp_package_charges(tmp_path):
    (tmp_path / "tokens").write_text("id_token,type,status\n0042,ISO14443,Accepted\n")
    (tmp_path / "stations").write_text(f"station_id,password\nCS1,{PASSWORD}\n")
    flags = ["--db", "db", "--tokens", "tokens", "--stations", "stations", "--record", "log"]
    with backend(*flags, "--strict", cwd=tmp_path) as process:
        async with dial(process.port, "/ocpp/CS1", login=f"CS1:{PASSWORD}") as peer:
            charger = Station("CS1", peer.connection)
            reading = asyncio.create_task(charger.start())
            boot = call.BootNotification({"model": "M", "vendor_name": "V"}, "PowerUp")
            assert (await charger.call(boot)).status == "Accepted"
            await charger.call(call.StatusNotification(TIME, "Occupied", 1, 2), suppress=False)
            card = {"id_token": "0042", "type": "ISO14443"}
            for shown, verdict in [(card, "Accepted"), ({**card, "id_token": "42"}, "Invalid")]:
                reply = await charger.call(call.Authorize(shown))
                assert reply.id_token_info == {"status": verdict}
            started = await charger.report("Started", 0, 1000.5, "Transaction.Begin", id_token=card)
            assert started.id_token_info == {"status": "Accepted"}
            assert await command(process, "trigger CS1 StatusNotification 1") == {
                "station": "CS1",
                "action": "TriggerMessage",
                "result": {"status": "Accepted"},
            }
            assert charger.triggered["evse"] == {"id": 1, "connector_id": 2}
            await charger.report("Ended", 2, 8000.75, "Transaction.End")
            await charger.report("Updated", 1, 4000, "Sample.Periodic", offline=True)
            reading.cancel()

            listing = [*OCPP_TX, "transactions", "--db", "db", "--json"]
            (found,) = json.loads((await anyio.run_process(listing, cwd=tmp_path)).stdout)
            assert (found["energy_wh"], found["energy_quality"]) == ("7000.25", "exact")
            assert (found["complete"], found["id_token"]) == (True, "0042")
        process.terminate()
        _, progress = process.communicate()
    assert process.returncode == 0
    assert "CS1: transaction T1 is complete\n" in progress
    assert PASSWORD not in progress
    assert (tmp_path / "log").read_text().count("station>csms") >= 8


async def test_each_command_has_one_outcome_and_a_peers_text_stays_text():
    with backend() as process:
        async with dial(process.port, "/A%20B") as peer:
            reply = await peer.event("S0", tx="\x1b[2J", card=token("9731", "KeyCode"))
            assert reply == {"idTokenInfo": {"status": "Invalid"}}
            for line, error in [
                ('call CS9 Reset {"type": "OnIdle"}', "Offline: station CS9 is not connected"),
                ('call "A B" Reset {"type": ', "not valid JSON"),
                ('call "A B" Reset {"type": "Soon"}', "$.type"),
                ('call "A B" Rest {}', "unknown action Rest; did you mean Reset?"),
                ('call "A B" Heartbeat {}', "a backend does not send a HeartbeatRequest"),
                ('trigger "A B" Status', "unknown message Status"),
                ('nonsense\ntrigger "A B" Heartbeat one', "EVSE and CONNECTOR are whole numbers"),
            ]:
                outcome = await command(process, line)
                assert list(outcome) == ["station", "action", "error"]
                assert error in outcome["error"]

            process.stdin.write('call "A B" ClearCache\ncall "A B" GetLocalListVersion {}')
            process.stdin.close()
            await peer.answer("ClearCache", "NotSupported")
            await peer.answer("GetLocalListVersion", {"versionNumber": 3})
            assert await peer.event("E1", tx="\x1b[2J") == {}
            process.send_signal(signal.SIGINT)
            await peer.closed()
        assert process.wait() == 0
        assert [json.loads(line) for line in process.stdout] == [
            {"station": "A B", "action": "ClearCache", "error": "NotSupported"},
            {"station": "A B", "action": "GetLocalListVersion", "result": {"versionNumber": 3}},
        ]
        progress = process.stderr.read()
    assert "commands: call STATION" in progress
    assert "transaction \\x1b[2J is ongoing" in progress
    assert not any(each in progress for each in ("\x1b", "token 9731", "Traceback"))


async def test_tls_and_quiet(tmp_path):
    root = trustme.CA()
    issued = root.issue_cert("localhost")
    issued.cert_chain_pems[0].write_to_path(tmp_path / "cert")
    issued.private_key_pem.write_to_path(tmp_path / "key")
    root.configure_trust(context := ssl.create_default_context())
    flags = ["--quiet", "--tls-cert", "cert", "--tls-key", "key"]
    with backend(*flags, cwd=tmp_path, stdin=subprocess.DEVNULL) as process:
        async with dial(process.port, tls=context) as peer:
            assert await peer.event("S0") == {}
        process.terminate()
        assert (process.communicate(), process.returncode) == (("", ""), 0)


def _peak_megabytes(process):
    with open(f"/proc/{process.pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


@pytest.mark.skipif(sys.platform != "linux", reason="caps and measures memory as Linux does")
async def test_under_a_memory_cap_oversized_input_harms_no_other_station():
    import resource

    def transfer(data):
        return f'[2,"m","DataTransfer",{{"vendorId":"v","data":{data}}}]'

    # Nobody reads its progress either.
    with backend() as process:
        resource.prlimit(process.pid, resource.RLIMIT_DATA, (300 * 2**20,) * 2)
        async with dial(process.port, "/good") as good:
            await good.event("S0")
            before = _peak_megabytes(process)
            async with dial(process.port, "/bad") as bad:
                for data in ("[" * 500_000, "9" * 900_000, "1e999999", "NaN"):
                    await bad.link.send(transfer(data))
                    assert (await bad.receive())[2] == "FormatViolation"
                for name in ("S0", f"U{2**31 - 2}"):
                    assert await bad.event(name, tx="\0\ud800") == {}
                for seq_no in range(1, 1500):
                    await bad.send("TransactionEvent", event(f"U{seq_no}", tx="x" * 36))
                    await bad.receive()
            async with dial(process.port, "/many") as many:
                # Each is a kilobyte on the wire and a megabyte when inflated; all come at once.
                frame = transfer(f'"{"x" * 1_000_000}"').encode()
                for _ in range(120):
                    many.connection.protocol.send_text(frame)
                many.connection.transport.write(b"".join(many.connection.protocol.data_to_send()))
                assert {(await many.receive())[0] for _ in range(120)} == {3}
            async with dial(process.port, "/huge") as huge:
                with suppress(LinkClosed):
                    await huge.link.send(transfer(f'"{"x" * 80_000_000}"'))
                assert "1009" in await huge.closed()
            assert await good.event("E1") == {}
            assert _peak_megabytes(process) - before < 60


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        ("", "required: --port"),
        ("--port 70000", "'70000' is not a port"),
        ("--port BUSY", "Address already in use"),
        ("--port 0 --host 0.0.0.0", "give --stations, --client-ca or --allow-anonymous"),
        ("--port 0 --host a..b", "no such address"),
        ("--port 0 --tokens missing", "missing"),
        ("--port 0 --stations text", "station_id"),
        ("--port 0 --db text", "not a SQLite database"),
        ("--port 0 --db no/such/db", "no/such/db"),
        ("--port 0 --record no/such/log", "no/such/log: No such file"),
        ("--port 0 --tls-cert missing", "missing: No such file"),
        ("--port 0 --tls-cert text", "cannot set up TLS from text"),
        ("--port 0 --tls-key text", "need --tls-cert"),
        ("--port 0 --client-ca text", "--organization"),
        ("--port 0 --profile1-port 0", "either --port or a port for each security profile"),
        ("--profile1-port 0", "--profile1-port needs --stations"),
        ("--profile3-port 0", "--profile3-port needs --client-ca"),
        ("--port 0 --trusted-proxy balancer", "'balancer' does not appear to be"),
        ("--port 0 --metrics-port BUSY", "Address already in use"),
        ("--port 0 --metrics-port 0 --metrics-host a..b", "--metrics-host a..b: no such address"),
        ("--port 0 --metrics-host ::1", "needs --metrics-port"),
    ],
)
def test_wrong_use_gets_one_line(flags, problem, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text("some text\n")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        arguments = flags.replace("BUSY", str(busy.getsockname()[1])).split()
        assert main(["csms", *arguments]) == 2
    output, error = capfd.readouterr()
    assert (output, error.count("\n")) == ("", 1)
    assert problem in error


async def test_commands_that_are_open_at_the_stop_get_their_line():
    with backend("--quiet") as process:
        async with dial(process.port) as peer:
            await peer.call("Heartbeat", {})
            process.stdin.write("call CS1 ClearCache {}\ntrigger CS1 Heartbeat\n")
            assert (await command(process, "call CS2 ClearCache {}"))["station"] == "CS2"
            assert (await peer.receive())[2] == "ClearCache"
            process.terminate()
            await peer.closed()
        outcomes = [json.loads(line) for line in process.stdout]
        assert sorted((each["action"], each["error"]) for each in outcomes) == [
            ("ClearCache", "Offline: the backend is shutting down"),
            ("TriggerMessage", "Offline: the backend is shutting down"),
        ]
        assert process.wait() == 0


def test_a_warning_of_the_postgresql_pool_takes_one_line(capfd):
    async def warn(report, say):
        logging.getLogger("psycopg.pool").warning("connection refused\n\tIs the server running?")

    run_with_output(warn)
    assert capfd.readouterr() == ("", "warning: connection refused\n")
