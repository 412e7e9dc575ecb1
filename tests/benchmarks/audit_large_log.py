"""Time and peak memory of `ocpp-tx audit --json` on a large log.

The log is in the format of the `ocpp` package. Fifty stations take turns; each turn is a charge
of 60 events with a heartbeat after every tenth.
"""

import json
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

from tests.audit.talk import TOKEN, TOKEN_ACCEPTED, ended, event, stamp, started
from tests.benchmarks.figures import Row

STATIONS = 50
EVENTS = 60
# A child's peak memory starts at the size of its parent, so a small process stands between.
_TIMER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
"""


def exchanges(number):
    tx, start = str(uuid.UUID(int=number)), number * 4000
    yield "TransactionEvent", started(wh=0, tx=tx, at=start, idToken=TOKEN), TOKEN_ACCEPTED
    for n in range(1, EVENTS - 1):
        yield "TransactionEvent", event("Updated", n, wh=n * 183, tx=tx, at=start + n * 60), {}
        if n % 10 == 0:
            yield "Heartbeat", {}, {"currentTime": stamp(start + n * 60)}
    yield "TransactionEvent", ended(EVENTS - 1, wh=11_000, tx=tx, at=start + 3600), {}


def write_log(path, size):
    charges = calls = 0
    with path.open("w") as log:
        while log.tell() < size:
            for action, request, response in exchanges(charges):
                calls += 1
                message_id = str(uuid.uuid4())
                prefix = f"{stamp(calls)} INFO:ocpp:CS{charges % STATIONS}:"
                call = json.dumps([2, message_id, action, request], separators=(",", ":"))
                log.write(f"{prefix} receive message {call}\n")
                log.write(f"{prefix} send {json.dumps([3, message_id, response])}\n")
            charges += 1
    return charges


def measure(megabytes, directory):
    log, output = directory / "large.log", directory / "report.json"
    charges = write_log(log, megabytes * 1_000_000)
    audit = [sys.executable, "-m", "ocpp_tx", "audit", "--json", log]
    with output.open("w") as stdout:
        timed = [sys.executable, "-c", _TIMER, *audit]
        usage = subprocess.run(timed, stdout=stdout, stderr=subprocess.PIPE, check=True).stderr
    seconds, peak = map(float, usage.split()[-2:])
    report = json.loads(output.read_text())
    assert [each["energy_wh"] for each in report["transactions"]] == ["11000"] * charges
    assert report["findings"] == []
    peak *= 1 if sys.platform == "darwin" else 1024
    return Row(
        f"`ocpp-tx audit --json` on {megabytes} MB: {report['frames']:,} frames",
        f"{seconds:.1f} s of CPU; {peak / 1e6:.0f} MB of memory",
    )


def run(quick):
    with tempfile.TemporaryDirectory() as scratch:
        for megabytes in [0.1] if quick else [20, 200]:
            yield measure(megabytes, Path(scratch))
