"""Limits, firmware and moves from the console of `ocpp-tx csms`."""

import anyio
import pytest

from tests.cli.csms_process import backend, command
from tests.transport.csms.nodes import ACCEPTED, Pretender, hold_profiles, limit_in
from tests.transport.csms.peer import dial

pytestmark = pytest.mark.anyio


class Port:
    """A node, as a `Pretender` sees one."""

    def __init__(self, peer, tasks):
        self.peer, self.tasks = peer, tasks

    async def connect(self, _):
        return self.peer


async def test_each_command_gives_one_line():
    async def outcome(*lines):
        found = await command(process, "\n".join(lines))
        return found.get("result") or found["error"]

    with backend() as process:
        async with anyio.create_task_group() as tasks, dial(process.port) as peer:
            station = Pretender([Port(peer, tasks)])
            held = hold_profiles(station)
            await station.boot()
            assert await outcome("limit CS1 16A") == ACCEPTED
            assert await outcome("limit CS1 7400.5 w evse 2") == ACCEPTED
            assert [*map(limit_in, held.values())] == [(16, "A"), (7400.5, "W")]
            assert await outcome("limit CS1 off") == ACCEPTED
            [kept] = held.values()
            assert (await outcome("limits CS1"))["profiles"] == [
                {"evse_id": 2, "profile": kept["chargingProfile"], "source": "CSO"}
            ]
            for line, error in [
                ("limit CS1 16", "such as 16A"),
                ("limit CS1 6A transaction T 9", "'T 9' is not known"),
                ("move CS1 ws://other.example", "SLOT is the number"),
                ("move CS1 other.example 1", "ws:// or wss://"),
                ("firmware CS1 https://firmware.example/2 []", "more fields"),
                ('firmware CS1 https://firmware.example/2 {"signature": "x"}', "needs both"),
            ]:
                assert error in await outcome(line)

            station.replies |= {
                "UpdateFirmware": ACCEPTED,
                "SetNetworkProfile": {"status": "Failed"},
            }
            moved = await outcome(
                "firmware CS1 https://firmware.example/2", "move CS1 ws://other.example 1"
            )
            assert moved == {"outcome": "rejected", "response": {"status": "Failed"}}
            [request] = station.requests("UpdateFirmware")
            notice = {"status": "Installed", "requestId": request["requestId"]}
            await station.call("FirmwareStatusNotification", notice)
            assert (await outcome("limits"))["outcome"] == "installed"
