"""Has Node print two stations' charges: `python -m tests.audit.node_logs` rewrites `node/`."""

import json
import subprocess
from pathlib import Path

from tests.audit.talk import TOKEN, Talk, ended, started

FOLDER = Path(__file__).parent / "node"
BILLS = {"Shed": 6500, "Barn": 2250}
PRINTERS = {
    "default-depth": "console.log(`${way} ${station}:`, frame)",
    "any-depth": "console.log(`${way} ${station}:`, inspect(frame, {depth: null, colors: true}))",
    "compact": "console.log(station, way, inspect(frame, {depth: null, compact: true}))",
    "one-line": "console.log(`[${station}]`, inspect(frame, {depth: 9, breakLength: Infinity}))",
    "percent-o": "console.log('%s %s %o', way, station, frame)",
    "in-an-object": "console.dir({frame, station, way}, {depth: null})",
    "in-an-object-default-depth": "console.log({station, way, frame})",
    "as-an-object": "console.dir({station, ...fields(frame)}, {depth: null})",
    "as-a-string": "console.log({station, way, raw: JSON.stringify(frame)})",
    "text-and-parsed": (
        "console.log(`${way} ${station}:`, frame); "
        "console.log(`${way} ${station}:`, JSON.stringify(frame))"
    ),
    "long-arrays-cut": (
        "console.log(`${way} ${station}:`, inspect(frame, {depth: null, maxArrayLength: 4}))"
    ),
}
_PROGRAM = """
const {inspect} = require('util');
const fields = ([messageTypeId, messageId, ...rest]) =>
  ({messageTypeId, messageId, action: rest[1] && rest[0], payload: rest.at(-1)});
for (const [station, way, frame] of JSON.parse(require('fs').readFileSync(0))) { %s }
"""


def _charge(station, wh):
    """In kWh, with a last event that holds five readings, and text that needs every quote."""

    def reading(event):
        event["meterValue"][0]["sampledValue"][0]["unitOfMeasure"] = {"unit": "kWh"}
        return event

    note = {"vendorId": "v", "note": 'it\'s "["\n' + "and so on " * 8}
    first = reading(started(wh=10, idToken=TOKEN, customData=note))
    last = reading(ended(1, wh=10 + wh / 1000, at=3600))
    for minute in (40, 30, 20, 10):
        earlier = reading(ended(1, wh=10 + minute / 100, at=minute * 60))["meterValue"][0]
        earlier["sampledValue"][0]["context"] = "Sample.Periodic"
        last["meterValue"].insert(0, earlier)
    for step in Talk().events(first, last).steps:
        yield station, "recv" if step.sender == "station" else "send", json.loads(step.text)


if __name__ == "__main__":
    rows = [row for both in zip(*map(_charge, BILLS, BILLS.values()), strict=True) for row in both]
    for name, printer in PRINTERS.items():
        with (FOLDER / f"{name}.txt").open("wb") as log:
            command = ["node", "-e", _PROGRAM % printer]
            subprocess.run(command, input=json.dumps(rows).encode(), stdout=log, check=True)
