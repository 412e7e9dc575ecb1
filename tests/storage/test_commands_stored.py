"""What a move, an update and a limited charge leave in a database, for the next backend."""

import pytest

from ocpp_tx.storage import open_store
from ocpp_tx.transport import AdmissionRefused, BasicAuth
from tests.csms.bench import CARD
from tests.csms.frames import OK, event
from tests.transport.csms.nodes import Pretender, hold_profiles
from tests.transport.csms.peer import basic, site, together

pytestmark = pytest.mark.anyio


async def test_each_goes_on_after_a_restart(db):
    def backend():
        return site(store=open_store(db), security=BasicAuth({"CS1": "secret"}))

    async def log_in(encrypted):
        await node.csms.admit("CS1", authorization=basic("CS1:secret"), encrypted=encrypted)

    async def come_back():
        await station.until_asked("Reset")
        await log_in(encrypted=True)
        station.variables["ActiveNetworkProfile"] = "1"
        await station.boot()

    async def report(status):
        notice = {"status": status, "requestId": update.request_id}
        await station.call("FirmwareStatusNotification", notice)

    station = Pretender([])
    held = hold_profiles(station, NetworkConfigurationPriority="0", ActiveNetworkProfile="0")
    actions = ("SetNetworkProfile", "Reset", "UpdateFirmware", "RequestStartTransaction")
    station.replies |= dict.fromkeys(actions, OK)

    async with backend() as node:
        station.nodes, handle = [node], node.csms.station("CS1")
        await station.boot()
        move, _ = await together(handle.move("wss://new.example", slot=1, timeout=30), come_back())
        assert move.outcome == "connected"

        update = await handle.update_firmware("https://firmware.example/2.bin", wait=False)
        await report("Installing")

        start = await handle.remote_start(CARD, amps=10, wait=False)
        [request] = station.requests("RequestStartTransaction")
        held[request["chargingProfile"]["id"]] = request
        info = {"remoteStartId": start.remote_start_id}
        await station.call("TransactionEvent", event("S0", 0, evse=2, info=info))

    async with backend() as node:
        station.nodes, handle = [node], node.csms.station("CS1")
        with pytest.raises(AdmissionRefused, match="security profile is 2"):
            await log_in(encrypted=False)

        await station.boot(version="2")
        assert (await handle.follow_firmware(update.request_id, timeout=0)).status == "Installing"
        await report("Idle")  # so only the version that was stored before tells the outcome
        assert (await handle.follow_firmware(update.request_id, timeout=0)).outcome == "installed"

        assert (await handle.lift_limit(transaction_id="T1")).status == "Accepted"
        await handle.set_limit(amps=6, transaction_id="T1")
        assert [each["evseId"] for each in held.values()] == [2]
