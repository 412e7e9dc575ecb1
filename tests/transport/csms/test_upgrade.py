"""A real station on real sockets goes from one node to another, and is commanded from the first."""

import time

import anyio
import pytest

from ocpp_tx import station
from ocpp_tx.storage import MemoryStore
from ocpp_tx.testing.simulation.manual_actions import LabHardware
from ocpp_tx.transport import BasicAuth, run_station, serve_csms, server_tls
from tests.transport.csms.servers import certificate_authority, client_tls, status_of  # noqa: F401

pytestmark = pytest.mark.anyio
PASSWORD = "sixteen-characters"
CONFIG = station.Config(
    network_profiles=True,
    network_slots=2,
    smart_charging=True,
    firmware=station.FirmwareConfig(secure=False),
    variables={"SecurityCtrlr.BasicAuthPassword": PASSWORD},
)


class Updating(LabHardware):
    def carry_out(self, task):
        if isinstance(task, station.FirmwareTask):
            return [station.FirmwareTaskAnswered(task.ticket, station.FirmwareOutcome.DONE)]
        return super().carry_out(task)


@pytest.mark.covers("A05.FR.07")
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_it_is_upgraded_limited_and_updated_across_two_nodes(anyio_backend, authority):
    options = {"port": 0, "store": MemoryStore(), "security": BasicAuth({"CS1": PASSWORD})}
    hardware = Updating(CONFIG, time.monotonic)
    async with (
        serve_csms(**options) as plain,
        serve_csms(**options, tls=server_tls(authority.chains[0])) as encrypted,
        run_station(
            f"ws://127.0.0.1:{plain.port}/CS1",
            CONFIG,
            hardware=hardware,
            tls=lambda _: client_tls(authority),
        ) as charger,
    ):
        charger.feed(station.CertificatesChanged(csms_root=True))
        handle = plain.station("CS1")
        while (await handle.stored()).record.registration is None:
            await anyio.sleep(0.01)
        move = await handle.move(f"wss://localhost:{encrypted.port}", slot=1, timeout=30)
        assert (move.outcome, encrypted.connected_stations()) == ("connected", ["CS1"])
        assert await status_of(plain.port, login=f"CS1:{PASSWORD}") == 403

        await handle.set_limit(amps=10)
        update = await handle.update_firmware("https://firmware.example/2.bin", timeout=15)
        assert (update.outcome, update.status) == ("installed", "Installed")
        schedule = (await handle.get_composite_schedule(60)).schedule
        assert [each.limit for each in schedule.charging_schedule_period] == [10]
