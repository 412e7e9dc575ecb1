"""The driver dials what the reducer names, on asyncio and trio."""

import logging
import socket
from contextlib import asynccontextmanager

import pytest
from attrs import evolve

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.transport import run_station, serve_csms
from ocpp_tx.transport.station.dialling import WebSocketDial
from tests.station.link.moves import set_priority, set_profile
from tests.transport.station.test_sockets import Watched, tls_pair

pytestmark = [pytest.mark.anyio, pytest.mark.parametrize("anyio_backend", ["asyncio", "trio"])]

CONFIG = station.Config(
    network_profiles=True,
    network_slots=3,
    variables={"OCPPCommCtrlr.NetworkProfileConnectionAttempts": 1},
)


async def move(charger, csms, *profiles):
    await charger.wait_online()
    handle = csms.station("SITE|7")
    for request in (*profiles, set_priority(*(each.configuration_slot for each in profiles))):
        assert "Accepted" in repr(await handle.call(request)).title()
    await handle.call(m.ResetRequest(type=m.ResetKind.ON_IDLE))


def has_moved(notice):
    return isinstance(notice, station.BackendChanged)


async def test_a_socket_that_hangs_is_passed_over_and_tls_is_asked_for_at_the_dial(caplog):
    caplog.set_level(logging.DEBUG)
    (server_tls, client_tls), hardware, asked = tls_pair("127.0.0.1"), Watched(), []

    def tls(order):
        asked.append((order.slot, order.security_profile))
        return client_tls

    with socket.create_server(("127.0.0.1", 0)) as hanging:
        async with (
            serve_csms(port=0) as old,
            serve_csms(port=0, tls=server_tls) as new,
            run_station(
                "ws://old.ocpp.test/SITE%7C7",
                CONFIG,
                hardware=hardware,
                tls=tls,
                address=("127.0.0.1", old.port),
            ) as charger,
        ):
            charger.feed(station.CertificatesChanged(csms_root=True))
            dead = f"ws://127.0.0.1:{hanging.getsockname()[1]}?token=secret"
            live = set_profile(2, f"wss://127.0.0.1:{new.port}/ocpp?token=secret", 2)
            await move(charger, old, set_profile(1, dead, message_timeout=1), live)
            moved = await hardware.until(has_moved)
            assert (moved.slot, asked, new.connected_stations()) == (2, [(2, 2)], ["SITE|7"])
    ours = [each.getMessage() for each in caplog.records]
    assert "secret" not in f"{ours} {moved}"


async def test_a_dial_of_the_hosts_own_is_told_the_url():
    hardware, urls = Watched(), []
    async with serve_csms(port=0) as csms:
        websocket = WebSocketDial(f"ws://127.0.0.1:{csms.port}/SITE%7C7", tls=None, address=None)

        @asynccontextmanager
        async def dial(order):
            urls.append(order.url)
            unnamed = station.Connect(
                security_profile=0, password=None, ping_interval=0, allow_wildcards=False
            )
            async with websocket(unnamed) as link:
                yield link

        url = "ws://old.ocpp.test/ocpp/SITE%7C7"
        async with run_station(url, CONFIG, hardware=hardware, dial=dial) as charger:
            await move(charger, csms, set_profile(1, "ws://new.ocpp.test"))
            await hardware.until(has_moved)
    assert urls == ["ws://old.ocpp.test/ocpp", "ws://new.ocpp.test"]


async def test_the_station_id_is_added_to_the_url_of_a_slot_once():
    paths = {
        "": "/CS%7C1",
        "/ocpp/": "/ocpp/CS%7C1",
        "/ocpp?key=1": "/ocpp/CS%7C1?key=1",
        "/ocpp/CS|1": "/ocpp/CS%7C1",
        "/ocpp/CS%7c1?key=1": "/ocpp/CS%7C1?key=1",
        "/CS%7C1/": "/CS%7C1/CS%7C1",
        "/OTHERCS%7C1": "/OTHERCS%7C1/CS%7C1",
    }
    websocket = WebSocketDial("ws://127.0.0.1:1/CS%7C1", tls=None, address=None)
    order = station.Connect(
        security_profile=0, password=None, ping_interval=0, allow_wildcards=False
    )
    for given, dialled in paths.items():
        url = websocket._url_of(evolve(order, url=f"ws://127.0.0.1:2{given}"))
        assert url == f"ws://127.0.0.1:2{dialled}"
