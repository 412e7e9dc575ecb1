"""One step of the backend in a long transaction, against a short one."""

from functools import partial

from ocpp_tx import csms
from ocpp_tx.clock import Now
from ocpp_tx.csms.ledger.stored_event import stored_event
from tests.benchmarks import work
from tests.benchmarks.figures import cpu_seconds
from tests.benchmarks.growth import compare, sizes
from tests.benchmarks.in_process import Backend, finish

_NAME = work.transaction_id(0)
_REPEATS = 100


class _Transaction:
    """A gap follows every fifth event: 100,000 events have as many gaps as `Limits` allows."""

    def __init__(self, size):
        numbers = [index + index // 5 for index in range(size)]
        frames = [work.frame(_NAME, number) for number in numbers]
        self.backend = Backend()
        finish(self.backend.receive(frames))
        self.record = self.backend.transaction(0).record
        assert len(self.record.all_events) == size and len(self.record.missing) == size // 5 - 1
        self.frames = {
            "the next event": work.frame(_NAME, numbers[-1] + 1),
            "an event for the oldest gap": work.frame(_NAME, 5),
            "a duplicate of an early event": frames[1].replace('"seqNo"', '"offline":true,"seqNo"'),
        }


def run(quick):
    small, large = map(_Transaction, sizes(quick))
    events, gaps = len(large.record.all_events), len(large.record.missing)
    subject = f"Reducer, {events:,} events with {gaps:,} gaps against 100"
    for case in small.frames:
        yield compare(f"{subject}: {case}", partial(_reduce, case), small, large, quick)
        subject = "The same"
    for case in small.frames:
        yield compare(f"`TransactionRecord.add`: {case}", partial(_add, case), small, large, quick)


def _reduce(case, transaction):
    backend, frame = transaction.backend, transaction.frames[case]
    state, now = backend.state, Now(0, work.START)

    def step():
        step = csms.reduce(state, csms.FrameReceived(frame), now)
        if isinstance(recall := step.effects[0], csms.RecallRequested):
            found = finish(backend.store.recall("CS1", _NAME, recall.seq_no))
            step = csms.reduce(step.state, csms.RecallAnswered(recall.ticket, *found), now)
        return step.effects

    seconds, effects = _repeated(step)
    assert effects[-1] == csms.Send(work.acknowledgement(frame))
    assert isinstance(effects[0], csms.Persist) != ("duplicate" in case)
    return seconds


def _add(case, transaction):
    event = stored_event(transaction.frames[case])
    seconds, record = _repeated(partial(transaction.record.add, event))
    assert record is not transaction.record  # even the duplicate says something new: offline
    return seconds


def _repeated(step):
    def repeat():
        for _ in range(_REPEATS):
            result = step()
        return result

    seconds, result = cpu_seconds(repeat)
    return seconds / _REPEATS, result
