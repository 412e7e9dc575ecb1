"""A backend, in a process of its own, that runs out of file descriptors."""

import socket
import sys
from contextlib import ExitStack

import anyio
import pytest
from websockets.exceptions import InvalidMessage

from tests.cli.csms_process import running
from tests.transport.csms.peer import dial
from tests.transport.csms.servers import status_of

pytestmark = [pytest.mark.anyio, pytest.mark.skipif(sys.platform == "win32", reason="no rlimit")]

PROGRAM = """
import os, resource, sys, anyio
from ocpp_tx.messages import DataTransferRequest, DataTransferResponse
from ocpp_tx.storage import SqliteStore
from ocpp_tx.transport import serve_csms

files = []

def take_or_free_files(station, request):
    try:
        while request.vendor_id == "take":
            files.append(open(os.devnull))
    except OSError:
        return DataTransferResponse(status="Accepted", data=len(files))
    while files:
        files.pop().close()

async def main():
    handlers = {DataTransferRequest: take_or_free_files}
    async with serve_csms(port=0, store=SqliteStore("db"), handlers=handlers) as csms:
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))
        print(f"ws://127.0.0.1:{csms.port}", flush=True)
        await anyio.sleep_forever()

anyio.run(main, backend=sys.argv[1])
"""


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.mark.parametrize("loop", ["asyncio", "trio"])
async def test_one_line_is_logged_and_connected_stations_are_served(loop, tmp_path):
    async def is_dropped():
        with pytest.raises((InvalidMessage, ConnectionError)):
            await status_of(process.port, "/late")

    command = [sys.executable, "-c", PROGRAM, loop]
    with running(command, announces_on="stdout", cwd=tmp_path) as process:
        async with dial(process.port) as peer:
            with ExitStack() as crowd:
                for _ in range(150):
                    crowd.enter_context(socket.create_connection(("127.0.0.1", process.port)))
                await is_dropped()
                assert await peer.event("S0") == {}
                # The host's own code finds the reserve, and uses it up.
                assert (await peer.call("DataTransfer", {"vendorId": "take"}))["data"] >= 10
                await is_dropped()
                assert await peer.event("E1") == {}
                await peer.call("DataTransfer", {"vendorId": "free"})
        with anyio.fail_after(20):
            while await _refuses(process.port):
                await anyio.sleep(0.02)
        process.kill()
        (line,) = process.stderr
    assert line.startswith("out of file descriptors")


async def _refuses(port):
    try:
        return await status_of(port, "/late") != 101
    except (InvalidMessage, ConnectionError):
        return True
