"""Three backends that pass any test with events in order, and one that is right.

Run it to see how `check_backend` tells them apart. It needs the `testing` extra.
"""

from ocpp_tx.csms import Ledger
from ocpp_tx.testing import BackendFault, check_backend


def readings(event):
    """The energy register's values in one TransactionEventRequest, oldest first."""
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


class OnTheLedger:
    """Leaves order and repetition to `Ledger`, which works beside any OCPP stack."""

    def __init__(self):
        self.ledger = Ledger()

    def handle(self, event):
        self.ledger = self.ledger.add("CS1", event)

    def billed(self, transaction_id):
        record = self.ledger.get("CS1", transaction_id)
        return record.energy.wh if record.ended else None


if __name__ == "__main__":
    for backend in (LastArrivalWins, DuplicatesCounted, LateEventReopens, OnTheLedger):
        try:
            check_backend(backend)
        except BackendFault as fault:
            print(f"{backend.__name__}: {str(fault).partition('To keep')[0]}", end="")
        else:
            print(f"{backend.__name__}: no fault found")
