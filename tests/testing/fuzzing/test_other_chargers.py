"""`check_backend` with other people's chargers, and what a backend may opt in to."""

import runpy
from collections import defaultdict
from pathlib import Path

import pytest

from ocpp_tx.testing import BackendFault, check_backend

EXAMPLE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "fuzz_your_backend.py"))
Right = EXAMPLE["FromBeginToEnd"]


class OptsInToAll:
    def __init__(self):
        self.stations, self.tokens, self.seen = defaultdict(Right), defaultdict(dict), {}
        self.admitted = set()

    def booted(self, station_id):
        self.admitted.add(station_id)

    def reconnected(self, *, station_id):
        assert station_id in self.admitted

    def handle(self, station_id, event, message_id):
        name = event["transactionInfo"]["transactionId"]
        assert station_id in self.admitted
        first = self.seen.setdefault((station_id, message_id), (name, event["seqNo"]))
        assert first == (name, event["seqNo"])
        self.stations[station_id].handle(event)
        if "idToken" in event and event["triggerReason"] not in ("StopAuthorized", "Deauthorized"):
            self.tokens[station_id, name][event["seqNo"]] = event["idToken"]["idToken"]

    def billed(self, transaction_id, station_id):
        return self.stations[station_id].billed(transaction_id)

    def payer(self, transaction_id, station_id):
        tokens = self.tokens[station_id, transaction_id]
        return tokens[max(tokens)].lower() if tokens else None


def fault_of(backend, **options):
    """Its test to paste fails too."""
    with pytest.raises(BackendFault) as caught:
        check_backend(backend, **{"chargers": "lawful"} | options)
    names = {backend.__name__: backend}
    exec(caught.value.test, names)
    with pytest.raises(BackendFault) as again:
        names["test_delivery_does_not_change_the_bill"]()
    assert again.value.problem == caught.value.problem
    return caught.value


def test_a_right_backend_that_opts_in_to_everything_passes():
    check_backend(OptsInToAll, chargers="lawful", max_examples=50)


def test_a_bill_may_be_a_float_or_whole_wh_and_no_energy_needs_none():
    class Rounds(Right):
        def billed(self, transaction_id):
            wh = super().billed(transaction_id)
            return (int(wh) if transaction_id == "tx-1" else float(wh) / 1000 * 1000) or None

    class OneOut(Right):
        def billed(self, transaction_id):
            return super().billed(transaction_id) + 1

    check_backend(Rounds, chargers="lawful", max_examples=5)
    assert fault_of(OneOut).problem == "tx-1 is billed 7201 Wh, but the meter counted 7200 Wh"


def test_the_fault_names_the_one_trait_and_shows_the_units():
    fault = fault_of(EXAMPLE["AnyValueIsWh"])
    assert fault.traits == ("readings in kWh",) and len(fault.events) == 2
    assert "meter 5 kWh, 12.2 kWh\n\nWhat is special about the charger: readings in kWh" in str(
        fault
    )


def test_a_fault_that_needs_two_traits_and_an_upset_is_cut_down_to_them():
    class Picky(Right):
        def handle(self, event):
            rare = event.get("offline") and event["seqNo"] > 2**30 and "L1-N" in str(event)
            if not (rare and event["eventType"] == "Ended"):
                super().handle(event)

    fault = fault_of(Picky)
    assert fault.traits == ("phases named L1-N to L3-N", "numbering near 2^31")
    assert len(fault.events) == 2


class OneStation(OptsInToAll):
    def __init__(self):
        super().__init__()
        self.stations = defaultdict(lambda one=Right(): one)  # noqa: B008


class GlobalMessageIds(OptsInToAll):
    def handle(self, station_id, event, message_id):
        if all(message_id != seen for _, seen in self.seen):
            super().handle(station_id, event, message_id)


class ForgetsAtBoot(OptsInToAll):
    def booted(self, station_id):
        super().booted(station_id)
        self.stations.pop(station_id, None)


class ForgetsAtReconnect(OptsInToAll):
    def reconnected(self, station_id):
        self.stations.pop(station_id, None)


class FirstCardPays(OptsInToAll):
    def payer(self, transaction_id, station_id):
        tokens = self.tokens[station_id, transaction_id]
        return tokens[min(tokens)] if tokens else None


@pytest.mark.parametrize(
    ("backend", "words"),
    [
        (OneStation, "the same transaction id at another station"),
        (GlobalMessageIds, "tx-2 of CS2 is billed nothing"),
        (ForgetsAtBoot, "-> BootNotification"),
        (ForgetsAtReconnect, "* reconnect"),
        (FirstCardPays, "tx-1 is billed to STOLEN, but CARD1 pays"),
    ],
)
def test_each_opt_in_can_show_a_fault(backend, words):
    fault = fault_of(backend)
    assert words in str(fault) and len(fault.events) <= 5


def test_our_own_station_leaves_optional_parameters_and_methods_alone():
    class WrittenEarlier(EXAMPLE["OnTheLedger"]):
        def handle(self, event, station_id="mine"):
            assert station_id == "mine"
            super().handle(event)

        def booted(self):
            raise AssertionError

    check_backend(WrittenEarlier, max_examples=2)


@pytest.mark.parametrize("nothing", [None, 0])
@pytest.mark.parametrize("chargers", ["own", "lawful"])
@pytest.mark.parametrize("true_energy", [True, False])
def test_billing_nothing_never_passes(nothing, chargers, true_energy):
    class Idle:
        def handle(self, event):
            pass

        def billed(self, transaction_id):
            return nothing

    with pytest.raises(BackendFault, match=r"tx-1 is billed (nothing|0 Wh)"):
        check_backend(Idle, chargers=chargers, true_energy=true_energy, max_examples=1)


def test_a_price_is_due_from_every_charger():
    class NoKwh(Right):
        def handle(self, event):
            if "kWh" not in str(event):
                super().handle(event)

    assert fault_of(NoKwh, true_energy=False).traits == ("readings in kWh",)


def test_of_faulty_chargers_only_what_breaks_the_schema_may_be_refused():
    class Suspicious(Right):
        def handle(self, event):
            if event["timestamp"] < "2000":
                raise ValueError("the clock is wrong")
            super().handle(event)

    check_backend(Right, chargers="faulty", max_examples=50)  # it raises at a value of "-"
    fault = fault_of(Suspicious, chargers="faulty")
    assert len(fault.traits) == 1 and fault.traits[0].startswith("the clock is unset")


def test_mistakes_of_the_caller_are_named():
    class NumberPays(Right):
        def payer(self, transaction_id):
            return 7

    with pytest.raises(ValueError, match='"lawful" or "faulty", not \'real\''):
        check_backend(Right, chargers="real")
    with pytest.raises(TypeError, match="payer must give the text of an idToken"):
        check_backend(NumberPays, chargers="lawful")
    shared = Right()
    with pytest.raises(ValueError, match="each must start empty"):
        check_backend(lambda: shared, chargers="lawful")
