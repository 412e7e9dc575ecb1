"""A charge on one line: `0 Charging 7kW, lost, 3500@30 and 0@0 Begin; max_power_w=22000`.

Commas part its events, from Started to Ended. Each opens with its reading in Wh, or `-`, and comes
15 minutes after the one before, unless `@` gives its minute or, with `s`, its second. Then follow:

- `7kW`, `7kW/L1`, `16A`, `80%`, `900Wh/interval` and the like: other samples;
- a charging state, a trigger reason, a stopped reason, `Begin`, `End` or `timeSpentCharging=60`;
- `#3`, a seqNo from which the events count on; `Started` or `Ended`, for a second of that type;
- `ANN`, a token; `ANN:Blocked` also gives the backend's verdict;
- `and`, before each further reading that the event lists, with its own time and context.

`lost` is an event that never arrives, and `meter 2000@10` a MeterValuesRequest. After a semicolon
come the station's bounds.
"""

import re
from decimal import Decimal

import pytest

from ocpp_tx.csms import Bounds, Evidence, Verdict
from ocpp_tx.messages import ChargingState, MeterValue, Reason, TransactionEventRequest
from ocpp_tx.wire import decode
from tests.csms.ledger.events import BEGIN, END, payload, record, sample, taken

SAMPLES = {
    "kW": {"measurand": "Power.Active.Import", "unit": "kW"},
    "kW/export": {"measurand": "Power.Active.Export", "unit": "kW"},
    "Wh/export": {"measurand": "Energy.Active.Export.Register"},
    "Wh/interval": {"measurand": "Energy.Active.Import.Interval"},
    "Wh/inlet": {"location": "Inlet"},
    "A": {"measurand": "Current.Import"},
    "%": {"measurand": "SoC"},
}
SAMPLES |= {f"kW/{line}": SAMPLES["kW"] | {"phase": line} for line in ("L1", "L2", "L3")}


def rows(table):
    """Each sentence of the table names the examples below it: a story, `->` and its outcome."""
    for sentence, examples in re.findall(r"^(\S.*)\n((?: .*\n)+)", table, re.MULTILINE):
        for number, example in enumerate(examples.splitlines(), 1):
            yield pytest.param(*example.strip().split(" -> "), id=f"{sentence} ({number})")


def record_of(story):
    story, _, limits = story.partition("; ")
    events, values, verdicts, seq_no, minute = [], [], [], -1, -15
    parts = story.split(", ")
    for place, part in enumerate(parts):
        if part.startswith("meter "):
            at, samples, _ = _read(part.removeprefix("meter "), None)
            values.append(decode(MeterValue, taken(at, *samples))[0])
            continue
        seq_no += 1
        if part != "lost":
            own, *listed = part.split(" and ")
            minute, samples, words = _read(own, minute + 15)
            older = [taken(at, *its) for at, its, _ in (_read(each, minute) for each in listed)]
            kind = "Started" if not place else "Updated" if place < len(parts) - 1 else "Ended"
            event = payload(kind, seq_no, *older, *samples, minute=minute)
            verdicts += _mark(event, words)
            seq_no = event["seqNo"]
            events.append(decode(TransactionEventRequest, event)[0])
    bounds = Bounds(**{name: int(n) for name, n in re.findall(r"(\w+)=(\d+)", limits)})
    return record(*events).given(Evidence(verdicts=verdicts, meter_values=values, bounds=bounds))


def _read(text, minute):
    first, *words = text.split()
    wh, _, at = first.partition("@")
    minute = float(at[:-1]) / 60 if at.endswith("s") else float(at or minute)
    samples, others = [] if wh == "-" else [sample(int(wh))], []
    for word in words:
        if word in ("Begin", "End"):
            samples[0]["context"] = BEGIN if word == "Begin" else END
        elif found := re.fullmatch(r"(-?[\d.]+)(.+)", word):
            samples.append(sample(Decimal(found[1]), **SAMPLES[found[2]]))
        else:
            others.append(word)
    return minute, samples, others


def _mark(event, words):
    for word in words:
        name, _, status = word.partition(":")
        if word in set(ChargingState):
            event["transactionInfo"]["chargingState"] = word
        elif word in set(Reason):
            event["transactionInfo"]["stoppedReason"] = word
        elif word in ("Started", "Ended"):
            event["eventType"] = word
        elif word.startswith("timeSpentCharging="):
            event["transactionInfo"]["timeSpentCharging"] = int(word.partition("=")[2])
        elif word.startswith("#"):
            event["seqNo"] = int(word[1:])
        elif name.isupper():
            kind = "NoAuthorization" if name == "FREE" else "Local"
            event |= {"idToken": {"idToken": name, "type": kind}, "triggerReason": "Authorized"}
            yield from [Verdict(f"{kind}:{name}", status, event["seqNo"])] if status else []
        else:
            event["triggerReason"] = word
