"""`ocpp-tx station --smart-charging` as a process, against the library's backend."""

import json

import pytest

from ocpp_tx import serve_csms
from ocpp_tx.cli import main
from tests.cli.station_process import said, station


@pytest.mark.anyio
async def test_its_ev_obeys_the_backend_and_the_console():
    flags = "--smart-charging", "--power=50000", "--set=AuthCtrlr.Enabled=false"
    async with (
        serve_csms(port=0) as csms,
        station(f"ws://127.0.0.1:{csms.port}/ocpp/CS1", *flags) as process,
    ):

        async def drawn_after(line, text):
            process.stdin.write(f"{line}\n".encode())
            await said(process, text)
            process.stdin.write(b"observe power_drawn\n")
            return json.loads(await process.stdout.readline())["result"]

        await said(process, "boot: Accepted")
        assert await drawn_after("plug", "Charging)") == 50_000
        await csms.station("CS1").set_limit(amps=10)
        assert await drawn_after("status?", "not a command") == 6900
        assert await drawn_after("limit 4140 W 1", "EVSE 1: limit 6 A, 4140 W, phases: 3") == 4140
        assert await drawn_after("limit 7.5", "a limit is given as") == 4140
        assert await drawn_after("limit 1A 2", "no EVSE 2") == 4140
        assert await drawn_after("limit off 1", "limit 10 A") == 6900


def test_it_cannot_also_accept_profiles_blindly(capsys):
    flags = ["--smart-charging", "--accept=SetChargingProfile"]
    assert main(["station", "ws://127.0.0.1:1/CS1", *flags]) == 2
    assert "cannot serve SetChargingProfile" in capsys.readouterr().err
