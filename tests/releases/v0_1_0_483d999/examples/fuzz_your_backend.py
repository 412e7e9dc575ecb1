"""Backends that pass any test with one charger and events in order, and two that are right.

Run it to see how `check_backend` tells them apart.
"""

from decimal import Decimal

from ocpp_tx.csms import Ledger
from ocpp_tx.testing import BackendFault, check_backend

REGISTER = "Energy.Active.Import.Register"


def register_wh(event, context):
    """What the outlet's import register read in this context, or None."""
    by_phase = {}
    for meter_value in event.get("meterValue", []):
        for sample in meter_value["sampledValue"]:
            what = sample.get("measurand", REGISTER), sample.get("location", "Outlet")
            if what == (REGISTER, "Outlet") and sample.get("context") == context:
                unit = sample.get("unitOfMeasure", {})
                exponent = unit.get("multiplier", 0) + (3 if unit.get("unit") == "kWh" else 0)
                by_phase[sample.get("phase")] = Decimal(str(sample["value"])).scaleb(exponent)
    return by_phase.get(None, sum(by_phase.values())) if by_phase else None


class FromBeginToEnd:
    """Keeps the two readings that OCPP marks, whichever event brings them and however often."""

    def __init__(self):
        self.begin, self.end = {}, {}

    def handle(self, event):
        name = event["transactionInfo"]["transactionId"]
        for kept, context in ((self.begin, "Transaction.Begin"), (self.end, "Transaction.End")):
            if (wh := register_wh(event, context)) is not None:
                kept[name] = wh

    def billed(self, transaction_id):
        if transaction_id in self.begin and transaction_id in self.end:
            return self.end[transaction_id] - self.begin[transaction_id]
        return None


class OnTheLedger:
    """Leaves it all to `Ledger`, which works beside any OCPP stack."""

    def __init__(self):
        self.ledger = Ledger()

    def handle(self, event):
        self.ledger = self.ledger.add("CS1", event)

    def billed(self, transaction_id):
        record = self.ledger.get("CS1", transaction_id)
        return record.energy.wh if record.ended else None


def readings(event):
    """The values in one TransactionEventRequest, oldest first."""
    return [
        sample["value"]
        for meter_value in event.get("meterValue", [])
        for sample in meter_value["sampledValue"]
    ]


class LastArrivalWins:
    """Takes the reading that came last for the meter's last."""

    def __init__(self):
        self.first, self.last = {}, {}

    def handle(self, event):
        name = event["transactionInfo"]["transactionId"]
        for wh in readings(event):
            self.first[name] = min(wh, self.first.get(name, wh))
            self.last[name] = wh

    def billed(self, transaction_id):
        return self.last[transaction_id] - self.first[transaction_id]


class DuplicatesCounted:
    """Writes an invoice line for each Ended."""

    def __init__(self):
        self.lines = []

    def handle(self, event):
        if event["eventType"] == "Ended":
            wh = readings(event)
            self.lines.append((event["transactionInfo"]["transactionId"], wh[-1] - wh[0]))

    def billed(self, transaction_id):
        return sum(wh for name, wh in self.lines if name == transaction_id)


class LateEventReopens:
    """Stores each event's type as the session's state, and bills the sessions that have ended."""

    def __init__(self):
        self.state, self.readings = {}, {}

    def handle(self, event):
        name = event["transactionInfo"]["transactionId"]
        self.state[name] = event["eventType"]
        self.readings.setdefault(name, []).extend(readings(event))

    def billed(self, transaction_id):
        wh = self.readings[transaction_id]
        return max(wh) - min(wh) if self.state[transaction_id] == "Ended" else None


class AnyValueIsWh:
    """Right in any order, for a charger that sends nothing but its register in Wh."""

    def __init__(self):
        self.readings = {}

    def handle(self, event):
        name = event["transactionInfo"]["transactionId"]
        self.readings.setdefault(name, []).extend(readings(event))

    def billed(self, transaction_id):
        return max(self.readings[transaction_id]) - min(self.readings[transaction_id])


def show(backend, **options):
    try:
        check_backend(backend, **options)
    except BackendFault as fault:
        print(f"{backend.__name__}: {str(fault).partition('To keep')[0]}", end="")
    else:
        print(f"{backend.__name__}: no fault found\n")


if __name__ == "__main__":
    # This library's own station shows the faults of order alone. It needs the `testing` extra.
    for backend in (LastArrivalWins, DuplicatesCounted, LateEventReopens):
        show(backend)
    for backend in (AnyValueIsWh, FromBeginToEnd, OnTheLedger):
        show(backend, chargers="lawful", max_examples=20)
