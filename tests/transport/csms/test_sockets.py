"""The backend on real loopback sockets: the handshake, passwords, TLS and frame limits."""

import logging
import ssl

import anyio
import pytest
import trustme
from websockets.exceptions import InvalidMessage

from ocpp_tx.csms import Config, Limits
from ocpp_tx.storage import MemoryStore
from ocpp_tx.transport import (
    AdmissionRefused,
    BasicAuth,
    ClientCertificates,
    serve_csms,
    server_tls,
)
from ocpp_tx.wire import Offline
from tests.csms.bench import at
from tests.csms.frames import BOOT, call
from tests.transport.csms.passwords import NEW, OLD, admitted, change_password
from tests.transport.csms.peer import basic, dial
from tests.transport.csms.servers import certificate_authority, client_tls, status_of  # noqa: F401

pytestmark = pytest.mark.anyio


@pytest.mark.covers("A00.FR.207")
@pytest.mark.parametrize("strict", [False, True])
async def test_subprotocol_identity_and_password_are_read_as_chargers_send_them(strict):
    security = BasicAuth({"SITE|7": "a:b"})
    async with (
        serve_csms(port=0, security=security, config=Config(strict=strict)) as csms,
        dial(
            csms.port, "/ocpp/SITE%7C7?x=a/b", login="SITE|7:a:b", offer=["ocpp1.6", "ocpp2.0.1"]
        ) as peer,
    ):
        await csms.station("SITE|7").wait_connected()
        assert peer.connection.subprotocol == "ocpp2.0.1"
        assert "deflate" in peer.connection.response.headers["Sec-WebSocket-Extensions"]
        await peer.connection.send(call("BootNotification", BOOT).encode())
        assert (await peer.receive())[2]["status"] == "Accepted"


@pytest.mark.covers("A00.FR.207", "A01.FR.09")
async def test_refusals_have_their_status_and_leave_the_real_station_connected(caplog):
    caplog.set_level(logging.DEBUG, "ocpp_tx")
    async with (
        serve_csms(port=0, security=BasicAuth({"CS1": OLD, "CS2": NEW})) as csms,
        dial(csms.port, login=f"CS1:{OLD}") as real,
    ):
        for path, options, expected in [
            ("/CS1", {}, 401),
            ("/CS1", {"login": f"CS1:{NEW}"}, 401),
            ("/CS1", {"login": "CS1:"}, 401),
            ("/CS1", {"login": f"CS2:{NEW}"}, 401),
            ("/CS3", {"login": f"CS3:{OLD}"}, 404),
            ("/", {}, 404),
            ("/%00", {}, 404),
            ("/%ff", {}, 404),
            ("/" + "x" * 49, {}, 404),
            ("/CS1", {"login": f"CS1:{OLD}", "offer": ["ocpp1.6"]}, 400),
            ("/CS1", {"login": f"CS1:{OLD}", "offer": []}, 400),
        ]:
            assert await status_of(csms.port, path, **options) == expected, (path, options)
        assert await real.event("S0") == {}
    assert basic(f"CS1:{OLD}") not in caplog.text


async def test_failed_logins_lock_out_their_address_for_a_while_and_no_other():
    now = 0
    config = Config(limits=Limits(max_failed_logins=2))
    async with serve_csms(
        security=BasicAuth({"CS1": OLD}), config=config, clock=lambda: at(now)
    ) as csms:
        tries = [await admitted(csms, each, "a") for each in (NEW, OLD, NEW, NEW, OLD)]
        assert tries == [401, True, 401, 401, 429]
        assert await admitted(csms, OLD, "b") is True
        now = 60
        assert await admitted(csms, OLD, "a") is True
        with pytest.raises(AdmissionRefused, match="wrong user name or password"):
            await csms.admit("CS1", authorization="Basic é=")


@pytest.mark.covers("A01.FR.02", "A01.FR.03", "A01.FR.04", "A01.FR.08")
@pytest.mark.parametrize(
    ("answer", "valid"), [("Accepted", [401, True]), ("Rejected", [True, 401])]
)
async def test_a_password_change_holds_across_a_restart_until_the_list_changes(answer, valid):
    store = MemoryStore()
    async with serve_csms(port=0, store=store, security=BasicAuth({"CS1": OLD})) as csms:
        assert await change_password(csms, answer) == answer
    assert "password" not in await store.credentials("CS1")
    async with serve_csms(store=store, security=BasicAuth({"CS1": OLD})) as csms:
        assert [await admitted(csms, OLD), await admitted(csms, NEW)] == valid
    async with serve_csms(store=store, security=BasicAuth({"CS1": "reset"})) as csms:
        assert [await admitted(csms, each) for each in (OLD, NEW, "reset")] == [401, 401, True]
    async with serve_csms(store=store, security=BasicAuth({})) as csms:
        assert [await admitted(csms, OLD), await admitted(csms, NEW)] == [404, 404]


