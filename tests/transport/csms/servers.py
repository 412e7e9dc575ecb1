"""A backend on a loopback port in each of the ways that it can be served."""

import logging
import socket
import ssl
from contextlib import asynccontextmanager
from functools import partial

import anyio
import pytest
import trustme
import uvicorn
from websockets.exceptions import InvalidStatus

from ocpp_tx.transport import serve_csms
from tests.transport.csms.peer import dial


@asynccontextmanager
async def listening(**options):
    async with serve_csms(port=0, **options) as csms:
        yield csms, csms.port


@asynccontextmanager
async def under_uvicorn(**options):
    with socket.create_server(("127.0.0.1", 0)) as sock:
        async with anyio.create_task_group() as tasks:
            async with serve_csms(**options) as csms:
                settings = {"lifespan": "off", "proxy_headers": False, "log_config": None}
                server = uvicorn.Server(uvicorn.Config(csms.asgi, **settings))
                tasks.start_soon(partial(server.serve, sockets=[sock]))
                yield csms, sock.getsockname()[1]
            server.should_exit = True


each_server = pytest.mark.parametrize(
    ("anyio_backend", "server"),
    [("asyncio", listening), ("trio", listening), ("asyncio", under_uvicorn)],
    ids=["asyncio", "trio", "asgi"],
)


async def status_of(port, *arguments, **options):
    """The HTTP status of an upgrade request; 101 only if the station is then served."""
    try:
        async with dial(port, *arguments, **options) as peer:
            assert "currentTime" in await peer.call("Heartbeat", {})
    except InvalidStatus as refusal:
        return refusal.response.status_code
    return 101


def complaints(caplog):
    """The library's warnings and errors, and whether each has a traceback."""
    ours = (each for each in caplog.records if each.name.startswith("ocpp_tx"))
    return [(r.getMessage(), bool(r.exc_info)) for r in ours if r.levelno >= logging.WARNING]


@pytest.fixture(scope="module", name="authority")
def certificate_authority(tmp_path_factory):
    folder, root = tmp_path_factory.mktemp("tls"), trustme.CA()
    root.cert_pem.write_to_path(folder / "ca")
    for kind in trustme.KeyType:
        issued = root.issue_cert("localhost", key_type=kind)
        issued.private_key_and_cert_chain_pem.write_to_path(folder / kind.name)
    root.chains, root.path = [(folder / "ECDSA", None), (folder / "RSA", None)], folder / "ca"
    return root


def client_tls(authority, certificate=None):
    context = ssl.create_default_context(cafile=authority.path)
    if certificate is not None:
        certificate.configure_cert(context)
    return context


def certified(authority, station_id):
    issued = authority.issue_cert("a@example.org", common_name=station_id, organization_name="CSO")
    return client_tls(authority, issued)
