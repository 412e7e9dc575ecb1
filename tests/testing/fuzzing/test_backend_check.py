"""The check of someone else's backend finds plausible faults, and shows them in a few events."""

import asyncio
import runpy
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import anyio
import pytest

from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.testing import BackendFault, check_backend, replay_events

EXAMPLE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "fuzz_your_backend.py"))
OnTheLedger, DuplicatesCounted = EXAMPLE["OnTheLedger"], EXAMPLE["DuplicatesCounted"]


def fault_of(backend, **options):
    with pytest.raises(BackendFault) as caught:
        check_backend(backend, **options)
    return caught.value


def run_pasted(fault, **names):
    exec(fault.test, names)
    names["test_delivery_does_not_change_the_bill"]()


@pytest.mark.parametrize("name", ["LastArrivalWins", "DuplicatesCounted", "LateEventReopens"])
def test_each_faulty_backend_is_found_in_at_most_five_events(name):
    fault = fault_of(EXAMPLE[name])
    assert len(fault.events) <= 5
    assert str(fault).count("\n  -> tx-1 #") == len(fault.events) and fault.test in str(fault)
    with pytest.raises(BackendFault, match=fault.problem):
        run_pasted(fault, **{name: EXAMPLE[name]})
    run_pasted(fault, **{name: OnTheLedger})
    in_order = sorted({e["seqNo"]: e for e in fault.events}.items())
    replay_events(EXAMPLE[name], [event for _, event in in_order], {"tx-1": 150})


def test_the_right_backend_passes():
    check_backend(OnTheLedger, max_examples=40)


class Priced(OnTheLedger):
    def billed(self, transaction_id):
        return float(super().billed(transaction_id)) * 0.00039 + 1


def test_a_bill_that_is_no_energy_is_compared_with_the_orderly_one():
    check_backend(Priced, true_energy=False, max_examples=10)
    fault = fault_of(DuplicatesCounted, true_energy=False)
    assert fault.problem == "tx-1 is billed 300, but in order and once each it bills 150"
    with pytest.raises(BackendFault):
        run_pasted(fault, DuplicatesCounted=DuplicatesCounted)


class NeedsStarted(OnTheLedger):
    def handle(self, event):
        if event["eventType"] != "Started" and not self.ledger:
            raise LookupError("no such session")
        super().handle(event)


def test_an_exception_is_a_fault_with_its_cause():
    fault = fault_of(NeedsStarted)
    assert fault.problem == "handle raised LookupError('no such session')"
    assert len(fault.events) == 1 and isinstance(fault.__cause__, LookupError)


class AsyncAndTyped(OnTheLedger):
    async def handle(self, event):
        assert isinstance(event, TransactionEventRequest)
        await anyio.lowlevel.checkpoint()
        super().handle(event)


@pytest.mark.parametrize("library", ["asyncio", "trio"])
def test_an_async_backend_with_typed_events(library):
    @asynccontextmanager
    async def opened():
        async with anyio.create_task_group():
            yield AsyncAndTyped()

    for backend in (AsyncAndTyped, opened):
        check_backend(backend, typed=True, async_library=library, max_examples=3)


def test_a_plain_backend_is_opened_and_closed_outside_any_event_loop():
    closed = []

    @contextmanager
    def opened():
        with pytest.raises(RuntimeError):
            asyncio.get_running_loop()
        yield OnTheLedger()
        closed.append(True)

    check_backend(opened, max_examples=3)
    assert len(closed) >= 3


def test_mistakes_of_the_caller_are_named():
    with pytest.raises(TypeError, match=r"dict needs handle\(event\) and billed"):
        replay_events(dict, [], {})

    shared = OnTheLedger()
    with pytest.raises(TypeError, match=r"pass OnTheLedger, not OnTheLedger\(\)"):
        check_backend(shared)
    with pytest.raises(ValueError, match="each must start empty"):
        check_backend(lambda: shared)

    async def inside_a_loop():
        replay_events(lambda: anyio.sleep(0), [], {})

    with pytest.raises(RuntimeError, match="call this from a plain test"):
        anyio.run(inside_a_loop)
