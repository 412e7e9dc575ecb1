"""The README's promise: "Kill either program at any moment and start it again"."""

import json
import re
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from decimal import Decimal
from pathlib import Path

from tests.cli.csms_process import OCPP_TX

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


class Program:
    def __init__(self, stack, cwd, *command):
        self._stack, self._cwd, self._command = stack, cwd, command
        self.start()

    def start(self):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        self.process = subprocess.Popen(self._command, cwd=self._cwd, text=True, bufsize=1, **pipes)
        self._stack.enter_context(self.process)
        self._stack.callback(self.process.kill)
        (watchdog := threading.Timer(50, self.process.kill)).start()
        self._stack.callback(watchdog.cancel)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def type(self, *lines):
        self.process.stdin.writelines(f"{line}\n" for line in lines)

    def says(self, text):
        while text not in (line := self.process.stderr.readline()):
            assert line, f"it exited without saying {text}"

    def meter(self):
        self.type("status")
        return Decimal(json.loads(self.process.stdout.readline())["evses"][0]["meter_wh"])

    def bill(self):
        transaction_id, _, wh, quality = self.process.stdout.readline().split()
        return transaction_id, Decimal(wh), quality


def kept(path):
    """What the simulated meter would show if the station died now."""
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
        (mwh,) = db.execute("SELECT value FROM state WHERE key = 'simulated-meter/1'").fetchone()
    return Decimal(mwh) / 1000


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_the_bill_equals_the_meter_whichever_program_is_killed(tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    text = README.replace("9000", str(port))  # the one thing that is not as printed
    (program,) = [
        block for block in re.findall(r"(?s)```python\n(.*?)```", text) if "billing" in block
    ]
    command = re.search(r"ocpp-tx (station ws://[^`]+)`", text)[1].split()
    plug, swipe, unplug = re.search(r"`(plug)`, `(swipe \w+)` and `(unplug)`", text).groups()
    (tmp_path / "backend.py").write_text(program, encoding="utf-8")

    with ExitStack() as stack:
        backend = Program(stack, tmp_path, sys.executable, "-u", "backend.py")
        while not listens(port):
            assert backend.process.poll() is None
            time.sleep(0.05)
        station = Program(stack, tmp_path, *OCPP_TX, *command)

        # The station dies in a charge of which only the start has been reported.
        station.says("boot: Accepted")
        station.type(plug, swipe)
        station.says("Charging")
        while (shown := kept(tmp_path / "station.db")) < 2:  # nothing is typed meanwhile
            assert station.process.poll() is None
            time.sleep(0.05)
        station.kill()
        station.start()
        first, wh, quality = backend.bill()
        assert (wh, quality) == (station.meter(), "exact") and wh >= shown

        # The backend dies in the next one, which ends while it is away.
        station.type(plug, swipe)
        station.says("Charging")
        backend.kill()
        station.type(unplug)
        station.says("Ended #2 (EVCommunicationLost")
        backend.start()
        while (bill := backend.bill())[0] == first:  # a bill may come again after a kill
            assert bill[1] == wh
        assert (wh + bill[1], bill[2]) == (station.meter(), "exact")
