"""Time and peak memory of `ocpp-tx audit --json` on a large log.

    python -m tests.benchmarks.audit_large_log [MEGABYTES...]

The log is in the format of the `ocpp` package. Fifty stations take turns; each turn is a charge
of 60 events with a heartbeat after every tenth. POSIX only.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from tests.audit.talk import TOKEN, TOKEN_ACCEPTED, ended, event, stamp, started

STATIONS = 50
EVENTS = 60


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
    program = "import sys; from ocpp_tx.cli import main; sys.exit(main())"
    begin = time.perf_counter()
    with output.open("w") as stdout:
        child = subprocess.Popen(
            [sys.executable, "-c", program, "audit", "--json", log], stdout=stdout
        )
        usage = os.wait4(child.pid, 0)[2]
    elapsed = time.perf_counter() - begin
    report = json.loads(output.read_text())
    assert [each["energy_wh"] for each in report["transactions"]] == ["11000"] * charges
    assert report["findings"] == []
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"{megabytes} MB, {report['frames']:,} frames, {charges:,} transactions: "
        f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {elapsed:.1f} s, {peak / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for size in map(int, sys.argv[1:] or ["20", "200"]):
            measure(size, Path(scratch))
