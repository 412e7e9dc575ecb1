"""Both drivers together over real WebSockets, on asyncio and trio."""

import logging
import ssl
import time

import anyio
import pytest
import trustme

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.csms import TokenTable
from ocpp_tx.storage import SqliteStationStore, SqliteStore, StoreInUse
from ocpp_tx.testing.simulation.hardware import SimulatedHardware
from ocpp_tx.transport import BasicAuth, run_station, serve_csms
from tests.transport.station.bench import CARD

pytestmark = [pytest.mark.anyio, pytest.mark.parametrize("anyio_backend", ["asyncio", "trio"])]

PASSWORD = "sixteen:characters"
TOKENS = TokenTable([(CARD, m.IdTokenInfo(status=m.AuthorizationStatus.ACCEPTED))])
CONFIG = station.Config(variables={"SecurityCtrlr.BasicAuthPassword": PASSWORD})


class Watched(SimulatedHardware):
    def __init__(self):
        self._heard, self._notices = anyio.create_memory_object_stream(1000)
        super().__init__(CONFIG, time.monotonic, on_notice=self._heard.send_nowait)

    async def until(self, wanted):
        with anyio.fail_after(30):
            while not wanted(notice := await self._notices.receive()):
                pass
        return notice


def tls_pair(name):
    authority = trustme.CA()
    server = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name).configure_cert(server)
    client = ssl.create_default_context()
    authority.configure_trust(client)
    return server, client


async def test_a_charge_over_tls_is_billed_as_metered(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    server_tls, client_tls = tls_pair("csms.ocpp.test")
    hardware = Watched()
    backend = serve_csms(
        port=0,
        store=SqliteStore(tmp_path / "csms.db"),
        authorize=TOKENS,
        security=BasicAuth({"SITE|7": PASSWORD}),
        tls=server_tls,
    )
    async with (
        backend as csms,
        run_station(
            "wss://csms.ocpp.test/ocpp/SITE%7C7",
            CONFIG,
            hardware=hardware,
            store=SqliteStationStore(tmp_path / "station.db"),
            tls=client_tls,
            address=("127.0.0.1", csms.port),
        ) as charger,
    ):
        await hardware.until(lambda notice: isinstance(notice, station.RegistrationChanged))
        assert charger.state.variable("SecurityCtrlr.SecurityProfile") == 2
        for event in (*hardware.happen(station.CablePlugged(1)), station.TokenPresented(CARD)):
            charger.feed(event)
        await hardware.until(lambda notice: hardware.bays[1].flowing)
        await csms.station("SITE|7").remote_stop(charger.state.transaction_id(1))
        stored = await anext(csms.finished_transactions())
        assert stored.record.energy.wh == hardware.energy_wh(1) > 0
        with pytest.raises(StoreInUse):
            await SqliteStationStore(tmp_path / "station.db").load()
    assert "Basic" not in caplog.text and "idToken" not in caplog.text


@pytest.mark.parametrize(
    ("name", "password", "event"),
    [
        ("*.ocpp.test", PASSWORD, "InvalidCsmsCertificate"),
        ("other.ocpp.test", PASSWORD, "InvalidCsmsCertificate"),
        ("csms.ocpp.test", PASSWORD[::-1], "FailedToAuthenticateAtCsms"),
    ],
)
async def test_a_failed_handshake_is_a_security_event(name, password, event, caplog):
    server_tls, client_tls = tls_pair(name)
    hardware = Watched()
    async with serve_csms(port=0, security=BasicAuth({"CS1": password}), tls=server_tls) as csms:
        place = {"tls": client_tls, "address": ("127.0.0.1", csms.port)}
        async with run_station("wss://csms.ocpp.test/CS1", CONFIG, hardware=hardware, **place):
            for expected in ("StartupOfTheDevice", event):
                logged = await hardware.until(lambda n: isinstance(n, station.SecurityEventLogged))
                assert logged.event.type == expected
            assert csms.connected_stations() == []
    assert ("HTTP 401; check the station id and" in caplog.text) == (password != PASSWORD)
