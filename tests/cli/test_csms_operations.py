"""`ocpp-tx csms` as an operator runs it: watched, and with several security profiles."""

import re
import sys

import anyio
import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from ocpp_tx.cli.csms.monitoring import monitoring
from ocpp_tx.transport import serve_csms
from ocpp_tx.transport.csms.listening.listening_socket import ListeningSocket
from tests.cli.csms_process import OCPP_TX, backend, command, running
from tests.csms.frames import event
from tests.storage.postgres_server import empty_database, shared_server
from tests.transport.csms.peer import dial, together
from tests.transport.csms.servers import (
    certificate_authority,  # noqa: F401
    certified,
    client_tls,
    status_of,
)

pytestmark = pytest.mark.anyio


def next_port(process):
    return int(re.search(r"://127\.0\.0\.1:(\d+)/", process.stderr.readline())[1])


def client(port):
    return httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=30)


async def test_health_metrics_and_stations_all_show_that_postgresql_is_down():
    with backend("--db", empty_database(), "--metrics-port", "0", "--quiet") as process:
        async with client(next_port(process)) as http, dial(process.port) as peer:
            await peer.event("S0")
            assert (await http.get("/health")).json() == {"ready": True, "problem": None}
            families = text_string_to_metric_families((await http.get("/metrics")).text)
            values = {each.name: each.value for family in families for each in family.samples}
            assert values["ocpp_tx_events_total"] == values["ocpp_tx_open_transactions"] == 1
            shared_server().crash()
            try:
                await peer.send("TransactionEvent", event("E1"))
                pages = [http.get(path) for path in ("/health", "/live", "/metrics.json")]
                status, health, live, metrics = await together(
                    status_of(process.port, "/CS2"), *pages
                )
            finally:
                shared_server().start()
            assert (status, health.status_code, live.status_code) == (503, 503, 200)
            assert (metrics.json()["ready"], metrics.json()["events"]) == (False, 1)
            with anyio.fail_after(30):
                while (await http.get("/health")).status_code != 200:
                    await anyio.sleep(0.1)
            assert await status_of(process.port, "/CS2") == 101
        process.terminate()
        assert "Traceback" not in process.stderr.read()
        assert process.wait() == 0


async def test_without_the_extra_only_the_prometheus_page_is_missing(monkeypatch):
    monkeypatch.delitem(sys.modules, "ocpp_tx.transport.csms.hosting.prometheus", raising=False)
    monkeypatch.setitem(sys.modules, "prometheus_client.core", None)
    with ListeningSocket("127.0.0.1", 0) as listening:
        async with (
            serve_csms() as csms,
            monitoring(csms, listening),
            client(listening.getsockname()[1]) as http,
        ):
            missing = await http.get("/metrics")
            assert (missing.status_code, "ocpp-tx[prometheus]" in missing.text) == (501, True)
            assert (await http.get("/metrics.json?x=1")).json()["connections"] == 0
            assert (await http.head("/health")).status_code == 200
            assert (await http.get("/CS1")).status_code == 404


async def test_one_process_serves_three_profiles_and_holds_each_station_to_its_own(
    authority, tmp_path
):
    async def status(name, profile, **more):
        tls = {2: client_tls(authority), 3: certified(authority, name)}.get(profile)
        return await status_of(ports[profile], f"/{name}", login=f"{name}:secret", tls=tls, **more)

    rows = "station_id,password,security_profile\nA,secret,\nB,secret,2\nC,,3\n"
    (tmp_path / "stations").write_text(rows)
    flags = [f"--profile{profile}-port=0" for profile in (1, 2, 3)]
    flags += ["--stations", tmp_path / "stations", "--tls-cert", authority.chains[0][0]]
    flags += [
        "--client-ca",
        authority.path,
        "--organization",
        "CSO",
        "--trusted-proxy",
        "127.0.0.1",
    ]
    with running([*OCPP_TX, "csms", "--quiet", *flags]) as process:
        ports = {1: process.port, 2: next_port(process), 3: next_port(process)}
        assert [await status("C", each) for each in (1, 2, 3)] == [404, 404, 101]
        assert [await status("B", each) for each in (1, 2)] == [403, 101]
        assert await status("B", 1, headers=[("X-Forwarded-Proto", "https")]) == 101
        assert [await status("A", each) for each in (1, 2, 1)] == [101, 101, 403]
        assert "1, 2 or 3" in (await command(process, "profile A 4"))["error"]
        assert (await command(process, "profile A 1"))["result"] == {"security_profile": 1}
        assert await status("A", 1) == 101
