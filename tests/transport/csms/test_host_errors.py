"""What the log shows when the host's code fails."""

import anyio
import pytest

from ocpp_tx import messages as m
from tests.transport.csms.peer import site, virtual_time  # noqa: F401
from tests.transport.csms.servers import complaints

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("after_reply", [True, False])
async def test_a_link_that_drops_under_a_handlers_command_costs_one_line(after_reply, caplog):
    async def handler(station, request):
        if after_reply:
            station.after_reply(station.local_list_version)
        else:
            await station.local_list_version()

    async with site(handlers={m.HeartbeatRequest: handler}) as here:
        peer = await here.connect()
        await peer.send("Heartbeat", {})
        while (await peer.receive())[2] != "GetLocalListVersion":
            pass
        await peer.link.close()
        await anyio.sleep(1)
    ((line, has_traceback),) = complaints(caplog)
    assert "for station 'CS1' failed: Offline" in line
    assert not has_traceback
