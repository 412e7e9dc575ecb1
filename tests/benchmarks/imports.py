"""What importing the station costs, in a new interpreter with compiled bytecode at hand."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from tests.benchmarks.figures import Row, medians

_PROGRAM = """
import sys, time
begin = time.process_time()
import {}
print(time.process_time() - begin, *sys.modules)
"""
_UNWANTED = {"anyio", "websockets", "rich", "hypothesis"}


def run(quick):
    loaded = {}

    def timed(module):
        command = [sys.executable, "-c", _PROGRAM.format(module)]
        seconds, *loaded[module] = subprocess.check_output(
            command, env=environment, text=True
        ).split()
        return float(seconds)

    with tempfile.TemporaryDirectory() as bytecode:
        environment = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
        sides = {module: partial(timed, module) for module in ("ocpp_tx.station", "ocpp.v201")}
        ours, peers = medians(sides, 1 if quick else 11).values()
    unwanted = _UNWANTED.intersection(loaded["ocpp_tx.station"])
    yield Row(
        "`import ocpp_tx.station` against `import ocpp.v201`",
        f"{ours * 1000:.0f} ms against {peers * 1000:.0f} ms: **{ours / peers:.1f} times**",
        "under 2",
        ours < 2 * peers,
    )
    result = ", ".join(sorted(unwanted)) or "none"
    yield Row("Of anyio, websockets, rich and hypothesis, it loads", result, "none", not unwanted)
