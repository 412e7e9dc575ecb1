"""The work that every benchmark does: TransactionEvents of about 900 bytes with five samples."""

import json
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from uuid import UUID

START = datetime(2030, 1, 2, tzinfo=UTC)
WH_PER_EVENT = 183
EVENTS = 60
GC_THRESHOLD = (10_000, 10, 10)  # that of `ocpp-tx csms`, for each server in Python
BOOT = (
    '[2,"boot","BootNotification",'
    '{"reason":"PowerUp","chargingStation":{"model":"Bench","vendorName":"Bench"}}]'
)


def transaction_id(number):
    return str(UUID(int=number))


def payload(transaction, seq_no, kind=None):
    """An event of an 11 kW charge that reports once a minute."""
    kind = kind or ("Updated" if seq_no else "Started")
    trigger, context = {
        "Started": ("CablePluggedIn", "Transaction.Begin"),
        "Updated": ("MeterValuePeriodic", "Sample.Periodic"),
        "Ended": ("EVCommunicationLost", "Transaction.End"),
    }[kind]
    stamp = f"{START + timedelta(minutes=seq_no):%Y-%m-%dT%H:%M:%S}.250Z"

    def sample(value, measurand, unit, **more):
        unit = {"unitOfMeasure": {"unit": unit}}
        return {"value": value, "context": context, "measurand": measurand, **more, **unit}

    samples = [
        sample(120_000.5 + seq_no * WH_PER_EVENT, "Energy.Active.Import.Register", "Wh"),
        sample(power_at(seq_no), "Power.Active.Import", "W"),
        *(sample(15.75 + seq_no % 3, "Current.Import", "A", phase=f"L{n}") for n in (1, 2, 3)),
    ]
    event = {
        "eventType": kind,
        "timestamp": stamp,
        "triggerReason": trigger,
        "seqNo": seq_no,
        "transactionInfo": {"transactionId": transaction},
        "meterValue": [{"timestamp": stamp, "sampledValue": samples}],
    }
    if kind == "Started":
        event["evse"] = {"id": 1, "connectorId": 1}
    return event


def frame(transaction, seq_no, kind=None):
    return _template(seq_no, kind).replace("TRANSACTION", transaction)


@lru_cache(maxsize=256)
def _template(seq_no, kind):
    event = payload("TRANSACTION", seq_no, kind)
    call = [2, str(UUID(int=seq_no)), "TransactionEvent", event]
    return json.dumps(call, separators=(",", ":"))


def charge(number, events):
    """The frames of one whole transaction."""
    name = transaction_id(number)
    last = events - 1
    return [frame(name, n, "Ended" if n == last else None) for n in range(events)]


def energy_of(events):
    return (events - 1) * WH_PER_EVENT


def power_at(seq_no):
    return 10_980.5 + seq_no % 40


def check_bill(bill):
    found = [bill[key] for key in ("standing", "events", "energy_wh", "energy_quality")]
    assert found == ["complete", EVENTS, str(energy_of(EVENTS)), "exact"], bill


def acknowledgement(call):
    return f"[3,{call.split(',', 2)[1]},{{}}]"
