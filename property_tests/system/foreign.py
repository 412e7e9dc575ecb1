"""Another maker's charger on the same backend. It delivers a backlog whose truth is known."""

from datetime import timedelta
from random import Random

from ocpp_tx.testing import Call
from ocpp_tx.testing.fuzzing.chargers.faults import NEVER_RETURNS, READINGS_APART
from ocpp_tx.testing.fuzzing.chargers.plans import choose_plan
from ocpp_tx.testing.fuzzing.deliveries import deliver
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from ocpp_tx.wire import dumps
from property_tests.bills.feed import bills_of
from property_tests.bills.promises import PROMISES, figure, is_exact, kept

STATION_ID = "OTHER"
_LONG_AGO = EPOCH - timedelta(days=30)


class ForeignCharger:
    def __init__(self, sim, seed, reached):
        self._reached = reached
        choose = Random(seed).choice
        plan = choose_plan(choose, faulty=choose((True, True, False)), most_charges=2)
        # MeterValues have no queue, so no backlog holds them.
        plan = [
            p._replace(faults=tuple(f for f in p.faults if f is not READINGS_APART)) for p in plan
        ]
        self.delivery = deliver(choose, plan, start=_LONG_AGO)
        self.charger = sim.add_charger(STATION_ID)
        calls = [Call.boot(), *(each for each in self.delivery.calls if isinstance(each, Call))]
        self._unsent = [(call, dumps(call.payload)) for call in calls]
        self._charge_of = {text: call.charge for call, text in self._unsent}

    def send(self, count=None):
        sent = self._unsent[:count]
        del self._unsent[:count]
        for call, text in sent:
            self.charger.send(call.action, text)

    def wind_down(self):
        self.charger.network.heal()
        self.send()

    def leave_if_done(self):
        """True once it has delivered everything."""
        if self.charger.unanswered:
            return False
        if any(NEVER_RETURNS.name in charge.faults for charge in self.delivery.charges):
            self.charger.network.cut()
        return True

    def check_bills(self, billed, *, concurrent_tx):
        """Charges that overtake each other can meet ConcurrentTx, and then nobody pays.

        A bill that is just as wrong without the system around it is for `property_tests.bills`.
        """
        bills = [[] for _ in self.delivery.charges]
        for bill in billed:
            payloads = (frame.split(",", 3)[3][:-1] for frame in bill.frames)
            for index in {self._charge_of[text] for text in payloads} - {None}:
                bills[index].append(bill.to_json())
        for index, (charge, own) in enumerate(zip(self.delivery.charges, bills, strict=True)):
            for name, held in kept(charge, own).items():
                if not held and not (name == "payer" and concurrent_tx):
                    assert _gist(own, name) == _gist(bills_of(self.delivery)[index], name), (
                        f"not so: {PROMISES[name]}; {charge.faults} {charge.traits}"
                    )
                    self._reached["foreign bill that is as wrong when delivered alone"] += 1


def _gist(bills, promise):
    """What a promise is about."""
    if promise in ("feed", "payer"):
        return len(bills) if promise == "feed" else [bill["id_token"] for bill in bills]
    return [(figure(bill), is_exact(bill)) for bill in bills]
