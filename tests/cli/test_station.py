"""`ocpp-tx station` as a process, against a server written with the `ocpp` package."""

import asyncio
import json
import sqlite3
from contextlib import closing, suppress
from datetime import UTC, datetime

import pytest
from ocpp.routing import on
from ocpp.v201 import ChargePoint, call_result
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from ocpp_tx.cli import main
from tests.cli.station_process import QUICK, said, station


class TheirBackend(ChargePoint):
    """It validates every message, and has no handler for security events."""

    @on("BootNotification")
    def boot(self, **_):
        now = datetime.now(UTC).isoformat()
        return call_result.BootNotification(current_time=now, interval=300, status="Accepted")

    @on("StatusNotification")
    def status(self, **_):
        return call_result.StatusNotification()

    @on("Authorize")
    def authorize(self, **_):
        return call_result.Authorize(id_token_info={"status": "Accepted"})

    @on("TransactionEvent")
    def event(self, **event):
        self.events.put_nowait(event)
        return call_result.TransactionEvent()


@pytest.mark.anyio
async def test_it_charges_through_an_outage(tmp_path, caplog):
    TheirBackend.events = events = asyncio.Queue()
    seen = {}

    async def handle(connection):
        with suppress(ConnectionClosed):
            await TheirBackend(connection.request.path, connection).start()

    async def until(wanted):
        while True:
            event = await events.get()
            seen[event["seq_no"]] = event
            if wanted(event):
                return event

    server = await serve(handle, "127.0.0.1", 0, subprotocols=["ocpp2.0.1"])
    port = server.sockets[0].getsockname()[1]
    async with station(f"ws://127.0.0.1:{port}/CS1", f"--db={tmp_path}/cs.db", *QUICK) as process:
        process.stdin.write(b"plug\nnonsense\nplug 9\nswipe CARD\n")
        await until(lambda event: event["trigger_reason"] == "MeterValuePeriodic")
        server.close()
        await server.wait_closed()
        await said(process, "cannot reach the CSMS")
        await said(process, "MeterValuePeriodic")
        process.stdin.write(b"swipe card\nunplug\nstatus\n")
        process.stdin.close()
        status = json.loads(await process.stdout.readline())
        async with serve(handle, "127.0.0.1", port, subprotocols=["ocpp2.0.1"]):
            ended = await until(lambda event: event["event_type"] == "Ended")
            process.terminate()
            assert await process.wait() == 0

    assert sorted(seen) == list(range(ended["seq_no"] + 1))
    assert seen[0]["id_token"] == {"id_token": "CARD", "type": "ISO14443"}
    assert ended["offline"] and not status["online"]
    begin, end = (value["sampled_value"][0]["value"] for value in ended["meter_value"])
    assert end - begin == float(status["evses"][0]["meter_wh"]) > 0
    assert "Violation" not in caplog.text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--set", "TxCtrlr.TxStartPoints=Authorized"], "did you mean TxCtrlr.TxStartPoint?"),
        (["--set", "TxCtrlr.TxStopPoint=DataSigned"], "TxStopPoint allows only"),
        (["--set", "TxCtrlr.TxStartPoint=ParkingBayOccupancy"], "has no stop point"),
        (["--set", "nothing"], "Component.Variable=VALUE"),
        (["--evses", "0"], "not a number from 1"),
        (["--db", "missing/cs.db"], "missing/cs.db"),
        (["--db", "other.db"], "other.db"),
        (["--record", "missing/log"], "No such file"),
        (["--ca", "missing.pem"], "missing.pem: No such file"),
        (["--accept", "Reset"], "answers Reset itself"),
        (["--firmware", "yes"], "invalid choice"),
        (["--firmware", "secure", "--accept", "UpdateFirmware"], "cannot serve UpdateFirmware"),
        (["--firmware", "secure", "--firmware-fails", "boot"], "must be one of certificate,"),
        (["--firmware-fails", "install"], "needs --firmware"),
        (["--colour"], "unrecognized arguments"),
    ],
)
def test_wrong_use_gets_one_line(flags, cause, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    with closing(sqlite3.connect("other.db")) as other:
        other.execute("CREATE TABLE theirs (x)")
    assert main(["station", "ws://127.0.0.1:9/CS1", *flags]) == 2
    out, error = capfd.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert cause in error
