"""A real station between two real backends."""

import asyncio
import json
import signal
import ssl
from decimal import Decimal

import pytest
import trustme

from ocpp_tx import messages as m
from ocpp_tx.storage import SqliteStore
from ocpp_tx.transport import BasicAuth, serve_csms
from ocpp_tx.wire import dumps, encode
from tests.cli.csms_process import backend
from tests.cli.station_process import QUICK, said, station
from tests.station.link.moves import set_priority, set_profile

pytestmark = pytest.mark.anyio


def call(process, request):
    print("call CS1", request.action, dumps(encode(request)), file=process.stdin, flush=True)
    while "action" not in (line := json.loads(process.stdout.readline())):
        pass
    assert "Accepted" in dumps(line["result"]), line


async def charge(process, *, to_the_end=True):
    process.stdin.write(b"plug\n")
    await said(process, "Charging")
    if to_the_end:
        process.stdin.write(b"unplug\n")
        await said(process, "Ended")


async def meter(process):
    process.stdin.write(b"status\n")
    return Decimal(json.loads(await process.stdout.readline())["evses"][0]["meter_wh"])


async def bills(path, count):
    async with SqliteStore(path, read_only=True) as store:
        while len(found := await store.feed(0, 100)) < count:
            await asyncio.sleep(0.02)
    assert [each.record.complete for each in found] == [True] * count
    return {each.transaction_id: each.record.energy.wh for each in found}


async def test_a_station_with_a_backlog_moves_and_each_charge_is_billed_once(tmp_path):
    """The old backend freezes, the backlog grows, and the station is killed in a third charge."""
    old_db, new_db = tmp_path / "old.db", tmp_path / "new.db"
    with backend("--db", old_db) as old, backend("--db", new_db) as new:
        flags = [f"ws://127.0.0.1:{old.port}/CS1", f"--db={tmp_path / 'station.db'}", *QUICK]
        flags += ["--network-slots=2", "--power=1000000", "--set=AuthCtrlr.Enabled=false"]
        async with station(*flags) as process:
            await said(process, "boot: Accepted")
            call(old, set_profile(1, f"ws://127.0.0.1:{new.port}"))
            call(old, set_priority(1, 0))
            old.send_signal(signal.SIGSTOP)
            try:
                for to_the_end in (True, True, False):
                    await charge(process, to_the_end=to_the_end)
                await meter(process)  # its answer waits for the disk
                process.kill()
            finally:
                old.send_signal(signal.SIGCONT)
        async with station(*flags) as process:
            await said(process, f"backend: slot 1, ws://127.0.0.1:{new.port}")
            at_the_move = await meter(process)
            await charge(process)
            at_old, at_new = await bills(old_db, 3), await bills(new_db, 1)
            assert sum(at_old.values()) == at_the_move > 0
            assert sum(at_new.values()) == await meter(process) - at_the_move
            assert not at_old.keys() & at_new.keys()


async def test_an_installed_root_lets_it_upgrade_to_tls_for_good(tmp_path):
    authority, password = trustme.CA(), "sixteen-characters"
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)

    async def install(pem):
        kind = m.InstallCertificateUse.CSMS_ROOT_CERTIFICATE
        request = m.InstallCertificateRequest(certificate_type=kind, certificate=pem)
        return (await handle.call(request)).status

    async def prioritize():
        return (await handle.call(set_priority(1, 0))).set_variable_result[0].attribute_status

    async with (
        serve_csms(port=0, security=BasicAuth({"CS1": password})) as plain,
        serve_csms(port=0, security=BasicAuth({"CS1": password}), tls=tls) as secure,
    ):
        flags = [f"ws://CS1:{password}@127.0.0.1:{plain.port}/CS1", "--network-slots=2"]
        flags.append(f"--db={tmp_path / 'station.db'}")
        url, handle = f"wss://127.0.0.1:{secure.port}/ocpp/", plain.station("CS1")
        async with station(*flags) as process:
            await said(process, "boot: Accepted")
            await handle.call(set_profile(1, url, 2))
            assert [await install(pem) for pem in ("", "no PEM", "é")] == ["Rejected"] * 3
            assert await prioritize() == "Rejected"
            assert await install(authority.cert_pem.bytes().decode()) == "Accepted"
            assert await prioritize() == "Accepted"
            await handle.call(m.ResetRequest(type=m.ResetKind.ON_IDLE))
            await said(process, f"backend: slot 1, {url}, security profile 2")
        async with station(*flags) as process:
            await said(process, "boot: Accepted")
            assert (plain.connected_stations(), secure.connected_stations()) == ([], ["CS1"])