async def test_a_lost_answer_to_a_password_change_locks_nobody_out():
    async with serve_csms(port=0, security=BasicAuth()) as csms:
        assert await admitted(csms, OLD) == 404
        await csms.set_password("CS1", OLD)
        assert type(await change_password(csms, None)) is Offline
        assert [await admitted(csms, each) for each in (OLD, NEW, OLD)] == [True, True, 401]
        await csms.set_password("CS1", None)
        assert await admitted(csms, NEW) == 404


@pytest.mark.covers("A00.FR.306", "A00.FR.307", "A00.FR.318", "A00.FR.324")
async def test_profile_2_has_the_four_cipher_suites(authority):
    tls = server_tls(*authority.chains)
    async with serve_csms(port=0, tls=tls, security=BasicAuth({"CS1": OLD})) as csms:
        for suite in ("AES128-GCM-SHA256", "AES256-GCM-SHA384"):
            for exchange in ("ECDHE-ECDSA-", ""):
                context = client_tls(authority)
                context.maximum_version = ssl.TLSVersion.TLSv1_2
                context.set_ciphers(exchange + suite)
                assert await status_of(csms.port, tls=context, login=f"CS1:{OLD}") == 101
        assert await status_of(csms.port, tls=context, login=f"CS1:{NEW}") == 401


@pytest.mark.covers("A00.FR.403", "A00.FR.404", "A00.FR.405", "A00.FR.407", "B01.FR.12")
async def test_profile_3_binds_a_certificate_to_its_station(authority):
    def showing(name, organization="CSO", issuer=authority):
        issued = issuer.issue_cert(
            "a@example.org", common_name=name, organization_name=organization
        )
        return client_tls(authority, issued)

    tls = server_tls(*authority.chains, client_ca=authority.path)
    security = ClientCertificates(organization="CSO", serial_numbers={"CS1": "SN1", "CS2": "SN2"})
    async with serve_csms(port=0, tls=tls, security=security) as csms:
        assert await status_of(csms.port, tls=showing("SN1")) == 101
        assert await status_of(csms.port, tls=showing("SN2")) == 403
        assert await status_of(csms.port, tls=showing("SN1", "Another")) == 403
        assert await status_of(csms.port, "/CS3", tls=showing("SN1")) == 404
        for context in (client_tls(authority), showing("SN1", issuer=trustme.CA())):
            with pytest.raises((InvalidMessage, OSError)):
                await status_of(csms.port, tls=context)
        async with dial(csms.port, tls=showing("SN1")) as peer:
            station = {**BOOT["chargingStation"], "serialNumber": "SN2"}
            await peer.send("BootNotification", {**BOOT, "chargingStation": station})
            await peer.closed()


@pytest.mark.parametrize("compression", ["deflate", None])
async def test_a_frame_over_the_limit_closes_its_own_link_only(compression):
    config = Config(limits=Limits(max_frame_bytes=10_000))
    async with (
        serve_csms(port=0, config=config) as csms,
        dial(csms.port, "/CS1", compression=compression) as peer,
        dial(csms.port, "/CS2") as other,
    ):
        served = await peer.call("DataTransfer", {"vendorId": "v", "data": "x" * 9_900})
        assert served == {"status": "UnknownVendorId"}
        await peer.send("DataTransfer", {"vendorId": "v", "data": "x" * 10_000})
        assert "1009" in await peer.closed()
        assert await other.event("S0") == {}


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_compressed_flood_under_tls_is_cut_off(anyio_backend, authority):
    frame = call("DataTransfer", {"vendorId": "v", "data": "x" * 1_000_000}).encode()
    async with serve_csms(port=0, tls=server_tls(*authority.chains)) as csms:
        async with dial(csms.port, tls=client_tls(authority)) as peer:
            for _ in range(40):
                peer.connection.protocol.send_text(frame)
            peer.connection.transport.write(b"".join(peer.connection.protocol.data_to_send()))
            await peer.closed()
        assert await status_of(csms.port, tls=client_tls(authority)) == 101


async def test_a_handshake_that_stalls_is_cut_off():
    async with (
        serve_csms(port=0, config=Config(limits=Limits(handshake_timeout=0.05))) as csms,
        await anyio.connect_tcp("127.0.0.1", csms.port) as stream,
    ):
        await stream.send(b"GET /CS1 HTTP/1.1\r\n")
        with anyio.fail_after(5), pytest.raises((anyio.EndOfStream, anyio.BrokenResourceError)):
            await stream.receive()


async def test_the_port_is_free_again_afterwards_and_busy_meanwhile():
    async with serve_csms(port=0) as csms:
        assert await status_of(csms.port) == 101
        with pytest.raises(OSError, match="in use"):
            async with serve_csms(port=csms.port):
                pass
    async with serve_csms(port=csms.port) as again:
        assert await status_of(again.port) == 101


async def test_tls_that_never_begins_is_cut_off(authority):
    config = Config(limits=Limits(handshake_timeout=0.05))
    async with (
        serve_csms(port=0, config=config, tls=server_tls(*authority.chains)) as csms,
        await anyio.connect_tcp("127.0.0.1", csms.port) as stream,
    ):
        with anyio.fail_after(5), pytest.raises((anyio.EndOfStream, anyio.BrokenResourceError)):
            await stream.receive()
