"""Each stage from an event's text to its bill, alone: the profile behind the other figures."""

import asyncio
import time

from ocpp_tx import csms
from ocpp_tx.csms.ledger.record import record_of
from ocpp_tx.csms.live.gauge import Gauge
from ocpp_tx.csms.live.view import replayed
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.storage import SqliteStore
from ocpp_tx.wire import decode, loads
from tests.benchmarks import servers, work
from tests.benchmarks.figures import Row, alternate, cpu_seconds, micros
from tests.benchmarks.in_process import Backend, finish


def run(quick):
    stations, rounds = (2, 1) if quick else (100, 5)
    name, frames = work.transaction_id(0), work.charge(0, work.EVENTS)
    payloads = [loads(frame)[3] for frame in frames]
    received = [decode(TransactionEventRequest, each) for each in payloads]
    events, bounds = [event for event, _ in received], csms.Bounds()

    def each_event(stage):
        return lambda: cpu_seconds(stage)[0] / len(frames)

    stages = {
        "parse": lambda: [loads(frame) for frame in frames],
        "decode": lambda: [decode(TransactionEventRequest, each) for each in payloads],
        "intake": lambda: finish(Backend().receive(frames)),
        "gauge": lambda: replayed(Gauge(), csms.Progress(), events, bounds),
        "ledger": lambda: record_of("CS1", name, name, received).to_json(),
    }
    cost = _least({key: each_event(stage) for key, stage in stages.items()}, 20 * rounds)
    writes = _writes(frames)
    with servers.sqlite_file() as path, asyncio.Runner() as runner:
        trials = [runner.run(_stored(f"{path}{n}", writes, stations)) for n in range(rounds)]
    written, read = map(min, zip(*trials, strict=True))

    yield Row("Parsing the JSON, with exact decimals", micros(cost["parse"]))
    yield Row("Validating it, and building the typed message", micros(cost["decode"]))
    rest = cost["intake"] - cost["parse"] - cost["decode"]
    yield Row("The reducer and the memory store", micros(rest))
    yield Row("Of that, keeping the live view", micros(cost["gauge"]))
    yield Row("The ledger's rules, on typed events", micros(cost["ledger"]))
    yield Row(f"Writing to SQLite, {stations} stations to a commit", micros(written))
    yield Row("The feed on SQLite: read, parse again, bill, and move the cursor", micros(read))


def _least(sides, rounds):
    return {name: min(results) for name, results in alternate(sides, rounds).items()}


def _writes(frames):
    backend, writes = Backend(), []

    async def write(_station_id, _epoch, changes):
        writes.append(changes)

    backend.store.write = write
    finish(backend.receive(frames))
    return writes


async def _stored(path, writes, stations):
    """The CPU time for each event, to write it and to read its bill."""

    async def station(name):
        await store.claim(name, "node")
        for changes in writes:
            await store.write(name, 1, changes)

    async with SqliteStore(path) as store:
        began, after, bills = time.process_time(), 0, 0
        await asyncio.gather(*(station(f"CS{number}") for number in range(stations)))
        written = time.process_time()
        while batch := await store.feed(after, 50):
            for transaction in batch:
                work.check_bill(transaction.to_json())
                await store.advance_cursor("billing", after := transaction.position)
                bills += 1
        read = time.process_time()
    assert bills == stations
    return (written - began) / stations / work.EVENTS, (read - written) / stations / work.EVENTS
