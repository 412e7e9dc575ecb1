"""Updates over real sockets: the example's host with real signatures, and `ocpp-tx station`."""

import asyncio
import importlib.util
from base64 import b64encode
from datetime import UTC, datetime, timedelta
from pathlib import Path

import anyio
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from ocpp_tx.transport import serve_csms
from tests.cli.station_process import said, station

pytestmark = [pytest.mark.anyio, pytest.mark.parametrize("anyio_backend", ["asyncio"])]

EXAMPLE = Path(__file__).parents[2] / "examples" / "updating_charger.py"
IMAGE = b"2.0\nthe code"


def self_signed():
    key = rsa.generate_private_key(65537, 2048)
    name, now = x509.Name.from_rfc4514_string("CN=Maker"), datetime.now(UTC)
    day = timedelta(days=1)
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    return key, draft.sign(key, hashes.SHA256())


def signed(image, key, certificate):
    pss = padding.PSS(padding.MGF1(hashes.SHA256()), padding.PSS.DIGEST_LENGTH)
    return {
        "signing_certificate": certificate.public_bytes(serialization.Encoding.PEM).decode(),
        "signature": b64encode(key.sign(image, pss, hashes.SHA256())).decode(),
    }


async def serve_image(reader, writer):
    found = (await reader.readuntil(b"\r\n\r\n")).startswith(b"GET /image ")
    writer.write(b"HTTP/1.0 200 OK\r\n\r\n" + IMAGE if found else b"HTTP/1.0 404 None\r\n\r\n")
    writer.close()


async def test_the_example_installs_only_what_its_maker_has_signed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    spec = importlib.util.spec_from_file_location("example", EXAMPLE)
    spec.loader.exec_module(example := importlib.util.module_from_spec(spec))
    maker, forger = self_signed(), self_signed()
    async with (
        await asyncio.start_server(serve_image, "127.0.0.1", 0) as files,
        serve_csms(port=0) as csms,
        anyio.create_task_group() as tasks,
    ):
        tasks.start_soon(example.main, f"ws://127.0.0.1:{csms.port}/CS1", maker[1])
        await (charger := csms.station("CS1")).wait_connected()
        folder = f"http://127.0.0.1:{files.sockets[0].getsockname()[1]}"

        async def update(name, proof):
            return await charger.update_firmware(f"{folder}/{name}", retries=0, timeout=30, **proof)

        forged = await update("image", signed(IMAGE, *forger))
        assert forged.response.status == "InvalidCertificate"
        assert (await update("missing", signed(IMAGE, *maker))).status == "DownloadFailed"
        assert (await update("image", signed(b"version 3", *maker))).status == "InvalidSignature"
        assert not (tmp_path / "running").exists()
        assert forged.firmware_version == "factory"
        installed = await update("image", signed(IMAGE, *maker))
        assert (installed.outcome, installed.firmware_version) == ("installed", "2.0")
        assert installed.status == "Installed"
        assert (tmp_path / "running").read_bytes() == IMAGE
        tasks.cancel_scope.cancel()


async def test_a_station_that_is_killed_during_a_download_goes_on_with_its_update(tmp_path):
    async with serve_csms(port=0) as csms:
        flags = [f"ws://127.0.0.1:{csms.port}/CS1", f"--db={tmp_path}/cs.db", "--firmware=secure"]
        flags.append("--firmware-fails=certificate=forged")
        charger = csms.station("CS1")
        async with station(*flags) as process:
            await said(process, "boot: Accepted")
            forged, begun = [
                await charger.update_firmware("x", signing_certificate=c, signature="s", wait=False)
                for c in ("forged", "true")
            ]
            await said(process, "Downloading")
        async with station(*flags) as process:
            ended = await charger.follow_firmware(begun.request_id, timeout=50)
    assert (forged.outcome, ended.outcome) == ("rejected", "installed")
