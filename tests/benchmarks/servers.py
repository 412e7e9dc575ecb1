"""Backends in processes of their own, on loopback."""

import asyncio
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil

from ocpp_tx.storage import open_store
from tests.benchmarks.ledger_check import Totals, totals_of

_HERE = Path(__file__).parent


class Server:
    def __init__(self, process, port):
        self.process, self.port = process, port
        self.sent = Totals()
        self._usage = psutil.Process(process.pid)

    def cpu_seconds(self):
        """User and system time of all its threads."""
        return sum(self._usage.cpu_times()[:2])

    def settle(self):
        """Wait for any work that follows the replies."""

    def resident_bytes(self):
        return self._usage.memory_info().rss

    def stop(self):
        self.process.terminate()
        return self.process.communicate(timeout=120)[0]


@contextmanager
def _started(*command, **options):
    with tempfile.NamedTemporaryFile("a") as log, Path(log.name).open() as said:
        options |= {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": log}
        with subprocess.Popen(command, cwd=_HERE.parents[1], text=True, **options) as process:
            try:
                text = ""
                while not (address := re.search(r"ws://127\.0\.0\.1:(\d+)/", text)):
                    try:
                        process.wait(0.05)
                    except subprocess.TimeoutExpired:
                        text += said.read()
                    else:
                        raise RuntimeError(text + said.read())
                yield Server(process, int(address[1]))
            finally:
                process.kill()
                sys.stderr.write(said.read(2000))


@contextmanager
def ours(*flags, db=None):
    """`ocpp-tx csms --quiet`. Afterwards its ledger must hold every event that was sent."""
    module, store = ("ocpp_tx", ["--db", db]) if db else ("tests.benchmarks.memory_backend", [])
    command = [sys.executable, "-m", module, "csms", "--port", "0", "--quiet", *store, *flags]
    with _started(*command) as server:
        yield server
        output = server.stop()
    _check(server, _totals_in(db) if db else Totals(*map(int, output.split())))


@contextmanager
def ours_with_a_consumer(db, stations):
    """Its `settle` returns when the consumer has read one more bill for each station."""
    module = "tests.benchmarks.billing_backend"
    with _started(sys.executable, "-m", module, db, str(stations)) as server:

        def settle():
            assert int(server.process.stdout.readline()) == server.sent.complete

        server.settle = settle
        yield server
        server.stop()
    _check(server, _totals_in(db))


def _totals_in(db):
    return asyncio.run(totals_of(open_store(db)))


def _check(server, found):
    assert found == server.sent and found.events, (found, server.sent)


@contextmanager
def sqlite_file():
    with tempfile.TemporaryDirectory() as folder:
        yield f"{folder}/csms.db"


def peer_ocpp():
    return _started(sys.executable, "-m", "tests.benchmarks.peer_ocpp")


@contextmanager
def peer_ocpp_rpc():
    """The server with its `versions`, or None if there is no Node or npm cannot install it."""
    if not (shutil.which("node") and shutil.which("npm")):
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        quietly = ["--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund", "--silent"]
        install = ["npm", "install", "--prefix", folder, *quietly, "ocpp-rpc@2"]
        if subprocess.run(install, stdout=sys.stderr, check=False).returncode:
            yield None
            return
        modules = Path(folder, "node_modules")
        release = json.loads((modules / "ocpp-rpc" / "package.json").read_text())["version"]
        node = subprocess.check_output(["node", "--version"], text=True).strip()
        environment = {**os.environ, "NODE_PATH": str(modules)}
        with _started("node", _HERE / "peer_ocpp_rpc.js", env=environment) as server:
            server.versions = f"{release} on Node {node}"
            yield server
